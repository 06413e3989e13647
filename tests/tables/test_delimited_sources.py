"""Every algorithm reads a delimited source with the plugin's reader."""

import gzip

import numpy as np
import pandas as pd
import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from support import Feedback, make_layer, to_table

from spatial_demog.algorithms.shared import parameters as p
from spatial_demog.algorithms.shared.base import Algorithm
from spatial_demog.algorithms.shared.columns import Column
from spatial_demog.algorithms.shared.compat import make_field

OFFICE = (
    "Births by town\n\ncode;name;births;rate\n01;Évora;1.234;1,5\n\n"
    '02;"São\nJoão";987;:\n;;;\n03;Açores;12.500;3,25 p\nSource: an office\n'
)
EXPECTED = {
    "code": ["01", "02", "03"],
    "name": ["Évora", "São\nJoão", "Açores"],
    "births": [1234, 987, 12500],
    "rate": [1.5, None, 3.25],
}
PLAIN = "code,kind,count\n01,a,1.234\n02,b,987\n\n03,b,12.500\n04,a,1.234.567\nSource: an office\n"


class Echo(Algorithm):
    """Writes the fields that it was asked for, as it got them."""

    identifier, title, topic = "echo", "Echo", "data"

    def declare(self):
        return [
            p.source("TABLE", "Table", "", (p.TABLE,)),
            p.field("FIELDS", "Fields", "", "TABLE", many=True, optional=True),
            p.sink("OUTPUT", "Output", ""),
        ]

    def execute(self, run):
        rows = run.table("TABLE", 100)
        names = run.fields("FIELDS") or rows.field_names
        run.write_table("OUTPUT", [Column(name, rows.column(name)) for name in names], "echo")
        run.settings()
        Echo.feature_ids = rows.feature_ids


@pytest.fixture
def echo(provider):
    import processing

    def run(table, fields=(), output="TEMPORARY_OUTPUT"):
        run.feedback = Feedback()
        source = str(table) if hasattr(table, "suffix") else table
        values = {"TABLE": source, "FIELDS": list(fields), "OUTPUT": output}
        frame = to_table(processing.run(Echo().create(), values, feedback=run.feedback)["OUTPUT"])
        return frame.astype(object).where(frame.notna(), None).to_dict("list")

    yield run
    QgsProject.instance().removeAllMapLayers()


def saved(folder, text, name="table.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def opened(path, provider="ogr", query="type=csv&geomType=none"):
    uri = str(path) if provider == "ogr" else f"{path.as_uri()}?{query}"
    layer = QgsVectorLayer(uri, path.stem, provider)
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("a.csv", "cp1252"), ("a.csv", "utf-16"), ("a.txt", "utf-8-sig"), ("A.TSV", "utf-8")],
)
def test_a_path_is_read_whatever_qgis_makes_of_it(echo, tmp_path, name, encoding):
    assert echo(saved(tmp_path, OFFICE, name, encoding)) == EXPECTED


def test_a_gzip_file(echo, tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(OFFICE.encode()))
    assert echo(tmp_path / "a.csv.gz") == EXPECTED


@pytest.mark.parametrize("provider_name", ["ogr", "delimitedtext"])
def test_a_layer_is_read_from_its_file(echo, tmp_path, provider_name):
    assert echo(opened(saved(tmp_path, OFFICE, encoding="cp1252"), provider_name)) == EXPECTED
    layer = opened(saved(tmp_path, PLAIN, "plain.csv"), provider_name)
    assert echo(layer)["kind"] == [layer.getFeature(fid)["kind"] for fid in Echo.feature_ids]


def test_a_file_that_qgis_cannot_open_is_not_overwritten(echo, tmp_path):
    path = saved(tmp_path, OFFICE, encoding="utf-16")
    with pytest.raises(QgsProcessingException, match="overwrite"):
        echo(path, output=str(path))
    assert path.read_bytes() == OFFICE.encode("utf-16")


def test_the_names_that_the_dialog_shows_are_understood(echo, tmp_path):
    path = saved(tmp_path, "Title,,\nid,2019,Größe\na,1,2\nb,3,4\n", encoding="cp1252")
    shown = opened(path).fields().names()
    assert shown[1:] != ["2019", "Größe"]
    assert list(echo(path, shown).values()) == [["a", "b"], [1, 3], [2, 4]]
    assert echo(path, ["GRÖSSE", "2019"]) == {"GRÖSSE": [2, 4], "2019": [1, 3]}
    with pytest.raises(QgsProcessingException, match="id, 2019, Größe"):
        echo(path, ["size"])


def test_only_the_fields_in_use_are_warned_of(echo, tmp_path):
    path = saved(tmp_path, "id\tlow\tvague\tfine\na\t<5\t1,234\t1\nb\t7\t2,345\t2\n")
    assert echo(path, ["id", "fine"])["fine"] == [1, 2] and not echo.feedback.warnings
    assert echo(path, ["low"])["low"] == [None, 7] and '"<5"' in echo.feedback.warnings[0]


