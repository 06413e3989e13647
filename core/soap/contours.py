"""Contour lines of a surface, at the same levels in every period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..progress import Progress
from .surface import Grid, Surface

_LEVELS = 14


@dataclass(frozen=True)
class Contour:
    """The `lines`, each (m, 2), along which the surface of a period has one level."""

    period: int
    level: float
    lines: list[Floats]


def contour_levels(values: Floats) -> Floats:
    """Round levels over the bulk of the values."""
    known = values[np.isfinite(values)]
    if not len(known) or np.ptp(known) <= 1e-6 * np.abs(known).max():
        return np.zeros(0)
    low, high = np.quantile(known, [0.005, 0.995])
    levels = MaxNLocator(_LEVELS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    levels = np.array([float(f"{level:.12g}") for level in levels])
    return levels[(levels > known.min()) & (levels < known.max())]


def trace_contours(
    surface: Surface, grid: Grid, periods: Any = None, progress: Progress | None = None
) -> list[Contour]:
    """The contours of all periods, or of some. None crosses water."""
    progress = progress or Progress()
    levels, shore = contour_levels(grid.values), _beside_water(surface, grid)
    if not len(levels) or min(len(grid.x), len(grid.y)) < 2:
        return []
    axes = Figure().add_subplot()
    contours = []
    for period in range(len(grid.values)) if periods is None else periods:
        progress.check()
        band = grid.values[period]
        values = np.ma.masked_where(shore | np.isnan(band), band)
        if not values.count():
            continue
        crossed = levels[(levels > values.min()) & (levels < values.max())]
        if len(crossed):
            traced = axes.contour(grid.x, grid.y, values, crossed, corner_mask=False).allsegs
            for level, lines in zip(crossed.tolist(), traced):
                if kept := [line for line in lines if len(line) > 1]:
                    contours.append(Contour(period, level, kept))
            axes.clear()
    return contours


def _beside_water(surface: Surface, grid: Grid) -> Any:
    """The cells to leave out so that no two neighbours have water between them."""
    cut = np.zeros((len(grid.y), len(grid.x)), dtype=bool)
    on_land = np.isfinite(grid.values[0])
    for axis, lines, along in ((1, grid.y, grid.x), (0, grid.x, grid.y)):
        _, line, _, position = surface.land.edges.crossings(axis, lines)
        after = np.searchsorted(along, position)
        inside = (after > 0) & (after < len(along))
        line, after = line[inside], after[inside]
        land, marks = (on_land, cut) if axis else (on_land.T, cut.T)
        marks[line, after] = land[line, after] & land[line, after - 1] | marks[line, after]
    return cut
