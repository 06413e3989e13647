"""The report of a bandwidth profile."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import colours
from ..arrays import Floats
from ..correlation.profile import BandwidthProfile
from .references import KALOGIROU
from .report import Chart, Report, Section, number


def profile_report(result: BandwidthProfile, names: Sequence[str]) -> Report:
    """Describe the profile of the two fields called `names`."""
    best = result.gwpc[list(result.k).index(result.best_k)]
    summary = (
        f"The local correlation was measured at {len(result.k)} bandwidths, from {result.k[0]:,} "
        f"to {result.k[-1]:,} neighbours, with {result.kernel} weights. {names[1]} is best "
        f"predicted from {names[0]} with {result.best_k:,} neighbours: a good K to start from."
    )
    if result.best_k == result.k[-1]:
        summary += " That is the whole map, so nothing is gained by looking locally."
    elif result.best_k == result.k[0]:
        summary += " That is the smallest bandwidth tried; more steps would try smaller ones."
    return Report(
        title=f"Bandwidth profile: {names[0]} and {names[1]}",
        summary=summary,
        figures=[
            ("Suggested neighbours (K)", result.best_k),
            ("Global correlation", result.global_r),
            ("Lowest local at that K", best[0]),
            ("Highest local at that K", best[-1]),
        ],
        sections=[
            Section("Coefficients by bandwidth", [_box_plots(result)]),
            Section("Choosing a bandwidth", [_errors(result, names)]),
        ],
        references=[KALOGIROU],
    )


def _box_plots(result: BandwidthProfile) -> Chart:
    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, 1, sharex=True, sharey=True)
        _draw_boxes(top, result, result.gwpc, "GWPC: nearer neighbours count more")
        _draw_boxes(bottom, result, result.lpcc, "LPCC: all neighbours count alike")
        bottom.set(xlabel="Neighbours (K)", ylim=(-1.05, 1.05))
        top.legend(loc="lower right", ncol=3)

    caption = (
        "A box holds the middle half of the areas, a dark mark their median, and a whisker their "
        "range. Small bandwidths show detail and noise; large ones approach the global "
        f"coefficient, {number(result.global_r)}."
    )
    return Chart("Box plots of the local coefficients", caption, draw, (9.0, 6.0))


def _draw_boxes(axes: Any, result: BandwidthProfile, summaries: Floats, title: str) -> None:
    least, lower, median, mean, upper, most = summaries.T
    k, width = result.k, 0.6 * result.k[-1] / len(result.k)
    axes.axhline(0, color=colours.LIGHT, lw=1)
    axes.vlines(k, least, most, colours.GREY, lw=0.6)
    axes.bar(k, upper - lower, width, lower, color=colours.SKY, zorder=2)
    axes.hlines(median, k - width / 2, k + width / 2, colours.INK, lw=1.2, zorder=3)
    axes.plot(k, mean, color=colours.RED, lw=1, zorder=4, label="Mean")
    axes.axvline(result.best_k, color=colours.INK, ls=":", lw=1, label="Suggested K")
    axes.set(title=title, ylabel="Correlation")


def _errors(result: BandwidthProfile, names: Sequence[str]) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        least = result.errors.min()
        axes.plot(result.k, result.errors, ".-", ms=4)
        axes.plot(result.best_k, least, "o", color=colours.RED, label=f"K = {result.best_k:,}")
        axes.set(xlabel="Neighbours (K)", ylabel=f"Error in {names[1]}")
        # A line through a handful of points can miss by far, which would flatten the rest.
        ceiling = least + 2.5 * (np.quantile(result.errors, 0.9) - least)
        if least < ceiling < result.errors.max():
            axes.set_ylim(least - 0.06 * (ceiling - least), ceiling)
        axes.grid()
        axes.legend(loc="upper right")

    caption = (
        f"Each area's {names[1]} is predicted from its {names[0]} by a weighted regression on its "
        "neighbours, leaving the area itself out. The line is the root mean squared error. Where "
        "it is flat, any K will do. Tests at a K chosen from the same data are a little optimistic."
    )
    return Chart("Leave-one-out error", caption, draw, (9.0, 3.6))
