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
from ...ldms.analysis import MIN_AREAS
from ...ldms.field import Field
from ..linking import link

SIZE = (7.0, 6.6)
_ARROWS_ACROSS = 26


class Plane:
    """One chart's axes, over the lattice's range: own values across, the neighbours' up."""

    def __init__(self, axes: Any, axis: Floats, unit: str) -> None:
        self.axes, self.axis, self._unit = axes, axis, unit
        self._step = axis[1] - axis[0]
        self._keys: list[tuple[Any, str]] = []
        self._beyond = False
        ends = axis[0], axis[-1]
        axes.set(xlim=ends, ylim=ends, aspect="equal")
        axes.set_xlabel("Own value, relative to the average (y)")
        axes.set_ylabel("Neighbours' relative value (Wy)")
        for ticks in (axes.xaxis, axes.yaxis):
            ticks.set_major_locator(MaxNLocator(9, steps=[1, 2, 2.5, 5, 10]))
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
        size = float(np.clip(1500 / len(points), 2.5, 18))
        look = {"c": colour, "ec": "white", "lw": 0.4 * (size > 8), "zorder": 4, "clip_on": False}
        look["alpha"] = 1.0 if len(points) < 500 else 0.55
        inside = self.holds(points)
        link(self.axes.scatter(*points[inside].T, s=size, **look), rows[inside])
        self.key(Line2D([], [], color=colour, lw=0, marker="o", ms=4), label)
        beyond = ~inside & np.isfinite(points).all(axis=1)
        if beyond.any():
            edge = points[beyond].clip(self.axis[0], self.axis[-1])
            link(self.axes.scatter(*edge.T, s=1.3 * size, marker="D", **look), rows[beyond])
            self._beyond = True

    def arrows(self, points: Floats, moves: Floats, stretch: float, **look: Any) -> Any:
        """Arrows that are `stretch` times as long as the moves."""
        shape = {"width": 0.0026, "headwidth": 4, "headlength": 4.5, "headaxislength": 4}
        scale = {"angles": "xy", "scale_units": "xy", "scale": 1 / stretch}
        return self.axes.quiver(*points.T, *moves.T, zorder=3, **scale, **{**shape, **look})

    def field(self, field: Field, strong: Bools, labels: tuple[str, str] = ("", "")) -> None:
        """The field on a thinned lattice: dark arrows where `strong`, pale ones elsewhere."""
        size = len(self.axis)
        stride = -(-size // _ARROWS_ACROSS)
        across, up = np.divmod(np.arange(size**2), size)
        known, speed = field.n_vectors > 0, np.hypot(*field.move.T)
        shown = known & (across % stride == stride // 2) & (up % stride == stride // 2)
        # The thin edges have the fastest moves, and must not shrink all the others to dots.
        trusted = field.n_areas >= min(MIN_AREAS, field.n_areas.max())
        fast = np.quantile(speed[trusted], 0.8)
        if not (fast > 0 and shown.any()):
            return
        moves = field.move / np.maximum(speed / (1.2 * fast), 1)[:, None]
        for chosen, colour, label in zip((strong, ~strong), (colours.INK, "#a3abb4"), labels):
            if (rows := shown & chosen).any():
                stretch = 0.8 * stride * self._step / fast
                drawn = self.arrows(field.points[rows], moves[rows], stretch, color=colour)
                self.key(Line2D([], [], color=colour, lw=1.2, marker=">", ms=4), label)
        self.scale(drawn, fast)

    def scale(self, arrows: Any, speed: float) -> None:
        """Put an arrow of about this speed above the axes."""
        rounded = float(f"{speed:.1g}")
        text = f"{rounded:g} per {self._unit}"
        self.axes.figure.suptitle(" ", fontsize=6)  # makes the layout leave room
        self.axes.quiverkey(arrows, 0.92, 1.025, rounded, text, labelpos="W", color=colours.INK)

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

    def legend(self) -> None:
        """Put the legend under the chart."""
        if self._beyond:
            self.key(Line2D([], [], color=colours.GREY, lw=0, marker="D", ms=4), "Beyond the axes")
        legend_under(self.axes.figure, self._keys)


def legend_under(figure: Any, keys: list[tuple[Any, str]]) -> None:
    """A legend along the foot of the figure, in one row or two."""
    if keys:
        rows = 1 if sum(len(label) + 6 for _, label in keys) < 85 else 2
        figure.supxlabel("\n".join(" " * rows), fontsize=14)  # makes the layout leave room
        columns = -(-len(keys) // rows)
        figure.legend(*zip(*keys), loc="lower center", ncol=columns, borderaxespad=0.1)


def pale(colour: str) -> str:
    """A tint that arrows and dots can be read against."""
    return colours.blend(colour, "#ffffff", 0.62)
