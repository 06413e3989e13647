"""Numbers that stand for something else: 2020.01 for a month, 43831 for a day, 99 for a year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from ..errors import examples
from ..progress import Progress
from .axis import Stamp, date_stamps, number_stamp, part_stamp
from .dates import full_years

_YEAR = r"((?:19|20)[0-9]{2})"
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)


def read_coded(texts: Sequence[str], where: str, progress: Progress) -> list[Stamp] | None:
    """The periods that numbers code, if as plain numbers they would be spaced or sorted wrongly."""
    for read in (_months, _quarters, _day_counts, _short_years, _thousands):
        if len(texts) > 1 and (stamps := read(texts)):
            shown = examples(
                f"{text} as {label}" for (_, label), text in sorted(zip(stamps, texts))
            )
            progress.warn(
                f"The numbers in {where} are read as periods ({shown}). If that is wrong, write "
                "the periods in full, such as 2020, 2020Q1 or 2020-01."
            )
            return stamps
    return None


def _months(texts: Sequence[str]) -> list[Stamp] | None:
    found = [re.fullmatch(rf"{_YEAR}[.,](0?[1-9]|1[0-2])", text) for text in texts]
    parts = [(int(each[1]), each[2]) for each in found if each]
    months = {month for _, month in parts}
    if len(parts) < len(texts) or all(len(month) == 1 for month in months):
        return None
    # Stored as a number, October is 2020.1 beside January's 2020.01.
    width = 2 if any(month.startswith("0") for month in months) else 1
    numbers = [int(month.ljust(width, "0")) for _, month in parts]
    if max(numbers) > 12:
        return None
    return [part_stamp(year, "M", number) for (year, _), number in zip(parts, numbers)]


def _quarters(texts: Sequence[str]) -> list[Stamp] | None:
    found = [re.fullmatch(rf"{_YEAR}[.,]?([1-4])", text) for text in texts]
    parts = [(int(each[1]), int(each[2])) for each in found if each]
    if len(parts) < len(texts) or len({quarter for _, quarter in parts}) < 4:
        return None
    return [part_stamp(year, "Q", quarter) for year, quarter in parts]


def _day_counts(texts: Sequence[str]) -> list[Stamp] | None:
    """What a spreadsheet shows of dates that have lost their format."""
    if not all(re.fullmatch(r"[1-5][0-9]{4}", text) for text in texts):
        return None
    dates = [_SPREADSHEET_DAY_ZERO + timedelta(int(text)) for text in texts]
    for shift in (0, 1):
        if all((date + timedelta(shift)).day == 1 for date in dates):
            return date_stamps(dates)
    return None


def _thousands(texts: Sequence[str]) -> list[Stamp] | None:
    """Years written 1.999 and 2.000 that were then taken for decimals, and lost their zeros."""
    if not all(re.fullmatch(r"1\.[89][0-9]{0,2}|2(\.0[0-9]{0,2})?", text) for text in texts):
        return None
    return [number_stamp(round(1000 * float(text))) for text in texts]


def _short_years(texts: Sequence[str]) -> list[Stamp] | None:
    """Two-digit years that run over the turn of the century."""
    if not all(re.fullmatch(r"[0-9]{2}", text) for text in texts):
        return None
    values = sorted(map(int, texts))
    leap = max(later - earlier for earlier, later in zip(values, values[1:]))
    if values[0] >= 30 or leap < 20 or leap <= 100 + values[0] - values[-1]:
        return None
    return [number_stamp(year) for year in full_years(texts)]
