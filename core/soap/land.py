"""The land: its islands, and the place of each area on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry import Point, Polygon
from shapely.ops import nearest_points, unary_union
from shapely.validation import make_valid

from ..arrays import Floats, Ints, canonical_order
from ..errors import InputError, examples
from ..geometry import polygon_rings, signed_area
from ..progress import Progress
from .edges import Edges, oriented, ring_length

_DISSOLVED_AT_ONCE = 200
_FEW_ISLANDS = 4
# Errors of drawing, as shares of a typical area's width: a gap that is open to the sea, and a hole.
_CRACK, _SLIVER = 0.004, 0.05


@dataclass(frozen=True)
class Land:
    """`islands` are the connected parts, largest first, each an outer ring and its holes.

    Slivers between areas are closed in them. `outline` is the boundary exactly as it came.
    """

    islands: list[list[Floats]]
    edges: Edges
    outline: Edges

    @property
    def areas(self) -> Floats:
        """The size of each island."""
        return np.array([sum(map(signed_area, island)) for island in self.islands])

    @property
    def bounds(self) -> Floats:
        """The lower left and the upper right corner, shaped (2, 2)."""
        return np.array([self.outline.start.min(axis=0), self.outline.start.max(axis=0)])

    def island_at(self, points: Floats, progress: Progress) -> Ints:
        """The island under each point; -1 outside the boundary."""
        islands = self.edges.locate(points, progress)
        if self.outline is not self.edges:
            ashore = np.flatnonzero(islands >= 0)
            islands[ashore[self.outline.locate(points[ashore], progress) < 0]] = -1
        return islands


def find_land(boundary: Any, shapes: Sequence[Any] | None, progress: Progress) -> Land:
    """The land inside `boundary`, or else that which the `shapes` cover."""
    polygons = _shapes(boundary)
    for shape in shapes if boundary is None and shapes is not None else ():
        progress.check()
        polygons += _shapes(shape)
    if not polygons and boundary is None:
        raise InputError(
            "Points do not show where the land ends. Give a boundary: a polygon layer of the "
            "study area."
        )
    if not polygons:
        raise InputError("The boundary has no polygon with an area. Choose a polygon layer.")
    whole = _dissolve(polygons, progress)
    parts = polygon_rings(whole)
    outline = Edges.of_polygons(parts, range(len(parts)))
    if len(polygons) > 1:
        # The few polygons of a boundary are large, and the water between them is meant.
        pieces = len(polygons) if boundary is None else max(len(polygons), 100_000)
        parts = _without_slivers(whole, pieces, progress)
    islands = [oriented(part) for part in parts]
    islands.sort(key=lambda rings: (-float(f"{signed_area(rings[0]):.9g}"), *rings[0][0]))
    edges = Edges.of_polygons(islands, range(len(islands)))
    return Land(islands, edges, outline if len(polygons) > 1 else edges)


def _without_slivers(whole: Any, pieces: int, progress: Progress) -> list[list[Floats]]:
    """The polygons of a union of so many `pieces`, with the errors of drawing closed."""
    width = np.sqrt(whole.area / pieces)
    for share in (_CRACK, _SLIVER):
        progress.check()
        parts = polygon_rings(whole.simplify(share * width / 8).buffer(share * width / 2, 1))
        # Where most areas touch no other, the gaps are not straits.
        if len(parts) <= max(pieces / 2, _FEW_ISLANDS):
            break
    return [
        [outer, *(x for x in holes if 2 * abs(signed_area(x)) > _SLIVER * width * ring_length(x))]
        for outer, *holes in parts
    ]


def place_areas(
    land: Land, points: Floats, shapes: Sequence[Any] | None, ids: Sequence[str], progress: Progress
) -> tuple[Floats, Ints]:
    """Each area's place on the land and its island, which is -1 far outside the boundary."""
    places, island = points.copy(), land.edges.locate(points, progress)
    adrift = np.flatnonzero(island < 0)
    if not len(adrift):
        return places, island
    if shapes is not None:
        for row in adrift:
            progress.check()
            places[row] = _on_own_ground(shapes[row], points[row])
        island[adrift] = land.edges.locate(places[adrift])
    outside = np.flatnonzero(island < 0)
    if len(outside):
        edge, _, shore = land.edges.nearest(places[outside])
        near = np.hypot(*(shore - places[outside]).T) <= _reach(land, len(points))
        places[outside[near]], island[outside[near]] = shore[near], land.edges.owner[edge[near]]
    lost = np.flatnonzero(island < 0)
    if len(lost) > len(points) / 2:
        raise InputError(
            f"The boundary misses {len(lost):,} of the {len(points):,} areas "
            f"({examples(ids[row] for row in lost)}). Check that it is the right layer and that "
            "both layers have the right coordinate system, or select the areas inside it."
        )
    moved = adrift[island[adrift] >= 0]
    if len(moved):
        farthest = np.hypot(*(places - points)[moved].T).max()
        progress.info(
            f"{len(moved):,} of {len(points):,} centroids or points lay outside the boundary "
            f"({examples(ids[row] for row in moved)}). They were moved in, by at most "
            f"{farthest:,.{0 if farthest >= 10 else 3}f} m, and are counted."
        )
    return places, island


