"""Penalised iteratively reweighted least squares, with the smoothness chosen at every step."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Bools, Floats
from ..progress import Progress
from .design import Tensor
from .families import Family
from .persistence import Persistence, Series, enough_areas
from .smoothing import Problem, Solution, choose_smoothness
from .tweedie import likeliest_power

_MOST_ITERATIONS = 60
_NEWTON_STEPS = 3
# The squared length of a step in posterior standard deviations, over all coefficients together.
_SETTLED = 0.01
_LONGEST_LOG_STEP = 3.0
# Prior standard deviations of what has no penalty. They only matter where the data says nothing,
# as on an island whose values are all 0.
_VAGUE_LOG, _VAGUE_SPREADS = 10.0, 1000.0


@dataclass(frozen=True)
class Data:
    """`values` and prior `weights` are (n, T); a gap has the weight 0. `space` is (n, R)."""

    values: Floats
    weights: Floats
    times: Floats
    space: Floats

    @property
    def seen(self) -> Bools:
        """Which cells have a value."""
        return self.weights > 0

    @property
    def average(self) -> float:
        """The weighted mean of all values."""
        return float(np.average(self.values, weights=self.weights))


@dataclass(frozen=True)
class Model:
    """What to fit. `penalties` are diagonals, by name."""

    tensor: Tensor
    penalties: dict[str, Floats]
    criterion: str = "reml"
    persistent: bool = False
    free_power: bool = False
    scale: float | None = None
    """The dispersion, if it is known."""
    mainland: Bools | None = None
    """The areas that lie on a film."""
    covariates: int = 0
    """How many of the last functions of space are covariates."""


@dataclass(frozen=True)
class State:
    """Where a fit stands. `table` holds the coefficients as (R, L), less the overall mean."""

    family: Family
    table: Floats | None = None
    precisions: dict[str, float] = field(default_factory=dict)
    """log(smoothing parameter / dispersion), which holds when the weights change their unit."""
    persistence: Persistence = Persistence()
    edf: float = 0.0


@dataclass(frozen=True)
class Fit:
    """A fitted model. The linear predictor is `offset` plus the tensor product."""

    model: Model
    state: State
    solution: Solution
    offset: float
    mean: Floats
    converged: bool


def fit_model(
    data: Data, model: Model, state: State, progress: Progress, tolerance: float = _SETTLED
) -> Fit:
    """Fit from `state`, which may be that of a simpler model."""
    tensor, offset = model.tensor, float(state.family.link(np.array(data.average)))
    fresh = state.table is None
    coefficients = (
        np.zeros(tensor.widths.sum()) if state.table is None else state.table[tensor.index]
    )
    predictor = tensor.predict(data.space, coefficients)
    solution, converged, damping, last = None, False, 1.0, np.zeros_like(predictor)
    criterion, moved = "reml", np.inf
    for iteration in range(_MOST_ITERATIONS):
        progress.update(1 - 0.8**iteration)
        mean = state.family.mean(offset + predictor)
        if solution is not None and moved > 10 * tolerance:
            state = _with_power(data, model, state, mean, iteration)
        residuals, weights = state.family.working(data.values, mean, data.weights)
        if fresh and solution is None and state.family.logarithmic:
            # From a flat start a large value would throw the linear approximation far off.
            residuals = np.log((residuals + 1.1) / 1.1)
        if model.persistent and (solution is not None or fresh):
            persistence = _persistence(data, model, residuals, weights, solution)
            state = replace(state, persistence=persistence)
        problem = _problem(data, model, state, coefficients, residuals, weights, mean, progress)
        scale = _rough_scale(problem.squares, problem.count, state.edf, model)
        logs = problem.balanced()
        for position, name in enumerate(model.penalties):
            logs[position] = state.precisions.get(name, logs[position] - np.log(scale))
        ceiling = _ceiling(data, model, coefficients) + np.log(scale)
        del solution
        solution, settled = choose_smoothness(
            problem, logs + np.log(scale), ceiling, criterion, _NEWTON_STEPS, progress
        )
        change = tensor.predict(data.space, solution.step)
        share = 1.0
        if state.family.logarithmic:
            damping = _damping(damping, change, last, weights) if iteration > 2 else 1.0
            share = min(damping, _LONGEST_LOG_STEP / max(np.abs(change[data.seen]).max(), 1e-12))
        coefficients, predictor = coefficients + share * solution.step, predictor + share * change
        last, step = change, solution.step
        precisions = dict(zip(model.penalties, solution.logs - np.log(solution.scale)))
        state = replace(state, precisions=precisions, edf=float(solution.edf.sum()))
        moved = step @ (problem.products @ step + solution.penalty * step) / solution.scale
        if criterion != model.criterion and (moved < 1 or iteration > 15):
            # GCV has local minima, so its search starts from REML's choice.
            criterion = model.criterion
        elif iteration and settled and moved < tolerance:
            converged = True
            break
    assert solution is not None
    state = replace(state, table=tensor.table(coefficients))
    return Fit(model, state, solution, offset, state.family.mean(offset + predictor), converged)


def bic(data: Data, fit: Fit, dispersion: float) -> float:
    """Schwarz's criterion. With persistent residuals it takes the data as normal about the fit."""
    family, seen = fit.state.family, data.seen
    if fit.model.persistent:
        residuals, weights = family.working(data.values, fit.mean, data.weights)
        series = Series(weights, data.times)
        likelihood = series.log_likelihood(residuals, fit.state.persistence, fit.solution.scale)
        likelihood -= np.log(fit.mean[seen]).sum() if family.logarithmic else 0
    else:
        cells = data.values[seen], fit.mean[seen], data.weights[seen]
        likelihood = family.log_likelihood(*cells, dispersion)
    others = (fit.model.scale is None) + 2 * fit.model.persistent
    return float(-2 * likelihood + (fit.state.edf + others) * np.log(seen.sum()))


