"""Parameters that are refused, and outputs that cannot be written as they stand."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from support import make_layer, squares

from spatial_demog.algorithms.shared.columns import Column, Names, label_suffixes
from spatial_demog.algorithms.shared.writing import Features
from spatial_demog.core.errors import InputError

X, Y = np.random.default_rng(0).normal(size=(2, 9))


def inputs(**columns):
    layer = make_layer({"x": X, "y": Y, **columns}, squares(3, 3))
    return {"INPUT": layer, "X_FIELD": "x", "Y_FIELD": "y", "K": 9}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"K": 1}, r"\(K\) cannot be \"1\". Give a number that is at least 4\."),
        ({"KERNEL": "box"}, "Choose one of: bisquare, gaussian"),
        ({"X_FIELD": None}, r"\(X_FIELD\) is needed"),
        ({"INPUT": "absent.gpkg"}, 'could not open "absent.gpkg"'),
    ],
)
def test_a_refused_value_is_explained(run, change, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("localcorrelation", **{**inputs(), **change})


def test_formulas_stay_text_in_a_csv(run, tmp_path):
    names = ["=1+1", "@a", "-b", "+c", "-12.5", "plain", " =2", "<script>", "a,b"]
    run("localcorrelation", **inputs(name=names), OUTPUT=tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv").name.tolist()
    assert written == ["'=1+1", "'@a", "'-b", "'+c", "-12.5", "plain", "' =2", "<script>", "a,b"]


def test_a_repeated_fid_loses_no_row(run, tmp_path):
    table = run("localcorrelation", **inputs(fid=[7] * 9), OUTPUT=tmp_path / "out.gpkg").table()
    assert table.fid_2.tolist() == [7] * 9


def test_a_failed_write_takes_back_the_files(run, tmp_path, monkeypatch):
    def fail(self, sink, progress):
        raise InputError("The disk is full.")

    monkeypatch.setattr(Features, "write", fail)
    for name in ("out.gpkg", "out.shp", "out.csv"):
        with pytest.raises(QgsProcessingException, match="disk is full"):
            run("localcorrelation", **inputs(), OUTPUT=tmp_path / name, REPORT=tmp_path / "r.html")
        assert not list(tmp_path.iterdir())


def test_a_folder_is_no_destination(run, tmp_path):
    (tmp_path / "r.html").mkdir()
    with pytest.raises(QgsProcessingException, match="cannot be written"):
        run("localcorrelation", **inputs(), OUTPUT=tmp_path / "o.gpkg", REPORT=tmp_path / "r.html")
    assert not (tmp_path / "o.gpkg").exists()


def test_a_second_table_joins_the_inputs_geopackage(run, tmp_path):
    path = tmp_path / "both.gpkg"
    run("localcorrelation", **inputs(), OUTPUT=path)
    second = f"ogr:dbname='{path}' table=\"second\" (geom)"
    run("localcorrelation", **{**inputs(), "INPUT": f"{path}|layername=both"}, OUTPUT=second)
    for table in ("both", "second"):
        layer = QgsVectorLayer(f"{path}|layername={table}")
        assert (layer.featureCount(), layer.renderer().type()) == (9, "RuleRenderer")


def test_shapefile_names_keep_their_suffix_and_stay_distinct():
    stems = ("unemployment_men", "unemployment_women", "ανεργία")
    columns = [Column(f"{stem}_{end}", [], stem=stem) for stem in stems for end in ("est", "sd")]
    names = Names(10).take_columns(columns)
    assert names == ["unempl_est", "unempl_sd", "unemp2_est", "unemp2_sd", "ανε_est", "ανε_sd"]
    assert label_suffixes(["2020Q1", "2020Q2"], "fit_") == ["2020Q1", "2020Q2"]
    assert label_suffixes(["2020-01-01", "2020-02-01"], "fit_") == ["1", "2"]
