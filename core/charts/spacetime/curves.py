"""Observed and fitted curves, and the fans of their forecasts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ... import colours
from ...arrays import Floats, Ints
from ...spacetime.results import Estimates, SpaceTimeResult
from .. import theme
from ..linking import link
from ..report import Chart
from .words import rate_name, total_name

_MOST_PANELS = 12
_FANS = 6
# The middle half of a normal distribution, as a share of its middle 95%.
_INNER_FAN = 0.344


def shown_groups(result: SpaceTimeResult) -> tuple[Ints, str]:
    """The groups that get a panel, and a sentence for the caption if others do not."""
    count = result.rates.est.shape[2]
    shown = np.linspace(0, count - 1, min(count, _MOST_PANELS)).round().astype(int)
    return shown, f" {len(shown)} of the {count} groups are shown." * (len(shown) < count)


def overall_chart(result: SpaceTimeResult) -> Chart:
    """All areas together, over each area's own estimate."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        _area_lines(axes, result, result.totals.est)
        _fan(axes, result, result.overall)
        axes.set_ylabel(total_name(result))
        _legend(figure, result, areas=True)

    weighting = "weighted by exposure" if result.has_exposure else "counted alike"
    return Chart(
        f"{total_name(result)} over time",
        f"The thick line is all areas together, {weighting}. Each grey line is one area.",
        draw,
    )


def group_chart(result: SpaceTimeResult) -> Chart:
    """For each group, the areas' observed curves beside their fitted ones."""
    groups, left_out = shown_groups(result)
    columns = 2 if len(groups) > 1 else 1

    def draw(figure: Figure) -> None:
        panels = theme.grid(figure, 2 * len(groups), 2 * columns, sharex=True)
        for group, raw, fitted in zip(groups, panels[::2], panels[1::2]):
            fitted.sharey(raw)
            fitted.tick_params(labelleft=False)
            _area_lines(raw, result, result.rates.observed[:, :, group])
            _area_lines(fitted, result, result.rates.est[:, :, group])
            raw.plot(result.times, result.group_means.observed[:, group], color=colours.INK)
            _fan(fitted, result, result.group_means[:, group], dots=False, ticks=6 // columns)
            name = f"{result.groups[group]}: " if result.groups else ""
            raw.set_title(f"{name}observed" if name else "Observed")
            fitted.set_title("fitted" if name else "Fitted")
        figure.supylabel(rate_name(result), size=9)

    return Chart(
        "Observed and fitted curves" + " by group" * (len(groups) > 1),
        "Each grey line is one area, and the thick line is all areas together. What the fitted "
        f"curves have lost is what the model takes for noise.{left_out}",
        draw,
        (9.0, 3.4 if len(groups) == 1 else 0.3 + 1.9 * math.ceil(len(groups) / columns)),
    )


def fan_chart(result: SpaceTimeResult) -> Chart:
    """A few areas, from the lowest to the highest, with their intervals."""
    rows = np.flatnonzero(result.used)
    rows = rows[np.argsort(result.totals.est[rows, -1], kind="stable")]
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _FANS)).round().astype(int)]

    def draw(figure: Figure) -> None:
        panels = theme.grid(figure, len(rows), 3, sharex=True)
        for axes, row in zip(panels, rows):
            link(_fan(axes, result, result.totals[row], ticks=4), np.full(len(result.times), row))
            rank = {rows[0]: " (lowest)", rows[-1]: " (highest)"}.get(row, "")
            axes.set_title(f"Area {result.ids[row]}{rank}")
        figure.supylabel(total_name(result), size=9)
        _legend(figure, result, areas=False)

    ahead = (
        " A forecast's band is where the observed value should fall, noise included; its darker "
        "core holds about half of the outcomes."
    )
    return Chart(
        "Forecast fans" if result.forecast.any() else "Estimates of single areas",
        f"Areas picked at even steps of rank in {result.labels[-1]}, each on its own scale. Blue "
        "bands hold the underlying rate, without the noise, so dots may lie outside them."
        + ahead
        * bool(result.forecast.any()),
        draw,
        (9.0, 0.7 + 2.2 * math.ceil(len(rows) / 3)),
    )