def owners(land: Land, shapes: Sequence[Any] | None) -> Ints:
    """The area that each island is a part of, or -1."""
    parts = [
        (row, part)
        for row, shape in enumerate(() if shapes is None else shapes)
        if shape is not None and shape.geom_type != "Polygon"
        for part in polygon_rings(shape)
    ]
    found = np.full(len(land.islands), -1)
    if parts:
        rows = np.array([row for row, _ in parts])
        on = land.edges.locate(np.array([part[0][0] for _, part in parts]))
        by_size = np.argsort([abs(signed_area(part[0])) for _, part in parts], kind="stable")
        by_size = by_size[on[by_size] >= 0]
        found[on[by_size]] = rows[by_size]
    return found


def _reach(land: Land, count: int) -> float:
    """How far out is "just outside": about the distance between two areas."""
    extent = np.ptp(land.bounds, axis=0).max()
    return float(np.clip(np.sqrt(land.areas.sum() / count), 0.005 * extent, 0.05 * extent))


def _on_own_ground(shape: Any, point: Floats) -> Floats:
    """The place nearest to `point` on the largest part of `shape`."""
    parts = [part for each in _shapes(shape) for part in getattr(each, "geoms", [each])]
    if not parts:
        return point
    nearest = nearest_points(max(parts, key=lambda part: part.area), Point(*point))[0]
    return np.array([nearest.x, nearest.y])


def _shapes(source: Any) -> list[Any]:
    """The valid polygons and multipolygons in a geometry, an (m, 2) ring, or a list of either."""
    if source is None:
        return []
    if not hasattr(source, "geom_type"):
        items = list(source)
        if len(items) > 2 and not hasattr(items[0], "geom_type") and np.shape(items[0]) == (2,):
            return _shapes(Polygon(np.asarray(items, dtype=float)))
        return [shape for each in items for shape in _shapes(each)]
    if source.geom_type == "GeometryCollection":
        return _shapes(list(source.geoms))
    if source.is_empty or not source.geom_type.endswith("Polygon"):
        return []
    return [source] if source.is_valid else _shapes(make_valid(source))


def _dissolve(shapes: list[Any], progress: Progress) -> Any:
    """The union, taken in compact batches so that a run can be cancelled."""
    if len(shapes) == 1:
        return shapes[0]
    corners = np.empty((len(shapes), 2))
    for row, shape in enumerate(shapes):
        progress.check()
        corners[row] = polygon_rings(shape)[0][0].min(axis=0)

    def union(rows: Ints) -> Any:
        progress.check()
        if len(rows) <= _DISSOLVED_AT_ONCE:
            return unary_union([shapes[row] for row in rows])
        axis = np.ptp(corners[rows], axis=0).argmax()
        halves = np.array_split(rows[np.argsort(corners[rows, axis], kind="stable")], 2)
        return union(halves[0]).union(union(halves[1]))

    return union(canonical_order(corners))
