"""The periods in the names of a wide table's fields."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from os.path import commonprefix

from ..progress import Progress
from .axis import Stamp, number_stamp
from .coded import read_coded
from .dates import MONTHS, plain, read_dates, read_parts, read_spans

_YEAR = r"(?:1[5-9]|2[01])\d\d"
_GAP = r"[-_ ./]?"
_MONTH = "(?:" + "|".join(sorted(MONTHS, key=len, reverse=True)) + ")"


def _dates(texts: Sequence[str]) -> list[Stamp | None]:
    return read_dates(texts, "the field names", "auto", Progress())


def _bare_months(texts: Sequence[str]) -> list[Stamp | None]:
    # In "pop_2020_1" and "pop_2021_1" the 1 is a suffix, not January.
    stamps = read_parts(texts)
    return stamps if len({stamp and stamp[1][-2:] for stamp in stamps}) > 1 else [None]


def _years(texts: Sequence[str]) -> list[Stamp | None]:
    return [number_stamp(int(text)) for text in texts]


# From the most to the least specific.
_SPELLINGS: list[tuple[str, Callable[[Sequence[str]], list[Stamp | None]]]] = [
    (rf"{_YEAR}(?:\d{{4}}|[-_./]\d\d?[-_./]\d\d?)", _dates),
    (rf"{_YEAR}{_GAP}[qshmw]\d\d?", read_parts),
    (rf"(?<![a-z])[qshmw]\d\d?[-_ ./]{_YEAR}", read_parts),
    (r"\d\d_?q\d", read_parts),
    (rf"{_YEAR}{_GAP}{_MONTH}(?![a-z])", read_parts),
    (rf"(?<![a-z]){_MONTH}{_GAP}(?:{_YEAR}|\d\d)", read_parts),
    (rf"{_YEAR}[-_/](?:{_YEAR}|\d\d)", read_spans),
    (rf"{_YEAR}(?:[-_./]\d\d?|\d\d)", _bare_months),
    (r"\d\d?[-_./]\d\d?[-_./]" + _YEAR, _dates),
    (r"\d\d?[-_./]" + _YEAR, _bare_months),
    (_YEAR, _years),
]


def periods_in_names(names: Sequence[str], progress: Progress | None = None) -> list[Stamp] | None:
    """The period that each name holds (`gdp_1987`, `u2020Q1`, `t3`), or None if some have none.

    Periods repeat only where the names really hold the same year or date.
    """
    texts = [plain(name) for name in names]
    repeating: list[Stamp] | None = None
    for pattern, read in _SPELLINGS:
        found = [re.findall(rf"(?<!\d){pattern}(?!\d)", text) for text in texts]
        if not texts or not all(found):
            continue
        for place in (-1, 0):
            stamps = [stamp for stamp in read([each[place] for each in found]) if stamp]
            if len({time for time, _ in stamps}) == len(names):
                return stamps
            if len(stamps) == len(names):
                repeating = repeating or stamps
    if repeating and len(set(repeating)) > 1:
        return repeating
    return _counters(texts, progress or Progress()) or repeating


def name_without_period(names: Sequence[str]) -> str:
    """What the fields are called together: "gdp" for `gdp_1987` and `gdp_1988`."""
    if len(names) < 2:
        return "".join(names)
    start = commonprefix(list(names))
    stem = re.sub(r"[\W_]*(?:\d+[A-Za-z]?\d*)?$", "", start)
    mid_word = stem == start and any(name[len(start) :][:1].isalpha() for name in names)
    return stem if len(stem) > 1 and not mid_word else f"{names[0]} to {names[-1]}"


def _counters(texts: Sequence[str], progress: Progress) -> list[Stamp] | None:
    """The last number that differs from name to name."""
    numbers = [re.findall(r"[0-9]{1,9}", text)[::-1] for text in texts]
    for column in zip(*numbers):
        if len(texts) > 1 and len(set(map(int, column))) == len(texts):
            coded = read_coded(column, "the field names", progress)
            return coded or [number_stamp(int(number)) for number in column]
    return None
