"""`soapfilm` through Processing."""

import numpy as np
import pandas as pd
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateTransform,
    QgsDateTimeRange,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, Qt
from support import SAMPLES, make_layer, run_and_load, squares

from spatial_demog.algorithms.shared.compat import BANDS_HAVE_TIME
from spatial_demog.algorithms.soapfilm import SoapFilmSmoothing

YEARS = (2020, 2021, 2023)
FIELDS = [f"v_{year}" for year in YEARS]
EXAMPLE = {**SoapFilmSmoothing.example, "INPUT": SAMPLES / "districts.geojson", "KNOTS": 30}
FILES = {"SURFACE": "s.tif", "SURFACE_SE": "e.tif", "CONTOURS": "c.gpkg", "TRENDS": "t.gpkg"}


def columns():
    random, east = np.random.default_rng(1), np.tile(np.arange(10), 8)
    values = {name: np.exp(0.1 * east + 0.1 * random.normal(size=80)) for name in FIELDS}
    return {
        "id": [f"a{row}" for row in range(80)],
        "zone": np.where(east < 5, "<b>", "e"),
        **values,
    }


def grid(**place):
    crs = place.pop("crs", "EPSG:32633")
    return make_layer(columns(), squares(10, 8, **place), crs)


def sampled(path, layer, band):
    """The raster's values at the layer's centroids."""
    raster = QgsRasterLayer(str(path))
    move = QgsCoordinateTransform(layer.crs(), raster.crs(), QgsProject.instance())
    centres = (feature.geometry().centroid().asPoint() for feature in layer.getFeatures())
    return np.array([raster.dataProvider().sample(move.transform(p), band)[0] for p in centres])


