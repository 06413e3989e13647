"""Hierarchical Bayes: run the chains until they can be trusted, then summarise the areas."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..chains import ParameterTable, summarise
from ..errors import check_limit
from ..progress import Progress
from .checks import check_independence, predictive_check, prior_weights, sensitivity
from .parameters import in_data_units
from .posterior import Posterior
from .priors import Prior
from .problem import Problem
from .results import Diagnostics, Fit
from .sampler import Sampler

RHAT_TARGET = 1.01
ESS_TARGET = 400
_MAX_STATE_VALUES = 2e7
_STORED_VALUES = 2.5e7
_SUMMARY_VALUES = 1_000_000
_SLOW_MICROSECONDS = 4e4
_SMALLEST_RUN, _LARGEST_RUN = 1600, 8000


def fit_bayes(
    problem: Problem, prior: Prior, chains: int, iterations: int, seed: int, progress: Progress
) -> Fit:
    """`iterations` is each chain's length; with 0 the chains run until the diagnostics pass."""
    problem = problem.rounded()
    random = np.random.default_rng(seed)
    posterior = Posterior(problem, prior, progress)
    width = len(posterior.start) + posterior.model.coefficient_count
    check_limit(
        chains * iterations,
        _MAX_STATE_VALUES // width,
        "draws (chains times iterations)",
        "Ask for fewer, or leave the iterations at 0.",
    )
    if posterior.cost > _SLOW_MICROSECONDS:
        progress.info("The model is large, and takes some minutes. The EBLUP is much quicker.")
    sampler = Sampler(posterior, chains, random, progress.part(0, 0.25))
    states, traces, table = _run(posterior, sampler, chains, iterations, progress.part(0.25, 0.7))
    length = states.shape[1]
    converged = _passes(table)
    figures = (
        f"{chains} chains of {length:,} iterations: the largest R-hat is {table.rhat.max():.3f} "
        f"and the least effective sample size {table.ess.min():,.0f}"
    )
    if converged:
        progress.info(f"The chains converged. {figures}.")
    else:
        progress.warn(
            f"The chains did not converge. {figures}, where at most {RHAT_TARGET} and at least "
            f"{ESS_TARGET} are wanted. Do not publish these estimates: raise the number of "
            "iterations, or use fewer covariates or indicators."
        )

    points = states[:, :, : len(posterior.start)].reshape(chains * length, -1)
    draws, means, effective = draw_areas(posterior, points, random, progress.part(0.7, 0.95))
    overall_p, indicator_p, discrepancy = predictive_check(problem, draws, random, progress)
    estimate, sd, lo, hi, scatter = _summarise(problem, draws, means[0], progress.part(0.95, 1))
    diagnostics = Diagnostics(
        traces=traces,
        max_rhat=float(table.rhat.max()),
        min_ess=float(table.ess.min()),
        converged=converged,
        acceptance=sampler.accepted / (chains * length),
        predictive_p=overall_p,
        indicator_p=indicator_p,
        discrepancy=discrepancy,
        sensitivity=sensitivity(prior, means, effective, sd, progress),
    )
    average = states[:, :, len(posterior.start) :].mean(axis=(0, 1))
    # The test takes areas as independent, so it does not suit a spatial model.
    if len(problem.names) > 1 and not prior.correlated and problem.weights is None:
        weight = posterior.condition(np.median(points, axis=0)[None])[0].weight[:, :, 0]
        residual = problem.direct.T - posterior.model.synthetic(average)
        check_independence(problem, weight, residual, progress)
    coefficients = [average[positions] for positions in posterior.model.positions]
    return Fit(estimate.T, sd.T, lo.T, hi.T, scatter, coefficients, table, diagnostics)


def _passes(table: ParameterTable) -> bool:
    return bool(table.rhat.max() <= RHAT_TARGET and table.ess.min() >= ESS_TARGET)


