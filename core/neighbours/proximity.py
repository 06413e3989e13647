"""Neighbours by distance: the k nearest, and the links that join islands to the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints, canonical_order, restore_order
from ..errors import InputError, check_limit
from ..progress import Progress
from .borders import MAX_PAIRS
from .boxtree import box_gap, box_span
from .graph import Graph
from .outlines import Outlines


def nearest(points: Floats, k: int, progress: Progress | None = None) -> Graph:
    """Each area with its `k` nearest. A pair counts both ways, so some areas get more than `k`.

    Ties are broken by position, and so do not depend on the order of the rows.
    """
    progress = progress or Progress()
    points = np.asarray(points, float)
    rows = canonical_order(points)
    rows = rows[np.isfinite(points[rows]).all(axis=1)]
    if not 1 <= k < len(rows):
        raise InputError(
            f"The number of nearest neighbours (K) is {k}, but there are {len(rows):,} areas. "
            "It must be at least 1, and less than the number of areas."
        )
    check_limit(len(rows) * k, MAX_PAIRS, "pairs of nearest neighbours", "Choose a smaller K.")
    tree = cKDTree(points[rows])
    others = []
    for batch in np.array_split(np.arange(len(rows)), 1 + len(rows) * k // 200_000):
        progress.update(batch[0] / len(rows))
        found = tree.query(points[rows[batch]], k + 1)[1]
        # Among points in one place, an area need not come first in its own list, nor be in it.
        itself_last = np.argsort(found == batch[:, None], axis=1, kind="stable")
        others.append(np.take_along_axis(found, itself_last[:, :k], axis=1).ravel())
    return Graph.from_pairs(len(points), np.repeat(rows, k), rows[np.concatenate(others)])


@dataclass(frozen=True)
class Bridges:
    """Links that join separate groups of areas, from the longest to the shortest."""

    origin: Ints  # an area of the smaller group
    target: Ints
    distance: Floats


def link_islands(
    graph: Graph,
    points: Floats,
    shapes: Sequence[Any] | None = None,
    progress: Progress | None = None,
) -> Graph:
    """The graph with every separate group of areas joined to its nearest area, until it is one."""
    progress = progress or Progress()
    if graph.components()[0] <= 1:
        return graph
    outlines = Outlines.of([] if shapes is None else list(shapes), progress.part(0, 0.5))
    links = bridges(graph, np.asarray(points, float), outlines, progress.part(0.5, 1))
    return graph.union(Graph.from_pairs(graph.n, links.origin, links.target))


def bridges(graph: Graph, points: Floats, outlines: Outlines, progress: Progress) -> Bridges:
    """The shortest links, from shore to shore, that make the graph one piece (Borůvka's method)."""
    outlines = outlines.with_points(points)
    if not len(outlines.ring):
        raise InputError("No area has a geometry, so islands cannot be linked to their nearest.")
    rank = restore_order(canonical_order(points))
    _, labels = graph.components()
    close = _close_rings(outlines)
    links: list[tuple[float, int, int]] = []
    while len(present := np.unique(labels[outlines.ring_area])) > 1:
        progress.update(1 / len(present))
        origin, target, distance = _nearest_outside(outlines, labels, close, progress)
        # Of areas equally near, such as the cells along a coast, take the one straight across.
        apart = np.hypot(*(points[origin] - points[target]).T)
        level = np.round(distance / (1000 * outlines.noise))
        joined, done = DisjointSet(range(labels.max() + 1)), set()
        for k in np.lexsort((rank[target], rank[origin], apart, level)):
            group = labels[origin[k]]
            if group not in done and joined.merge(group, labels[target[k]]):
                links.append((distance[k], origin[k], target[k]))
            done.add(group)
        labels = np.array([joined[group] for group in range(labels.max() + 1)])[labels]
    table = np.array(sorted(links, reverse=True)).reshape(-1, 3)
    return Bridges(table[:, 1].astype(np.int64), table[:, 2].astype(np.int64), table[:, 0])


def _close_rings(outlines: Outlines) -> tuple[Floats, Ints]:
    """For each ring a few others, and the distances between their first vertices."""
    first = outlines.start[np.searchsorted(outlines.ring, np.arange(len(outlines.ring_area)))]
    places = np.column_stack([first.real, first.imag])
    distances, others = cKDTree(places).query(places, range(1, min(len(places), 12) + 1))
    return distances, others


def _nearest_outside(
    outlines: Outlines, labels: Ints, close: tuple[Floats, Ints], progress: Progress
) -> tuple[Ints, Ints, Floats]:
    """For each group but the largest, its pairs (area, area outside) at the least distance.

    A search of the rings and then of their segments drops whatever is farther than the best yet.
    """
    (rings, leaf_ring), segments = outlines.ring_tree, outlines.segment_tree
    group = labels[outlines.ring_area]
    lowest, highest = (rings.fold(each, group[leaf_ring]) for each in (np.minimum, np.maximum))
    best = np.full(labels.max() + 1, np.inf)
    # A first bound lets the search drop most of the map from the start.
    np.minimum.at(best, group, np.where(group[close[1]] != group[:, None], close[0], np.inf).min(1))
    slack = 1000 * outlines.noise

    def promising(ours: Floats, theirs: Floats, owner: Ints, foreign: Any) -> Bools:
        np.minimum.at(best, owner, np.where(foreign, box_span(ours, theirs), np.inf))
        return foreign & (box_gap(ours, theirs) <= best[owner] + slack)

    def keep_rings(level: int, ring: Ints, node: Ints, owner: Ints) -> Bools:
        foreign = (lowest[level][node] != owner) | (highest[level][node] != owner)
        return promising(outlines.ring_boxes[:, ring], rings.boxes[level][:, node], owner, foreign)

    def keep_segments(level: int, first: Ints, second: Ints, owner: Ints) -> Bools:
        boxes = segments.boxes[level]
        return promising(boxes[:, first], boxes[:, second], owner, True)

    asking = np.flatnonzero(group != np.bincount(group).argmax())
    ends, distances = [], []
    for ring, leaf, owner in rings.search(
        asking, 0 * asking, group[asking], keep_rings, progress, both=False
    ):
        for first, second, of in segments.search(
            ring, leaf_ring[leaf], owner, keep_segments, progress
        ):
            distance, _ = outlines.compare(first, second).closest()
            np.minimum.at(best, of, distance)
            near = distance <= best[of] + slack
            ends.append(outlines.ring_area[outlines.ring[np.array([first, second])[:, near]]])
            distances.append(distance[near])
    (origin, target), distance = np.hstack(ends), np.concatenate(distances)
    near = distance <= best[labels[origin]] + slack
    return origin[near], target[near], distance[near]
