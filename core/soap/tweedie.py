"""The Tweedie distribution with a power between 1 and 2: its density, and the likeliest power."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, logsumexp

from ..arrays import Floats

POWERS = (1.05, 1.95)
"""Where an estimate may lie. Nearer to 1 the density turns into spikes, which fit whole numbers."""

_TERMS = np.arange(-24, 25)
_MOST_CELLS = 20_000
_TABLE_STEP = 0.01


def unit_deviance(values: Floats, mean: Floats, power: float) -> Floats:
    """Twice the log-likelihood that is lost by taking `mean` rather than the value itself."""
    ratio = values / mean
    terms = ratio ** (2 - power) - (2 - power) * ratio - (power - 1)
    return 2 * mean ** (2 - power) * terms / ((1 - power) * (2 - power))


def log_density(values: Floats, mean: Floats, dispersion: Floats, power: float) -> Floats:
    """The log of the density, or of the probability where the value is 0."""
    result = -unit_deviance(values, mean, power) / (2 * dispersion)
    positive = values > 0
    logs = np.log(values[positive])
    events = (2 - power) * logs - np.log(np.broadcast_to(dispersion, values.shape)[positive])
    result[positive] += _Series(power, events)(events) - logs
    return result


def likeliest_power(values: Floats, mean: Floats, weights: Floats) -> float:
    """The power that maximises the likelihood of independent values with these means."""
    some = np.arange(len(values))
    if len(some) > _MOST_CELLS:
        some = np.random.default_rng(0).choice(some, _MOST_CELLS, replace=False)
    values, mean, weights = values[some], mean[some], weights[some]
    positive = values > 0
    if not positive.any():
        return float(np.mean(POWERS))

    def misfit(power: float) -> float:
        deviance = max(float(weights @ unit_deviance(values, mean, power)), 1e-300)
        rough = deviance / len(values)
        events = np.sort(np.log(values[positive] ** (2 - power) * weights[positive] / rough))
        series = _Series(power, np.array([events[0] - 4, events[-1] + 1]), tabulate=True)

        def at(shift: float) -> float:
            return len(values) / 2 * np.exp(-shift) - series(events - shift).sum()

        return float(minimize_scalar(at, bounds=(-1, 4), method="bounded", options=_CLOSE).fun)

    return float(minimize_scalar(misfit, bounds=POWERS, method="bounded", options=_CLOSE).x)


_CLOSE = {"xatol": 1e-3}


class _Series:
    """log(y × the density of y when its mean is y), by Dunn and Smyth's (2005) series.

    It depends on y and the dispersion only through log(y^(2 - power) / dispersion), so for many
    values it is read from a table.
    """

    def __init__(self, power: float, events: Floats, tabulate: bool = False) -> None:
        self._power, self._table = power, None
        if tabulate or len(events) > _MOST_CELLS:
            grid = np.arange(events.min(), events.max() + _TABLE_STEP, _TABLE_STEP)
            self._table = grid, self._sum(grid)

    def __call__(self, events: Floats) -> Floats:
        return self._sum(events) if self._table is None else np.interp(events, *self._table)

    def _sum(self, events: Floats) -> Floats:
        """y is a Poisson number of gamma variables. Sum over the numbers that matter."""
        shape = (2 - self._power) / (self._power - 1)
        # Far out the saddlepoint approximation is exact, and the series loses its digits.
        beyond = np.maximum(events - 16, 0)
        logs = (events - beyond - np.log(2 - self._power))[:, None]
        expected = np.exp(logs)
        # The terms make a bell, and every few of a wide bell's add up to the same.
        stride = np.maximum(np.floor(np.sqrt(expected / (1 + shape)) / 1.5), 1)
        counts = np.maximum(np.round(expected), 1 - _TERMS[0] * stride) + stride * _TERMS
        terms = counts * (logs + shape * (logs + np.log(shape))) - expected * (1 + shape)
        terms -= gammaln(counts + 1) + gammaln(counts * shape)
        return logsumexp(terms, axis=1) + np.log(stride[:, 0]) + beyond / 2
