"""Curve clustering through Processing."""

import numpy as np
import pandas as pd
import pytest
from curve_cases import adjusted_rand, waves
from qgis.core import QgsProcessingException
from support import make_layer, run_and_load, squares

from spatial_demog.core import colours

TRUTH = np.arange(18) % 6 // 2
IDS = [f"<b>{number:02d}" for number in range(18)]
YEARS = range(2001, 2007)
QUICK = {"CHAINS": 2, "ITERATIONS": 120}
TABLES = dict.fromkeys(["CLUSTERS", "CURVES", "COUNTS", "SIMILARITY"], "TEMPORARY_OUTPUT")
RATES = 60 + 20 * waves(3, 6) + np.array([[10], [0], [-10]])
BIRTHS = np.random.default_rng(1).poisson(RATES[TRUTH] * 20).astype(float)
WIDE = {"ID_FIELD": "code", "VALUE_FIELDS": [f"b_{y}" for y in YEARS], "EXPOSURE_FIELDS": ["women"]}


def areas(births=BIRTHS, shapes=None):
    fields = {f"b_{year}": column for year, column in zip(YEARS, births.T)}
    return make_layer({"code": IDS, "women": [20_000] * 18, **fields}, shapes or squares(6, 3))


def long_form(groups):
    rng = np.random.default_rng(2)
    rows = [
        (code, group, year, births[row, column], 20_000, rng.normal())
        for group, births in groups.items()
        for row, code in enumerate(IDS)
        for column, year in enumerate(YEARS)
    ]
    table = pd.DataFrame(rows, columns=["code", "age", "year", "births", "women", "jobs"])
    return {
        "INPUT": areas(),
        "ID_FIELD": "code",
        "TABLE": make_layer(table),
        "TABLE_TIME_FIELD": "year",
        "TABLE_VALUE_FIELD": "births",
        "TABLE_EXPOSURE_FIELD": "women",
    }


@pytest.fixture(scope="module")
def full(run, tmp_path_factory):
    report = tmp_path_factory.mktemp("curves") / "report.html"
    options = {**WIDE, **TABLES, **QUICK, "ITERATIONS": 400}
    return run("curveclustering", INPUT=areas(), REPORT=report, **options)


