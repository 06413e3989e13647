"""Neighbours by distance: the k nearest, and the links that join islands to the rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats
from ..progress import Progress
from .graph import Graph


def nearest(points: Floats, k: int, progress: Progress | None = None) -> Graph:
    """Each area with its `k` nearest; a pair counts both ways."""
    _, found = cKDTree(points).query(points, k + 1)
    return Graph.from_pairs(len(points), np.repeat(np.arange(len(points)), k + 1), found.ravel())


def link_islands(
    graph: Graph,
    points: Floats,
    shapes: Sequence[Any] | None = None,
    progress: Progress | None = None,
) -> Graph:
    """The graph with every separate group of areas joined to its nearest area, until it is one."""
    while True:
        count, labels = graph.components()
        if count <= 1:
            return graph
        inside = labels == np.bincount(labels).argmin()
        rows, others = np.flatnonzero(inside), np.flatnonzero(~inside)
        distance, found = cKDTree(points[others]).query(points[rows])
        best = distance.argmin()
        graph = graph.union(Graph.from_pairs(graph.n, [rows[best]], [others[found[best]]]))
