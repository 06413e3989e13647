"""The report of an imported table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import colours
from ..tables.join import Join
from ..tables.table import Table as Imported
from ..tables.table import TableColumn
from .maps import Basemap
from .report import Block, Chart, Report, Section, Table

_MOST_COLUMNS = 200
_MOST_IDS = 30
_KINDS = {"integer": "whole numbers", "real": "numbers", "text": "text", "date": "dates"}


def table_report(table: Imported, join: Join | None, basemap: Basemap | None) -> Report:
    """What was read, and what matched on both sides."""
    summary = f"The file has {len(table):,} rows of data in {len(table.columns):,} columns."
    figures = [("Rows", len(table)), ("Columns", len(table.columns))]
    reading = Table(
        "What was decided",
        ("Setting", "Value"),
        table.reading,
        "If any of this is wrong, an advanced parameter of Import table overrules it.",
    )
    sections = [Section("The table", [_columns(table), reading])]
    if join is not None:
        n_areas, n_rows = len(join.area_ids), int(join.row_matched.sum())
        summary += (
            f' Its column "{join.file_id_field}" was matched to the field "{join.id_field}": '
            f"{join.n_matched:,} of {n_areas:,} areas got a row, and {n_rows:,} of "
            f"{len(table):,} rows found an area."
        )
        figures += [
            ("Areas matched", join.n_matched),
            ("Areas without a row", n_areas - join.n_matched),
            ("Rows without an area", len(table) - n_rows),
        ]
        sections.insert(0, Section("The join", _join_blocks(table, join, basemap)))
    return Report(f"Import of {table.name}", summary, figures, sections, [])


def _columns(table: Imported) -> Table:
    rows = [
        (column.name, _KINDS[column.kind], column.n_missing, *_landmarks(column))
        for column in table.columns[:_MOST_COLUMNS]
    ]
    caption = "Compare the first and last rows with the file, and see that the ranges are credible."
    if len(table.columns) > _MOST_COLUMNS:
        caption += f" Only the first {_MOST_COLUMNS} columns are listed."
    header = ("Column", "Holds", "Missing", "First row", "Last row", "Range")
    return Table("Columns", header, rows, caption)


def _landmarks(column: TableColumn) -> tuple[str, str, str]:
    span = ""
    if column.kind != "text" and column.n_missing < len(column.values):
        known = [value for value in column.values.tolist() if value is not None and value == value]
        span = f"{_cell(min(known))} to {_cell(max(known))}"
    return _cell(column.values[0]), _cell(column.values[-1]), span


def _cell(value: Any) -> str:
    """A value without separators of thousands, which are what the reader may have got wrong."""
    if value is None or value != value:
        return "–"
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 40 else text[:39] + "…"


def _join_blocks(table: Imported, join: Join, basemap: Basemap | None) -> list[Block]:
    entries = list(zip(*join.unmatched(table)))
    areas = [name for side, name, _ in entries if side == "areas"]
    strays = [(name, line) for side, name, line in entries if side == "file"]
    blocks: list[Block] = [] if entries else ["Every area got a row, and every row found an area."]
    if basemap is not None:
        blocks.append(_map(join, basemap))
    if areas:
        more = f", and {len(areas) - _MOST_IDS:,} more" * (len(areas) > _MOST_IDS)
        listed = ", ".join(name or "(empty)" for name in areas[:_MOST_IDS])
        blocks.append(f"Areas without a row, whose new fields are NULL: {listed}{more}.")
    if strays:
        blocks.append(_stray_rows(table, join))
    if max(len(areas), len(strays)) > _MOST_IDS:
        blocks.append('The output "What did not match" (UNMATCHED) lists them all.')
    return blocks


def _stray_rows(table: Imported, join: Join) -> Table:
    ids = table.column(join.file_id_field)
    shown = [ids, *[each for each in table.columns if each.kind == "text" and each is not ids][:2]]
    strays = np.flatnonzero(~join.row_matched)
    strays = strays[~pd.Index(ids.values[strays]).duplicated()]
    rows = [
        (int(table.lines[row]), *(_cell(column.values[row]) for column in shown))
        for row in strays[:_MOST_IDS]
    ]
    return Table(
        "Rows without an area",
        ("Line", *(column.name for column in shown)),
        rows,
        "The first row of each id that is not in the result. Totals and larger regions are "
        "expected here; others suggest that the boundaries are of another year than the table.",
    )


def _map(join: Join, basemap: Basemap) -> Chart:
    codes = np.array([2, 0, 1])[np.minimum(join.rows_per_area, 2)]
    names = ("One row", "Several rows", "No row")
    palette = (colours.blend(colours.SKY, "#ffffff", 0.4), colours.BLUE, colours.RED)
    present, places, counts = np.unique(codes, return_inverse=True, return_counts=True)
    labels = [f"{names[code]} ({count:,})" for code, count in zip(present, counts)]

    def draw(figure: Any) -> None:
        fills = [palette[code] for code in present]
        basemap.categories(figure.subplots(), places, labels, palette=fills)

    caption = (
        "Scattered areas without a row are usually ones that were merged or renumbered; a whole "
        "region of them means that the file does not cover it."
    )
    return Chart("Which areas got a row", caption, draw, basemap.size(width=7))
