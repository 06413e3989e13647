"""Queen and rook contiguity, also where the polygons do not share their vertices.

Identical vertices and segments settle nearly every pair of a clean map. The other pairs whose
bounding boxes meet are then measured segment by segment.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.geometry import Point
from shapely.prepared import prep

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, check_limit
from ..progress import Progress
from .graph import Graph
from .outlines import Outlines, SegmentTree

MAX_PAIRS = 5_000_000
# A vertex put on a slanting line misses it by rounding error; this is relative to the coordinates.
_ROUNDING = 1e-12
# An overlap is a border, not a corner, if it is this many times longer than it is wide ...
_SLIVER_SHAPE = 20
# ... or this long, as a share of the smaller area's width.
_CORNER_SIZE = 0.1


def contiguity(
    shapes: Sequence[Any],
    rule: str = "queen",
    tolerance: float = 0.0,
    progress: Progress | None = None,
) -> Graph:
    """Polygons that share a point (`queen`) or a stretch of border (`rook`).

    Overlaps count as contact, and so do gaps of up to `tolerance`, in the units of the shapes.
    """
    if rule not in ("queen", "rook"):
        raise InputError(f'The contiguity of polygons is "queen" or "rook", not "{rule}".')
    if not 0 <= tolerance < np.inf:
        raise InputError("The tolerance must be a distance of zero or more.")
    progress = progress or Progress()
    shapes = list(shapes)
    n = len(shapes)
    outlines = Outlines.of(shapes, progress.part(0, 0.3))
    if not len(outlines.ring):
        raise InputError(f'"{rule}" contiguity needs polygons. For points, choose "nearest".')
    if not np.isfinite(outlines.start).all():
        raise InputError("Some polygons have coordinates that are not numbers. Check the CRS.")
    found = _identical(outlines, rule, n, progress)
    progress.update(0.5)
    search = _Search(shapes, outlines, rule == "rook", progress)
    found = np.union1d(found, search.contacts(found, 0.0))
    progress.update(0.8)
    if tolerance > 0:
        found = np.union1d(found, search.contacts(found, tolerance))
    progress.update(1.0)
    return Graph.from_pairs(n, *np.divmod(found, n))


def _keys(i: Ints, j: Ints, n: int) -> Ints:
    return np.minimum(i, j) * n + np.maximum(i, j)


def _check_pairs(count: int) -> None:
    check_limit(
        count,
        MAX_PAIRS,
        "pairs of polygons close enough to compare",
        "Use a smaller tolerance, and remove polygons that lie on top of each other.",
    )


def _identical(outlines: Outlines, rule: str, n: int, progress: Progress) -> Ints:
    """The pairs of areas that have a vertex (queen) or a whole segment (rook) in common."""
    start, end = outlines.start, outlines.end
    if rule == "queen":
        end = start
    low, high = np.minimum(start, end), np.maximum(start, end)
    # Sorting on one number is much faster than on four. Equal segments stay in one run of it.
    digest = low.real + np.pi * low.imag + np.e * high.real + np.sqrt(2) * high.imag
    order = np.argsort(digest)
    digest, area = digest[order], outlines.area[order]
    found = np.empty(0, np.int64)
    here, gap = np.arange(len(order)), 0
    while len(here):
        progress.check()
        gap += 1
        here = here[here + gap < len(order)]
        here = here[digest[here] == digest[here + gap]]
        a, b = order[here], order[here + gap]
        same = here[(low[a] == low[b]) & (high[a] == high[b]) & (area[here] != area[here + gap])]
        found = np.union1d(found, _keys(area[same], area[same + gap], n))
        _check_pairs(len(found))
    return found


class _Search:
    """Measures the pairs of areas that identical vertices left open."""

    def __init__(
        self, shapes: list[Any], outlines: Outlines, rook: bool, progress: Progress
    ) -> None:
        self.shapes, self.outlines, self.rook, self.progress = shapes, outlines, rook, progress
        self.tree = SegmentTree(outlines)
        self.noise = _ROUNDING * float(np.abs(self.tree.ring_boxes).max())

    def contacts(self, known: Ints, tolerance: float) -> Ints:
        """The pairs, beyond those `known`, that are in contact within `tolerance`."""
        reach = tolerance + self.noise
        a, b, keys, pair = self._candidates(known, reach)
        needed = np.full(len(keys), 2 * reach)
        if tolerance and self.rook:
            width = np.sqrt([0.0 if shape is None else shape.area for shape in self.shapes])
            smaller = np.minimum(*(width[side] for side in np.divmod(keys, len(self.shapes))))
            needed = np.minimum(needed, smaller / 4)
        settled = np.zeros(len(keys), bool)
        length = np.zeros(len(keys))
        contact = np.full(len(keys), np.nan, complex)
        twice = np.zeros(len(keys), bool)
        start, end = self.outlines.start, self.outlines.end
        for s, t, of in self.tree.close_segments(a, b, pair, settled, reach, self.progress):
            # In the frame of the first segment, which runs from 0 to `size` on the real axis.
            size = np.abs(end[s] - start[s])
            heading = (end[s] - start[s]) / size
            p, q = (start[t] - start[s]) / heading, (end[t] - start[s]) / heading
            distance, place = _closest(size, p, q)
            near = distance <= reach
            of = of[near]
            if not self.rook:
                settled[of] = True
                continue
            np.add.at(length, of, _alongside(size[near], p[near], q[near], reach))
            settled[of] = length[of] > needed[of]
            where = (start[s] + place * heading)[near]
            contact[of] = np.where(np.isnan(contact[of]), where, contact[of])
            twice[of[np.abs(where - contact[of]) > 4 * reach]] = True
        if not tolerance:
            # Outlines that meet in one place at most can overlap only if one is inside the other.
            suspect = twice | self._nested(a, b, pair, settled)
            for index in np.flatnonzero(suspect & ~settled):
                self.progress.check()
                i, j = divmod(int(keys[index]), len(self.shapes))
                settled[index] = not self.rook or _overlap_is_border(self.shapes[i], self.shapes[j])
        return keys[settled]

    def _candidates(self, known: Ints, reach: float) -> tuple[Ints, Ints, Ints, Ints]:
        """Close rings `a` and `b`, the distinct pairs of their areas, and the pair of each."""
        owner, n = self.outlines.ring_area, len(self.shapes)
        batches, count = [], 0
        for a, b in self.tree.close_rings(reach):
            self.progress.check()
            batches.append(np.array([a, b])[:, owner[a] != owner[b]])
            count += batches[-1].shape[1]
            _check_pairs(count)
        a, b = np.hstack(batches)
        keys = _keys(owner[a], owner[b], n)
        fresh = ~np.isin(keys, known)
        a, b = a[fresh], b[fresh]
        # Lengths are summed along one side, so it has to be the same for every ring of a pair.
        a, b = np.minimum(a, b), np.maximum(a, b)
        keys, pair = np.unique(keys[fresh], return_inverse=True)
        return a, b, keys, pair

    def _nested(self, a: Ints, b: Ints, pair: Ints, settled: Bools) -> Bools:
        """The pairs in which a ring of one area lies inside the other area."""
        outlines, boxes = self.outlines, self.tree.ring_boxes
        inner, outer, pair = np.r_[a, b], np.r_[b, a], np.r_[pair, pair]
        boxed = (boxes[:2, inner] >= boxes[:2, outer]) & (boxes[2:, inner] <= boxes[2:, outer])
        first = np.searchsorted(outlines.ring, inner)
        probes = (outlines.start[first] + outlines.end[first]) / 2
        nested = np.zeros(len(settled), bool)
        prepared: dict[int, Any] = {}
        for index in np.flatnonzero(boxed.all(axis=0) & ~settled[pair]):
            self.progress.check()
            host = int(outlines.ring_area[outer[index]])
            if host not in prepared:
                prepared[host] = prep(self.shapes[host])
            probe = Point(probes[index].real, probes[index].imag)
            nested[pair[index]] |= prepared[host].intersects(probe)
        return nested


def _closest(size: Floats, p: Any, q: Any) -> tuple[Floats, Floats]:
    """The distance from the segment (0, size) to (p, q), and where on the first it is least."""
    step = np.where(q == p, 1e-100, q - p)
    places = [np.clip(p.real, 0, size), np.clip(q.real, 0, size), np.zeros_like(size), size]
    others = [p, q] + [p + np.clip(((end - p) / step).real, 0, 1) * step for end in places[2:]]
    distances = np.abs(np.array(others) - np.array(places))
    best = distances.argmin(axis=0), np.arange(len(size))
    straddles = p.imag * q.imag < 0
    crossing = p.real - p.imag * step.real / np.where(straddles, step.imag, 1)
    crosses = straddles & (crossing >= 0) & (crossing <= size)
    return np.where(crosses, 0, distances[best]), np.where(
        crosses, crossing, np.array(places)[best]
    )


def _alongside(size: Floats, p: Any, q: Any, reach: float) -> Floats:
    """The length over which (p, q) faces the segment (0, size), if within `reach` all along."""
    low, high = np.clip(p.real, 0, size), np.clip(q.real, 0, size)
    slope = (q - p).imag / np.where(low == high, 1, (q - p).real)
    apart = np.maximum(*(np.abs(p.imag + slope * (x - p.real)) for x in (low, high)))
    return np.where(apart <= reach, np.abs(high - low), 0)


def _overlap_is_border(first: Any, second: Any) -> bool:
    """Whether two polygons overlap by more than the tips of their corners."""
    first, second = (shape if shape.is_valid else shape.buffer(0) for shape in (first, second))
    overlap = first.intersection(second)
    corner = _CORNER_SIZE * np.sqrt(min(first.area, second.area))
    for part in getattr(overlap, "geoms", [overlap]):
        if part.area > 0:
            # The long side of the rectangle that has this area and perimeter.
            quarter = part.length / 4
            length = quarter + np.sqrt(max(quarter**2 - part.area, 0))
            if length > corner or length**2 > _SLIVER_SHAPE * part.area:
                return True
    return False
