"""Errors that follow a first-order autoregression within each area.

`persistence` is the correlation of errors one usual step apart, and 0 makes them independent.
The error variance is that of the new part of an error over one such step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Spacing:
    """How the observed cells of (areas, periods) follow each other.

    `previous` is the area's last observed period before a cell, or the cell's own if there is
    none. `lags[lag]` is the time since then in usual steps, and infinite for a first cell.
    `precision` is each area's, relative to the error variance.
    """

    observed: Bools
    previous: Ints
    lags: Floats
    lag: Ints
    precision: Floats

    @classmethod
    def of(cls, observed: Bools, times: Floats, precision: Floats | None = None) -> Spacing:
        """The spacing of the cells that are `observed` at these times."""
        periods = np.arange(len(times))
        latest = np.maximum.accumulate(np.where(observed, periods, -1), axis=1)
        before = np.column_stack([np.full(len(observed), -1), latest[:, :-1]])
        follows = observed & (before >= 0)
        previous = np.where(follows, before, periods)
        usual = np.median(np.diff(times)) if len(times) > 1 else 1.0
        elapsed = np.where(follows, (times - times[previous]) / usual, np.inf)
        lags, lag = np.unique(elapsed, return_inverse=True)
        precision = np.ones(len(observed)) if precision is None else precision
        return cls(observed, previous, lags, lag.reshape(observed.shape), precision)

    def weights(self, persistence: float) -> tuple[Floats, Floats]:
        """(own, carried): own × a cell − carried × the previous one is white noise."""
        correlation = persistence**self.lags
        own = np.sqrt((1 - persistence**2) / (1 - correlation**2))
        root = np.sqrt(self.precision)[:, None] * self.observed
        return own[self.lag] * root, (own * correlation)[self.lag] * root

    def whiten(self, values: Floats, persistence: float) -> Floats:
        """The new part of each cell; zero in a gap."""
        own, carried = self.weights(persistence)
        return own * values - carried * np.take_along_axis(values, self.previous, axis=1)

    def log_jacobian(self, persistence: float) -> float:
        """The log determinant of `whiten`."""
        counts = np.bincount(self.lag[self.observed], minlength=len(self.lags))
        ratio = (1 - persistence**2) / (1 - persistence ** (2 * self.lags))
        return (
            float(counts @ np.log(ratio) + self.observed.sum(axis=1) @ np.log(self.precision)) / 2
        )

    def whitening_matrix(self, persistence: float) -> Floats:
        """`whiten` as a (periods, periods) matrix, for a first area that has no gaps."""
        own, carried = self.weights(persistence)
        return np.diag(own[0]) - np.diag(carried[0, 1:], -1)
