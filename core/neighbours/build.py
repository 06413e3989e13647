"""From areas, or from a table of pairs, to the neighbours that a method uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, restore_order
from ..errors import InputError, check_choice, check_limit, examples
from ..geometry import as_shapely
from ..ids import id_text, natural_key, some_ids
from ..progress import Progress
from .borders import touching
from .graph import Graph
from .outlines import Outlines
from .places import anchors
from .proximity import Bridges, bridges, nearest

MAX_AREAS = 500_000
# From the 180th meridian to itself, in degrees and in Mercator's metres.
_WORLD_WIDTHS = (360, 40_075_017)


@dataclass(frozen=True)
class Neighbours:
    """`graph` is the result: the links `found` by the rule, and the `bridges` added to them."""

    graph: Graph
    found: Graph
    bridges: Bridges
    anchors: Floats
    """(n, 2): a point within each area, between which to draw the links."""

    @classmethod
    def given(cls, graph: Graph, anchors: Floats) -> Neighbours:
        """Neighbours that are used as they are."""
        return cls(graph, graph, Bridges(np.empty(0, int), np.empty(0, int), np.empty(0)), anchors)

    @property
    def n_islands(self) -> int:
        """Areas without a neighbour, before linking."""
        return int((self.found.degrees() == 0).sum())

    @property
    def n_components(self) -> int:
        """Separate groups of areas, islands included, before linking."""
        return self.found.components()[0]

    def links(self, ids: Sequence[str]) -> tuple[Ints, Ints, Floats, Bools]:
        """Each pair once, sorted by id: its two areas, its weight, and whether it is a bridge."""
        n = self.graph.n
        rank = restore_order(np.array(sorted(range(n), key=lambda row: natural_key(ids[row]))))
        i, j, weights = self.graph.pairs()
        found_i, found_j, _ = self.found.pairs()
        added = ~np.isin(i * n + j, found_i * n + found_j)
        i, j = np.where(rank[i] < rank[j], [i, j], [j, i])
        order = np.lexsort((rank[j], rank[i]))
        return i[order], j[order], weights[order], added[order]


def find_neighbours(
    shapes: Sequence[Any] | None = None,
    rule: str = "queen",
    k: int = 6,
    islands: str = "link",
    tolerance: float = 0.0,
    points: Floats | None = None,
    ids: Sequence[Any] | None = None,
    unprojected: Sequence[Any] | None = None,
    progress: Progress | None = None,
) -> Neighbours:
    """The neighbours of polygons (shapely or WKB), or of (n, 2) `points`, in a projected system.

    `rule` is "queen", "rook" or "nearest" (the `k` nearest centroids). `islands` is "link" or
    "keep". If the shapes were projected, give the originals as `unprojected`: projecting moves a
    vertex off the long straight border on which it lay.
    """
    check_choice(rule, ("queen", "rook", "nearest"), "contiguity")
    check_choice(islands, ("link", "keep"), "treatment of islands")
    progress = progress or Progress()
    shapes = [] if shapes is None else list(shapes)
    n = len(shapes) if points is None else len(points)
    if not n:
        raise InputError("There are no areas to find the neighbours of.")
    check_limit(n, MAX_AREAS, "areas", "Work on one part of the map at a time.")
    points = _centroids(shapes) if points is None else np.asarray(points, float)
    names = [id_text(value) for value in (range(1, n + 1) if ids is None else ids)]
    if points.shape != (n, 2) or len(names) != n or len(shapes) not in (0, n):
        raise InputError("Give one shape, one point (x and y) and one id for each area.")
    outlines = Outlines.of(shapes, progress.part(0, 0.3))
    if rule == "nearest":
        found = nearest(points, k, progress.part(0.3, 0.8))
    else:
        found = _in_contact(shapes, outlines, unprojected, rule, tolerance, progress.part(0.3, 0.8))
    result = Neighbours.given(found, anchors(shapes, points, outlines))
    if islands == "link" and result.n_components > 1:
        links = bridges(found, points, outlines, progress.part(0.8, 1))
        linked = found.union(Graph.from_pairs(n, links.origin, links.target))
        result = replace(result, graph=linked, bridges=links)
    _warn_of_placeless(points, names, progress)
    how = f"The {k} nearest areas" if rule == "nearest" else f"{rule.title()} contiguity"
    tell(found, names, how, progress, result.bridges)
    if rule != "nearest" and result.n_islands > max(n / 2, 3):
        progress.warn(
            "Most polygons touch no other. If slivers lie between them, find the neighbours with "
            'a tolerance (TOLERANCE of the Neighbours algorithm), or use "nearest".'
        )
    progress.update(1)
    return result


def _in_contact(
    shapes: list[Any],
    outlines: Outlines,
    unprojected: Sequence[Any] | None,
    rule: str,
    tolerance: float,
    progress: Progress,
) -> Graph:
    if unprojected is None:
        return touching(shapes, outlines, rule, tolerance, progress)
    originals = Outlines.of(unprojected, progress.part(0, 0.3))
    exact = touching(list(unprojected), originals, rule, 0, progress.part(0.3, 0.7))
    # A corner that projecting has pushed into its neighbour is no border, so the projected shapes
    # add only what the originals cannot show: gaps, and the 180th meridian.
    if not tolerance and not np.isclose(np.ptp(originals.start.real), _WORLD_WIDTHS, 1e-5).any():
        return exact
    return exact.union(touching(shapes, outlines, rule, tolerance, progress.part(0.7, 1)))


def _warn_of_placeless(points: Floats, names: Sequence[str], progress: Progress) -> None:
    rows = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if len(rows):
        progress.warn(
            f"There is no geometry, and so no neighbour, for {len(rows):,} of {len(points):,} "
            f"areas ({some_ids(names[row] for row in rows)})."
        )


def _centroids(shapes: list[Any]) -> Floats:
    nowhere = (np.nan, np.nan)
    return np.array(
        [
            nowhere if s is None or s.is_empty else s.centroid.coords[0][:2]
            for s in map(as_shapely, shapes)
        ]
    )


def tell(
    found: Graph,
    names: Sequence[str],
    how: str,
    progress: Progress,
    links: Bridges | None = None,
    clustered: bool = False,
) -> None:
    """Log the links, and warn of islands. In a `clustered` graph they are only noted."""
    progress.info(
        f"{how}: {found.n_links:,} pairs of neighbours among {found.n:,} areas, "
        f"{2 * found.n_links / found.n:.1f} neighbours for each on average."
    )
    groups = found.components()[0]
    if groups <= 1:
        return
    alone = [names[row] for row in np.flatnonzero(found.degrees() == 0)]
    text = f"The areas fall into {groups:,} separate groups"
    if alone:
        kind = "is an island" if len(alone) == 1 else "are islands"
        text += f", of which {len(alone):,} {kind} without any neighbour ({some_ids(alone)})"
    if links is None or not len(links.origin):
        (progress.info if clustered else progress.warn)(f"{text}. They are kept apart.")
        return
    added = examples(f"{names[a]} to {names[b]}" for a, b in zip(links.origin, links.target))
    count = "1 link" if len(links.origin) == 1 else f"{len(links.origin):,} links"
    progress.warn(f"{text}. Each was linked to its nearest area, which added {count} ({added}).")
