"""Direct estimates through Processing: its outputs, their formats, and bad input."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException
from support import SAMPLES, make_layer, render_map, run_and_load, run_headless, squares
from survey_samples import cluster_sample

from spatial_demog.core import colours, direct_estimates
from spatial_demog.core.progress import Recorder

INDICATORS = ["pci", "rpt", "arpr_r", "arpr_n", "gini", "qsr", "gap"]
RESULTS = ["n", *(name + suffix for name in INDICATORS for suffix in ("", "_se"))]
TABLES = {"COVARIANCE": "TEMPORARY_OUTPUT", "NATIONAL": "TEMPORARY_OUTPUT"}
FIELDS = {
    "AREA_FIELD": "area",
    "INCOME_FIELD": "income",
    "WEIGHT_FIELD": "weight",
    "HOUSEHOLD_FIELD": "household",
    "REPLICATES": 30,
}


@pytest.fixture
def estimate(run):
    def estimate(persons=None, **options):
        layer = make_layer(cluster_sample() if persons is None else persons, name="survey")
        return run("directestimates", **{"INPUT": layer, **FIELDS, **TABLES, **options})

    return estimate


def polygons(ids, **fields):
    return {"AREAS": make_layer({"code": ids, **fields}, squares(len(ids), 1)), "ID_FIELD": "code"}


@pytest.mark.parametrize("income", ["eq_income", "hh_income"])
def test_eusilc_agrees_with_laeken(run, shared_data, income):
    scale = {"EQUIVALISE": True, "AGE_FIELD": "age"} if income == "hh_income" else {}
    fields = {**FIELDS, "AREA_FIELD": "region", "INCOME_FIELD": income, **scale}
    outcome = run("directestimates", INPUT=shared_data / "eusilc" / "persons.csv", **fields)
    table, expected = outcome.table(), pd.read_csv(shared_data / "eusilc" / "laeken.csv")
    assert list(table) == ["area", *RESULTS] and list(table.area) == list(expected.region)
    np.testing.assert_allclose(table[["n", *INDICATORS]], expected[["n", *INDICATORS]], rtol=1e-6)
    assert outcome["NATIONAL_THRESHOLD"] == pytest.approx(10859.24, abs=0.005)
    assert not outcome.warnings


def test_every_design_field_reaches_the_method(estimate):
    persons = cluster_sample()
    persons["city"] = np.where(persons.stratum % 3 == 0, "yes", "no")
    design = {"STRATUM_FIELD": "stratum", "PSU_FIELD": "psu", "SELF_REPRESENTING_FIELD": "city"}
    outcome = estimate(persons, SEED=7, **design)
    expected = direct_estimates(
        persons.income,
        persons.area,
        persons.weight,
        **{name: persons[name] for name in ("household", "stratum", "psu")},
        self_representing=persons.city,
        replicates=30,
        seed=7,
        progress=Recorder(),
    )
    np.testing.assert_array_equal(outcome.table()[RESULTS], expected.areas.table()[RESULTS])
    assert "households where the stratum is self-representing" in outcome.notes


def test_the_covariance_table_keeps_its_documented_format(estimate):
    outcome = estimate()
    table, covariance = outcome.table().set_index("area"), outcome.table("COVARIANCE")
    assert list(covariance) == ["area", "a", "b", "cov"] and len(covariance) == 3 * 49
    for area, entries in covariance.groupby("area"):
        matrix = entries.pivot(index="a", columns="b", values="cov").loc[INDICATORS, INDICATORS]
        errors = table.loc[area, [f"{name}_se" for name in INDICATORS]].to_numpy(float)
        np.testing.assert_allclose(np.diag(matrix), errors**2)
        np.testing.assert_array_equal(matrix, matrix.T)
        assert np.linalg.eigvalsh(matrix / np.outer(errors, errors)).min() > -1e-9
    nation = outcome.table("NATIONAL")
    assert list(nation) == ["area", *RESULTS] and list(nation.area) == ["all"]
    assert nation.n[0] == table.n.sum() and nation.rpt[0] == outcome["NATIONAL_THRESHOLD"]


def test_polygons_get_the_same_values_whatever_the_spelling_of_ids(estimate):
    persons = cluster_sample()
    persons["area"] = persons.area.map({"A0": 1001, "A1": 1002, "A2": 1003})
    plain = estimate(persons).table().set_index("area")
    outcome = estimate(persons, **polygons(["01002", "07777", "01001"], gdp=[1.0, 2.0, 3.0]))
    table = outcome.table()
    assert list(table) == ["code", "gdp", "area", *RESULTS] and list(table.gdp) == [1, 2, 3]
    np.testing.assert_allclose(table.loc[[0, 2], RESULTS], plain.loc[["1002", "1001"]], rtol=1e-9)
    assert table.n[1] == 0 and table.loc[1, RESULTS[1:]].isna().all()
    assert list(outcome.table("COVARIANCE").area.unique()) == ["01001", "01002"]
    assert outcome.table("NATIONAL").n[0] == len(persons)
    assert "1 of the survey's 3 areas (1003)" in outcome.warnings
    assert "Nobody was sampled in 1 of 3 areas (07777)" in outcome.warnings


@pytest.mark.parametrize("suffix", ["shp", "csv", "gpkg"])
@pytest.mark.parametrize("mapped", [False, True])
def test_files_hold_a_breakdown_in_full(estimate, tmp_path, suffix, mapped):
    # In rupiah, a variance is wider than the numbers that a Shapefile has by default.
    persons = cluster_sample().eval("income = income * 17000")
    options = {"BREAKDOWN_FIELD": "sex"}
    if mapped:
        options.update(polygons(["A2", "A0", "A1"], fid=[5, 6, 7]))
    paths = {name: tmp_path / f"{name}.{suffix}" for name in ("OUTPUT", *TABLES)}
    expected, saved = estimate(persons, **options), estimate(persons, **options, **paths)
    for name, count in (("OUTPUT", 6), ("COVARIANCE", 6 * 49), ("NATIONAL", 2)):
        table, other = expected.table(name).drop(columns="fid", errors="ignore"), saved.table(name)
        assert len(table) == count and list(table.breakdown.unique()) == ["f", "m"]
        pd.testing.assert_frame_equal(other[list(table)].astype(table.dtypes), table, rtol=1e-10)


def test_a_breakdown_keeps_the_thresholds_of_the_whole(estimate):
    whole, parts = estimate(), estimate(BREAKDOWN_FIELD="sex")
    assert parts["NATIONAL_THRESHOLD"] == whole["NATIONAL_THRESHOLD"]
    np.testing.assert_array_equal(parts.table().rpt, np.repeat(whole.table().rpt, 2))
    np.testing.assert_array_equal(parts.table().groupby("area").n.sum(), whole.table().n)


def test_row_order_and_optional_outputs_change_nothing(estimate, tmp_path):
    shuffled = cluster_sample().sample(frac=1, random_state=3)
    bare = estimate(shuffled, COVARIANCE=None, NATIONAL=None)
    pd.testing.assert_frame_equal(bare.table(), estimate(REPORT=tmp_path / "r.html").table())


def test_negative_incomes_stay_and_zero_weights_go(estimate):
    persons = cluster_sample()
    persons.loc[[0, 1], "income"] = -5000.0
    persons.loc[persons.area == "A2", "weight"] = 0.0
    persons.loc[9, "income"] = np.nan
    outcome = estimate(persons)
    table, first = outcome.table(), persons[persons.area == "A0"].dropna()
    assert table.pci[0] == pytest.approx(np.average(first.income, weights=first.weight))
    assert list(table.n)[::2] == [len(first), 0] and np.isnan(table.pci[2])
    for text in ("negative in 2 of", "the weight is zero", "(row 10), because the income is miss"):
        assert text in outcome.warnings


def test_the_map_shows_one_group_and_washes_out_what_is_uncertain(provider):
    steady, wild = np.linspace(990, 1010, 40), np.r_[np.full(39, 100.0), 32_100]
    persons = {
        "area": ["a"] * 80 + ["b"] * 80,
        "sex": ["f'"] * 40 + ["m"] * 80 + ["f'"] * 40,
        "income": np.r_[steady, 3 * steady, 3 * steady, wild],
    }
    layer = run_and_load(
        "directestimates",
        INPUT=make_layer(persons),
        AREA_FIELD="area",
        INCOME_FIELD="income",
        BREAKDOWN_FIELD="sex",
        **polygons(["a", "b"]),
    )["OUTPUT"]
    image = render_map([layer], size=100)
    lowest = colours.SEQUENTIAL[0]
    assert [image.pixelColor(x, 50).name() for x in (25, 75)] == [lowest, colours.muted(lowest)]
    assert layer.name() == "Direct estimates"
    assert layer.fields().field("gini_se").alias() == "Gini coefficient (%): standard error"


def test_the_report_copes_with_hostile_names_and_tiny_samples(run, tmp_path):
    persons = {"area": ["<b>$x_$", "=1+1", "=1+1"], "income": ["12,5", "30", "30"]}
    outcome = run(
        "directestimates",
        INPUT=make_layer(persons),
        AREA_FIELD="area",
        INCOME_FIELD="income",
        REPORT=tmp_path / "report.html",
        **polygons(["<b>$x_$", "=1+1", "empty"]),
    )
    assert list(outcome.table().pci[:2]) == [12.5, 30] and outcome.table().pci_se.isna()[0]
    assert "&lt;b&gt;$x_$" in outcome.report() and "<b>" not in outcome.report()
    assert outcome.report().count("<img") == 5


@pytest.mark.parametrize(
    "options, message",
    [
        ({"EQUIVALISE": True}, "Choose AGE_FIELD"),
        ({"EQUIVALISE": True, "AGE_FIELD": "psu", "HOUSEHOLD_FIELD": "stratum"}, "differs between"),
        ({"INCOME_FIELD": "wage"}, 'no field "wage". Choose one of its fields: area, stratum'),
        ({"INCOME_FIELD": "sex"}, 'The field "sex" should hold numbers'),
        ({"PSU_FIELD": "psu", "SELF_REPRESENTING_FIELD": "sex"}, "should say yes or no"),
        ({"BREAKDOWN_FIELD": "income"}, "the limit is 100"),
        ({"REPLICATES": 10**6}, "the limit is 20,000"),
        ({"AREAS": ["A0"], "ID_FIELD": None}, "choose ID_FIELD"),
        ({"AREAS": ["A0", "A0"]}, "duplicate ids"),
        ({"AREAS": ["x", "y"]}, r"No area of the survey \(A0, A1, A2\)"),
    ],
)
def test_refusals_leave_nothing_behind(estimate, tmp_path, options, message):
    if "AREAS" in options:
        mapped = polygons(options["AREAS"])
        options = {**mapped, **options, "AREAS": mapped["AREAS"]}
    with pytest.raises(QgsProcessingException, match=message):
        estimate(OUTPUT=tmp_path / "out.gpkg", REPORT=tmp_path / "report.html", **options)
    assert not list(tmp_path.iterdir())


def test_equivalising_the_sample_survey_headless(tmp_path):
    outputs = run_headless(
        tmp_path,
        "directestimates",
        INPUT=SAMPLES / "survey.csv",
        **{**FIELDS, "AREA_FIELD": "province", "INCOME_FIELD": "hh_income"},
        EQUIVALISE="true",
        AGE_FIELD="age",
        OUTPUT=tmp_path / "out.csv",
    )
    persons = pd.read_csv(SAMPLES / "survey.csv").eval("total = income * weight")
    sums = persons.groupby("province")[["total", "weight"]].sum()
    np.testing.assert_allclose(pd.read_csv(outputs["OUTPUT"]).pci, sums.total / sums.weight, atol=1)
