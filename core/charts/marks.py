"""A drawn chart as pixels, with the places of the marks that `linking.link` tied to areas."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import Collection, PathCollection
from matplotlib.path import Path

from ..arrays import Floats, Ints
from .report import Chart
from .theme import themed


@dataclass(frozen=True)
class Marks:
    """One artist as straight segments, in pixels from the top left. A dot has no length."""

    starts: Floats
    ends: Floats
    rows: Ints
    """The area that each segment belongs to."""
    filled: bool
    """Whether the segments are the outlines of areas on a map."""
    frame: Floats
    """The corners of the axes, outside which nothing shows; shaped (2, 2)."""

    def distances(self, point: Floats) -> Floats:
        """From a point to each segment; zero for those of a filled area that holds it."""
        along, offset = self.ends - self.starts, point - self.starts
        share = (offset * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)
        distances = np.hypot(*(offset - share.clip(0, 1)[:, None] * along).T)
        if self.filled:
            level = (self.starts[:, 1] > point[1]) != (self.ends[:, 1] > point[1])
            turn = along[:, 0] * offset[:, 1] - along[:, 1] * offset[:, 0]
            crossings = np.bincount(self.rows, level & (turn * along[:, 1] > 0))
            distances[crossings[self.rows] % 2 == 1] = 0
        return distances


@dataclass(frozen=True)
class Picture:
    """A chart at one size."""

    pixels: Ints
    """Red, green, blue and alpha, shaped (height, width, 4)."""
    marks: list[Marks]

    def nearest(self, x: float, y: float, reach: float) -> set[int]:
        """The area with a mark at most `reach` pixels from a point, if there is one."""
        point, found = np.array([x, y]), set()
        for marks in self.marks:
            if _within(point, marks.frame + [[-reach], [reach]]):
                distances = marks.distances(point)
                if distances.min() <= reach:
                    reach, found = distances.min(), {int(marks.rows[distances.argmin()])}
        return found

    def inside(self, left: float, top: float, right: float, bottom: float) -> set[int]:
        """The areas with a visible mark in a rectangle."""
        box, found = np.array([[left, top], [right, bottom]]), set()
        for marks in self.marks:
            for share in np.linspace(0, 1, 9):
                points = marks.starts + share * (marks.ends - marks.starts)
                found.update(
                    marks.rows[_within(points, box) & _within(points, marks.frame)].tolist()
                )
        return found

    def segments(self, rows: Iterable[int]) -> Iterator[tuple[Floats, Floats]]:
        """For each artist its frame, and the (m, 4) distinct segments of these areas."""
        wanted = list(rows)
        for marks in self.marks:
            chosen = np.isin(marks.rows, wanted)
            yield marks.frame, np.unique(np.hstack([marks.starts, marks.ends])[chosen], axis=0)


def draw_picture(chart: Chart, width: int, height: int, dpi: float) -> Picture:
    """Draw a chart to a size in pixels."""
    with themed():
        figure = chart.figure((width / dpi, height / dpi), dpi)
        figure.canvas.draw()
        pixels = np.array(figure.canvas.buffer_rgba())
        linked = figure.findobj(lambda artist: hasattr(artist, "area_rows"))
        marks = [_marks(artist, len(pixels)) for artist in linked if len(artist.area_rows)]
    return Picture(pixels, [each for each in marks if len(each.rows)])


def _within(points: Floats, corners: Floats) -> Floats:
    return ((points >= corners[0]) & (points <= corners[1])).all(axis=-1)


def _marks(artist: Any, height: int) -> Marks:
    rows, filled = artist.area_rows, False
    if not isinstance(artist, Collection):
        starts = ends = artist.get_transform().transform(artist.get_xydata())
    else:
        offsets = np.ma.filled(np.ma.asarray(artist.get_offsets(), dtype=float), np.nan)
        starts = ends = artist.get_offset_transform().transform(offsets)
        if not (isinstance(artist, PathCollection) and len(artist.get_sizes())):
            filled = isinstance(artist, PathCollection)
            starts, ends, owners = _outlines(artist, np.broadcast_to(starts, (len(rows), 2)))
            rows = rows[owners]
    known = np.isfinite(starts + ends).all(axis=1) & (rows >= 0)
    flip, lift = np.array([1, -1]), np.array([0, height])
    frame = np.sort(artist.axes.bbox.get_points() * flip + lift, axis=0)
    return Marks(starts[known] * flip + lift, ends[known] * flip + lift, rows[known], filled, frame)


def _outlines(artist: Any, offsets: Floats) -> tuple[Floats, Floats, Ints]:
    paths = artist.get_paths()
    owners = np.repeat(np.arange(len(paths)), [len(path.vertices) for path in paths])
    vertices = np.concatenate([path.vertices for path in paths])
    vertices = artist.get_transform().transform(vertices) + offsets[owners]
    lifts = [
        np.zeros(len(p.vertices), bool) if p.codes is None else p.codes == Path.MOVETO
        for p in paths
    ]
    joined = (owners[1:] == owners[:-1]) & ~np.concatenate(lifts)[1:]
    return vertices[:-1][joined], vertices[1:][joined], owners[1:][joined]
