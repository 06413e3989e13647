"""The charts and the report of the forecast."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ... import colours
from ...ldms.analysis import MIN_AREAS
from ...ldms.forecast import DirectionalForecast
from ..linking import link
from ..maps import Basemap
from ..references import FIASCHI, QUAH
from ..report import Block, Chart, Report, Section, Table, number
from .plane import SIZE, Plane
from .report import data_text

_LISTED = 5


def forecast_report(
    result: DirectionalForecast, name: str, basemap: Basemap | None = None
) -> Report:
    """`name` says what the values are. Without a `basemap` the report has no map."""
    space = result.space
    now, ahead, no_space = result.spreads
    areas: list[Block] = [] if basemap is None else [chance_map(result, basemap)]
    summary = (
        f"{data_text(space, result.vectors)} From them {result.simulations:,} futures were "
        f"simulated, {space.duration(result.horizon)} past {space.labels[-1]}. "
        f"{_spread_text(result)}"
    )
    caveat = (
        "The forecast assumes that areas go on moving as areas in the same position did, and that "
        "each draws its move by itself. Its bands hold the chance in those draws, but neither the "
        "uncertainty of the estimated field nor shocks that hit many areas at once. "
        f"{result.strayed:.1%} of the simulated moves began outside the data, and were drawn from "
        "the vectors that start nearest."
    )
    return Report(
        title=f"Forecast of the distribution: {name}",
        summary=summary,
        figures=[
            ("Areas", len(space.rows)),
            ("Horizon", space.duration(result.horizon)),
            ("Spread now", now),
            ("Spread ahead", ahead),
            ("Ahead, without space", no_space),
        ],
        sections=[
            Section("The distribution", [densities(result), simulated_positions(result)]),
            Section("The areas", [*areas, area_forecasts(result), _movers(result)]),
            Section("How far to trust it", [caveat]),
        ],
        references=[FIASCHI, QUAH],
    )


def _spread_text(result: DirectionalForecast) -> str:
    now, ahead, _ = result.spreads
    low, high = result.spread_band
    verdict = "is not clearly changing"
    if not low <= now <= high:
        verdict = "is widening" if now < low else "is narrowing"
    return (
        f"The gap between areas {verdict}: the spread (from the 10th to the 90th percentile of "
        f"the relative values) goes from {number(now, 2)} to {number(ahead, 2)}, and lies between "
        f"{number(low, 2)} and {number(high, 2)} in 95% of the futures."
    )


def densities(result: DirectionalForecast) -> Chart:
    """The paper's figure 8."""
    density, last = result.density, result.space.labels[-1]
    ends = _ends(result)
    outside = int(((result.y_now < ends[0]) | (result.y_now > ends[1])).sum())

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        band = {"color": colours.GREEN, "alpha": 0.18, "lw": 0, "label": "95% of the futures"}
        axes.axvline(1, color=colours.GREY, lw=0.6)
        axes.plot(density.y, density.observed, color=colours.INK, label=f"Observed, {last}")
        axes.plot(density.y, density.forecast, color=colours.GREEN, lw=2, label="Forecast")
        axes.fill_between(density.y, density.lo, density.hi, **band)
        plain = {"color": colours.ORANGE, "ls": (0, (5, 2)), "label": "Forecast that ignores space"}
        axes.plot(density.y, density.no_space, **plain)
        axes.set(
            xlim=ends, ylim=(0, None), xlabel="Value relative to the average", ylabel="Density"
        )
        axes.legend()

    caption = (
        "Where the observed curve stays inside the band, the forecast does not differ clearly from "
        "today. The dashed curve comes from a stochastic kernel, which knows each area's own value "
        "but not its neighbours'."
    )
    if outside:
        caption += f" Areas that now lie beyond the axis: {outside:,}."
    return Chart(f"The distribution {result.space.duration(result.horizon)} ahead", caption, draw)


