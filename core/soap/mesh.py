"""A square grid over one island, on which Laplace's and Poisson's equations are solved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from .edges import Edges, densified

# An odd offset keeps the grid's lines off the vertices of a boundary with round coordinates.
_OFFSET = np.array([0.5137, 0.4871])
_NEAREST_SHORE = 1e-3


class Mesh:
    """A function on the island is its values at the sites: the nodes, then the shore's vertices.

    Where the shore crosses the link between two nodes, the link is cut and each node is tied to
    the shore instead, at its true distance. So an inlet narrower than a cell still separates.
    """

    def __init__(self, rings: Sequence[Floats], cell: float) -> None:
        self.cell = cell
        self._origin = rings[0].min(axis=0) - _OFFSET * cell
        loops = [densified((ring - self._origin) / cell, 1.0) for ring in rings]
        self.shore = Edges.of(loops, range(len(loops)))
        """In cells. Edge i starts at vertex i, and its owner is its loop."""
        sizes = np.bincount(self.shore.owner)
        self._following = np.arange(sizes.sum()) + 1
        self._following[np.cumsum(sizes) - 1] -= sizes
        self._shape = tuple(np.floor(self.shore.start.max(axis=0)).astype(int) + 2)
        inside = self._inside()
        self._node = np.where(inside, np.cumsum(inside).reshape(self._shape) - 1, -1)
        self.nodes: Floats = self._origin + cell * np.argwhere(inside)
        self._cut = [np.zeros(self._shape, dtype=bool) for _ in range(2)]
        self.ties = self._ties(0) + self._ties(1)
        """Nodes by shore vertices: what the shore's values add to the right-hand side."""
        links = self._links(0) + self._links(1)
        degree = np.ravel(links.sum(axis=1)) + np.ravel(self.ties.sum(axis=1))
        self.laplacian = (sparse.diags(np.maximum(degree, 4)) - links).tocsc()
        """Minus the Laplacian, times the area of a cell, of a function that is 0 on the shore."""

    @property
    def inland(self) -> Bools:
        """Which nodes are a whole cell from the shore."""
        return np.ravel(self.ties.sum(axis=1)) == 0

    def interpolation(self, points: Floats) -> Any:
        """The sparse matrix that takes values at the sites to values at `points`."""
        at = (points - self._origin) / self.cell
        corner = np.clip(np.floor(at).astype(int), 0, np.array(self._shape) - 2)
        steps = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
        corners = corner[:, None] + steps
        share = np.clip(at - corner, 0, 1)[:, None]
        weights = np.where(steps, share, 1 - share).prod(axis=2)
        nodes = self._node[corners[..., 0], corners[..., 1]]
        weights[nodes < 0] = 0
        (x, y), (across, up) = corner.T, self._cut
        crossed = across[x, y] | across[x, y + 1] | up[x, y] | up[x + 1, y]
        coastal = np.flatnonzero(crossed | (nodes < 0).any(axis=1))
        shape = len(points), len(self.nodes) + len(self._following)
        matrix = sparse.csr_matrix(shape)
        if len(coastal):
            # Corners beyond the nearest shore hand their weight to the shore itself.
            edge, fraction, place = self.shore.nearest(at[coastal])
            along = (self.shore.end - self.shore.start)[edge, None]
            towards = corners[coastal] - place[:, None]
            weights[coastal] *= along[..., 0] * towards[..., 1] > along[..., 1] * towards[..., 0]
            rest = 1 - weights[coastal].sum(axis=1)
            matrix = self._on_shore(coastal, edge, fraction, rest, shape, len(self.nodes))
        rows = np.repeat(np.arange(len(points)), 4)
        return matrix + sparse.csr_matrix((weights.ravel(), (rows, nodes.clip(0).ravel())), shape)

    def _inside(self) -> Bools:
        edge, row, _, x = self.shore.crossings(1, np.arange(self._shape[1], dtype=float))
        entries = np.zeros(self._shape, dtype=np.int16)
        downward = np.sign(self.shore.start[edge, 1] - self.shore.end[edge, 1]).astype(np.int16)
        np.add.at(entries, (np.floor(x).astype(int) + 1, row), downward)
        return np.cumsum(entries, axis=0) > 0

    def _ties(self, axis: int) -> Any:
        """Cut the links along `axis` that the shore crosses, and tie their ends to it."""
        lines = np.arange(self._shape[1 - axis], dtype=float)
        edge, line, fraction, position = self.shore.crossings(1 - axis, lines)
        before = np.floor(position).astype(int)
        node, cut = (each.T if axis else each for each in (self._node, self._cut[axis]))
        cut[before, line] = True
        shape = len(self.nodes), len(self._following)
        ties = sparse.csr_matrix(shape)
        for end, distance in ((before, position - before), (before + 1, before + 1 - position)):
            order = np.argsort(distance, kind="stable")
            nodes, first = np.unique(node[end, line][order], return_index=True)
            nearest = order[first[nodes >= 0]]
            strength = 1 / np.maximum(distance[nearest], _NEAREST_SHORE)
            rows = nodes[nodes >= 0]
            ties += self._on_shore(rows, edge[nearest], fraction[nearest], strength, shape, 0)
        return ties

    def _links(self, axis: int) -> Any:
        node, cut = (each.T if axis else each for each in (self._node, self._cut[axis]))
        joined = (node[:-1] >= 0) & (node[1:] >= 0) & ~cut[:-1]
        pairs = node[:-1][joined], node[1:][joined]
        links = sparse.csr_matrix((np.ones(joined.sum()), pairs), (len(self.nodes),) * 2)
        return links + links.T

    def _on_shore(
        self, rows: Ints, edge: Ints, fraction: Floats, weight: Floats, shape: Any, first: int
    ) -> Any:
        """Share each weight between its edge's two vertices, whose columns start at `first`."""
        values = np.concatenate([weight * (1 - fraction), weight * fraction])
        columns = first + np.concatenate([edge, self._following[edge]])
        return sparse.csr_matrix((values, (np.tile(rows, 2), columns)), shape)
