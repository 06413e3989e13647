"""The table of areas by fields that both summaries start from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, canonical_order
from ..errors import InputError, check_limit, examples
from ..progress import Progress

MAX_FIELDS = 100
MIN_AREAS = 3


@dataclass(frozen=True)
class Fields:
    """The complete rows of the input, in an order of their own values, and the fields that vary."""

    names: tuple[str, ...]
    values: Floats  # (len(rows), len(names))
    rows: Ints  # their positions in the input
    ids: tuple[str, ...]  # of every input row

    def name_rows(self, chosen: Ints) -> str:
        """A few of the complete rows by their ids, for a message."""
        return examples(self.ids[row] for row in self.rows[chosen])


def usable_fields(
    table: Any,
    names: Sequence[str] | None,
    ids: Sequence[Any] | None,
    max_areas: int,
    progress: Progress,
) -> Fields:
    """Check a data frame or an (areas, fields) array, and say what is left out of it."""
    values = np.asarray(table, dtype=float)
    if values.ndim != 2 or not values.shape[1]:
        raise InputError("Choose the fields to summarise: a table of areas by fields.")
    count, width = values.shape
    check_limit(count, max_areas, "areas", "Merge them into larger ones, or split the layer.")
    check_limit(width, MAX_FIELDS, "fields", "Choose those that matter most.")
    names = field_names(table, names)
    ids = getattr(table, "index", None) if ids is None and hasattr(table, "columns") else ids
    labels = tuple(map(str, range(1, count + 1) if ids is None else ids))
    if len(names) != width or len(labels) != count:
        raise InputError("Give one name for each column of the table, and one id for each row.")

    known = np.isfinite(values)
    rows = np.flatnonzero(known.all(axis=1))
    gaps = (~known).sum(axis=0)
    where = examples(
        f'"{names[field]}" in {gaps[field]:,}'
        for field in np.argsort(-gaps, kind="stable")
        if gaps[field]
    )
    if len(rows) < MIN_AREAS:
        remedy = f"Values are missing: {where}. Choose fuller fields." if where else "Add areas."
        raise InputError(
            f"Only {len(rows):,} of {count:,} areas have a value in every field, and at least "
            f"{MIN_AREAS} are needed. {remedy}"
        )
    if len(rows) < count:
        left_out = examples(labels[row] for row in np.flatnonzero(~known.all(axis=1)))
        progress.warn(
            f"{count - len(rows):,} of {count:,} areas ({left_out}) get no result, because a "
            f"value is missing: {where}."
        )

    values = values[rows]
    varies = np.ptp(values, axis=0) > 1e-14 * np.abs(values).max(axis=0)
    constant = examples(f'"{name}"' for name, keep in zip(names, varies) if not keep)
    if not varies.any():
        raise InputError(f"Every area has the same value in {constant}. Choose fields that vary.")
    if constant:
        progress.warn(f"Left out {constant}, in which every area has the same value.")
    order = canonical_order(values[:, varies])
    kept = tuple(name for name, keep in zip(names, varies) if keep)
    return Fields(kept, values[order][:, varies], rows[order], labels)


def field_names(table: Any, names: Sequence[str] | None) -> list[str]:
    """The names given, or a data frame's own, or "field 1", "field 2" and so on."""
    given = getattr(table, "columns", None) if names is None else names
    if given is None:
        return [f"field {number}" for number in range(1, np.shape(table)[1] + 1)]
    return [str(name) for name in given]
