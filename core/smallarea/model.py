"""One model, from the areas' data to estimates in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, examples
from ..neighbours.graph import Graph
from ..progress import Progress
from .bayes import fit_bayes
from .constrained import constrain
from .data import AreaData
from .design import build_designs
from .eblup import fit_eblup
from .priors import Prior
from .problem import Problem, standardise
from .results import Fit, Settings
from .variances import smooth_covariances


@dataclass(frozen=True)
class Fitted:
    """`values` holds the (n, K) arrays of `SmallAreaEstimates`, by name."""

    values: dict[str, Any]
    fit: Fit


def fit_model(
    data: AreaData,
    graph: Graph | None,
    national: Floats | None,
    settings: Settings,
    progress: Progress,
) -> Fitted:
    """`national` (K) may have gaps, which the mean of the areas fills."""
    joint = settings.method == "hb"
    observed = np.isfinite(data.direct)
    covariates = data.covariates
    designs = build_designs(
        data.names, data.ids, observed, covariates.numbers, covariates.categories, progress
    )
    _report_samples(data, progress)
    given = data.covariance if joint else np.where(np.eye(len(data.names)), data.covariance, 0.0)
    covariance, smoothed = smooth_covariances(
        data.names,
        data.ids,
        data.direct,
        given,
        data.sample_size,
        data.percent,
        settings.smoothing,
        progress,
    )
    weights = None if graph is None else _weights(graph, data, progress)
    problem = standardise(
        data.names, data.direct, covariance, data.percent, designs, covariates.variances, weights
    )
    if joint:
        prior = Prior(settings.prior, correlated=settings.effects == "correlated")
        fit = fit_bayes(
            problem, prior, settings.chains, settings.iterations, settings.seed, progress
        )
    else:
        fit = fit_eblup(problem, progress)
    fit = _allow_for_unseen_categories(problem, fit)
    constrained = _constrained(problem, fit, joint, progress)

    values = {
        name: _in_units(problem, data, each)
        for name, each in zip(
            ("estimate", "lo", "hi", "constrained"), (fit.estimate, fit.lo, fit.hi, constrained)
        )
    }
    values["sd"] = problem.spread * fit.sd
    values["constrained_rmse"] = np.hypot(values["sd"], values["constrained"] - values["estimate"])
    values["direct_se"] = np.sqrt(np.where(observed, np.einsum("ikk->ik", covariance), np.nan))
    values["smoothed"] = smoothed
    values["national"] = _nation(data, values["constrained"], national, progress)
    return Fitted(values, fit)


def _in_units(problem: Problem, data: AreaData, values: Floats) -> Floats:
    """Undo the standardising. A value on a bound lands exactly on it."""
    low, high = problem.bounds
    scaled = problem.centre + problem.spread * values
    scaled = np.where(data.percent, np.clip(scaled, 0, 100), scaled)
    return np.where(values <= low, 0.0, np.where(values >= high, 100.0, scaled))


def _report_samples(data: AreaData, progress: Progress) -> None:
    observed = np.isfinite(data.direct)
    sampled = observed.any(axis=1)
    if not sampled.all():
        progress.info(
            f"{(~sampled).sum():,} of {len(sampled):,} areas have no sample "
            f"({examples(sorted(data.ids[~sampled]))}). The model alone estimates them."
        )
    for name, gaps in zip(data.names, (sampled[:, None] & ~observed).T):
        if gaps.any():
            progress.warn(
                f'"{name}" has no direct estimate in {gaps.sum():,} of {sampled.sum():,} sampled '
                f"areas ({examples(sorted(data.ids[gaps]))}). There the model alone estimates it."
            )


def _weights(graph: Graph, data: AreaData, progress: Progress) -> Any:
    if not graph.n_links:
        raise InputError(
            "No two areas are neighbours, so there can be no spatial effect. Choose other "
            "neighbours, or turn the spatial effect off."
        )
    alone = graph.degrees() == 0
    if alone.any():
        progress.info(
            f"{alone.sum():,} areas have no neighbours in the model "
            f"({examples(sorted(data.ids[alone]))}), and get an effect of their own."
        )
    return graph.weights


def _allow_for_unseen_categories(problem: Problem, fit: Fit) -> Fit:
    """An area whose category was never sampled may lie as far out as the categories do."""
    extra = np.column_stack(
        [
            design.unseen * design.category_variance(coefficients, seen)
            for design, coefficients, seen in zip(
                problem.designs, fit.coefficients, problem.observed.T
            )
        ]
    )
    if not extra.any():
        return fit
    low, high = problem.bounds
    reach = 1.96 * (np.sqrt(fit.sd**2 + extra) - fit.sd)
    return replace(
        fit,
        sd=np.sqrt(fit.sd**2 + extra),
        lo=np.maximum(fit.lo - reach, low),
        hi=np.minimum(fit.hi + reach, high),
        hidden_scatter=fit.hidden_scatter + np.diag(extra.sum(axis=0) * (1 - 1 / len(extra))),
    )


def _constrained(problem: Problem, fit: Fit, joint: bool, progress: Progress) -> Floats:
    count = len(problem.names)
    groups = [slice(None)] if joint else [slice(k, k + 1) for k in range(count)]
    found = [constrain(fit.estimate[:, at], fit.hidden_scatter[at, at]) for at in groups]
    if not all(possible for _, possible in found):
        progress.warn(
            "The estimates vary too little between the areas to be given the spread of the true "
            "values, so the constrained estimates are less spread than they should be."
        )
    stretched = np.hstack([values for values, _ in found])
    bounded = np.clip(stretched, *problem.bounds)
    for name, moved in zip(problem.names, (np.abs(bounded - stretched) > 1e-12).sum(axis=0)):
        if moved:
            progress.info(f'{moved:,} constrained estimates of "{name}" stop at 0 or 100.')
    return bounded


def _nation(data: AreaData, values: Floats, given: Floats | None, progress: Progress) -> Floats:
    """The base (K) of the index."""
    if given is not None and np.isfinite(given).all():
        return given
    weights, mean = np.ones(len(values)), "the plain mean of the areas"
    if data.population is not None:
        weights, mean = np.nan_to_num(data.population), "the population-weighted mean of the areas"
        unknown = np.isnan(data.population)
        if not weights.any():
            raise InputError("The population is zero or empty in every area. Choose another field.")
        if unknown.any():
            progress.warn(
                f"{unknown.sum():,} areas have no population ({examples(data.ids[unknown])}), and "
                "do not count towards the nation's value."
            )
    base = weights @ values / weights.sum()
    if given is None:
        progress.info(f"The index sets {mean} at 100.")
        return base
    lacking = examples(np.asarray(data.names)[np.isnan(given)], 12)
    progress.warn(
        f"The national table has no value for {lacking}, so the index sets {mean} at 100."
    )
    return np.where(np.isnan(given), base, given)
