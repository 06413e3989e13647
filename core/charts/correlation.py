"""The report of a local correlation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import colours
from ..arrays import Floats
from ..correlation.local import Coefficients, LocalCorrelation
from .linking import link
from .maps import Basemap, colour_bar, shared_legend
from .references import KALOGIROU
from .report import Block, Chart, Report, Section, Table, number, p_value

_LEVEL = 0.05
_STRICTNESS = ("uncorrected only", "Benjamini-Hochberg", "Bonferroni")
# From the strictest negative, through not significant, to the strictest positive.
_SIGNIFICANCE_COLOURS = (*colours.DIVERGING[:3], "#ececec", *colours.DIVERGING[4:])


def correlation_report(
    result: LocalCorrelation, x: Floats, y: Floats, names: Sequence[str], basemap: Basemap
) -> Report:
    """Describe the correlation of `x` and `y`, which are called `names`."""
    statistics = {"GWPC": result.gwpc, "LPCC": result.lpcc}
    local: list[Block] = [
        "GWPC, the geographically weighted coefficient, counts nearer neighbours more, and so "
        "changes smoothly over the map. LPCC, the local coefficient, counts them all alike. "
        "Both run from −1 to 1. They describe areas, not the people in them, and show "
        "association, not cause.",
        _coefficient_maps(statistics, basemap),
        _significance_maps(statistics, basemap),
        _summary_table(statistics),
    ]
    sections = [
        Section("Local coefficients", local),
        Section(
            "The two fields", [_input_maps(x, y, names, basemap), _scatter(result, x, y, names)]
        ),
    ]
    if len(result.gwpc.simulated.variances):
        sections.insert(1, Section("Does the relationship vary?", [_monte_carlo(statistics)]))
    return Report(
        title=f"Local correlation: {names[0]} and {names[1]}",
        summary=_summary(result),
        figures=[
            ("Global correlation", result.global_r),
            ("Lowest local (GWPC)", float(np.fmin.reduce(result.gwpc.r))),
            ("Highest local (GWPC)", float(np.fmax.reduce(result.gwpc.r))),
            ("Significant areas", int((result.gwpc.p <= _LEVEL).sum())),
            ("Test of variation, p", result.gwpc.monte_carlo_p),
        ],
        sections=sections,
        references=[KALOGIROU],
    )


def _summary(result: LocalCorrelation) -> str:
    gwpc = result.gwpc
    window = (
        f"its {result.k:,} nearest areas"
        if result.k
        else f"the areas within {np.nanmax(result.bandwidths):,.0f} m"
    )
    text = (
        f"Over all {np.isfinite(result.effective_size).sum():,} areas, "
        f"{result.method.title()}'s correlation is {number(result.global_r)} "
        f"({p_value(result.global_p)}). It was also measured around each area, from {window} with "
        f"{result.kernel} weights. There it is significantly positive in "
        f"{((gwpc.p <= _LEVEL) & (gwpc.r > 0)).sum():,} areas and negative in "
        f"{((gwpc.p <= _LEVEL) & (gwpc.r < 0)).sum():,}, at the 5% level; "
        f"{(gwpc.benjamini_hochberg <= _LEVEL).sum():,} remain after allowing for the many tests."
    )
    if np.isnan(gwpc.monte_carlo_p):
        return text
    verdict = (
        "The local values differ more than chance would make them"
        if gwpc.monte_carlo_p <= _LEVEL
        else "The local values differ no more than chance could make them, so read the pattern "
        "with caution"
    )
    return f"{text} {verdict} ({p_value(gwpc.monte_carlo_p)})."


def _coefficient_maps(statistics: dict[str, Coefficients], basemap: Basemap) -> Chart:
    reach = np.fmax.reduce(np.abs([each.r for each in statistics.values()]), None)
    limit = float(np.ceil(10 * np.fmax(reach, 0.1)) / 10)

    def draw(figure: Figure) -> None:
        pair = figure.subplots(1, 2)
        for axes, (name, each) in zip(pair, statistics.items()):
            scale = basemap.choropleth(
                axes, each.r, name, centre=0, limits=(-limit, limit), legend=None
            )
        colour_bar(pair, scale, "Correlation")

    caption = (
        "In red areas the two fields rise together; in blue ones, one falls as the other rises."
    )
    return Chart("The coefficients", caption, draw, basemap.size(2))


def _significance_maps(statistics: dict[str, Coefficients], basemap: Basemap) -> Chart:
    labels = [
        *(f"Negative, {test}" for test in reversed(_STRICTNESS)),
        "Not significant",
        *(f"Positive, {test}" for test in _STRICTNESS),
    ]

    def draw(figure: Figure) -> None:
        *pair, spare = figure.subplots(1, 3, gridspec_kw={"width_ratios": (3, 3, 2)})
        for axes, (name, each) in zip(pair, statistics.items()):
            passed = sum(p <= _LEVEL for p in (each.p, each.benjamini_hochberg, each.bonferroni))
            codes = 3 + np.sign(each.r) * passed
            basemap.categories(
                axes, codes, labels, name, palette=_SIGNIFICANCE_COLOURS, legend=False
            )
        shared_legend(spare, labels[::-1], _SIGNIFICANCE_COLOURS[::-1])

    caption = (
        "The strictest test that each area passes at the 5% level. Uncorrected, one area in "
        "twenty passes by chance. Benjamini-Hochberg keeps false findings to about 5% of those "
        "that pass; Bonferroni makes even one unlikely."
    )
    return Chart("Their significance", caption, draw, basemap.size(3))


def _summary_table(statistics: dict[str, Coefficients]) -> Table:
    header = ("", "Lowest", "Median", "Highest", "Variance", "Significant", *_STRICTNESS[1:])
    rows = []
    for name, each in statistics.items():
        known = each.r[np.isfinite(each.r)]
        spread = np.quantile(known, [0, 0.5, 1]) if len(known) else [np.nan] * 3
        counts = [(p <= _LEVEL).sum() for p in (each.p, each.benjamini_hochberg, each.bonferroni)]
        rows.append((name, *spread, each.variance, *counts))
    return Table("Over the map", header, rows, "The last three columns count areas, at 5%.")


def _input_maps(x: Floats, y: Floats, names: Sequence[str], basemap: Basemap) -> Chart:
    def draw(figure: Figure) -> None:
        for axes, values, name in zip(figure.subplots(1, 2), (x, y), names):
            basemap.choropleth(axes, values, name)

    return Chart("Maps of the input", "Darker is higher. Grey has no value.", draw, basemap.size(2))


def _scatter(result: LocalCorrelation, x: Floats, y: Floats, names: Sequence[str]) -> Chart:
    rows = np.flatnonzero(np.isfinite(result.effective_size))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        size = float(np.clip(6000 / len(rows), 1.5, 24))
        link(axes.scatter(x[rows], y[rows], s=size, color=colours.BLUE, alpha=0.6, lw=0), rows)
        across, up = x[rows] - x[rows].mean(), y[rows] - y[rows].mean()
        ends = np.array([across.min(), across.max()])
        line = y[rows].mean() + ends * (across @ up) / (across @ across)
        axes.plot(ends + x[rows].mean(), line, color=colours.RED)
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.grid()

    caption = (
        f"Each dot is an area, and the line is the least-squares fit. The one coefficient for all "
        f"of them, {number(result.global_r)}, can hide local ones of either sign."
    )
    return Chart("The global relationship", caption, draw, (6.5, 4.2))


def _monte_carlo(statistics: dict[str, Coefficients]) -> Chart:
    def draw(figure: Figure) -> None:
        grid = figure.subplots(2, 2, sharey="row", sharex="col")
        for (top, bottom), (name, each) in zip(grid.T, statistics.items()):
            _draw_permutations(top, bottom, name, each)
        grid[0, 0].set(ylabel="Variance over the map", ylim=(0, None))
        grid[1, 0].set(ylabel="Lowest to highest coefficient", ylim=(-1, 1))
        grid[0, 0].legend(loc="lower right", ncol=2)

    caption = (
        "The pairs of values were dealt to the areas at random, again and again. If the observed "
        "variance stands above nearly all the simulated ones, the relationship varies over the map."
    )
    return Chart("Observed against simulated maps", caption, draw, (9.0, 5.4))


def _draw_permutations(top: Any, bottom: Any, name: str, each: Coefficients) -> None:
    simulated = each.simulated
    order = np.argsort(simulated.variances)
    ranks = np.arange(1, len(order) + 1)
    top.plot(ranks, simulated.variances[order], ".", ms=4, color=colours.GREY, label="Simulated")
    top.axhline(each.variance, color=colours.RED, label="Observed")
    top.set_title(
        name if np.isnan(each.monte_carlo_p) else f"{name}: {p_value(each.monte_carlo_p)}"
    )
    bottom.vlines(ranks, simulated.minima[order], simulated.maxima[order], colours.GREY, lw=0.8)
    for extreme in (np.fmin.reduce(each.r), np.fmax.reduce(each.r)):
        bottom.axhline(extreme, color=colours.RED)
    bottom.set_xlabel("Simulated maps, by their variance")
