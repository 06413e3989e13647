"""Fit one model with one set of neighbours, on the transformed scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints, canonical_order, restore_order
from ..chains import ess, rhat
from ..neighbours.bands import band_order
from ..progress import Progress
from .algebra import System
from .car import Car
from .criteria import Criteria, CriteriaTally
from .fields import draw_fields
from .gaps import Gaps
from .models import Model, Specification
from .noise import reliability
from .priors import group_trends, short_term_variance
from .sampler import Proposal, Sampler

ENOUGH_DRAWS = 400
# Over many parameters the strict limit is often missed by chance, so long runs may stop sooner.
_GOOD_RHAT, _FAIR_RHAT, _STRICT_ROUNDS = 1.01, 1.02, 4
_LAPLACE_DRAWS = 4000
# With more operations than this in one iteration, the chains would run for minutes.
_MOST_WORK_FOR_CHAINS = 1e9

Listener = Callable[[Floats], None]


@dataclass(frozen=True)
class Problem:
    """`values` (areas, periods, groups) at `steps`, to be continued to the steps in `future`.

    `sizes` are the areas' usual exposures.
    """

    values: Floats
    steps: Floats
    future: Floats
    sizes: Floats


@dataclass(frozen=True)
class Sampling:
    """`iterations` are kept per chain; 0 runs until the chains have converged, up to a cap."""

    chains: int
    iterations: int
    seed: int


@dataclass(frozen=True)
class Fit:
    """`draws` is (chains, iterations, parameters): intercepts, trends, and then `names`.

    `mean` and `sd` are (areas, periods and forecasts, groups). `sd` includes the noise in the
    forecasts only. `residuals` are in standard deviations of the noise. With `laplace` the draws
    come from an approximation and not from chains.
    """

    names: tuple[str, ...]
    draws: Floats
    mean: Floats
    sd: Floats
    residuals: Floats
    criteria: Criteria
    laplace: bool


def area_order(values: Floats, weights: sparse.csr_matrix) -> Ints:
    """An order that keeps the band narrow, and does not depend on the order given."""
    # Areas with the same series, such as empty ones, are told apart by those around them.
    flat = np.nan_to_num(values.reshape(len(values), -1), nan=np.inf)
    ranks = np.unique(flat, axis=0, return_inverse=True)[1].ravel()
    links = (weights > 0).astype(np.int64)
    order = canonical_order(ranks, links @ ranks, links @ (links @ ranks))
    return order[band_order(weights[order][:, order].sorted_indices())]


def fit_model(
    specification: Specification,
    problem: Problem,
    weights: sparse.csr_matrix,
    sampling: Sampling,
    progress: Progress,
    listener: Listener | None = None,
) -> Fit:
    """Sample the posterior. `listener` hears batches of values, (draws, areas, periods, groups)."""
    order = area_order(problem.values, weights)
    back = restore_order(order)
    # Taking out rough trends first keeps large levels from costing precision.
    trends = group_trends(problem.values[order], problem.steps)
    lines = trends[:, 0] + trends[:, 1] * np.append(problem.steps, problem.future)[:, None]
    residuals = problem.values[order] - lines[: len(problem.steps)]
    observed = np.isfinite(residuals).T.copy()
    values = _first_guess(residuals.T, observed)

    name, priors, car = specification.name, specification.priors, Car(weights[order][:, order])
    trust = reliability(problem.sizes[order], specification.noise_power)
    model = Model(name, car, problem.steps, len(trends), priors, problem.future, trust)
    rng = np.random.default_rng(sampling.seed % 2**63)
    gaps = Gaps(~observed, progress)
    effort = _Effort.of(model, sampling, gaps)
    sampler = Sampler(model, values, gaps, rng, progress)
    start = model.start(max(short_term_variance(residuals), 1e-4 * priors.unit))
    climbed, sampled = (0.4, 0.5) if effort.laplace else (0.1, 0.8)
    peak = sampler.approximate(start, progress.part(0, climbed))
    sampling_progress = progress.part(climbed, sampled)
    if effort.laplace:
        points, draws = _tabulate(model, [sampler.laplace(peak, _LAPLACE_DRAWS, sampling_progress)])
    else:
        points, draws = _sample(sampler, model, peak, sampling, effort, rng, sampling_progress)
    draws[:, :, : trends.size] += trends.T.ravel()

    pooled = points.reshape(-1, points.shape[2])
    tally = CriteriaTally(model, values, observed, progress)
    cells = _Cells(model)
    for done, at in enumerate(np.linspace(0, len(pooled) - 1, effort.states).astype(int)):
        progress.part(sampled, 1).update(done / effort.states)
        parameters = model.parameters(pooled[at])
        fields = draw_fields(System(model, parameters), values, gaps, effort.batch, rng, progress)
        progress.check()
        tally.add(fields, pooled[at])
        batch = cells.add(fields.signal, parameters["delta2"], rng)
        if listener:
            listener(batch.transpose(0, 3, 2, 1)[:, back] + lines)
    mean, sd = (each.T for each in cells.result())
    noise = draws[:, :, trends.size].mean() / trust
    errors = (residuals - mean[:, : len(problem.steps)]) / np.sqrt(noise)[:, None, None]
    criteria = tally.result(pooled.mean(axis=0))
    return Fit(
        tuple(model.names),
        draws,
        mean[back] + lines,
        sd[back],
        errors[back],
        criteria,
        effort.laplace,
    )


@dataclass(frozen=True)
class _Effort:
    """Run lengths. They follow from the problem's size and never from the clock.

    The chains grow by `iterations` at a time, in at most `rounds`. The cells are then drawn
    `batch` times at each of `states` values of the parameters.
    """

    laplace: bool
    iterations: int
    rounds: int
    states: int
    batch: int

    @classmethod
    def of(cls, model: Model, sampling: Sampling, gaps: Gaps) -> _Effort:
        width, periods = model.width + 1, len(model.steps)
        # About the operations in one iteration: to factorise, to solve, and to rotate.
        work = model.car.n * periods * (width * (width + 200) + model.groups * (20 * width + 1000))
        iterations = -(-800 // sampling.chains)
        rounds = int(np.clip(5e8 / work, 3, 16))
        cells = model.car.n * (periods + len(model.future)) * model.groups
        draws = int(
            np.clip(min(5e7 / cells, sampling.chains * sampling.iterations or 1200), 320, 1200)
        )
        batch = int(np.clip(min(2e6, 2e8 / width) / cells - 1, 2, 10))
        # Many gaps make each iteration dearer, and the chains need several times as many.
        laplace = work * (1 + 30 * gaps.share) > _MOST_WORK_FOR_CHAINS and not sampling.iterations
        return cls(laplace, iterations, rounds, draws // batch, batch)


def _first_guess(residuals: Floats, observed: Bools) -> Floats:
    """Fill each gap with the mean of its series."""
    known = np.where(observed, residuals, 0.0)
    means = known.sum(axis=1, keepdims=True) / np.maximum(observed.sum(axis=1, keepdims=True), 1)
    return np.ascontiguousarray(np.where(observed, known, means))


def _sample(
    sampler: Sampler,
    model: Model,
    proposal: Proposal,
    sampling: Sampling,
    effort: _Effort,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Floats, Floats]:
    """The chains' points, and their draws of all parameters."""
    warm_up = int(np.clip(sampling.iterations or 200, 50, 200))
    visited = sampler.run(proposal, proposal.centre, warm_up, progress.part(0, 0.1))[0]
    proposal = proposal.updated(visited)
    starts = [proposal.draw(rng) for _ in range(sampling.chains)]
    length = sampling.iterations or effort.iterations
    rounds: list[tuple[Floats, Floats]] = []
    done = 0.1
    for _ in range(1 if sampling.iterations else effort.rounds):
        share = (1 - done) * (1 if sampling.iterations else 0.45) / sampling.chains
        discard = 0 if rounds else 20
        chains = []
        for start in starts:
            chain = sampler.run(
                proposal, start, discard + length, progress.part(done, done + share)
            )
            chains.append((chain[0][discard:], chain[1][discard:]))
            done += share
        rounds.append(_tabulate(model, chains))
        points, draws = (np.concatenate(each, axis=1) for each in zip(*rounds))
        limit = _GOOD_RHAT if len(rounds) <= _STRICT_ROUNDS else _FAIR_RHAT
        if ess(draws).min() >= ENOUGH_DRAWS and rhat(draws).max() <= limit:
            break
        proposal = proposal.updated(np.concatenate([visited, *points]))
        starts = list(points[:, -1])
    return points, draws


