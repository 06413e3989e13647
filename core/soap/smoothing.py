"""Smoothing parameters for a linear model with diagonal penalties, by REML or GCV."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.optimize import minimize

from ..arrays import Floats
from ..errors import InputError
from ..products import gram, product
from ..progress import Progress

_LONGEST_STEP = 4.0
_RANGE = 22.0
# In units of -2 log-likelihood, where 4 is a significant difference.
_FLAT = 1e-3


@dataclass(frozen=True)
class Problem:
    """Weighted least squares, in terms of the residuals r at the coefficients `start`."""

    products: Floats
    """X'WX, (p, p)."""
    score: Floats
    """X'Wr."""
    squares: float
    """r'Wr."""
    start: Floats
    count: int
    penalties: Floats
    """The diagonals, (m, p)."""
    ridge: Floats
    """A faint fixed penalty on the coefficients that have no other."""
    scale: float | None
    """The dispersion, if it is known."""
    deviance: float
    """What GCV takes in the place of `squares`."""

    def balanced(self) -> Floats:
        """The log smoothing parameters at which penalty and data weigh alike on a middling mode."""
        information = np.maximum(np.diag(self.products), 1e-12 * self.products[0, 0])
        return np.array(
            [np.median(np.log(information[part > 0] / part[part > 0])) for part in self.penalties]
        )


class Solution:
    """The penalised fit at some log smoothing parameters. `reml` is infinite if there is none."""

    def __init__(self, problem: Problem, logs: Floats) -> None:
        self.problem, self.logs = problem, logs
        self._parts = np.exp(logs)[:, None] * problem.penalties
        self._penalised = problem.penalties.any(axis=0)
        self.penalty = self._parts.sum(axis=0) + problem.ridge
        matrix = problem.products.copy()
        matrix[np.diag_indices_from(matrix)] += self.penalty
        self._factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        self.reml = np.inf
        if failed:
            return
        pull = problem.score - self.penalty * problem.start
        self.step = cho_solve((self._factor, True), pull, check_finite=False)
        self.coefficients = problem.start + self.step
        gained = self.step @ (2 * problem.score - problem.products @ self.step)
        self.squares = max(problem.squares - gained, 1e-12 * problem.squares, 1e-300)
        self._total = self.squares + self.penalty @ self.coefficients**2
        self._freedom = max(problem.count - (~self._penalised).sum(), 1)
        known = problem.scale
        fit = self._freedom * np.log(self._total) if known is None else self._total / known
        determinant = 2 * np.log(np.diag(self._factor)).sum()
        self.reml = fit + determinant - np.log(self.penalty[self._penalised]).sum()

    @cached_property
    def inverse(self) -> Floats:
        """(X'WX + S)⁻¹."""
        lower = lapack.dpotri(self._factor, lower=True)[0]
        inverse = lower + lower.T
        inverse[np.diag_indices_from(inverse)] /= 2
        return inverse

    @cached_property
    def edf(self) -> Floats:
        """Each coefficient's effective degrees of freedom."""
        return 1 - self.penalty * np.diag(self.inverse)

    @property
    def scale(self) -> float:
        """The dispersion."""
        left = max(self.problem.count - self.edf.sum(), 0.5)
        return self.problem.scale or float(self.squares / left)

    @cached_property
    def reml_derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of `reml` in the log smoothing parameters."""
        scale = self.problem.scale or self._total / self._freedom
        sizes = self._parts @ self.coefficients**2 / scale
        shares = self._parts[:, self._penalised] / self.penalty[self._penalised]
        gradient = sizes + self._parts @ np.diag(self.inverse) - shares.sum(axis=1)
        hessian = np.diag(gradient) + shares @ shares.T - self._squared @ self._parts.T
        hessian += 2 * (self._parts * self.coefficients) @ self._drift / scale
        if self.problem.scale is None:
            hessian -= np.outer(sizes, sizes) / self._freedom
        return gradient, hessian

    def gcv(self) -> tuple[float, Floats]:
        """n × log GCV, or the unbiased risk estimate if the scale is known; and its gradient."""
        count, known = self.problem.count, self.problem.scale
        misfit = max(
            self.problem.deviance - self.problem.squares + self.squares, self.squares / 100
        )
        misfit_slope = -2 * (self.penalty * self.coefficients) @ self._drift
        edf_slope = self._squared @ self.penalty - self._parts @ np.diag(self.inverse)
        if known is not None:
            return misfit / known + 2 * self.edf.sum(), misfit_slope / known + 2 * edf_slope
        left = max(count - self.edf.sum(), 1e-6)
        slope = misfit_slope / misfit + 2 * edf_slope / left
        return count * np.log(misfit / left**2), count * slope

    def covariance(self) -> Floats:
        """The posterior covariance, with the first-order effect of not knowing the smoothness."""
        curvature, directions = np.linalg.eigh(self.reml_derivatives[1] / 2)
        # Where the criterion is flat, a linear effect holds for two units or so.
        spread = self._drift @ (directions / np.sqrt(np.maximum(curvature, 0.25)))
        return self.scale * self.inverse + gram(spread.T)

    def errors(self, normals: Floats) -> Floats:
        """Turn standard normal numbers (p, k) into draws of the coefficients' errors."""
        draws = solve_triangular(self._factor, normals, trans="T", lower=True, check_finite=False)
        return np.sqrt(self.scale) * draws

    @cached_property
    def _drift(self) -> Floats:
        """How the coefficients move with each log smoothing parameter, (p, m)."""
        return -product(self.inverse, (self._parts * self.coefficients).T)

    @cached_property
    def _squared(self) -> Floats:
        return product(self._parts, self.inverse**2)


