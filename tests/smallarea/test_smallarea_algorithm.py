"""The algorithm through Processing: against peers, and as a link in the chain."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsRenderContext, QgsVectorLayer
from smallarea_worlds import simulate
from support import SAMPLES, make_layer, run_and_load, squares, to_table

from spatial_demog.algorithms.shared import results

FIVE = ["pci", "rpt", "arpr_r", "arpr_n", "gini"]
SUFFIXES = ["est", "sd", "lo", "hi", "cv", "chb", "rms", "idx"]
SURVEY = {
    "INPUT": SAMPLES / "survey.csv",
    "AREA_FIELD": "province",
    "INCOME_FIELD": "income",
    "WEIGHT_FIELD": "weight",
    "HOUSEHOLD_FIELD": "household",
    "AREAS": SAMPLES / "provinces.geojson",
    "ID_FIELD": "province",
    "REPLICATES": 60,
}
MODEL = {
    "ID_FIELD": "province",
    "DIRECT_FIELDS": ["arpr_n", "pci", "gini"],
    "COVARIATE_FIELDS": ["employed", "pct_degree"],
    "SAMPLE_SIZE_FIELD": "n",
}


def block(table, suffix, names=FIVE):
    return table[[f"{name}_{suffix}" for name in names]].to_numpy(float)


def grid_layer(**more):
    world = simulate(1, areas=30)
    columns = {"id": [f"a{row}" for row in range(30)], **world.columns, **world.errors}
    return make_layer({**columns, **world.covariates, **more}, squares(6, 5))


def on_grid(**parameters):
    chosen = {"ID_FIELD": "id", "DIRECT_FIELDS": ["y0", "y1"], "COVARIATE_FIELDS": ["x0"]}
    return {"INPUT": grid_layer(), **chosen, "METHOD": "eblup", **parameters}


def shown(layer):
    """For each feature, the colours in which it is drawn."""
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, layer.fields())
    found = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        found.append([each.color().name() for each in renderer.symbolsForFeature(feature, context)])
    renderer.stopRender(context)
    return found


def test_milk_agrees_with_sae(run, shared_data):
    outcome = run(
        "smallarea",
        INPUT=shared_data / "milk" / "areas.csv",
        DIRECT_FIELDS=["spend"],
        SE_FIELDS=["spend_se"],
        COVARIATE_FIELDS=["major"],
        METHOD="eblup",
    )
    table, peer = outcome.table(), pd.read_csv(shared_data / "milk" / "sae_reml.csv")
    np.testing.assert_allclose(table.spend_est, peer.eblup, rtol=1e-7)
    np.testing.assert_allclose(table.spend_sd**2, peer.mse, rtol=1e-7)
    assert outcome["MAX_RHAT"] is None


def test_five_indicators_agree_with_jags_in_any_unit(run, shared_data):
    folder = shared_data / "multivariate"
    model = {"ID_FIELD": "area", "DIRECT_FIELDS": FIVE, "COVARIATE_FIELDS": ["unemp"]}
    outcome = run(
        "smallarea", INPUT=folder / "areas.csv", COVARIANCE=folder / "covariance.csv", **model
    )
    table = outcome.table()
    peer = pd.read_csv(folder / "jags.csv").pivot(index="area", columns="indicator").loc[table.area]
    mean, sd = peer["mean"][FIVE].to_numpy(), peer["sd"][FIVE].to_numpy()
    assert np.abs((block(table, "est") - mean) / sd).max() < 0.1
    assert np.abs(block(table, "sd") / sd - 1).max() < 0.1
    assert outcome["MAX_RHAT"] < 1.01 and outcome["MIN_ESS"] > 400
    assert 0.1 < outcome["PREDICTIVE_P"] < 0.9
    np.testing.assert_allclose(block(table, "chb").mean(axis=0), block(table, "est").mean(axis=0))

    areas, cells = pd.read_csv(folder / "areas.csv"), pd.read_csv(folder / "covariance.csv")
    areas["pci"] *= 1000
    cells["cov"] *= 1000.0 ** (cells[["a", "b"]] == "pci").sum(axis=1)
    euros = run("smallarea", INPUT=make_layer(areas), COVARIANCE=make_layer(cells), **model).table()
    for suffix in SUFFIXES:
        unit = 1 if suffix in ("cv", "idx") else [1000, 1, 1, 1, 1]
        np.testing.assert_allclose(block(euros, suffix), block(table, suffix) * unit, rtol=1e-6)


@pytest.mark.parametrize("sample_size", [None, "n"])
def test_the_austrian_chain(run, shared_data, sample_size):
    folder = shared_data / "austria"
    direct = run(
        "directestimates",
        INPUT=folder / "sample.csv",
        AREA_FIELD="district",
        INCOME_FIELD="eq_income",
        WEIGHT_FIELD="weight",
        AREAS=folder / "districts.gpkg",
        ID_FIELD="district",
        COVARIANCE="TEMPORARY_OUTPUT",
        NATIONAL="TEMPORARY_OUTPUT",
    )
    model = run(
        "smallarea",
        INPUT=direct["OUTPUT"],
        ID_FIELD="district",
        DIRECT_FIELDS=FIVE,
        COVARIANCE=direct["COVARIANCE"],
        NATIONAL=direct["NATIONAL"],
        COVARIATE_FIELDS=["cash", "self_empl", "unempl_ben", "age_ben", "rent", "eqsize"],
        SAMPLE_SIZE_FIELD=sample_size,
    )
    table = model.table().set_index("district")
    assert np.isfinite(block(table, "est")).all() and (len(table), table.sampled.sum()) == (94, 70)
    truth = pd.read_csv(folder / "population_values.csv", index_col="district")
    assert np.sqrt(((table.pci_est - truth.pci)[table.sampled == 1] ** 2).mean()) <= 1100
    for suffix in ("est", "lo", "hi", "chb"):
        rates = block(table, suffix, FIVE[2:])
        assert rates.min() >= 0 and rates.max() <= 100
    exact = table[table.arpr_n_se == 0]
    assert len(exact) and exact.arpr_n_sd.min() > 0.5
    groups = run("typology", INPUT=model["OUTPUT"], FIELDS=[f"{name}_chb" for name in FIVE])
    assert groups.table()["type"].notna().all()


def chain(run, folder, suffix, breakdown=None, **options):
    """All four algorithms, each reading what the one before it wrote."""

    def place(name):
        return folder / f"{name}.{suffix}" if suffix else "TEMPORARY_OUTPUT"

    tables = {name: place(name.lower()) for name in ("COVARIANCE", "NATIONAL")}
    direct = run(
        "directestimates", **SURVEY, **tables, BREAKDOWN_FIELD=breakdown, OUTPUT=place("d")
    )
    model = run(
        "smallarea",
        **{**MODEL, "ITERATIONS": 500, **options},
        **{name: direct[name] for name in tables},
        INPUT=direct["OUTPUT"],
        OUTPUT=place("model"),
        PARAMETERS=place("parameters"),
    )
    fields = [f"{name}_chb" for name in MODEL["DIRECT_FIELDS"]]
    groups = run("typology", INPUT=model["OUTPUT"], FIELDS=fields, OUTPUT=place("groups"))
    index = run(
        "compositeindex",
        INPUT=groups["OUTPUT"],
        FIELDS=fields,
        NEGATIVE_FIELDS=["arpr_n_chb", "gini_chb"],
        OUTPUT=place("index"),
    )
    return direct, model, index.table()


@pytest.mark.parametrize("breakdown", [None, "sex"])
def test_the_chain_gives_one_result_through_every_format(run, tmp_path, breakdown):
    direct, model, expected = chain(run, tmp_path, "", breakdown)
    assert len(expected) == 42 * (2 if breakdown else 1)
    assert expected[["pci_est", "type", "score"]].notna().all(axis=None)
    assert (expected.sampled == 0).sum() == 3 * (2 if breakdown else 1)
    assert expected.score.corr(expected.arpr_n_est) < -0.7
    nation, parameters = direct.table("NATIONAL"), model.table("PARAMETERS")
    base = nation.pci[0]
    if breakdown:
        base = expected.breakdown.map(nation.set_index("breakdown").pci)
        assert set(parameters.breakdown) == set(expected.breakdown)
    np.testing.assert_allclose(expected.pci_idx, 100 * expected.pci_chb / base)
    assert "sigma_pci" in set(parameters["name"])

    for suffix in ("gpkg", "shp", "csv"):
        _, model, found = chain(run, tmp_path, suffix, breakdown)
        assert "covariance table" not in model.warnings
        for name in ("pci_est", "arpr_n_idx", "gini_sd", "score", "type"):
            np.testing.assert_allclose(
                found[name].astype(float), expected[name], rtol=1e-4, atol=1e-3
            )


def test_the_chain_with_a_breakdown_and_neighbours(run, tmp_path):
    options = {"METHOD": "eblup", "SPATIAL": True, "BREAKDOWN_FIELD": "breakdown"}
    _, model, by_rule = chain(run, tmp_path, "", "sex", **options)
    assert "rho_pci" in set(model.table("PARAMETERS")["name"])
    links = run("neighbours", INPUT=SURVEY["AREAS"], ID_FIELD="province")["OUTPUT"]
    _, _, listed = chain(run, tmp_path, "csv", "sex", NEIGHBOURS=links, **options)
    np.testing.assert_allclose(listed.pci_est.astype(float), by_rule.pci_est, rtol=1e-4)


def test_negative_incomes_zero_weights_and_all_seven_indicators(run):
    survey = pd.read_csv(SURVEY["INPUT"], dtype={"province": str})
    survey.loc[survey.household % 25 == 0, "income"] *= -1
    survey.loc[(survey.household % 7 == 0) | (survey.province == "01"), "weight"] = 0
    direct = run(
        "directestimates", **{**SURVEY, "INPUT": make_layer(survey)}, COVARIANCE="TEMPORARY_OUTPUT"
    )
    names = [*FIVE, "qsr", "gap"]
    options = {
        **MODEL,
        "DIRECT_FIELDS": names,
        "COVARIANCE": direct["COVARIANCE"],
        "ITERATIONS": 300,
    }
    table = run("smallarea", INPUT=direct["OUTPUT"], **options).table().set_index("province")
    assert np.isfinite(block(table, "est", names)).all() and table.sampled["01"] == 0
    assert table.gap_lo.min() >= 0 and table.gap_hi.max() <= 100


def test_one_group_can_be_selected_from_a_breakdown(run, tmp_path):
    direct, _, both = chain(run, tmp_path, "gpkg", "sex", METHOD="eblup")
    layer, group = QgsVectorLayer(direct["OUTPUT"]), both.breakdown[0]
    layer.setSubsetString(f"breakdown = '{group}'")
    one = run("smallarea", INPUT=layer, COVARIANCE=direct["COVARIANCE"], METHOD="eblup", **MODEL)
    np.testing.assert_allclose(one.table().pci_est, both.pci_est[both.breakdown == group])


def test_the_map_washes_out_uncertain_estimates(run):
    sure = run_and_load("smallarea", **on_grid())["OUTPUT"]
    cv = to_table(sure).y0_cv
    strict = run_and_load("smallarea", **on_grid(MAX_CV=float(cv.median())))["OUTPUT"]
    assert [a != b for a, b in zip(shown(sure), shown(strict))] == list(cv > cv.median())
    assert sure.name() == "Small-area estimates of y0"
    assert sure.fields().field("y1_chb").alias() == "y1: constrained estimate"


def test_the_map_shows_one_group_at_a_time(run):
    layer = grid_layer(sex=[1, 2] * 15)
    loaded = run_and_load("smallarea", **on_grid(INPUT=layer, BREAKDOWN_FIELD="sex"))["OUTPUT"]
    assert [len(each) for each in shown(loaded)] == [1, 0] * 15


def test_an_unusable_area_keeps_its_row(run):
    outcome = run("smallarea", **on_grid(INPUT=grid_layer(x0=[None, *map(float, range(29))])))
    table = outcome.table()
    assert len(table) == 30 and table.iloc[0][["y0_est", "y1_idx", "sampled"]].isna().all()
    assert "1 of 30 areas get no estimates (a0)" in outcome.warnings


def test_long_names_keep_their_suffixes_in_a_shapefile(run, tmp_path):
    table = to_table(grid_layer())
    names = {"income_men": table.y0, "income_women": table.y1, "a": table.y0_se, "b": table.y1_se}
    options = {"DIRECT_FIELDS": ["income_men", "income_women"], "SE_FIELDS": ["a", "b"]}
    outcome = run(
        "smallarea", **on_grid(INPUT=grid_layer(**names), OUTPUT=tmp_path / "o.shp", **options)
    )
    estimates = outcome.table().filter(like="_est")
    expected = block(run("smallarea", **on_grid()).table(), "est", ["y0", "y1"])
    np.testing.assert_allclose(estimates, expected)


@pytest.mark.parametrize("options", [{"METHOD": "hb", "ITERATIONS": 20}, {"SPATIAL": True}])
def test_the_report_has_its_charts_and_changes_nothing(run, tmp_path, monkeypatch, options):
    heard = []
    layer = grid_layer(id=["<b>$x$", *(f"a{row}" for row in range(29))], sex=[1, 2] * 15)
    parameters = on_grid(
        INPUT=layer, BREAKDOWN_FIELD="sex" if "SPATIAL" in options else None, **options
    )
    plain = run("smallarea", **parameters)
    monkeypatch.setattr(results, "listeners", [heard.append])
    outcome = run("smallarea", **parameters, REPORT=tmp_path / "r.html")
    pd.testing.assert_frame_equal(outcome.table(), plain.table())
    page = outcome.report()
    for title in ("Direct against model", "gain in precision", "Indices against", "in pairs"):
        assert title in page
    assert "<b>$x$" not in page
    if "METHOD" in options:
        assert "did not converge" in page and "Traces" in page and "Sensitivity" in page
    else:
        maps = [chart for chart in heard[0].report.charts if chart.title.endswith("The estimates")]
        rows = [set(chart.figure().axes[0].collections[0].area_rows) for chart in maps]
        assert len(rows[0]) == len(rows[1]) == 15 and not rows[0] & rows[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"DIRECT_FIELDS": ["nothing"]}, 'no field "nothing"'),
        ({"DIRECT_FIELDS": ["id"]}, "should hold numbers"),
        ({"DIRECT_FIELDS": ["y0_se"]}, "standard errors, or a covariance table"),
        ({"SE_FIELDS": ["y0", "y1"]}, "both a direct estimate and a standard error"),
        ({"CATEGORY_FIELDS": ["id"]}, "too few for a model"),
        ({"COVARIANCE": SAMPLES / "covariance.csv", "ID_FIELD": None}, "ID_FIELD"),
        ({"COVARIANCE": SAMPLES / "covariance.csv"}, "No id in the covariance table"),
        ({"ID_FIELD": "sex"}, "choose BREAKDOWN_FIELD"),
        ({"ID_FIELD": None, "BREAKDOWN_FIELD": "sex", "SPATIAL": True}, "ID_FIELD"),
    ],
)
def test_plain_messages_and_no_output(run, tmp_path, options, message):
    parameters = on_grid(INPUT=grid_layer(sex=[1, 2] * 15), OUTPUT=tmp_path / "o.gpkg", **options)
    with pytest.raises(QgsProcessingException, match=message):
        run("smallarea", **parameters)
    assert not list(tmp_path.iterdir())
