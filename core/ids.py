"""Showing and matching the ids of areas, as a person would."""

from __future__ import annotations

import heapq
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Ints
from .errors import InputError, examples
from .progress import Progress

_WHOLE_NUMBER = re.compile(r"\+?0*(\d+)(?:[.,]0+)?")
_SPREADSHEET_TEXT = re.compile(r"=\"(.*)\"|'(.*)")


def id_text(value: Any) -> str:
    """An id as it is shown: `1001.0` is "1001", spaces are trimmed, and no value is ""."""
    if isinstance(value, str):
        return value.strip()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, (float, np.floating)):
        if np.isnan(value):
            return ""
        if float(value).is_integer():
            return str(int(value))
    return str(value).strip()


def id_key(value: Any) -> str:
    """What is left of an id once leading zeros, letter case and spacing are set aside."""
    text = " ".join(unicodedata.normalize("NFKC", id_text(value)).casefold().split())
    guarded = _SPREADSHEET_TEXT.fullmatch(text)
    if guarded:
        text = guarded[1] or guarded[2] or ""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def natural_key(text: str) -> tuple[list[Any], str]:
    """Sorts "5-9" before "10-14"."""
    pieces = re.split(r"([0-9]+)", text.casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], text


def some_ids(ids: Iterable[str]) -> str:
    """The first few ids in natural order, for a message."""
    first = heapq.nsmallest(4, ids, key=natural_key)
    return examples(first)


def distinct_texts(values: Iterable[Any]) -> tuple[list[str], Ints]:
    """The distinct `id_text`s of a column, and each row's position among them."""
    seen: dict[Any, int] = {}
    cells = values.tolist() if hasattr(values, "tolist") else values
    codes = np.fromiter((seen.setdefault(cell, len(seen)) for cell in cells), np.int64)
    texts: dict[str, int] = {}
    merged = [texts.setdefault(id_text(cell), len(texts)) for cell in seen]
    return list(texts), np.array(merged, np.int64)[codes]


def check_unique(ids: Iterable[Any], field_name: str) -> None:
    """Refuse ids that are empty or that name more than one area."""
    counts = Counter(id_text(value) for value in ids)
    if "" in counts:
        raise InputError(
            f'The id field "{field_name}" is empty for {counts[""]:,} of '
            f"{sum(counts.values()):,} areas. Fill it in, or choose a field that names every area."
        )
    repeated = sorted((text for text, count in counts.items() if count > 1), key=natural_key)
    if repeated:
        raise InputError(
            f'The id field "{field_name}" has duplicate ids ({len(repeated):,} in all: '
            f"{examples(repeated)}). Choose a field that is different for every area, or "
            "dissolve the features that belong together."
        )


@dataclass(frozen=True)
class IdMatch:
    """How the rows of a table fall on the areas."""

    rows: Ints  # for each row of the table, the position of its area, or -1
    n_areas: int
    only_areas: tuple[str, ...]  # areas that no row names
    only_table: tuple[str, ...]  # distinct ids of the table that name no area

    @property
    def n_matched(self) -> int:
        """The number of areas that have a row."""
        return self.n_areas - len(self.only_areas)

    def report(self, progress: Progress, field_name: str, table: str = "the table") -> None:
        """Warn of the ids found on one side only, and refuse a table that matches nothing."""
        remedy = f'Check that the field "{field_name}" uses the same codes as the areas.'
        if not self.n_matched:
            raise InputError(
                f"No id in {table} ({examples(self.only_table) or 'it has none'}) matches an "
                f"area ({examples(self.only_areas)}). {remedy}"
            )
        if self.only_areas:
            verb = "has" if len(self.only_areas) == 1 else "have"
            progress.warn(
                f"{len(self.only_areas):,} of {self.n_areas:,} areas {verb} no rows in {table} "
                f"({examples(self.only_areas)}). {remedy}"
            )
        if self.only_table:
            progress.warn(
                f"Left out {int((self.rows < 0).sum()):,} of {len(self.rows):,} rows of {table}, "
                f"whose ids match no area ({len(self.only_table):,} in all: "
                f"{examples(self.only_table)})."
            )


def match_ids(area_ids: Sequence[Any], table_ids: Iterable[Any], unique: bool = False) -> IdMatch:
    """Find the area of each row of a table.

    The same spelling always matches. Another (`1001` for "01001") matches when only one area
    could be meant. With `unique` the table has one row for each area, so two spellings in it are
    two areas, and neither takes the place of the other.
    """
    areas = [id_text(value) for value in area_ids]
    texts, codes = distinct_texts(table_ids)
    exact = {text: row for row, text in enumerate(areas) if text}
    found = np.array([exact.get(text, -1) for text in texts], np.int64)
    if (found < 0).any():
        loose: dict[str, int] = {}
        for text, row in exact.items():
            key = id_key(text)
            loose[key] = -1 if key in loose else row
        respelled = np.flatnonzero(found < 0)
        found[respelled] = [loose.get(id_key(texts[place]), -1) for place in respelled]
        if unique:
            claims = np.bincount(found + 1)
            found[respelled[claims[found[respelled] + 1] > 1]] = -1
    absent = np.setdiff1d(np.arange(len(areas)), found)
    strangers = (texts[place] or "(empty)" for place in np.flatnonzero(found < 0))
    return IdMatch(
        rows=found[codes],
        n_areas=len(areas),
        only_areas=tuple(sorted((areas[row] for row in absent), key=natural_key)),
        only_table=tuple(sorted(strangers, key=natural_key)),
    )
