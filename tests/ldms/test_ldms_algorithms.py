"""Both algorithms through Processing."""

import numpy as np
import pandas as pd
import pytest
from ldms_worlds import grid_graph, plain_field, plain_vectors, world
from qgis.core import QgsProcessingException, QgsRenderContext, QgsVectorLayer
from support import SAMPLES, make_layer, run_and_load, squares

from spatial_demog.core import colours

YEARS = range(2000, 2016)
FIELDS = [f"gdp_{year}" for year in YEARS]
IDS = [f"a{area:02d}" for area in range(49)]
RESULTS = {
    "ldms": ["y", "wy", "dy", "dwy", "p_dy", "p_dwy", "p_space", "quadrant", "heading", "steady"],
    "ldmsforecast": ["y_now", "y_mean", "y_lo", "y_hi", "p_above"],
}
QUICK = {
    "ldms": {"REPLICATES": 99, "PERMUTATIONS": 99, "LATTICE": 20},
    "ldmsforecast": {"SIMULATIONS": 100, "LATTICE": 20},
}
both = pytest.mark.parametrize("algorithm", RESULTS)


@pytest.fixture
def values():
    return 30_000 * world(periods=len(YEARS), convergence=0.04)[0].values[:, :, 0]


def wide(values, order=None, shapes=None):
    order = np.arange(49) if order is None else order
    frame = pd.DataFrame(values, columns=FIELDS).assign(code=IDS).iloc[order]
    layer = make_layer(frame, np.array(shapes or squares(7, 7), object)[order])
    return {"INPUT": layer, "ID_FIELD": "code", "VALUE_FIELDS": FIELDS}


def results(outcome, algorithm):
    return outcome.table().set_index("code").sort_index()[RESULTS[algorithm]]


def test_the_outputs_follow_the_papers_equations(run, values):
    tables = {"FIELD": "TEMPORARY_OUTPUT", "VECTORS": "TEMPORARY_OUTPUT"}
    outcome = run("ldms", **wide(values), **tables, LAG=4, RANGE_MIN=0.4, RANGE_MAX=1.6)
    start, move = plain_vectors(values, grid_graph(7).weights.toarray(), 4)
    vectors, field, areas = outcome.table("VECTORS"), outcome.table("FIELD"), outcome.table()

    assert outcome["N_VECTORS"] == len(vectors) == 49 * 12
    assert outcome["BANDWIDTH_USED"] == pytest.approx(2.4 * 588 ** (-1 / 6))
    assert vectors["area"].tolist() == np.repeat(IDS, 12).tolist()
    assert vectors["time"].tolist() == list(range(2000, 2012)) * 49
    np.testing.assert_allclose(
        vectors[["y", "wy", "dy", "dwy"]], np.c_[start, move / 4], atol=1e-12
    )

    axis = np.linspace(0.4, 1.6, 50)
    lattice = np.array([(y, wy) for y in axis for wy in axis])
    expected = np.c_[lattice, plain_field(lattice, start, move) / 4]
    expected = expected[np.isfinite(expected[:, 2])]
    np.testing.assert_allclose(field[["y", "wy", "dy", "dwy"]], expected, atol=1e-12)
    assert (field["p_dy"].isna() == (field["n_areas"] < 10)).all()

    np.testing.assert_allclose(areas["y"], values[:, -1] / values[:, -1].mean())
    at_areas = plain_field(areas[["y", "wy"]].to_numpy(), start, move) / 4
    np.testing.assert_allclose(areas[["dy", "dwy"]], at_areas, atol=1e-12)
    assert (areas["quadrant"].str[0] == "H").equals(areas["y"] > 1)
    assert (areas["quadrant"].str[1] == "H").equals(areas["wy"] > 1)
    catching_up = (areas["y"] < 1) & (areas["dy"] > 0) & (areas["p_dy"] <= 0.05)
    assert catching_up.any() and catching_up.equals(areas["heading"] == "catching up")


def test_the_forecast_gives_areas_and_densities(run, values):
    outcome = run("ldmsforecast", **wide(values), LAG=4, STEPS=3, DENSITY="TEMPORARY_OUTPUT")
    areas, density = outcome.table(), outcome.table("DENSITY")
    assert outcome["HORIZON"] == 12
    assert areas["y_mean"].mean() == pytest.approx(1)
    assert ((areas["y_lo"] < areas["y_mean"]) & (areas["y_mean"] < areas["y_hi"])).all()
    assert list(density) == ["y", "observed", "forecast", "lo", "hi", "no_space"]
    mass = density[["observed", "forecast", "no_space"]].sum() * density["y"].diff().mean()
    np.testing.assert_allclose(mass, 1, atol=1e-3)