def _area_lines(axes: Any, result: SpaceTimeResult, values: Floats) -> None:
    rows = np.flatnonzero(result.used)
    points = np.stack(np.broadcast_arrays(result.times, values[rows]), axis=2)
    opacity = float(np.clip(4 / math.sqrt(len(rows)), 0.15, 0.5))
    # Thousands of lines merge into a block, against which the thick line must still show.
    colour = colours.blend(colours.GREY, colours.LIGHT, min(len(rows) / 2000, 0.7))
    lines = LineCollection(points, colors=colour, lw=0.6, alpha=opacity, zorder=1)
    axes.add_collection(link(lines, rows), autolim=False)
    if np.isfinite(values).any():
        # On a large map, a few extreme areas would flatten all the others.
        low, high = np.nanquantile(values, [0.001, 0.999] if len(rows) > 200 else [0, 1])
        axes.update_datalim([(result.times[0], low), (result.times[-1], high)])
        axes.autoscale_view()


def _fan(
    axes: Any, result: SpaceTimeResult, series: Estimates, dots: bool = True, ticks: int = 8
) -> Any:
    """Draw one series with its bands, and return the scatter of its observed values."""
    times, fitted = result.times, int((~result.forecast).sum())
    past, ahead = series[:fitted], series[fitted - 1 :]
    axes.fill_between(times[:fitted], past.lo, past.hi, color=colours.BLUE, alpha=0.25, lw=0)
    axes.plot(times[:fitted], past.est, color=colours.BLUE)
    if fitted < len(times):
        for share in (1, _INNER_FAN):
            lo, hi = (ahead.est + share * (limit - ahead.est) for limit in (ahead.lo, ahead.hi))
            axes.fill_between(times[fitted - 1 :], lo, hi, color=colours.ORANGE, alpha=0.3, lw=0)
        axes.plot(times[fitted - 1 :], ahead.est, color=colours.RED, ls="--")
    stride = math.ceil(len(times) / (ticks if max(map(len, result.labels)) < 6 else ticks * 0.6))
    axes.set_xticks(*_spaced_ticks(result, stride))
    size = 12 if len(times) < 30 else 5
    return axes.scatter(times, series.observed, s=size, c=colours.INK, zorder=3) if dots else None


def _spaced_ticks(result: SpaceTimeResult, stride: int) -> tuple[list[float], list[str]]:
    """Periods about `stride` apart, which do not crowd where the series is uneven."""
    least = 0.95 * stride * np.ptp(result.times) / (len(result.times) - 1)
    places, labels = [result.times[0]], [result.labels[0]]
    for time, label in zip(result.times, result.labels):
        if time - places[-1] >= least:
            places.append(time)
            labels.append(label)
    return places, labels


def _legend(figure: Figure, result: SpaceTimeResult, areas: bool) -> None:
    def band(colour: str, line: str, style: str) -> Any:
        return Patch(color=colour, alpha=0.3, lw=0), Line2D([], [], color=line, ls=style)

    keys = {
        "Observed": Line2D([], [], color=colours.INK, marker="o", ms=3.5, ls=""),
        "Estimate, 95% interval": band(colours.BLUE, colours.BLUE, "-"),
    }
    if result.forecast.any():
        keys["Forecast, 95% interval"] = band(colours.ORANGE, colours.RED, "--")
    if areas:
        keys["Single areas"] = Line2D([], [], color=colours.GREY, lw=0.6)
    legend_above(figure, keys)


def legend_above(figure: Figure, keys: dict[str, Any], **options: Any) -> None:
    """Put a legend in a strip across the top of a figure."""
    rows = math.ceil(len(keys) / 4)
    # The layout makes room for a title, but not for a figure's legend.
    figure.suptitle("\n".join(" " * rows), size=10)
    figure.legend(keys.values(), keys, loc="upper center", ncol=4, borderaxespad=0, **options)
