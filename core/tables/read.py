"""From a file, or the cells of a sheet, to a typed table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import InputError, examples
from ..progress import Progress
from .columns import Draft, type_columns
from .decimals import UNSETTLED
from .encoding import decode
from .grid import Grid
from .header import Heading, distinct_names, read_headings
from .layout import Layout, find_layout
from .numbers import MARK_NAMES, Remarks, quoted, tell_remark
from .options import LABELS, SEPARATORS, ReadOptions, parameter
from .ragged import check_lengths, lacks_first_name
from .source import check_is_text, read_bytes
from .splitting import split_text
from .table import Table, TableColumn, place_of
from .totals import without_total

_SEPARATOR_NAMES = {mark: name for name, mark in SEPARATORS.items()}


def read_table(
    path: str | os.PathLike[str], *, progress: Progress | None = None, **options: Any
) -> Table:
    """Read a delimited file as an office publishes it or a spreadsheet saves it.

    The options are the fields of `ReadOptions`; each settles what the reader otherwise decides.
    Raises InputError where the file is no table, or can be read in two ways.
    """
    progress = progress or Progress()
    table = read_file(Path(path), ReadOptions(**options), progress)
    tell_columns(table, progress)
    return table


def read_file(
    path: Path, options: ReadOptions, progress: Progress, as_source: bool = False
) -> Table:
    """Like `read_table`, but what there is to say of a column stays in its `remarks`."""
    text, encoding = decode(read_bytes(path, options.sheet, progress), options.encoding, progress)
    check_is_text(text, path.name)
    grid = split_text(text, options.separator, progress.part(0, 0.6))
    del text
    separator = _SEPARATOR_NAMES.get(grid.separator, grid.separator.strip() or "none")
    source = [(LABELS["encoding"], encoding.upper()), (LABELS["separator"], separator)]
    return read_grid(grid, path.name, source, options, progress.part(0.6, 1), as_source)


def read_grid(
    grid: Grid,
    name: str,
    source: Sequence[tuple[str, str]],
    options: ReadOptions,
    progress: Progress,
    as_source: bool = False,
) -> Table:
    """The table in a grid. ``source`` is what is already known of how the file was read.

    ``as_source`` is for a table that goes straight into a method: it never keeps a row of totals,
    and leaves dates as text, for the method to read with its own parameter.
    """
    layout = find_layout(grid, options, progress)
    check_lengths(layout, progress)
    data = layout.data if options.last_row else without_total(layout, not as_source, progress)
    places, headings = _headings(layout, options, progress)
    names = [heading.name for heading in headings]
    as_text = {place_of(each, names, name) for each in options.text_fields}
    drafts = []
    for count, (place, heading) in enumerate(zip(places, headings)):
        progress.update(0.5 * count / len(places))
        drafts.append(Draft(heading.name, *grid.distinct(data, place), count in as_text))
    typed, marks = type_columns(
        drafts, options, grid.separator, not as_source, progress.part(0.5, 1)
    )
    columns = [
        TableColumn(heading.name, kind, values, place, heading.label, draft.remarks)
        for heading, (kind, values), place, draft in zip(headings, typed, places, drafts)
    ]
    columns[1:1] = _dimensions(drafts[0], names, progress)
    reading = [*source, *_decisions(grid, layout.header, data, marks)]
    decided = "; ".join(f"{label.lower()}: {value}" for label, value in reading)
    progress.info(f'Read {len(data):,} rows and {len(columns):,} columns of "{name}" ({decided}).')
    records = np.cumsum(grid.fields > 0)[data]
    keys = grid.cells[data, layout.profile.key]
    return Table(name, tuple(columns), grid.lines[data], records, keys, tuple(reading))


def tell_columns(table: Table, progress: Progress) -> None:
    """Log each kind of remark once for all its columns, and refuse numbers that are ambiguous."""
    pooled = Remarks()
    concerned: dict[str, list[str]] = {}
    for column in table.columns:
        column.remarks.tell_sentences(progress)
        for kind, cells in column.remarks.cells.items():
            pooled.add(kind, cells)
            concerned.setdefault(kind, []).append(column.name)
    for kind, names in concerned.items():
        where = "the column" if len(names) == 1 else f"{len(names):,} columns, such as"
        if kind == UNSETTLED:
            raise InputError(
                f"In {where} {quoted(names)}, the mark in {quoted(pooled.cells[kind])} may be a "
                "decimal mark or may separate thousands, and nothing else in the file settles it. "
                f"Set {parameter('decimal')} to point or comma."
            )
        tell_remark(kind, pooled.cells[kind], f"{where} {quoted(names)}", progress)


def _headings(
    layout: Layout, options: ReadOptions, progress: Progress
) -> tuple[list[int], list[Heading]]:
    """The columns that have a name or data, and their distinct names."""
    grid = layout.profile.grid
    has_data = grid.filled[layout.data].any(axis=0)
    places = np.flatnonzero(has_data | grid.filled[layout.header].any(axis=0)).tolist()
    headings = read_headings(grid, layout.header, places, bool(options.header_row))
    if lacks_first_name(layout):
        progress.warn("The header has one name too few, so the first column is taken as unnamed.")
        headings = [Heading(""), *headings[:-1]]
    kept = [(place, each) for place, each in zip(places, headings) if each.name or has_data[place]]
    places, headings = [place for place, _ in kept], [each for _, each in kept]
    names = distinct_names([heading.name for heading in headings], places)
    changed = [new for old, new in zip(headings, names) if old.name != new]
    if changed:
        progress.info(f"Columns without a name of their own are called {quoted(changed)}.")
    return places, [replace(heading, name=name) for heading, name in zip(headings, names)]


def _dimensions(first: Draft, names: Sequence[str], progress: Progress) -> list[TableColumn]:
    """Eurostat joins its dimensions in one column, "unit,geo\\time". Each gets its own."""
    stem, slash, _ = first.name.partition("\\")
    mark = ";" if ";" in stem else ","
    parts = [part.strip() for part in stem.split(mark)]
    pieces = [cell.split(mark) for cell in first.cells] if slash and len(parts) > 1 else []
    if not pieces or any(len(each) != len(parts) for each in pieces):
        return []
    parts = distinct_names([*names, *parts], range(len(names) + len(parts)))[len(names) :]
    progress.info(f'The column "{first.name}" was also split into {examples(parts, 8)}.')
    cells = np.array([[piece.strip() or None for piece in each] for each in pieces], dtype=object)
    return [TableColumn(part, "text", cells[first.codes, at], -1) for at, part in enumerate(parts)]


def _decisions(grid: Grid, header: list[int], data: Ints, marks: str) -> list[tuple[str, str]]:
    def span(rows: Any) -> str:
        first, last = grid.lines[rows[0]], grid.lines[rows[-1]]
        return f"line {first:,}" if first == last else f"lines {first:,} to {last:,}"

    decimal = [(LABELS["decimal"], " and ".join(MARK_NAMES[mark] for mark in marks))]
    names = span(header) if header else "none"
    return [*decimal[: len(marks)], ("Column names", names), ("Data", span(data))]
