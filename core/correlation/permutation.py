"""The Monte Carlo test of spatial variation: pairs of values are dealt to the places anew."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..products import product
from ..progress import Progress
from . import moments
from .windows import Windows

_MOST_AT_ONCE = 128
_MOST_CELLS = 30_000_000


@dataclass(frozen=True)
class Simulated:
    """The spread of the local coefficients over the map, one entry per permutation."""

    variances: Floats
    minima: Floats
    maxima: Floats

    def p_value(self, observed: float) -> float:
        """The share of maps, the observed one among them, that vary at least as much as it."""
        variances = self.variances[np.isfinite(self.variances)]
        if not len(variances) or not np.isfinite(observed):
            return np.nan
        return (1 + int((variances >= observed - 1e-12).sum())) / (1 + len(variances))


def simulate(
    windows: Windows, values: Floats, enough: Bools, count: int, seed: int, progress: Progress
) -> list[Simulated]:
    """The spread of LPCC and of GWPC. `enough`, shaped (2, n), says where each can exist."""
    random, size = np.random.default_rng(seed), values.shape[1]
    at_once = min(_MOST_AT_ONCE, _MOST_CELLS // size)
    summaries = [np.empty((3, 2, 0))]
    for start in range(0, count, at_once):
        batch = min(at_once, count - start)
        deals = np.empty((size, batch), dtype=np.int32)
        for column in range(batch):
            progress.check()
            deals[:, column] = random.permutation(size)
        part = progress.part(start / count, (start + batch) / count)
        summaries.append(_spread(windows, values, enough, deals, part))
    variances, minima, maxima = np.concatenate(summaries, axis=2)
    return [Simulated(*each) for each in zip(variances, minima, maxima)]


def _spread(
    windows: Windows, values: Floats, enough: Bools, deals: Floats, progress: Progress
) -> Floats:
    """Variance, minimum and maximum, by statistic and permutation."""
    shape = (2, deals.shape[1])
    count, total, squares = np.zeros((3, *shape))
    least, most = np.full((2, *shape), np.nan)
    for rows, blocks in windows.patches(progress):
        sums = np.zeros((6, 2 * len(rows), deals.shape[1]))
        for block in blocks:
            dealt = deals[block.columns]
            x, y = values[0].take(dealt), values[1].take(dealt)
            weights = block.weights.reshape(2 * len(rows), -1)
            sums[0] += weights.sum(axis=1, keepdims=True)
            for position, term in enumerate((x, y, x * x, y * y, x * y), start=1):
                sums[position] += product(weights, term)
        local = moments.correlation(sums).reshape(2, len(rows), -1)
        local[~enough[:, rows]] = np.nan
        least = np.fmin(least, np.fmin.reduce(local, axis=1))
        most = np.fmax(most, np.fmax.reduce(local, axis=1))
        unknown = np.isnan(local)
        local[unknown] = 0
        count += len(rows) - unknown.sum(axis=1)
        total += local.sum(axis=1)
        squares += (local * local).sum(axis=1)
    count[count < 2] = np.nan
    return np.stack([((squares - total**2 / count) / (count - 1)).clip(0), least, most])
