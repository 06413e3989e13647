"""Where the line between two neighbours ends, and which area a drawn line ends in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.geometry import Point

from ..arrays import Floats, Ints
from ..geometry import as_shapely
from ..progress import Progress
from .boxtree import box_gap
from .outlines import Outlines


def anchors(shapes: Sequence[Any], centroids: Floats, outlines: Outlines) -> Floats:
    """The centroids, each moved into its polygon where it lies outside, as for an archipelago."""
    owner = outlines.ring_area[outlines.ring]
    level = centroids[:, 1][owner]
    across = np.flatnonzero((outlines.start.imag > level) != (outlines.end.imag > level))
    start, step = outlines.start[across], outlines.end[across] - outlines.start[across]
    crossing = start.real + (level[across] - start.imag) * step.real / step.imag
    to_the_east = owner[across][crossing > centroids[owner[across], 0]]
    outside = np.bincount(to_the_east, minlength=len(centroids)) % 2 == 0
    moved = centroids.copy()
    for row in np.intersect1d(np.flatnonzero(outside), outlines.ring_area):
        moved[row] = as_shapely(shapes[row]).representative_point().coords[0][:2]
    return moved


def areas_at(places: Floats, shapes: Sequence[Any], points: Floats, progress: Progress) -> Ints:
    """For each of the (m, 2) places, the area that holds it, or else the nearest."""
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    targets = [Point(points[row]) if shapes[row] is None else shapes[row] for row in rows]
    boxes = np.array([target.bounds for target in targets]).T
    found = []
    for place in places:
        progress.check()
        dot, gaps = Point(place), box_gap(np.r_[place, place][:, None], boxes)
        close = np.flatnonzero(gaps <= targets[gaps.argmin()].distance(dot) * (1 + 1e-9))
        found.append(rows[min(close, key=lambda k: targets[k].distance(dot))])
    return np.array(found, np.int64)
