"""Columns of text read as numbers, with the decimal mark decided from the whole column."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import InputError, examples
from ..progress import Progress
from .options import parameter
from .spelling import CENSUS_SENTINELS, Spelling, is_missing_mark, spelling_of

MARK_NAMES = {".": "point", ",": "comma"}
OTHER_MARK = {".": ",", ",": "."}
_NINES = str.maketrans("012345678\x01", "9999999990")


@dataclass
class Remarks:
    """What a reading did beyond plain parsing: for each kind, a few of the cells concerned."""

    cells: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, kind: str, cells: Iterable[str]) -> None:
        for cell in cells:
            known = self.cells.setdefault(kind, [])
            if len(known) > 8:
                break
            if cell not in known:
                known.append(cell)

    def tell(self, where: str, progress: Progress) -> None:
        for kind, cells in self.cells.items():
            tell_remark(kind, cells, where, progress)
        self.tell_sentences(progress)

    def tell_sentences(self, progress: Progress) -> None:
        for note in self.notes:
            progress.info(note)
        for warning in self.warnings:
            progress.warn(warning)


_NOTES = {
    "missing": "marks read as missing values",
    "sentinel": "US Census codes read as missing values",
    "flag": "flags beside numbers were set aside and the numbers kept",
    "unit": "signs of units were set aside and the numbers kept as they stand",
}
_WARNINGS = {
    "bound": "values that are cut off at a limit were read as that limit",
    "below": "values given only as less than a limit were read as missing",
    "minus": "numbers that end in a minus were read as negative",
    "mixed": "both the point and the comma serve as decimal marks",
    "negative": "numbers in brackets were read as negative, as in accounts",
    "positive": "numbers in brackets were read as positive, the brackets marking them as unsure",
    "infinite": "infinite values were read as missing",
    "unknown": "words amid the numbers were read as missing values",
    "stray": "the values are kept as text, since some cells are not numbers",
    "serial": "numbers were read as a spreadsheet's count of days, and made dates",
    "point": "numbers that can be read in two ways were read with a decimal point",
    "comma": "numbers that can be read in two ways were read with a decimal comma",
    "against": "some numbers cannot have the decimal mark that was set, and keep their own",
}
_SETTLED_BY = {
    **dict.fromkeys(["point", "comma", "against"], "decimal"),
    **dict.fromkeys(["negative", "positive"], "brackets"),
    **dict.fromkeys(["unknown", "serial"], "text_fields"),
}


def tell_remark(kind: str, cells: Sequence[str], where: str, progress: Progress) -> None:
    """Log one kind of remark, as a warning where a value may not be what the user expects."""
    if kind in _NOTES:
        progress.info(f"In {where}, {_NOTES[kind]} ({quoted(cells)}).")
    elif kind in _WARNINGS:
        remedy = (
            f" If that is wrong, set {parameter(_SETTLED_BY[kind])}." if kind in _SETTLED_BY else ""
        )
        progress.warn(f"In {where}, {_WARNINGS[kind]} ({quoted(cells)}).{remedy}")


def quoted(cells: Iterable[str]) -> str:
    """A few cells in quotes, for a message."""
    return examples([f'"{cell[:60]}"' for cell in list(cells)[:20]])


class NumberScan:
    """The distinct trimmed cells of a column, sorted into numbers, missing marks and text.

    Cells that differ only in their digits are parsed once, which makes a million rows quick.
    """

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = np.asarray(cells, dtype=object)
        self.numbers: list[tuple[Spelling, Ints]] = []
        self.marks: list[str] = []
        self.text: list[str] = []
        codes, shapes = pd.factorize(np.array(_shapes(cells), dtype=object))
        order = np.argsort(codes, kind="stable")
        edges = np.searchsorted(codes[order], np.arange(len(shapes) + 1))
        for index, shape in enumerate(shapes):
            rows = order[edges[index] : edges[index + 1]]
            spelling = spelling_of(shape)
            if spelling is not None:
                self.numbers.append((spelling, rows))
                continue
            for cell in self.cells[rows[:100]]:
                (self.marks if is_missing_mark(cell) else self.text).append(cell)
            if len(self.text) > 1000:
                break

    def _cells(self, groups: Iterable[tuple[Spelling, Ints]]) -> list[str]:
        return [cell for _, rows in groups for cell in self.cells[rows[:200]]]

    @property
    def ambiguous(self) -> list[str]:
        """Some cells such as 1,234, whose value depends on the decimal mark."""
        return self._cells(group for group in self.numbers if group[0].ambiguous)

    def needing(self, mark: str) -> list[str]:
        """Some cells that can only be read with this decimal mark."""
        return self._cells(
            (spelling, rows)
            for spelling, rows in self.numbers
            if spelling.with_point != spelling.with_comma and spelling.with_point == (mark == ".")
        )

    @property
    def proven(self) -> str:
        """The decimal marks that some cell requires: "", ".", "," or both."""
        return "".join(mark for mark in ".," if self.needing(mark))

    @property
    def likely(self) -> str:
        """The decimal mark that the look of an ambiguous column suggests, or ""."""
        doubtful = [(s, self.cells[rows[:200]]) for s, rows in self.numbers if s.ambiguous]
        if len({spelling.marks for spelling, _ in doubtful}) != 1:
            return ""
        mark = doubtful[0][0].marks
        if all(spelling.bound for spelling, _ in doubtful):
            return OTHER_MARK[mark]  # the US Census groups its limits, 250,000+, and nothing else
        plain = [
            float(cell[s.start : s.end])
            for s, rows in self.numbers
            for cell in self.cells[rows[:200]]
            if s.whole
        ]
        plain = [value for value in plain if value and -value not in CENSUS_SENTINELS]
        if not plain:
            return ""
        # Whoever groups 1.234 would group 12345 too. Some languages leave four digits ungrouped.
        if max(plain) >= 10_000:
            return "." if mark == "." else ""
        # Whoever writes three decimals in 12.500 would write them in 987 too.
        zeros = any(cell[s.end - 1] == "0" for s, cells in doubtful for cell in cells)
        return OTHER_MARK[mark] if zeros or sum(100 <= v < 1000 for v in plain) >= 2 else ""

    def values(self, decimal: str, remarks: Remarks, brackets: str = "auto") -> Floats:
        """The cells' values. ``decimal`` settles those cells that can be read both ways."""
        values = np.full(len(self.cells), np.nan)
        for spelling, rows in self.numbers:
            values[rows] = _parse(self.cells[rows], spelling, decimal)
        if brackets == "auto":
            # Accounts use brackets instead of the minus; German offices use them for doubt.
            signed = any(spelling.negative for spelling, _ in self.numbers)
            brackets = "positive" if signed or decimal == "," else "negative"
        self._settle_trailing_minus(values, remarks)
        for spelling, rows in self.numbers:
            cells = self.cells[rows[:9]]
            if spelling.brackets:
                remarks.add(brackets, cells)
                if brackets == "negative":
                    values[rows] = -np.abs(values[rows])
            if spelling.bound == "<":
                values[rows] = np.nan
                remarks.add("below", cells)
            if spelling.bound in (">", "+"):
                remarks.add("bound", cells)
            if spelling.flagged:
                remarks.add("flag", cells[:1])
            if spelling.unit:
                remarks.add("unit", cells[:1])
        remarks.add("missing", filter(None, self.marks))
        if len(self.proven) == 2:
            remarks.add("mixed", [self.needing(".")[0], self.needing(",")[0]])
        return _without_sentinels(values, remarks)

    def _settle_trailing_minus(self, values: Floats, remarks: Remarks) -> None:
        """The US Census's 2,500- is the column's one lowest value; otherwise it is a sign."""
        groups = [rows for spelling, rows in self.numbers if spelling.bound == "-"]
        if not groups:
            return
        rows = np.concatenate(groups)
        lowest = np.nanmin(values[~np.isin(values, CENSUS_SENTINELS)])
        floor = bool(np.all(values[rows] == lowest))
        remarks.add("bound" if floor else "minus", self.cells[rows[:9]])
        if not floor:
            values[rows] *= -1


