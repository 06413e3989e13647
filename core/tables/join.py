"""A table's rows placed on areas, with the id columns guessed where they are not given."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import InputError, check_limit, examples
from ..ids import distinct_texts, id_key, id_text, match_ids, natural_key
from ..progress import Progress
from .columns import is_code_name
from .table import Table, TableColumn

MAX_JOINED = 2_000_000
# The US Census puts a summary level before the code, and many offices put the name after it.
_INNER_CODE = re.compile(r"\d{3}[0-9A-Z]{2}\d{2}US(\w+)|([A-Z]{0,3}\d+)(?: ?[-:] ?| )[^\W\d].*")
_SAMPLE = 5000


@dataclass(frozen=True)
class Join:
    """How the rows of a table fall on the areas."""

    id_field: str
    file_id_field: str
    areas: Ints
    """The area of each feature of the result. An area with several rows recurs."""
    rows: Ints
    """The table's row for each feature of the result, or -1."""
    area_ids: tuple[str, ...]
    n_rows: int

    @property
    def rows_per_area(self) -> Ints:
        """How many rows each area got."""
        return np.bincount(self.areas[self.rows >= 0], minlength=len(self.area_ids))

    @property
    def row_matched(self) -> Bools:
        """For each row of the table, whether it found an area."""
        return np.bincount(self.rows + 1, minlength=self.n_rows + 1)[1:] > 0

    @property
    def n_matched(self) -> int:
        """The number of areas that have a row."""
        return int((self.rows_per_area > 0).sum())

    def values(self, column: TableColumn) -> Any:
        """A column's value for each feature of the result."""
        values = column.values[self.rows]
        values[self.rows < 0] = None if values.dtype == object else np.nan
        return values

    def unmatched(self, table: Table) -> tuple[list[str], list[str], list[int | None]]:
        """The side ("areas" or "file"), id and line of each area or row that has no partner."""
        lonely = (self.area_ids[area] for area in np.flatnonzero(self.rows_per_area == 0))
        areas, rows = sorted(lonely, key=natural_key), ~self.row_matched
        ids = map(id_text, table.column(self.file_id_field).values[rows].tolist())
        sides = ["areas"] * len(areas) + ["file"] * int(rows.sum())
        return sides, [*areas, *ids], [None] * len(areas) + table.lines[rows].tolist()


def first_measure(table: Table, id_column: str) -> TableColumn | None:
    """The first column of numbers that is worth a map: not a code, and not one value throughout."""
    for column in table.columns:
        if (
            column.values.dtype == float
            and column.name != id_column
            and not is_code_name(column.name)
        ):
            known = column.values[~np.isnan(column.values)]
            if len(known) and known.min() < known.max():
                return column
    return None


def join_table(
    table: Table,
    area_fields: Mapping[str, Sequence[Any]],
    file_id_field: str | None = None,
    progress: Progress | None = None,
) -> Join:
    """Join by the pair of an area field and a column that agree best, or by the pair given."""
    progress = progress or Progress()
    if not area_fields:
        raise InputError("The areas have no fields. Choose a layer that has their ids or names.")
    columns = [table.column(file_id_field)] if file_id_field else list(table.columns)
    id_field, column = next(iter(area_fields)), columns[0]
    if len(area_fields) > 1 or not file_id_field:
        id_field, column = _guess(area_fields, columns, table.name, progress)
    names, owner = distinct_texts(area_fields[id_field])
    cells = _ids(column, names)
    match = match_ids(names, cells, unique=pd.Index(cells).is_unique)
    match.report(progress, column.name, f'"{table.name}"')
    if len(names) < len(owner):
        twice = [names[k] or "(empty)" for k in np.flatnonzero(np.bincount(owner) > 1)]
        progress.warn(
            f'The field "{id_field}" has duplicate ids ({len(twice):,} in all: {examples(twice)}). '
            "Each of those areas gets the same rows."
        )
    areas, rows = _pairs(owner, match.rows, len(names))
    join = Join(id_field, column.name, areas, rows, tuple(names[k] for k in owner), len(table))
    progress.info(
        f"{join.n_matched:,} of {len(owner):,} areas and {join.row_matched.sum():,} of "
        f'{len(table):,} rows match, by the field "{id_field}" and the column "{column.name}".'
    )
    several = sorted(
        (join.area_ids[k] for k in np.flatnonzero(join.rows_per_area > 1)), key=natural_key
    )
    if several:
        progress.warn(
            f"The table has duplicate ids: {len(several):,} of {len(owner):,} areas have several "
            f"rows ({examples(several)}), and appear once for each. Filter the result to map it. "
            "A table with one row for each area and period needs no join: import it without areas."
        )
    return join


