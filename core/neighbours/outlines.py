"""The outlines of polygons as flat arrays of segments, and the measures between two segments.

Working on arrays, not on one geometry at a time, is as fast under shapely 1.8 as under 2.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..geometry import polygon_rings
from ..progress import Progress
from .boxtree import BoxTree

# A vertex put on a slanting line misses it by rounding error; this is relative to the coordinates.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Outlines:
    """Segments in ring order. Points are complex numbers, x + iy."""

    start: Any
    end: Any
    ring: Ints  # of each segment
    ring_area: Ints  # the area that each ring belongs to

    @classmethod
    def of(cls, shapes: Sequence[Any], progress: Progress) -> Outlines:
        """The outlines of the polygons among `shapes`; anything else has none."""
        rings, owners = [np.empty((0, 2))], [0]
        for row, shape in enumerate(shapes):
            if row % 500 == 0:
                progress.update(row / len(shapes))
            for polygon in polygon_rings(shape):
                rings += polygon
                owners += [row] * len(polygon)
        points = np.concatenate(rings, dtype=float).view(complex).ravel()
        if not np.isfinite(points).all():
            raise InputError(
                "Some polygons have coordinates that are not numbers. Check the coordinate system."
            )
        ring = np.repeat(np.arange(len(rings)), [len(each) for each in rings])
        real = np.flatnonzero((ring[1:] == ring[:-1]) & (points[1:] != points[:-1]))
        used = np.bincount(ring[real], minlength=len(rings)) > 0
        number = np.cumsum(used) - 1
        return cls(points[real], points[real + 1], number[ring[real]], np.array(owners)[used])

    def with_points(self, points: Floats) -> Outlines:
        """These outlines, and a dot for each area that has a point but no outline."""
        bare = np.setdiff1d(np.flatnonzero(np.isfinite(points).all(axis=1)), self.ring_area)
        if not len(bare):
            return self
        dots = points[bare, 0] + 1j * points[bare, 1]
        rings = len(self.ring_area) + np.arange(len(bare))
        return Outlines(
            np.r_[self.start, dots],
            np.r_[self.end, dots],
            np.r_[self.ring, rings],
            np.r_[self.ring_area, bare],
        )

    @cached_property
    def segment_tree(self) -> BoxTree:
        """A tree over the segments, whose roots are the rings."""
        ends = np.array([[point.real, point.imag] for point in (self.start, self.end)])
        return BoxTree(np.vstack([ends.min(axis=0), ends.max(axis=0)]), np.bincount(self.ring))

    @property
    def ring_boxes(self) -> Floats:
        """West, south, east and north of each ring, (4, rings)."""
        return self.segment_tree.boxes[-1]

    @cached_property
    def ring_tree(self) -> tuple[BoxTree, Ints]:
        """A tree over the rings, and the ring at each of its leaves."""
        return BoxTree.packed(self.ring_boxes)

    @cached_property
    def noise(self) -> float:
        """The distance below which two points differ by rounding only."""
        return _ROUNDING * float(np.abs(self.ring_boxes).max())

    def compare(self, first: Ints, second: Ints) -> SegmentPairs:
        """Set segments side by side."""
        origin = self.start[first]
        step = self.end[first] - origin
        size = np.abs(step)
        heading = np.divide(step, size, out=np.ones_like(step), where=size > 0)
        ends = ((point[second] - origin) / heading for point in (self.start, self.end))
        return SegmentPairs(origin, heading, size, *ends)


@dataclass(frozen=True)
class SegmentPairs:
    """Pairs of segments, each turned so that the first runs from 0 to `size` on the real axis."""

    origin: Any
    heading: Any
    size: Floats
    start: Any  # of the second segment
    end: Any

    def closest(self) -> tuple[Floats, Any]:
        """The distance within each pair, and the point of the first segment where it is least."""
        start, end, size = self.start, self.end, self.size
        step = end - start
        places = np.array(
            [np.clip(start.real, 0, size), np.clip(end.real, 0, size), 0 * size, size]
        )
        along = np.clip(((places[2:] - start) / np.where(step == 0, 1, step)).real, 0, 1)
        distances = np.abs(np.vstack([start, end, start + along * step]) - places)
        best = distances.argmin(axis=0), np.arange(len(size))
        straddles = start.imag * end.imag < 0
        crossing = start.real - start.imag * step.real / np.where(straddles, step.imag, 1)
        crosses = straddles & (crossing >= 0) & (crossing <= size)
        place = np.where(crosses, crossing, places[best])
        return np.where(crosses, 0, distances[best]), self.origin + place * self.heading

    def alongside(self, reach: float) -> Floats:
        """The length over which the two face each other, if they are within `reach` all along."""
        start, step = self.start, self.end - self.start
        low, high = (np.clip(point.real, 0, self.size) for point in (start, self.end))
        slope = step.imag / np.where(low == high, 1, step.real)
        apart = [np.abs(start.imag + slope * (place - start.real)) for place in (low, high)]
        return np.where(np.maximum(*apart) <= reach, np.abs(high - low), 0)
