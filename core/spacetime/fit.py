"""Fit one model with one set of neighbours, on the transformed scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, canonical_order, restore_order
from ..chains import ess, rhat
from ..errors import InputError
from ..progress import Progress
from .algebra import System
from .car import Car, band_order, bandwidth, standard_weights
from .criteria import Criteria, CriteriaTally
from .fields import draw_fields
from .gaps import Gaps
from .models import Model, Priors
from .priors import group_trends, short_term_variance
from .sampler import Proposal, Sampler

ENOUGH_DRAWS = 400
GOOD_RHAT = 1.01
# The band holds areas × periods × width numbers, and factorising it takes that times the width.
_MOST_BAND_CELLS = 5e7
_MOST_BAND_WORK = 1.5e10

Listener = Callable[[Floats], None]


@dataclass(frozen=True)
class Problem:
    """`values` (areas, periods, groups) at `steps`, to be continued to the steps in `future`."""

    values: Floats
    steps: Floats
    future: Floats
    priors: Priors


@dataclass(frozen=True)
class Run:
    """`iterations` are kept per chain; 0 runs until the chains have converged, up to a cap."""

    chains: int
    iterations: int
    seed: int


@dataclass(frozen=True)
class Fit:
    """`draws` is (chains, iterations, parameters): intercepts, trends, and then `names`.

    `mean` and `sd` are (areas, periods and forecasts, groups). `sd` includes the noise in the
    forecasts only.
    """

    names: tuple[str, ...]
    draws: Floats
    mean: Floats
    sd: Floats
    criteria: Criteria


def check_band(weights: sparse.csr_matrix, periods: int, width: int | None = None) -> None:
    """Refuse neighbours that would take too much memory or time."""
    width = bandwidth(weights, band_order(weights)) if width is None else width
    cells = weights.shape[0] * periods * (width + 1)
    excess = max(cells / _MOST_BAND_CELLS, cells * width / _MOST_BAND_WORK)
    if excess > 1:
        raise InputError(
            f"{weights.shape[0]:,} areas with {weights.nnz // 2:,} links over {periods} periods "
            f"are past the size limit: with these neighbours it is {int(periods / excess)} "
            "periods. Use fewer periods, larger areas, or fewer and shorter links."
        )


def fit_model(
    name: str,
    problem: Problem,
    weights: sparse.csr_matrix,
    run: Run,
    progress: Progress,
    listener: Listener | None = None,
) -> Fit:
    """Sample the posterior. `listener` hears each batch of (draws, areas, periods, groups) values."""
    order = canonical_order(problem.values)
    order = order[band_order(weights[order][:, order].sorted_indices())]
    weights, back = standard_weights(weights[order][:, order]), restore_order(order)
    check_band(weights, len(problem.steps), bandwidth(weights, np.arange(len(order))))

    # Taking out rough trends first keeps large levels from costing precision.
    trends = group_trends(problem.values, problem.steps)
    steps = np.concatenate([problem.steps, problem.future])
    lines = trends[:, 0] + trends[:, 1] * steps[:, None]
    residuals = problem.values[order] - lines[: len(problem.steps)]
    observed = np.isfinite(residuals).T.copy()
    values = _first_guess(residuals.T, observed)

    model = Model(name, Car(weights), problem.steps, len(trends), problem.priors)
    rng = np.random.default_rng(run.seed % 2**63)
    gaps = Gaps(~observed, progress)
    sampler = Sampler(model, values, gaps, rng, progress)
    effort = _Effort.of(model)
    noise = max(short_term_variance(residuals), 1e-4 * problem.priors.unit)
    proposal = sampler.approximate(model.start(noise))
    points, draws = _sample(sampler, model, proposal, run, effort, rng, progress.part(0.1, 0.75))
    draws[:, :, : trends.size] += trends.T.ravel()

    def report(batch: Floats) -> None:
        if listener:
            listener(batch.transpose(0, 3, 2, 1)[:, back] + lines)

    pooled = points.reshape(-1, points.shape[2])
    chosen = pooled[np.linspace(0, len(pooled) - 1, effort.states).astype(int)]
    mean, sd, criteria = _summarise(
        model, values, observed, gaps, problem.future, chosen, effort.batch, rng, report,
        progress.part(0.75, 1),
    )  # fmt: skip
    return Fit(tuple(model.names), draws, mean.T[back] + lines, sd.T[back], criteria)


@dataclass(frozen=True)
class _Effort:
    """Run lengths. They follow from the problem's size and never from the clock."""

    iterations: int
    rounds: int
    states: int
    batch: int

    @classmethod
    def of(cls, model: Model) -> _Effort:
        width, cells = model.car.width + 1, model.car.n * len(model.steps)
        # About the operations in one iteration: to factorise, to solve, and to rotate.
        work = cells * (width * (width + 200) + model.groups * (20 * width + 1000))
        iterations = int(np.clip(3e10 / work, 250, 600))
        rounds = int(np.clip(2e11 / (work * iterations), 1, 6))
        draws = int(np.clip(1e8 / (cells * model.groups), 300, 1200))
        batch = int(np.clip(min(1.5e6, 2e8 / width) / (cells * model.groups) - 1, 1, 6))
        return cls(iterations, rounds, draws // batch, batch)


def _first_guess(residuals: Floats, observed: Bools) -> Floats:
    """Fill each gap with the mean of its series."""
    known = np.where(observed, residuals, 0.0)
    means = known.sum(axis=1, keepdims=True) / np.maximum(observed.sum(axis=1, keepdims=True), 1)
    return np.ascontiguousarray(np.where(observed, known, means))


def _sample(
    sampler: Sampler,
    model: Model,
    proposal: Proposal,
    run: Run,
    effort: _Effort,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Floats, Floats]:
    """The chains' points, and their draws of all parameters."""
    warm_up = effort.iterations // 2
    visited = [sampler.run(proposal, proposal.centre, warm_up, progress.part(0, 0.1))[0]]
    proposal = proposal.updated(visited[0])
    starts = [proposal.draw(rng) for _ in range(run.chains)]
    length = run.iterations or effort.iterations * max(4 // run.chains, 1)
    points, draws = [], []
    discard, done = effort.iterations // 20, 0.1
    for _ in range(1 if run.iterations else effort.rounds):
        share = (1 - done) * (0.7 if effort.rounds > 1 and not run.iterations else 1) / run.chains
        chains = []
        for start in starts:
            part = progress.part(done, done + share)
            chains.append(sampler.run(proposal, start, discard + length, part))
            done += share
        fresh, trends = (np.array(each)[:, discard:] for each in zip(*chains))
        others = [[list(model.parameters(point).values()) for point in chain] for chain in fresh]
        points.append(fresh)
        draws.append(np.concatenate([trends[..., 0], trends[..., 1], others], axis=2))
        so_far = np.concatenate(draws, axis=1)
        if ess(so_far).min() >= ENOUGH_DRAWS and rhat(so_far).max() <= GOOD_RHAT:
            break
        visited += list(fresh)
        proposal = proposal.updated(np.concatenate(visited))
        starts, discard = list(fresh[:, -1]), 0
    return np.concatenate(points, axis=1), so_far


def _summarise(
    model: Model,
    values: Floats,
    observed: Bools,
    gaps: Gaps,
    future: Floats,
    points: Floats,
    batch: int,
    rng: np.random.Generator,
    report: Listener,
    progress: Progress,
) -> tuple[Floats, Floats, Criteria]:
    """The mean and standard deviation of every cell, and the criteria."""
    periods = len(model.steps)
    tally = CriteriaTally(model, values, observed, progress)
    means, variances = np.zeros((2, model.groups, periods + len(future), model.car.n))
    for done, point in enumerate(points):
        progress.update(done / len(points))
        parameters = model.parameters(point)
        fields = draw_fields(System(model, parameters), values, gaps, future, batch, rng)
        tally.add(fields, parameters)
        # The conditional mean is exact, so only the spread about it is left to the draws.
        centre, draws = fields.signal[0], fields.signal[1:]
        means += centre
        variances += centre**2 + ((draws - centre) ** 2).mean(axis=0)
        ahead = draws[:, :, periods:]
        variances[:, periods:] += parameters["delta2"]
        ahead += np.sqrt(parameters["delta2"]) * rng.standard_normal(ahead.shape)
        report(draws)
    means /= len(points)
    return means, np.sqrt(np.maximum(variances / len(points) - means**2, 0)), tally.result()
