"""Maps of areas or points inside a chart."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.patches import Patch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from .. import colours
from ..arrays import Floats
from ..geometry import polygon_rings, signed_area
from . import theme
from .linking import link

# Detail finer than this share of the map's width cannot be seen, and costs drawing time.
_FINEST_DETAIL = 1 / 1500


class Basemap:
    """The areas of a run, ready to be coloured many times.

    `points` is (n, 2), NaN for an area without a place. `shapes` holds a shapely polygon or None
    for each area; without it the map shows dots.
    """

    def __init__(self, points: ArrayLike, shapes: Sequence[Any] | None = None) -> None:
        self.points = np.asarray(points, dtype=float)
        self._shapes = shapes
        self._rows = np.arange(len(self.points))

    def take(self, rows: ArrayLike) -> Basemap:
        """A map of some of the areas. They stay linked to their rows in this one."""
        chosen = np.asarray(rows)
        shapes = None if self._shapes is None else [self._shapes[row] for row in chosen]
        part = Basemap(self.points[chosen], shapes)
        part._rows = self._rows[chosen]
        return part

    @cached_property
    def _rings(self) -> list[list[list[Floats]]]:
        return [] if self._shapes is None else [polygon_rings(shape) for shape in self._shapes]

    @cached_property
    def bounds(self) -> Floats:
        """The lower left and the upper right corner, shaped (2, 2)."""
        outlines = [polygon[0] for area in self._rings for polygon in area]
        corners = np.concatenate([*outlines, self.points[np.isfinite(self.points).all(axis=1)]])
        if not len(corners):
            return np.array([[0.0, 0.0], [1.0, 1.0]])
        low, high = corners.min(axis=0), corners.max(axis=0)
        margin = 0.02 * ((high - low).max() or 1.0)
        return np.array([low - margin, high + margin])

    @cached_property
    def _paths(self) -> list[Path]:
        cell = np.ptp(self.bounds, axis=0).max() * _FINEST_DETAIL
        return [_path(area, cell) for area in self._rings] if any(self._rings) else []

    def size(self, columns: int = 1, rows: int = 1, width: float = 9.0) -> tuple[float, float]:
        """A chart size in inches that suits a grid of these maps with titles and legends."""
        across, up = np.ptp(self.bounds, axis=0)
        height = min(max(width / columns * up / across, 1.4), 5.2)
        return width, round(rows * (height + 0.35) + 0.6, 2)

    def paint(self, axes: Any, fills: Any, title: str = "") -> Any:
        """Draw each area in its own colour, or all in one."""
        count = len(self.points)
        fills = np.broadcast_to(to_rgba_array(fills), (count, 4))
        if self._paths:
            # On a dense map borders would hide the colours; matching edges close the seams.
            edges = colours.GREY + "70" if count <= 1000 else fills
            width = 0.5 if count <= 100 else 0.2
            artist = PathCollection(self._paths, facecolors=fills, edgecolors=edges, lw=width)
            axes.add_collection(artist, autolim=False)
        else:
            size = float(np.clip(9000 / count, 0.6, 40))
            edge = 0.3 if count <= 1000 else 0
            artist = axes.scatter(*self.points.T, s=size, c=fills, ec=colours.GREY, lw=edge)
        axes.set(xlim=self.bounds[:, 0], ylim=self.bounds[:, 1], aspect="equal", title=title)
        axes.set_axis_off()
        return link(artist, self._rows)

    def choropleth(
        self,
        axes: Any,
        values: ArrayLike,
        title: str = "",
        *,
        centre: float | None = None,
        limits: tuple[float, float] | None = None,
        legend: str | None = "",
        muted: ArrayLike | None = None,
    ) -> Any:
        """Colour the areas by value, and return the scale, for `colour_bar`.

        With a `centre` the ramp diverges from it. `legend` labels a colour bar under the map,
        and None leaves the bar out. `muted` areas are washed out.
        """
        numbers = np.asarray(values, dtype=float)
        scale = colour_scale(numbers, centre=centre, limits=limits)
        fills = scale.to_rgba(np.nan_to_num(numbers))
        if muted is not None:
            faint = np.asarray(muted, dtype=bool)
            fills[faint] += colours.MUTED_SHARE * (to_rgba(colours.MUTED_TOWARDS) - fills[faint])
        fills[~np.isfinite(numbers)] = to_rgba(colours.NO_DATA)
        self.paint(axes, fills, title)
        if legend is not None:
            colour_bar(axes, scale, legend)
        return scale

    def categories(
        self,
        axes: Any,
        codes: ArrayLike,
        labels: Sequence[str],
        title: str = "",
        *,
        palette: Sequence[str] | None = None,
        legend: bool = True,
    ) -> None:
        """Colour the areas by code 0, 1, 2, …; a negative or missing code has no data."""
        palette = palette or [colours.category(index) for index in range(len(labels))]
        index = np.nan_to_num(np.asarray(codes, dtype=float), nan=-1).astype(int).clip(-1)
        self.paint(axes, to_rgba_array([*palette, colours.NO_DATA])[index], title)
        if legend:
            columns = 2 if max(map(len, labels), default=0) > 12 else 4
            keys = _keys(palette)
            axes.legend(keys, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=columns)


def shared_legend(axes: Any, labels: Sequence[str], palette: Sequence[str]) -> None:
    """Fill spare axes with the legend of several maps of the same categories."""
    axes.legend(_keys(palette), labels, loc="center")
    axes.set_axis_off()


def _keys(palette: Sequence[str]) -> list[Any]:
    return [Patch(facecolor=colour, edgecolor=colours.LIGHT) for colour in palette]


def colour_scale(
    values: ArrayLike, *, centre: float | None = None, limits: tuple[float, float] | None = None
) -> Any:
    """A colour scale for these values. Unless `limits` are given, outliers do not stretch it."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
    if limits is None:
        low, high = np.quantile(known, [0.02, 0.98])
        reach = 0.25 * (high - low) or np.inf
        low = known.min() if known.min() >= low - reach else low
        high = known.max() if known.max() <= high + reach else high
        if centre is not None:
            half = max(abs(low - centre), abs(high - centre))
            low, high = centre - half, centre + half
    else:
        low, high = limits
    if low == high:
        low, high = low - 0.5, high + 0.5
    ramp = theme.SEQUENTIAL if centre is None else theme.DIVERGING
    scale = ScalarMappable(Normalize(low, high), ramp)
    scale.set_array(np.array([known.min(), known.max()]))
    return scale


