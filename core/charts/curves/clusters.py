"""Charts of the clusters and their curves."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from ... import colours
from ...curves.results import Clustering, CurveClustering
from .. import theme
from ..linking import link
from ..maps import Basemap
from ..report import Chart

_MOST_PANELS = 24


def titled(title: str, clustering: Clustering) -> str:
    """A title with the group, if there is one."""
    return f"{title}: {clustering.group}" if clustering.group else title


def change_text(change: float) -> str:
    """A variation rate such as "−41%"."""
    if not math.isfinite(change):
        return "–"
    return f"{change:+,.{int(abs(change) < 9.95)}f}%".replace("-", "−")


def map_and_curves(
    result: CurveClustering, clustering: Clustering, quantity: str, basemap: Basemap
) -> Chart:
    """The central clusters beside their curves, in matching colours."""
    across, up = np.ptp(basemap.bounds, axis=0)
    share = float(np.clip(across / up, 0.5, 1.15))

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (share, 1)})
        _paint(left, clustering, basemap)
        for index, change in enumerate(clustering.curves.change_pct):
            label = f"{index + 1}" + f": {change_text(change)}" * math.isfinite(change)
            _band(right, result, clustering, index, 0, label)
        _time_axis(right, result, 6)
        _value_axis(right, result, quantity)
        if clustering.n_clusters <= 2 * _MOST_PANELS:
            columns = math.ceil(clustering.n_clusters / 20)
            right.legend(
                title="Cluster: change", loc="upper left", bbox_to_anchor=(1, 1), ncol=columns
            )

    return Chart(
        titled("Clusters and their curves", clustering),
        "Each cluster has one colour on the map and among the curves. The paler an area, the less "
        "certain its cluster. The bands are 95% intervals of the curves, and the legend gives the "
        "change from the first period to the last.",
        draw,
        (9.0, 4.6),
    )


def departure_chart(result: CurveClustering, clustering: Clustering, quantity: str) -> Chart:
    """The curves without the trend that they share, which can dwarf their differences."""
    curves, relative = clustering.curves, result.transform.name == "log"
    average = np.average(curves.mean[:, :1], axis=0, weights=np.bincount(clustering.cluster)[1:])
    scale = 100 / average if relative else 1
    parts = {name: (getattr(curves, name) - average) * scale for name in ("mean", "lo", "hi")}
    departures = replace(clustering, curves=replace(curves, **parts))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhline(0, color=colours.GREY, lw=0.6)
        for index in range(clustering.n_clusters):
            _band(axes, result, departures, index, 0, str(index + 1))
        _time_axis(axes, result, 8)
        axes.set_ylabel("Above the average (%)" if relative else f"Above the average: {quantity}")
        if clustering.n_clusters <= 12:
            axes.legend(title="Cluster", loc="upper left", bbox_to_anchor=(1, 1))

    return Chart(
        titled("How the clusters differ", clustering),
        "The same curves and bands, less the average curve of all areas. A rising line is a "
        "cluster that gains on the rest.",
        draw,
        (9.0, 3.6),
    )


def group_maps(result: CurveClustering, basemap: Basemap) -> Chart:
    """The central clusters of every group."""
    count = len(result.clusterings)
    columns = min(count, 4)

    def draw(figure: Figure) -> None:
        for axes, each in zip(theme.grid(figure, count, columns), result.clusterings):
            _paint(axes, each, basemap)
            axes.set_title(each.group)

    return Chart(
        "Clusters of each group",
        "Each group is clustered by itself. Its clusters are numbered from the highest curve, so "
        "a colour need not be the same region in two maps.",
        draw,
        basemap.size(columns, math.ceil(count / columns)),
    )


def members_chart(result: CurveClustering, clustering: Clustering, quantity: str) -> Chart:
    """Each cluster's curve over those of its areas."""
    count = min(clustering.n_clusters, _MOST_PANELS)
    columns = 3 if count in (3, 5, 6, 9) else 4

    def draw(figure: Figure) -> None:
        panels = theme.grid(figure, count, columns, sharex=True, sharey=True)
        for index, axes in enumerate(panels):
            rows = np.flatnonzero(clustering.cluster == index + 1)
            _observed(axes, result, clustering, rows)
            _band(axes, result, clustering, index, 0)
            axes.set_title(f"{index + 1}: {len(rows):,} area" + "s" * (len(rows) > 1))
            _time_axis(axes, result, 3)
        # The scale is set last, since the panels share it.
        for axes in panels:
            _value_axis(axes, result, "")
        figure.supylabel(quantity, fontsize=9)

    shown = f" The first {count} clusters are shown." * (count < clustering.n_clusters)
    return Chart(
        titled("The areas of each cluster", clustering),
        "Grey lines are the observed series. Where they stay on one side of their cluster's curve "
        f"for long, the errors are persistent.{shown}",
        draw,
        (9.0, max(0.5 + 1.8 * math.ceil(count / columns), 3.0)),
    )