@pytest.fixture(scope="module")
def grouped(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    flat = np.random.default_rng(3).poisson(900, (18, 6)).astype(float)
    return run(
        "curveclustering",
        **long_form({"15-19": flat, "20-24": BIRTHS}),
        TABLE_GROUP_FIELD="age",
        TABLE_COVARIATE_FIELDS=["jobs"],
        OUTPUT=folder / "areas.shp",
        REPORT=folder / "report.html",
        **TABLES,
        **{**QUICK, "ITERATIONS": 60},
    )


def test_the_areas_get_their_clusters(full):
    table = full.table()
    assert table.code.tolist() == IDS
    assert table.cluster.tolist() == (TRUTH + 1).tolist()
    assert table.certainty.between(0.95, 1).all()
    assert np.allclose(table.change_pct, 100 * (RATES[:, -1] / RATES[:, 0] - 1)[TRUTH], atol=5)
    assert (full["N_CLUSTERS"], full["CONVERGED"]) == (3, 1) and full["MAX_RHAT"] < 1.05
    assert "freeman-tukey" in full.notes and not full.warnings


def test_the_other_outputs(full):
    regions = list(full.layer("CLUSTERS").getFeatures())
    assert [each.geometry().area() for each in regions] == pytest.approx([6e6] * 3)
    assert all(len(each.geometry().asMultiPolygon()) == 1 for each in regions)
    curves = full.table("CURVES")
    assert set(curves.term) == {"mean"} and curves.time.tolist() == [*YEARS] * 3
    assert np.allclose(curves["mean"], RATES.ravel(), atol=2.5)
    assert ((curves.lo < curves["mean"]) & (curves["mean"] < curves.hi)).all()
    counts = full.table("COUNTS").set_index("clusters").prob
    assert counts.sum() == pytest.approx(1) and counts.idxmax() == 3
    pairs = full.table("SIMILARITY")
    assert list(pairs) == ["from_id", "to_id", "weight"] and pairs.weight.gt(0).all()
    assert len({frozenset(pair) for pair in zip(pairs.from_id, pairs.to_id)}) == len(pairs)
    assert pairs.weight.gt(0.9).sum() == 3 * 15


def test_the_report(full):
    page = full.report()
    assert "3 contiguous clusters" in page and "The chains converged" in page
    assert page.count("<img") == 5 and "How the clusters differ" in page
    assert "<b>00" not in page and "&lt;b&gt;00" in page


def test_both_forms_and_any_outputs_give_one_result(run, full):
    alone = run("curveclustering", **long_form({"all": BIRTHS}), CHAINS=2, ITERATIONS=400)
    pd.testing.assert_frame_equal(alone.table(), full.table(), check_exact=True)


def test_groups_and_covariates(grouped):
    table = grouped.table()
    assert list(table)[-6:-3] == ["cl_15_19", "cert_15_19", "chg_15_19"] and len(table) == 18
    assert set(table.cl_15_19) == {1} and adjusted_rand(table.cl_20_24.to_numpy(), TRUTH) == 1
    assert grouped["N_CLUSTERS"] == 3
    for name in TABLES:
        assert set(grouped.table(name).grp) == {"15-19", "20-24"}
    assert set(grouped.table("CURVES").term) == {"mean", "jobs"}
    assert "Effects of the covariates: 20-24" in grouped.report()


def test_a_run_that_has_not_converged_says_so_first(grouped):
    assert "did not converge" in grouped.warnings and grouped["CONVERGED"] == 0
    page = grouped.report()
    assert page.index("did not converge") < page.index("<h2")


def test_the_similarity_serves_as_neighbours(run, full, grouped):
    given = {"INPUT": areas(), **WIDE, **QUICK}
    again = run("curveclustering", NEIGHBOURS=full["SIMILARITY"], **given)
    assert again.table().cluster.tolist() == full.table().cluster.tolist()
    for source, candidates in ((full, {"table"}), (grouped, {"queen", "15-19", "20-24"})):
        table = {"NEIGHBOURS": source["SIMILARITY"], "COMPARISON": "TEMPORARY_OUTPUT"}
        model = run("spacetimemodel", **given, **table)
        assert set(model.table("COMPARISON").neighbours) == candidates


def test_areas_without_data_or_a_place_get_null(run):
    births, shapes = BIRTHS.copy(), squares(6, 3)
    births[0], shapes[17] = np.nan, None
    outcome = run("curveclustering", INPUT=areas(births, shapes), **WIDE, **QUICK, **TABLES)
    empty = outcome.table()[["cluster", "certainty", "change_pct"]].isna()
    assert np.flatnonzero(empty.all(axis=1)).tolist() == [0, 17] and empty.sum().sum() == 6
    assert "no geometry (<b>17)" in outcome.warnings and "any period (<b>00)" in outcome.warnings
    assert outcome["N_CLUSTERS"] == 3


def test_a_single_period(run, tmp_path):
    options = {**WIDE, **QUICK, "VALUE_FIELDS": ["b_2002"], "REPORT": tmp_path / "one.html"}
    outcome = run("curveclustering", INPUT=areas(), ERRORS="persistent", **options)
    assert outcome["N_CLUSTERS"] == 3 and outcome.table().change_pct.isna().all()
    assert "in 2002" in outcome.report()


def test_the_map_has_the_colours_of_the_charts(provider):
    layers = run_and_load("curveclustering", INPUT=areas(), **WIDE, **QUICK, **TABLES)
    for name in ("OUTPUT", "CLUSTERS"):
        categories = layers[name].renderer().categories()
        assert [each.symbol().color().name() for each in categories] == [*colours.CATEGORIES[:3]]


def test_bad_settings_write_nothing(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="cannot form 19 clusters"):
        run("curveclustering", INPUT=areas(), FIXED_CLUSTERS=19, OUTPUT=tmp_path / "a.gpkg", **WIDE)
    assert not list(tmp_path.iterdir())
