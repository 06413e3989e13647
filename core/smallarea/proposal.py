"""A proposal distribution that is fitted to the posterior before sampling starts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import optimize, special

from ..arrays import Floats
from ..progress import Progress

LogDensity = Callable[[Floats], Floats]

_DEGREES = 8
_SHRINK = 0.97  # a t variable of this scale is closest to a standard normal one
_BEND = 1.5
_MAX_ROUNDS = 8


@dataclass(frozen=True)
class Proposal:
    """Independent t variables, correlated by `root` and then bent, each by its own `skew`.

    A point is `centre` + `spread` (z + `skew` sqrt(z^2 + bend^2)), with z = `root` t.
    """

    centre: Floats
    spread: Floats
    skew: Floats
    root: Floats

    def innovations(self, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
        return _SHRINK * random.standard_t(_DEGREES, (*shape, len(self.centre)))

    def points(self, innovations: Floats) -> Floats:
        scores = innovations @ self.root.T
        return self.centre + self.spread * (scores + self.skew * np.hypot(scores, _BEND))

    def scores(self, points: Floats) -> Floats:
        bent, rest = (points - self.centre) / self.spread, 1 - self.skew**2
        return (bent - self.skew * np.sqrt(bent**2 + rest * _BEND**2)) / rest

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant that all proposals of one dimension share."""
        scores = self.scores(points)
        innovations = scores @ np.linalg.inv(self.root).T / _SHRINK
        slope = self.spread * (1 + self.skew * scores / np.hypot(scores, _BEND))
        each = -(_DEGREES + 1) / 2 * np.log1p(innovations**2 / _DEGREES) - np.log(slope)
        return each.sum(axis=-1) - np.log(np.diag(self.root)).sum()


def fit_proposal(
    log_density: LogDensity,
    start: Floats,
    draws: int,
    random: np.random.Generator,
    progress: Progress,
) -> tuple[Proposal, float]:
    """Start from the curvature at the mode and refine by rounds of importance sampling.

    Also returns the last round's effective share of draws, which is 1 for a perfect proposal.
    """
    proposals = [_laplace(log_density, start)]
    points, densities = np.empty((0, len(start))), np.empty(0)
    efficiency = 0.0
    for done in range(1, _MAX_ROUNDS + 1):
        progress.update(done / (_MAX_ROUNDS + 1))
        fresh = proposals[-1].points(proposals[-1].innovations((draws,), random))
        found = log_density(fresh)
        efficiency = effective_size(found - proposals[-1].log_density(fresh)) / draws
        if efficiency > 0.7:
            break
        # Weighing every draw against the mixture of all rounds wastes none of them.
        points, densities = np.vstack([points, fresh]), np.append(densities, found)
        mixture = special.logsumexp([each.log_density(points) for each in proposals], axis=0)
        proposals.append(_match(points, densities - mixture))
        if efficiency > 0.5:
            break
    return proposals[-1], efficiency


def effective_size(log_weights: Floats) -> float:
    """Kish's effective number of weighted draws."""
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def _laplace(log_density: LogDensity, start: Floats) -> Proposal:
    size = len(start)
    identity = np.eye(size)

    def loss(points: Floats) -> Floats:
        return -np.maximum(log_density(points), -1e15)

    def loss_and_slope(point: Floats) -> tuple[float, Floats]:
        values = loss(np.vstack([point, point + 1e-4 * identity, point - 1e-4 * identity]))
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-4

    mode = optimize.minimize(
        loss_and_slope,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-6.0, 6.0)] * size,
        options={"maxfun": 60, "ftol": 1e-7, "gtol": 0.02},
    ).x

    steps = 0.01 * identity
    first, second = np.tril_indices(size, -1)
    values = loss(mode + np.vstack([np.zeros(size), steps, -steps, steps[first] + steps[second]]))
    middle, up, down, both = np.split(values, [1, size + 1, 2 * size + 1])
    curvature = np.diag(up + down - 2 * middle)
    curvature[first, second] = curvature[second, first] = both - up[first] - up[second] + middle
    roots, axes = np.linalg.eigh(curvature / 0.01**2)
    # Every coordinate has a standard normal prior, or is scaled like one.
    covariance = (axes / np.maximum(roots, 0.5)) @ axes.T
    spread = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(spread, spread) + 1e-9 * identity
    return Proposal(mode, spread, np.zeros(size), np.linalg.cholesky(correlation))


def _match(points: Floats, log_weights: Floats) -> Proposal:
    """The proposal with the marginal shapes and the correlations of weighted draws."""
    count, size = points.shape
    # A few dominant draws would collapse the fit, so uneven weights are flattened.
    for _ in range(200):
        effective = effective_size(log_weights)
        if effective >= min(20 + 3 * size, count / 4):
            break
        log_weights = 0.8 * log_weights
    weights = special.softmax(log_weights)

    centre, spread, skew = np.empty((3, size))
    for j in range(size):
        order = np.argsort(points[:, j], kind="stable")
        share, values = weights[order], points[order, j]
        normal = special.ndtri(np.clip(np.cumsum(share) - share / 2, 1e-9, 1 - 1e-9))
        basis = np.column_stack([np.ones(count), normal, np.hypot(normal, _BEND)])
        _, straight, bent = np.linalg.solve((basis.T * share) @ basis, (basis.T * share) @ values)
        spread[j], skew[j] = straight, np.clip(bent / straight, -0.7, 0.7)
        centre[j] = share @ (values - straight * (normal + skew[j] * basis[:, 2]))

    scores = Proposal(centre, spread, skew, np.eye(size)).scores(points)
    covariance = (scores.T * weights) @ scores
    # Correlations that are mostly noise are shrunk, which matters with many coordinates.
    off = covariance - np.diag(np.diag(covariance))
    shrunk = covariance - off / (1 + effective * off**2 / 2)
    if np.linalg.eigvalsh(shrunk)[0] < 0.5 * np.linalg.eigvalsh(covariance)[0]:
        shrunk = covariance
    return Proposal(centre, spread, skew, np.linalg.cholesky(shrunk + 1e-6 * np.eye(size)))