def colour_bar(axes: Any, scale: Any, label: str = "") -> None:
    """Put a colour bar under one map or a list of them. A pointed end stands for outliers."""
    figure = np.ravel(axes)[0].figure
    low, high = scale.get_array()
    beyond = int(low < scale.norm.vmin) + 2 * int(high > scale.norm.vmax)
    bar = figure.colorbar(
        scale,
        ax=axes,
        location="bottom",
        shrink=0.7 if np.size(axes) == 1 else 0.45,
        aspect=30,
        pad=0.02,
        label=label,
        extend=("neither", "min", "max", "both")[beyond],
    )
    bar.outline.set_visible(False)
    bar.ax.locator_params(nbins=5)


def _path(polygons: list[list[Floats]], cell: float) -> Path:
    vertices, codes = [], []
    for polygon in polygons:
        for position, ring in enumerate(polygon):
            cells = np.floor(ring / cell)
            moved = np.ones(len(ring), dtype=bool)
            moved[1:-1] = (cells[1:-1] != cells[:-2]).any(axis=1)
            kept = ring[moved] if moved.sum() >= 4 else ring
            # matplotlib leaves a hole empty only if it winds against its outer ring.
            vertices.append(kept if (signed_area(ring) > 0) == (position == 0) else kept[::-1])
            steps = np.full(len(kept), Path.LINETO, dtype=Path.code_type)
            steps[0], steps[-1] = Path.MOVETO, Path.CLOSEPOLY
            codes.append(steps)
    if not vertices:
        return Path(np.empty((0, 2)))
    return Path(np.concatenate(vertices), np.concatenate(codes))
