"""Any vector source gives the same result, whatever its format, geometry or coordinates."""

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayerJoinInfo,
)
from support import make_layer, squares

from spatial_demog.algorithms.shared.compat import make_field
from spatial_demog.core import local_correlation

X, Y = np.random.default_rng(0).normal(size=(2, 36))
COLUMNS = {"code": list(range(36)), "x": X, "y": Y}
CENTRES = np.array([(i, j) for j in range(6) for i in range(6)]) * 1000.0 + (500_500, 5_000_500)
EXPECTED = local_correlation(CENTRES, X, Y, k=12, permutations=0).gwpc.r


@pytest.fixture
def correlate(run):
    def correlate(source, **more):
        fields = {"X_FIELD": "x", "Y_FIELD": "y", "K": 12, "PERMUTATIONS": 0}
        return run("localcorrelation", INPUT=source, **{**fields, **more})

    return correlate


def convert(algorithm, layer, output="TEMPORARY_OUTPUT", **more):
    import processing

    return processing.run(f"native:{algorithm}", {"INPUT": layer, "OUTPUT": output, **more})[
        "OUTPUT"
    ]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
def test_file_formats(correlate, tmp_path, suffix):
    path = tmp_path / f"in.{suffix}"
    convert("savefeatures", make_layer(COLUMNS, squares(6, 6)), str(path))
    before = path.read_bytes()
    outcome = correlate(path, OUTPUT=tmp_path / f"out.{suffix}")
    np.testing.assert_allclose(outcome.table().sort_values("code").gwpc, EXPECTED, atol=1e-9)
    assert outcome.layer().crs().authid() == "EPSG:32633"
    assert path.read_bytes() == before


def circle(x, y):
    return f"CurvePolygon(CircularString({x - 400} {y}, {x} {y + 400}, {x + 400} {y}, {x} {y - 400}, {x - 400} {y}))"  # noqa: E501


def bow_tie(x, y):
    corners = [(-9, -9), (9, 9), (9, -9), (-9, 9), (-9, -9)]
    return f"Polygon(({', '.join(f'{x + a} {y + b}' for a, b in corners)}))"


def with_z_and_m(x, y):
    corners = [(-9, -9), (9, -9), (9, 9), (-9, 9), (-9, -9)]
    return f"PolygonZM(({', '.join(f'{x + a} {y + b} 7 8' for a, b in corners)}))"


def two_parts(x, y):
    left, right = (squares(1, 1, 10, (x + shift, y - 5))[0][7:] for shift in (-20, 10))
    return f"MultiPolygon({left}, {right})"


def two_points(x, y):
    return f"MultiPointZ(({x - 5} {y} 1), ({x + 5} {y} 2))"


@pytest.mark.parametrize("draw", [circle, bow_tie, with_z_and_m, two_parts, two_points])
def test_geometries_are_used_and_written_unchanged(correlate, draw):
    layer = make_layer(COLUMNS, [draw(x, y) for x, y in CENTRES.tolist()])
    outcome = correlate(layer)
    np.testing.assert_allclose(outcome.table().gwpc, EXPECTED, atol=1e-7)
    texts = [
        [f.geometry().asWkt() for f in each.getFeatures()] for each in (layer, outcome.layer())
    ]
    assert texts[0] == texts[1]


def test_features_without_geometry_are_kept_and_reported(correlate):
    columns = {name: [*values, 1, 2] for name, values in (("x", X), ("y", Y))}
    outcome = correlate(make_layer(columns, [*squares(6, 6), None, "Polygon EMPTY"]))
    np.testing.assert_allclose(outcome.table().gwpc, [*EXPECTED, np.nan, np.nan])
    assert "2 with no geometry (37, 38)" in outcome.warnings


def test_selected_features_only(correlate, qgis_new_project):
    columns = {name: [*values, *values[:6]] for name, values in COLUMNS.items()}
    layer = QgsProject.instance().addMapLayer(make_layer(columns, squares(6, 7)))
    layer.selectByIds(list(range(1, 37)))
    table = correlate(QgsProcessingFeatureSourceDefinition(layer.id(), True)).table()
    np.testing.assert_allclose(table.sort_values("code").gwpc, EXPECTED)


def test_joined_virtual_and_text_fields(correlate, qgis_new_project):
    layer = make_layer({"code": COLUMNS["code"], "half": X / 2}, squares(6, 6))
    texts = [f"{value:.15f}".replace(".", ",") for value in Y]
    other = make_layer({"code": COLUMNS["code"][::-1], "y": texts[::-1]}, name="other")
    QgsProject.instance().addMapLayers([layer, other])
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(other)
    join.setJoinFieldName("code")
    join.setTargetFieldName("code")
    layer.addJoin(join)
    layer.addExpressionField("half * 2", make_field("x", "real"))
    table = correlate(layer, Y_FIELD="other_y").table()
    np.testing.assert_allclose(table.gwpc, EXPECTED)
    np.testing.assert_allclose(table.x, X)
    assert table.other_y.tolist() == texts


def test_no_crs_gets_a_warning(correlate):
    layer = make_layer(COLUMNS, squares(6, 6))
    layer.setCrs(QgsCoordinateReferenceSystem())
    outcome = correlate(layer)
    assert "no coordinate system" in outcome.warnings
    np.testing.assert_allclose(outcome.table().gwpc, EXPECTED)


@pytest.mark.parametrize(
    ("crs", "other"),
    [
        ("EPSG:32633", "EPSG:4326"),
        ("EPSG:32633", "EPSG:3857"),
        ("EPSG:32633", "PROJ:+proj=utm +zone=33 +datum=WGS84 +units=us-ft"),
        ("PROJ:+proj=tmerc +lon_0=180 +x_0=503000 +datum=WGS84", "EPSG:4326"),
    ],
    ids=["degrees", "web mercator", "feet", "across the 180th meridian"],
)
def test_distances_are_metres_in_any_system(correlate, crs, other):
    layer = make_layer(COLUMNS, squares(6, 6, origin=(500_300, 5_000_000)))
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    moved = convert("reprojectlayer", layer, TARGET_CRS=QgsCoordinateReferenceSystem(other))
    here, there = (correlate(each, DISTANCE=2500) for each in (layer, moved))
    np.testing.assert_allclose(there.table().gwpc, here.table().gwpc, atol=2e-3)
    assert there.layer().crs() == moved.crs()
