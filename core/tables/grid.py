"""The cells of a file or a sheet, trimmed, before anything is known of what they mean."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import check_limit
from ..progress import Progress
from .options import MAX_CELLS, MAX_COLUMNS

_REMEDY = "Save a part of the table, with fewer rows or columns."
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\ufeff\u200b\u200e\u200f\x1a]")
_WIDE_DIGIT = re.compile("[０-９]")
_WIDE = re.compile(r"[-+.,%\d\s－＋．，％]+")
# ="01001" and '01001 are how people keep a spreadsheet from dropping the zero, and '=1 from a sum.
_GUARDED = re.compile(r"=\"([^\"]*)\"|'(\d+|[-=+@].*)")


@dataclass(frozen=True)
class Grid:
    """Equal cells share their memory, and a column's distinct cells are found from integers."""

    cells: Any  # (rows, columns) of str, "" where empty
    filled: Bools  # (rows, columns)
    places: Any  # (rows, columns): where each cell stands in the pool
    pool: Any  # the texts; two may have been trimmed to the same
    lines: Ints  # the line of the file on which each row starts
    fields: Ints  # how many fields each row has, empty ones included
    separator: str = ""  # "" for a sheet
    prose: frozenset[int] = frozenset()  # lines whose every separator has a space after it

    def distinct(self, rows: Ints, column: int) -> tuple[Ints, Any]:
        """Each row's place among a column's distinct cells, and those cells."""
        rough, places = pd.factorize(self.places[rows, column])
        merged, cells = pd.factorize(self.pool[places])
        return merged[rough], cells


@dataclass(frozen=True)
class Block:
    """Some consecutive rows."""

    lines: Any
    fields: Any
    cells: list[str]  # row after row, unless there are picks
    picks: Ints | None = None  # row after row, each cell's place in ``cells``


def in_blocks(rows: Iterable[tuple[int, Sequence[str]]]) -> Iterator[Block]:
    """Gather (line, cells) pairs."""
    remaining = iter(rows)
    while batch := list(islice(remaining, 500)):
        lines, cells = zip(*batch)
        yield Block(lines, list(map(len, cells)), list(chain.from_iterable(cells)))


class _Pool:
    """The distinct texts of a file, each tidied once."""

    def __init__(self) -> None:
        self._places: dict[str, int] = defaultdict(count().__next__)
        self.texts: list[str] = []
        self._present = bytearray()
        self.add([""])

    def add(self, cells: list[str]) -> Any:
        """The place of each cell among the texts; 0 for one that is blank."""
        places = np.fromiter(map(self._places.__getitem__, cells), np.int32, len(cells))
        fresh = list(islice(reversed(self._places), len(self._places) - len(self.texts)))
        fresh = _tidy(fresh[::-1])
        self.texts += fresh
        self._present.extend(map(bool, fresh))
        return places * np.frombuffer(self._present, dtype=bool)[places]


def build_grid(blocks: Iterable[Block], progress: Progress) -> Grid:
    """Trim the cells, and lay them out as wide as the last one that is filled."""
    pool, parts = _Pool(), []
    lines, fields = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    height = width = 0
    for block in blocks:
        progress.check()
        lines.append(np.array(block.lines, dtype=np.int64))
        fields.append(np.array(block.fields, dtype=np.int64))
        found = pool.add(block.cells)
        parts.append(_rectangle(found if block.picks is None else found[block.picks], fields[-1]))
        height, width = height + len(block.lines), max(width, parts[-1].shape[1])
        check_limit(height * max(width, 1), MAX_CELLS, "cells", _REMEDY)
    places = np.zeros((height, width), dtype=np.int32)
    start = 0
    for part in parts:
        places[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    texts = np.array(pool.texts, dtype=object)
    return Grid(
        texts[places], places > 0, places, texts, np.concatenate(lines), np.concatenate(fields)
    )


def _rectangle(places: Any, fields: Ints) -> Any:
    """A block's cells in rows, without the empty columns at the right."""
    if (fields == fields[0]).all() and fields[0] <= MAX_COLUMNS:
        even = places.reshape(len(fields), fields[0])
        return even[:, : np.flatnonzero(even.any(axis=0)).max(initial=-1) + 1]
    rows = np.repeat(np.arange(len(fields)), fields)
    columns = np.arange(len(places)) - (np.cumsum(fields) - fields)[rows]
    present = places > 0
    width = int(columns[present].max(initial=-1)) + 1
    check_limit(width, MAX_COLUMNS, "columns", _REMEDY)
    check_limit(len(fields) * width, MAX_CELLS, "cells", _REMEDY)
    laid = np.zeros((len(fields), width), dtype=np.int32)
    laid[rows[present], columns[present]] = places[present]
    return laid


def _tidy(cells: list[str]) -> list[str]:
    everything = "\n".join(cells)
    # Most text has nothing to mend, and is told so quickly by its having a Latin-1 form.
    latin = len(everything.encode("latin-1", "ignore")) == len(everything)
    if not latin or "\x1b" in everything or "\x1a" in everything:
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
