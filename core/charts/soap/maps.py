"""The maps of a soap film, and its trends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ... import colours
from ...arrays import Floats, Ints
from ...soap.contours import Contour
from ...soap.results import SoapFilm
from ...soap.surface import Grid
from ...soap.trends import Trends
from .. import theme
from ..maps import Basemap, colour_bar, colour_scale
from ..report import Chart

MOST_ZONES = 24
_MOST_MAPS = 6


def shown_periods(result: SoapFilm) -> Ints:
    """All periods, or a few evenly spread ones."""
    count = len(result.times)
    return np.linspace(0, count - 1, min(count, _MOST_MAPS)).round().astype(int)


def period_maps(
    result: SoapFilm, name: str, basemap: Basemap, grid: Grid, contours: Sequence[Contour]
) -> list[Chart]:
    """The raw and the smoothed maps, on one colour scale."""
    periods = shown_periods(result)
    titles = [result.labels[period] if len(result.times) > 1 else "" for period in periods]
    raw, smooth = colour_scale(result.observed).norm, np.nanquantile(result.fit, [0.005, 0.995])
    limits = min(raw.vmin, smooth[0]), max(raw.vmax, smooth[1])
    scale = colour_scale(result.observed, limits=limits)
    columns = 2 if len(periods) == 4 else min(len(periods), 3)
    size = basemap.size(columns, math.ceil(len(periods) / columns), 9.0 if columns > 1 else 6.5)

    def draw_raw(figure: Figure) -> None:
        axes = theme.grid(figure, len(periods), columns)
        for each, period, title in zip(axes, periods, titles):
            basemap.choropleth(each, result.observed[:, period], title, limits=limits, legend=None)
            _coast(each, result, basemap)
        colour_bar(axes, scale, theme.shorten(name, 60))

    def draw_smooth(figure: Figure) -> None:
        axes = theme.grid(figure, len(periods), columns)
        half = (grid.x[1] - grid.x[0]) / 2
        extent = grid.x[0] - half, grid.x[-1] + half, grid.y[0] - half, grid.y[-1] + half
        for each, period, title in zip(axes, periods, titles):
            look = {"cmap": scale.cmap, "norm": scale.norm, "interpolation": "nearest"}
            each.imshow(grid.values[period], origin="lower", extent=extent, **look)
            lines = [line for one in contours if one.period == period for line in one.lines]
            each.add_collection(LineCollection(lines, colors="white", lw=0.45, alpha=0.85))
            each.set(title=title)
            _coast(each, result, basemap)
        colour_bar(axes, scale, theme.shorten(name, 60))

    levels = sorted({contour.level for contour in contours})
    apart = f" Contours are {np.diff(levels).min():,.6g} apart." if len(levels) > 1 else ""
    held = " Covariates are held at their averages." * bool(result.effects)
    some = len(periods) < len(result.times)
    which = f" These are {len(periods)} of the {len(result.times)} periods." * some
    return [
        Chart("Observed", f"The data as it is. Grey has no value.{which}", draw_raw, size),
        Chart("Smoothed", f"The surface, in the same colours.{apart}{held}", draw_smooth, size),
    ]


def certainty_maps(result: SoapFilm, basemap: Basemap) -> Chart:
    """The width of the intervals, beside the areas' own effects if there are any."""
    logarithmic, lasting = result.family != "gaussian", bool(np.isfinite(result.area_effect).any())

    def draw(figure: Figure) -> None:
        axes = theme.grid(figure, 1 + lasting)
        reach = (result.hi - result.lo)[:, -1] / 2
        reach, unit = (
            (100 * reach / result.fit[:, -1], "% of the fit") if logarithmic else (reach, "")
        )
        when = f", {result.labels[-1]}" * (len(result.times) > 1)
        basemap.choropleth(axes[0], reach, f"Half the 95% interval{when}", legend=unit)
        knots = [film.knots for film in result.surface.space.films.values()]
        if knots:
            dots = np.concatenate(knots)
            size = min(900 / len(dots), 8)
            axes[0].scatter(*dots.T, s=size, c="white", ec=colours.INK, lw=0.2)
        if lasting:
            unit = "Log of the factor" * logarithmic
            basemap.choropleth(axes[1], result.area_effect, "Area effect", centre=0, legend=unit)
        for each in axes:
            _coast(each, result, basemap)

    caption = "Intervals are widest where data is sparse. White dots are the interior knots."
    caption += " Red areas stay above the surface, and blue ones below it." * lasting
    size = basemap.size(1 + lasting, width=9.0 if lasting else 6.5)
    return Chart("Uncertainty" + " and area effects" * lasting, caption, draw, size)


