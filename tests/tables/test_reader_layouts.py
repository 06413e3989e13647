"""The reader: layouts, doubts, encodings and refusals."""

import datetime
import gzip
import zipfile

import pytest
from office_layouts import LAYOUTS

from spatial_demog.core import Cancelled, InputError, read_table
from spatial_demog.core.progress import Recorder
from spatial_demog.core.tables import grid, source


@pytest.fixture
def read(tmp_path):
    """Gives the names and the rows; `read.log` has what was said."""

    def run(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        run.log = Recorder()
        run.table = read_table(path, progress=run.log, **options)
        return [run.table.names, *map(list, zip(*(each.tolist() for each in run.table.columns)))]

    return run


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    text, *expected = LAYOUTS[name]
    assert read(text) == expected


def test_a_second_header_row_describes_the_columns(read):
    read("id,B01\nGeography,Median income of households\nA1,1\nA2,2\n")
    assert read.table.column("b01").label == "Median income of households"
    read("id,rate\n,(%)\nA1,1\nA2,2\n")
    assert read.table.column("rate").label == "rate (%)"


@pytest.mark.parametrize(
    ("text", "rows", "warning"),
    [
        ("A1,5\nA2,6\nA3,7\n", 3, "HEADER_ROW"),
        ("id,n\nAy,about 5\nBee,6\nCee,7\nDee,8\n", 4, '"about 5"'),
        ("id,y,n\nA1,2020,about 5\nA1,2021,6\nA2,2020,7\nA2,2021,8\n", 4, '"about 5"'),
        ("id,y,n\nA1,2020,5\nA1,2021,6\nA2,2020,7\nA2,2021,about 8\n", 4, '"about 8"'),
        ("id,a,b\nAy,sec,sec\nBee,6,1\nCee,7,2\nDee,sec,sec\nEe,1,3\n", 5, '"sec"'),
        ("id,n\nAy,1\nBee,2\nTotal,3\n", 3, "is kept"),
        ("id,y,n\nAy,2020,1\nAy,2021,2\nTotal,,3\n", 2, "was left out"),
        ("id,a,b\n" + "A1,1,2\n" * 9 + "A2,1", 10, "cut short"),
        ("Men\nid,a,b\nA1,1,2\nA2,3,4\n\nWomen\nid,a,b\nA1,5,6\nA2,7,8\n", 2, "line 6"),
        ("id,a,b\nA1,1,2\nA2,3,4\nA3,3,4\n\nid,men,women\nA1,5,6\nA2,7,8\n", 3, "Another table"),
        ("id;n\nA1;1\nA2;2;revised\nA3;3\nA4;4\n", 4, "past the last column name"),
        ("id,day\nA1,01/02/2020\nA2,03/07/2020\n", 2, "DATE_ORDER"),
    ],
)
def test_nothing_doubtful_passes_in_silence(read, text, rows, warning):
    assert len(read(text)) - 1 == rows
    assert warning in " ".join(read.log.warnings)


@pytest.mark.parametrize(
    ("text", "values", "warned"),
    [
        ("id;a;b\nx1;1.234;0,5\nx2;2.345;1\n", [1234, 2345], False),
        ("id;a;b\nx1;1.234;0.5\nx2;2.345;1\n", [1.234, 2.345], False),
        ("id;a;b\nx1;1.234;1.000.000\nx2;2.345;1\n", [1234, 2345], False),
        ("id;a\nx1;12.500\nx2;987\n", [12500, 987], False),
        ("id,a\nx1,1.234\nx2,2.345\n", [1.234, 2.345], False),
        ('id,a\nx1,"1,234"\nx2,"2,345"\n', [1234, 2345], True),
        ("id;a\nx1;1,234\nx2;2,345\n", [1.234, 2.345], True),
        ("id;a;b\nx1;1.234;12345\nx2;2.345;17\n", [1.234, 2.345], True),
    ],
)
def test_the_whole_file_decides_the_decimal_mark(read, text, values, warned):
    assert [row[1] for row in read(text)[1:]] == values
    assert ["DECIMAL" in warning for warning in read.log.warnings] == [True] * warned


@pytest.mark.parametrize(
    "cells",
    [
        ("2020-01-31", "2021-02-03 00:00:00"),
        ("31/01/2020", "03/02/2021"),
        ("1/31/20", "2/3/21"),
        ("31.01.2020", "3.2.2021"),
        ("31 Jan 2020", '"February 3, 2021"'),
        ("43861", "44230"),
    ],
)
def test_dates(read, cells):
    rows = read("id,date\nA1,{}\nA2,{}\n".format(*cells))
    assert [row[1] for row in rows[1:]] == [datetime.date(2020, 1, 31), datetime.date(2021, 2, 3)]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Agliè Forlì Cantù"),
        ("cp1252", "Évora Bragança Setúbal Guimarães"),
        ("cp1252", "København Ærø Århus"),
        ("cp850", "Köln München Gießen Thüringen"),
        ("mac-roman", "Ardèche Côte-d'Or Hérault Rhône"),
        ("cp1250", "Łódź Świętokrzyskie Małopolskie Dolnośląskie"),
        ("cp1250", "Plzeň Jihočeský Středočeský Ústí"),
        ("cp1251", "Москва Тверская Самара"),
        ("cp1253", "Αθήνα Θεσσαλονίκη Κρήτη"),
        ("cp1254", "İstanbul Şanlıurfa Muğla"),
        ("cp1257", "Šiauliai Panevėžys Klaipėda Telšiai"),
        ("cp932", "北海道 青森県 さいたま市 東京都"),
        ("gbk", "北京市 天津市 河北省 黑龙江省"),
        ("cp949", "서울특별시 부산광역시 경기도"),
        ("utf-16-be", "Évora Москва 北海道"),
        ("utf-32", "Évora Москва 北海道"),
    ],
)
def test_encodings_are_told_apart(read, encoding, names):
    text = "name,n\n" + "".join(f"{name},{n}\n" for n, name in enumerate(names.split()))
    assert [row[0] for row in read(text.encode(encoding))[1:]] == names.split()


