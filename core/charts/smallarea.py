"""The report of a small-area model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import examples
from ..smallarea.options import MAX_CV
from ..smallarea.results import Diagnostics, Model, SmallAreaEstimates
from .maps import Basemap
from .references import FABRIZI
from .report import Block, Report, Section, Table, number, p_value
from .smallarea_figures import Figures, predictive_chart
from .traces import parameter_table, trace_chart

_MOST_CHARTED = 4
_MOST_TRACES = 6


def small_area_report(
    result: SmallAreaEstimates, basemap: Basemap | None = None, max_cv: float = MAX_CV
) -> Report:
    """`basemap` has an entry for each row. Estimates past `max_cv` count as too uncertain."""
    sections = []
    for position, model in enumerate(result.models):
        own = _sections(result, model, basemap, max_cv)
        if position >= _MOST_CHARTED:
            tables = [b for section in own for b in section.blocks if isinstance(b, Table)]
            note = f"Charts are drawn for the first {_MOST_CHARTED} values of the breakdown only."
            own = [Section("Tables", [note, *tables])]
        prefix = f"{model.label}: " * bool(model.label)
        sections += [Section(prefix + each.heading, _labelled(each, prefix)) for each in own]
    used = np.flatnonzero(result.used)
    figures: list[tuple[str, object]] = [
        ("Rows estimated" if result.models[0].label else "Areas estimated", len(used)),
        ("Without a sample", int((~result.sampled[used]).sum())),
        ("Variance removed", f"{np.mean(_gains(result, used)):.0%}"),
    ]
    if result.settings.method == "hb":
        figures += [
            ("Largest R-hat", f"{result.max_rhat:.3f}"),
            ("Predictive check, p", f"{result.predictive_p:.2f}"),
        ]
    title = f"Small-area estimates: {examples(result.names, 7)}"
    return Report(title, _summary(result, max_cv), figures, sections, [FABRIZI])


def _labelled(section: Section, prefix: str) -> list[Block]:
    """The results panel lists charts by title alone, so each names its part of the breakdown."""
    return [
        block if isinstance(block, (str, Table)) else replace(block, title=prefix + block.title)
        for block in section.blocks
    ]


def _gains(result: SmallAreaEstimates, rows: Ints) -> Floats:
    """The share (K) by which the variance falls, averaged over the sampled areas."""
    return np.nanmean(1 - (result.sd[rows] / result.direct_se[rows]) ** 2, axis=0)


def _summary(result: SmallAreaEstimates, max_cv: float) -> str:
    settings, used = result.settings, np.flatnonzero(result.used)
    method = "A hierarchical Bayes model" if settings.method == "hb" else "The EBLUP"
    sources = examples(result.covariates, 8) or "the other areas"
    sources += ", and with the neighbours' results" * settings.spatial
    count = max(len(model.rows) for model in result.models)
    text = f"{method} estimated {count:,} areas by combining the survey with {sources}."
    if result.models[0].label:
        labels = examples((model.label for model in result.models), 6)
        text += f" Each value of the breakdown ({labels}) was fitted by itself."
    gain = float(np.mean(_gains(result, used)))
    uncertain = int((~(result.cv[used] <= max_cv)).sum())
    text += (
        f" Where there is a sample, the variance {'falls' if gain >= 0 else 'rises'} by "
        f"{abs(gain):.0%} on average. {f'{uncertain:,}' if uncertain else 'None'} of the "
        f"{result.cv[used].size:,} estimates {'is' if uncertain < 2 else 'are'} too uncertain to "
        "publish."
    )
    if settings.method != "hb":
        return text
    if all(model.diagnostics and model.diagnostics.converged for model in result.models):
        return f"{text} The chains converged."
    return f"{text} The chains did not converge, so do not publish any of these estimates."


def _sections(
    result: SmallAreaEstimates, model: Model, basemap: Basemap | None, max_cv: float
) -> list[Section]:
    figures = Figures(result, model.rows)
    maps: list[Block] = []
    if basemap is not None:
        maps = [figures.maps(basemap, max_cv), figures.before_and_after(basemap)]
    estimates: list[Block] = [
        "A direct estimate uses only the area's own sample. The model weighs it against what the "
        "covariates predict, and trusts it the more, the more precise it is. An area without a "
        "sample gets the prediction, with a wider interval.",
        *maps[:1],
        figures.intervals(),
    ]
    gained: list[Block] = [
        _precision_table(result, model.rows, max_cv),
        *maps[1:],
        figures.against_direct(),
        figures.precision(),
    ]
    compared: list[Block] = [
        "Direct estimates differ between areas more than the true values do, and model estimates "
        "less. The constrained estimates (_chb) are stretched to the spread that the true values "
        "should have. Use them, and the indices made from them, to compare areas or to count "
        "those past a threshold; use the estimates (_est) for one area at a time.",
        _spread_table(result, model.rows),
        figures.indices(),
        *([figures.index_pairs()] if len(result.names) > 1 else []),
    ]
    return [
        Section("Estimates", estimates),
        Section("What the model adds", gained),
        Section("Areas against the nation", compared),
        Section("The model", _model_blocks(result, model)),
    ]


def _precision_table(result: SmallAreaEstimates, rows: Ints, max_cv: float) -> Table:
    seen = np.isfinite(result.direct[rows])
    return Table(
        "Precision",
        (
            *("Indicator", "Sampled areas", "Direct error", "Model error", "Variance removed, %"),
            *("Publishable, direct", "Publishable, model", "Smoothed"),
        ),
        list(
            zip(
                result.names,
                seen.sum(axis=0),
                np.nanmean(result.direct_se[rows], axis=0),
                np.nanmean(np.where(seen, result.sd[rows], np.nan), axis=0),
                np.round(100 * _gains(result, rows)).astype(int),
                (result.direct_se[rows] <= max_cv * np.abs(result.direct[rows])).sum(axis=0),
                (result.cv[rows] <= max_cv).sum(axis=0),
                result.smoothed[rows].sum(axis=0),
            )
        ),
        f"Errors are mean standard errors over the sampled areas. Of all {len(rows):,} areas, "
        f"those with an error of at most {100 * max_cv:g}% of the estimate count as publishable. "
        "Smoothed counts the sampling variances that were replaced.",
    )


def _spread_table(result: SmallAreaEstimates, rows: Ints) -> Table:
    values = (result.direct, result.estimate, result.constrained)
    seen = np.isfinite(result.direct[rows])
    spreads = [np.std(each[rows], axis=0, where=seen) for each in values]
    index = result.index[rows]
    return Table(
        "Spread between the areas",
        ("Indicator", "Nation", "Direct", "Model", "Constrained", "Lowest index", "Highest index"),
        list(
            zip(
                result.names,
                result.national[rows[0]],
                *spreads,
                index.min(axis=0),
                index.max(axis=0),
            )
        ),
        "Direct, Model and Constrained are standard deviations over the sampled areas.",
    )


def _model_blocks(result: SmallAreaEstimates, model: Model) -> list[Block]:
    meaning = (
        "beta is the change in an indicator for one unit of a covariate, or against the first "
        "category. sigma is the standard deviation of what the covariates leave unexplained."
    )
    if result.settings.spatial:
        meaning += " rho runs from 0, where neighbours are unrelated, to 1."
    if any(name.startswith("cor_") for name in model.parameters.name):
        meaning += " cor is the correlation of two indicators' unexplained parts."
    table = parameter_table(model.parameters, meaning)
    if model.diagnostics is None:
        header = ("Name", "Estimate", "Standard error", *table.header[3:5])
        return [
            "Each indicator was fitted alone, by restricted maximum likelihood (REML). The errors "
            "allow for the estimation of the coefficients and of the variance.",
            Table(table.title, header, [row[:5] for row in table.rows], meaning),
        ]
    diagnostics, parameters = model.diagnostics, model.parameters
    slowest = np.sort(np.argsort(parameters.ess, kind="stable")[:_MOST_TRACES])
    traces = trace_chart([parameters.name[at] for at in slowest], diagnostics.traces[..., slowest])
    if len(slowest) < len(parameters.name):
        which = f" These are the {len(slowest)} parameters with the fewest effective draws."
        traces = replace(traces, caption=traces.caption + which)
    return [
        _verdict(result, diagnostics),
        table,
        traces,
        predictive_chart(diagnostics),
        _sensitivity_table(diagnostics),
    ]


def _verdict(result: SmallAreaEstimates, diagnostics: Diagnostics) -> str:
    chains, length, _ = diagnostics.traces.shape
    text = (
        f"The sampler ran {chains} {'chain' if chains == 1 else 'chains'} of {length:,} iterations "
        f"and {'converged' if diagnostics.converged else 'did not converge'}: the largest R-hat is "
        f"{diagnostics.max_rhat:.3f}, and each parameter has at least "
        f"{diagnostics.min_ess:,.0f} effective draws. The posterior predictive check gives "
        f"{p_value(diagnostics.predictive_p)}"
    )
    if len(result.names) > 1:
        each = (f"{name} {p:.2f}" for name, p in zip(result.names, diagnostics.indicator_p))
        text += f" ({', '.join(each)})"
    return f"{text}. Values near 0 or 1 would mean that the model does not fit the survey."


def _sensitivity_table(diagnostics: Diagnostics) -> Table:
    return Table(
        "Sensitivity to the priors",
        ("Other prior", "Mean shift", "Largest shift"),
        [
            (
                each.prior,
                *(number(round(shift, 3), 2) for shift in (each.mean_shift, each.max_shift)),
            )
            for each in diagnostics.sensitivity
        ],
        "How far the estimates would move, in their own standard deviations. Below about 0.5 the "
        "choice matters little. A dash means that the prior leads too far from this fit to tell.",
    )
