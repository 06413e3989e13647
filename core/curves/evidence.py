"""How well one curve explains a set of areas, with the curve and its prior integrated out.

A cluster's score is the log Bayes factor of "these areas share a curve of their own" against
"they follow the common curve". A partition's log likelihood is `baseline` plus its scores.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from .haar import haar, level_starts
from .series import Series

# The prior of a slab's variance (λ), as multiples of `Series.slab`. The long tail lets one
# unusual area have its own curve without being pulled towards the rest.
SLAB_SCALES = np.array([1.0, 8.0, 64.0])
SLAB_WEIGHTS = np.array([0.6, 0.3, 0.1])
# The share of a level's coefficients that are not zero (p): few, half or nearly all.
SHARES = np.array([0.05, 0.5, 0.95])
# The paper's inverse gamma prior, here on an error variance that is scaled to be near one.
VARIANCE_SHAPE, VARIANCE_SCALE = 2.0, 0.01


class Evidence(ABC):
    """The model at one value of the persistence. `members` is always (clusters, areas)."""

    cost: float
    """Roughly the microseconds that a score takes, by which runs are planned."""

    def __init__(self, series: Series, persistence: float) -> None:
        self.series, self.persistence = series, persistence
        self.white = series.spacing.whiten(series.departures, persistence)
        self.squares = float(np.sum(self.white**2))
        self.variance_shape = VARIANCE_SHAPE + series.count / 2
        self._log_jacobian = series.spacing.log_jacobian(persistence)
        self.haar, self.levels = haar(len(series.times))
        # The wavelets describe the new part of a curve in each period, as the errors do. That
        # keeps them orthogonal under any persistence.
        self.curve_basis = self.haar
        if persistence:
            whitening = series.full_spacing.whitening_matrix(persistence)
            self.curve_basis = np.linalg.solve(whitening, self.haar)

    def baseline(self, variance: float) -> float:
        """The log likelihood if all areas follow the common curve."""
        spread = self.series.count * np.log(2 * np.pi * variance) + self.squares / variance
        return float(self._log_jacobian - spread / 2)

    @abstractmethod
    def scores(self, members: Bools, variances: Sequence[float] | Floats) -> Floats:
        """The scores at some error variances: (variances, clusters). An empty cluster has 0."""

    @abstractmethod
    def draw(self, members: Bools, variance: float, rng: Any) -> tuple[Floats, Floats, float]:
        """Draw which coefficients are zero, and then the others.

        Returns their conditional means and their errors for an error variance of one, both
        (clusters, terms, periods), and the sum of squares that they explain.
        """


class SpikeSlab(Evidence):
    """Each coefficient is zero or Gaussian, with a share and a variance per cluster and level."""

    def __init__(self, series: Series, persistence: float) -> None:
        super().__init__(series, persistence)
        self._coefficients = np.sqrt(series.spacing.precision)[:, None] * self.white @ self.haar
        self._starts = level_starts(self.levels)
        self._slabs = SLAB_SCALES[:, None] * series.slab[0]
        self._log_prior = np.log(SLAB_WEIGHTS / len(SHARES))[:, None, None]
        areas, periods = self.white.shape
        self.cost = 1 + 0.4 * periods + areas * (0.001 + 0.0002 * periods)

    def scores(self, members: Bools, variances: Sequence[float] | Floats) -> Floats:
        sizes, sums = self._totals(members)
        weights = (self._by_level(self._factors(sizes, sums, each)) for each in variances)
        return np.array([log_sum_exp(each).sum(axis=1) for each in weights])

    def draw(self, members: Bools, variance: float, rng: Any) -> tuple[Floats, Floats, float]:
        sizes, sums = self._totals(members)
        factors = self._factors(sizes, sums, variance)
        chosen = choose(self._by_level(factors), rng)[:, self.levels]
        share, scale = np.divmod(chosen, len(SLAB_SCALES))
        odds = np.take_along_axis(factors, scale[None], axis=0)[0]
        odds += np.log(SHARES / (1 - SHARES))[share]
        included = rng.logistic(size=odds.shape) < odds
        spread = included / (sizes + 1 / (SLAB_SCALES[scale] * self.series.slab[0]))
        errors = np.sqrt(spread) * rng.standard_normal(spread.shape)
        return (spread * sums)[:, None], errors[:, None], float(np.sum(spread * sums**2))

    def _totals(self, members: Bools) -> tuple[Floats, Floats]:
        """Each cluster's size and sums, in which an area counts by its precision."""
        weights = members.astype(float)
        return weights @ self.series.spacing.precision[:, None], weights @ self._coefficients

    def _factors(self, sizes: Floats, sums: Floats, variance: float) -> Floats:
        """The log Bayes factor of slab against spike: (scales, clusters, coefficients)."""
        slabs = self._slabs[:, None]
        widening = 1 + sizes * slabs
        return (sums**2 / variance * slabs / widening - np.log(widening)) / 2

    def _by_level(self, factors: Floats) -> Floats:
        """The log weight of each share and scale: (shares × scales, clusters, levels)."""
        # Past 40 the spike adds nothing in double precision, and exp would soon overflow.
        capped = np.minimum(factors, 40.0)
        mixed = np.log(1 + SHARES[:, None, None, None] * (np.exp(capped) - 1)) + (factors - capped)
        weights = np.add.reduceat(mixed, self._starts, axis=3) + self._log_prior
        return weights.reshape(-1, *weights.shape[2:])


def log_sum_exp(logs: Floats) -> Floats:
    """Over the first axis. scipy's takes ten times as long on small arrays."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def choose(logs: Floats, rng: Any) -> Ints:
    """Draw positions along the first axis in proportion to exp(`logs`)."""
    running = np.cumsum(np.exp(logs - logs.max(axis=0)), axis=0)
    return (running <= rng.random(logs.shape[1:]) * running[-1]).sum(axis=0)
