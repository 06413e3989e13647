"""Import table, through Processing."""

import csv
import datetime
import zipfile

import pandas as pd
import pytest
from qgis.core import QgsProcessingException
from support import SAMPLES, Feedback, make_layer, run_and_load, run_headless, squares

from spatial_demog.core.ids import id_text


@pytest.fixture
def areas(provider):
    columns = {"code": ["01001", "01003", "01005", "02010"], "name": ["Ay", "Bee", "Cee", "Dee"]}
    return make_layer(columns, squares(4, 1))


def saved(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def plain(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "out.gpkg"])
def test_the_table_is_typed(run, tmp_path, output):
    text = "Title\nfid;code;day;count;rate;none\n7;01;31.01.2020;3.000.000.000;1,5;:\n7;NA;;:;2;:\n"
    where = tmp_path / output if "." in output else output
    outcome = run("importtable", FILE=saved(tmp_path, text), OUTPUT=where)
    assert list(plain(outcome.table()).values())[-6:] == [
        [7, 7],
        ["01", "NA"],
        [datetime.date(2020, 1, 31), None],
        [3_000_000_000, None],
        [1.5, 2],
        [None, None],
    ]
    assert (outcome["N_ROWS"], outcome["N_MATCHED"]) == (2, 0)
    assert "separator: semicolon; decimal mark: comma; column names: line 2" in outcome.notes


def test_the_join_reports_both_sides(run, tmp_path, areas):
    path = saved(tmp_path, "n,fips,name\n1,1005,c\n2,99,Nation\n3,1001,a\n4,2010.0,d\n")
    outputs = {"UNMATCHED": "TEMPORARY_OUTPUT", "REPORT": tmp_path / "report.html"}
    outcome = run("importtable", FILE=path, AREAS=areas, ID_FIELD="code", **outputs)
    table = plain(outcome.table())
    assert table["code"] == ["01001", "01003", "01005", "02010"]
    assert table["n"] == [3, None, 1, 4] and table["name_2"] == ["a", None, "c", "d"]
    assert [f.geometry().asWkt() for f in outcome.layer().getFeatures()] == [
        f.geometry().asWkt() for f in areas.getFeatures()
    ]
    assert [outcome[name] for name in ("N_ROWS", "N_MATCHED", "N_ROWS_MATCHED")] == [4, 3, 3]
    assert "(01003)" in outcome.warnings and ": 99)" in outcome.warnings
    assert plain(outcome.table("UNMATCHED")) == {
        "side": ["areas", "file"],
        "id": ["01003", "99"],
        "line": [None, 3],
    }
    assert "Nation" in outcome.report() and "data:image/png" in outcome.report()


@pytest.mark.parametrize(
    "text",
    [
        "town,v\nBEE,2\n ay ,1\n",
        "Municipio;v\n01003 Villa B;2\n01001 Villa A;1\n",
        "GEO_ID,v\n0500000US01003,2\n0500000US01001,1\n",
        "unit,geo\\time\tv\nNR,01003\t2\nNR,01001\t1 e\n",
    ],
)
def test_both_ids_are_guessed(run, tmp_path, areas, text):
    outcome = run("importtable", FILE=saved(tmp_path, text), AREAS=areas)
    assert plain(outcome.table())["v"] == [1, 2, None, None]


def test_row_numbers_on_both_sides_are_not_taken_for_ids(run, tmp_path):
    numbered = make_layer({"OBJECTID": [1, 2, 3, 4], "town": list("abce")}, squares(4, 1))
    path = saved(tmp_path, "id,name,v\n1,d,4.5\n2,c,3.5\n3,b,2.5\n4,a,1.5\n")
    table = run("importtable", FILE=path, AREAS=numbered).table()
    assert plain(table)["v"] == [1.5, 2.5, 3.5, None]


def test_a_stated_column_overrules_the_guess(run, tmp_path, areas):
    path = saved(tmp_path, "from,to,v\n01001,01003,1\n01005,9,2\n")
    outcome = run("importtable", FILE=path, AREAS=areas, ID_FIELD="code", FILE_ID_FIELD="TO")
    assert plain(outcome.table())["v"] == [None, 1, None, None]


def test_no_row_is_lost_to_a_duplicate_id(run, tmp_path):
    twins = make_layer({"id": ["a", "b", "a", None]}, squares(4, 1))
    path = saved(tmp_path, "id,v\nb,1\na,2\nb,3\n,4\n")
    outcome = run("importtable", FILE=path, AREAS=twins, OUTPUT=tmp_path / "out.gpkg")
    assert plain(outcome.table())["v"] == [2, 1, 3, 2, None]
    assert outcome.warnings.count("duplicate ids") == 2 and outcome["N_MATCHED"] == 3


