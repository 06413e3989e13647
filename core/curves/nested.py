"""The evidence when gaps or covariates tie the wavelet coefficients to each other.

Spike and slab then cannot be summed over coefficient by coefficient. Instead a cluster has the
slab on all levels up to a finest one of its own, and the spike beyond. With the coefficients
sorted by level, one Cholesky factor holds the exact evidence for every choice of that level.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..products import product
from .evidence import SLAB_SCALES, SLAB_WEIGHTS, Evidence, SpikeSlab, choose, log_sum_exp
from .haar import haar, level_starts
from .series import Series

MOST_COEFFICIENTS = 256


def evidence_at(series: Series, persistence: float) -> Evidence:
    """The model that suits the series."""
    return (SpikeSlab if series.is_orthogonal else NestedLevels)(series, persistence)


def coefficients_per_term(periods: int, terms: int) -> int:
    """As many whole levels as keep the factorisations quick."""
    ends = np.cumsum(np.bincount(haar(periods)[1]))
    return int(ends[ends * terms <= MOST_COEFFICIENTS][-1])


class NestedLevels(Evidence):
    """Coefficients are ordered by wavelet and then by term; there are `size` of them."""

    def __init__(self, series: Series, persistence: float) -> None:
        super().__init__(series, persistence)
        areas, terms, periods = series.design.shape
        kept = coefficients_per_term(periods, terms)
        self.size = kept * terms
        self._bases = np.array([self.curve_basis, *[self.haar] * (terms - 1)])[:, :, :kept]
        self._slabs = SLAB_SCALES[:, None] * series.slab[:, :kept].T.ravel()
        self._ends = np.append(level_starts(self.levels[:kept])[1:], kept) * terms
        self._log_prior = np.log(SLAB_WEIGHTS / len(self._ends))[:, None, None]

        own, carried = series.spacing.weights(persistence)
        previous = series.spacing.previous
        weighted: Floats = own * self.white - _sum_into(previous, carried * self.white, periods)
        sums = (series.design * weighted[:, None]).transpose(1, 0, 2) @ self._bases
        self._sums = sums.transpose(1, 2, 0).reshape(areas, self.size)
        # An area without gaps or covariates adds only its precision, along the diagonal.
        self._irregular = np.flatnonzero(~series.spacing.observed.all(axis=1) | (terms > 1))
        self._regular_precision = series.spacing.precision.copy()
        self._regular_precision[self._irregular] = 0
        self._tabulate_products(own[self._irregular], carried[self._irregular])
        factorising = 15 + 0.5 * self.size + 0.04 * self.size**2 + 4e-5 * self.size**3
        share = min(len(self._irregular) / 12, 1)
        self.cost = 5 + share * factorising + 2e-4 * (self._sums.size + self._products.size)

    def scores(self, members: Bools, variances: Sequence[float] | Floats) -> Floats:
        weights = members.astype(float)
        sums, sizes = product(weights, self._sums), weights @ self.series.spacing.precision
        precision = sizes[:, None] + 1 / self._slabs[:, None]
        squares = sums**2 / precision
        tied = np.flatnonzero(members[:, self._irregular].any(axis=1))
        if len(tied):
            factor, solved = self._factorise(members[tied], sums[tied])
            precision[:, tied] = np.diagonal(factor, axis1=2, axis2=3) ** 2
            squares[:, tied] = solved**2
        return np.array([log_sum_exp(self._by_choice(precision, squares, v)) for v in variances])

    def draw(self, members: Bools, variance: float, rng: Any) -> tuple[Floats, Floats, float]:
        factor, solved = self._factorise(members, members.astype(float) @ self._sums)
        precision = np.diagonal(factor, axis1=2, axis2=3) ** 2
        chosen = choose(self._by_choice(precision, solved**2, variance), rng)
        scale, finest = np.divmod(chosen, len(self._ends))
        clusters = np.arange(len(members))
        included = np.arange(self.size) < self._ends[finest, None]
        solved = solved[scale, clusters] * included
        sides = np.stack([solved, rng.standard_normal(solved.shape) * included], axis=2)
        drawn = np.linalg.solve(factor[scale, clusters].transpose(0, 2, 1), sides)
        terms, periods, kept = self._bases.shape
        full = np.zeros((2, len(members), terms, periods))
        full[..., :kept] = drawn.reshape(-1, kept, terms, 2).transpose(3, 0, 2, 1)
        return full[0], full[1], float(np.sum(solved**2))

    def _tabulate_products(self, own: Floats, carried: Floats) -> None:
        """Each irregular area's X'Σ⁻¹X over time, at the few pairs of periods where it is not zero.

        One triangle is kept, with half the diagonal, so a matrix plus its transpose is the whole.
        """
        design = self.series.design[self._irregular]
        previous = self.series.spacing.previous[self._irregular]
        periods = design.shape[2]
        early = late = np.arange(periods)
        entries = (own**2 + _sum_into(previous, carried**2, periods)) / 2
        if self.persistence:
            pairs, pair = np.unique(previous * periods + late, return_inverse=True)
            between = _sum_into(pair.reshape(previous.shape), -own * carried, len(pairs))
            entries = np.hstack([entries, between])
            early, late = np.append(early, pairs // periods), np.append(late, pairs % periods)
        products = (design[:, :, early] * entries[:, None])[:, :, None] * design[:, None, :, late]
        self._products = products.reshape(len(design), -1)
        self._early = np.ascontiguousarray(self._bases[:, early].transpose(0, 2, 1))
        self._late = self._bases[:, late]

    def _factorise(self, members: Bools, sums: Floats) -> tuple[Floats, Floats]:
        """For each scale and cluster, the factor L of the posterior precision, and L⁻¹X'Σ⁻¹y."""
        count, size, terms = len(members), self.size, len(self._bases)
        irregular = members[:, self._irregular]
        entries = (irregular.astype(float) @ self._products).reshape(count, terms, terms, 1, -1)
        half = (self._early[:, None] * entries) @ self._late
        half = half.transpose(0, 3, 1, 4, 2).reshape(count, size, size)
        regular = members @ self._regular_precision
        # numpy cannot solve stacks of triangular systems, but the factor of the matrix bordered
        # by the sums has the solution as its last row.
        bordered = np.empty((len(SLAB_SCALES), count, size + 1, size + 1))
        bordered[:, :, :size, :size] = half + half.transpose(0, 2, 1)
        bordered[:, :, size, :size] = bordered[:, :, :size, size] = sums
        bordered[:, :, size, size] = 2 * self.squares + 1
        diagonal = np.arange(size)
        bordered[:, :, diagonal, diagonal] += regular[:, None] + 1 / self._slabs[:, None]
        factor = np.linalg.cholesky(bordered)
        return factor[:, :, :size, :size], factor[:, :, size, :size]

    def _by_choice(self, precision: Floats, squares: Floats, variance: float) -> Floats:
        """The log weight of each scale and finest level: (scales × levels, clusters)."""
        gains = (squares / variance - np.log(precision * self._slabs[:, None])) / 2
        weights = np.cumsum(gains, axis=2)[:, :, self._ends - 1] + self._log_prior
        return weights.transpose(0, 2, 1).reshape(-1, weights.shape[1])


def _sum_into(columns: Ints, values: Floats, width: int) -> Floats:
    """Add each value to a column of its own row."""
    flat = columns + width * np.arange(len(columns))[:, None]
    return np.bincount(flat.ravel(), values.ravel(), width * len(columns)).reshape(-1, width)