def _shapes(cells: Sequence[str]) -> list[str]:
    """Each cell with its digits turned into nines, but for a leading zero."""
    if not len(cells):
        return []
    joined = "\0" + "\0".join(cells)
    if joined.count("\0") != len(cells) or "\x01" in joined:
        return list(cells)
    for before in "\0-+−–($€£<> ":
        joined = joined.replace(before + "0", before + "\x01")
    return joined.translate(_NINES).split("\0")[1:]


def _parse(cells: Any, spelling: Spelling, decimal: str) -> Floats:
    if spelling.with_point != spelling.with_comma:
        decimal = "." if spelling.with_point else ","
    if spelling.start or spelling.end < len(cells[0]):
        cells = [cell[spelling.start : spelling.end] for cell in cells]
    if spelling.marks and (spelling.marks, decimal) != (".", "."):
        joined = "\0".join(cells)
        for mark in spelling.marks.replace(decimal, ""):
            joined = joined.replace(mark, "")
        cells = joined.replace(",", ".").split("\0")
    values = np.fromiter(map(float, cells), dtype=float, count=len(cells))
    return -values if spelling.negative else values


def _without_sentinels(values: Floats, remarks: Remarks) -> Floats:
    sentinel, infinite = np.isin(values, CENSUS_SENTINELS), np.isinf(values)
    remarks.add("sentinel", (f"{value:.0f}" for value in np.unique(values[sentinel])))
    remarks.add("infinite", map(str, np.unique(values[infinite])))
    values[sentinel | infinite] = np.nan
    return values


