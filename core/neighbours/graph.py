"""The neighbour graph that every method takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Bools, Floats, Ints
from ..errors import InputError


@dataclass(frozen=True)
class Graph:
    """`weights` is symmetric, (n, n), positive where two areas are neighbours, with no diagonal."""

    weights: sparse.csr_matrix

    @classmethod
    def from_pairs(cls, n: int, i: Any, j: Any, weights: Any = None) -> Graph:
        """A graph of `n` areas from pairs of positions.

        A pair listed once counts both ways, and one listed more often gets the mean of its
        weights. A weight of zero, or an area paired with itself, is no link.
        """
        i, j = np.asarray(i, np.int64), np.asarray(j, np.int64)
        weights = np.ones(i.shape) if weights is None else np.asarray(weights, float)
        if not i.shape == j.shape == weights.shape:
            raise InputError("The two ends of the pairs and their weights differ in length.")
        low, high = np.minimum(i, j), np.maximum(i, j)
        if low.size and (low.min() < 0 or high.max() >= n):
            raise InputError(f"Pairs of neighbours must be positions from 0 to {n - 1}.")
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise InputError("The weights of neighbours must be numbers of zero or more.")
        keep = (low != high) & (weights > 0)
        keys, pair = np.unique(low[keep] * n + high[keep], return_inverse=True)
        mean = np.bincount(pair, weights[keep]) / np.bincount(pair)
        upper = sparse.csr_matrix((mean, np.divmod(keys, max(n, 1))), shape=(n, n))
        return cls((upper + upper.T).tocsr().sorted_indices())

    @classmethod
    def from_matrix(cls, matrix: Any) -> Graph:
        """A graph from a square matrix of weights, dense or sparse."""
        cells = sparse.coo_matrix(matrix)
        if cells.shape[0] != cells.shape[1]:
            raise InputError(f"A matrix of neighbours must be square, not {cells.shape}.")
        return cls.from_pairs(cells.shape[0], cells.row, cells.col, cells.data)

    @property
    def n(self) -> int:
        """The number of areas."""
        return int(self.weights.shape[0])

    @property
    def n_links(self) -> int:
        """The number of pairs."""
        return int(self.weights.nnz) // 2

    def degrees(self) -> Ints:
        """How many neighbours each area has."""
        return np.diff(self.weights.indptr).astype(np.int64)

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """Each pair once, as (i, j, weight) with i < j, sorted by i and then j."""
        upper = sparse.triu(self.weights, 1, format="csr").sorted_indices().tocoo()
        return upper.row.astype(np.int64), upper.col.astype(np.int64), upper.data

    def components(self) -> tuple[int, Ints]:
        """The number of separate groups of areas, and each area's group (from 0)."""
        count, labels = csgraph.connected_components(self.weights, directed=False)
        return int(count), labels.astype(np.int64)

    def row_standardised(self) -> sparse.csr_matrix:
        """Weights whose rows sum to one; the row of an island stays empty."""
        scaled = self.weights.astype(float)
        scaled.data /= np.repeat(np.asarray(scaled.sum(axis=1)).ravel(), self.degrees())
        return scaled

    def take(self, rows: Ints | Bools | Sequence[int]) -> Graph:
        """The graph among some areas, given by position or by a mask."""
        rows = np.arange(self.n)[rows]
        return Graph(self.weights[rows][:, rows].tocsr().sorted_indices())

    def union(self, other: Graph) -> Graph:
        """The links of both graphs; one that is in both keeps the larger weight."""
        return Graph(self.weights.maximum(other.weights).tocsr().sorted_indices())