def _ends(result: DirectionalForecast) -> tuple[float, float]:
    """The lattice's range, widened for a forecast that spreads past it, but not for outliers."""
    first, third = np.quantile(result.cloud[:, 0], [0.25, 0.75])
    low, high = first - 2 * (third - first), third + 2.5 * (third - first)
    return max(min(low, result.axis[0]), 0.0), max(high, result.axis[-1], 1.01)


def simulated_positions(result: DirectionalForecast) -> Chart:
    """The paper's figure 7."""
    space, field = result.space, result.field

    def draw(figure: Figure) -> None:
        plane = Plane(figure.subplots(), result.axis, space.unit)
        alpha = float(np.clip(6000 / len(result.cloud), 0.12, 0.7))
        look = {"c": colours.GREEN, "lw": 0}
        plane.axes.scatter(*result.cloud.T, s=3, alpha=alpha, rasterized=True, **look)
        plane.key(plane.axes.scatter([], [], s=16, alpha=0.5, **look), "Simulated positions")
        plane.field(
            field, field.n_areas >= min(MIN_AREAS, field.n_areas.max()), ("Expected moves", "")
        )
        plane.areas(space.positions(), space.rows, colours.RED, "Areas, last position")
        plane.legend()

    caption = (
        f"The green cloud holds {len(result.cloud):,} simulated positions at the end of the "
        "forecast. It is densest where the areas are expected to gather. Pale arrows rest on few "
        "areas."
    )
    return Chart("Simulated positions in Moran space", caption, draw, SIZE)


def chance_map(result: DirectionalForecast, basemap: Basemap) -> Chart:
    """Each area's chance of ending above the average."""

    def draw(figure: Figure) -> None:
        axes, legend = figure.subplots(), "Share of the futures"
        basemap.choropleth(axes, result.p_above, centre=0.5, limits=(0, 1), legend=legend)

    caption = "The share of the simulated futures in which each area ends above the average."
    return Chart("Chance of ending above the average", caption, draw, basemap.size(width=7.4))


def area_forecasts(result: DirectionalForecast) -> Chart:
    """Each area's forecast against its value now."""
    rows = result.space.rows

    def draw(figure: Figure) -> None:
        axes, ends = figure.subplots(), _ends(result)
        now, alpha = result.y_now[rows], float(np.clip(40 / len(rows), 0.03, 0.45))
        bars = axes.vlines(now, result.y_lo[rows], result.y_hi[rows], colours.GREEN, alpha=alpha)
        size = float(np.clip(1500 / len(rows), 1.5, 16))
        link(bars, rows)
        link(axes.scatter(now, result.y_mean[rows], s=size, c=colours.INK, lw=0, zorder=3), rows)
        axes.plot(ends, ends, color=colours.GREY, lw=0.6, ls=(0, (4, 3)))
        axes.axhline(1, color=colours.GREY, lw=0.6)
        shown = rows[(now >= ends[0]) & (now <= ends[1])]
        low = result.y_lo[shown].min(initial=1.0)
        high = min(result.y_hi[shown].max(initial=1.0), 2 * ends[1])
        axes.set(xlim=ends, ylim=(low - 0.03, high + 0.03))
        axes.set(xlabel="Relative value now", ylabel="Relative value in the forecast")

    caption = (
        "A dot is an area's mean over the futures, and its bar holds 95% of them. Areas above the "
        "dashed line are expected to gain. The flatter the cloud, the less today's rank matters."
    )
    return Chart("Each area, now and in the forecast", caption, draw)


def _movers(result: DirectionalForecast) -> Table:
    space = result.space
    order = np.argsort((result.y_now - result.y_mean)[space.rows], kind="stable")
    listed = order if len(order) <= 2 * _LISTED else [*order[:_LISTED], *order[-_LISTED:]]
    columns = result.y_now, result.y_mean, result.y_lo, result.y_hi
    rows = [
        (space.ids[area], *(each[row] for each in columns), round(100 * result.p_above[row]))
        for area, row in zip(listed, space.rows[listed])
    ]
    header = ("Area", "Now", "Forecast", "Lower bound", "Upper bound", "Chance above 1 (%)")
    return Table("The largest expected rises and falls", header, rows)