@pytest.fixture(scope="module")
def everything(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("soap")
    files = {name: folder / file for name, file in FILES.items()}
    return run("soapfilm", **EXAMPLE, **files, OUTPUT=folder / "o.gpkg", REPORT=folder / "r.html")


def test_the_layer_has_every_period(everything):
    table = everything.table()
    rate = 100 * table.frgn_2024 / table.pop_2024
    assert everything["N_USED"] == len(table) and table.area_eff.notna().all()
    assert ((table.lo_2019 < table.fit_2019) & (table.fit_2019 < table.hi_2019)).all()
    np.testing.assert_allclose(table.fit_2024 + table.res_2024, rate)
    own = table.fit_2024 * np.exp(table.area_eff)
    assert np.abs(own - rate).mean() < 0.6 * np.abs(table.res_2024).mean()
    assert everything["BIC"] < everything["BIC_ADDITIVE"] and 1 < everything["POWER"] < 2


def test_the_rasters_match_the_layer_and_are_empty_at_sea(everything):
    table, layer = everything.table(), everything.layer()
    np.testing.assert_allclose(sampled(everything["SURFACE"], layer, 6), table.fit_2024, rtol=0.04)
    width = (table.hi_2019 - table.lo_2019) / 3.92
    np.testing.assert_allclose(sampled(everything["SURFACE_SE"], layer, 1), width, rtol=0.1)
    file = gdal.Open(everything["SURFACE"])
    bands = [file.GetRasterBand(number + 1) for number in range(file.RasterCount)]
    assert [band.GetDescription() for band in bands] == [str(year) for year in range(2019, 2025)]
    on_land = (np.frombuffer(bands[0].ReadRaster(), np.float32) != bands[0].GetNoDataValue()).sum()
    area = sum(feature.geometry().area() for feature in layer.getFeatures())
    assert on_land * file.GetGeoTransform()[1] ** 2 == pytest.approx(area, rel=0.005)


def test_a_raster_opens_styled_from_its_file(everything):
    renderer = (layer := QgsRasterLayer(everything["SURFACE"])).renderer()
    assert (renderer.type(), renderer.usesBands()) == ("singlebandpseudocolor", [6])
    if BANDS_HAVE_TIME:
        assert layer.temporalProperties().fixedRangePerBand()[6].begin().date().year() == 2024


def test_contours_and_trends(everything):
    contours, trends, table = (everything.table(name) for name in ("CONTOURS", "TRENDS", "OUTPUT"))
    assert set(contours.time) == set(range(2019, 2025)) and contours.level.nunique() > 5
    assert everything.layer().extent().contains(everything.layer("CONTOURS").extent())
    last = trends[trends.time == 2024].set_index("zone")
    expected = {"all": table.fit_2024.mean(), **table.groupby("zone").fit_2024.mean()}
    assert last["median"].to_dict() == pytest.approx(expected, rel=0.005)
    assert ((trends.lo < trends["median"]) & (trends["median"] < trends.hi)).all()


def test_the_report_has_the_papers_charts(everything):
    page = everything.report()
    for text in ("Observed", "Smoothed", "Trends", "Residuals", "additive", "Large enough"):
        assert text in page
    assert page.count("<img") == 6


def test_optional_outputs_change_nothing(run, everything):
    alone = run("soapfilm", **EXAMPLE).table()
    np.testing.assert_array_equal(alone.hi_2022, everything.table().hi_2022)


def test_layers_load_named_and_styled(provider):
    temporary = dict.fromkeys(("SURFACE", "CONTOURS"), "TEMPORARY_OUTPUT")
    layers = run_and_load("soapfilm", INPUT=grid(), VALUE_FIELDS=FIELDS, **temporary)
    assert layers["OUTPUT"].renderer().classAttribute() == "fit_2023"
    assert layers["SURFACE"].name() == "Surface of v_2020 to v_2023"
    assert layers["SURFACE"].renderer().type() == "singlebandpseudocolor"
    rules = layers["CONTOURS"].renderer().rootRule().children()
    assert [rule.label() for rule in rules if rule.active()] == ["2023"]
    if BANDS_HAVE_TIME:
        raster = layers["SURFACE"]
        for day, band in (("2020-06-01", 1), ("2022-06-01", 2), ("2023-06-01", 3)):
            moment = QDateTime.fromString(f"{day}T00:00:00Z", Qt.DateFormat.ISODate)
            span = QgsDateTimeRange(moment, moment.addDays(1))
            assert raster.temporalProperties().bandForTemporalRange(raster, span) == band


def test_the_long_form_gives_the_same_result(run):
    long = pd.DataFrame(columns()).melt("id", FIELDS).sample(frac=1, random_state=1)
    long["year"] = long.variable.str[2:].astype(int)
    fields = {"TABLE_TIME_FIELD": "year", "TABLE_VALUE_FIELD": "value"}
    tall = run("soapfilm", INPUT=grid(), ID_FIELD="id", TABLE=make_layer(long), **fields)
    wide = run("soapfilm", INPUT=grid(), VALUE_FIELDS=FIELDS)
    np.testing.assert_array_equal(tall.table().hi_2021, wide.table().hi_2021)


def test_one_period_with_a_covariate_and_a_cell_size(run, tmp_path):
    files = {"SURFACE": tmp_path / "s.tif", "REPORT": tmp_path / "r.html"}
    settings = {"ZONE_FIELD": "zone", "COVARIATE_FIELDS": ["zone"], "CELL_SIZE": 250}
    done = run("soapfilm", INPUT=grid(), VALUE_FIELDS=FIELDS[:1], **files, **settings)
    assert list(done.table().columns[-5:]) == ["fit", "lo", "hi", "res", "area_eff"]
    assert done["BIC_ADDITIVE"] is None
    assert "zone: e, not &lt;b&gt;" in done.report() and "<b>" not in done.report()
    assert gdal.Open(done["SURFACE"]).GetGeoTransform() == (500_000, 250, 0, 5_008_000, 0, -250)


@pytest.mark.parametrize(
    "place",
    [
        {"crs": "EPSG:4326", "side": 0.1, "origin": (10, 60)},
        {"crs": "EPSG:3857", "side": 5000, "origin": (1e6, 8e6)},
        {"crs": "EPSG:2263", "side": 5000, "origin": (1e6, 2e5)},
    ],
)
def test_the_raster_is_in_the_layers_own_system(run, tmp_path, place):
    done = run("soapfilm", INPUT=grid(**place), VALUE_FIELDS=FIELDS[:1], SURFACE=tmp_path / "s.tif")
    assert QgsRasterLayer(done["SURFACE"]).crs().authid() == place["crs"]
    np.testing.assert_allclose(
        sampled(done["SURFACE"], done.layer(), 1), done.table().fit, rtol=0.01
    )


def test_across_the_180th_meridian(run, tmp_path):
    east, west = (squares(5, 8, 0.125, (start, -17)) for start in (179.375, -180))
    shapes = [
        half[5 * row + column] for row in range(8) for half in (east, west) for column in range(5)
    ]
    layer = make_layer(columns(), shapes, "EPSG:4326")
    done = run("soapfilm", INPUT=layer, VALUE_FIELDS=FIELDS[:1], SURFACE=tmp_path / "s.tif")
    assert "a surface of their own: 1" in done.notes
    np.testing.assert_allclose(
        sampled(done["SURFACE"], done.layer(), 1), done.table().fit, rtol=0.01
    )


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda: {"BOUNDARY": grid(origin=(0, 0))}, "boundary misses 80 of the 80"),
        (
            lambda: {"INPUT": make_layer(columns(), np.argwhere(np.ones((10, 8))))},
            "Give a boundary",
        ),
        (lambda: {"FAMILY": "poisson"}, "not whole numbers"),
        (lambda: {"ZONE_FIELD": "nowhere"}, 'no field "nowhere"'),
        (lambda: {"CELL_SIZE": 0.01}, "larger CELL_SIZE"),
        (lambda: {"CELL_SIZE": 1e6}, "Lower CELL_SIZE"),
        (lambda: {"SURFACE_SE": "error.asc"}, "is a GeoTIFF"),
    ],
)
def test_bad_input_gets_a_plain_message_and_no_files(run, tmp_path, monkeypatch, change, message):
    monkeypatch.chdir(tmp_path)
    files = {"OUTPUT": tmp_path / "o.gpkg", "SURFACE": tmp_path / "s.tif"}
    with pytest.raises(QgsProcessingException, match=message):
        run("soapfilm", **{"INPUT": grid(), "VALUE_FIELDS": FIELDS[:1], **files, **change()})
    assert not list(tmp_path.iterdir())


