"""The edges of polygons as arrays: where lines cross them, what they enclose, what is nearest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..geometry import signed_area
from ..progress import Progress

_POINTS_AT_ONCE = 50_000
_CANDIDATE_EDGES = 6


@dataclass(frozen=True)
class Edges:
    """m directed edges with the land on their left. Each has an `owner`, such as its island."""

    start: Floats
    end: Floats
    owner: Ints

    @classmethod
    def of(cls, rings: Sequence[Floats], owners: Iterable[int]) -> Edges:
        """The edges of closed rings that are `oriented`."""
        return cls(
            np.concatenate([ring[:-1] for ring in rings]),
            np.concatenate([ring[1:] for ring in rings]),
            np.repeat(list(owners), [len(ring) - 1 for ring in rings]),
        )

    @classmethod
    def of_polygons(cls, polygons: Sequence[Sequence[Floats]], owners: Iterable[int]) -> Edges:
        """The edges of polygons, each an outer ring and its holes."""
        rings = [ring for polygon in polygons for ring in oriented(polygon)]
        return cls.of(rings, np.repeat(list(owners), [len(polygon) for polygon in polygons]))

    def crossings(self, axis: int, levels: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Where the edges cross the lines on which coordinate `axis` has the ascending `levels`.

        Gives each crossing's edge, line, fraction along the edge and other coordinate.
        """
        first, last = self.start[:, axis], self.end[:, axis]
        lowest = np.searchsorted(levels, np.minimum(first, last))
        counts = np.searchsorted(levels, np.maximum(first, last)) - lowest
        edge = np.repeat(np.arange(len(counts)), counts)
        line = lowest[edge] + _ranks(counts)
        fraction = (levels[line] - first[edge]) / (last - first)[edge]
        begin, finish = self.start[edge, 1 - axis], self.end[edge, 1 - axis]
        return edge, line, fraction, begin + fraction * (finish - begin)

    def locate(self, points: Floats, progress: Progress | None = None) -> Ints:
        """The owner of the polygon around each point; -1 if there is none, or several."""
        found = np.full(len(points), -1)
        order = np.argsort(points[:, 1], kind="stable")
        upward = np.sign(self.end[:, 1] - self.start[:, 1])
        for first in range(0, len(points), _POINTS_AT_ONCE):
            (progress or Progress()).check()
            rows = order[first : first + _POINTS_AT_ONCE]
            edge, point, _, x = self.crossings(1, points[rows, 1])
            # Along a ray to the east, every polygon but the enclosing one is entered and left.
            turn = upward[edge] * (x > points[rows[point], 0])
            winding = np.bincount(point, turn, len(rows))
            owner = np.bincount(point, turn * self.owner[edge], len(rows))
            found[rows] = np.where(winding == 1, owner, -1)
        return found

    def nearest(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """For each point the nearest edge, the fraction along it, and the place there."""
        tree, sampled = self._samples
        ranks = list(range(1, min(_CANDIDATE_EDGES, len(sampled)) + 1))
        edges = sampled[tree.query(points, ranks)[1]]
        start, step = self.start[edges], self.end[edges] - self.start[edges]
        along = ((points[:, None] - start) * step).sum(axis=2)
        fraction = np.clip(along / np.maximum((step**2).sum(axis=2), 1e-300), 0, 1)
        places = start + fraction[..., None] * step
        best = np.arange(len(points)), ((places - points[:, None]) ** 2).sum(axis=2).argmin(axis=1)
        return edges[best], fraction[best], places[best]

    @cached_property
    def _samples(self) -> tuple[cKDTree, Ints]:
        lengths = np.hypot(*(self.end - self.start).T)
        spacing = lengths.sum() / max(len(lengths), 2000)
        edge, fraction = _subdivide(lengths, spacing, 0.5)
        places = self.start[edge] + fraction[:, None] * (self.end - self.start)[edge]
        return cKDTree(places), edge


def oriented(polygon: Sequence[Floats]) -> list[Floats]:
    """The outer ring anticlockwise and the holes clockwise, each from its westernmost vertex."""
    rings = []
    for position, ring in enumerate(polygon):
        turned = (ring if (signed_area(ring) > 0) == (position == 0) else ring[::-1])[:-1]
        first = np.lexsort(turned.T[::-1])[0]
        rings.append(np.concatenate([turned[first:], turned[: first + 1]]))
    return rings


def densified(ring: Floats, spacing: float) -> Floats:
    """The same closed ring with no edge longer than `spacing`."""
    steps = np.diff(ring, axis=0)
    edge, fraction = _subdivide(np.hypot(*steps.T), spacing, 0.0)
    return np.concatenate([ring[edge] + fraction[:, None] * steps[edge], ring[:1]])


def ring_length(ring: Floats) -> float:
    """The distance around a closed ring."""
    return float(np.hypot(*np.diff(ring, axis=0).T).sum())


def _subdivide(lengths: Floats, spacing: float, within: float) -> tuple[Ints, Floats]:
    counts = np.ceil(lengths / spacing).astype(int)
    edge = np.repeat(np.arange(len(counts)), counts)
    return edge, (_ranks(counts) + within) / counts[edge]


def _ranks(counts: Ints) -> Ints:
    """0 to count - 1 for each count, end to end."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
