"""The space-time model through Processing."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsProject
from spacetime_cases import simulate_births
from support import make_layer, run_and_load, squares

from spatial_demog.core import Graph, space_time_model
from spatial_demog.core.charts.marks import draw_picture
from spatial_demog.core.charts.spacetime.report import space_time_report
from spatial_demog.core.progress import Recorder
from spatial_demog.core.spacetime import fit

PANEL, GRAPH, _ = simulate_births(1)
QUICK = {"CHAINS": 2, "ITERATIONS": 30, "CONTIGUITY": "rook"}
TABLES = dict.fromkeys(("ESTIMATES", "PARAMETERS", "COMPARISON"), "TEMPORARY_OUTPUT")


def births():
    index = pd.MultiIndex.from_product(
        [PANEL.ids, range(2001, 2009), PANEL.groups], names=["code", "year", "age"]
    )
    columns = {"births": PANEL.values.ravel(), "women": PANEL.exposure.ravel()}
    return pd.DataFrame(columns, index).reset_index()


def long_form(table=None, backwards=False, **parameters):
    shapes, order = squares(4, 3), sorted(range(12), reverse=backwards)
    return {
        "INPUT": make_layer({"code": [PANEL.ids[i] for i in order]}, [shapes[i] for i in order]),
        "ID_FIELD": "code",
        "TABLE": make_layer(births() if table is None else table),
        "TABLE_TIME_FIELD": "year",
        "TABLE_VALUE_FIELD": "births",
        "TABLE_EXPOSURE_FIELD": "women",
        "TABLE_GROUP_FIELD": "age",
        **QUICK,
        **parameters,
    }


def pairs(graph, **extra):
    i, j, weight = graph.pairs()
    ids = np.array(PANEL.ids)
    return pd.DataFrame({"from_id": ids[i], "to_id": ids[j], "weight": weight, **extra})


def core(graph=GRAPH, **options):
    return space_time_model(PANEL, graph, chains=2, iterations=30, progress=Recorder(), **options)


def test_every_output_holds_what_the_core_returns(run, tmp_path):
    options = {"HORIZON": 2, "HOLDOUT": 2, "GROUP_WIDTH": 5, "REPORT": tmp_path / "report.html"}
    outcome = run("spacetimemodel", **long_form(**TABLES, **options))
    expected, areas = core(horizon=2, holdout=2, group_width=5), outcome.table()
    assert list(areas.code) == list(PANEL.ids)
    for name in ("est", "lo", "hi"):
        found = areas[[f"{name}_{year}" for year in range(2001, 2011)]]
        np.testing.assert_allclose(found, getattr(expected.totals, name), rtol=1e-6)

    rows = outcome.table("ESTIMATES")
    assert list(rows)[:8] == ["area", "grp", "time", "observed", "est", "lo", "hi", "forecast"]
    assert len(rows) == 12 * 3 * 10 and list(rows.forecast) == list(rows.time > 2008)
    assert list(rows.observed.isna()) == list(rows.time > 2008)
    joined = rows.merge(births(), left_on=["area", "grp", "time"], right_on=["code", "age", "year"])
    np.testing.assert_allclose(joined.observed, 1000 * joined.births / joined.women)
    fertility = rows[rows.time == 2010].groupby("area").est.sum() * 5 / 1000
    np.testing.assert_allclose(fertility, areas.est_2010)

    parameters, scores = outcome.table("PARAMETERS"), outcome.table("COMPARISON")
    assert list(parameters.name) == [
        *(f"{term}_{age}" for term in ("mu", "beta") for age in PANEL.groups),
        *("delta2", "tau2", "phi", "gamma", "tau2_grp", "phi_grp", "gamma_grp"),
    ]
    assert outcome["MAX_RHAT"] == parameters.rhat.max()
    assert scores[["model", "neighbours", "chosen"]].values.tolist() == [["interaction", "rook", 1]]
    assert [outcome[k] for k in ("DIC4", "MSE", "RAD")] == list(
        scores.loc[0, ["dic4", "mse", "rad"]]
    )
    assert outcome["MSE_LAST_VALUE"] == pytest.approx(expected.holdout.mse_last_value)
    assert "Repeating the last value" in outcome.report()


def test_row_order_and_optional_outputs_change_nothing(run):
    plain = run("spacetimemodel", **long_form())
    shuffled = long_form(births().sample(frac=1, random_state=1), True, **TABLES)
    other = run("spacetimemodel", **shuffled).table()[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(plain.table(), other)
    assert plain["MSE"] is None and plain["MSE_LAST_VALUE"] is None


def test_the_wide_form_equals_the_long_form_of_one_group(run):
    table = births().query("age == '25-29'")
    long = run("spacetimemodel", **long_form(table, TABLE_GROUP_FIELD=None, HORIZON=1)).table()
    wide = table.pivot(index="code", columns="year", values=["births", "women"])
    wide.columns = [f"{name}_{year}" for name, year in wide.columns]
    outcome = run(
        "spacetimemodel",
        INPUT=make_layer(wide, squares(4, 3)),
        VALUE_FIELDS=list(wide)[:8],
        EXPOSURE_FIELDS=list(wide)[8:],
        HORIZON=1,
        **QUICK,
    )
    pd.testing.assert_frame_equal(outcome.table()[list(long)[1:]], long.drop(columns="code"))


def test_each_group_of_a_neighbour_table_is_tried_beside_contiguity(run, tmp_path):
    halves = np.equal.outer(np.arange(12) < 6, np.arange(12) < 6) * 0.8
    ring = Graph.from_pairs(12, range(11), range(1, 12))
    table = pd.concat([pairs(Graph.from_matrix(halves), grp="20-24"), pairs(ring, grp="<b>$x$")])
    options = {"NEIGHBOURS": make_layer(table), "REPORT": tmp_path / "report.html"}
    outcome = run("spacetimemodel", **long_form(MODEL="full", **TABLES, **options))
    scores = outcome.table("COMPARISON").set_index("neighbours")
    assert sorted(scores.index) == ["20-24", "<b>$x$", "rook"]
    assert list(scores.chosen) == list(scores.waic == scores.waic.min())
    alone = core(Graph.from_matrix(halves), model="full").chosen
    assert scores.dic4["20-24"] == pytest.approx(alone.dic4)
    assert "<b>" not in outcome.report() and "&lt;b&gt;$x$" in outcome.report()


def test_a_plain_table_with_listed_neighbours_and_an_island_needs_no_map(run, tmp_path):
    listed = pairs(GRAPH).query("from_id != 'A00'")
    options = {"INPUT": make_layer({"code": PANEL.ids}), "NEIGHBOURS": make_layer(listed)}
    outcome = run("spacetimemodel", **long_form(**options, REPORT=tmp_path / "report.html"))
    assert outcome.table().notna().all().all() and "A00" in outcome.warnings
    assert "<h2>Maps" not in outcome.report()


def test_gaps_are_estimated_and_an_area_without_rows_is_null(run, tmp_path):
    table = births().query("code != 'A03' and not (code == 'A07' and year == 2004)")
    options = {"HOLDOUT": 1, "REPORT": tmp_path / "report.html", **TABLES}
    outcome = run("spacetimemodel", **long_form(table, **options))
    assert list(outcome.table().est_2004.isna()) == [code == "A03" for code in PANEL.ids]
    gap = outcome.table("ESTIMATES").query("area == 'A07' and time == 2004")
    assert gap.observed.isna().all() and (gap.lo < gap.est).all() and len(gap) == 3
    assert "A03" in outcome.warnings


def test_uneven_periods_keep_their_names_and_a_shapefile_its_fields(run, tmp_path):
    years = dict(zip(range(2001, 2009), [1980, 1985, 1990, 1995, 1997, 2000, 2005, 2010]))
    table = births().replace({"year": years})
    outcome = run("spacetimemodel", **long_form(table, HORIZON=1, OUTPUT=tmp_path / "rates.shp"))
    assert list(outcome.table())[1:10] == [f"est_{year}" for year in [*years.values(), 2015]]
    assert "unevenly spaced" in outcome.notes and "steps of 5" in outcome.notes


def test_the_layer_is_named_and_styled_by_the_last_period(run):
    layer = run_and_load("spacetimemodel", **long_form(HORIZON=1, GROUP_WIDTH=5))["OUTPUT"]
    assert layer.name() == "Total fertility rate, 2009 (forecast)"
    assert layer.renderer().classAttribute() == "est_2009"
    QgsProject.instance().clear()


def test_a_refusal_is_plain_and_writes_nothing(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="Set HOLDOUT to at most 5"):
        run("spacetimemodel", **long_form(HOLDOUT=7, OUTPUT=tmp_path / "rates.gpkg"))
    assert not list(tmp_path.iterdir())


def test_the_report_says_when_it_rests_on_a_laplace_approximation(run, tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "_MOST_WORK_FOR_CHAINS", 0)
    options = {"ITERATIONS": 0, "REPORT": tmp_path / "report.html", **TABLES}
    outcome = run("spacetimemodel", **long_form(**options))
    assert "Laplace approximation to their posterior" in outcome.report()
    assert outcome["MAX_RHAT"] is None and outcome.table("PARAMETERS").rhat.isna().all()


def test_the_charts_link_their_marks_to_the_areas():
    charts = space_time_report(core(holdout=2), "births").charts
    for chart, count in zip(charts, (12, 12, 6, 12)):
        marks = draw_picture(chart, 900, 600, 100).marks
        assert len(set(np.concatenate([each.rows for each in marks]))) == count, chart.title
