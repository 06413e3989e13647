"""Dates, months, quarters and weeks as people spell them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ..errors import InputError, examples
from ..progress import Progress
from .axis import PARTS_OF_YEAR, Stamp, date_stamps, part_stamp, span_stamp, week_stamps

DATE_ORDERS = ("auto", "dmy", "mdy", "ymd")
_ORDER_NAMES = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}

# English, French, German, Italian, Spanish, Portuguese and Dutch, without their accents.
_MONTH_NAMES = (
    "january janvier januar janner gennaio enero janeiro januari",
    "february fevrier februar febbraio febrero fevereiro februari",
    "march mars marz maerz mrz marzo marco maart mrt",
    "april avril aprile abril",
    "may mai maggio mayo maio mei",
    "june juin juni giugno junio junho",
    "july juillet juli luglio julio julho",
    "august aout agosto augustus",
    "september septembre settembre septiembre setembro",
    "october octobre oktober ottobre octubre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember dicembre diciembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_FILLERS = re.compile(
    r"st|nd|rd|th|er|o|of|de|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|[年月日년월일]"
)
_PART_WORDS = {
    **dict.fromkeys(["q", "qtr", "quarter", "quartal", "t", "trim", "trimestre", "k"], "Q"),
    **dict.fromkeys(["s", "h", "half", "sem", "semester", "semestre", "hj", "halbjahr"], "S"),
    **dict.fromkeys(["m", "mm", "month"], "M"),
    **dict.fromkeys(["w", "wk", "week"], "W"),
}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)?$"
)


def plain(text: str) -> str:
    """Lower case, without accents, and with single spaces."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(unicodedata.normalize("NFC", bare).split())


def tokens(text: str) -> list[str]:
    """The runs of digits and of letters, without words such as "of" and the "st" of "1st"."""
    found = re.findall(r"[0-9]+|[^\W\d_]+", plain(text))
    return [_ROMAN.get(token, token) for token in found if not _FILLERS.fullmatch(token)]


def full_years(years: Sequence[str]) -> list[int]:
    """Years with their centuries. Two-digit ones make the shortest series that ends by 2049."""
    short = np.unique([int(year) for year in years if len(year) <= 2])
    last = 0
    if len(short):
        last = int(short[np.diff(short, append=short[0] + 100).argmax()])
    end = last + (2000 if last < 50 else 1900)
    return [int(year) if len(year) > 2 else end - (last - int(year)) % 100 for year in years]


def read_spans(texts: Sequence[str]) -> list[Stamp | None]:
    """Runs of years: 2019/20, 2015-2019."""
    stamps: list[Stamp | None] = []
    for text in texts:
        found = re.fullmatch(r"([12]\d{3}) ?(?:[-/_–—]|to) ?(\d\d|\d{4})", text)
        first = last = 0
        if found:
            first, last = int(found[1]), int(found[2])
            last = last if len(found[2]) == 4 else first + (last - first) % 100
        stamps.append(span_stamp(first, last) if 0 < last - first <= 25 else None)
    return stamps


def read_parts(texts: Sequence[str]) -> list[Stamp | None]:
    """Half-years, quarters, months and weeks: 2020Q1, Q1 2020, 2020M01, Jan-20, 2020-01."""
    parts = {row: part for row, text in enumerate(texts) if (part := _part(tokens(text)))}
    years = full_years([year for year, _, _ in parts.values()])
    stamps: dict[int, Stamp] = {}
    mondays: dict[int, datetime] = {}
    for year, (row, (_, letter, number)) in zip(years, parts.items()):
        if letter != "W":
            if 1 <= number <= PARTS_OF_YEAR[letter]:
                stamps[row] = part_stamp(year, letter, number)
        elif 1 <= year < 9999 and 1 <= number <= datetime(year, 12, 28).isocalendar()[1]:
            mondays[row] = datetime.fromisocalendar(year, number, 1)
    if mondays:
        stamps.update(zip(mondays, week_stamps(list(mondays.values()))))
    return [stamps.get(row) for row in range(len(texts))]


def _part(pieces: list[str]) -> tuple[str, str, int] | None:
    """The year as written, the letter of the kind of period, and its number."""
    words = [piece for piece in pieces if not piece.isdecimal()]
    numbers = sorted((piece for piece in pieces if piece.isdecimal()), key=len)
    if not words and len(numbers) == 1 and re.fullmatch(r"(1[89]|2[01])\d{4}", numbers[0]):
        return numbers[0][:4], "M", int(numbers[0][4:])
    lengths = [len(number) for number in numbers]
    if len(words) == 1 and words[0] in MONTHS and lengths in ([2], [4]):
        return numbers[0], "M", MONTHS[words[0]]
    if not words and lengths in ([1, 4], [2, 4]):
        return numbers[1], "M", int(numbers[0])
    if len(words) == 1 and words[0] in _PART_WORDS and lengths in ([1, 2], [1, 4], [2, 4]):
        letter = _PART_WORDS[words[0]]
        if lengths[1] == 4 or letter in "QS":
            return numbers[1], letter, int(numbers[0])
    return None


