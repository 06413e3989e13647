"""Import table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..core.tables import options
from ..core.tables.options import CHOICES, LABELS, ReadOptions
from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column

if TYPE_CHECKING:
    from ..core.tables.join import Join
    from ..core.tables.table import Table, TableColumn
    from .shared.areas import Areas
    from .shared.run import Run

_FILES = (
    "Tables (*.csv *.tsv *.txt *.tab *.dat *.xlsx *.xls *.ods *.zip *.gz "
    "*.CSV *.TSV *.TXT *.XLSX *.XLS);;All files (*.*)"
)
_CHOICE_HELP = {
    "separator": "What stands between the cells. With space, any run of spaces does.",
    "decimal": "Settles whether 1.234 and 1,234 are a little over one or over a thousand.",
    "brackets": "Accounts write (12) for minus 12; some offices mean an uncertain 12.",
    "date_order": "For dates such as 01/02/2020: day first (dmy), month first (mdy) or year "
    "first (ymd).",
}
_LINE_HELP = {
    "header_row": "Counted from 1, as an editor or a spreadsheet shows it. 0 finds it.",
    "first_row": "Lines between the names and this one describe the columns. Give 1 for a file "
    "without names. 0 finds it.",
    "last_row": "Everything below is ignored. 0 stops before the footnotes.",
}


class ImportTable(Algorithm):
    identifier = "importtable"
    title = "Import table"
    topic = "data"
    keywords = ("csv", "tsv", "excel", "xlsx", "spreadsheet", "join", "eurostat", "census", "istat")
    summary = "Reads a table as a statistical office publishes it, and joins it to your areas."
    when_to_use = (
        "For a download with title rows, footnotes, decimal commas, flags or marks for missing "
        "values, and for spreadsheets. Choose the file and, to map it, the areas: the rest is "
        "worked out, including which columns hold the ids."
    )
    how_to_read = (
        "Numbers become numbers, missing values become NULL, and codes keep their leading zeros. "
        "The log and the report say what was decided, which areas got no row and which rows found "
        "no area. Where a decision is wrong, an advanced parameter overrules it."
    )
    limits = (
        f"Up to {options.MAX_BYTES // 10**6} MB of text or {options.MAX_SHEET_BYTES // 10**6} MB "
        f"of spreadsheet, {options.MAX_CELLS // 10**6} million cells and {options.MAX_COLUMNS:,} "
        f"columns; {options.MAX_AREAS:,} areas. One table is read from a file."
    )
    page = "tables.md"
    example = {"FILE": "office_table.csv", "AREAS": "provinces.geojson", "ID_FIELD": "province"}

    def declare(self) -> list[Any]:
        return [
            p.file(
                "FILE",
                "File",
                "CSV, TSV or text, also inside a zip or gzip file; or an Excel or OpenDocument "
                "spreadsheet.",
                _FILES,
            ),
            p.source(
                "AREAS",
                "Areas to join it to",
                "Leave this empty to get the table alone.",
                (p.ANY_GEOMETRY,),
                optional=True,
            ),
            p.field(
                "ID_FIELD",
                "Id of the areas",
                "Leading zeros and letter case may differ from the file's. If empty, the field "
                "that matches the file best.",
                "AREAS",
                optional=True,
            ),
            p.text(
                "FILE_ID_FIELD",
                "Column of the file with the ids",
                "Its name. If empty, the column that matches the areas best.",
            ),
            *_declare_reading(),
            p.sink("OUTPUT", "Imported table", "The table, or the areas with it.", p.TABLE),
            p.sink(
                "UNMATCHED",
                "What did not match",
                "Each area without a row and each row without an area: side, id, line.",
                p.TABLE,
            ),
            p.report(),
            p.number("N_ROWS", "Rows of data in the file"),
            p.number("N_MATCHED", "Areas that got a row"),
            p.number("N_ROWS_MATCHED", "Rows that found an area"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.charts.tables import table_report

        path = run.file("FILE") or Path()
        table = _read(run, path)
        areas, join = None, None
        if run.given("AREAS"):
            areas = run.areas("AREAS", options.MAX_AREAS, "ID_FIELD", unique=False)
            join = _join(run, areas, table, path.stem)
        else:
            columns = [_column(column, column.values) for column in table.columns]
            run.write_table("OUTPUT", columns, path.stem)
            if run.text("FILE_ID_FIELD") or run.wants("UNMATCHED"):
                run.log.info("No areas are chosen, so nothing is joined.")
        _write_unmatched(run, table, join)
        run.numbers(
            N_ROWS=len(table),
            N_MATCHED=join.n_matched if join else 0,
            N_ROWS_MATCHED=join.row_matched.sum() if join else 0,
        )
        mapped = areas is not None and areas.has_places
        run.report(lambda: table_report(table, join, areas.basemap() if areas and mapped else None))


def _declare_reading() -> list[Any]:
    return [
        p.text(
            "SHEET",
            LABELS["sheet"],
            "The sheet of a spreadsheet, or the file in a zip archive. If empty, the largest.",
        ),
        p.text(
            "ENCODING",
            LABELS["encoding"],
            "Such as utf-8, windows-1250 or shift-jis. If empty, it is told from the text.",
        ),
        *(p.choice(key.upper(), LABELS[key], _CHOICE_HELP[key], CHOICES[key]) for key in CHOICES),
        *(p.integer(key.upper(), LABELS[key], help, 0) for key, help in _LINE_HELP.items()),
        p.text(
            "TEXT_FIELDS",
            LABELS["text_fields"],
            "Names of columns that are to stay exactly as written, with semicolons between them.",
        ),
    ]


def _read(run: Run, path: Path) -> Table:
    from ..core.tables.read import read_file, tell_columns
    from ..core.tables.source import spreadsheet_format
    from .shared.spreadsheets import read_sheet

    if not path.is_file():
        raise InputError(f'There is no file "{path}". Choose the table to import (FILE).')
    stated: dict[str, Any] = {key: run.choice(key.upper()) for key in CHOICES}
    stated |= {key: run.integer(key.upper()) for key in _LINE_HELP}
    settings = ReadOptions(
        encoding=(run.text("ENCODING") or "").strip() or "auto",
        sheet=(run.text("SHEET") or "").strip(),
        text_fields=[name for name in (run.text("TEXT_FIELDS") or "").split(";") if name.strip()],
        **stated,
    )
    progress = run.progress.part(0, 0.7)
    if driver := spreadsheet_format(path):
        table = read_sheet(path, driver, settings, progress)
    else:
        table = read_file(path, settings, progress)
    tell_columns(table, progress)
    return table


def _join(run: Run, areas: Areas, table: Table, title: str) -> Join:
    from ..core.tables.join import first_measure, join_table

    names = [areas.id_field] if areas.id_field else areas.field_names
    fields = {name: areas.column(name) for name in names}
    join = join_table(table, fields, run.text("FILE_ID_FIELD"), run.progress.part(0.7, 1))
    columns = [_column(column, join.values(column)) for column in table.columns]
    shown = first_measure(table, join.file_id_field)
    style = styles.graduated(shown.name, join.values(shown)) if shown else None
    run.write_areas("OUTPUT", areas, columns, title, style, join.areas.tolist())
    return join


def _column(column: TableColumn, values: Any) -> Column:
    return Column(column.name, values, column.label, column.kind)


def _write_unmatched(run: Run, table: Table, join: Join | None) -> None:
    if run.wants("UNMATCHED"):
        sides, ids, lines = join.unmatched(table) if join else ([], [], [])
        columns = [
            Column("side", sides, "Found only among", "text"),
            Column("id", ids, "Id", "text"),
            Column("line", lines, "Line of the file", "integer"),
        ]
        run.write_table("UNMATCHED", columns, "What did not match")
