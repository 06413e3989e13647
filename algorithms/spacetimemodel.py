"""The space-time model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.spacetime import options
from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column, label_suffixes
from .shared.neighbour_input import neighbour_parameters, read_candidates
from .shared.panel_input import panel_parameters, rate_per, read_panel, value_name
from .shared.sampling import chain_parameters, parameter_columns, parameters_sink

if TYPE_CHECKING:
    from ..core.spacetime.results import SpaceTimeResult
    from .shared.areas import Areas
    from .shared.run import Run

_ESTIMATES = {
    "area": ("Area", None),
    "grp": ("Group", "text"),
    "time": ("Time", None),
    "observed": ("Observed rate", None),
    "est": ("Estimate", None),
    "lo": ("95% interval, from", None),
    "hi": ("95% interval, to", None),
    "forecast": ("Is a forecast", None),
    "period": ("Period", "text"),
}
_COMPARISON = {
    "model": "Model",
    "neighbours": "Neighbours",
    "dbar": "Mean deviance",
    "pd4": "Effective number of parameters",
    "dic4": "DIC4",
    "waic": "WAIC",
    "mse": "Hold-out mean squared error",
    "rad": "Hold-out relative average deviation",
    "chosen": "Is the one kept",
}


class SpaceTimeModel(Algorithm):
    identifier = "spacetimemodel"
    title = "Smooth and forecast rates (space-time model)"
    topic = "curves"
    keywords = ("fertility", "tfr", "mortality", "age", "bayesian", "car", "projection", "panel")
    summary = "Smooths rates by area, period and age group, and forecasts them, with intervals."
    when_to_use = (
        "You have births and women, or any counts, rates or other values, by area and period, and "
        "perhaps by age group. Rates in small areas jump about by chance. This borrows from "
        "neighbours and from nearby periods to steady them, fills gaps, and can forecast."
    )
    how_to_read = (
        "The map shows the last period: the rate over all groups, or the total fertility rate if "
        "you gave the width of the age groups. est_, lo_ and hi_ hold each period's estimate and "
        "95% interval, and the table of estimates has each group's. Trust a forecast only if, with "
        "some periods kept back, the report shows it to beat repeating the last value."
    )
    limits = (
        f"From {options.LEAST_PERIODS} to {options.MOST_PERIODS} periods, up to "
        f"{options.MOST_AREAS:,} areas, {options.MOST_GROUPS} groups and {options.MOST_CELLS:,} "
        "cells; fewer if the neighbours reach across the map. A forecast carries straight trends "
        "on, and knows nothing of seasons or turning points."
    )
    page = "space-time-model.md"
    example = {
        "INPUT": "provinces.geojson",
        "ID_FIELD": "province",
        "TABLE": "births.csv",
        "TABLE_ID_FIELD": "province",
        "TABLE_TIME_FIELD": "year",
        "TABLE_VALUE_FIELD": "births",
        "TABLE_EXPOSURE_FIELD": "women",
        "TABLE_GROUP_FIELD": "age",
        "GROUP_WIDTH": 5,
        "HORIZON": 5,
    }

    def declare(self) -> list[Any]:
        return [
            *panel_parameters(1000, groups=True),
            *_questions(),
            *_model_parameters(),
            *neighbour_parameters(candidates=True),
            *chain_parameters(),
            p.seed(),
            p.sink("OUTPUT", "Smoothed rates", "The areas with each period's total and interval."),
            p.sink(
                "ESTIMATES",
                "Estimates by group",
                "One row for each area, group and period: the observed rate, the estimate or "
                "forecast, and its 95% interval.",
                p.TABLE,
            ),
            parameters_sink(),
            p.sink(
                "COMPARISON",
                "Comparison of models",
                "One row for each model and set of neighbours that was tried, with its scores.",
                p.TABLE,
            ),
            p.report(),
            p.number("DIC4", "DIC4 of the chosen model"),
            p.number("WAIC", "WAIC of the chosen model"),
            p.number("MAX_RHAT", "Largest R-hat"),
            p.number("MSE", "Hold-out mean squared error"),
            p.number("RAD", "Hold-out relative average deviation"),
            p.number("MSE_LAST_VALUE", "Hold-out mean squared error of repeating the last value"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.charts.spacetime.report import space_time_report
        from ..core.spacetime.analysis import space_time_model
        from ..core.spacetime.checks import check_size, usable_areas
        from ..core.spacetime.models import uses_neighbours

        areas = run.areas("INPUT", 5 * options.MOST_AREAS, "ID_FIELD")
        panel = read_panel(run, areas, options.LEAST_PERIODS)
        model, horizon, holdout = run.choice("MODEL"), *map(run.integer, ("HORIZON", "HOLDOUT"))
        # Finding the neighbours of a large map takes a while, so refuse first.
        check_size(panel, horizon, holdout)
        spatial = model == "compare" or uses_neighbours(model)
        result = space_time_model(
            panel,
            read_candidates(run, areas, usable_areas(panel)) if spatial else None,
            model=model,
            transform=run.choice("TRANSFORM"),
            rate_per=rate_per(run),
            horizon=horizon,
            holdout=holdout,
            group_width=run.optional_real("GROUP_WIDTH"),
            noise=run.choice("NOISE"),
            priors=run.choice("PRIORS"),
            chains=run.integer("CHAINS"),
            iterations=run.integer("ITERATIONS"),
            seed=run.integer("SEED"),
            progress=run.progress,
        )
        _write_areas(run, areas, result)
        if run.wants("ESTIMATES"):
            run.write_table("ESTIMATES", _estimates(areas, result), "Estimates by group")
        run.write_table("PARAMETERS", parameter_columns(result.parameters), "Model parameters")
        scores = [
            Column(name, [getattr(row, name) for row in result.comparison], alias)
            for name, alias in _COMPARISON.items()
        ]
        run.write_table("COMPARISON", scores, "Comparison of models")
        run.numbers(
            DIC4=result.chosen.dic4,
            WAIC=result.chosen.waic,
            MAX_RHAT=result.max_rhat,
            MSE=result.chosen.mse,
            RAD=result.chosen.rad,
            MSE_LAST_VALUE=result.holdout.mse_last_value if result.holdout else None,
        )
        name, mapped = value_name(run), areas.has_places
        run.report(lambda: space_time_report(result, name, areas.basemap() if mapped else None))


def _questions() -> list[Any]:
    return [
        p.integer(
            "HORIZON",
            "Periods to forecast",
            "How many periods after the last to forecast. No future exposure is needed.",
            0,
            advanced=False,
        ),
        p.real(
            "GROUP_WIDTH",
            "Years in each age group, for the total fertility rate",
            "5 for groups such as 15-19 and 20-24. The map then shows the total fertility rate. "
            "Leave it empty for the rate over all groups.",
            None,
            0,
            advanced=False,
        ),
        p.integer(
            "HOLDOUT",
            "Periods to keep back for a test",
            "The last periods are hidden from the model, forecast, and scored beside simply "
            "repeating the last value. With periods to forecast as well, the model is then fitted "
            "again to all the data.",
            0,
        ),
    ]


def _model_parameters() -> list[Any]:
    return [
        p.choice(
            "MODEL",
            "Model",
            "interaction lets each area have its own age pattern. full is the paper's model, with "
            "one effect for all groups; spatial, temporal, additive and none are its simpler "
            "forms. compare fits all, and keeps the best by hold-out error, or else by WAIC.",
            (*options.MODELS, "compare"),
        ),
        p.choice(
            "TRANSFORM",
            "Transform",
            "The scale on which trends are straight and noise is even. auto is freeman-tukey for "
            "counts with an exposure, and otherwise none. log suits incomes and other values that "
            "grow by percentages.",
            ("auto", "freeman-tukey", "log", "none"),
        ),
        p.choice(
            "NOISE",
            "Noise",
            "equal: as large in every area, as in the paper. exposure: its variance is inversely "
            "proportional to the area's exposure, so small areas are smoothed more. auto is equal "
            "in the paper's models, and in interaction follows what the data show.",
            options.NOISES,
        ),
        p.choice(
            "PRIORS",
            "Priors of the variances",
            "paper: as published, for Freeman-Tukey rates. scaled: the same form, scaled to the "
            "data so that the unit does not matter. wide: scaled, and less informative. auto is "
            "wide in interaction; in the other models it is paper where that suits, else scaled.",
            options.PRIORS,
        ),
    ]


def _write_areas(run: Run, areas: Areas, result: SpaceTimeResult) -> None:
    from ..core.charts.spacetime.words import total_name

    name, totals = total_name(result), result.totals
    suffixes = label_suffixes(result.labels, "est_")
    periods = [f"{t} (forecast)" if f else t for t, f in zip(result.labels, result.forecast)]
    columns = [
        Column(f"{prefix}_{suffix}", values[:, at], f"{alias}, {periods[at]}")
        for prefix, values, alias in (
            ("est", totals.est, name),
            ("lo", totals.lo, "95% interval from"),
            ("hi", totals.hi, "95% interval to"),
        )
        for at, suffix in enumerate(suffixes)
    ]
    style = styles.graduated(f"est_{suffixes[-1]}", totals.est[:, -1])
    run.write_areas("OUTPUT", areas, columns, f"{name}, {periods[-1]}", style)


def _estimates(areas: Areas, result: SpaceTimeResult) -> list[Column]:
    import numpy as np

    table = result.table()
    each = len(table["area"]) // len(areas)
    table["area"] = np.repeat(np.array(areas.id_values, object), each)
    if (result.times % 1 == 0).all():
        table["time"] = table["time"].astype(np.int64)
    order = np.argsort(np.repeat(areas.positions, each), kind="stable")
    return [Column(name, table[name][order], *look) for name, look in _ESTIMATES.items()]