def _problem(
    data: Data,
    model: Model,
    state: State,
    coefficients: Floats,
    residuals: Floats,
    weights: Floats,
    mean: Floats,
    progress: Progress,
) -> Problem:
    tensor, size = model.tensor, len(coefficients)
    products, score = np.zeros((size, size)), np.zeros((tensor.widths[0], len(tensor.widths)))
    squares = 0.0
    for rows in tensor.batches(len(residuals)):
        progress.check()
        time = np.broadcast_to(tensor.time, (len(residuals[rows]), *tensor.time.shape))
        columns = np.concatenate([time, residuals[rows, :, None]], axis=2)
        each = Series(weights[rows], data.times).products(columns, state.persistence)
        tensor.add_products(products, data.space[rows], each)
        score += data.space[rows].T @ each[:, :-1, -1]
        squares += each[:, -1, -1].sum()
    for block in tensor.blocks:
        products[block.stop :, block] = products[block, block.stop :].T
    count, deviance = int(data.seen.sum()), squares
    if model.criterion == "gcv" and not model.persistent:
        deviance = state.family.deviance(data.values, mean, data.weights).sum()
    penalties = np.array(list(model.penalties.values())).reshape(-1, size)
    vague = _VAGUE_LOG
    if not state.family.logarithmic:
        vague = _VAGUE_SPREADS * data.values[data.seen].std()
    ridge = ~penalties.any(axis=0) * _rough_scale(squares, count, state.edf, model) / vague**2
    score = score[tensor.index]
    return Problem(
        products, score, squares, coefficients, count, penalties, ridge, model.scale, deviance
    )


def _rough_scale(squares: float, count: int, edf: float, model: Model) -> float:
    return model.scale or max(squares, 1e-300) / max(count - edf, 0.5)


def _persistence(
    data: Data, model: Model, residuals: Floats, weights: Floats, solution: Solution | None
) -> Persistence:
    """A step of the EM algorithm for REML.

    Residuals are smaller than errors by what the surface has absorbed. Draws of the surface's
    own error, always from the same random numbers, make up for that.
    """
    rows = enough_areas(weights)
    columns = [residuals[rows]]
    if solution is not None:
        count = int(np.clip(40_000 // columns[0].size, 2, 30))
        normals = np.random.default_rng(0).standard_normal((len(solution.step), count))
        errors = solution.errors(normals) / np.sqrt(count)
        columns += [model.tensor.predict(data.space[rows], error) for error in errors.T]
    return Series(weights[rows], data.times).estimate(np.stack(columns, axis=2), model.scale)


def _with_power(data: Data, model: Model, state: State, mean: Floats, iteration: int) -> State:
    """Estimate the Tweedie power, given each area's level as its other periods show it."""
    if not model.free_power or iteration > 20:
        return state
    if state.persistence.level:
        residuals, weights = state.family.working(data.values, mean, data.weights)
        pull = weights * residuals
        others, weight = (each.sum(axis=1, keepdims=True) - each for each in (pull, weights))
        # Noise that carries over is in the other periods too, and must not count as level.
        level = others / (weight + 1 / state.persistence.level) * (1 - state.persistence.carry_over)
        mean = mean * np.maximum(1 + level, 1e-3)
    power = likeliest_power(data.values[data.seen], mean[data.seen], data.weights[data.seen])
    return replace(state, family=replace(state.family, power=round(power, 2)))


def _ceiling(data: Data, model: Model, coefficients: Floats) -> Floats:
    """Islets differ from the whole at least as much as places on the large islands do.

    Without this, a few islets that happen to be average would get the whole's narrow interval.
    """
    ceiling = dict.fromkeys(model.penalties, np.inf)
    if "islets" in ceiling and model.mainland is not None and model.mainland.any():
        table = model.tensor.table(coefficients)[:, :2]
        table[model.tensor.widths[0] - model.covariates :] = 0
        variances = (data.space @ table)[model.mainland].var(axis=0)
        for name, variance in zip(("islets", "islets' trends"), variances):
            if name in ceiling and variance > 0:
                ceiling[name] = -np.log(variance)
    return np.array(list(ceiling.values()))


def _damping(damping: float, change: Floats, last: Floats, weights: Floats) -> float:
    """Shorten the steps when they swing to and fro, as outliers can make them."""
    echo = np.vdot(weights * change, last) / max(np.vdot(weights * last, last), 1e-300)
    return max(damping / (1 - echo), 0.1) if echo < -0.4 else min(damping * 1.2, 1.0)