def test_a_row_of_totals_is_not_a_record(echo, tmp_path):
    assert echo(saved(tmp_path, "id,n\na,1\nb,2\nTotal,3\n"))["n"] == [1, 2]
    assert "line 4" in echo.feedback.warnings[0]


@pytest.mark.parametrize("provider_name", ["ogr", "delimitedtext"])
def test_a_selection_and_a_filter_keep_the_whole_files_reading(echo, tmp_path, provider_name):
    layer = opened(saved(tmp_path, PLAIN), provider_name)
    layer.selectByExpression("kind = 'b' OR kind IS NULL")
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert echo(selection) == {"code": ["02", "03"], "kind": ["b", "b"], "count": [987, 12500]}
    assert echo(QgsProcessingFeatureSourceDefinition(layer.id(), False, 1))["count"] == [1234]
    assert layer.setSubsetString("kind = 'a'")
    assert echo(layer)["count"] == [1234, 1234567]


def test_a_selection_under_a_title(echo, tmp_path):
    layer = opened(saved(tmp_path, OFFICE, encoding="cp1252"))
    layer.selectByIds([f.id() for f in layer.getFeatures() if f.attributes()[0].startswith("03")])
    assert echo(QgsProcessingFeatureSourceDefinition(layer.id(), True))["name"] == ["Açores"]


@pytest.mark.parametrize("provider_name", ["ogr", "delimitedtext"])
def test_joined_and_virtual_fields_come_along(echo, tmp_path, provider_name):
    layer = opened(saved(tmp_path, PLAIN), provider_name)
    other = make_layer({"kind": ["a", "b"], "weight": [0.5, 2.0]}, name="other")
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(QgsProject.instance().addMapLayer(other))
    join.setJoinFieldName("kind")
    join.setTargetFieldName("kind")
    assert layer.addJoin(join)
    layer.addExpressionField("upper(kind)", make_field("big", "text"))
    table = echo(layer)
    assert table["count"] == [1234, 987, 12500, 1234567]
    assert table["other_weight"] == [0.5, 2, 2, 0.5] and table["big"] == list("ABBA")


def test_unsaved_edits_are_used(echo, tmp_path):
    layer = opened(saved(tmp_path, "id,n\na,1\nb,2\n"))
    assert layer.startEditing() and layer.changeAttributeValue(2, 1, "7")
    assert echo(layer)["n"] == ["1", "7"]
    layer.rollBack()


def test_what_the_user_told_qgis_holds(echo, tmp_path):
    path = saved(tmp_path, "x;y\n\nid;n\nè;1.234\nb;2.345\n", encoding="cp1252")
    query = "type=csv&delimiter=;&skipLines=1&decimalPoint=,&encoding=windows-1250&geomType=none"
    assert echo(opened(path, "delimitedtext", query)) == {"id": ["č", "b"], "n": [1234, 2345]}
    colons = saved(tmp_path, "id:n\na:1\nb:2\n", "colons.csv")
    assert echo(opened(colons, "delimitedtext", "type=csv&delimiter=:&geomType=none"))["n"] == [
        1,
        2,
    ]


@pytest.mark.parametrize("form", ["ogr", "wkt", "xy"])
def test_points_in_a_csv_give_what_a_clean_layer_gives(run, tmp_path, form):
    generator = np.random.default_rng(1)
    points = generator.integers(0, 9000, (30, 2)) + [500_000, 5_000_000]
    a, b = generator.normal(size=(2, 30)).round(2)
    codes = [f"{number:03d}" for number in range(30)]
    lines = [
        f"{code};POINT({x} {y});{x};{y};{u} p;{v}".replace(".", ",")
        for code, (x, y), u, v in zip(codes, points, a, b)
    ]
    text = "\n".join(["code;WKT;x;y;a;b", "Code;Shape;East;North;First;Second", *lines, "Note: x"])
    query = {"wkt": "wktField=WKT", "xy": "xField=x&yField=y"}.get(form)
    kind = "delimitedtext" if query else "ogr"
    layer = opened(saved(tmp_path, text), kind, f"type=csv&delimiter=;&crs=EPSG:32633&{query}")
    settings = {"X_FIELD": "a", "Y_FIELD": "b", "K": 12, "PERMUTATIONS": 0}
    got = run("localcorrelation", INPUT=layer, **settings).table()
    clean = make_layer({"code": codes, "a": a, "b": b}, points)
    expected = run("localcorrelation", INPUT=clean, **settings).table()
    pd.testing.assert_frame_equal(got[expected.columns], expected)
    QgsProject.instance().removeAllMapLayers()


def test_rows_that_qgis_drops_are_reported(echo, tmp_path):
    path = saved(tmp_path, "id,x,y\na,1,2\nb,east,3\nc,4,5\n")
    assert echo(opened(path, "delimitedtext", "type=csv&xField=x&yField=y"))["id"] == ["a", "c"]
    assert "line 3" in echo.feedback.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [("id,n\n", "TABLE. is empty"), ("", "empty"), ("id,n\n" + "a,1\n" * 101, "limit is 100")],
)
def test_refusals(echo, tmp_path, text, message):
    with pytest.raises(QgsProcessingException, match=message):
        echo(saved(tmp_path, text))