def _tabulate(model: Model, chains: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """The points of some chains, and the intercepts, trends and parameters that go with them."""
    points, trends = (np.array(each) for each in zip(*chains))
    others = [[list(model.parameters(point).values()) for point in chain] for chain in points]
    return points, np.concatenate([trends[..., 0], trends[..., 1], np.array(others)], axis=2)


class _Cells:
    """The running mean and variance of every cell."""

    def __init__(self, model: Model) -> None:
        self._model, self._states = model, 0
        periods = len(model.steps) + len(model.future)
        self._sum, self._squares = np.zeros((2, model.groups, periods, model.car.n))

    def add(self, signal: Floats, noise: float, rng: np.random.Generator) -> Floats:
        """Count `Fields.signal`, and return its draws, with noise added to the forecasts."""
        # The conditional mean is exact, so only the spread about it is left to the draws.
        centre, draws = signal[0], signal[1:]
        self._states += 1
        self._sum += centre
        self._squares += centre**2 + ((draws - centre) ** 2).mean(axis=0)
        periods, variances = len(self._model.steps), noise / self._model.reliability
        self._squares[:, periods:] += variances
        ahead = draws[:, :, periods:]
        ahead += np.sqrt(variances) * rng.standard_normal(ahead.shape)
        return draws

    def result(self) -> tuple[Floats, Floats]:
        """The means and standard deviations, (groups, periods and forecasts, areas)."""
        mean = self._sum / self._states
        return mean, np.sqrt(np.maximum(self._squares / self._states - mean**2, 0))
