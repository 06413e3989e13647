"""The time axis, and how each kind of period is placed on it and labelled."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ..arrays import Floats, Ints

Stamp = tuple[float, str]  # a period's time and its label

PARTS_OF_YEAR = {"S": 2, "Q": 4, "M": 12}
_YEAR = timedelta(days=365.25)


@dataclass(frozen=True)
class Periods:
    """Ascending times with their labels. A period stands at its start: 2020Q2 is 2020.25."""

    times: Floats
    labels: tuple[str, ...]

    @classmethod
    def of(cls, stamps: Sequence[Stamp]) -> tuple[Periods, Ints]:
        """The distinct periods among `stamps`, and the position of each stamp."""
        times, position = np.unique([time for time, _ in stamps], return_inverse=True)
        labels = dict(sorted(stamps, reverse=True))
        return cls(times.astype(float), tuple(labels[time] for time in times)), position

    def following(self, count: int) -> Periods:
        """The next `count` periods, at the usual step and labelled like these."""
        steps = np.sort(np.diff(self.times))
        step = float(steps[(len(steps) - 1) // 2]) if len(steps) else 1.0
        last, label = float(self.times[-1]), self.labels[-1]
        ahead = range(1, count + 1)
        labels = [_label_after(label, last, k * step) or f"{label}+{k}" for k in ahead]
        return Periods(last + step * np.array(ahead, float), tuple(labels))


def number_stamp(value: float) -> Stamp:
    """A year or any other number."""
    return float(value), f"{value:.12g}"


def part_stamp(year: int, letter: str, part: int) -> Stamp:
    """A half-year (S), quarter (Q) or month (M), counted from 1."""
    label = f"{year}-{part:02d}" if letter == "M" else f"{year}{letter}{part}"
    return year + (part - 1) / PARTS_OF_YEAR[letter], label


def span_stamp(first: int, last: int) -> Stamp:
    """A school year, or a run of years."""
    return float(first), f"{first}/{last % 100:02d}" if last == first + 1 else f"{first}-{last}"


def week_stamps(mondays: Sequence[datetime]) -> list[Stamp]:
    """ISO weeks."""
    return [(time, _week_label(day)) for time, day in zip(_decimal_years(mondays), mondays)]


def date_stamps(dates: Sequence[datetime]) -> list[Stamp]:
    """Dates as years if they are anniversaries, as months if they are monthly, else as days.

    So a regular series is evenly spaced, whatever the lengths of its months and years.
    """
    if len({date.date() for date in dates}) < len(set(dates)):
        labels = [date.isoformat(" ", "seconds") for date in dates]
        return list(zip(_decimal_years(dates), labels))
    month_ends = all(date.day == calendar.monthrange(date.year, date.month)[1] for date in dates)
    if month_ends or len({date.day for date in dates}) == 1:
        if len({date.month for date in dates}) == 1:
            return [number_stamp(date.year) for date in dates]
        return [part_stamp(date.year, "M", date.month) for date in dates]
    days = [datetime(date.year, date.month, date.day) for date in dates]
    return list(zip(_decimal_years(days), (day.date().isoformat() for day in days)))


def _decimal_years(dates: Sequence[datetime]) -> list[float]:
    origin = datetime(min(dates).year, 1, 1)
    return [origin.year + (date - origin) / _YEAR for date in dates]


def _week_label(day: datetime) -> str:
    return "{}W{:02d}".format(*day.isocalendar()[:2])


def _label_after(label: str, time: float, ahead: float) -> str | None:
    """The label of the period that comes `ahead` after the one with this label and time."""
    if "-" in label and time + ahead >= datetime.max.year:
        return None
    if found := re.fullmatch(r"\d{4}(?:([SQ])\d|-\d\d)", label):
        letter = found[1] or "M"
        year, part = divmod(round((time + ahead) * PARTS_OF_YEAR[letter]), PARTS_OF_YEAR[letter])
        return part_stamp(year, letter, part + 1)[1]
    if found := re.fullmatch(r"(\d{4})(?:/\d\d|-(\d{4}))", label):
        first, last = int(found[1]), int(found[2] or int(found[1]) + 1)
        return span_stamp(first + round(ahead), last + round(ahead))[1]
    if found := re.fullmatch(r"(\d{4})W(\d\d)", label):
        monday = datetime.fromisocalendar(int(found[1]), int(found[2]), 1)
        return _week_label(monday + timedelta(days=round(ahead * _YEAR / timedelta(days=1))))
    if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", label):
        later = datetime.fromisoformat(label) + timedelta(0, round((ahead * _YEAR).total_seconds()))
        return later.isoformat(" ", "seconds")[: len(label)]
    if found := re.fullmatch(r"(\D*?)(-?\d+(?:\.\d+)?)(\D*)", label):
        return found[1] + number_stamp(round(float(found[2]) + ahead, 8))[1] + found[3]
    return None
