import numpy as np
import pytest
from neighbour_maps import example, peer_pairs, peer_weights, read_shapes
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsVectorLayerUtils
from shapely.geometry import box
from support import SAMPLES, make_layer, run_and_load, run_headless, squares

GEORGIA = SAMPLES / "georgia.geojson"


def links(outcome):
    table = outcome.table()
    return set(zip(table.from_id, table.to_id))


def numbers(outcome):
    return outcome["N_LINKS"], outcome["N_ISLANDS"], outcome["N_COMPONENTS"]


def boxes(*corners, crs="EPSG:4326"):
    ids = list("ABCDEFGH"[: len(corners)])
    return make_layer({"id": ids}, [box(*each).wkt for each in corners], crs, "Polygon")


@pytest.fixture
def coast(provider):
    """Three areas in a row, and an island off the last."""
    cells = squares(5, 1)
    return make_layer({"id": list("ABCD")}, [*cells[:3], cells[4]])


@pytest.mark.parametrize("rule", ["queen", "rook"])
def test_equals_libpysal(run, rule):
    path = example("sids2/sids2.shp")
    outcome = run("neighbours", INPUT=path, CONTIGUITY=rule)
    expected = peer_pairs(peer_weights(read_shapes(path), rule))
    assert links(outcome) == expected
    assert numbers(outcome) == (len(expected), 0, 1)


def test_greece(run, shared_data):
    greece = {"INPUT": shared_data / "greece" / "municipalities.gpkg", "ID_FIELD": "CodeELSTAT"}
    linked = run("neighbours", **greece)
    assert numbers(linked) == (613 + 64, 63, 65)
    assert numbers(run("neighbours", **greece, NEIGHBOURS=linked.layer())) == (677, 0, 1)


def test_islands_are_linked_marked_and_reported(run, coast, tmp_path):
    outcome = run("neighbours", INPUT=coast, ID_FIELD="id", REPORT=tmp_path / "r.html")
    assert outcome.table().to_numpy().tolist() == [
        ["A", "B", 1, "queen"],
        ["B", "C", 1, "queen"],
        ["C", "D", 1, "island"],
    ]
    assert numbers(outcome) == (3, 1, 2)
    assert "D to C" in outcome.warnings
    assert '<td>D</td><td>C</td><td class="number">1.00</td>' in outcome.report()
    first = next(outcome.layer().getFeatures()).geometry().asWkt(0)
    assert first == "LineString (500500 5000500, 501500 5000500)"
    assert numbers(run("neighbours", INPUT=coast, ISLANDS="keep")) == (2, 1, 2)


def test_a_map_without_links_still_gives_its_outputs(run, tmp_path):
    lone = make_layer({"id": [1]}, squares(1, 1))
    files = {
        "OUTPUT": tmp_path / "o.gpkg",
        "GAL": tmp_path / "o.gal",
        "REPORT": tmp_path / "r.html",
    }
    outcome = run("neighbours", INPUT=lone, ID_FIELD="id", **files)
    assert numbers(outcome) == (0, 1, 1)
    assert outcome.layer().fields().names()[1:] == ["from_id", "to_id", "weight", "link"]
    assert files["GAL"].read_text() == "0 1 areas id\n1 0\n\n"


def test_long_borders_in_degrees_keep_their_t_junctions(run):
    layer = boxes((0, 50, 10, 55), (1, 45, 4, 50), (4, 45, 9, 50), (2, 55, 3, 56), (10, 55, 11, 56))
    options = {"INPUT": layer, "ID_FIELD": "id", "ISLANDS": "keep"}
    rook = {("A", "B"), ("A", "C"), ("B", "C"), ("A", "D")}
    for tolerance in (0, 10):
        assert links(run("neighbours", **options, CONTIGUITY="rook", TOLERANCE=tolerance)) == rook
        assert links(run("neighbours", **options, TOLERANCE=tolerance)) == rook | {("A", "E")}


