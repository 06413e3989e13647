"""Penalised iteratively reweighted least squares, with the smoothness chosen at every step."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Bools, Floats
from ..products import product
from ..progress import Progress
from .design import Tensor
from .families import Family
from .persistence import Persistence, Series, enough_areas
from .smoothing import Problem, Solution, choose_smoothness
from .tweedie import likeliest_power

_MOST_ITERATIONS = 60
_PATIENCE = 20
_NEWTON_STEPS = 3
# The squared length of a step in posterior standard deviations, over all coefficients together.
_SETTLED = 0.01
_ROUNDING = 1e-10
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
    search = _Search(data, model, state, progress)
    criterion, moved, converged = "reml", np.inf, False
    for iteration in range(_MOST_ITERATIONS):
        progress.update(1 - 0.8**iteration)
        # Near the end the power is held, or its last digit could keep the fit from settling.
        if model.free_power and 0 < iteration <= _PATIENCE and moved > 10 * tolerance:
            search.state = _with_power(data, search.state, search.mean)
        moved, settled = search.step(criterion, damped=iteration > 2)
        if criterion != model.criterion and (moved < 1 or iteration > _PATIENCE):
            # GCV has local minima, so its search starts from REML's choice.
            criterion = model.criterion
        elif iteration and settled and moved < tolerance:
            converged = True
            break
    assert search.solution is not None
    return Fit(model, search.state, search.solution, search.offset, search.mean, converged)


class _Search:
    """A fit on its way."""

    def __init__(self, data: Data, model: Model, state: State, progress: Progress) -> None:
        self.data, self.model, self.state, self.progress = data, model, state, progress
        self.offset = float(state.family.link(np.array(data.average)))
        self.solution: Solution | None = None
        size, index = model.tensor.widths.sum(), model.tensor.index
        self._coefficients = np.zeros(size) if state.table is None else state.table[index]
        self._predictor = model.tensor.predict(data.space, self._coefficients)
        self._damping, self._last_change = 1.0, np.zeros_like(self._predictor)

    @property
    def mean(self) -> Floats:
        """The fit so far, on the scale of the data."""
        return self.state.family.mean(self.offset + self._predictor)

    def step(self, criterion: str, damped: bool) -> tuple[float, bool]:
        """Fit the linear approximation. Gives the distance moved, and if the smoothness holds."""
        data, model, family = self.data, self.model, self.state.family
        flat = self.state.table is None
        residuals, weights = family.working(data.values, self.mean, data.weights)
        if flat and family.logarithmic:
            # From a flat start a large value would throw the approximation far off.
            residuals = np.log((residuals + 1.1) / 1.1)
        if model.persistent and (flat or self.solution is not None):
            persistence = _persistence(data, model, residuals, weights, self.solution)
            self.state = replace(self.state, persistence=persistence)
        self.solution = None
        problem = self._problem(residuals, weights)
        solution, settled = self._solve(problem, criterion)
        change, share = model.tensor.predict(data.space, solution.step), 1.0
        if family.logarithmic:
            if damped:
                self._damping = _damping(self._damping, change, self._last_change, weights)
            longest = max(np.abs(change[data.seen]).max(), 1e-12)
            share = min(self._damping, _LONGEST_LOG_STEP / longest)
        self._coefficients = self._coefficients + share * solution.step
        self._predictor += share * change
        self.solution, self._last_change = solution, change
        self.state = replace(
            self.state,
            table=model.tensor.table(self._coefficients),
            precisions=dict(zip(model.penalties, solution.logs - np.log(solution.scale))),
            edf=float(solution.edf.sum()),
        )
        if np.abs(change).max() <= _ROUNDING * (1 if family.logarithmic else np.ptp(data.values)):
            return 0.0, True
        pull = problem.products @ solution.step + solution.penalty * solution.step
        return float(solution.step @ pull / solution.scale), settled

    def _solve(self, problem: Problem, criterion: str) -> tuple[Solution, bool]:
        shift, logs = np.log(self._rough_scale(problem.squares)), problem.balanced()
        for position, name in enumerate(self.model.penalties):
            if name in self.state.precisions:
                logs[position] = self.state.precisions[name] + shift
        ceiling = _ceiling(self.data, self.model, self._coefficients) + shift
        return choose_smoothness(problem, logs, ceiling, criterion, _NEWTON_STEPS, self.progress)

    def _problem(self, residuals: Floats, weights: Floats) -> Problem:
        data, model, family = self.data, self.model, self.state.family
        products, score, squares = self._products(residuals, weights)
        deviance = squares
        if model.criterion == "gcv" and not model.persistent:
            deviance = family.deviance(data.values, self.mean, data.weights).sum()
        penalties = np.array(list(model.penalties.values())).reshape(-1, len(score))
        vague = _VAGUE_LOG if family.logarithmic else _VAGUE_SPREADS * data.values[data.seen].std()
        return Problem(
            products,
            score,
            squares,
            start=self._coefficients,
            count=int(data.seen.sum()),
            penalties=penalties,
            ridge=~penalties.any(axis=0) * self._rough_scale(squares) / vague**2,
            scale=model.scale,
            deviance=deviance,
        )

    def _products(self, residuals: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
        """X'WX, X'Wr and r'Wr, where W is the inverse of the residuals' covariance."""
        tensor, space = self.model.tensor, self.data.space
        products = np.zeros((len(self._coefficients),) * 2)
        score, squares = np.zeros((tensor.widths[0], len(tensor.widths))), 0.0
        for rows in tensor.batches(len(residuals)):
            self.progress.check()
            time = np.broadcast_to(tensor.time, (len(residuals[rows]), *tensor.time.shape))
            columns = np.concatenate([time, residuals[rows, :, None]], axis=2)
            each = Series(weights[rows], self.data.times).products(columns, self.state.persistence)
            tensor.add_products(products, space[rows], each)
            score += product(space[rows].T, each[:, :-1, -1])
            squares += each[:, -1, -1].sum()
        for block in tensor.blocks:
            products[block.stop :, block] = products[block, block.stop :].T
        return products, score[tensor.index], squares

    def _rough_scale(self, squares: float) -> float:
        left = max(self.data.seen.sum() - self.state.edf, 0.5)
        return self.model.scale or max(squares, 1e-300) / left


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


def _with_power(data: Data, state: State, mean: Floats) -> State:
    """Estimate the Tweedie power, given each area's level as its other periods show it."""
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
        variances = product(data.space, table)[model.mainland].var(axis=0)
        for name, variance in zip(("islets", "islets' trends"), variances):
            if name in ceiling and variance > 0:
                ceiling[name] = -np.log(variance)
    return np.array(list(ceiling.values()))


def _damping(damping: float, change: Floats, last: Floats, weights: Floats) -> float:
    """Shorten the steps when they swing to and fro, as outliers can make them."""
    echo = float(np.vdot(weights * change, last)) / max(float(np.sum(weights * last**2)), 1e-300)
    return max(damping / (1 - echo), 0.1) if echo < -0.4 else min(damping * 1.2, 1.0)
