"""Result fields, and the names that they get in a destination."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

SHAPEFILE_NAME_LENGTH = 10


@dataclass(frozen=True)
class Column:
    """One result field. NaN and None are written as NULL."""

    name: str
    values: Any
    """An array or a list."""
    alias: str = ""
    """The field's name in plain words."""
    kind: str | None = None
    """`real`, `integer`, `long`, `text` or `date`; by default it follows from the values."""
    stem: str = ""
    """The start of `name` that came from the user, which a Shapefile may shorten."""

    def reordered(self, order: Sequence[int]) -> Column:
        """The same column with its values in another order."""
        if len(self.values) != len(order):
            raise ValueError(f"{self.name} has {len(self.values)} values for {len(order)} rows.")
        is_array = hasattr(self.values, "take")
        values = self.values.take(order) if is_array else [self.values[row] for row in order]
        return replace(self, values=values)


def label_suffixes(labels: Sequence[str], longest_prefix: str) -> list[str]:
    """The `<t>` of names such as `fit_<t>`: the labels if all fit a Shapefile, else their ranks."""
    tidy = [re.sub(r"\W+", "_", label).strip("_") for label in labels]
    room = SHAPEFILE_NAME_LENGTH - len(longest_prefix)
    distinct = len({each.casefold() for each in tidy}) == len(tidy)
    if distinct and all(0 < len(each.encode()) <= room for each in tidy):
        return tidy
    return [str(rank) for rank in range(1, len(labels) + 1)]


class Names:
    """Hands out field names that are distinct, whatever their case, and at most `length` bytes."""

    def __init__(self, length: int | None, reserved: Iterable[str] = ()) -> None:
        self._length = length
        self._taken = {name.casefold() for name in reserved}

    def take(self, name: str) -> str:
        """`name`, or the nearest free one: `name_2`, `name_3`, …"""
        count = 1
        while not self._free(chosen := self._fit(name, f"_{count}" * (count > 1))):
            count += 1
        self._taken.add(chosen.casefold())
        return chosen

    def take_columns(self, columns: Sequence[Column]) -> list[str]:
        """A name for each column. Columns that share a stem are shortened alike."""
        chosen: dict[int, str] = {}
        for position, column in enumerate(columns):
            if position in chosen:
                continue
            if not column.stem or self._length is None:
                chosen[position] = self.take(column.name)
                continue
            family = [at for at, other in enumerate(columns) if other.stem == column.stem]
            endings = [columns[at].name[len(column.stem) :] for at in family]
            stem = self._free_stem(column.stem, endings, self._length)
            chosen.update((at, self.take(stem + ending)) for at, ending in zip(family, endings))
        return [chosen[position] for position in range(len(columns))]

    def _free_stem(self, stem: str, endings: Sequence[str], length: int) -> str:
        room = length - max(len(ending.encode()) for ending in endings)
        count = 1
        while True:
            mark = str(count) * (count > 1)
            short = _cut(stem, room - len(mark)) + mark
            if all(self._free(short + ending) for ending in endings):
                return short
            count += 1

    def _fit(self, name: str, mark: str) -> str:
        return (name if self._length is None else _cut(name, self._length - len(mark))) + mark

    def _free(self, name: str) -> bool:
        return name.casefold() not in self._taken


def _cut(text: str, size: int) -> str:
    return text.encode()[: max(size, 0)].decode(errors="ignore")
