"""Summaries of the whole map: Moran's I, and the rose of directions of Rey, Murray and Anselin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..progress import Progress
from .space import ROUNDING, MoranSpace, spatial_lag

SHUFFLES = 999
SECTORS = 8


@dataclass(frozen=True)
class Moran:
    """Moran's I in each period, and two-sided permutation p-values for the first and the last."""

    values: Floats
    p_first: float
    p_last: float


@dataclass(frozen=True)
class Rose:
    """Each area's move from the first period to the last, (areas, 2), counted by direction.

    Sectors run anticlockwise from the positive y axis. `expected` and the two-sided `p_values`
    come from dealing the areas' changes out over the map at random.
    """

    moves: Floats
    counts: Ints
    expected: Floats
    p_values: Floats


def moran(space: MoranSpace, rng: np.random.Generator, progress: Progress) -> Moran:
    periods = range(len(space.times))
    values = np.array([_moran(space, space.relative[:, [period]])[0] for period in periods])
    p_values = []
    for period in (0, -1):
        shuffled = [
            _moran(space, _dealt(space.relative[:, period], size, rng, progress))
            for size in _batches(space)
        ]
        p_values.append(float(_two_sided(values[period], np.concatenate(shuffled))))
    return Moran(values, *p_values)


def rose(space: MoranSpace, rng: np.random.Generator, progress: Progress) -> Rose:
    change = space.changes(np.array([0]), np.array([-1]))[:, 0]
    counts = _sector_counts(space, change[:, None])[0]
    shuffled = np.concatenate(
        [_sector_counts(space, _dealt(change, size, rng, progress)) for size in _batches(space)]
    )
    moves = np.column_stack([change, spatial_lag(space.weights, change)])
    return Rose(moves, counts, shuffled.mean(axis=0), _two_sided(counts, shuffled))


def _batches(space: MoranSpace) -> list[int]:
    size = max(1, 500_000 // len(space.rows))
    return [min(size, SHUFFLES - done) for done in range(0, SHUFFLES, size)]


def _dealt(values: Floats, copies: int, rng: np.random.Generator, progress: Progress) -> Floats:
    """(areas, copies): the values shuffled among the areas that have one."""
    progress.check()
    seen = np.isfinite(values)
    dealt = np.full((len(values), copies), np.nan)
    dealt[seen] = rng.permuted(np.tile(values[seen], (copies, 1)), axis=1).T
    return dealt


def _two_sided(observed: Floats, shuffled: Floats) -> Floats:
    below = (shuffled <= observed + ROUNDING).sum(axis=0)
    above = (shuffled >= observed - ROUNDING).sum(axis=0)
    p_values = np.minimum(2 * (np.minimum(below, above) + 1) / (len(shuffled) + 1), 1)
    return np.where(np.isfinite(observed), p_values, np.nan)


def _moran(space: MoranSpace, values: Floats) -> Floats:
    """Moran's I of each column of relative values, among the areas that have one."""
    centred = values - 1
    products = centred * spatial_lag(space.weights, centred)
    variance = np.nanmean(centred**2, axis=0)
    scale = np.isfinite(products).sum(axis=0) * variance
    return np.nansum(products, axis=0) / np.where(scale > ROUNDING**2 * len(values), scale, np.nan)


def _sector_counts(space: MoranSpace, change: Floats) -> Ints:
    """(columns, sectors). An area that did not move has no direction."""
    lagged = spatial_lag(space.weights, change)
    area, column = np.nonzero(np.hypot(change, lagged) > 0)
    angle = np.arctan2(lagged[area, column], change[area, column])
    sector = np.floor(angle * SECTORS / (2 * np.pi)).astype(np.int64) % SECTORS
    counts = np.bincount(column * SECTORS + sector, minlength=change.shape[1] * SECTORS)
    return counts.reshape(-1, SECTORS)
