"""The posterior of the few parameters that cannot be integrated out."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Floats
from ..progress import Progress
from .field import SpatialField
from .gaussian import Conditional, GaussianModel
from .priors import Prior, correlation_root
from .problem import Problem


class Posterior:
    """A density over unbounded points, so that one smooth proposal can cover it.

    A point holds the normal scores of the K standard deviations (as shares of their upper limit)
    and, in a spatial model, of the K dependences; then those of any correlations. Errors in
    covariates make the variances depend on those covariates' coefficients, so these follow, as
    scores under a Gaussian approximation.
    """

    def __init__(self, problem: Problem, prior: Prior, progress: Progress) -> None:
        self.prior, self._progress = prior, progress
        indicators = len(problem.names)
        field = None
        if problem.weights is not None:
            couples = (
                prior.correlated or bool(problem.noisy) or np.triu(problem.covariance, 1).any()
            )
            field = SpatialField(problem.weights, indicators, bool(couples), progress)
        self.model = GaussianModel(problem, prior.coefficient_sd, field)
        self._shares = indicators * (1 if field is None else 2)
        self.variance_count = self._shares + prior.correlated * indicators * (indicators - 1) // 2
        self.start = np.zeros(self.variance_count + self.model.noisy_count)
        self.start[:indicators] = special.ndtri(min(0.5 / prior.upper, 0.5))
        self.cost = self.model.cost * (2 if self.model.noisy_count else 1)
        self._fixed = self.model.coefficient_count - self.model.noisy_count
        self._pilot = np.zeros((1, self.model.noisy_count))
        for _ in range(3 if self.model.noisy_count else 0):
            scale, dependence = self.variances(self.start[None])
            given = self.model.condition(
                scale[..., None] * np.eye(indicators), dependence, self._pilot
            )
            mean = given.coefficients(np.zeros_like(given.whitened)[:, None])
            self._pilot = mean[:, 0, self._fixed :]

    def variances(self, points: Floats) -> tuple[Floats, Floats]:
        """The standard deviations (..., K) and the dependences (..., K or 0) at some points."""
        shares = special.ndtr(np.clip(points[..., : self._shares], -8, 8))
        indicators = self.model.indicators
        return self.prior.upper * shares[..., :indicators], shares[..., indicators:]

    def correlations(self, points: Floats) -> tuple[Floats, Floats]:
        """The roots (..., K, K) of the effects' correlation matrices, and their log prior."""
        if not self.prior.correlated:
            return np.eye(self.model.indicators), np.zeros(())
        return correlation_root(
            points[..., self._shares : self.variance_count], self.model.indicators
        )

    def condition(self, points: Floats) -> tuple[Conditional, Floats, Floats]:
        """The Gaussian model at points (B, d), the coefficients' scores, and the log density."""
        self._progress.check()
        scale, dependence = self.variances(points)
        mixing, of_correlations = self.correlations(points)
        density: Floats = of_correlations + self.prior.log_scale_density(scale)
        density -= 0.5 * (points[:, : self._shares] ** 2).sum(axis=1)
        loading = scale[:, :, None] * mixing
        given = self.model.condition(
            loading, dependence, np.repeat(self._pilot, len(points), axis=0)
        )
        scores = np.zeros_like(given.whitened)
        if self.model.noisy_count:
            # The factor is triangular, so the last coefficients depend on the last scores alone.
            tail = slice(self._fixed, None)
            scores[:, tail] = points[:, self.variance_count :]
            noisy = given.coefficients(scores[:, None])[:, 0, tail]
            density -= np.log(np.einsum("bjj->bj", given.root)[:, tail]).sum(axis=1)
            given = self.model.condition(loading, dependence, noisy)
            root = given.root[:, tail, tail]
            scores[:, tail] = np.einsum("bji,bj->bi", root, noisy) - given.whitened[:, tail]
            density += (np.log(np.einsum("bjj->bj", root)) - 0.5 * scores[:, tail] ** 2).sum(axis=1)
        density += given.log_likelihood
        return given, scores, np.where(np.isfinite(density), density, -np.inf)

    def draw_coefficients(
        self, given: Conditional, scores: Floats, repeats: int, random: np.random.Generator
    ) -> Floats:
        """Draws (B, R, P) from what `condition` returned."""
        drawn = np.repeat(scores[:, None], repeats, axis=1)
        drawn[:, :, : self._fixed] = random.standard_normal((len(scores), repeats, self._fixed))
        return given.coefficients(drawn)

    def batches(self, count: int, repeats: int = 1) -> list[slice]:
        """Slices that are small enough to stay in the processor's cache."""
        step = max(1, self.model.batch // repeats)
        return [slice(start, min(start + step, count)) for start in range(0, count, step)]

    def log_density(self, points: Floats) -> Floats:
        return np.concatenate([self.condition(points[at])[2] for at in self.batches(len(points))])

    def evaluate(self, points: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The log density at each point, and one draw of the coefficients there."""
        densities, coefficients = [], []
        for at in self.batches(len(points)):
            given, scores, density = self.condition(points[at])
            densities.append(density)
            coefficients.append(self.draw_coefficients(given, scores, 1, random)[:, 0])
        return np.concatenate(densities), np.concatenate(coefficients)
