"""Each area's weights on the areas around it, one patch of the map at a time.

Areas that lie together share most of their neighbours, so a patch's weights are a small dense
matrix, and the sums for all permutations are one matrix product.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..progress import Progress
from .kernels import TIE, Kernel, relative

_PATCH = 48
_COLUMNS_AT_ONCE = 1024


@dataclass(frozen=True)
class Block:
    """The weights of a patch's areas on some of the areas around it."""

    columns: Ints
    weights: Floats
    """Shaped (2, patch, columns): 1 within the bandwidth, for LPCC; then the kernel, for GWPC."""
    inside: Ints
    """For each area of the patch, how many of these lie strictly within its bandwidth."""


class Windows:
    """The neighbourhoods of all points: out to the `k`-th nearest, or else to `distance`.

    Points that tie for the last place all count, so no order among them matters.
    """

    def __init__(self, points: Floats, kernel: Kernel, k: int, distance: float | None) -> None:
        self._points, self._kernel, self._k, self._distance = points, kernel, k, distance
        self._tree = cKDTree(points, leafsize=_PATCH)
        self.bandwidths = np.full(len(points), np.nan if distance is None else distance)

    def pairs(self) -> float:
        """About how many pairs of points have a weight."""
        rows = np.arange(0, len(self._points), max(len(self._points) // 100, 1))
        reach = self._bandwidths(rows) * self._kernel.reach
        counts = self._tree.query_ball_point(self._points[rows], reach, return_length=True)
        return float(counts.mean()) * len(self._points)

    def patches(self, progress: Progress) -> Iterator[tuple[Ints, Iterator[Block]]]:
        """The rows of each patch, with the blocks that hold its weights."""
        done, nodes = 0, [self._tree.tree]
        while nodes:
            node = nodes.pop()
            if node.lesser is not None:
                nodes += [node.lesser, node.greater]
                continue
            leaf = self._tree.indices[node.start_idx : node.end_idx]
            # A leaf of coincident points can be of any size.
            for start in range(0, len(leaf), _PATCH):
                rows = leaf[start : start + _PATCH]
                progress.update(done / len(self._points))
                yield rows, self._blocks(rows, progress)
                done += len(rows)

    def _bandwidths(self, rows: Ints) -> Floats:
        if self._distance is None and np.isnan(self.bandwidths[rows]).any():
            self.bandwidths[rows] = self._tree.query(self._points[rows], [self._k])[0][:, 0]
        return self.bandwidths[rows]

    def _blocks(self, rows: Ints, progress: Progress) -> Iterator[Block]:
        here, bandwidths = self._points[rows], self._bandwidths(rows)
        centre = here.mean(axis=0)
        reach = self._kernel.reach * (1 + TIE)
        radius = (np.hypot(*(here - centre).T) + reach * bandwidths).max() * (1 + 1e-6)
        around = np.array(self._tree.query_ball_point(centre, radius))
        for start in range(0, len(around), _COLUMNS_AT_ONCE):
            progress.check()
            columns = around[start : start + _COLUMNS_AT_ONCE]
            u = relative(cdist(here, self._points[columns]), bandwidths[:, None])
            reached = (u <= reach).any(axis=0)
            if reached.any():
                u = u[:, reached]
                weights = np.stack([u <= 1 + TIE, self._kernel.weight(u) * (u <= reach)])
                yield Block(columns[reached], weights, (u < 1 - TIE).sum(axis=1))
