"""The outlines of polygons as flat arrays, and the search for segments that come close.

Working on arrays, not on one geometry at a time, is as fast under shapely 1.8 as under 2.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..progress import Progress

_FAN_OUT = 4
_BATCH = 20_000
_POINT, _LINE, _POLYGON = 1, 2, 3
_HAS_Z, _HAS_M = 0x80000000, 0x40000000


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
        rings: list[bytes] = []
        counts = np.zeros(len(shapes), np.int64)
        for row, shape in enumerate(shapes):
            if row % 1000 == 0:
                progress.update(row / len(shapes))
            if shape is not None:
                before = len(rings)
                _read_rings(shape.wkb, 0, rings)
                counts[row] = len(rings) - before
        points = np.frombuffer(b"".join(rings), np.complex128)
        ring = np.repeat(np.arange(len(rings)), [len(data) // 16 for data in rings])
        real = np.flatnonzero((ring[1:] == ring[:-1]) & (points[1:] != points[:-1]))
        kept, ring = np.unique(ring[real], return_inverse=True)
        owners = np.repeat(np.arange(len(shapes)), counts)[kept]
        return cls(points[real], points[real + 1], ring, owners)

    @property
    def area(self) -> Ints:
        """The area that each segment belongs to."""
        return self.ring_area[self.ring]


def _read_rings(wkb: bytes, at: int, rings: list[bytes]) -> int:
    """Append the x, y bytes of each ring of the geometry at `at`, and return where it ends."""
    order = "<" if wkb[at] else ">"
    (code,) = struct.unpack_from(order + "I", wkb, at + 1)
    kind, width = code & 0xFF, 2 + bool(code & _HAS_Z) + bool(code & _HAS_M)
    if kind == _POINT:
        return at + 5 + 8 * width
    (count,) = struct.unpack_from(order + "I", wkb, at + 5)
    at += 9
    if kind == _LINE:
        return at + 8 * width * count
    for _ in range(count):
        if kind == _POLYGON:
            (size,) = struct.unpack_from(order + "I", wkb, at)
            numbers = np.frombuffer(wkb, order + "f8", size * width, at + 4)
            rings.append(numbers.reshape(size, width)[:, :2].astype(float).tobytes())
            at += 4 + 8 * width * size
        else:
            at = _read_rings(wkb, at, rings)
    return at


def ranges(counts: Ints) -> tuple[Ints, Ints]:
    """Every (k, r) with r < counts[k]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _within(boxes: Floats, a: Ints, b: Ints, reach: float) -> Bools:
    west, south, east, north = boxes
    return (
        (west[a] <= east[b] + reach)
        & (west[b] <= east[a] + reach)
        & (south[a] <= north[b] + reach)
        & (south[b] <= north[a] + reach)
    )


class SegmentTree:
    """Nested bounding boxes over runs of consecutive segments, with one root for each ring."""

    def __init__(self, outlines: Outlines) -> None:
        ends = np.array([[point.real, point.imag] for point in (outlines.start, outlines.end)])
        self._boxes = [np.vstack([ends.min(axis=0), ends.max(axis=0)])]
        self._children: list[Ints] = []
        sizes = np.bincount(outlines.ring)
        while sizes.max() > 1:
            below = self._boxes[-1]
            first = np.flatnonzero(ranges(sizes)[1] % _FAN_OUT == 0)
            low = np.minimum.reduceat(below[:2], first, axis=1)
            self._boxes.append(np.vstack([low, np.maximum.reduceat(below[2:], first, axis=1)]))
            self._children.append(np.append(first, below.shape[1]))
            sizes = -(-sizes // _FAN_OUT)

    @property
    def ring_boxes(self) -> Floats:
        """West, south, east and north of each ring, (4, rings)."""
        return self._boxes[-1]

    def close_rings(self, reach: float) -> Iterator[tuple[Ints, Ints]]:
        """Each pair of rings whose boxes are within `reach`, once, in batches.

        A sweep from west to east within horizontal strips keeps the work near linear.
        """
        west, south, east, north = self.ring_boxes
        height = 2 * float(np.mean(north - south)) + reach
        lowest = ((south - south.min()) // height).astype(np.int64)
        highest = ((north + reach - south.min()) // height).astype(np.int64)
        ring, step = ranges(highest - lowest + 1)
        strip = lowest[ring] + step
        # Complex numbers sort by their real part first: by strip, then from the west.
        order = np.argsort(strip + 1j * west[ring])
        ring, strip = ring[order], strip[order]
        stop = np.searchsorted(strip + 1j * west[ring], strip + 1j * (east[ring] + reach), "right")
        counts = stop - np.arange(len(ring)) - 1
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // (25 * _BATCH))) + 1
        for batch in np.split(np.arange(len(ring)), cuts):
            which, step = ranges(counts[batch])
            here = batch[which]
            a, b = ring[here], ring[here + 1 + step]
            first_meeting = strip[here] == np.maximum(lowest[a], lowest[b])
            keep = first_meeting & _within(self.ring_boxes, a, b, reach)
            yield a[keep], b[keep]

    def close_segments(
        self, a: Ints, b: Ints, pair: Ints, settled: Bools, reach: float, progress: Progress
    ) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Batches of (segment, segment, pair) with boxes within `reach`, for rings `a` and `b`.

        The caller may set `settled[pair]` between batches, which ends the search for that pair.
        """
        stack = [(len(self._children), a, b, pair)]
        while stack:
            progress.check()
            level, a, b, pair = stack.pop()
            keep = ~settled[pair]
            a, b, pair = a[keep], b[keep], pair[keep]
            if len(a) > _BATCH:
                # Interleaved halves give every pair an early chance to be settled.
                stack += [(level, a[half::2], b[half::2], pair[half::2]) for half in (0, 1)]
            elif level == 0:
                yield a, b, pair
            elif len(a):
                first = self._children[level - 1]
                wide = first[b + 1] - first[b]
                parent, step = ranges((first[a + 1] - first[a]) * wide)
                down, across = np.divmod(step, wide[parent])
                a, b = first[a][parent] + down, first[b][parent] + across
                keep = _within(self._boxes[level - 1], a, b, reach)
                stack.append((level - 1, a[keep], b[keep], pair[parent[keep]]))
