"""However a panel is stored, a method gives the same result."""

import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from qgis.core import QgsVectorFileWriter
from support import make_layer, squares

YEARS = [2001, 2002, 2003, 2005, 2006, 2007]
QUICK = {"LAG": 1, "LATTICE": 10, "REPLICATES": 20, "PERMUTATIONS": 20}
FIELDS = {
    "TABLE_ID_FIELD": "code",
    "TABLE_TIME_FIELD": "year",
    "TABLE_VALUE_FIELD": "income",
    "TABLE_EXPOSURE_FIELD": "people",
}


@pytest.fixture(scope="module")
def world(run):
    random = np.random.default_rng(1)
    codes = [f"{1001 + row:05d}" for row in range(30)]
    table = pd.MultiIndex.from_product([codes, YEARS], names=["code", "year"]).to_frame(index=False)
    table["name"] = np.repeat(["Évora", "São Brás, Alportel", "Forlì"], 60)
    table["income"] = (2000 * np.exp(random.normal(0, 0.1, (30, 6)).cumsum(1))).ravel().round(2)
    table["people"] = random.integers(900, 3000, len(table))
    table.loc[20, "income"] = np.nan
    areas = make_layer({"code": codes}, squares(6, 5))

    def fit(layer=areas, **parameters):
        outcome = run("ldms", INPUT=layer, ID_FIELD="code", **QUICK, **parameters)
        return outcome.table().loc[:, "y":]

    clean = fit(TABLE=make_layer(table), **FIELDS)
    assert clean.dy.nunique() > 20
    return SimpleNamespace(table=table, fit=fit, clean=clean)


def csv(table, **options):
    return table.to_csv(index=False, **options)


def dated(table, pattern):
    return table.assign(year=[datetime.date(y, 12, 31).strftime(pattern) for y in table.year])


def grouped(table, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    income = [f"{x:,.2f}".translate(marks) if x == x else ":" for x in table.income]
    return table.assign(income=income, people=[f"{x:,}".translate(marks) for x in table.people])


SAVED = {
    "clean": lambda t: csv(t).encode(),
    "windows": lambda t: csv(t).replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda t: csv(t).replace("\n", "\r").encode("mac-roman"),
    "european": lambda t: csv(t, sep=";", decimal=",").encode("cp1252"),
    "unicode text": lambda t: csv(t, sep="\t").encode("utf-16"),
    "zeros lost": lambda t: csv(t.assign(code=t.code.astype(float))).encode(),
    "upper case": lambda t: csv(t).upper().encode(),
    "padded": lambda t: csv(t, sep="|").replace("|", " | ").encode(),
    "shuffled": lambda t: csv(t.sample(frac=1, random_state=0).iloc[:, ::-1]).encode(),
    "gap left out": lambda t: csv(t.dropna()).encode(),
    "marked gap": lambda t: csv(t, na_rep="(NA)").encode(),
    "empty rows": lambda t: (csv(t).replace("\n01010", "\n\n,,,,\n01010") + ",,,,\n").encode(),
    "title": lambda t: f"Income by area\n\n{csv(t)}\nSource: the office\n".encode(),
    "thousands": lambda t: csv(grouped(t, ",", ".")).encode(),
    "european thousands": lambda t: csv(grouped(t, ".", ","), sep=";").encode(),
    "spaced thousands": lambda t: csv(grouped(t, "\xa0", ","), sep=";").encode("cp1252"),
    "iso dates": lambda t: csv(dated(t, "%Y-%m-%d 00:00:00")).encode(),
    "day first": lambda t: csv(dated(t, "%d/%m/%Y")).encode(),
    "month first": lambda t: csv(dated(t, "%m/%d/%y")).encode(),
    "month names": lambda t: csv(dated(t, "%d-%b-%Y")).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_text_file(world, tmp_path, way):
    (tmp_path / "table.csv").write_bytes(SAVED[way](world.table))
    assert_frame_equal(world.fit(TABLE=tmp_path / "table.csv", **FIELDS), world.clean)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("driver", "suffix"), [("XLSX", "xlsx"), ("ODS", "ods"), ("GPKG", "gpkg")])
def test_a_spreadsheet_or_database_with_real_dates(world, tmp_path, driver, suffix):
    layer = make_layer(world.table.assign(year=[datetime.date(y, 1, 1) for y in world.table.year]))
    path = tmp_path / f"table.{suffix}"
    QgsVectorFileWriter.writeAsVectorFormat(layer, str(path), "UTF-8", layer.crs(), driver)
    assert_frame_equal(world.fit(TABLE=path, **FIELDS), world.clean)


def test_the_wide_form(world):
    wide = world.table.pivot(index="code", columns="year", values=["income", "people"])
    wide.columns = [f"{name}_{year}" for name, year in wide.columns]
    layer = make_layer(wide.reset_index(), squares(6, 5))
    values, exposures = list(wide.columns[:6]), list(wide.columns[6:])
    result = world.fit(layer, VALUE_FIELDS=values[::-1], EXPOSURE_FIELDS=exposures)
    assert_frame_equal(result, world.clean)