def test_horseshoe_is_as_exact_as_mgcv(run, shared_data):
    folder, errors, covered = shared_data / "horseshoe", [], []
    layers = {"INPUT": folder / "points.gpkg", "BOUNDARY": folder / "boundary.gpkg"}
    for number in range(1, 11):
        table = run("soapfilm", **layers, VALUE_FIELDS=[f"z{number}"]).table()
        errors.append(np.sqrt(np.mean((table.fit - table.truth) ** 2)))
        covered.append(table.truth.between(table.lo, table.hi).mean())
    assert np.mean(errors) <= 1.05 * pd.read_csv(folder / "mgcv.csv").soap_rmse.mean()
    assert np.mean(covered) >= 0.9


def test_aral_and_greece_run_with_defaults(run, shared_data):
    layers = {
        "INPUT": shared_data / "aral/chlorophyll.gpkg",
        "BOUNDARY": shared_data / "aral/boundary.gpkg",
    }
    aral = run("soapfilm", **layers, VALUE_FIELDS=["chl"])
    assert (
        aral["N_USED"] == 485 and "3 of 488" in aral.warnings and aral["DEVIANCE_EXPLAINED"] > 0.7
    )
    greece = run(
        "soapfilm", INPUT=shared_data / "greece/municipalities.gpkg", VALUE_FIELDS=["Foreig01"]
    )
    assert greece.table().fit.notna().all() and greece["DEVIANCE_EXPLAINED"] > 0.5


ITALY = {
    "VALUE_FIELDS": [f"for_{year}" for year in range(2022, 2027)],
    "EXPOSURE_FIELDS": [f"pop_{year}" for year in range(2022, 2027)],
}


def test_mainland_italy_with_the_papers_settings(run, shared_data):
    folder = shared_data / "italy_foreigners"
    peer = pd.read_csv(folder / "mgcv_mainland.csv", dtype={"code": str})
    peer = peer.pivot(index="code", columns="year", values="fit")
    layer = QgsVectorLayer(str(folder / "comuni.gpkg"), "comuni")
    layer.setSubsetString(f"code IN {tuple(peer.index)}")
    paper = {"KNOTS": 40, "BOUNDARY_KNOTS": 20, "TWEEDIE_POWER": 1.2, "AREA_EFFECT": False}
    done = run("soapfilm", INPUT=layer, **ITALY, **paper)
    fits = done.table().set_index("code").loc[peer.index, [f"fit_{year}" for year in peer]]
    assert done["DEVIANCE_EXPLAINED"] >= 0.34
    assert np.corrcoef(fits.to_numpy().ravel(), peer.to_numpy().ravel())[0, 1] >= 0.95


def test_all_italy_with_defaults(run, shared_data):
    done = run("soapfilm", INPUT=shared_data / "italy_foreigners" / "comuni.gpkg", **ITALY)
    table = done.table()
    fits = table.filter(regex="^fit_").to_numpy()
    rates = 100 * table.filter(regex="^for_").to_numpy() / table.filter(regex="^pop_").to_numpy()
    assert done["N_USED"] == 7896 and np.isfinite(fits).all()
    assert done["DEVIANCE_EXPLAINED"] >= 0.43
    assert fits.mean() == pytest.approx(rates.mean(), rel=0.02)
