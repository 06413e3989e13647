"""What partitions are possible: the graph of the areas with data, and the bounds on the count."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError, examples
from ..neighbours.graph import Graph


def graph_among(graph: Graph, rows: Ints) -> Graph:
    """The graph of some areas. Where leaving out the others would cut it, links step over them."""
    among = graph.take(rows)
    absent = np.setdiff1d(np.arange(graph.n), rows)
    if not len(absent):
        return among
    part = among.components()[1]
    holes, hole = graph.take(absent).components()
    shores = graph.weights[absent][:, rows].tocoo()
    links = []
    for each in range(holes):
        around = np.unique(shores.col[hole[shores.row] == each])
        for area in around[1:]:
            if part[area] != part[around[0]]:
                part[part == part[area]] = part[around[0]]
                links.append((around[0], area))
    return among.union(Graph.from_pairs(len(rows), *np.reshape(links, (-1, 2)).T))


def count_range(
    graph: Graph, ids: list[str], fixed: int, cap: int, min_size: int
) -> tuple[int, int, bool]:
    """The fewest and the most clusters, and whether it is the cap that sets the most."""
    parts, part = graph.components()
    sizes = np.bincount(part)
    link = 'link the islands (ISLANDS = "link", or more pairs in NEIGHBOURS)'
    if graph.n < min_size:
        raise InputError(
            f"A cluster must have {min_size:,} areas, but only {graph.n:,} have data. "
            "Lower MIN_SIZE."
        )
    if sizes.min() < min_size:
        raise InputError(
            f"A cluster must have {min_size:,} areas, but some areas lie in smaller groups apart "
            f"from the rest ({_some(ids, sizes[part] < min_size)}). Lower MIN_SIZE, or {link}."
        )
    if parts > (fixed or cap):
        name = "FIXED_CLUSTERS" if fixed else "MAX_CLUSTERS"
        raise InputError(
            f"The areas fall into {parts:,} separate groups, such as those of "
            f"{_some(ids, part != sizes.argmax())}. Each needs a cluster of its own, but {name} is "
            f"{fixed or cap}. Raise it, or {link}."
        )
    room = int((sizes // min_size).sum())
    if fixed > room:
        raise InputError(
            f"{graph.n:,} areas with data cannot form {fixed} clusters of at least {min_size:,}. "
            "Lower FIXED_CLUSTERS" + " or MIN_SIZE" * (min_size > 1) + "."
        )
    return (fixed, fixed, False) if fixed else (parts, min(cap, room), cap < room)


def _some(ids: list[str], chosen: Bools) -> str:
    return examples(sorted(ids[row] for row in np.flatnonzero(chosen)))
