"""Delimited text to a grid: finding the separator, and catching quotes that never close."""

from __future__ import annotations

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..progress import Progress
from .cutting import cut_lines
from .grid import Block, Grid, build_grid, in_blocks
from .options import MAX_BYTES, SEPARATORS, parameter
from .spelling import is_sign_mark, spelling_of

# From the one that is rarest inside a cell to the one that is most usual there.
_CANDIDATES = "\t;|,"
_SAMPLE = 400
_BLOCK = 2_000_000  # characters
_NONE = "\x1f"  # stands for the separator of a single column


def split_text(text: str, separator: str, progress: Progress) -> Grid:
    """The grid of a delimited file. ``separator`` is a key of SEPARATORS, or "auto"."""
    # The limit is the process's own, and outlines written as text exceed the default.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))
    text = text.lstrip("\ufeff").replace("\0", "")
    if re.match(r'\s*\[\s*\[\s*"', text):
        return _json_rows(text, progress)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    if separator != "auto":
        mark = SEPARATORS[separator]
    elif declared and declared[1] != '"':
        mark = declared[1]
    else:
        lines = _unwrapped(lines)
        mark = find_separator(lines)
    if mark == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    elif f"{mark}'" in text and f'{mark}"' not in text:
        lines = _requoted(lines, mark)
    size = _BLOCK * len(lines) // (len(text) + 1) + 1
    grid = build_grid(_blocks(lines, mark, size, progress), progress)
    return replace(grid, separator=mark, prose=_prose(lines, mark))


def _reader(lines: Iterable[str], mark: str) -> Any:
    return csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=True)


def _blocks(lines: list[str], mark: str, size: int, progress: Progress) -> Iterator[Block]:
    """The file, about ``size`` lines at a time."""
    start = 0
    while start < len(lines):
        progress.update(start / len(lines))
        part = lines[start : start + size]
        block, taken = cut_lines(part, start, mark), len(part)
        if block is None:
            block, taken = _parsed(lines, start, len(part), mark)
        yield block
        start += taken


def _parsed(lines: list[str], start: int, count: int, mark: str) -> tuple[Block, int]:
    """The rows that begin on ``count`` lines from ``start``, and how many lines they take."""
    reader = _reader(map(lines.__getitem__, range(start, len(lines))), mark)
    numbers, fields, cells, done = [], [], [], 0
    while done < count:
        row = next(reader)
        numbers.append(start + done + 1)
        fields.append(len(row))
        cells += row
        if "\n" in "".join(row):
            taken = lines[start + done : start + reader.line_num]
            _check_quotes(taken, row, numbers[-1], mark)
        done = reader.line_num
    return Block(numbers, fields, cells), done


def _check_quotes(lines: list[str], row: list[str], start: int, mark: str) -> None:
    """A cell may span lines, but a stray quote would swallow the rows after it."""
    sep = re.escape(mark)
    cell = rf'(?: *"[^"]*(?:""[^"]*)*" *|(?! *")[^{sep}\n]*)'
    swallowed = max(row, key=lambda text: text.count("\n")).split("\n")
    counts = {line.count(mark) for line in lines}
    rows_inside = (
        len(row) > 1
        and counts == {len(row) - 1}
        and any(line.count(mark) == len(row) - 1 for line in swallowed)
    )
    if rows_inside or not re.fullmatch(rf"{cell}(?:{sep}{cell})*", "\n".join(lines)):
        raise InputError(
            f"A quotation mark on line {start:,} ({lines[0][:60]}) is never closed, so the lines "
            "after it cannot be told apart. Close or remove it; if the file is cut short, "
            "download it again."
        )


def find_separator(lines: list[str]) -> str:
    """The rarest candidate that cuts a good part of the lines into cells with values."""
    sample = [line[:50_000] for line in lines[: 5 * _SAMPLE] if line.strip()][:_SAMPLE]
    split = {mark: list(_reader(sample, mark)) for mark in _CANDIDATES}
    whole = {
        mark: [row for row in rows if len(row) > 1 and not _cuts_quotes(row, mark)]
        for mark, rows in split.items()
    }
    support = {mark: sum(map(_has_value, rows)) for mark, rows in whole.items()}
    if max(support.values()) < 0.2 * max(map(len, whole.values())) or not any(support.values()):
        support = {mark: len(rows) for mark, rows in whole.items()}
    best = max(support.values())
    if best < 0.5 * len(sample) and _is_aligned(sample, best):
        return " "
    if best == 0 or (best == 1 and len(sample) > 12):
        return _NONE
    likely = [mark for mark in _CANDIDATES if support[mark] >= 0.5 * best]
    if likely == [","] and _is_one_column(sample):
        return _NONE
    for mark in likely[:-1]:
        if not _is_inside_cells(mark, split[likely[-1]]):
            return mark
    return likely[-1]