def test_names_stay_text_in_a_csv_and_in_the_report(run, tmp_path, areas):
    text = 'code,=2+2,<b>v</b>\n01001,=1+1,-1\n7,<script>alert(1)</script>,2\n01003,"@a""b",3\n'
    outputs = {"OUTPUT": tmp_path / "out.csv", "REPORT": tmp_path / "report.html"}
    outcome = run("importtable", FILE=saved(tmp_path, text), AREAS=areas, **outputs)
    with open(outcome["OUTPUT"], encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert [row[-2] for row in rows[:3]] == ["'=2+2", "'=1+1", "'@a\"b"] and rows[1][-1] == "-1"
    report = outcome.report()
    assert "<script>" not in report and "<b>v" not in report and "&lt;script&gt;" in report
    again = run("importtable", FILE=outcome["OUTPUT"])
    assert plain(again.table())["=2+2"][:2] == ["=1+1", '@a"b']


def test_advanced_parameters_settle_what_is_ambiguous(run, tmp_path):
    path = tmp_path / "table.txt"
    path.write_bytes(
        "x|y|z|w\nid|n|d|b\nè|1,234|01/02/2020|(5)\n7|2,345|03/07/2020|6\n9".encode("cp1252")
    )
    with pytest.raises(QgsProcessingException, match="DECIMAL"):
        run("importtable", FILE=path)
    settings = {"ENCODING": "windows-1250", "SEPARATOR": "pipe", "DECIMAL": "comma"}
    settings |= {"HEADER_ROW": 2, "LAST_ROW": 4, "DATE_ORDER": "mdy", "BRACKETS": "negative"}
    assert plain(run("importtable", FILE=path, **settings).table()) == {
        "id": ["č", "7"],
        "n": [1.234, 2.345],
        "d": [datetime.date(2020, 1, 2), datetime.date(2020, 3, 7)],
        "b": [-5, 6],
    }
    as_text = run("importtable", FILE=path, HEADER_ROW=2, LAST_ROW=4, TEXT_FIELDS="N; b").table()
    assert as_text["n"].tolist() == ["1,234", "2,345"] and as_text["b"][0] == "(5)"


def workbook(path, sheets):
    """An XLSX file with inline strings, and dates as styled day counts."""
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    packages = "http://schemas.openxmlformats.org/package/2006"

    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{value}</t></is></c>'
        if isinstance(value, datetime.date):
            return f'<c r="{place}" s="1"><v>{(value - datetime.date(1899, 12, 30)).days}</v></c>'
        return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'

    with zipfile.ZipFile(path, "w") as book:
        listed = links = ""
        for k, (name, rows) in enumerate(sheets.items(), 1):
            listed += f'<sheet name="{name}" sheetId="{k}" r:id="r{k}"/>'
            links += f'<Relationship Id="r{k}" Type="{kinds}/worksheet" Target="s{k}.xml"/>'
            body = "".join(
                f'<row r="{r}">{"".join(cell(f"{c}{r}", v) for c, v in zip("ABCDEFG", row))}</row>'
                for r, row in enumerate(rows, 1)
                if row
            )
            book.writestr(
                f"xl/s{k}.xml", f"<worksheet {main}><sheetData>{body}</sheetData></worksheet>"
            )
        content = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
        for name, text in {
            "[Content_Types].xml": f'<Types xmlns="{packages}/content-types">'
            f'<Override PartName="/xl/s1.xml" ContentType="{content}"/></Types>',
            "xl/workbook.xml": f'<workbook {main} xmlns:r="{kinds}"><sheets>{listed}</sheets>'
            "</workbook>",
            "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{packages}/relationships">'
            f"{links}</Relationships>",
            "xl/styles.xml": f'<styleSheet {main}><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/>'
            "</cellXfs></styleSheet>",
        }.items():
            book.writestr(name, text)
    return path


DAY = datetime.date(2020, 1, 2)
SHEETS = {
    "Notes": [["About these data"], ["They are invented."]],
    "Data": [
        [],
        [None, "Population by town"],
        [],
        [None, "Code", "Day", 2019, 2020],
        [None, "001", DAY, 1.234, 5],
        [None, "002", DAY, ":", 1234567.125],
        [None, "003", DAY, 2.345, "7 p"],
        [],
        [None, "Source: an office"],
    ],
}


@pytest.mark.parametrize("name", ["book.xlsx", "misnamed.xls"])
def test_a_workbook_with_notes_and_titles(run, tmp_path, name):
    outcome = run("importtable", FILE=workbook(tmp_path / name, SHEETS))
    assert plain(outcome.table()) == {
        "Code": ["001", "002", "003"],
        "Day": [DAY] * 3,
        "2019": [1.234, None, 2.345],
        "2020": [5, 1234567.125, 7],
    }
    assert "SHEET" in outcome.warnings and "column names: line 4" in outcome.notes


def test_a_sheet_is_chosen_by_name(run, tmp_path):
    path = workbook(tmp_path / "book.xlsx", {**SHEETS, "Other": [["id", "n"], ["a", 1]]})
    assert plain(run("importtable", FILE=path, SHEET="other").table()) == {"id": ["a"], "n": [1]}
    with pytest.raises(QgsProcessingException, match="Notes, Data, Other"):
        run("importtable", FILE=path, SHEET="Sheet1")


@pytest.mark.parametrize("suffix", ["ods", "xlsx"])
def test_a_spreadsheet_that_qgis_wrote_reads_back(run, tmp_path, suffix):
    path = saved(tmp_path, "code,name,day,n,rate\n01,Évora,2020-01-02,3,1.234\n02,NA,,,0.1\n")
    written = run("importtable", FILE=path, OUTPUT=tmp_path / f"book.{suffix}")["OUTPUT"]
    expected = plain(run("importtable", FILE=path).table())
    assert plain(run("importtable", FILE=written).table()) == expected


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (b"", {}, "empty"),
        (b"\xd0\xcf\x11\xe0 broken", {}, "cannot open the spreadsheet"),
        (b"id,v\nx,1\ny,2\n", {}, "No column .* holds the ids"),
        (b"id,v\nx,1\ny,2\n", {"ID_FIELD": "code", "FILE_ID_FIELD": "id"}, "No id in"),
        (b"id,v\n1001,1\n", {"FILE_ID_FIELD": "geo"}, "Choose one of its columns: id, v"),
        (b"id,v\n1001,1\n", {"ID_FIELD": "geo"}, "code, name"),
        (b"id,v\n1001,1\n", {"ENCODING": "klingon"}, "not a known encoding"),
        pytest.param(
            b"id" + b",v" * 2000 + b"\n1001" + b",0.5" * 2000, {}, "A GeoPackage holds", id="wide"
        ),
        (None, {}, "There is no file"),
    ],
)
def test_refusals_leave_no_output(run, tmp_path, areas, content, settings, message):
    path, output = tmp_path / "table.csv", tmp_path / "out.gpkg"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(QgsProcessingException, match=message):
        run("importtable", FILE=path, AREAS=areas, OUTPUT=output, **settings)
    assert not output.exists()


