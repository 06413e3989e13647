"""Smoothed rates and forecasts from a panel: the space-time model from start to finish."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, spread
from ..chains import ParameterTable, summarise
from ..errors import InputError, check_choice
from ..neighbours import Graph
from ..panel import Panel
from ..progress import Progress
from . import checks
from .fit import Fit, Sampling
from .models import uses_neighbours
from .options import LEAST_ITERATIONS, MODELS, NOISES, PRIORS
from .rates import Z95, Scale, carried, extended
from .results import Estimates, Holdout, SpaceTimeResult
from .selection import Selection, forecast_errors, list_trials, select
from .setting import Setting, candidate_weights


def space_time_model(
    panel: Panel,
    neighbours: Graph | Mapping[str, Graph] | None = None,
    *,
    model: str = "interaction",
    transform: str = "auto",
    rate_per: float = 1000.0,
    horizon: int = 0,
    holdout: int = 0,
    group_width: float | None = None,
    noise: str = "auto",
    priors: str = "auto",
    chains: int = 4,
    iterations: int = 0,
    seed: int = 1,
    progress: Progress | None = None,
) -> SpaceTimeResult:
    """Fit a trend per group and effects that persist in time and spread between neighbours.

    `model` is one of `MODELS`, or "compare" for all. `neighbours` may be several graphs by name. Of
    several candidates the best is kept: by its error on the last `holdout` periods, or else by
    WAIC. Those periods are returned as forecasts, unless there is a `horizon` of further periods:
    then the winner is fitted again to all the data. With a `group_width` in years, the totals are
    total fertility rates. `noise` is "equal" in all areas, or falls with "exposure"; "auto" is
    equal in the paper's models, and follows the data in "interaction". `iterations` are per chain,
    and 0 is automatic.

    A graph covers all the panel's areas, or just those that have any data.
    """
    progress = progress or Progress()
    check_choice(model, (*MODELS, "compare"), "model")
    check_choice(priors, PRIORS, "kind of priors")
    check_choice(noise, NOISES, "kind of noise")
    checks.check_size(panel, horizon, holdout)
    if noise == "exposure" and panel.exposure is None:
        raise InputError('NOISE is "exposure", but there is none. Choose one, or set it to "auto".')
    sampling = _sampling(chains, iterations, seed)
    per_group = _fertility_share(panel, group_width, rate_per, progress)
    used = checks.usable_areas(panel)
    models = MODELS if model == "compare" else (model,)
    spatial = any(map(uses_neighbours, models))
    graphs = candidate_weights(neighbours, panel, used, progress) if spatial else {}
    checks.tell_gaps(panel, used, progress)
    data = Setting.of(panel.take(used), transform, rate_per, progress)
    periods, fitted = len(panel.times), len(panel.times) - holdout
    checks.check_observed(panel, data.values, fitted)

    problem, scale = data.problem(fitted, holdout or horizon, per_group)
    specified = [data.specify(name, priors, noise, problem) for name in models]
    trials = list_trials(specified, graphs, len(data.values))
    tested = len(trials) / (len(trials) + bool(holdout and horizon))
    held_out = data.values[:, fitted:]
    best = select(trials, problem, held_out, scale, sampling, progress.part(0, tested))
    test = _holdout(data, best, fitted, used) if holdout else None
    if holdout and horizon:
        progress.info("After the test, the model is fitted again to all periods for the forecast.")
        problem, scale = data.problem(periods, horizon, per_group)
        again = data.specify(best.trial.specification.name, priors, noise, problem)
        trial = replace(best.trial, specification=again)
        fit, tally = trial.run(problem, scale, sampling, progress.part(tested, 1))
        best = replace(best, trial=trial, fit=fit, tally=tally)

    result = _result(panel, used, data, scale, best, test)
    checks.tell_fit(result, progress)
    checks.warn_of_result(result, problem, progress)
    progress.update(1)
    return result


def _result(
    panel: Panel, used: Bools, data: Setting, scale: Scale, best: Selection, test: Holdout | None
) -> SpaceTimeResult:
    fit, periods = best.fit, best.fit.mean.shape[1]
    rates = scale.estimates(data.observed, fit.mean, fit.sd)
    totals, group_means, overall = best.tally.estimates(rates)
    future = panel.future(periods - len(panel.times))
    return SpaceTimeResult(
        ids=panel.ids,
        groups=panel.groups,
        times=np.append(panel.times, future.times),
        labels=panel.labels + future.labels,
        forecast=np.arange(periods) >= fit.residuals.shape[1],
        used=used,
        rates=Estimates(*(_for_all(each, used) for each in vars(rates).values())),
        totals=Estimates(*(_for_all(each, used) for each in vars(totals).values())),
        group_means=group_means,
        overall=overall,
        is_fertility=scale.per_group is not None,
        has_exposure=panel.exposure is not None,
        residuals=_for_all(extended(fit.residuals, periods), used),
        noise_power=best.trial.specification.noise_power,
        parameters=_parameters(fit, panel.groups),
        draws=fit.draws,
        laplace=fit.laplace,
        comparison=best.comparison,
        holdout=test,
        transform=data.transform,
        priors=str(best.trial.specification.priors),
    )


def _sampling(chains: int, iterations: int, seed: int) -> Sampling:
    if chains < 1:
        raise InputError("At least one chain is needed. Set CHAINS to 4, for example.")
    if iterations and iterations < LEAST_ITERATIONS:
        raise InputError(
            f"{iterations} iterations are too few to summarise. Set ITERATIONS to 0, which is "
            f"automatic, or to at least {LEAST_ITERATIONS}."
        )
    return Sampling(chains, iterations, seed)


def _fertility_share(
    panel: Panel, width: float | None, per: float, progress: Progress
) -> float | None:
    """What one group's rate adds to the total fertility rate."""
    if not width:
        return None
    if not (0 < width < np.inf and 0 < per < np.inf):
        raise InputError("GROUP_WIDTH and RATE_PER must be above zero, such as 5 and 1000.")
    if panel.exposure is None:
        progress.info(f"There is no exposure, so the values are taken as births per {per:g} women.")
    if len(panel.groups) < 2:
        progress.warn(
            "A total fertility rate is a sum over age groups, but there is only one group. The "
            "total is that group's share of it."
        )
    return width / per


def _holdout(data: Setting, best: Selection, fitted: int, used: Bools) -> Holdout:
    held_out = data.values[:, fitted:]
    last_value = carried(data.values[:, :fitted])[:, -1:]
    last_rate = np.broadcast_to(carried(data.observed[:, :fitted])[:, -1:], held_out.shape)
    misses = np.abs(held_out - best.fit.mean[:, fitted:]) / best.fit.sd[:, fitted:]
    return Holdout(
        data.panel.labels[fitted:],
        _for_all(data.observed[:, fitted:], used),
        {name: _for_all(rates, used) for name, rates in best.forecasts.items()},
        _for_all(last_rate, used),
        *forecast_errors(last_value, held_out),
        float(np.mean(misses[np.isfinite(held_out)] <= Z95)),
    )


def _for_all(values: Floats, used: Bools) -> Floats:
    return spread(values, used, len(used))


def _parameters(fit: Fit, groups: tuple[str, ...]) -> ParameterTable:
    names = [f"{term}_{group}" for term in ("mu", "beta") for group in groups or ("all",)]
    table = summarise([*names, *fit.names], fit.draws)
    unknown = np.full(len(table.name), np.nan)
    return replace(table, rhat=unknown, ess=unknown) if fit.laplace else table