def test_stated_lines_overrule_the_reader(read):
    text = "a,b\n1,2\n3,4\n5,6\nTotal,12\n"
    assert read(text, header_row=2, last_row=4) == [["1", "2"], [3, 4], [5, 6]]
    assert read(text, first_row=3, last_row=3, header_row=1) == [["a", "b"], [3, 4]]
    assert read(text, first_row=1, last_row=2) == [["field_1", "field_2"], ["a", "b"], ["1", "2"]]
    assert read(text, last_row=5)[-1] == ["Total", 12] and not read.log.warnings


def test_archives(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("notes.csv", "a,b\n1,2\n")
        archive.writestr("folder/data.csv", "id,n\nA1,5\nA2,6\n")
    packed = (tmp_path / "all.zip").read_bytes()
    assert read(packed)[0] == ["id", "n"] and "SHEET" in read.log.warnings[0]
    assert read(packed, sheet="notes.csv") == read(gzip.compress(b"a,b\n1,2\n"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id;n\nA1;1.234\nA2;2.345\n", {}, '"1.234".*DECIMAL'),
        ("id,name,n\nA1,Ay,1\nA2,Bee, Cee,2\nA3,Dee,3\n", {}, "lines 3: A2,Bee,Cee,2"),
        ("id,n\nA1,1,5\nA2,2,25\nA3,3,1\n", {}, "more cells"),
        ('id,name,n\nA1,"Ay,1\nA2,Bee,2\nA3,Cee,3\n', {}, "line 2 .* never closed"),
        ('id,name,n\nA1,"Ay,1\nA2,Bee,2\nA3,"Cee",3\n', {}, "line 2 .* never closed"),
        ("id,n\n", {}, "no rows"),
        (",,\n,,\n", {}, "empty"),
        (" \n", {}, "empty"),
        ("<!DOCTYPE html><html>", {}, "web page"),
        (bytes(range(1, 256)) * 4, {}, "binary"),
        (gzip.compress(b"a,b\n1,2\n")[:-9], {}, "cut short"),
        ("a,b\né,2\n", {"encoding": "ascii"}, "ENCODING"),
        ("a,b\n1,2\n", {"encoding": "base64"}, "ENCODING"),
        ("a,b\n1,2\n", {"header_row": 9}, "HEADER_ROW"),
        ("a,b\n1,2\n", {"header_row": 2}, "no rows"),
        ("a,b\n1,2\n", {"first_row": 9}, "FIRST_ROW"),
        ("a,b\n1,2\n", {"header_row": 2, "first_row": 1}, "must come before"),
        ("a,b\n1,2\n", {"separator": "colon"}, "semicolon"),
        ("a,b\n1,2\n", {"text_fields": ["c"]}, "a, b"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("module", "limit"), [(source, "MAX_BYTES"), (grid, "MAX_CELLS"), (grid, "MAX_COLUMNS")]
)
def test_size_limits(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match="the limit is 3"):
        read(gzip.compress(b"a,b,c,d\n1,2,3,4\n"))


def test_cancelling(tmp_path):
    class Stopped(Recorder):
        def cancelled(self):
            return True

    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    with pytest.raises(Cancelled):
        read_table(tmp_path / "table.csv", progress=Stopped())


def test_a_frame_for_pandas(read):
    read("id,n,rate\n01,1,0.5\n02,,\n")
    frame = read.table.to_frame()
    assert frame.dtypes.astype(str).tolist()[1:] == ["Int64", "float64"]
    assert frame["id"].tolist() == ["01", "02"] and frame["n"].isna().tolist() == [False, True]
