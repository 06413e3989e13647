"""Ward's hierarchical clustering, exact, without the matrix of all distances.

That matrix takes 1.6 GB for 20,000 areas. Under Ward's criterion a merger never brings a
cluster nearer to a third than the nearer of its parts was. So all pairs that are each other's
nearest can merge in one round, and only those that lose their nearest need look for another.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..progress import Progress

_CELLS = 2_000_000  # distances held at once


@dataclass(frozen=True)
class Hierarchy:
    """The mergers of the distinct points, cheapest first."""

    leaf: Ints  # for each point, its place among the distinct points
    pairs: Ints  # (mergers, 2): one distinct point from each side
    costs: Floats  # the rise in the sum of squares within clusters

    def cut(self, groups: int) -> Ints:
        """Each point's cluster, from 0, when `groups` are left."""
        count = len(self.pairs) + 1
        done = self.pairs[: count - groups]
        links = coo_matrix((np.ones(len(done)), (done[:, 0], done[:, 1])), shape=(count, count))
        return connected_components(links, directed=False)[1][self.leaf]


def ward(points: Floats, progress: Progress) -> Hierarchy:
    """Merge (n, d) points into one cluster."""
    centres, leaf, sizes = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    total = len(centres)
    sizes, member = sizes.astype(float), np.arange(total)
    nearest, cost = np.zeros(total, dtype=np.intp), np.zeros(total)
    stale = np.arange(total)
    pairs, costs = [np.empty((0, 2), dtype=np.intp)], [np.empty(0)]
    while len(centres) > 1:
        progress.update(1 - len(centres) / total)
        nearest[stale], cost[stale] = _find_nearest(centres, sizes, stale, progress)
        own = np.arange(len(centres))
        first = np.flatnonzero((nearest[nearest] == own) & (own < nearest))
        if not len(first):  # ties can form a ring; the cheapest merger of all is always safe
            first = np.array([np.argmin(cost)])
        second = nearest[first]
        pairs.append(np.column_stack([member[first], member[second]]))
        costs.append(cost[first])

        sizes[first] += sizes[second]
        pull = sizes[second] / sizes[first]
        centres[first] += (centres[second] - centres[first]) * pull[:, None]
        merged, kept = np.zeros(len(own), dtype=bool), np.ones(len(own), dtype=bool)
        merged[first], merged[second], kept[second] = True, True, False
        stale = np.flatnonzero(merged[nearest][kept])
        nearest = (np.cumsum(kept) - 1)[nearest[kept]]
        centres, sizes, member, cost = centres[kept], sizes[kept], member[kept], cost[kept]
    order = np.argsort(np.concatenate(costs), kind="stable")
    return Hierarchy(leaf.ravel(), np.concatenate(pairs)[order], np.concatenate(costs)[order])


def _find_nearest(
    centres: Floats, sizes: Floats, asking: Ints, progress: Progress
) -> tuple[Ints, Floats]:
    """The cheapest partner of each cluster in `asking`, and the cost of that merger."""
    nearest, cost = np.zeros(len(asking), dtype=np.intp), np.zeros(len(asking))
    unsettled = np.arange(len(asking))
    inverse = 1 / sizes

    def settle(places: Ints, others: Ints, squares: Floats) -> None:
        rows = asking[places, None]
        costs = squares / (inverse[rows] + inverse[others])
        costs[others == rows] = np.inf
        best = np.arange(len(places)), np.argmin(costs, axis=1)
        nearest[places], cost[places] = np.broadcast_to(others, costs.shape)[best], costs[best]

    # A tree pays only for many questions, about many points in few dimensions.
    if len(asking) > 64 and len(centres) > max(1000, 2 ** (centres.shape[1] + 3)):
        tree = cKDTree(centres)
        for neighbours in (8, 64):
            certain = np.zeros(len(asking), dtype=bool)
            for places in _chunks(unsettled, 500, progress):
                distances, others = tree.query(centres[asking[places]], neighbours)
                settle(places, others, distances**2)
                # No cluster beyond these can cost less than the smallest would at their edge.
                floor = distances[:, -1] ** 2 / (inverse[asking[places]] + inverse.max())
                certain[places] = cost[places] <= floor
            unsettled = unsettled[~certain[unsettled]]
    for places in _chunks(unsettled, max(_CELLS // len(centres), 1), progress):
        squares = cdist(centres[asking[places]], centres, "sqeuclidean")
        settle(places, np.arange(len(centres)), squares)
    return nearest, cost


def _chunks(places: Ints, size: int, progress: Progress) -> Iterator[Ints]:
    for start in range(0, len(places), size):
        progress.check()
        yield places[start : start + size]