def read_dates(
    texts: Sequence[str], name: str, order: str, progress: Progress
) -> list[Stamp | None]:
    """Dates as places in time."""
    return _stamps(calendar_dates(texts, name, order, progress))


def calendar_dates(
    texts: Sequence[str], name: str, order: str, progress: Progress
) -> list[datetime | None]:
    """Dates. The order of day and month is one for the column, and never a silent guess."""
    split = [_split_date(text) for text in texts]
    orders = list(_ORDER_NAMES) if order == "auto" else [order]
    readings = {each: _dates(split, each) for each in orders}
    most = max(sum(date is not None for date in dates) for dates in readings.values())
    best = {k: v for k, v in readings.items() if sum(date is not None for date in v) == most}
    if len(best) > 1:
        best.pop("ymd", None)
    stamps = {each: _stamps(dates) for each, dates in best.items()}
    chosen = next(iter(stamps))
    if most < len(texts):
        return best[chosen]
    if len(stamps) > 1 and stamps["dmy"] != stamps["mdy"]:
        chosen = _settle(texts, stamps, name, progress)
    elif len(stamps) == 1 and any(parts and parts[2] is None for parts in split):
        progress.info(f'The dates in "{name}" are read as {_ORDER_NAMES[chosen]}.')
    return best[chosen]


def _settle(
    texts: Sequence[str], stamps: dict[str, list[Stamp | None]], name: str, progress: Progress
) -> str:
    """Choose between day first and month first, where every date could be either."""
    if all(re.match(r"\d+\. ?\d+\.", text) for text in texts):
        progress.info(f'The dates in "{name}" have full stops, and are read as day.month.year.')
        return "dmy"
    steps = {k: np.diff(np.unique([s[0] for s in v if s])) for k, v in stamps.items()}
    even = [order for order, step in steps.items() if len(step) and np.ptp(step) < 1e-9]
    shown = examples([t for t, a, b in zip(texts, stamps["dmy"], stamps["mdy"]) if a != b])
    doubt = f'The dates in "{name}" ({shown}) could have the day or the month first.'
    if len(even) != 1:
        raise InputError(
            f'{doubt} Set "Order of day and month" (DATE_ORDER) to dmy or mdy, '
            "or write the dates as 2020-01-31."
        )
    progress.warn(
        f"{doubt} They are read as {_ORDER_NAMES[even[0]]}, which alone makes them evenly spaced. "
        'If that is wrong, set "Order of day and month" (DATE_ORDER).'
    )
    return even[0]


# Three numbers as written, the time of day, and their order where the spelling gives it away.
_Split = tuple[list[str], tuple[int, int, int], "str | None"]


def _split_date(text: str) -> _Split | None:
    text, clock = plain(text), (0, 0, 0)
    if found := _CLOCK.search(text):
        hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
        text, clock = text[: found.start()], (hour, int(found[2]), int(found[3] or 0))
    if re.fullmatch(r"(1[89]|2[01])\d{6}", text):
        return [text[:4], text[4:6], text[6:]], clock, "ymd"
    pieces = tokens(text)
    numbers = [piece for piece in pieces if piece.isdecimal()]
    if len(pieces) != 3 or any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    if len(numbers) == 3:
        return numbers, clock, "ymd" if len(numbers[0]) == 4 else None
    months = [str(MONTHS[piece]) for piece in pieces if piece in MONTHS]
    if len(numbers) != 2 or not months:
        return None
    return [numbers[0], months[0], numbers[1]], clock, "ymd" if len(numbers[0]) == 4 else "dmy"


def _dates(split: Sequence[_Split | None], order: str) -> list[datetime | None]:
    fields = {
        row: (dict(zip(parts[2] or order, parts[0])), parts[1])
        for row, parts in enumerate(split)
        if parts
    }
    years = full_years([named["y"] for named, _ in fields.values()])
    dates: list[datetime | None] = [None] * len(split)
    for year, (row, (named, clock)) in zip(years, fields.items()):
        try:
            if len(named["y"]) > 1:
                dates[row] = datetime(year, int(named["m"]), int(named["d"]), *clock)
        except ValueError:
            continue
    return dates


def _stamps(dates: Sequence[datetime | None]) -> list[Stamp | None]:
    real = [date for date in dates if date]
    stamps = dict(zip(real, date_stamps(real))) if real else {}
    return [stamps[date] if date else None for date in dates]
