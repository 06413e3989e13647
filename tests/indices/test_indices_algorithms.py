"""The typology and the composite index through Processing, with their maps and reports."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException
from scipy.stats import zscore
from support import make_layer, render_map, run_and_load, squares

from spatial_demog.core import colours, composite_index, typology
from spatial_demog.core.charts.composite import composite_report
from spatial_demog.core.charts.typology import typology_report
from spatial_demog.core.progress import Recorder

FIELDS = ["income", "employed", "poverty"]
BOTH = ["typology", "compositeindex"]


def regions():
    """A poor first half and a rich second half. The fourth region lacks a value."""
    random = np.random.default_rng(1)
    rich = np.arange(24) >= 12
    values = [15_000, 50, 30] + (rich[:, None] + random.normal(0, 0.1, (24, 3))) * [9000, 15, -20]
    table = pd.DataFrame(values, columns=FIELDS)
    table.loc[3, "employed"] = np.nan
    return table.assign(name=[f"R{at}" for at in range(24)], zone=np.where(rich, "N", "<i>$S_$"))


def layer_of(table):
    return make_layer(table, squares(len(table), 1))


def test_typology_finds_the_two_halves(run, tmp_path):
    outcome = run(
        "typology",
        INPUT=layer_of(regions()),
        FIELDS=FIELDS,
        ID_FIELD="name",
        REPORT=tmp_path / "report.html",
    )
    table = outcome.table()
    assert list(table)[-3:] == ["pc1", "pc2", "type"] and table.iloc[3, -3:].isna().all()
    assert "1 of 24 areas (R3) get no result" in outcome.warnings
    table = table.dropna()
    assert outcome["N_GROUPS"] == 2 and list(table.groupby("zone").type.nunique()) == [1, 1]
    scores = table[["pc1", "pc2"]]
    between = scores.groupby(table.type).transform("mean").var().sum()
    assert outcome["R_SQUARED"] == pytest.approx(between / scores.var().sum())
    assert outcome["VARIANCE_EXPLAINED"] == pytest.approx(scores.var().sum() / 3)
    assert "The types are distinct" in outcome.report() and outcome.report().count("<img") == 5


def test_index_is_the_scaled_first_component(run, tmp_path):
    outcome = run(
        "compositeindex",
        INPUT=layer_of(regions()),
        FIELDS=FIELDS,
        NEGATIVE_FIELDS=["POVERTY"],
        ZONE_FIELD="zone",
        REPORT=tmp_path / "report.html",
    )
    assert outcome.table().iloc[3, -5:].isna().all()
    table = outcome.table().dropna()
    left, singular, _ = np.linalg.svd(zscore(table[FIELDS].to_numpy()))
    first = left[:, 0] * np.sign(left[:, 0] @ table.income)
    np.testing.assert_allclose(table.score, 100 * (first - first.min()) / np.ptp(first), atol=1e-9)
    assert outcome["VARIANCE_EXPLAINED"] == pytest.approx(singular[0] ** 2 / sum(singular**2))
    assert list(table["rank"]) == list(table.score.rank(ascending=False))
    assert table["rank"].between(table.rank_best, table.rank_worst).all()
    assert "&lt;i&gt;$S_$" in outcome.report() and outcome.report().count("<img") == 4


def test_outliers_are_capped_on_request(run):
    table = regions()
    table.loc[20, "income"] = 5e6
    options = {"INPUT": layer_of(table), "FIELDS": ["income", "employed"]}
    plain, capped = (run("compositeindex", **options, CAP_OUTLIERS=cap) for cap in (False, True))
    assert list(np.flatnonzero(plain.table().outlier == 1)) == [20]
    assert capped.table().score[21] > plain.table().score[21] + 10


@pytest.mark.parametrize("identifier, field", [("typology", "pc1"), ("compositeindex", "score")])
def test_text_in_a_shuffled_table_gives_the_same_and_can_go_in_again(
    run, tmp_path, identifier, field
):
    expected = run(identifier, INPUT=layer_of(regions()), FIELDS=FIELDS).table().set_index("name")
    regions().sample(frac=1, random_state=1).to_csv(tmp_path / "in.csv", index=False, decimal=",")
    options = {"FIELDS": FIELDS, "REPORT": tmp_path / "report.html"}
    first = run(identifier, INPUT=tmp_path / "in.csv", OUTPUT=tmp_path / "first.shp", **options)
    table = run(identifier, INPUT=first["OUTPUT"], FIELDS=FIELDS).table().set_index("name")
    for name in (field, f"{field}_2"):
        np.testing.assert_allclose(table.loc[expected.index, name], expected[field], atol=1e-9)


def test_the_maps_are_styled(provider):
    options = {"INPUT": layer_of(regions()), "FIELDS": ["income", "employed"]}

    def ends(layer):
        image = render_map([layer], size=480)
        return [image.pixelColor(x, 240).name() for x in (10, 470)]

    types = run_and_load("typology", **options)["OUTPUT"]
    assert ends(types) == [colours.category(0), colours.category(1)]
    labels = [category.label() for category in types.renderer().categories()]
    assert "low income" in labels[0] and "high income" in labels[1] and labels[2] == "No result"
    poor, rich = ends(run_and_load("compositeindex", **options)["OUTPUT"])
    assert int(poor[3:5], 16) > 180 > 80 > int(rich[3:5], 16)


@pytest.mark.parametrize("identifier", BOTH)
@pytest.mark.parametrize(
    "fields, message", [(["income", "zone"], "should hold numbers"), (["wage"], 'no field "wage"')]
)
def test_bad_fields_are_refused(run, identifier, fields, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(identifier, INPUT=layer_of(regions()), FIELDS=fields)


@pytest.mark.parametrize("shape, groups", [((3, 1), 0), ((4, 9), 4), ((60, 14), 13), ((9, 2), 1)])
def test_reports_draw_for_any_shape_and_link_their_dots(shape, groups):
    values = np.random.default_rng(1).normal(size=shape)
    values = np.vstack([np.full(shape[1], np.nan), values])
    types = typology(values, groups=groups, progress=Recorder())
    index = composite_index(values, progress=Recorder())
    zones = [None, *(["a", None, "b"] * 20)]
    charts = typology_report(types).charts + composite_report(index, zones).charts
    figures = {chart.title: chart.figure() for chart in charts}
    for title, axis, expected in (
        ("Areas and fields on the components", 0, types.scores[:, 0]),
        ("The index against each field", 1, index.score),
    ):
        dots = figures[title].axes[0].collections[0]
        assert sorted(dots.area_rows) == list(range(1, len(values)))
        np.testing.assert_array_equal(dots.get_offsets()[:, axis], expected[dots.area_rows])
