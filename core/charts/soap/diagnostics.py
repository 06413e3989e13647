"""The four charts of the deviance residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from ... import colours
from ...arrays import Floats, Ints
from ...soap.results import SoapFilm
from .. import theme
from ..linking import link
from ..report import Chart
from .maps import period_ticks

_MOST_DOTS = 40_000
_SQUARES = 10


def residual_chart(result: SoapFilm) -> Chart:
    """By period, by place, against the normal distribution, and against the fit."""
    residuals = result.deviance_residuals[result.rows]
    residuals = residuals / (np.sqrt(np.nanmean(residuals**2)) or 1)
    area, period = np.nonzero(np.isfinite(residuals))
    values, rows = residuals[area, period], result.rows[area]

    def draw(figure: Figure) -> None:
        by_period, by_place, normal, by_fit = theme.grid(figure, 4, 2)
        _boxes(by_period, values, period, "By period")
        labels = result.labels if len(result.labels) > 1 else [""]
        period_ticks(by_period, np.arange(len(labels)), labels, 6)
        _boxes(by_place, values, _squares(result.surface.places)[area], "By place")
        by_place.set(xticks=[], xlabel="Squares of a grid, from north to south")
        _against_normal(normal, values, rows)
        _against_fit(by_fit, np.abs(values), result.fit[rows, period], rows)

    caption = (
        "Deviance residuals, in units of their typical size. In a good fit the boxes sit on "
        "the zero line, the dots at lower left follow the diagonal, and the line at lower right is "
        "level. A tail above the diagonal is a few areas far higher than their surroundings."
    )
    return Chart("Residuals", caption, draw, (9.0, 6.4))


def _squares(places: Floats) -> Ints:
    across = int(np.clip(np.sqrt(len(places) / 8), 2, _SQUARES))
    shares = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-12)
    column, row = np.minimum(shares * across, across - 1).astype(int).T
    return np.unique(column - across * row, return_inverse=True)[1]


def _boxes(axes: Any, values: Floats, groups: Ints, title: str) -> None:
    """The middle half and the middle 95% of each group, with the median."""
    positions = np.unique(groups)
    shares: Sequence[float] = (0.025, 0.25, 0.5, 0.75, 0.975)
    low, lower, median, upper, high = np.transpose(
        [np.quantile(values[groups == group], shares) for group in positions]
    )
    axes.axhline(0, c=colours.RED, lw=0.8)
    axes.vlines(positions, low, high, colours.GREY, lw=0.7)
    axes.bar(positions, upper - lower, 0.6, lower, color=colours.SKY, zorder=2)
    axes.hlines(median, positions - 0.3, positions + 0.3, colours.INK, lw=1.2, zorder=3)
    axes.set(title=title, ylabel="Residual", xlim=(-0.8, positions.max() + 0.8))


def _against_normal(axes: Any, values: Floats, rows: Ints) -> None:
    order = np.argsort(values)
    expected = ndtri((np.arange(len(values)) + 0.5) / len(values))
    shown = (np.arange(len(values)) % (len(values) // _MOST_DOTS + 1) == 0) | (abs(expected) > 3)
    axes.axline((0, 0), slope=1, c=colours.RED, lw=0.8)
    dots = axes.scatter(expected[shown], values[order[shown]], 5, colours.BLUE, lw=0)
    link(dots, rows[order[shown]])
    axes.set(title="Against the normal distribution", xlabel="Normal quantile", ylabel="Residual")


def _against_fit(axes: Any, sizes: Floats, fit: Floats, rows: Ints) -> None:
    order = np.argsort(fit)
    shown = order[:: len(order) // _MOST_DOTS + 1]
    alpha = float(np.clip(30 / np.sqrt(len(shown)), 0.12, 0.7))
    link(axes.scatter(fit[shown], sizes[shown], 5, colours.BLUE, lw=0, alpha=alpha), rows[shown])
    bins = np.array_split(order, int(np.clip(len(order) // 100, 2, 15)))
    axes.plot(
        [fit[each].mean() for each in bins], [sizes[each].mean() for each in bins], colours.RED
    )
    axes.set(title="Size against the fit", xlabel="Fit", ylabel="Size of the residual")
