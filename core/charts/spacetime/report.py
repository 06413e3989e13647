"""The report of the space-time model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ...spacetime.results import Holdout, SpaceTimeResult
from ..maps import Basemap, colour_bar, colour_scale
from ..references import BHATTACHARJEE
from ..report import Block, Chart, Report, Section, number
from ..traces import parameter_table, trace_chart
from . import words
from .curves import fan_chart, group_chart, overall_chart
from .scores import comparison_table, holdout_chart, ranking_chart, span


def space_time_report(result: SpaceTimeResult, name: str, basemap: Basemap | None = None) -> Report:
    """Describe a fit. Without a `basemap` there are no maps."""
    curves: list[Block] = [overall_chart(result), group_chart(result), fan_chart(result)]
    if result.forecast.any():
        curves.append(
            "A forecast carries each group's straight trend on, and lets each area's departure "
            "from it fade as it has in the past. It does not foresee a turn in the trend. "
            + "It needs no future population: the last known exposure weights the groups and the "
            "areas." * result.has_exposure
        )
    sections = [Section("Estimates" + " and forecasts" * bool(result.forecast.any()), curves)]
    if basemap is not None:
        sections.append(
            Section("Maps", [_level_maps(result, basemap), _change_maps(result, basemap)])
        )
    sections += [_comparison(result), _parameters(result)]
    name, last = words.total_name(result), _last_fitted(result)
    figures: list[tuple[str, object]] = [
        (f"{name}, {result.labels[last]}", result.overall.est[last])
    ]
    if result.forecast.any():
        figures.append((f"Forecast for {result.labels[-1]}", result.overall.est[-1]))
    if result.holdout:
        figures.append(("Hold-out MSE", result.chosen.mse))
        figures.append(("MSE of the last value", result.holdout.mse_last_value))
    if not result.laplace:
        figures.append(("Largest R-hat", result.max_rhat))
    return Report(f"Space-time model: {name}", _summary(result), figures, sections, [BHATTACHARJEE])


def _last_fitted(result: SpaceTimeResult) -> int:
    return int((~result.forecast).sum()) - 1


def _summary(result: SpaceTimeResult) -> str:
    last, overall = _last_fitted(result), result.overall
    groups = f" and {len(result.groups)} groups" * (len(result.groups) > 1)
    model = result.chosen.model if groups else result.chosen.model.replace("interaction", "full")
    text = (
        f'The model "{result.chosen.model}" was fitted to {result.used.sum():,} areas{groups} over '
        f"{span(result.labels[: last + 1])}, on the {result.transform.label}. "
        f"{words.MODELS[model]} "
        f"For all areas together the estimate went from {number(overall.est[0])} to "
        f"{number(overall.est[last])}."
    )
    if result.forecast.any():
        text += (
            f" The forecast for {result.labels[-1]} is {number(overall.est[-1])}, with a 95% "
            f"interval from {number(overall.lo[-1])} to {number(overall.hi[-1])}."
        )
    return f"{text} {_verdict(result, result.holdout)}" if result.holdout else text


def _verdict(result: SpaceTimeResult, test: Holdout) -> str:
    mse = result.chosen.mse
    return (
        f"With {span(test.labels)} kept back, its mean squared error was {number(mse)}: "
        f"{'better than' if mse < test.mse_last_value else 'no better than'} the "
        f"{number(test.mse_last_value)} of simply repeating the last value."
    )


def _comparison(result: SpaceTimeResult) -> Section:
    test, chosen, count = result.holdout, result.chosen, len(result.comparison)
    blocks: list[Block] = []
    if count > 1:
        neighbours = f' with the neighbours "{chosen.neighbours}"' * (chosen.neighbours != "none")
        blocks.append(
            f'Of {count} candidates, the model "{chosen.model}"{neighbours} was kept, because it '
            f"has the lowest {'error on the periods kept back' if test else 'WAIC'}."
        )
    if len({candidate.neighbours for candidate in result.comparison} - {"none"}) > 1:
        blocks.append(
            "Neighbours that were estimated from these same values have seen them already, which "
            "flatters their scores. For a strict test, estimate them without the last periods, "
            "and keep those back here."
        )
    if test:
        again = not result.forecast[result.labels.index(test.labels[0])]
        blocks.append(
            f"{test.coverage:.0%} of the values kept back lay within their 95% intervals."
            + " The scores are from the fit without those periods. The estimates, forecasts and "
            "parameters are from a second fit, to all periods." * again
        )
    elif result.forecast.any():
        blocks.append("The forecast has not been tested. To test it, keep the last periods back.")
    blocks.append(comparison_table(result))
    if count > 1:
        blocks.append(ranking_chart(result))
    if test:
        blocks.append(holdout_chart(result, test))
    return Section("How good is the model?", blocks)


def _parameters(result: SpaceTimeResult) -> Section:
    names = result.parameters.name
    first = 2 * result.rates.est.shape[2]
    meanings = "; ".join(f"{name}: {words.PARAMETERS[name]}" for name in names[first:])
    caption = (
        f"On the {result.transform.label}. mu and beta: each group's intercept and change per "
        f"period, with the first period counted as 1; {meanings}."
    )
    table = parameter_table(result.parameters, caption)
    text = f"The priors of the variances are {result.priors}. " + (
        f"The variance of the noise falls as exposure to the power {result.noise_power:g}, so "
        "small areas are smoothed more; delta2 is its mean over the areas."
        if result.noise_power
        else "The noise is taken to be equal in all areas."
    )
    if result.laplace:
        approximate = (
            "At this size the parameters come from a Laplace approximation to their posterior, "
            "not from Markov chains, so there is no R-hat. Given the parameters, the estimates and "
            "forecasts are computed without approximation."
        )
        rows = [row[:-2] for row in table.rows]
        table = replace(table, header=table.header[:-2], rows=rows, caption=caption)
        return Section("Parameters", [approximate, text, table])
    traces = trace_chart(names[first:], result.draws[:, :, first:])
    return Section("Parameters and convergence", [text, table, traces])


def _level_maps(result: SpaceTimeResult, basemap: Basemap) -> Chart:
    last, totals = _last_fitted(result), result.totals
    shown = {
        f"{result.labels[0]}, estimate": totals.est[:, 0],
        f"{result.labels[last]}, observed": totals.observed[:, last],
        f"{result.labels[last]}, estimate": totals.est[:, last],
    }
    if result.forecast.any():
        shown[f"{result.labels[-1]}, forecast"] = totals.est[:, -1]
    across, up = np.ptp(basemap.bounds, axis=0)
    rows = 2 if len(shown) == 4 and across > 0.9 * up else 1

    def draw(figure: Figure) -> None:
        panels = list(np.ravel(figure.subplots(rows, len(shown) // rows)))
        scale = colour_scale(np.concatenate(list(shown.values())))
        limits = scale.norm.vmin, scale.norm.vmax
        for axes, (title, values) in zip(panels, shown.items()):
            basemap.choropleth(axes, values, title, limits=limits, legend=None)
        colour_bar(panels, scale, words.total_name(result))

    caption = "All maps share one scale." + " Grey areas have no value." * bool(
        np.isnan(totals.observed[:, last]).any()
    )
    return Chart(words.total_name(result), caption, draw, basemap.size(len(shown) // rows, rows))


def _change_maps(result: SpaceTimeResult, basemap: Basemap) -> Chart:
    last, totals = _last_fitted(result), result.totals

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        change = totals.est[:, last] - totals.est[:, 0]
        basemap.choropleth(left, change, f"Change, {span(result.labels[: last + 1])}", centre=0)
        width = totals.hi[:, -1] - totals.lo[:, -1]
        basemap.choropleth(right, width, f"Width of the 95% interval, {result.labels[-1]}")

    caption = "Both are in the unit of the maps above. A wider interval is a less certain figure."
    return Chart("Change and uncertainty", caption, draw, basemap.size(2))