@pytest.mark.parametrize(
    ("crs", "x", "y", "unit"),
    [
        ("EPSG:4326", 10, 60, 1 / 55_800),
        ("EPSG:2263", 1e6, 2e5, 1 / 0.3048),
        ("EPSG:3857", 1e6, 8.4e6, 2),
    ],
)
def test_the_tolerance_is_in_metres_in_any_system(run, crs, x, y, unit):
    spans = [(x + a * unit, y, x + b * unit, y + 500 * unit) for a, b in ((0, 500), (510, 999))]
    options = {"INPUT": boxes(*spans, crs=crs), "ISLANDS": "keep", "CONTIGUITY": "rook"}
    assert [run("neighbours", **options, TOLERANCE=gap)["N_LINKS"] for gap in (9, 11)] == [0, 1]


def test_across_the_180th_meridian(run):
    layer = boxes((178, -18, 179, -17), (179, -18, 180, -17), (-180, -18, -179, -17))
    outcome = run("neighbours", INPUT=layer, ID_FIELD="id", CONTIGUITY="rook", ISLANDS="keep")
    assert links(outcome) == {("A", "B"), ("B", "C")}
    assert max(line.geometry().length() for line in outcome.layer().getFeatures()) < 1.1


def test_invalid_curved_and_missing_geometries(run):
    shapes = [
        "Polygon((0 0, 10 10, 10 0, 0 10, 0 0))",
        "CurvePolygon(CompoundCurve((10 10, 10 0), CircularString(10 0, 15 5, 10 10)))",
        None,
    ]
    layer = make_layer({"id": list("ABC")}, shapes, kind="CurvePolygon")
    outcome = run("neighbours", INPUT=layer, ID_FIELD="id", CONTIGUITY="rook")
    assert links(outcome) == {("A", "B")}
    assert "no geometry, and so no neighbour, for 1 of 3 areas (C)" in outcome.warnings


def test_points_need_nearest(run, tmp_path):
    layer = make_layer({"id": [1, 2, 10, 11]}, np.array([[0, 0], [1, 0], [5, 0], [7, 0]]) + 5e5)
    with pytest.raises(QgsProcessingException, match='"nearest"'):
        run("neighbours", INPUT=layer)
    options = {"CONTIGUITY": "nearest", "K": 1, "REPORT": tmp_path / "r.html"}
    outcome = run("neighbours", INPUT=layer, ID_FIELD="id", **options)
    assert links(outcome) == {(1, 2), (2, 10), (10, 11)}
    assert numbers(outcome) == (3, 0, 2)


@pytest.mark.parametrize("id_field", ["fips", None])
@pytest.mark.parametrize("name", ["w.gal", "w.gwt"])
def test_geoda_files_read_back(run, tmp_path, name, id_field):
    written = run("neighbours", INPUT=GEORGIA, ID_FIELD=id_field, GAL=tmp_path / name)
    read = run("neighbours", INPUT=GEORGIA, ID_FIELD=id_field, WEIGHTS_FILE=tmp_path / name)
    assert links(read) == links(written)
    assert not read.warnings


@pytest.mark.parametrize(
    ("layer", "file", "id_field", "rule"),
    [
        ("virginia/virginia.shp", "virginia/virginia_rook.gal", "FIPS", "rook"),
        ("virginia/virginia.shp", "virginia/virginia_queen.gal", "FIPS", "queen"),
        ("stl/stl_hom.shp", "stl/stl.gal", None, "rook"),
    ],
)
def test_geodas_own_files_land_on_the_right_areas(run, layer, file, id_field, rule):
    areas = {"INPUT": example(layer), "ID_FIELD": id_field}
    read = run("neighbours", **areas, WEIGHTS_FILE=example(file))
    assert links(read) == links(run("neighbours", **areas, CONTIGUITY=rule, ISLANDS="keep"))


def test_a_file_for_the_states_in_another_order_is_noticed(run):
    files = {"INPUT": "us_income/us48.shp", "WEIGHTS_FILE": "us_income/states48.gal"}
    outcome = run("neighbours", **{name: example(path) for name, path in files.items()})
    assert "numbers the areas differently" in outcome.warnings


