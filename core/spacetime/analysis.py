"""Smoothed rates and forecasts from a panel: the space-time model from start to finish."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, spread
from ..chains import ParameterTable, summarise
from ..errors import InputError, check_choice, check_limit
from ..neighbours import Graph
from ..panel import Panel
from ..progress import Progress
from ..transforms import Transform, choose_transform
from . import checks
from .car import weight_unit
from .fit import Fit, Problem, Sampling
from .models import uses_neighbours
from .noise import area_sizes, noise_power
from .options import LEAST_ITERATIONS, MODELS, MOST_CANDIDATES, NOISES, PRIORS
from .priors import choose_priors
from .rates import Z95, Scale, carried, extended
from .results import Estimates, Holdout, SpaceTimeResult
from .selection import Selection, forecast_errors, list_trials, select
from .timeline import Timeline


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
    graphs = (
        _weights(neighbours, panel, used, progress) if any(map(uses_neighbours, models)) else {}
    )
    checks.tell_gaps(panel, used, progress)
    data = _Data.of(panel.take(used), transform, rate_per, priors, per_group, progress)
    periods = len(panel.times)
    fitted = periods - holdout
    checks.check_observed(panel, data.values, fitted)
    if len(panel.groups) < 2 and "interaction" in models:
        progress.info('With a single group, the model "interaction" has no effect per group.')

    refit = bool(holdout and horizon)
    problem, scale, prior_text = data.problem(fitted, holdout or horizon)
    trials = list_trials(_noise_powers(noise, models, problem, progress), graphs, len(data.values))
    tested = len(trials) / (len(trials) + refit)
    best = select(
        trials, problem, data.values[:, fitted:], scale, sampling, progress.part(0, tested)
    )
    test = _holdout(data, best, fitted, used) if holdout else None
    fit, tally = best.fit, best.tally
    if refit:
        progress.info("After the test, the model is fitted again to all periods for the forecast.")
        problem, scale, prior_text = data.problem(periods, horizon)
        fit, tally = best.trial.run(problem, scale, sampling, progress.part(tested, 1))
    progress.info(f"The priors of the variances are {prior_text}.")
    _tell_sampling(fit, progress)

    observed = extended(data.observed, periods + horizon)
    rates = Estimates(observed, *(scale.rates(fit.mean + z * fit.sd) for z in (0, -Z95, Z95)))
    totals, group_means, overall = tally.estimates(rates)
    future = panel.future(horizon)
    result = SpaceTimeResult(
        ids=panel.ids,
        groups=panel.groups,
        times=np.append(panel.times, future.times),
        labels=panel.labels + future.labels,
        forecast=np.arange(periods + horizon) >= len(problem.steps),
        used=used,
        rates=Estimates(*(_for_all(each, used) for each in vars(rates).values())),
        totals=Estimates(*(_for_all(each, used) for each in vars(totals).values())),
        group_means=group_means,
        overall=overall,
        is_fertility=per_group is not None,
        has_exposure=panel.exposure is not None,
        residuals=_for_all(extended(fit.residuals, periods + horizon), used),
        noise_power=best.trial.noise_power,
        parameters=_parameters(fit, panel.groups),
        draws=fit.draws,
        laplace=fit.laplace,
        comparison=best.comparison,
        holdout=test,
        transform=data.transform,
        priors=prior_text,
    )
    checks.warn_of_result(result, _for_all(problem.sizes, used), progress)
    progress.update(1)
    return result


@dataclass(frozen=True)
class _Data:
    """The areas that are used: their `observed` rates, and their transformed `values`."""

    panel: Panel
    transform: Transform
    observed: Floats
    values: Floats
    timeline: Timeline
    priors: str
    per_group: float | None

    @classmethod
    def of(
        cls,
        panel: Panel,
        choice: str,
        per: float,
        priors: str,
        per_group: float | None,
        progress: Progress,
    ) -> _Data:
        transform = choose_transform(choice, panel.values, panel.exposure, per, progress)
        timeline = Timeline.from_times(panel.times)
        if not timeline.even:
            progress.info(
                "The periods are unevenly spaced, and are modelled at their true distances. "
                f"Trends, persistence and forecasts count in steps of {timeline.step:.4g}."
            )
        observed = transform.rates(panel.values, panel.exposure)
        values = transform.forward(panel.values, panel.exposure)
        return cls(panel, transform, observed, values, timeline, priors, per_group)

    def problem(self, fitted: int, ahead: int) -> tuple[Problem, Scale, str]:
        """What to fit to the first periods, its way back to rates, and its priors in words."""
        steps = np.append(self.timeline.steps, self.timeline.future(ahead))[: fitted + ahead]
        values, exposure = self.values[:, :fitted], self.panel.exposure
        on_paper_scale = self.transform.name == "freeman-tukey" and exposure is not None
        paper_unit = self.transform.per / 1000 if on_paper_scale else None
        priors, text = choose_priors(self.priors, values, steps[:fitted], paper_unit)
        shape = (len(values), len(steps), values.shape[2])
        known = None if exposure is None else exposure[:, :fitted]
        scale = Scale(self.transform, known, shape, self.per_group)
        sizes = np.ones(len(values)) if known is None else area_sizes(known)
        return Problem(values, steps[:fitted], steps[fitted:], priors, sizes), scale, text


def _noise_powers(
    choice: str, models: tuple[str, ...], problem: Problem, progress: Progress
) -> dict[str, float]:
    """For each model, the power of the exposure by which its noise variance falls."""
    powers = dict.fromkeys(models, float(choice == "exposure"))
    if choice == "auto" and "interaction" in models:
        power = powers["interaction"] = noise_power(problem.values, problem.sizes)
        progress.info(
            'Noise: in the model "interaction" its variance falls as exposure to the power '
            f"{power:g}, because the series of small areas are rougher."
            if power
            else "Noise: equal in all areas, because nothing shows that small areas have more."
        )
    return powers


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


def _weights(
    neighbours: Graph | Mapping[str, Graph] | None, panel: Panel, used: Bools, progress: Progress
) -> dict[str, sparse.csr_matrix]:
    """Each candidate's weights among the areas that are used."""
    graphs = {"given": neighbours} if isinstance(neighbours, Graph) else neighbours
    if not graphs:
        raise InputError('This model needs neighbours. Give them, or choose the model "temporal".')
    check_limit(len(graphs), MOST_CANDIDATES, "sets of neighbours", "Try fewer at a time.")
    found = {}
    for name, graph in graphs.items():
        progress.check()
        if graph.n not in (len(used), used.sum()):
            raise InputError(
                f'The neighbours "{name}" are for {graph.n:,} areas, but there are {len(used):,}.'
            )
        weights = (graph.take(used) if graph.n == len(used) else graph).weights.astype(float)
        checks.check_band(weights, len(panel.times), name)
        if not weights.nnz:
            progress.warn(
                f'The neighbours "{name}" link no two areas that have data, so the areas are '
                "modelled as independent."
            )
        if (unit := weight_unit(weights)) != 1:
            progress.info(
                f'The weights of the neighbours "{name}" are divided by {unit:.4g}, so that the '
                "typical area's strongest link is 1."
            )
        found[name] = weights / unit
    return found


def _holdout(data: _Data, best: Selection, fitted: int, used: Bools) -> Holdout:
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


def _tell_sampling(fit: Fit, progress: Progress) -> None:
    chains, length, _ = fit.draws.shape
    progress.info(
        "At this size the parameters come from a Laplace approximation instead of Markov chains. "
        "Set ITERATIONS to run chains all the same."
        if fit.laplace
        else f"Markov chains: {chains}, each with {length:,} iterations after the warm-up."
    )
