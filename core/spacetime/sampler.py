"""Markov chains for the few parameters that remain when trends and effects are integrated out.

Newton's method finds the mode and its curvature. Most proposals are independent draws from a t
distribution fitted to the posterior, so an accepted one forgets the past; the rest are random-walk
steps, which move where that fit is poor. The Metropolis rule makes both exact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..progress import Progress
from .algebra import Block, Score, System
from .gaps import Gaps
from .models import Model

_FREEDOM = 5.0
_WALK_EVERY = 5
_DIFFERENCE = 2e-3
_TREND_STATES = 16


@dataclass(frozen=True)
class Proposal:
    """A multivariate t distribution. `root` is the Cholesky factor of its scale matrix."""

    centre: Floats
    root: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        """One point."""
        stretch = math.sqrt(_FREEDOM / rng.chisquare(_FREEDOM))
        return self.centre + stretch * (self.root @ rng.standard_normal(len(self.centre)))

    def walk(self, point: Floats, rng: np.random.Generator) -> Floats:
        """A symmetric step away from a point."""
        return point + 2.0 / math.sqrt(len(point)) * (self.root @ rng.standard_normal(len(point)))

    def log_ratio(self, old: Floats, new: Floats) -> float:
        """The log density of `old` less that of `new`."""
        standard = np.linalg.solve(self.root, np.array([old - self.centre, new - self.centre]).T)
        first, second = np.log(_FREEDOM + (standard**2).sum(axis=0))
        return float((second - first) * (_FREEDOM + len(old)) / 2)

    def updated(self, points: Floats) -> Proposal:
        """Move towards the mean and covariance of some draws: the further, the more there are."""
        weight = len(points) / (len(points) + 20 * len(self.centre))
        covariance = (
            weight * np.atleast_2d(np.cov(points.T)) + (1 - weight) * self.root @ self.root.T
        )
        centre = self.centre + weight * (points.mean(axis=0) - self.centre)
        return Proposal(centre, np.linalg.cholesky(covariance))


@dataclass(frozen=True)
class _State:
    point: Floats
    system: System
    score: Score
    log_density: float


class Sampler:
    """The posterior of a model for (groups, periods, areas) `values` whose gaps hold guesses."""

    def __init__(
        self, model: Model, values: Floats, gaps: Gaps, rng: np.random.Generator, progress: Progress
    ) -> None:
        self._model, self._gaps, self._rng, self._progress = model, gaps, rng, progress
        self._values, self._rotated = values, model.rotate(values)
        self._heights: dict[tuple[float, ...], float] = {}
        # A few gaps hardly move the parameters, and filling them costs more than a proposal.
        self._impute_every = 2 if gaps.share > 0.1 else 4 if gaps.share > 0.005 else 20

    def _state(self, point: Floats, system: System | None = None) -> _State | None:
        self._progress.check()
        log_prior = self._model.log_prior(point)
        if log_prior == -math.inf:
            return None
        try:
            system = system or System(self._model, self._model.parameters(point))
        except np.linalg.LinAlgError:
            return None
        score = system.score(self._rotated)
        return _State(point, system, score, log_prior + score.log_likelihood)

    def _log_density(self, point: Floats) -> float:
        """Like `_state`, but a block whose own parameters have not moved is not computed again."""
        model = self._model
        total = model.log_prior(point)
        if total == -math.inf:
            return total
        parameters = model.parameters(point)
        for index, part in enumerate(model.parts):
            self._progress.check()
            key = (index, *(parameters[name] for name in ("delta2", *part.names)))
            if key not in self._heights:
                try:
                    self._heights[key] = Block(model, parameters, part).score(self._rotated)[0]
                except np.linalg.LinAlgError:
                    return -math.inf
            total += self._heights[key]
        return total

    def _imputed(self, state: _State) -> _State:
        if not self._gaps.share:
            return state
        self._values = self._gaps.impute(state.system, self._values, self._rng)
        self._rotated, self._heights = self._model.rotate(self._values), {}
        return self._state(state.point, state.system) or state

    def _first_state(self, *points: Floats) -> _State:
        return next(filter(None, map(self._state, points)))

    def approximate(self, point: Floats, progress: Progress) -> Proposal:
        """Climb from a point to the mode, drawing the gaps anew at each step."""
        # Fresh draws in the gaps move the mode, so it cannot be located more finely than this.
        enough = 0.2 + 3 * len(point) * self._gaps.share
        covariance = np.eye(len(point))
        for climbed in range(40):
            progress.update(1 - 0.8**climbed)
            state = self._first_state(point)
            self._gaps.tune(state.system)
            height = self._imputed(state).log_density
            del state
            gradient, curvature = self._derivatives(point, height)
            if not np.isfinite(curvature).all():
                break
            sizes, axes = np.linalg.eigh(curvature)
            # Absolute values make the step climb even where the surface is not concave.
            covariance = (axes / np.maximum(np.abs(sizes), 0.2)) @ axes.T
            step = covariance @ gradient
            gain = float(gradient @ step)
            step /= max(np.abs(step).max() / 2, 1)
            trials = (point + step / 3**shrink for shrink in range(6))
            better = next((trial for trial in trials if self._log_density(trial) > height), None)
            point = point if better is None else better
            if better is None or gain < enough:
                break
        return Proposal(point, np.linalg.cholesky(covariance / (1 - self._gaps.share)))

    def _derivatives(self, point: Floats, height: float) -> tuple[Floats, Floats]:
        """The gradient and the negative Hessian, by central differences."""

        def probe(step: Floats) -> tuple[float, float]:
            up, down = self._log_density(point + step), self._log_density(point - step)
            return (up - down) / (2 * _DIFFERENCE), (2 * height - up - down) / _DIFFERENCE**2

        steps = _DIFFERENCE * np.eye(len(point))
        gradient, bends = np.array([probe(step) for step in steps]).T
        curvature = np.diag(bends)
        for i, j in combinations(range(len(point)), 2):
            both = probe(steps[i] + steps[j])[1]
            curvature[i, j] = curvature[j, i] = (both - float(bends[i] + bends[j])) / 2
        return gradient, curvature

    def laplace(self, peak: Proposal, count: int, progress: Progress) -> tuple[Floats, Floats]:
        """Like `run`, but independent draws from a normal approximation about the mode.

        Along each axis it is stretched on either side to match the posterior two standard
        deviations out, which captures most of the skew.
        """
        rng, size = self._rng, len(peak.centre)
        sizes, axes = np.linalg.eigh(peak.root @ peak.root.T)
        axes = axes * np.sqrt(sizes)
        top = self._log_density(peak.centre)
        sides = [[self._log_density(peak.centre + z * axis) for axis in axes.T] for z in (-2, 2)]
        # With the gaps filled, the density falls faster than the observed cells alone make it.
        falls = (top - np.array(sides)) * (1 - self._gaps.share)
        below, above = np.sqrt(2 / np.clip(falls, 0.5, 8))
        upper = rng.random((count, size)) < above / (below + above)
        scores = np.abs(rng.standard_normal((count, size))) * np.where(upper, above, -below)
        points = peak.centre + scores @ axes.T
        points[[self._model.log_prior(point) == -math.inf for point in points]] = peak.centre
        trends = np.empty((count, self._model.groups, 2))
        for index, point in enumerate(points):
            # The trends depend little on the other parameters, so one system serves many draws.
            if index % (count // _TREND_STATES) == 0:
                progress.update(index / count)
                state = self._imputed(self._first_state(point, peak.centre))
            trends[index] = state.system.draw_trends(state.score, rng)
        return points, trends

    def run(
        self, proposal: Proposal, start: Floats, length: int, progress: Progress
    ) -> tuple[Floats, Floats]:
        """One chain: its points (length, parameters), and trends (length, groups, 2)."""
        rng = self._rng
        state = self._imputed(self._first_state(start, proposal.centre))
        points, trends = np.empty((length, len(start))), np.empty((length, self._model.groups, 2))
        for iteration in range(length):
            if iteration % _WALK_EVERY == _WALK_EVERY - 1:
                point, correction = proposal.walk(state.point, rng), 0.0
                progress.update(iteration / length)
            else:
                point = proposal.draw(rng)
                correction = proposal.log_ratio(state.point, point)
            needed = state.log_density - correction - rng.standard_exponential()
            state = self._if_above(point, needed) or state
            if iteration % self._impute_every == self._impute_every - 1:
                state = self._imputed(state)
            points[iteration] = state.point
            trends[iteration] = state.system.draw_trends(state.score, rng)
        return points, trends

    def _if_above(self, point: Floats, needed: float) -> _State | None:
        state = self._state(point)
        return state if state and state.log_density > needed else None