@pytest.mark.parametrize("name", ["n.gpkg", "n.shp", "n.csv", "n.geojson", "n.xlsx"])
def test_the_result_is_an_input_in_any_format(run, tmp_path, name):
    ids = ["01", "=1+1", "<script>", "-5", "NA", "Ærø, «x»"]
    areas = {"INPUT": make_layer({"id": ids}, squares(3, 2)), "ID_FIELD": "id"}
    expected = links(run("neighbours", **areas))
    run("neighbours", **areas, OUTPUT=tmp_path / name)
    again = run("neighbours", **areas, NEIGHBOURS=tmp_path / name, REPORT=tmp_path / "r.html")
    assert links(again) == expected
    assert not again.warnings
    assert "<script>" not in again.report() and "&lt;script&gt;" in again.report()
    if name == "n.csv":
        assert "'=1+1" in (tmp_path / name).read_text()


def test_a_ferry_is_drawn_without_typing_its_ids(run, coast):
    layer = run_and_load("neighbours", INPUT=coast, ID_FIELD="id")["OUTPUT"]
    assert layer.name() == "Neighbours of areas"
    assert [each.value() for each in layer.renderer().categories()][:2] == ["queen", "island"]
    route = QgsGeometry.fromWkt("LineString(500100 5000900, 502000 5003000, 504500 5001200)")
    layer.startEditing()
    layer.deleteFeatures([each.id() for each in layer.getFeatures("link = 'island'")])
    ferry = QgsVectorLayerUtils.createFeature(layer, route)
    assert ferry["weight"] == 1
    layer.addFeatures([ferry, QgsFeature(layer.fields())])
    assert layer.commitChanges()

    outcome = run("neighbours", INPUT=coast, ID_FIELD="id", NEIGHBOURS=layer)
    assert links(outcome) == {("A", "B"), ("B", "C"), ("A", "D")}
    assert "A to D" in outcome.notes
    assert "Left out 1 of 4 rows" in outcome.warnings


def test_listed_neighbours_are_not_linked_further(run, coast):
    table = make_layer({"from_id": ["b"], "to_id": ["a"], "weight": [0.5]})
    outcome = run("neighbours", INPUT=coast, ID_FIELD="id", NEIGHBOURS=table)
    assert outcome.table().to_numpy().tolist() == [["A", "B", 0.5, "listed"]]
    assert numbers(outcome) == (1, 2, 3)


def test_bad_input_is_explained_and_writes_nothing(run, coast, tmp_path):
    table = make_layer({"from_id": ["X"], "to_id": ["Y"]})
    twins = make_layer({"id": ["A", "A"]}, squares(2, 1))
    cases = [
        ({"NEIGHBOURS": table, "ID_FIELD": None}, "ID_FIELD"),
        ({"NEIGHBOURS": table}, "such as X, Y"),
        ({"NEIGHBOURS": coast}, 'needs the fields "from_id" and "to_id", but has id'),
        ({"NEIGHBOURS": table, "WEIGHTS_FILE": example("stl/stl.gal")}, "Leave one"),
        ({"WEIGHTS_FILE": tmp_path / "absent.gal"}, "cannot be read"),
        ({"ID_FIELD": "code"}, 'no field "code"'),
        ({"INPUT": twins}, "duplicate ids"),
        ({"CONTIGUITY": "nearest"}, r"\(K\) is 6, but there are 4"),
    ]
    for changes, message in cases:
        given = {"INPUT": coast, "ID_FIELD": "id", "OUTPUT": tmp_path / "o.gpkg", **changes}
        with pytest.raises(QgsProcessingException, match=message):
            run("neighbours", **given)
    assert not list(tmp_path.iterdir())


def test_from_the_command_line(run, tmp_path):
    files = {"OUTPUT": tmp_path / "n.gpkg", "GAL": tmp_path / "n.gal"}
    outputs = run_headless(tmp_path, "neighbours", INPUT=GEORGIA, ID_FIELD="fips", **files)
    assert outputs["N_LINKS"] == len(peer_pairs(peer_weights(read_shapes(GEORGIA), "queen")))
    assert files["GAL"].read_text().startswith("0 159 georgia fips\n")