def choose_smoothness(
    problem: Problem, logs: Floats, ceiling: Floats, criterion: str, steps: int, progress: Progress
) -> tuple[Solution, bool]:
    """Improve on `logs` for at most some `steps`, and say whether the optimum was reached."""
    centre = problem.balanced()
    high = np.minimum(centre + _RANGE, ceiling)
    low = np.minimum(centre - _RANGE, high - 1)
    solution = _first_solution(problem, np.clip(logs, low, high))
    if not len(logs):
        return solution, True
    if criterion == "gcv":
        return _by_gcv(solution, low, high, progress), True
    for _ in range(steps):
        progress.check()
        step = _newton_step(solution, low, high)
        better = None if step is None else _descend(solution, step, low, high, progress)
        if better is None:
            return solution, True
        solution = better
    return solution, False


def _first_solution(problem: Problem, logs: Floats) -> Solution:
    for stiffer in (0, 3, 10, 25):
        solution = Solution(problem, logs + stiffer)
        if np.isfinite(solution.reml):
            return solution
    raise InputError(
        "The data does not determine the model. Use fewer knots or covariates, and check for "
        "values or exposures that are many orders of magnitude from the rest."
    )


def _newton_step(solution: Solution, low: Floats, high: Floats) -> Floats | None:
    gradient, hessian = solution.reml_derivatives
    logs = solution.logs
    blocked = np.where(gradient < 0, logs >= high, logs <= low)
    # A parameter on its way to infinity stops where it no longer matters, so that it can return.
    free = ~blocked & (np.maximum(np.abs(gradient), np.abs(np.diag(hessian))) > 5 * _FLAT)
    if not free.any():
        return None
    curvature, directions = np.linalg.eigh(hessian[np.ix_(free, free)])
    slopes = directions.T @ gradient[free]
    lengths = -slopes / np.maximum(np.abs(curvature), np.abs(slopes) / _LONGEST_STEP + 1e-12)
    if -slopes @ lengths < _FLAT:
        return None
    step = np.zeros(len(logs))
    step[free] = directions @ lengths
    return step


def _descend(
    solution: Solution, step: Floats, low: Floats, high: Floats, progress: Progress
) -> Solution | None:
    for share in (1, 0.4, 0.1, 0.02):
        progress.check()
        trial = Solution(solution.problem, np.clip(solution.logs + share * step, low, high))
        if trial.reml < solution.reml:
            return trial
    return None


def _by_gcv(first: Solution, low: Floats, high: Floats, progress: Progress) -> Solution:
    best, least = first, first.gcv()[0]
    origin = least

    def score(logs: Floats) -> tuple[float, Floats]:
        nonlocal best, least
        progress.check()
        trial = first if np.array_equal(logs, first.logs) else Solution(first.problem, logs)
        if not np.isfinite(trial.reml):
            return 1e6, np.zeros(len(logs))
        value, gradient = trial.gcv()
        if value < least:
            best, least = trial, value
        return value - origin, gradient

    options = {"gtol": 0.01, "ftol": 1e-5, "maxfun": 60}
    bounds = list(zip(low, high))
    minimize(score, first.logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best
