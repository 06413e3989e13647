"""How the candidates compare, and how they did on the periods kept back."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure

from ... import colours
from ...arrays import Floats
from ...spacetime.options import MODELS
from ...spacetime.results import Candidate, Holdout, SpaceTimeResult
from .. import theme
from ..linking import link
from ..report import Chart, Table, number
from .curves import legend_above, shown_groups
from .words import rate_name

LAST_VALUE = "Repeating the last value"
_MARKERS = "osD^vP"
_MOST_NAMED_AREAS = 45


def comparison_table(result: SpaceTimeResult) -> Table:
    """Every candidate's scores; with a hold-out, beside those of the naive forecast."""
    test = result.holdout
    header = ["Model", "Neighbours", "Mean deviance", "pD₄", "DIC₄", "WAIC"]
    rows: list[list[object]] = [
        [c.model, c.neighbours, c.dbar, c.pd4, c.dic4, c.waic]
        + [c.mse, c.rad] * bool(test)
        + ["chosen" * c.chosen]
        for c in result.comparison
    ]
    caption = (
        "Lower is better. WAIC estimates how well a model would predict new values in the fitted "
        "periods. DIC₄ is the mean deviance plus pD₄, the effective number of parameters. It "
        "includes the density of the effects, so it can rank only models with equally many of "
        "them, and is not used to choose. Differences under about 10 in either may be chance."
    )
    if test:
        header += ["MSE", "RAD"]
        rows.append([LAST_VALUE, "", *[None] * 4, test.mse_last_value, test.rad_last_value, ""])
        caption += (
            " MSE is the mean squared error on the periods kept back, and RAD the mean relative "
            f"error, both on the {result.transform.label}."
        )
    return Table("Scores", [*header, ""], rows, caption)


def ranking_chart(result: SpaceTimeResult) -> Chart:
    """The score by which the choice was made."""
    test = result.holdout
    lowest = min(c.waic for c in result.comparison)
    several = len({c.neighbours for c in result.comparison} - {"none"}) > 1

    def entry(c: Candidate) -> tuple[float, str, str]:
        name = f"{c.model}, {c.neighbours}" if several and c.neighbours != "none" else c.model
        return c.mse if test else c.waic - lowest, name, colours.BLUE if c.chosen else colours.GREY

    entries = [entry(candidate) for candidate in result.comparison]
    if test:
        entries.append((test.mse_last_value, LAST_VALUE, colours.ORANGE))
    scores, names, fills = zip(*sorted(entries)[:40])

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bars = axes.barh(range(len(names)), scores, 0.65, color=fills)
        axes.bar_label(bars, [number(s) if test else f"{s:,.0f}" for s in scores], padding=3)
        axes.set_yticks(range(len(names)), names)
        axes.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, 1.1 * max(scores) or 1))
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel(
            "Mean squared error on the periods kept back" if test else "WAIC above the best"
        )

    caption = "Shorter is better, and the first of the models is the one that was kept."
    return Chart("The candidates in order", caption, draw, (9.0, 0.8 + 0.26 * len(names)))


def holdout_chart(result: SpaceTimeResult, test: Holdout) -> Chart:
    """The held-out values against each model's forecast, area by area."""
    groups, left_out = shown_groups(result)
    known = np.isfinite(test.observed)
    columns = 1 if len(groups) == 1 else 2

    def means(rates: Floats, rows: Floats, group: int) -> Floats:
        counted = known[rows, :, group]
        return np.where(counted, rates[rows, :, group], 0).sum(axis=1) / counted.sum(axis=1)

    def draw(figure: Figure) -> None:
        keys = {}
        for axes, group in zip(theme.grid(figure, len(groups), columns), groups):
            rows = np.flatnonzero(known[:, :, group].any(axis=1))
            rows = rows[np.argsort(means(test.observed, rows, group), kind="stable")]
            ranks, size = np.arange(len(rows)) + 1, float(np.clip(900 / (len(rows) + 1), 2, 16))
            observed = means(test.observed, rows, group)
            (keys["Observed"],) = axes.plot(ranks, observed, color=colours.INK, lw=1, zorder=3)
            last = means(test.last_value, rows, group)
            keys[LAST_VALUE] = link(
                axes.scatter(ranks, last, size, colours.GREY, marker="x", lw=0.7), rows
            )
            for name, rates in test.forecasts.items():
                index, chosen = MODELS.index(name), name == result.chosen.model
                colour = colours.category(index)
                dots = axes.scatter(
                    ranks, means(rates, rows, group), size, marker=_MARKERS[index], lw=0.7,
                    ec=colour, fc=colour if chosen else "none", zorder=2 + chosen / 2,
                )  # fmt: skip
                keys[name] = link(dots, rows)
            if len(rows) <= _MOST_NAMED_AREAS:
                axes.set_xticks(ranks, [result.ids[row][:14] for row in rows], rotation=90, size=6)
            axes.set_title(result.groups[group] if result.groups else "")
        figure.supylabel(rate_name(result), size=9)
        figure.supxlabel("Areas, from the lowest observed value to the highest", size=9)
        legend_above(figure, keys, markerscale=math.sqrt(20 / size))

    return Chart(
        "Held-out values and their forecasts, by area",
        f"{'Means over' if len(test.labels) > 1 else 'Values in'} {span(test.labels)}, which the "
        "models did not see. The closer a mark is to "
        f"the line, the better the forecast. Filled marks are the chosen model's.{left_out}",
        draw,
        (9.0, 4.4 if len(groups) == 1 else 0.8 + 2.2 * math.ceil(len(groups) / columns)),
    )


def span(labels: tuple[str, ...]) -> str:
    """Some consecutive periods, for a sentence."""
    return f"{labels[0]} to {labels[-1]}" if len(labels) > 1 else labels[0]
