"""A table as the reader returns it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError, examples
from .numbers import Remarks


@dataclass(frozen=True)
class TableColumn:
    """One typed column."""

    name: str
    kind: str
    """`integer`, `real`, `text` or `date`."""
    values: Any
    """Floats with NaN for numbers; otherwise `str` or `datetime.date` objects with None."""
    place: int
    """Its position in the file, from 0; -1 for a part of Eurostat's joined first column."""
    label: str = ""
    """What the other rows of the header say of it."""
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def n_missing(self) -> int:
        """How many of its cells have no value."""
        return int(pd.isna(self.values).sum())

    def tolist(self) -> list[Any]:
        """The values as plain Python, with None where one is missing."""
        if self.values.dtype == object:
            return list(self.values.tolist())
        missing = np.isnan(self.values)
        known = np.where(missing, 0, self.values)
        values = (known.astype(np.int64) if self.kind == "integer" else known).astype(object)
        values[missing] = None
        return list(values.tolist())


@dataclass(frozen=True)
class Table:
    """The data of a file, and how it was read."""

    name: str
    columns: tuple[TableColumn, ...]
    lines: Ints
    """The line of the file on which each row starts, from 1."""
    records: Ints
    """Each row's rank among the file's records, from 1. An empty line is not a record."""
    first_cells: Any
    """Each row's first cell as it is written."""
    reading: tuple[tuple[str, str], ...]
    """What was decided: pairs such as ("Separator", "semicolon")."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return [column.name for column in self.columns]

    def column(self, name: str) -> TableColumn:
        """The column of this name, whatever its case and spacing."""
        return self.columns[place_of(name, self.names, self.name)]

    def to_frame(self) -> pd.DataFrame:
        """The table for pandas, with whole numbers as `Int64`, which can be missing."""
        return pd.DataFrame(
            {
                column.name: pd.array(column.values, dtype="Int64")
                if column.kind == "integer"
                else column.values
                for column in self.columns
            }
        )


def loose(name: str) -> str:
    """A name as people type it: in any case, and with plain single spaces."""
    return " ".join(name.casefold().split())


def place_of(name: str, names: Sequence[str], table: str) -> int:
    """The position of the column that a user means."""
    if name in names:
        return names.index(name)
    for place, each in enumerate(names):
        if loose(each) == loose(name):
            return place
    raise InputError(
        f'"{table}" has no column "{name}". Choose one of its columns: {examples(names, 60)}.'
    )
