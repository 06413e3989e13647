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

from ..arrays import Bools, Ints
from ..errors import InputError, check_choice, check_limit
from ..geometry import as_shapely
from ..progress import Progress
from .graph import Graph
from .outlines import Outlines
from .overlaps import overlaps_are_borders

MAX_PAIRS = 5_000_000


def contiguity(
    shapes: Sequence[Any],
    rule: str = "queen",
    tolerance: float = 0.0,
    progress: Progress | None = None,
) -> Graph:
    """Polygons that share a point (`queen`) or a stretch of border (`rook`).

    Overlaps count as contact, and so do gaps of up to `tolerance`, in the units of the shapes.
    """
    progress = progress or Progress()
    shapes = list(shapes)
    outlines = Outlines.of(shapes, progress.part(0, 0.4))
    return touching(shapes, outlines, rule, tolerance, progress.part(0.4, 1))


def touching(
    shapes: list[Any], outlines: Outlines, rule: str, tolerance: float, progress: Progress
) -> Graph:
    """`contiguity`, for shapes whose outlines are at hand."""
    check_choice(rule, ("queen", "rook"), "contiguity")
    if not 0 <= tolerance < np.inf:
        raise InputError("The tolerance must be a distance of zero or more.")
    if not len(outlines.ring):
        raise InputError(
            f'Contiguity "{rule}" needs polygons. For points, set CONTIGUITY to "nearest".'
        )
    found = _identical(outlines, rule, len(shapes), progress)
    # The exact pass always runs, so that a larger tolerance never loses a short border.
    for step, gap in enumerate(sorted({0.0, tolerance}), 1):
        progress.update(step / 3)
        found = np.union1d(found, _measured(shapes, outlines, rule == "rook", found, gap, progress))
    progress.update(1.0)
    return Graph.from_pairs(len(shapes), *np.divmod(found, len(shapes)))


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
    digest, area = digest[order], outlines.ring_area[outlines.ring[order]]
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


def _candidates(
    outlines: Outlines, n: int, known: Ints, reach: float, progress: Progress
) -> tuple[Ints, Ints, Ints, Ints]:
    """Close rings `a` and `b`, the distinct new pairs of their areas, and the pair of each."""
    (tree, ring), owner = outlines.ring_tree, outlines.ring_area

    def keep(level: int, a: Ints, b: Ints, _: Ints) -> Bools:
        return (a <= b) & (tree.gap(level, a, b) <= reach)

    root = np.zeros(1, np.int64)
    batches, count = [], 0
    for a, b, _ in tree.search(root, root, root, keep, progress):
        # Lengths are summed along one side, which has to be the same for every ring of a pair.
        rings = np.sort([ring[a], ring[b]], axis=0)
        batches.append(rings[:, owner[rings[0]] != owner[rings[1]]])
        count += batches[-1].shape[1]
        _check_pairs(count)
    a, b = np.hstack(batches)
    keys = _keys(owner[a], owner[b], n)
    fresh = ~np.isin(keys, known)
    keys, pair = np.unique(keys[fresh], return_inverse=True)
    return a[fresh], b[fresh], keys, pair


def _measured(
    shapes: list[Any],
    outlines: Outlines,
    rook: bool,
    known: Ints,
    tolerance: float,
    progress: Progress,
) -> Ints:
    """The pairs, beyond those `known`, that are in contact within `tolerance`."""
    n, tree, reach = len(shapes), outlines.segment_tree, tolerance + outlines.noise
    a, b, keys, pair = _candidates(outlines, n, known, reach, progress)
    # Two corners can face each other for about the tolerance, so a border must be longer.
    needed = np.full(len(keys), 2 * reach)
    if tolerance and rook:
        width = np.sqrt([0.0 if shape is None else as_shapely(shape).area for shape in shapes])
        needed = np.minimum(needed, np.minimum(width[keys // n], width[keys % n]) / 4)
    linked, twice = np.zeros((2, len(keys)), bool)
    length = np.zeros(len(keys))
    contact = np.full(len(keys), np.nan, complex)

    def keep(level: int, first: Ints, second: Ints, which: Ints) -> Bools:
        return ~linked[which] & (tree.gap(level, first, second) <= reach)

    for first, second, which in tree.search(a, b, pair, keep, progress):
        segments = outlines.compare(first, second)
        distance, place = segments.closest()
        if rook:
            np.add.at(length, which, segments.alongside(reach))
        which, place = which[distance <= reach], place[distance <= reach]
        linked[which] = length[which] > needed[which] if rook else True
        contact[which] = np.where(np.isnan(contact[which]), place, contact[which])
        twice[which[np.abs(place - contact[which]) > 4 * reach]] = True
    if not tolerance:
        # Outlines that meet in one place at most can overlap only if one is inside the other.
        still = ~(linked | twice)[pair]
        suspect = twice.copy()
        suspect[pair[still][_nested(shapes, outlines, a[still], b[still], progress)]] = True
        suspect &= ~linked
        linked[suspect] = overlaps_are_borders(shapes, keys[suspect], progress) if rook else True
    return keys[linked]


def _nested(shapes: list[Any], outlines: Outlines, a: Ints, b: Ints, progress: Progress) -> Bools:
    """For pairs of rings that do not cross, whether one lies inside the other's area."""
    boxes, inner, outer = outlines.ring_boxes, np.r_[a, b], np.r_[b, a]
    boxed = (boxes[:2, inner] >= boxes[:2, outer]) & (boxes[2:, inner] <= boxes[2:, outer])
    first = np.searchsorted(outlines.ring, inner)
    probes = (outlines.start[first] + outlines.end[first]) / 2
    nested = np.zeros(len(inner), bool)
    prepared: dict[int, Any] = {}
    for index in np.flatnonzero(boxed.all(axis=0)):
        progress.check()
        host = int(outlines.ring_area[outer[index]])
        if host not in prepared:
            prepared[host] = prep(as_shapely(shapes[host]))
        nested[index] = prepared[host].intersects(Point(probes[index].real, probes[index].imag))
    return nested[: len(a)] | nested[len(a) :]
