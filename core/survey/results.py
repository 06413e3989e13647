"""What `direct_estimates` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints, restore_order
from ..ids import id_key, natural_key
from ..smallarea.options import MAX_CV
from .indicators import INDICATORS


@dataclass(frozen=True)
class Estimates:
    """One row per area, or per area and value of the breakdown, which then varies fastest.

    `values` is (rows, INDICATORS) and `covariance` (rows, INDICATORS, INDICATORS). Both are NaN
    where they cannot be estimated.
    """

    areas: tuple[str, ...]
    breakdown: tuple[str, ...]  # empty without one
    sample_size: Ints  # persons
    units: Ints  # sampling units
    population: Floats  # the sum of the weights
    values: Floats
    covariance: Floats

    @property
    def standard_errors(self) -> Floats:
        """(rows, INDICATORS)."""
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    @property
    def relative_errors(self) -> Floats:
        """(rows, INDICATORS): the standard error over the estimate; NaN where either is 0."""
        errors = self.standard_errors
        known = (errors > 0) & (self.values != 0)
        return np.divide(errors, abs(self.values), out=np.full(errors.shape, np.nan), where=known)

    @property
    def uncertain(self) -> Bools:
        """(rows, INDICATORS): whether the relative error is unknown, or too large to publish."""
        return ~(self.relative_errors <= MAX_CV)

    @property
    def area_of_row(self) -> Ints:
        """Each row's position in `areas`."""
        return np.repeat(np.arange(len(self.areas)), max(len(self.breakdown), 1))

    @property
    def row_names(self) -> list[str]:
        """Each row as it is named in messages: "Tyrol", or "Tyrol / female"."""
        return [" / ".join(labels) for labels in zip(*self._labels().values())]

    @property
    def by_name(self) -> Ints:
        """The rows in the order of their areas' names."""
        keys = [natural_key(id_key(area)) for area in self.areas]
        rank = restore_order(np.array(sorted(range(len(keys)), key=keys.__getitem__)))
        return np.argsort(rank[self.area_of_row], kind="stable")

    def table(self) -> pd.DataFrame:
        """Columns `area`, perhaps `breakdown`, `n`, and each indicator with its `<name>_se`."""
        columns = {**self._labels(), "n": self.sample_size}
        errors = self.standard_errors
        for place, name in enumerate(INDICATORS):
            columns[name], columns[f"{name}_se"] = self.values[:, place], errors[:, place]
        return pd.DataFrame(columns)

    def covariance_table(self) -> pd.DataFrame:
        """Columns `area`, perhaps `breakdown`, `a`, `b`, `cov`: each known entry of each matrix."""
        order = self.by_name
        place, first, second = np.nonzero(np.isfinite(self.covariance)[order])
        row = order[place]
        names = np.array(INDICATORS, dtype=object)
        columns = {name: labels[row] for name, labels in self._labels().items()}
        columns.update(a=names[first], b=names[second], cov=self.covariance[row, first, second])
        return pd.DataFrame(columns)

    def _labels(self) -> dict[str, Any]:
        areas, parts = np.array(self.areas, dtype=object), np.array(self.breakdown, dtype=object)
        if not self.breakdown:
            return {"area": areas}
        return {"area": np.repeat(areas, len(parts)), "breakdown": np.tile(parts, len(areas))}


@dataclass(frozen=True)
class DirectEstimates:
    """The estimates of the areas and of the nation, which is one area named "all"."""

    areas: Estimates
    nation: Estimates
    national_threshold: float
    replicates: int
    design: str  # what the bootstrap drew, in words
