"""What the body of a table looks like, and how well any one row fits it."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Ints
from .grid import Grid
from .spelling import is_missing_mark, spelling_of

EMPTY, MARK, NUMBER, DATE, TEXT, CODE = "empty", "mark", "number", "date", "text", "code"
_SAMPLE_CELLS = 6000
_DATE = re.compile(
    r"(?:\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}|\d\d?[-. ]+[^\W\d]{3,9}[-. ]+\d{2,4})(?:[T ]\d.*)?"
)
_YEAR = re.compile(r"(?:1[89]|2[01])\d\d(?:[.,]0|(?:0[1-9]|1[0-2])(?:[0-3]\d)?|[^\d.,].{0,9})?")
_NOTE = re.compile(
    r"""[#*©†‡¹²³⁴⁵⁶⁷⁸⁹] | ``` | ~~~ | // | [-_=]{3} | \(?\w{1,2}[)/]\s | \[\w{1,2}\]\s
    | \(\d+\ rows? | https?:
    | (?:(?:foot)?notes?|notas?|sources?|quellen?|anmerkung(?:en)?|hinweise?|fu(?:ß|ss)noten?
      |copyright|legende?|last\ updated?|end\ of|generated|exported|downloaded|extracted)\b
    | [^:]+:(?:\s|$)""",
    re.VERBOSE | re.IGNORECASE,
)
_SOURCE = re.compile(
    r"(?:sources?|not[ae]s?|quellen?|f(?:o|ue)ntes?|bron|källa)\s?:", re.IGNORECASE
)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """EMPTY, MARK, NUMBER, DATE or TEXT."""
    if not cell:
        return EMPTY
    if len(cell) > 60:
        return TEXT
    if spelling_of(cell):
        return NUMBER
    return DATE if _DATE.fullmatch(cell) else MARK if is_missing_mark(cell) else TEXT


def _is_value(cell: str) -> bool:
    kind = kind_of(cell)
    return kind in (NUMBER, DATE) or (kind == MARK and not cell.isalpha())


def _is_period(cell: str) -> bool:
    return kind_of(cell) == DATE or _YEAR.fullmatch(cell) is not None


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell[:100]))


@dataclass(frozen=True)
class Role:
    """One column, judged from a sample of its cells."""

    kind: str  # NUMBER, DATE, CODE (text with digits), TEXT or EMPTY
    seen: frozenset[str]
    shapes: frozenset[str]
    always: bool  # no cell is empty
    periods: bool  # it holds years or dates

    @classmethod
    def of(cls, cells: list[str]) -> Role:
        """The role of the column that holds these cells."""
        counts = Counter(map(kind_of, cells))
        present = [cell for cell in cells if kind_of(cell) not in (EMPTY, MARK)]
        if not present:
            kind = NUMBER if counts[MARK] else EMPTY
        elif max(counts[NUMBER], counts[DATE]) >= 0.5 * len(present):
            kind = NUMBER if counts[NUMBER] >= counts[DATE] else DATE
        else:
            coded = sum(re.search(r"\d", cell) is not None for cell in present)
            kind = CODE if coded >= 0.75 * len(present) else TEXT
        periods = sum(map(_is_period, present)) > 0.7 * len(present)
        shapes = frozenset(map(_shape, present if kind == CODE else ()))
        return cls(kind, frozenset(cells), shapes, not counts[EMPTY], periods)

    @property
    def holds_values(self) -> bool:
        """True for numbers and dates."""
        return self.kind in (NUMBER, DATE)

    def rejects(self, cell: str) -> bool:
        """True for a cell that would be out of place among the data."""
        kind = kind_of(cell)
        if kind == EMPTY or cell in self.seen or self.kind == EMPTY:
            return False
        if self.holds_values:
            return kind not in (self.kind, MARK)
        if self.kind == CODE:
            return re.search(r"\d", cell) is None
        return kind == NUMBER


@dataclass(frozen=True)
class Fit:
    """One row, set against the body."""

    filled: int
    values: int  # numbers and dates in columns of numbers and dates
    misfits: int  # cells that would be out of place among the data
    series: int  # how many of its values are years or a count, as in a header; else 0
    labelled: bool  # it has a cell in the first column or in one of text
    keyed: bool  # its first cell is a code like the others, or one that recurs
    note: bool  # it starts as a footnote does, or is a sentence
    spread: bool  # it has a cell beyond the first column


def _sample(grid: Grid, rows: Ints) -> Ints:
    """Some rows that are surely data: well filled, rich in values, and not at the top."""
    counts = grid.filled.sum(axis=1)[rows]
    wide = rows[counts >= min(max(np.quantile(counts, 0.8) / 2, 2), counts.max())]
    wide = wide if len(wide) > 1 else rows
    size = min(len(wide), max(_SAMPLE_CELLS // grid.cells.shape[1], 8), 200)
    wide = wide[np.linspace(0, len(wide) - 1, size).astype(int)]
    values = np.array([sum(map(_is_value, cells)) for cells in grid.cells[wide]])
    rich = wide[values > np.quantile(values, 0.75) / 2]
    if len(rich) < max(0.25 * len(wide), 1):
        return wide[len(wide) // 2 :]
    # The first few may be headers of years.
    return rich[min(len(rich) // 2, 4) :]


class Profile:
    """The roles of the columns, from a sample of ``rows``."""

    def __init__(self, grid: Grid, rows: Ints) -> None:
        self.grid = grid
        self._sample = _sample(grid, rows)
        self.roles = [Role.of(column.tolist()) for column in grid.cells[self._sample].T]
        self.used = [place for place, role in enumerate(self.roles) if role.kind != EMPTY]
        self.key = self.used[0]
        self.valued = [place for place in self.used if self.roles[place].holds_values]
        self.typical = int(np.median(grid.filled[self._sample].sum(axis=1)))
        """How many cells a row of data fills."""
        self._fits: dict[int, Fit] = {}

    def fit(self, row: int) -> Fit:
        """How this row of the grid compares with the body."""
        if row not in self._fits:
            self._fits[row] = self._measure(row)
        return self._fits[row]

    def is_solid(self, row: int) -> bool:
        """True for a row that is data beyond doubt, unless it is a series."""
        fit = self.fit(row)
        if fit.filled < min(3, self.typical) or (fit.note and (fit.filled < 4 or fit.misfits)):
            return False
        return fit.values >= max(fit.misfits, 1) if self.valued else not fit.misfits

    def _measure(self, row: int) -> Fit:
        cells = self.grid.cells[row].tolist()
        filled = np.flatnonzero(self.grid.filled[row]).tolist()
        values = [c for c in self.valued if kind_of(cells[c]) == self.roles[c].kind]
        key, role = cells[self.key], self.roles[self.key]
        recurs = int((self.grid.cells[self._sample, self.key] == key).sum())
        coded = _shape(key) in role.shapes or kind_of(key) == role.kind != TEXT
        keyed = bool(key) and (coded or recurs > int(row in self._sample))
        misfits, series = sum(self.roles[c].rejects(cells[c]) for c in filled), self._series(cells)
        first = cells[filled[0]][:200]
        worded = int(self.grid.lines[row]) in self.grid.prose or bool(_NOTE.match(first))
        # Numbers in their places outweigh a name that happens to look like a note.
        marked = first.endswith(":") or first.startswith("# ") or (series and " " in first)
        marked = marked or _SOURCE.match(first)
        return Fit(
            filled=len(filled),
            values=len(values),
            misfits=misfits,
            series=series,
            labelled=any(c == self.key or not self.roles[c].holds_values for c in filled),
            keyed=keyed,
            note=worded and not keyed and bool(misfits or marked or not values),
            spread=filled[-1] > self.key or len(self.used) == 1,
        )

    def _series(self, cells: list[str]) -> int:
        """Headers can be numbers too: 2019, 2020, 2021, or the ages 0, 1, 2."""
        places = [c for c in self.valued if kind_of(cells[c]) in (NUMBER, DATE)]
        odd = [c for c in places if _is_period(cells[c]) and not self.roles[c].periods]
        if len(odd) > 0.6 * len(places):
            return len(places)
        steps = np.diff([int(cell) for cell in cells if re.fullmatch(r"\d{1,4}", cell)])
        even = max((steps == step).sum() for step in (1, -1, 5, 10))
        return len(places) if even >= max(2, 0.75 * (len(places) - 1)) else 0