def _run(
    posterior: Posterior, sampler: Sampler, chains: int, iterations: int, progress: Progress
) -> tuple[Floats, Floats, ParameterTable]:
    """The states, the parameters' traces and their summary."""
    first = np.clip(3e6 / posterior.cost, _SMALLEST_RUN, _LARGEST_RUN)
    length = iterations or max(int(first / chains), 100)
    width = len(posterior.start) + posterior.model.coefficient_count
    most = min(np.clip(2e8 / posterior.cost, 5 * first, 12 * first), _MAX_STATE_VALUES / width)
    limit = iterations or max(int(most / chains), length)
    reached = 1.0 if iterations else 0.7
    states = sampler.run(length, progress.part(0, reached))
    while True:
        names, traces = _traces(posterior, states)
        table = _summarise_parameters(names, traces, progress)
        done = states.shape[1]
        if _passes(table) or done >= limit:
            return states, traces, table
        share = (1 - reached) / 3
        more = sampler.run(min(done // 2, limit - done), progress.part(reached, reached + share))
        states, reached = np.concatenate([states, more], axis=1), reached + share


def _traces(posterior: Posterior, states: Floats) -> tuple[list[str], Floats]:
    scale, dependence = posterior.variances(states)
    coefficients = states[..., len(posterior.start) :]
    names, columns = [], []
    for k, positions in enumerate(posterior.model.positions):
        own, values = in_data_units(
            posterior.model.problem,
            k,
            coefficients[..., positions],
            scale[..., k : k + 1],
            dependence[..., k : k + 1],
        )
        names += own
        columns.append(values)
    if posterior.prior.correlated:
        indicators = posterior.model.problem.names
        root, _ = posterior.correlations(states)
        for first, second in combinations(range(len(indicators)), 2):
            names.append(f"cor_{indicators[first]}_{indicators[second]}")
            columns.append((root[..., first, :] * root[..., second, :]).sum(axis=-1)[..., None])
    return names, np.concatenate(columns, axis=-1)


def _summarise_parameters(names: list[str], traces: Floats, progress: Progress) -> ParameterTable:
    step = max(1, _SUMMARY_VALUES // 4 // traces[..., 0].size)
    parts = []
    for start in range(0, len(names), step):
        progress.check()
        parts.append(summarise(names[start : start + step], traces[..., start : start + step]))
    return ParameterTable.joined(parts)


def draw_areas(
    posterior: Posterior, points: Floats, random: np.random.Generator, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """Draws of the true values (K, draws, n), and their means under each prior (priors, K, n).

    The first prior is the fit's own. Also returns each prior's effective number of draws. The
    means average conditional expectations, which have far less Monte Carlo error than the draws.
    """
    model = posterior.model
    wanted = int(np.clip(_STORED_VALUES / (model.areas * model.indicators), 600, 50_000))
    count = min(len(points), wanted, max(300, int(3e6 / posterior.cost)))
    repeats = max(1, min(wanted, 4000) // count)
    points = points[np.linspace(0, len(points) - 1, count).astype(int)]

    draws = np.empty((model.indicators, count * repeats, model.areas), dtype=np.float32)
    sums, weights = 0.0, []
    for at in posterior.batches(count, repeats):
        progress.update(at.start / count)
        given, scores, _ = posterior.condition(points[at])
        coefficients = posterior.draw_coefficients(given, scores, repeats, random)
        shape = (model.indicators, -1, model.areas)
        expected = model.expectation(given, coefficients).reshape(shape)
        deviation = model.deviation(given, repeats, random).reshape(shape)
        draws[:, at.start * repeats : at.stop * repeats] = expected + deviation
        weights.append(prior_weights(posterior.prior, given.scale, coefficients))
        sums = sums + weights[-1].reshape(len(weights[-1]), -1) @ expected
    each = np.concatenate(weights, axis=1).sum(axis=2)
    total = np.maximum(each.sum(axis=1), 1e-300)
    means = np.transpose(sums / total[:, None], (1, 0, 2))
    effective = 1 / np.maximum(((each / total[:, None]) ** 2).sum(axis=1), 1 / count)
    return draws, means, np.where(each.any(axis=1), effective, 0.0)


def _summarise(
    problem: Problem, draws: Floats, mean: Floats, progress: Progress
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The estimate, sd and interval (K, n) within the bounds, and the hidden scatter (K, K)."""
    indicators, count, areas = draws.shape
    estimate, sd, lo, hi = np.empty((4, indicators, areas))
    scatter, totals = np.zeros((indicators, indicators)), np.zeros((indicators, count))
    low, high = problem.bounds[:, :, None, None]
    step = max(1, _SUMMARY_VALUES // (indicators * count))
    for start in range(0, areas, step):
        progress.update(start / areas)
        at = slice(start, start + step)
        values = draws[:, :, at].transpose(0, 2, 1).astype(float, order="C")
        # A prediction past a bound is moved to it first. Cutting alone would pile every draw on
        # the bound and report the least believable estimates as exact.
        values += np.clip(mean[:, at, None], low, high) - values.mean(axis=2, keepdims=True)
        np.clip(values, low, high, out=values)
        estimate[:, at] = values.mean(axis=2)
        lo[:, at], hi[:, at] = np.quantile(values, [0.025, 0.975], axis=2)
        values -= estimate[:, at, None]
        sd[:, at] = np.sqrt(np.einsum("kns,kns->kn", values, values) / (count - 1))
        flat = values.reshape(indicators, -1)
        scatter += flat @ flat.T
        totals += values.sum(axis=1)
    return estimate, sd, lo, hi, (scatter - totals @ totals.T / areas) / (count - 1)