def residual_maps(result: SoapFilm, smooth: Floats, basemap: Basemap) -> Chart:
    """Each area's mean residual, and a smooth of them on the same scale."""

    def draw(figure: Figure) -> None:
        axes, means = theme.grid(figure, 2), np.full(len(smooth), np.nan)
        means[result.rows] = np.nanmean(result.deviance_residuals[result.rows], axis=1)
        scale = basemap.choropleth(axes[0], means, "By area", centre=0, legend=None)
        limits = scale.norm.vmin, scale.norm.vmax
        basemap.choropleth(axes[1], smooth, "Smoothed", centre=0, limits=limits, legend=None)
        for each in axes:
            _coast(each, result, basemap)
        colour_bar(axes, scale, "Mean deviance residual")

    caption = (
        "The residuals are smoothed with a new soap film. A nearly blank map on the right means "
        "that no broad pattern is left; patches of colour are detail that the fit has missed."
    )
    return Chart("What the surface leaves", caption, draw, basemap.size(2))


def trend_chart(result: SoapFilm, trends: Trends) -> Chart:
    """A panel for the whole and for each of the first zones."""
    count = min(len(trends.zones), MOST_ZONES)
    columns = min(count, 3 if count in (5, 6, 9) else 4)

    def draw(figure: Figure) -> None:
        for zone, axes in enumerate(theme.grid(figure, count, columns, sharex=True, sharey=True)):
            if zone:
                axes.plot(result.times, trends.median[0], c=colours.GREY, lw=0.8, ls="--")
            band = trends.lo[zone], trends.hi[zone]
            axes.fill_between(result.times, *band, color=colours.SKY, alpha=0.35, lw=0)
            axes.plot(result.times, trends.median[zone], c=colours.BLUE)
            axes.plot(result.times, trends.observed[zone], ".", c=colours.INK, ms=4)
            axes.set_title(theme.shorten(trends.zones[zone], 24) if zone else "All areas")
            period_ticks(axes, result.times, result.labels, 3 if columns > 2 else 6)
            axes.grid(axis="y")

    caption = "The line is the average of the fit, the band its 95% interval, and dots the data."
    caption += " The dashed line is the whole." * (count > 1)
    if count < len(trends.zones):
        caption += f" The table of trends has all {len(trends.zones) - 1:,} zones."
    size = (
        (9.0, 0.5 + (2.0 if count < 13 else 1.5) * math.ceil(count / columns))
        if count > 1
        else (6.5, 3.4)
    )
    return Chart("Trends", caption, draw, size)


def period_ticks(axes: Any, positions: Floats, labels: Sequence[str], most: int) -> None:
    """Label at most `most` evenly spaced periods."""
    step = math.ceil(len(labels) / most)
    axes.set_xticks(positions[::step], [theme.shorten(label, 12) for label in labels[::step]])


def _coast(axes: Any, result: SoapFilm, basemap: Basemap) -> None:
    land = result.surface.land
    rings = [ring for island in land.islands for ring in island]
    axes.add_collection(LineCollection(rings, colors=colours.GREY, lw=0.35), autolim=False)
    corners = np.concatenate([basemap.bounds, land.bounds])
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.005 * (high - low).max()
    x, y = zip(low - margin, high + margin)
    axes.set(xlim=x, ylim=y, aspect="equal")
    axes.set_axis_off()
