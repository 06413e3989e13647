"""The charts of the direct estimates."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from ... import colours
from ...arrays import Floats
from ...smallarea.options import MAX_CV
from ...survey.indicators import INDICATORS, TITLES
from ...survey.results import DirectEstimates, Estimates
from .. import theme
from ..grids import number_grid
from ..linking import link
from ..maps import Basemap, colour_bar, colour_scale
from ..report import Chart

_NAMED_ROWS = 50
_MAPPED_PARTS = 4
_NO_ESTIMATE = "Cannot be estimated"


def ranked_chart(result: DirectEstimates, names: tuple[str, ...], title: str) -> Chart:
    """The areas in the order of the first indicator, with an interval for each of `names`."""
    estimates, parts = result.areas, max(len(result.areas.breakdown), 1)
    sampled = np.unique(estimates.area_of_row[estimates.sample_size > 0])
    leading = estimates.values[:, INDICATORS.index(names[0])].reshape(-1, parts)[sampled]
    known = np.isfinite(leading)
    middle = np.where(known, leading, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    order = sampled[np.argsort(middle, kind="stable")]
    named = len(order) <= _NAMED_ROWS

    def draw(figure: Figure) -> None:
        panels = theme.grid(figure, len(names), 4, sharey=True)
        for axes, name in zip(panels, names):
            for part in range(parts):
                heights = np.arange(len(order)) + 0.7 * ((parts - 1) / 2 - part) / parts
                _intervals(axes, result, INDICATORS.index(name), order, part, heights)
            axes.set_title(TITLES[name].replace(", ", ",\n"))
            axes.locator_params(axis="x", nbins=4)
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
            axes.grid(axis="x")
            axes.tick_params(axis="y", length=0)
        labels = [theme.shorten(estimates.areas[area]) for area in order] if named else []
        panels[0].set_yticks(range(len(labels)), labels)
        panels[0].set_ylabel("" if named else f"{len(order):,} areas, in the order of this panel")
        panels[0].set_ylim(-0.7 - len(order) / 100, len(order) * 1.01 - 0.3)
        if estimates.breakdown and parts <= len(colours.CATEGORIES):
            keys = [panels[0].scatter([], [], color=colours.category(at)) for at in range(parts)]
            texts = [theme.shorten(part) for part in estimates.breakdown]
            panels[-1].legend(keys, texts, loc="upper left", bbox_to_anchor=(1, 1))

    caption = "Each line is the estimate ± 1.96 standard errors, and the dashed line is the nation."
    bare = np.isfinite(estimates.values) & ~(estimates.standard_errors > 0)
    if bare[:, [INDICATORS.index(name) for name in names]].any():
        caption += " A hollow dot has no interval: its sample is too small to show any variation."
    height = min(1.4 + len(order) * (0.1 + 0.05 * parts), 9.0) if named else 5.4
    return Chart(title, caption, draw, (9.0, max(height, 2.4)))


def _intervals(
    axes: Any, result: DirectEstimates, place: int, areas: Any, part: int, heights: Floats
) -> None:
    rows = areas * max(len(result.areas.breakdown), 1) + part
    value, error = result.areas.values[rows, place], result.areas.standard_errors[rows, place]
    colour, spread = colours.category(part), error > 0
    is_rate = INDICATORS[place].startswith("arpr")
    lowest = -np.inf if INDICATORS[place] in ("pci", "rpt") else 0
    ends = np.clip([value - 1.96 * error, value + 1.96 * error], lowest, 100 if is_rate else np.inf)
    segments = np.stack([ends.T, np.column_stack([heights, heights])], axis=2)[spread]
    size = float(np.clip(600 / len(result.areas.values), 1, 18))
    tint = colours.blend(colour, "#ffffff", 0.55 if size > 1 else 0.75)
    lines = LineCollection(segments, colors=tint, lw=0.3 * np.sqrt(size))
    axes.add_collection(link(lines, areas[spread]))
    fills = np.where(spread, colour, "#ffffff").tolist()
    link(axes.scatter(value, heights, s=size, c=fills, ec=colour, lw=0.6, zorder=3), areas)
    if np.isfinite(nation := result.nation.values[part, place]):
        axes.axvline(nation, color=colour if result.areas.breakdown else colours.INK, ls="--", lw=1)
    known = value[np.isfinite(value)]
    if not len(known) and not part:
        axes.text(0.5, 0.5, _NO_ESTIMATE, ha="center", transform=axes.transAxes)


def map_chart(estimates: Estimates, basemap: Basemap) -> Chart:
    """Mean income and the poverty rate, for each of the first few values of a breakdown."""
    parts = estimates.breakdown or ("",)
    shown = parts[:_MAPPED_PARTS]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(shown), 2, squeeze=False)
        for column, name in zip(panels.T, ("pci", "arpr_n")):
            place = INDICATORS.index(name)
            values = estimates.values[:, place].reshape(-1, len(parts))
            muted = estimates.uncertain[:, place].reshape(-1, len(parts))
            scale = colour_scale(values)
            for part, (axes, label) in enumerate(zip(column, shown)):
                basemap.choropleth(
                    axes,
                    values[:, part],
                    TITLES[name] + f": {theme.shorten(label, 16)}" * bool(label),
                    limits=(scale.norm.vmin, scale.norm.vmax),
                    legend=None,
                    muted=muted[:, part],
                )
            colour_bar(list(column), scale)

    caption = (
        f"An area is washed out where its standard error is over {MAX_CV:.0%} of the "
        "estimate, or unknown. Grey areas have no sample."
    )
    if len(parts) > len(shown):
        caption += f" The first {len(shown)} of {len(parts)} groups are shown; the layer has all."
    return Chart("Income and poverty on the map", caption, draw, basemap.size(2, len(shown)))


def precision_chart(estimates: Estimates) -> Chart:
    """Relative standard errors against the sample size."""

    def draw(figure: Figure) -> None:
        panels = theme.grid(figure, 3, sharex=True, sharey=True)
        for axes, name in zip(panels, ("pci", "arpr_n", "gini")):
            error = 100 * estimates.relative_errors[:, INDICATORS.index(name)]
            rows = np.flatnonzero(np.isfinite(error))
            fills = np.where(error[rows] > 100 * MAX_CV, colours.RED, colours.BLUE).tolist()
            size = float(np.clip(3000 / max(len(rows), 1), 2, 20))
            dots = axes.scatter(estimates.sample_size[rows], error[rows], s=size, c=fills, lw=0)
            link(dots, estimates.area_of_row[rows])
            axes.axhline(100 * MAX_CV, color=colours.INK, ls="--", lw=1)
            axes.set(title=TITLES[name], xlabel="Persons in the sample")
            axes.grid(axis="y")
        sizes = estimates.sample_size[estimates.sample_size > 0]
        panels[0].set(xscale="log", xlim=(sizes.min() / 1.5, sizes.max() * 1.5))
        if sizes.max() < 100 * sizes.min():
            panels[0].xaxis.get_major_locator().set_params(subs=(1, 2, 5))
        panels[0].xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        panels[0].xaxis.set_minor_formatter(NullFormatter())
        panels[0].set_ylim(bottom=0)
        panels[0].set_ylabel("Standard error, % of the estimate")

    caption = "Estimates above the dashed line are too uncertain to publish as they are."
    return Chart("Precision and sample size", caption, draw, (9.0, 3.2))


def correlation_chart(estimates: Estimates) -> Chart:
    """The correlations between the indicators' sampling errors, averaged over the areas."""
    errors = np.where(estimates.standard_errors > 0, estimates.standard_errors, np.nan)
    each = estimates.covariance / (errors[:, :, None] * errors[:, None, :])
    counts = np.isfinite(each).sum(axis=0)
    mean = np.nansum(each, axis=0) / np.where(counts, counts, np.nan)
    mean[np.triu_indices(len(mean))] = np.nan

    def draw(figure: Figure) -> None:
        rows = [f"{TITLES[name]}: {name}" for name in INDICATORS[1:]]
        number_grid(figure.subplots(), mean[1:, :-1], rows, INDICATORS[:-1], 1.0)

    caption = (
        "The correlation of two indicators' errors within an area, averaged over the areas. A "
        "sample that happens to be rich also has too few poor. The small-area model uses this to "
        "let each indicator correct the others."
    )
    return Chart("Errors that go together", caption, draw, (7.5, 2.9))