def test_a_cancelled_run_writes_nothing(run, tmp_path):
    feedback = Feedback()
    feedback.cancel()
    run("importtable", feedback, FILE=saved(tmp_path, "id,v\na,1\n"), OUTPUT=tmp_path / "out.gpkg")
    assert not (tmp_path / "out.gpkg").exists()


def test_the_sample_opens_as_a_map(provider):
    layers = run_and_load(
        "importtable", FILE=SAMPLES / "office_table.csv", AREAS=SAMPLES / "provinces.geojson"
    )
    assert layers["OUTPUT"].name() == "office_table"
    assert "Dwellings" in layers["OUTPUT"].renderer().dump()


def test_headless(tmp_path):
    files = {"FILE": SAMPLES / "office_table.csv", "AREAS": SAMPLES / "provinces.geojson"}
    results = run_headless(tmp_path, "importtable", OUTPUT=tmp_path / "out.gpkg", **files)
    assert (results["N_ROWS"], results["N_MATCHED"]) == (42, 42)


def test_every_row_count_and_spot_cell_of_the_downloads(run, shared_data):
    folder = shared_data / "raw_downloads"
    spots = pd.read_csv(folder / "EXPECTED.csv", dtype=str, keep_default_na=False)
    for name, count in pd.read_csv(folder / "ROWS.csv").to_numpy():
        outcome = run("importtable", FILE=folder / name)
        table = plain(outcome.table())
        assert outcome["N_ROWS"] == len(outcome.table()) == count, name
        for spot in spots[spots.file == name].itertuples():
            parts = zip(*(table[field] for field in spot.key_field.split("|")))
            keys = ["|".join(map(id_text, each)) for each in parts]
            assert id_text(table[spot.field][keys.index(spot.key)]) == spot.value, spot


def test_the_mef_codes_join_to_the_comuni(run, shared_data):
    path = shared_data / "raw_downloads" / "mef_irpef_comuni_2005.csv"
    outcome = run("importtable", FILE=path, AREAS=shared_data / "italy_foreigners" / "comuni.gpkg")
    table = outcome.table().set_index("code")
    taxpayers = pd.read_csv(path, sep=";", encoding="latin-1", index_col="Codice Istat Comune")
    expected = taxpayers["Numero contribuenti"].rename(lambda code: f"{code:06d}")
    expected = expected[expected.index.isin(table.index)]
    assert table["Numero contribuenti"].dropna().to_dict() == expected.to_dict()
    assert expected["001001"] == 2062 and outcome["N_MATCHED"] == len(expected) > 270
