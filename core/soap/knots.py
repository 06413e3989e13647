"""Where the interior knots go: over all the land, and closer together where the data is."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints

_SAMPLES_PER_KNOT = 30
_RELAXATIONS = 4
_NEIGHBOURS = 8


def place_knots(nodes: Floats, points: Floats, count: int) -> Ints:
    """Choose `count` of the candidate `nodes`, for data at `points`."""
    if count >= len(nodes):
        return np.arange(len(nodes))
    sample = nodes[:: max(len(nodes) // (_SAMPLES_PER_KNOT * count), 1)]
    gaps = cKDTree(points).query(sample, [min(_NEIGHBOURS, len(points))])[0][:, 0]
    # The knots' density follows the square root of the data's, within limits.
    typical = max(np.median(gaps), 1e-300)
    density = typical / np.clip(gaps, typical / 6, typical * 3)
    centres = np.array(_bisect(sample, density, count))
    for _ in range(_RELAXATIONS):
        # Lloyd's algorithm settles at the square root of its weights.
        nearest, weights = cKDTree(centres).query(sample)[1], density**2
        mass = np.bincount(nearest, weights, count)
        for axis in range(2):
            moment = np.bincount(nearest, weights * sample[:, axis], count)
            np.divide(moment, mass, out=centres[:, axis], where=mass > 0)
    return _distinct_nodes(nodes, centres)


def _bisect(sample: Floats, weights: Floats, count: int) -> list[Floats]:
    """The centres of `count` compact pieces of equal weight."""
    if count == 1:
        return [weights @ sample / weights.sum()]
    order = np.argsort(sample[:, sample.std(axis=0).argmax()], kind="stable")
    fewer = count // 2
    cut = np.searchsorted(np.cumsum(weights[order]), weights.sum() * fewer / count)
    low, high = np.split(order, [np.clip(cut, fewer, len(order) - (count - fewer))])
    return _bisect(sample[low], weights[low], fewer) + _bisect(
        sample[high], weights[high], count - fewer
    )


def _distinct_nodes(nodes: Floats, centres: Floats) -> Ints:
    taken = np.zeros(len(nodes), dtype=bool)
    for centre, node in zip(centres, cKDTree(nodes).query(centres)[1]):
        if taken[node]:
            node = np.where(taken, np.inf, ((nodes - centre) ** 2).sum(axis=1)).argmin()
        taken[node] = True
    return np.flatnonzero(taken)