def _cuts_quotes(row: list[str], mark: str) -> bool:
    return any(
        cell.count('"') % 2 and any(f'{other}"' in cell for other in _CANDIDATES if other != mark)
        for cell in row
    )


def _has_value(row: list[str]) -> bool:
    cells = (cell.strip() for cell in row[:12] + row[12:][-12:])
    return any(cell and (spelling_of(cell) or is_sign_mark(cell)) for cell in cells)


def _is_inside_cells(mark: str, rows: list[list[str]]) -> bool:
    """True where another separator gives even rows, under a header that lacks this mark."""
    marked = [place for place, row in enumerate(rows) if any(mark in cell for cell in row)]
    if not marked or not marked[0]:
        return not marked
    first = marked[0]
    even = len({len(rows[place]) for place in (first - 1, *marked)}) == 1
    return even and len(rows[first]) > 1 and _has_value(rows[first])


def _is_aligned(sample: list[str], rival: int) -> bool:
    """Columns set apart by spaces, as the Human Mortality Database has them."""
    rows = [line.split() for line in sample]
    width, count = Counter(map(len, rows)).most_common(1)[0]
    even = [row for row in rows if len(row) == width]
    valued = sum(map(_has_value, even))
    named = any(not _has_value(row[:1]) for row in even[:1])
    return width > 1 and count > 0.7 * len(rows) and valued > max(count / 2, 2 * rival) and named


def _is_one_column(sample: list[str]) -> bool:
    """True for numbers with decimal commas, under a name that has no comma."""
    cells = [line.strip() for line in sample]
    first = next((place for place, cell in enumerate(cells) if spelling_of(cell)), 0)
    cut = [cell for cell in cells[first:] if "," in cell]
    return first > 0 and "," not in cells[first - 1] and all(map(spelling_of, cut)) and bool(cut)


def _unwrapped(lines: list[str]) -> list[str]:
    """Undo what a spreadsheet does to a file that it opened as one column and saved again."""
    sample = [line for line in lines[:_SAMPLE] if line.strip()]
    wrapped = re.compile(r'"((?:[^"]|"")*)"')
    inner = [found[1] for found in map(wrapped.fullmatch, sample) if found]
    if len(inner) < 2 or not any('""' in line or len(inner) == len(sample) for line in inner):
        return lines
    opened = [_unwrap(line, wrapped) for line in sample]
    for mark in _CANDIDATES:
        widths = {len(row) for row in _reader(opened, mark)}
        if len(widths) == 1 and widths != {1}:
            return [_unwrap(line, wrapped) for line in lines]
    return lines


def _unwrap(line: str, wrapped: re.Pattern[str]) -> str:
    return line[1:-1].replace('""', '"') if wrapped.fullmatch(line) else line


def _requoted(lines: list[str], mark: str) -> list[str]:
    """ISTAT's data browser and some databases quote with apostrophes: 'Valle d"'Aosta'.

    An apostrophe may also just begin or end a name, so a line must come out as wide as the rest.
    """
    sep = re.escape(mark)
    quoted = re.compile(rf"(?<![^{sep}])'((?:[\"'\\]'|[^']){{0,2000}}?)'(?![^{sep}])")

    def width(line: str) -> int:
        return quoted.sub("", line).count(mark)

    def standard(found: re.Match[str]) -> str:
        return '"' + re.sub(r"[\"'\\]'", "'", found[1]).replace('"', '""') + '"'

    sample = [line for line in lines[:_SAMPLE] if mark in line]
    widths = Counter(
        [*map(width, sample), *(line.count(mark) for line in sample if "'" not in line)]
    )
    usual = max(widths, key=widths.__getitem__, default=0)
    return [quoted.sub(standard, x) if "'" in x and width(x) == usual else x for x in lines]


def _prose(lines: list[str], mark: str) -> frozenset[int]:
    """The lines near either end in which the separator is the punctuation of a sentence."""
    near = {*range(min(_SAMPLE, len(lines))), *range(max(len(lines) - _SAMPLE, 0), len(lines))}
    cut = [place for place in near if mark in lines[place]]
    prose = [p for p in cut if lines[p].count(mark) == lines[p].count(mark + " ")]
    if mark not in ",;" or len(prose) >= 0.5 * len(cut):
        return frozenset()
    return frozenset(place + 1 for place in prose)


def _json_rows(text: str, progress: Progress) -> Grid:
    """The US Census Bureau's API answers with a list of rows."""
    try:
        rows = [["" if cell is None else str(cell) for cell in row] for row in json.loads(text)]
    except (ValueError, TypeError, RecursionError):
        raise InputError(
            "The file starts as a JSON list of rows, but is not one. Download it again, or save "
            f"it as CSV and set {parameter('separator')}."
        ) from None
    return build_grid(in_blocks(enumerate(rows, 1)), progress)
