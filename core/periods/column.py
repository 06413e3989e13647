"""The periods of a long table's time column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import InputError, check_choice, check_limit, examples
from ..ids import distinct_texts
from ..progress import Progress
from .axis import Periods, Stamp, number_stamp
from .coded import read_coded
from .dates import DATE_ORDERS, MONTHS, plain, read_dates, read_parts, read_spans

MAX_PERIODS = 20_000
_NO_PERIOD = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", ".", ":"}
_NUMBER = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]+)?(?:e[+-]?[0-9]{1,2})?")
_YEAR_WITH_SEPARATOR = re.compile(r"([12])[,.' ’]([0-9]{3})(?:[.,]0+)?")
_FOOTNOTE = re.compile(r"(?<=[0-9]) ?(?:[⁰¹²³⁴-⁹⁽⁾]+|\([0-9]\)|\[\w+\])$")
_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})(\D*)")


def read_periods(
    values: Iterable[Any],
    name: str = "time",
    date_order: str = "auto",
    progress: Progress | None = None,
) -> tuple[Periods, Ints]:
    """The periods in a column, and each row's position among them (-1 where it has none)."""
    check_choice(date_order, DATE_ORDERS, "order of day and month")
    progress = progress or Progress()
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        values = values.astype("datetime64[s]")
    texts, codes = distinct_texts(values)
    check_limit(len(texts), MAX_PERIODS, f'periods in "{name}"', "Check that it is the time field.")
    real = [place for place, text in enumerate(texts) if text.casefold() not in _NO_PERIOD]
    if not real:
        raise InputError(f'The time field "{name}" is empty. Choose the field with the periods.')
    periods, position = Periods.of(_read([texts[k] for k in real], name, date_order, progress))
    lookup = np.full(len(texts), -1)
    lookup[real] = position
    return periods, lookup[codes]


def _read(texts: list[str], name: str, date_order: str, progress: Progress) -> list[Stamp]:
    """The first kind of period that every text is."""
    bare = [_FOOTNOTE.sub("", text) for text in texts]
    # Unless the marks are all that tells two periods apart, as in "2020 (1)" and "2020 (2)".
    texts = bare if len(set(bare)) == len(texts) else texts
    simple = [plain(text).lstrip("'") for text in texts]
    numbers = _numbers(simple)
    # 202001, 20200131 and 01.2020 look like numbers, but are months and dates.
    compact = all(re.fullmatch(r"[0-9]{6}|[0-9]{8}|[0-9]{2}\.[0-9]{4}", text) for text in simple)
    if all(numbers) and not compact:
        return read_coded(simple, f'"{name}"', progress) or _whole(numbers)
    spans = read_spans(simple)
    if all(spans) and len({stamp[0] for stamp in _whole(spans)}) == len(set(spans)):
        return _whole(spans)
    dates = read_dates(simple, name, date_order, progress)
    parts = read_parts(simple)
    if not compact:
        parts = [None if number else part for number, part in zip(numbers, parts)]
    kinds = [dates, parts, numbers, _numbered(texts), _months(simple)]
    for stamps in kinds:
        if all(stamps):
            _check_one_kind(texts, _whole(stamps), name)
            return _whole(stamps)
    best = max([*kinds, spans], key=lambda stamps: len(_whole(stamps)))
    if any(best) or any(character.isdigit() for text in texts for character in text):
        odd = [text for text, stamp in zip(texts, best) if not stamp] or texts
        like = next((f' like "{text}"' for text, stamp in zip(texts, best) if stamp), "")
        raise InputError(
            f'The time field "{name}" has values that cannot be read as periods{like}: '
            f"{examples(odd)}. Write every period the same way, as a year (2020), a date "
            "(2020-01-31), a month (2020-01) or a quarter (2020Q1), and remove any totals."
        )
    first = dict(zip(simple[::-1], texts[::-1]))
    rank = {text: place for place, text in enumerate(dict.fromkeys(simple), 1)}
    progress.warn(
        f'The periods in "{name}" have no numbers, so they are taken as evenly spaced in the order '
        f"in which they first appear: {examples([first[text] for text in rank])}."
    )
    return [(float(rank[text]), first[text]) for text in simple]


def _whole(stamps: Sequence[Stamp | None]) -> list[Stamp]:
    return [stamp for stamp in stamps if stamp]


def _check_one_kind(texts: list[str], stamps: list[Stamp], name: str) -> None:
    """Refuse quarters among months and the like, which would share their places in time."""
    kinds = {}
    for text, (_, label) in zip(texts, stamps):
        if found := re.fullmatch(r"\d{4}([-SQW])\d\d?", label):
            kinds[found[1]] = text
    if len(kinds) > 1:
        raise InputError(
            f'The time field "{name}" mixes periods of different lengths '
            f"({examples(list(kinds.values()))}). Keep the rows of one kind."
        )


def _numbers(texts: Sequence[str]) -> list[Stamp | None]:
    """Plain numbers, and years that a spreadsheet gave a thousands separator ("1,991")."""
    separated = [_YEAR_WITH_SEPARATOR.fullmatch(text) for text in texts]
    if all(found or re.fullmatch(r"[12][0-9]{3}", text) for found, text in zip(separated, texts)):
        texts = [found[1] + found[2] if found else text for found, text in zip(separated, texts)]
    return [
        number_stamp(float(text.replace(",", "."))) if _NUMBER.fullmatch(text) else None
        for text in texts
    ]


def _numbered(texts: Sequence[str]) -> list[Stamp | None]:
    """Years with a mark ("2021 p", "Y2020"), or one label with a counter ("wave 3")."""
    found = [_NUMBERED.fullmatch(text) for text in texts]
    marks = [each and (plain(each[1]), plain(each[3])) for each in found]
    if all(each and re.fullmatch(r"(1[5-9]|2[01])\d\d", each[2]) for each in found):
        years = {each[2] for each in found if each}
        # "spring 2020" and "autumn 2020" are not one period.
        if len(years) == len({plain(text) for text in texts}):
            return [number_stamp(int(each[2])) if each else None for each in found]
    return [
        (float(each[2]), text) if each and mark == marks[0] else None
        for each, mark, text in zip(found, marks, texts)
    ]


def _months(texts: Sequence[str]) -> list[Stamp | None]:
    return [(float(MONTHS[text]), text.title()) if text in MONTHS else None for text in texts]
