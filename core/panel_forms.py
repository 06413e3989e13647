"""Long and wide tables laid out by area, period and group."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints
from .errors import InputError, check_limit, examples
from .ids import check_unique, distinct_texts, id_key, id_text, match_ids, natural_key, some_ids
from .pairing import check_distinct, pair_fields
from .periods import Periods, periods_in_names, read_periods
from .progress import Progress
from .tables.numbers import to_numbers

MAX_CELLS = 50_000_000
_TOTAL = re.compile(r"total[e]?|all( ages)?|both( sexes)?|insgesamt|ensemble")
_YOUNGEST = re.compile(r"<|≤|under\b|less\b|below\b|up to\b|y_l[te]")
_OLDEST = re.compile(r">|≥|over\b|above\b|y_g[te]")


@dataclass(frozen=True)
class Form:
    """Named (n, T, G) arrays and their axes."""

    ids: tuple[str, ...]
    periods: Periods
    groups: tuple[str, ...]
    cubes: dict[str, Floats]


def column_of(table: Any, name: str) -> Any:
    """A column of a DataFrame or of a dict of columns, as an array."""
    if name not in table:
        raise InputError(
            f'The table has no field "{name}". Its fields are: {examples(list(table), 30)}.'
        )
    column = table[name]
    if isinstance(column, (list, tuple)):
        return np.array(column, dtype=object)
    return np.asarray(column)


def wide_form(
    table: Any,
    value_fields: list[str],
    exposure_fields: list[str],
    ids: Sequence[Any] | None,
    progress: Progress,
) -> Form:
    """The cubes "values" and, if there are fields for it, "exposure"."""
    if not value_fields:
        raise InputError("Choose at least one field of values.")
    check_distinct(value_fields)
    periods, position = _periods_of_fields(value_fields, progress)
    lists = {"values": value_fields}
    if exposure_fields:
        lists["exposure"] = pair_fields(value_fields, exposure_fields, "exposure", progress, True)
    numbers = {}
    for name in dict.fromkeys(name for names in lists.values() for name in names):
        progress.check()
        numbers[name] = to_numbers(column_of(table, name), name, progress)
    cubes = {
        role: np.column_stack([numbers[names[k]] for k in np.argsort(position)])[:, :, None]
        for role, names in lists.items()
    }
    n = len(cubes["values"])
    names = tuple(map(id_text, range(1, n + 1) if ids is None else ids))
    if len(names) != n:
        raise InputError(f"There are {len(names):,} ids for {n:,} rows.")
    check_unique(names, "ids")
    _log_shape(periods, (), cubes["values"], examples(value_fields), progress)
    return Form(names, periods, (), cubes)


def _periods_of_fields(fields: list[str], progress: Progress) -> tuple[Periods, Ints]:
    stamps = periods_in_names(fields, progress)
    if stamps:
        periods, position = Periods.of(stamps)
        if len(periods.times) == len(fields):
            return periods, position
        if len(periods.times) > 1:
            twice = np.bincount(position).argmax()
            rivals = [name for name, place in zip(fields, position) if place == twice]
            raise InputError(
                f"The fields {examples(rivals)} are all for the period {periods.labels[twice]}. "
                "Choose one field for each period."
            )
    if len(fields) > 1:
        dated = any(periods_in_names([name]) for name in fields)
        (progress.warn if dated else progress.info)(
            f"The field names ({examples(fields)}) do not each hold a period of their own, so the "
            f"periods are numbered 1 to {len(fields)} in the order chosen."
        )
    return Periods.of([(float(rank), str(rank)) for rank in range(1, len(fields) + 1)])


def long_form(
    table: Any,
    id_field: str,
    time_field: str,
    group_field: str | None,
    number_fields: Sequence[str],
    ids: Sequence[Any] | None,
    date_order: str,
    progress: Progress,
) -> Form:
    """A cube for each of `number_fields`, of which the first holds the values."""
    keys = [id_field, time_field, *filter(None, [group_field])]
    check_distinct([*keys, number_fields[0]])
    columns = {name: column_of(table, name) for name in [*keys, *number_fields]}
    spellings, spelling = distinct_texts(columns[id_field])
    rows = np.flatnonzero(~_blank(columns, np.array([not text for text in spellings])[spelling]))
    if not len(rows):
        raise InputError("The table has no rows. Check the file, and any filter or selection.")
    names = _own_ids(spellings) if ids is None else tuple(map(id_text, ids))
    check_unique(names, "ids")
    match = match_ids(names, columns[id_field][rows])
    match.report(progress, id_field)
    rows, area = rows[match.rows >= 0], match.rows[match.rows >= 0]
    progress.update(0.3)

    periods, period = read_periods(columns[time_field][rows], time_field, date_order, progress)
    groups: tuple[str, ...] = ()
    group = np.zeros(len(rows), np.int64)
    if group_field:
        groups, group = _read_groups(columns[group_field][rows], group_field, progress)
    for name, place in zip(keys[1:], (period, group)):
        if (place < 0).any():
            progress.warn(
                f'Left out {(place < 0).sum():,} of {len(rows):,} rows, in which "{name}" is empty '
                f"({examples(names[k] for k in np.unique(area[place < 0]))})."
            )
    shape = (len(names), len(periods.times), len(groups) or 1)
    check_limit(
        np.prod(shape, dtype=float),
        MAX_CELLS,
        "combinations of area, period and group",
        "Check that the time and group fields are the right ones.",
    )
    placed = (period >= 0) & (group >= 0)
    rows = rows[placed]
    cell = np.ravel_multi_index((area[placed], period[placed], group[placed]), shape)
    progress.update(0.6)

    form = Form(names, periods, groups, {})
    exact = np.isin(np.array(spellings, dtype=str), names)[spelling[rows]]
    ours = _without_lookalikes(cell, area[placed], spelling[rows], exact, spellings, progress)
    rows, cell = rows[ours], cell[ours]
    _check_duplicates(cell, shape, form)
    for name in dict.fromkeys(number_fields):
        progress.check()
        cube = np.full(shape, np.nan)
        cube.flat[cell] = to_numbers(columns[name][rows], name, progress)
        form.cubes[name] = cube
    _log_shape(periods, groups, form.cubes[number_fields[0]], number_fields[0], progress)
    progress.update(1)
    return form


def _blank(columns: dict[str, Any], without_id: Bools) -> Bools:
    """Rows with nothing in them, which spreadsheets leave behind."""
    blank = without_id.astype(bool)
    for column in columns.values():
        blank[blank] = [not id_text(cell) for cell in column[blank].tolist()]
    return blank


def _own_ids(spellings: list[str]) -> tuple[str, ...]:
    return tuple(sorted(filter(None, spellings), key=natural_key))


def _without_lookalikes(
    cell: Ints, area: Ints, spelling: Ints, exact: Bools, spellings: list[str], progress: Progress
) -> Bools:
    """All rows but those of another area, such as region "01" beside province "001".

    Such an id is a number that matches only loosely, and has a whole series beside that of the id
    which matches exactly. Anything less is a duplicate row.
    """
    if exact.all():
        return exact
    whole = np.bincount(spelling)[spelling] >= np.bincount(area, exact)[area]
    digits = np.array([text.isdigit() for text in spellings])[spelling]
    free = exact | ~(np.isin(cell, cell[exact]) & whole & digits)
    others = np.setdiff1d(spelling, spelling[free])
    ours = ~np.isin(spelling, others)
    if len(others):
        shown = some_ids(spellings[k] for k in others)
        progress.warn(
            f"Left out {(~ours).sum():,} rows of the table ({shown}) that would be duplicates: "
            "their ids resemble those of areas which have rows of their own for the same periods."
        )
    return ours


def _check_duplicates(cell: Ints, shape: tuple[int, int, int], form: Form) -> None:
    cells, counts = np.unique(cell, return_counts=True)
    repeated = cells[counts > 1]
    if not len(repeated):
        return
    shown = examples(
        f"{form.ids[area]} in {form.periods.labels[period]}"
        + (f" ({form.groups[group]})" if form.groups else "")
        for area, period, group in zip(*np.unravel_index(repeated[:10], shape))
    )
    remedy = "Remove or add up the extra rows."
    if len(repeated) > len(cells) / 2:
        remedy = (
            "If the rows are for different groups, such as ages or sexes, filter the table to one "
            "of them or add them up; or choose the group field, where the method has one."
        )
    key = "area, period and group" if form.groups else "area and period"
    raise InputError(
        f"The table has duplicate rows: more than one for the same {key}, in {len(repeated):,} of "
        f"{len(cells):,} cases ({shown}). {remedy}"
    )


def _read_groups(column: Any, name: str, progress: Progress) -> tuple[tuple[str, ...], Ints]:
    """The groups, with age groups from young to old, and each row's group or -1."""
    texts, codes = distinct_texts(column)
    keys = [re.sub(r" ?[-–—] ?", "-", id_key(text)) for text in texts]
    shown = dict(sorted(zip(keys, texts), reverse=True))
    shown.pop("", None)
    if not shown:
        raise InputError(f'The group field "{name}" is empty. Choose another, or none.')
    order = sorted(shown, key=_group_order)
    totals = [shown[key] for key in order if _TOTAL.fullmatch(key)]
    if totals and len(order) > 1:
        progress.warn(
            f'The group "{totals[0]}" in "{name}" looks like the sum of the others, but is treated '
            "as one more group. If it is a sum, filter its rows out."
        )
    place = {key: position for position, key in enumerate(order)}
    return tuple(shown[key] for key in order), np.array([place.get(k, -1) for k in keys])[codes]


def _group_order(key: str) -> tuple[int, Any]:
    return bool(_OLDEST.match(key)) - bool(_YOUNGEST.match(key)), natural_key(key)


def _log_shape(
    periods: Periods, groups: tuple[str, ...], values: Floats, source: str, progress: Progress
) -> None:
    gaps = int(np.isnan(values).sum())
    if gaps == values.size:
        raise InputError(f"There is no number in {source}. Choose the field that has the values.")
    labels = periods.labels
    when = f"{len(labels):,} periods from {labels[0]} to {labels[-1]}"
    steps = np.diff(periods.times)
    if len(steps) and np.ptp(steps) > 1e-6 * steps.max():
        when += ", unevenly spaced"
    parts = [f"{len(values):,} areas", when if len(steps) else "one period"]
    if groups:
        parts.append(f"{len(groups):,} groups ({examples(groups, 12)})")
    missing = f"{gaps:,} of {values.size:,} values are missing" if gaps else "No value is missing"
    progress.info(f"Read {'; '.join(parts)}. {missing}.")
