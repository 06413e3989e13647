"""The report of a soap film."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ...progress import Progress
from ...soap.contours import trace_contours
from ...soap.results import SoapFilm
from ...soap.surface import Grid
from ...soap.trends import Trends
from ..maps import Basemap
from ..references import MARRA, WOOD
from ..report import Block, Report, Section, Table, number, p_value
from . import maps
from .diagnostics import residual_chart

_CLEAR_BIC = 6
_MOST_ROWS = 200


def soap_report(
    result: SoapFilm,
    name: str,
    basemap: Basemap,
    grid: Grid,
    trends: Trends,
    progress: Progress | None = None,
) -> Report:
    """`name` says what the values are."""
    contours = trace_contours(result.surface, grid, maps.shown_periods(result), progress)
    smooth = result.residual_smooth(progress)
    sections = [
        Section("Maps", maps.period_maps(result, name, basemap, grid, contours)),
        _trends(result, trends),
        *([Section("Covariates", [_effects(result)])] if result.effects else []),
        Section("The model", [*_model(result), maps.certainty_maps(result, basemap)]),
        Section(
            "Does it fit?",
            [residual_chart(result), maps.residual_maps(result, smooth, basemap), _basis(result)],
        ),
    ]
    figures = [
        ("Areas", int(result.used.sum())),
        ("Periods", len(result.times)),
        ("Deviance explained", f"{result.deviance_explained:.1%}"),
        ("Effective degrees of freedom", result.edf),
    ]
    title = f"Soap-film smoothing: {name}"
    return Report(title, _summary(result, trends), figures, sections, [MARRA, WOOD])


def _summary(result: SoapFilm, trends: Trends) -> str:
    several, last = len(result.times) > 1, result.fit[result.used, -1]
    text = (
        f"A smooth surface was fitted to {len(last):,} areas"
        f"{f' over {len(result.times)} periods' * several}, without crossing water. It explains "
        f"{result.deviance_explained:.0%} of the variation (deviance), and "
        f"{f'in {result.labels[-1]} ' * several}runs from {number(last.min())} to "
        f"{number(last.max())}."
    )
    if several:
        first, final = trends.median[0, [0, -1]]
        text += f" Its average went from {number(first)} in {result.labels[0]} to {number(final)}."
    return text


def _trends(result: SoapFilm, trends: Trends) -> Section:
    ends = sorted({0, len(result.times) - 1})
    several = len(ends) > 1
    header = ["Zone"]
    for period in ends:
        header += [result.labels[period] if several else "Average", "95% interval"]
    rows = []
    for zone, label in enumerate(trends.zones[:_MOST_ROWS]):
        row: list[object] = [label if zone else "All areas"]
        for period in ends:
            low, high = trends.lo[zone, period], trends.hi[zone, period]
            row += [trends.median[zone, period], f"{number(low)} to {number(high)}"]
        rows.append(row)
    caption = "The intervals are for the average of the smooth surface, not of the data."
    caption += f" These are the first {_MOST_ROWS} rows." * (len(trends.zones) > _MOST_ROWS)
    table = Table("Average of the fit", header, rows, caption)
    if not several:
        return Section("Averages", [table])
    return Section("Over time", [maps.trend_chart(result, trends), table, _interaction(result)])


def _interaction(result: SoapFilm) -> str:
    gain = result.bic_additive - result.bic
    extra = max(result.edf - result.edf_additive, 0)
    closer = gain + extra * np.log(np.isfinite(result.residuals).sum())
    if gain > _CLEAR_BIC:
        verdict = "The pattern has changed: places have not all moved in step."
    elif closer > 4 * extra + _CLEAR_BIC:
        verdict = (
            "The pattern has shifted by more than chance would explain, but the shifts are small "
            "beside the detail that it takes to describe them."
        )
    elif gain < -_CLEAR_BIC:
        verdict = (
            "One fixed pattern that rises and falls as a whole describes the data more "
            "economically, so read little into the differences in shape between the maps."
        )
    else:
        verdict = "The data does not say whether the pattern has changed."
    return (
        f"{verdict} The BIC, where lower is better, is {result.bic:,.1f} for this model and "
        f"{result.bic_additive:,.1f} for the one that is additive in space and time."
    )


def _effects(result: SoapFilm) -> Table:
    logarithmic, rows = result.family != "gaussian", []
    for effect in result.effects:
        values = effect.estimate + np.array([0, -1.96, 1.96]) * effect.standard_error
        shown = 100 * np.expm1(np.minimum(values, 30)) if logarithmic else values
        texts = [number(each) + "%" * logarithmic for each in shown]
        chance = p_value(2 * ndtr(-abs(effect.estimate) / effect.standard_error))
        interval = f"{texts[1]} to {texts[2]}"
        rows.append(
            (effect.term, effect.estimate, effect.standard_error, texts[0], interval, chance)
        )
    header = ("Covariate", "Coefficient", "Standard error", "Effect", "95% interval", "Test")
    caption = "The effect is that of one unit more, between two areas at the same place and time."
    return Table("Effects", header, rows, caption)


def _model(result: SoapFilm) -> list[Block]:
    link = "the identity link" if result.family == "gaussian" else "a log link"
    power = f" with power {result.power:g}" * (result.family == "tweedie")
    blocks: list[Block] = [
        f"The family is {result.family.capitalize()}{power}, with {link} and a dispersion of "
        f"{number(result.dispersion)}."
    ]
    if np.isfinite(result.area_effect).any():
        size = number(result.area_sd) if result.family == "gaussian" else f"{result.area_sd:.0%}"
        blocks.append(
            "The smoothness and the intervals allow for residuals that persist. Areas stand out "
            f"from the surface for good by about {size}, and the rest of an area's residual has a "
            f"correlation of {result.carry_over:.2f} from one period to the next."
        )
    elif np.isfinite(repeat := _repeat_correlation(result)):
        advice = " So the intervals are too narrow: turn AREA_EFFECT on." * bool(repeat > 0.2)
        blocks.append(
            "Periods are taken as independent. An area's residuals have a correlation of "
            f"{repeat:.2f} from one period to the next.{advice}"
        )
    return blocks


def _repeat_correlation(result: SoapFilm) -> float:
    earlier, later = result.deviance_residuals[:, :-1], result.deviance_residuals[:, 1:]
    both = np.isfinite(earlier + later)
    if both.sum() < 10 or not earlier[both].std() * later[both].std():
        return np.nan
    return float(np.corrcoef(earlier[both], later[both])[0, 1])


def _basis(result: SoapFilm) -> Table:
    rows = [
        (
            each.part.capitalize(),
            each.size,
            f"{each.edf:,.1f}",
            "Too small" if each.too_small else "Large enough",
        )
        for each in result.basis
    ]
    caption = (
        "A basis is too small when the fit uses most of it and a pattern is left. The correlation "
        f"of neighbours' residuals (Moran's I) is {result.neighbour_likeness:.2f}."
    )
    return Table("Size of the basis", ("Part", "Functions", "Used", "Verdict"), rows, caption)
