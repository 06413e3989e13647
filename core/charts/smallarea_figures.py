"""The charts of one small-area model. Most have a panel for each indicator."""

from __future__ import annotations

import math
from itertools import combinations
from typing import Any, Callable

import numpy as np
from matplotlib.figure import Figure

from .. import colours
from ..arrays import Floats, Ints
from ..smallarea.results import Diagnostics, SmallAreaEstimates
from .linking import link
from .maps import Basemap, colour_scale
from .report import Chart, p_value
from .theme import grid

_MOST_NAMED = 100
_MOST_BARS = 5000
_MOST_PAIRED = 5
_NAME_LENGTH = 24


class Figures:
    """The charts of the `rows` that one model has estimated."""

    def __init__(self, result: SmallAreaEstimates, rows: Ints) -> None:
        self._result, self._rows = result, rows
        self._count = len(result.names)
        self._columns = 2 if self._count == 4 else min(self._count, 3)
        self._dot = float(np.clip(1500 / len(rows), 1, 14))
        self._line = float(np.clip(60 / len(rows), 0.3, 1.0))

    def maps(self, basemap: Basemap, max_cv: float) -> Chart:
        """The estimates, washed out where they are too uncertain."""
        result, rows = self._result, self._rows
        own = basemap.take(rows)
        uncertain = ~(result.cv[rows] <= max_cv)

        def draw(figure: Figure) -> None:
            for k, axes in enumerate(grid(figure, self._count, self._columns)):
                own.choropleth(
                    axes, result.estimate[rows, k], result.names[k], muted=uncertain[:, k]
                )

        caption = (
            "Darker is higher. Washed-out areas are too uncertain to publish: their standard "
            f"deviation is over {100 * max_cv:g}% of the estimate."
        )
        lines = math.ceil(self._count / self._columns)
        width, height = own.size(self._columns, lines, 9.0 if self._count > 1 else 6.0)
        return Chart("The estimates", caption, draw, (width, height + 0.3 * (lines - 1)))

    def before_and_after(self, basemap: Basemap) -> Chart:
        """The first indicator's direct and model estimates, on one scale."""
        result, rows = self._result, self._rows
        own, name = basemap.take(rows), result.names[0]
        both = {"Direct": result.direct[rows, 0], "Model": result.estimate[rows, 0]}

        def draw(figure: Figure) -> None:
            norm = colour_scale(list(both.values())).norm
            for axes, (title, values) in zip(figure.subplots(1, 2), both.items()):
                own.choropleth(axes, values, title, limits=(norm.vmin, norm.vmax), legend=name)

        caption = "The survey alone, and with the model. Grey areas have no direct estimate."
        return Chart(f"Maps of {name} before and after", caption, draw, own.size(2))

    def intervals(self) -> Chart:
        """Each area's estimate and interval, from the lowest to the highest."""
        result = self._result

        def panel(axes: Any, k: int) -> None:
            rows = self._rows[np.argsort(result.estimate[self._rows, k], kind="stable")]
            rank, direct = np.arange(1, len(rows) + 1), result.direct[rows, k]
            seen = np.isfinite(direct)
            shade = np.where(seen, colours.SKY, colours.ORANGE)
            self._bars(axes.vlines, rank, result.lo[rows, k], result.hi[rows, k], shade, rows)
            for at, values, colour, label in (
                (seen, direct, colours.GREY, "Direct"),
                (seen, result.estimate[rows, k], colours.BLUE, "Model"),
                (~seen, result.estimate[rows, k], colours.RED, "Model, no sample"),
            ):
                if at.any():
                    self._dots(axes, rank[at], values[at], rows[at], colour, label)
            axes.set_xlabel("Areas, by estimate")
            axes.locator_params(axis="x", integer=True)

        caption = (
            "Lines are the model's 95% intervals. Areas whose intervals overlap much cannot be "
            "ranked against each other."
        )
        return self._panels("All areas in order", caption, panel)

    def against_direct(self) -> Chart:
        """Model against direct estimates, each with its interval."""
        result = self._result

        def panel(axes: Any, k: int) -> None:
            rows = self._sampled(k)
            direct, model = result.direct[rows, k], result.estimate[rows, k]
            ends = direct + 1.96 * np.outer([-1, 1], result.direct_se[rows, k])
            ends = np.clip(ends, 0, 100) if result.percent[k] else ends
            self._bars(axes.hlines, model, ends[0], ends[1], colours.LIGHT, rows)
            self._bars(
                axes.vlines, direct, result.lo[rows, k], result.hi[rows, k], colours.SKY, rows
            )
            self._dots(axes, direct, model, rows, colours.BLUE)
            # One very wide direct interval must not squeeze all the dots together.
            low = min(direct.min(), result.lo[rows, k].min())
            high = max(direct.max(), result.hi[rows, k].max())
            span = low - 0.06 * (high - low), high + 0.06 * (high - low)
            axes.plot(span, span, color=colours.INK, lw=0.7, zorder=1)
            axes.set(xlim=span, ylim=span, xlabel="Direct estimate", ylabel="Model estimate")

        caption = (
            "Each dot is a sampled area, with the 95% interval of its direct estimate in grey and "
            "of its model estimate in blue. The model pulls extreme direct estimates in, the more "
            "so the less precise they are."
        )
        return self._panels("Direct against model estimates", caption, panel)

    def precision(self) -> Chart:
        """The standard errors before and after."""
        result = self._result

        def panel(axes: Any, k: int) -> None:
            rows = self._sampled(k)
            rows = rows[np.argsort(result.direct_se[rows, k], kind="stable")]
            rank = np.arange(1, len(rows) + 1)
            before, after = result.direct_se[rows, k], result.sd[rows, k]
            self._bars(axes.vlines, rank, after, before, colours.LIGHT, rows)
            self._dots(axes, rank, before, rows, colours.GREY, "Direct")
            self._dots(axes, rank, after, rows, colours.BLUE, "Model")
            axes.set(xlabel="Areas, by direct error", ylabel="Standard error", ylim=(0, None))
            axes.locator_params(axis="x", integer=True)

        caption = "The gap is what the model gains. It is widest where the survey says least."
        return self._panels("The gain in precision", caption, panel)

    def indices(self) -> Chart:
        """Each area's distance from the nation, sorted by the first indicator."""
        result = self._result
        rows = self._rows[np.argsort(result.constrained[self._rows, 0], kind="stable")]
        named, place = len(rows) <= _MOST_NAMED, np.arange(len(rows))
        height = 1.0 + 0.13 * max(len(rows), 12) if named else 5.0
        thickness = float(np.clip(0.7 * 72 * (height - 1) / len(rows), 0.3, 7))

        def draw(figure: Figure) -> None:
            panels = figure.subplots(1, self._count, sharey=True, squeeze=False)[0]
            for axes, name, index in zip(panels, result.names, result.index[rows].T):
                index = np.nan_to_num(index, nan=100)
                shade = np.where(index >= 100, colours.DIVERGING[-2], colours.DIVERGING[1])
                link(axes.hlines(place, 100, index, shade, lw=thickness), rows)
                axes.axvline(100, color=colours.INK, lw=0.7)
                axes.set_title(name, loc="center")
                axes.set_ylim(-1, len(rows))
                axes.tick_params(axis="x", labeltop=height > 7)
                axes.locator_params(axis="x", nbins=max(2, min(8, 20 // self._count)))
                axes.tick_params(axis="y", length=0)
                axes.spines["left"].set_visible(False)
                axes.grid(axis="x")
            labels = [self._name(row) for row in rows] if named else []
            panels[0].set_yticks(place[: len(labels)], labels, fontsize=7.5)
            figure.supxlabel("Index, with the nation at 100", fontsize=9)

        caption = (
            f"Each line is an area, sorted by {result.names[0]}. At 120 it lies a fifth above the "
            "nation."
        )
        return Chart("Indices against the nation", caption, draw, (self._width, height))

    def index_pairs(self) -> Chart:
        """The indices of each pair of indicators against each other."""
        result, rows = self._result, self._rows
        pairs = list(combinations(range(min(self._count, _MOST_PAIRED)), 2))
        columns = min(len(pairs), 3 if len(pairs) < 10 else 4)

        def draw(figure: Figure) -> None:
            for axes, pair in zip(grid(figure, len(pairs), columns), pairs):
                points = result.index[rows][:, pair]
                axes.axhline(100, color=colours.GREY, lw=0.7)
                axes.axvline(100, color=colours.GREY, lw=0.7)
                self._dots(axes, points[:, 0], points[:, 1], rows, colours.BLUE)
                axes.set(xlabel=result.names[pair[0]], ylabel=result.names[pair[1]])
                axes.locator_params(nbins=4)
                axes.margins(0.12)
                if len(pairs) <= 6 and np.isfinite(points).all():
                    self._name_ends(axes, points)

        caption = (
            "The lines cross at the nation. Areas in the upper right quarter are above it on both "
            "indicators."
        ) + f" The first {_MOST_PAIRED} indicators are shown." * (self._count > _MOST_PAIRED)
        lines = math.ceil(len(pairs) / columns)
        size = (5.5, 4.2) if len(pairs) == 1 else (9.0, lines * 8.4 / columns)
        return Chart("Indices in pairs", caption, draw, size)

    def _name_ends(self, axes: Any, points: Floats) -> None:
        middle = (points[:, 0].min() + points[:, 0].max()) / 2
        for at, rise in ((points[:, 1].argmax(), 4), (points[:, 1].argmin(), -9)):
            side = "right" if points[at, 0] > middle else "left"
            text = self._name(self._rows[at])
            axes.annotate(text, points[at], (0, rise), textcoords="offset points", ha=side, size=7)

    def _name(self, row: int) -> str:
        name = self._result.ids[row]
        return name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1] + "…"

    @property
    def _width(self) -> float:
        return 9.0 if self._count > 1 else 6.5

    def _sampled(self, k: int) -> Ints:
        return self._rows[np.isfinite(self._result.direct[self._rows, k])]

    def _dots(self, axes: Any, x: Any, y: Any, rows: Ints, colour: str, label: str = "") -> None:
        link(axes.scatter(x, y, s=self._dot, color=colour, lw=0, label=label, zorder=3), rows)

    def _bars(self, draw: Any, at: Any, start: Any, end: Any, shade: Any, rows: Ints) -> None:
        # Beyond this many, lines only overdraw each other.
        some = slice(None, None, math.ceil(len(rows) / _MOST_BARS))
        shade = shade if isinstance(shade, str) else shade[some]
        link(draw(at[some], start[some], end[some], shade, lw=self._line), rows[some])

    def _panels(self, title: str, caption: str, panel: Callable[[Any, int], None]) -> Chart:
        def draw(figure: Figure) -> None:
            panels = grid(figure, self._count, self._columns)
            keys: dict[str, Any] = {}
            for k, axes in enumerate(panels):
                panel(axes, k)
                axes.set_title(self._result.names[k])
                axes.locator_params(nbins=5)
                keys.update(zip(*reversed(axes.get_legend_handles_labels())))
            if keys:
                scale = math.sqrt(20 / self._dot)
                panels[0].legend(
                    keys.values(),
                    keys,
                    loc="upper left",
                    markerscale=scale,
                    handletextpad=0,
                    borderaxespad=0,
                )

        height = math.ceil(self._count / self._columns) * (2.8 if self._columns == 3 else 3.7)
        return Chart(title, caption, draw, (self._width, height))


def predictive_chart(diagnostics: Diagnostics) -> Chart:
    """The survey's discrepancy from the model, against that of surveys drawn from the model."""
    observed, replicated = diagnostics.discrepancy.T

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.scatter(observed, replicated, s=5, color=colours.BLUE, alpha=0.4, lw=0)
        span = diagnostics.discrepancy.min(), diagnostics.discrepancy.max()
        axes.plot(span, span, color=colours.INK, lw=0.7)
        axes.set(xlabel="Discrepancy of the survey", ylabel="Discrepancy of a simulated survey")
        axes.set_title(p_value(diagnostics.predictive_p))

    caption = (
        "Each dot is one draw of the true values. The discrepancy says how far direct estimates "
        "lie from them, in standard errors. If the model fits, the dots fall on both sides of the "
        "line; the p-value is the share above it."
    )
    return Chart("Posterior predictive check", caption, draw, (5.5, 3.8))
