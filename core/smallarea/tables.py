"""The tables that accompany direct estimates: their covariances, and the nation's values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, examples
from ..ids import distinct_texts, match_ids
from ..progress import Progress
from ..tables.numbers import to_numbers

BREAKDOWN = "breakdown"
COVARIANCE_FIELDS = ("area", "a", "b", "cov")


def counterpart(name: str, others: Iterable[str]) -> str | None:
    """What a field is called in another table, where a join or a Shapefile may have renamed it."""
    folded = {other.strip().casefold(): other for other in others}
    own = name.strip().casefold()
    for spelling in (own, re.sub(r"_\d$", "", own)):
        if spelling in folded:
            return folded[spelling]
    # A Shapefile cuts names to ten characters, and a join puts its layer's name in front.
    cut = [each for each in folded if len(own) == 10 and each.startswith(own)]
    alike = cut or [each for each in folded if own.endswith(f"_{each}")]
    return folded[alike[0]] if len(alike) == 1 else None


def covariances_from_table(
    table: Any,
    names: Sequence[str],
    ids: Sequence[str],
    parts: Sequence[str] | None,
    sampled: Bools,
    progress: Progress,
) -> Floats:
    """Matrices (rows, K, K) from rows of `area`, `a`, `b`, `cov`; NaN where there is no entry.

    An entry listed once counts for both halves of its matrix.
    """
    fields = _fields(table)
    absent = [name for name in COVARIANCE_FIELDS if name not in fields]
    if absent:
        raise InputError(
            f"The covariance table has no field {examples(absent, 4)}; its fields are "
            f"{examples(fields.values(), 12)}. It needs area, a, b and cov, as Direct estimates "
            "writes them."
        )
    rows = _rows(table, fields, ids, parts, sampled, progress)
    first, second = _indicators(table[fields["a"]], table[fields["b"]], names)
    values = to_numbers(table[fields["cov"]], "cov", progress)
    keep = (rows >= 0) & (first >= 0) & (second >= 0) & np.isfinite(values)
    rows, first, second, values = rows[keep], first[keep], second[keep], values[keep]

    low, high = np.full((2, len(ids), len(names), len(names)), np.nan)
    for cell in ((rows, first, second), (rows, second, first)):
        np.fmin.at(low, cell, values)
        np.fmax.at(high, cell, values)
    error = np.sqrt(np.abs(np.einsum("ikk->ik", high)))
    torn = (high - low > 1e-4 * error[:, :, None] * error[:, None, :]).any(axis=(1, 2))
    if torn.any():
        raise InputError(
            f"The covariance table gives different values for one pair of indicators in "
            f"{torn.sum():,} areas ({examples(np.asarray(ids)[torn])}). List each pair once, or "
            "both ways with the same value; if the table has several groups, choose the breakdown."
        )
    return (low + high) / 2


def _fields(table: Any) -> dict[str, str]:
    return {str(name).strip().casefold(): name for name in table}


def _rows(
    table: Any,
    fields: dict[str, str],
    ids: Sequence[str],
    parts: Sequence[str] | None,
    sampled: Bools,
    progress: Progress,
) -> Ints:
    """For each row of the covariance table, the row of the estimates that it describes, or -1."""
    areas, area_code = distinct_texts(ids)
    match = match_ids(areas, table[fields["area"]])
    # An area without a sample has no covariances, and that is no cause for a warning.
    expected = {ids[row] for row in np.flatnonzero(sampled)}
    lacking = tuple(area for area in match.only_areas if area in expected)
    count = len(expected) if match.n_matched else len(lacking)
    replace(match, n_areas=count, only_areas=lacking).report(
        progress, "area", "the covariance table"
    )
    labels, part_code = [""], np.zeros(len(ids), dtype=int)
    listed = np.zeros(len(match.rows), dtype=int)
    if parts is not None:
        if BREAKDOWN not in fields:
            raise InputError(
                'The estimates have a breakdown, but the covariance table has no "breakdown" '
                "field. Use the table that was written together with these estimates."
            )
        labels, part_code = distinct_texts(parts)
        listed = match_ids(labels, table[fields[BREAKDOWN]]).rows
        if (listed < 0).all():
            raise InputError(
                f"The covariance table has none of the breakdown's values ({examples(labels)}). "
                "Use the table that was written together with these estimates."
            )
    # The spare last row and column answer for -1.
    place = np.full((len(areas) + 1, len(labels) + 1), -1)
    place[area_code, part_code] = np.arange(len(ids))
    return place[match.rows, listed]


def _indicators(first: Any, second: Any, names: Sequence[str]) -> list[Ints]:
    """The positions among `names` of the indicators in two columns, or -1."""
    listed, codes = distinct_texts([*first, *second])
    position = np.full(len(listed), -1)
    for k, name in enumerate(names):
        found = counterpart(name, listed)
        if found is None or position[listed.index(found)] >= 0:
            raise InputError(
                f'The covariance table has no rows for "{name}"; it has {examples(listed, 12)}. '
                "The fields a and b must hold the names of the fields with the direct estimates."
            )
        position[listed.index(found)] = k
    return np.split(position[codes], 2)


def national_values(
    table: Any, names: Sequence[str], labels: Sequence[str], progress: Progress
) -> Floats:
    """The nation's value (labels, K) for each value of the breakdown; NaN where there is none."""
    fields = [str(name) for name in table]
    found = [counterpart(name, fields) for name in names]
    if not any(found):
        raise InputError(
            f"The national table has none of the fields {examples(names, 12)}; it has "
            f"{examples(fields, 12)}. Name its fields like those with the direct estimates."
        )
    columns = {
        k: to_numbers(np.atleast_1d(table[field]), field, progress)
        for k, field in enumerate(found)
        if field
    }
    count = len(next(iter(columns.values())))
    split = _fields(table).get(BREAKDOWN)
    if split is not None and any(labels):
        owner = match_ids(labels, np.atleast_1d(table[split])).rows
        listed = [np.flatnonzero(owner == part) for part in range(len(labels))]
    else:
        listed = [np.arange(count)] * len(labels)
    if max(map(len, listed)) > 1:
        raise InputError(
            f"The national table has {count:,} rows. It must have one, or one for each value in "
            'its field "breakdown". Choose the national table that Direct estimates wrote.'
        )
    values = np.full((len(labels), len(names)), np.nan)
    for part, rows in enumerate(listed):
        for k, column in columns.items():
            values[part, k] = column[rows[0]] if len(rows) else np.nan
    return values
