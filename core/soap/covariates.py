"""Covariates as standardised columns, and their effects in the user's own units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, check_limit, examples
from ..ids import id_text
from ..progress import Progress
from ..tables.numbers import is_numeric, to_numbers
from .options import MOST_COVARIATES


@dataclass(frozen=True)
class Effect:
    """What one unit more of a covariate adds to the linear predictor, and the standard error."""

    term: str
    estimate: float
    standard_error: float


@dataclass(frozen=True)
class Terms:
    """`matrix` is areas by terms. Each column has mean 0 and was divided by its `spread`."""

    names: list[str]
    matrix: Floats
    spread: Floats

    def effects(self, coefficients: Floats, variances: Floats) -> tuple[Effect, ...]:
        """From the coefficients of the columns."""
        scaled = (coefficients / self.spread).tolist(), (np.sqrt(variances) / self.spread).tolist()
        return tuple(map(Effect, self.names, *scaled))


def read_covariates(
    columns: Mapping[str, Any], count: int, progress: Progress
) -> dict[str, np.ndarray]:
    """Floats with NaN, or for text that is not numbers, labels with "" where one is missing."""
    read = {}
    for name, column in columns.items():
        if np.ndim(column) != 1 or len(column) != count:
            raise InputError(f'The covariate "{name}" must have one value for each area.')
        if is_numeric(column):
            read[name] = to_numbers(column, name, progress)
        else:
            read[name] = labels(column)
        if missing(read[name]).all():
            raise InputError(f'The covariate "{name}" is empty in every row. Leave it out.')
    return read


def labels(column: Any) -> np.ndarray:
    """A column as text, with "" for a missing value."""
    return np.array(["" if pd.isna(each) else id_text(each) for each in column], dtype=str)


def missing(column: np.ndarray) -> Bools:
    """Where a covariate has no value."""
    return ~np.isfinite(column) if column.dtype.kind == "f" else column == ""


def make_terms(columns: Mapping[str, np.ndarray], rows: Ints, progress: Progress) -> Terms:
    """The terms for some areas. A category is compared with the commonest one."""
    terms: dict[str, Floats] = {}
    remedy = "Use fewer covariates. Text counts as a category, with a term for each value."
    for name, column in columns.items():
        values = column[rows]
        levels, counts = np.unique(values, return_counts=True)
        if column.dtype.kind == "f" or len(levels) == 1:
            terms[name] = values if len(levels) > 1 else np.zeros(len(rows))
            continue
        what = f'categories in "{name}" ({examples(levels)})'
        check_limit(len(levels), min(MOST_COVARIATES, len(rows) // 3), what, remedy)
        base = levels[counts.argmax()]
        terms.update({f"{name}: {x}, not {base}": 1.0 * (values == x) for x in levels if x != base})
    check_limit(len(terms), min(MOST_COVARIATES, len(rows) // 3), "terms of covariates", remedy)
    matrix = np.array(list(terms.values())).reshape(len(terms), len(rows)).T
    spread = np.where(matrix.std(axis=0) > 0, matrix.std(axis=0), 1)
    matrix = (matrix - matrix.mean(axis=0)) / spread
    # The diagonal of R is what a column adds to the constant and to the columns before it.
    added = np.diag(np.linalg.qr(np.column_stack([np.ones(len(rows)), matrix]), "r"))[1:]
    kept = np.abs(added) > 1e-5 * np.sqrt(len(rows))
    if not kept.all():
        progress.warn(
            "Some covariates are constant or follow from the others, and are left out: "
            f"{examples(compress(terms, ~kept))}."
        )
    return Terms(list(compress(terms, kept)), matrix[:, kept], spread[kept])
