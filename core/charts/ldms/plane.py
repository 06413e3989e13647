"""Drawing in Moran space: its axes, the areas in it, arrows and patches of the lattice."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ... import colours
from ...arrays import Bools, Floats, Ints
from ..linking import link

SIZE = (7.4, 6.6)
_ARROWS_ACROSS = 26


class Plane:
    """One chart's axes, over the lattice's range: own values across, the neighbours' up."""

    def __init__(self, axes: Any, axis: Floats) -> None:
        self.axes, self.axis = axes, axis
        self._step = axis[1] - axis[0]
        self._keys: list[tuple[Any, str]] = []
        ends = axis[0], axis[-1]
        axes.set(xlim=ends, ylim=ends, aspect="equal")
        axes.set_xlabel("Own value, relative to the average (y)")
        axes.set_ylabel("Neighbours' relative value (Wy)")
        for ticks in (axes.xaxis, axes.yaxis):
            ticks.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
        guide = {"color": colours.GREY, "lw": 0.6, "zorder": 1.5}
        axes.axhline(1, **guide)
        axes.axvline(1, **guide)
        axes.plot(ends, ends, ls=(0, (4, 3)), **guide)

    def holds(self, points: Floats) -> Bools:
        """Which points lie within the axes."""
        return ((points >= self.axis[0]) & (points <= self.axis[-1])).all(axis=1)

    def key(self, handle: Any, label: str) -> None:
        """Add a line to the legend."""
        if label and label not in [known for _, known in self._keys]:
            self._keys.append((handle, label))

    def areas(self, points: Floats, rows: Ints, colour: str, label: str) -> None:
        """A dot for each area. One beyond the axes is a diamond on their edge."""
        size = float(np.clip(1500 / len(points), 1.5, 16))
        look = {"c": colour, "ec": "white", "lw": 0.4 * (size > 8), "zorder": 4, "clip_on": False}
        look["alpha"] = 1.0 if len(points) < 500 else 0.55
        inside = self.holds(points)
        link(self.axes.scatter(*points[inside].T, s=size, **look), rows[inside])
        self.key(self.axes.scatter([], [], s=16, c=colour, lw=0), label)
        beyond = ~inside & np.isfinite(points).all(axis=1)
        if beyond.any():
            edge = points[beyond].clip(self.axis[0], self.axis[-1])
            link(self.axes.scatter(*edge.T, s=1.3 * size, marker="D", **look), rows[beyond])
            self.key(self.axes.scatter([], [], s=16, c=colour, lw=0, marker="D"), "Beyond the axes")

    def arrows(self, points: Floats, moves: Floats, years: float, **look: Any) -> Any:
        """Arrows that show moves per time unit, kept up for `years` time units."""
        shape = {"width": 0.0026, "headwidth": 4, "headlength": 4.5, "headaxislength": 4}
        scale = {"angles": "xy", "scale_units": "xy", "scale": 1 / years}
        return self.axes.quiver(*points.T, *moves.T, zorder=3, **scale, **{**shape, **look})

    def field(self, points: Floats, moves: Floats, strong: Bools, labels: tuple[str, str]) -> None:
        """The field on a thinned lattice: dark arrows where `strong`, pale ones elsewhere."""
        size = len(self.axis)
        stride = -(-size // _ARROWS_ACROSS)
        across, up = np.divmod(np.arange(len(points)), size)
        known = np.isfinite(moves[:, 0])
        shown = known & (across % stride == stride // 2) & (up % stride == stride // 2)
        fast = np.quantile(np.hypot(*moves[known].T), 0.9)
        if not fast > 0:
            return
        years = 1.25 * stride * self._step / fast
        kinds = zip((strong, ~strong), (colours.INK, "#aab1b9"), labels)
        for chosen, colour, label in kinds:
            if (shown & chosen).any():
                drawn = self.arrows(
                    points[shown & chosen], moves[shown & chosen], years, color=colour
                )
                self.key(Line2D([], [], color=colour, lw=1.2, marker=">", ms=4), label)
        if shown.any():
            self.scale(drawn, fast)

    def scale(self, arrows: Any, speed: float) -> None:
        """Put an arrow of about this speed above the axes."""
        unit = float(f"{speed:.1g}")
        text = f"{unit:g} per time unit"
        self.axes.set_title(" ")  # makes the layout leave room
        self.axes.quiverkey(arrows, 0.92, 1.025, unit, text, labelpos="W", color=colours.INK)

    def shade(self, chosen: Bools, colour: str, label: str) -> None:
        """Fill the squares of some lattice points."""
        if not chosen.any():
            return
        size = len(self.axis)
        image = np.zeros((size, size, 4))
        image[chosen.reshape(size, size).T] = to_rgba(colour)
        ends = self.axis[0] - self._step / 2, self.axis[-1] + self._step / 2
        self.axes.imshow(image, extent=ends * 2, origin="lower", interpolation="nearest", zorder=1)
        self.key(Patch(facecolor=colour), label)

    def legend(self, columns: int = 3) -> None:
        """Put the legend under the axes."""
        if self._keys:
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.11)}
            self.axes.legend(*zip(*self._keys), ncol=columns, columnspacing=1.4, **place)


def pale(colour: str) -> str:
    """A tint that arrows and dots can be read against."""
    return colours.blend(colour, "#ffffff", 0.62)
