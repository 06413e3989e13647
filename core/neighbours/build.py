"""From areas, or from a table of pairs, to the neighbours that a method uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, check_choice, check_limit, examples
from ..ids import id_text, natural_key
from ..progress import Progress
from .borders import touching
from .graph import Graph
from .outlines import Outlines
from .proximity import Bridges, bridges, nearest

MAX_AREAS = 500_000


@dataclass(frozen=True)
class Neighbours:
    """`graph` is the result: the links `found` by the rule, and the `bridges` added to them."""

    graph: Graph
    found: Graph
    bridges: Bridges

    @classmethod
    def given(cls, graph: Graph) -> Neighbours:
        """Neighbours that are used as they are."""
        return cls(graph, graph, Bridges(np.empty(0, int), np.empty(0, int), np.empty(0)))

    @property
    def n_islands(self) -> int:
        """Areas without a neighbour, before linking."""
        return int((self.found.degrees() == 0).sum())

    @property
    def n_components(self) -> int:
        """Separate groups of areas, islands included, before linking."""
        return self.found.components()[0]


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
    """The neighbours of shapely polygons, or of (n, 2) `points`, in a projected system.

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
    outlines = Outlines.of(shapes, progress.part(0, 0.3))
    if rule == "nearest":
        found = nearest(points, k, progress.part(0.3, 0.8))
    else:
        found = touching(shapes, outlines, rule, tolerance, progress.part(0.3, 0.55))
        if unprojected is not None:
            originals = Outlines.of(unprojected, progress.part(0.55, 0.7))
            exact = touching(list(unprojected), originals, rule, 0, progress.part(0.7, 0.8))
            # A corner that projecting has pushed into its neighbour is no border, so the projected
            # shapes add only what the originals cannot show: gaps, and the 180th meridian.
            wraps = np.ptp(originals.start.real) > 359.99
            found = exact.union(found) if tolerance or wraps else exact
    result = Neighbours.given(found)
    if islands == "link" and result.n_components > 1:
        links = bridges(found, points, outlines, progress.part(0.8, 1))
        result = Neighbours(
            found.union(Graph.from_pairs(n, links.origin, links.target)), found, links
        )
    names = [id_text(value) for value in (range(1, n + 1) if ids is None else ids)]
    how = f"The {k} nearest areas" if rule == "nearest" else f"{rule.title()} contiguity"
    tell(result, names, how, progress)
    if rule != "nearest" and result.n_islands > max(n / 2, 3):
        progress.warn(
            "Most polygons touch no other. If slivers lie between them, find the neighbours with "
            'a tolerance (TOLERANCE of the Neighbours algorithm), or use "nearest".'
        )
    progress.update(1)
    return result


def _centroids(shapes: list[Any]) -> Floats:
    nowhere = (np.nan, np.nan)
    return np.array(
        [nowhere if s is None or s.is_empty else s.centroid.coords[0][:2] for s in shapes]
    )


def tell(result: Neighbours, names: Sequence[str], how: str, progress: Progress) -> None:
    """Log the links, and warn of islands and of what was done about them."""
    found, links = result.found, result.bridges
    progress.info(
        f"{how}: {found.n_links:,} pairs of neighbours among {found.n:,} areas, "
        f"{2 * found.n_links / found.n:.1f} neighbours for each on average."
    )
    if result.n_components <= 1:
        return
    alone = sorted((names[row] for row in np.flatnonzero(found.degrees() == 0)), key=natural_key)
    text = f"The areas fall into {result.n_components:,} separate groups"
    if alone:
        kind = "is an island" if len(alone) == 1 else "are islands"
        text += f", of which {len(alone):,} {kind} without any neighbour ({examples(alone)})"
    if not len(links.origin):
        progress.warn(f"{text}. They are kept apart.")
        return
    added = examples(f"{names[a]} to {names[b]}" for a, b in zip(links.origin, links.target))
    progress.warn(
        f"{text}. Each group was linked to its nearest area, which added {len(links.origin):,} "
        f"{'link' if len(links.origin) == 1 else 'links, the longest first'}: {added}"
        + "."
        * (not added.endswith("…"))
    )