@both
def test_form_row_order_and_other_outputs_change_nothing(run, values, algorithm, tmp_path):
    first = results(run(algorithm, **wide(values), **QUICK[algorithm]), algorithm)
    shuffled = wide(values, np.random.default_rng(1).permutation(49))
    rows = {"code": np.repeat(IDS, 16), "year": list(YEARS) * 49, "gdp": values.ravel()}
    long = {
        "TABLE": make_layer(pd.DataFrame(rows).sample(frac=1, random_state=1)),
        "TABLE_TIME_FIELD": "year",
        "TABLE_VALUE_FIELD": "gdp",
        "VALUE_FIELDS": [],
        "FIELD" if algorithm == "ldms" else "DENSITY": tmp_path / "extra.csv",
    }
    second = results(run(algorithm, **{**shuffled, **long}, **QUICK[algorithm]), algorithm)
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert not first.equals(
        results(run(algorithm, **wide(values), **QUICK[algorithm], SEED=2), algorithm)
    )


@both
def test_unusable_areas_are_kept_with_null_results(run, values, algorithm):
    values[10] = np.nan
    shapes = [*squares(7, 7)[:-1], *squares(1, 1, origin=(600_000, 5_000_000))]
    outcome = run(algorithm, **wide(values, shapes=shapes), **QUICK[algorithm], ISLANDS="keep")
    table = results(outcome, algorithm)
    assert table.index[table.isna().all(axis=1)].tolist() == ["a10", "a48"]
    assert "no values and were left out (a10)" in outcome.warnings
    assert "no neighbour with values and were left out (a48)" in outcome.warnings


@both
def test_an_area_whose_only_neighbour_is_empty_is_linked_as_an_island(run, values, algorithm):
    values[[1, 7]] = np.nan
    table = results(run(algorithm, **wide(values), **QUICK[algorithm]), algorithm)
    assert table.index[table.isna().all(axis=1)].tolist() == ["a01", "a07"]


@both
def test_bad_input_gets_a_plain_message_and_no_file(run, values, algorithm, tmp_path):
    output = tmp_path / "result.gpkg"
    with pytest.raises(QgsProcessingException, match="too few periods for a lag of 20"):
        run(algorithm, **wide(values), LAG=20, OUTPUT=output)
    values[:, 3] *= -1
    with pytest.raises(QgsProcessingException, match=r"not positive in 1 of 16 periods \(2003\)"):
        run(algorithm, **wide(values), OUTPUT=output)
    assert not output.exists()


@both
def test_a_plain_table_works_with_listed_neighbours(run, values, algorithm, tmp_path):
    i, j, _ = grid_graph(7).pairs()
    listed = make_layer({"from_id": np.array(IDS)[i], "to_id": np.array(IDS)[j]})
    table = make_layer(pd.DataFrame(values, columns=FIELDS).assign(code=IDS))
    given = {**wide(values), **QUICK[algorithm]}
    outcome = run(
        algorithm, **{**given, "INPUT": table}, NEIGHBOURS=listed, REPORT=tmp_path / "r.html"
    )
    expected = results(run(algorithm, **given), algorithm)
    pd.testing.assert_frame_equal(results(outcome, algorithm), expected)
    assert "<img" in outcome.report()


@pytest.mark.parametrize(("algorithm", "charts"), [("ldms", 7), ("ldmsforecast", 4)])
def test_the_example_gives_a_styled_map_and_a_report(provider, algorithm, charts, tmp_path):
    example = dict(provider.algorithm(algorithm).example)
    example["INPUT"] = QgsVectorLayer(str(SAMPLES / example["INPUT"]), "states", "ogr")
    report = tmp_path / "report.html"
    layer = run_and_load(algorithm, **example, REPORT=report)["OUTPUT"]
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, layer.fields())
    fills = [
        renderer.symbolForFeature(each, context).color().name() for each in layer.getFeatures()
    ]
    renderer.stopRender(context)
    assert len(fills) == 48 and len(set(fills) - {colours.GREY}) >= 4
    assert report.read_text(encoding="utf-8").count("<img") == charts
