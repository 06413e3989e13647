"""The two correlation algorithms, through Processing."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsRenderContext, QgsVectorLayer
from support import SAMPLES, run_and_load, run_headless, to_table

GEORGIA = {"INPUT": SAMPLES / "georgia.geojson", "X_FIELD": "pct_black", "Y_FIELD": "pct_degree"}


def test_greece_equals_lctools_through_qgis_process(shared_data, tmp_path):
    outputs = run_headless(
        tmp_path,
        "localcorrelation",
        INPUT=shared_data / "greece" / "municipalities.gpkg",
        X_FIELD="Foreig01",
        Y_FIELD="Income01",
        P_VALUES="lctools",
        OUTPUT=tmp_path / "out.gpkg",
        REPORT=tmp_path / "out.html",
    )
    layer = QgsVectorLayer(outputs["OUTPUT"])
    peer = pd.read_csv(shared_data / "greece" / "lctools_k50.csv", dtype={"CodeELSTAT": str})
    peer = peer.set_index("CodeELSTAT")
    ours = to_table(layer).set_index("CodeELSTAT").loc[peer.index, peer.columns]
    np.testing.assert_allclose(ours, peer, atol=1e-8, rtol=0)
    assert outputs["GLOBAL_R"] == pytest.approx(0.21615, abs=5e-6)
    assert layer.renderer().type() == "RuleRenderer"
    assert (tmp_path / "out.html").read_text(encoding="utf-8").count("data:image/png") == 5


def test_the_layer_loads_named_with_aliases_and_muted_areas(provider):
    layer = run_and_load("localcorrelation", **GEORGIA, K=30)["OUTPUT"]
    assert layer.name() == "Correlation of pct_black and pct_degree"
    assert layer.fields().field("gwpc_p").alias() == "Weighted correlation: p-value"
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, layer.fields())
    vivid = {True: [], False: []}
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        (symbol,) = renderer.symbolsForFeature(feature, context)
        colour = symbol.color()
        if abs(feature["gwpc"]) > 0.1:
            assert (colour.red() > colour.blue()) == (feature["gwpc"] > 0)
        vivid[feature["gwpc_p"] <= 0.05].append(colour.saturation())
    renderer.stopRender(context)
    assert min(vivid[True]) > 2 * max(vivid[False])


def test_no_permutations_leave_the_test_out(run, tmp_path):
    outcome = run("localcorrelation", **GEORGIA, PERMUTATIONS=0, REPORT=tmp_path / "r.html")
    assert outcome["GWPC_MC_P"] is None
    assert "Does the relationship vary" not in outcome.report()


def test_a_small_distance_leaves_some_areas_without_a_result(run, tmp_path):
    outcome = run("localcorrelation", **GEORGIA, DISTANCE=28_000, REPORT=tmp_path / "r.html")
    lacking = outcome.table().gwpc.isna().sum()
    assert 0 < lacking < 159
    assert f"{lacking} of 159 areas lack a coefficient" in outcome.report()


def test_the_profile_agrees_with_a_run_at_its_best_bandwidth(run, tmp_path):
    profile = run("bandwidthprofile", **GEORGIA, STEPS=20, REPORT=tmp_path / "r.html")
    table = profile.table()
    assert list(table) == ["k", "statistic", "min", "q1", "median", "mean", "q3", "max"]
    assert len(table) == 40
    single = run("localcorrelation", **GEORGIA, K=profile["BEST_K"]).table()
    for row in table[table.k == profile["BEST_K"]].itertuples():
        expected = single[row.statistic].agg(["min", "median", "mean", "max"]).tolist()
        assert [row.min, row.median, row.mean, row.max] == pytest.approx(expected)
    assert profile.report().count("data:image/png") == 2
