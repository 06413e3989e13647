"""The cells of a file or a sheet, trimmed, before anything is known of what they mean."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import check_limit
from ..progress import Progress
from .options import MAX_CELLS, MAX_COLUMNS

_BLOCK = 200_000
_REMEDY = "Save a part of the table, with fewer rows or columns."
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\ufeff\u200b\u200e\u200f\x1a]")
_WIDE_DIGIT = re.compile("[０-９]")
_WIDE = re.compile(r"[-+.,%\d\s－＋．，％]+")
# ="01001" and '01001 are how people keep a spreadsheet from dropping the zero, and '=1 from a sum.
_GUARDED = re.compile(r"=\"([^\"]*)\"|'(\d+|[-=+@].*)")


@dataclass(frozen=True)
class Grid:
    cells: Any  # (rows, columns) of str, "" where empty
    filled: Bools  # (rows, columns)
    lines: Ints  # the line of the file on which each row starts
    fields: Ints  # how many fields each row has, empty ones included
    separator: str = ""  # "" for a sheet
    prose: frozenset[int] = frozenset()  # lines whose every separator has a space after it


def build_grid(rows: Iterable[tuple[int, Sequence[str]]], progress: Progress) -> Grid:
    """Collect (line, cells) pairs in blocks, so that equal cells share their memory."""
    lines: list[int] = []
    fields: list[int] = []
    blocks = []
    flat: list[str] = []
    done = 0
    for line, row in rows:
        lines.append(line)
        fields.append(len(row))
        flat += row
        if len(flat) > _BLOCK or len(lines) - done > _BLOCK:
            blocks.append(_block(flat, fields[done:], len(lines)))
            flat, done = [], len(lines)
            progress.check()
    blocks.append(_block(flat, fields[done:], len(lines)))
    width = max(cells.shape[1] for cells, _ in blocks)
    check_limit(len(lines) * width, MAX_CELLS, "cells", _REMEDY)
    cells = np.full((len(lines), width), "", dtype=object)
    filled = np.zeros(cells.shape, dtype=bool)
    start = 0
    for block, present in blocks:
        place = np.s_[start : start + len(block), : block.shape[1]]
        cells[place], filled[place] = block, present
        start += len(block)
    return Grid(cells, filled, np.array(lines, dtype=np.int64), np.array(fields, dtype=np.int64))


def _block(flat: list[str], fields: list[int], rows_so_far: int) -> tuple[Any, Bools]:
    codes, distinct = pd.factorize(np.array(flat, dtype=object))
    distinct = np.array(_tidy(distinct.tolist()), dtype=object)
    present = distinct.astype(bool)[codes]
    counts = np.array(fields, dtype=np.int64)
    rows = np.repeat(np.arange(len(counts)), counts)[present]
    columns = (np.arange(len(flat)) - np.repeat(np.cumsum(counts) - counts, counts))[present]
    width = int(columns.max(initial=-1)) + 1
    check_limit(width, MAX_COLUMNS, "columns", _REMEDY)
    check_limit(rows_so_far * width, MAX_CELLS, "cells", _REMEDY)
    cells = np.full((len(counts), width), "", dtype=object)
    filled = np.zeros(cells.shape, dtype=bool)
    cells[rows, columns], filled[rows, columns] = distinct[codes[present]], True
    return cells, filled


def _tidy(cells: list[str]) -> list[str]:
    everything = "\n".join(cells)
    if not everything.isascii() or "\x1b" in everything or "\x1a" in everything:
        if _INVISIBLE.search(everything):
            cells = [_INVISIBLE.sub("", cell) for cell in cells]
        if _WIDE_DIGIT.search(everything):
            cells = [unicodedata.normalize("NFKC", c) if _WIDE.fullmatch(c) else c for c in cells]
        if not unicodedata.is_normalized("NFC", everything):
            cells = [unicodedata.normalize("NFC", cell) for cell in cells]
    cells = list(map(str.strip, cells))
    if '="' in everything or everything.startswith("'") or "\n'" in everything:
        guards = map(_GUARDED.fullmatch, cells)
        cells = [(g[1] or g[2] or "") if g else cell for cell, g in zip(cells, guards)]
    return cells