def _pairs(owner: Ints, found: Ints, n_ids: int) -> tuple[Ints, Ints]:
    """Each area with each of its rows, or with -1."""
    order = np.argsort(found, kind="stable")
    edges = np.searchsorted(found[order], np.arange(n_ids + 1))
    counts = np.diff(edges)[owner]
    copies = np.maximum(counts, 1)
    remedy = "Import the table without areas, and give it to a method as its table."
    check_limit(copies.sum(), MAX_JOINED, "features in the join", remedy)
    areas = np.repeat(np.arange(len(owner)), copies)
    within = np.arange(len(areas)) - np.repeat(np.cumsum(copies) - copies, copies)
    places = np.minimum(edges[owner][areas] + within, len(order) - 1)
    return areas, np.where(counts[areas] > 0, order[places], -1)


def _ids(column: TableColumn, area_ids: Sequence[str]) -> list[str]:
    """A column's ids as they stand or, where more areas are found so, the codes inside them."""
    texts, codes = distinct_texts(column.tolist())
    own = _keys(area_ids)
    texts = max(_spellings(texts), key=lambda each: len(_keys(each) & own))
    return [texts[code] for code in codes.tolist()]


def _spellings(texts: list[str]) -> list[list[str]]:
    found = map(_INNER_CODE.fullmatch, texts)
    inner = [(each[1] or each[2]) if each else text for each, text in zip(found, texts)]
    return [texts, inner] if inner != texts else [texts]


def _keys(values: Any) -> set[str]:
    return set(map(id_key, values)) - {""}


def _guess(
    area_fields: Mapping[str, Sequence[Any]],
    columns: Sequence[TableColumn],
    table: str,
    progress: Progress,
) -> tuple[str, TableColumn]:
    fields = _candidate_fields(area_fields)
    scored = []
    for column in columns:
        progress.check()
        if column.kind not in ("text", "integer") and len(columns) > 1:
            continue
        distinct = pd.unique(column.values)
        sample = distinct[:: len(distinct) // _SAMPLE + 1]
        spellings = list(map(_keys, _spellings(list(map(id_text, sample.tolist())))))
        weight = _plausibility(column)
        for name, own in fields.items():
            share = max(len(keys & own) / max(len(keys), 1) for keys in spellings)
            found = min(share * len(distinct), len(own))
            # Counts hit numeric ids by chance, but then most of them miss.
            score = found * np.sqrt(share) * weight * (1.05 if is_code_name(name) else 1)
            if score:
                scored.append((score, share, found / len(own), name, column))
    scored.sort(key=lambda entry: -entry[0])
    if not scored or max(scored[0][1:3]) < (0.5 if _is_measure(scored[0][4]) else 0.2):
        name = next(iter(fields))
        raise InputError(
            f'No column of "{table}" holds the ids of the areas ("{name}" has '
            f"{examples(sorted(fields[name]))}). Check that both use the same codes, and name the "
            "two sides in ID_FIELD and FILE_ID_FIELD. The columns are: "
            f"{examples((column.name for column in columns), 30)}."
        )
    _, share, covered, name, column = scored[0]
    doubtful = max(share, covered) < 0.5 or _is_measure(column)
    (progress.warn if doubtful else progress.info)(
        f'The field "{name}" and the column "{column.name}" agree best, and are taken as the ids. '
        "To join by others, set ID_FIELD and FILE_ID_FIELD."
    )
    return name, column


def _candidate_fields(area_fields: Mapping[str, Sequence[Any]]) -> dict[str, set[str]]:
    """The keys of the fields that could name areas. A GeoPackage's fid only counts them."""
    kept = {
        name: values
        for name, values in area_fields.items()
        if name.lower() != "fid" and not any(type(v) is float and v % 1 > 0 for v in values[:200])
    }
    return {name: _keys(values) for name, values in (kept or area_fields).items()}


def _is_measure(column: TableColumn) -> bool:
    return column.kind != "text" and column.place > 2 and not is_code_name(column.name)


def _plausibility(column: TableColumn) -> float:
    """Codes are preferred to names, which recur, and both to measures and to row numbers."""
    counts_rows = column.kind == "integer" and bool((np.diff(column.values) == 1).all())
    if counts_rows or _is_measure(column):
        return 0.5
    return 1.05 if is_code_name(column.name) else 1.0
