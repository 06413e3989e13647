"""Residuals that persist: a level for each area, and noise that fades from period to period.

On the scale of the linear predictor an area's residuals have the covariance

    dispersion × (level + carry_over^|s - t| / √(weight_s × weight_t)).

Under the log link the level is a factor with mean 1, so the surface stays the mean of the data.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Floats

_MOST_CELLS = 100_000
_LEVELS = (-9.0, 16.0)
_MEMORIES = (0.0, 7.0)


@dataclass(frozen=True)
class Persistence:
    """Both are 0 when the periods are independent. `carry_over` is per typical time step."""

    level: float = 0.0
    carry_over: float = 0.0


class Series:
    """The working `weights` (n, T) of some areas, which are 0 at a gap."""

    def __init__(self, weights: Floats, times: Floats) -> None:
        self.weights, self._seen = weights, weights > 0
        self._steps = (times - times[0]) / (np.median(np.diff(times)) if len(times) > 1 else 1)
        latest = np.maximum.accumulate(np.where(self._seen, np.arange(len(times)), -1), axis=1)
        self._previous = np.column_stack([np.full(len(weights), -1), latest[:, :-1]])

    def products(self, columns: Floats, persistence: Persistence) -> Floats:
        """Each area's C'Σ⁻¹C, for `columns` C shaped (n, T, k)."""
        white, ones, _ = self._whiten(columns, persistence.carry_over)
        products: Floats = white.transpose(0, 2, 1) @ white
        if persistence.level:
            sums = (ones[:, None] @ white)[:, 0]
            absorbed = 1 / (1 / persistence.level + (ones**2).sum(axis=1))
            products -= absorbed[:, None, None] * sums[:, :, None] * sums[:, None]
        return products

    def log_likelihood(self, residuals: Floats, persistence: Persistence, scale: float) -> float:
        """Of normal residuals (n, T) with this covariance."""
        _, ones, determinant = self._whiten(residuals[..., None], persistence.carry_over)
        determinant += np.log1p(persistence.level * (ones**2).sum(axis=1)).sum()
        determinant += np.log(2 * np.pi * scale / self.weights[self._seen]).sum()
        squares = self.products(residuals[..., None], persistence).sum()
        return float(-(determinant + squares / scale) / 2)

    def estimate(self, residuals: Floats, scale: float | None) -> Persistence:
        """Maximise the normal likelihood, in which the squares of k columns (n, T, k) add up.

        `scale` is the dispersion, if it is known.
        """
        count, typical = self._seen.sum(), np.median(self.weights[self._seen])

        def best_level(memory: float) -> tuple[float, float]:
            white, ones, determinant = self._whiten(residuals, -np.expm1(-memory))
            total, sizes = np.vdot(white, white), (ones**2).sum(axis=1)
            sums = ((ones[:, None] @ white)[:, 0] ** 2).sum(axis=1)

            def misfit(log_level: float) -> float:
                level = np.exp(log_level) / typical
                squares = max(total - sums @ (1 / (1 / level + sizes)), 1e-13 * total, 1e-300)
                fit = count * np.log(squares) if scale is None else squares / scale
                return float(fit + np.log1p(level * sizes).sum())

            best = minimize_scalar(misfit, bounds=_LEVELS, method="bounded", options=_CLOSE)
            return best.fun + determinant, float(np.exp(best.x) / typical)

        memory = 0.0
        # Two periods have one correlation, which the level can match by itself.
        if self._seen.sum(axis=1).max() > 2:
            memory = minimize_scalar(
                lambda each: best_level(each)[0], bounds=_MEMORIES, method="bounded", options=_CLOSE
            ).x
        return Persistence(best_level(memory)[1], float(-np.expm1(-memory)))

    def lasting_part(self, residuals: Floats, persistence: Persistence) -> Floats:
        """The best linear prediction of what each area's residuals (n, T) have in common."""
        lags = np.abs(self._steps[:, None] - self._steps)[np.triu_indices(len(self._steps), 1)]
        shared = float(np.mean(persistence.carry_over**lags))
        total = self.weights.sum(axis=1)
        variance = persistence.level + shared * self._seen.sum(axis=1) / total
        return (self.weights * residuals).sum(axis=1) / (total + (1 - shared) / variance)

    def _whiten(self, columns: Floats, carry_over: float) -> tuple[Floats, Floats, float]:
        """Undo weights and carry-over in `columns` and in a column of ones; the log-determinant."""
        ones = np.sqrt(self.weights)
        white = columns * ones[..., None]
        if not carry_over:
            return white, ones, 0.0
        before = np.arange(len(ones))[:, None], self._previous
        lags = np.abs(self._steps - self._steps[self._previous])
        kept = carry_over**lags * (self._seen & (self._previous >= 0))
        fresh = np.sqrt(1 - kept**2)
        white = (white - kept[..., None] * white[before]) / fresh[..., None]
        return white, (ones - kept * ones[before]) / fresh, float(2 * np.log(fresh).sum())


_CLOSE = {"xatol": 1e-3}


def enough_areas(weights: Floats) -> slice:
    """As many areas as it takes to estimate two numbers well."""
    return slice(None, None, max(weights.size // _MOST_CELLS, 1))