def effects_chart(result: CurveClustering, clustering: Clustering) -> Chart:
    """Each covariate's effect in each cluster."""
    names = clustering.curves.terms[1:]

    def draw(figure: Figure) -> None:
        panels = theme.grid(figure, len(names), 2, sharex=True)
        for term, axes in enumerate(panels, 1):
            axes.axhline(0, color=colours.GREY, lw=0.6)
            for index in range(clustering.n_clusters):
                _band(axes, result, clustering, index, term, str(index + 1))
            axes.set_title(names[term - 1])
            _time_axis(axes, result, 5)
        if clustering.n_clusters <= 12:
            panels[min(len(names), 2) - 1].legend(
                title="Cluster", loc="upper left", bbox_to_anchor=(1, 1)
            )

    return Chart(
        titled("Effects of the covariates", clustering),
        f"How much higher the value is, on the {result.transform.label}, where the covariate is "
        "one unit higher. The bands are 95% intervals.",
        draw,
        (9.0, 0.8 + 2.6 * math.ceil(len(names) / 2)),
    )


def _paint(axes: Any, clustering: Clustering, basemap: Basemap) -> None:
    palette = [colours.NO_DATA, *map(colours.category, range(clustering.n_clusters))]
    certainty = np.nan_to_num(clustering.certainty, nan=1.0)[:, None]
    basemap.paint(axes, 1 - certainty * (1 - to_rgba_array(palette)[clustering.cluster]))
    placed = np.isfinite(basemap.points).all(axis=1)
    halo = [withStroke(linewidth=2.2, foreground="white")]
    for number in range(1, clustering.n_clusters + 1):
        points = basemap.points[placed & (clustering.cluster == number)]
        if len(points):
            # The centre of a bent cluster may lie outside it, so the nearest area gets the label.
            x, y = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]
            axes.text(x, y, str(number), ha="center", va="center", path_effects=halo)


def _band(
    axes: Any,
    result: CurveClustering,
    clustering: Clustering,
    index: int,
    term: int,
    label: str = "",
) -> None:
    curves, colour = clustering.curves, colours.category(index)
    known = np.isfinite(curves.mean[index, term])
    mean, lo, hi = (each[index, term, known] for each in (curves.mean, curves.lo, curves.hi))
    times = result.times[known]
    if len(times) == 1:
        axes.errorbar(times, mean, [mean - lo, hi - mean], fmt="o", color=colour, label=label)
        return
    axes.fill_between(times, lo, hi, color=colour, alpha=0.22, lw=0, zorder=2.1)
    axes.plot(times, mean, color=colour, label=label, zorder=2.2)


def _observed(axes: Any, result: CurveClustering, clustering: Clustering, rows: Any) -> None:
    times, rates = np.broadcast_arrays(result.times, clustering.rates[rows])
    alpha = float(np.clip(3 / np.sqrt(len(rows)), 0.12, 0.7))
    if len(result.times) == 1:
        link(axes.scatter(times, rates, s=8, color=colours.GREY, alpha=alpha), rows)
        return
    lines = LineCollection(
        np.stack([times, rates], axis=2), colors=colours.GREY, lw=0.5, alpha=alpha
    )
    axes.add_collection(link(lines, rows), autolim=False)
    axes.update_datalim(np.column_stack([times.ravel(), rates.ravel()]))


def _time_axis(axes: Any, result: CurveClustering, most: int) -> None:
    if max(map(len, result.labels)) > 7:
        most = most // 2 + 1
    ticks = np.arange(0, len(result.times), max(math.ceil((len(result.times) - 1) / most), 1))
    axes.set_xticks(result.times[ticks], [result.labels[tick] for tick in ticks])


def _value_axis(axes: Any, result: CurveClustering, label: str) -> None:
    axes.set_ylabel(label)
    axes.grid(axis="y")
    shown = np.concatenate([each.curves.mean[:, 0].ravel() for each in result.clusterings])
    if result.transform.name == "log" and np.nanmax(shown) > 5 * np.nanmin(shown):
        axes.set_yscale("log")
        if np.nanmax(shown) < 300 * np.nanmin(shown):
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(ScalarFormatter())
            axes.yaxis.set_minor_formatter(NullFormatter())