def _split(values: Any) -> tuple[Floats, Ints, Ints, NumberScan]:
    """Values that are numbers already; the rows of the others; their place in a scan; the scan."""
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    nowhere = np.zeros(0, dtype=np.int64)
    if kind in "fiub" and isinstance(values, np.ndarray):
        return values.astype(float), nowhere, nowhere, NumberScan([])
    items = pd.Series(list(values), dtype=object).to_numpy()
    types = {
        kind: issubclass(kind, (Real, Decimal, np.bool_)) for kind in set(map(type, items.tolist()))
    }
    present = ~pd.isna(items)
    real = np.fromiter((types[type(item)] for item in items), dtype=bool, count=len(items))
    numbers = np.full(len(items), np.nan)
    numbers[real & present] = items[real & present].astype(float)
    rows = np.flatnonzero(present & ~real)
    codes, cells = pd.factorize(np.array([str(item).strip() for item in items[rows]], dtype=object))
    return numbers, rows, codes, NumberScan(cells)


def is_numeric(values: Any) -> bool:
    """True where a column holds at least one number, and otherwise only missing values."""
    numbers, _, _, scan = _split(values)
    return not scan.text and bool(scan.numbers or np.any(~np.isnan(numbers)))


def to_numbers(values: Any, name: str, progress: Progress | None = None) -> Floats:
    """Read a column of numbers, text or both as floats, with NaN for a missing value.

    Raises InputError where a cell is not a number, or the decimal mark cannot be told.
    """
    progress = progress or Progress()
    numbers, rows, codes, scan = _split(values)
    if scan.text:
        raise InputError(
            f'The field "{name}" should hold numbers, but has {quoted(scan.text)}. '
            "Choose another field, or correct or empty those cells."
        )
    remarks = Remarks()
    numbers[rows] = scan.values(_decimal_mark(scan, name, progress), remarks)[codes]
    numbers = _without_sentinels(numbers, remarks)
    remarks.tell(f'the field "{name}"', progress)
    return numbers


def _decimal_mark(scan: NumberScan, name: str, progress: Progress) -> str:
    proven, doubtful = scan.proven, scan.ambiguous
    if len(proven) == 1 or not doubtful:
        return proven[:1] or "."
    remedy = (
        "Convert the field to numbers first: for a table in a file, Import table does so, "
        'with its advanced parameter "Decimal mark" (DECIMAL).'
    )
    # Software writes 1.234 with a decimal point far more often than people group with one.
    guess = "" if proven else scan.likely or ("" if "," in "".join(doubtful) else ".")
    if not guess:
        raise InputError(
            f'In the field "{name}", the mark in {quoted(doubtful)} may be a decimal mark or '
            f"may separate thousands, and the other cells do not settle it. {remedy}"
        )
    progress.warn(
        f'In the field "{name}", {quoted(doubtful)} can be read in two ways. The '
        f"{MARK_NAMES[guess]} was taken as the decimal mark. If that is wrong: {remedy}"
    )
    return guess
