"""The Gaussian algebra of a model at given parameters, with trends and effects integrated out.

Rotating the groups into their mean and contrasts leaves two independent blocks, each with the
covariance B ⊗ Q⁻¹ + δ²I. Rotating time into the eigenvectors of B, with eigenvalues c, leaves one
system per period, whose inverse is (c·I + δ²Q)⁻¹Q. All periods stand along one band, and are
factorised in a single call.

Where the noise differs between areas, with precisions w / δ², the inverse is
w·(c·w + δ²Q)⁻¹Q. Values are shaped (..., groups, periods, areas).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from .car import BandFactor
from .models import Model, Part


class Block:
    """Replicates of a (periods, areas) table that share one covariance.

    Each has coefficients for curves common to all areas: an intercept and a trend under a flat
    prior, and then, in the additive model, standard normal ones that make up its time effect.
    """

    def __init__(self, model: Model, parameters: dict[str, float], part: Part) -> None:
        effect, weight, national = part.effect, part.weight, part.national
        self.rows, self.effect, self.weight = part.rows, effect, weight
        self.car = model.car_of(effect)
        self.dependence = parameters[effect.dependence] if effect and effect.dependence else 0.0
        self._reliability = model.reliability
        self.noise = parameters["delta2"] / model.reliability
        periods = len(model.steps)
        if effect:
            scales, self.basis, _ = lapack.dsyev(model.time_covariance(effect, parameters))
            self.scales = weight * np.where(scales > 1e-14 * scales[-1], scales, 0.0)
        else:
            self.scales, self.basis = np.zeros(periods), np.eye(periods)

        band = self.car.band(self.dependence)
        stack = np.empty((periods, *band.shape))
        stack[:] = parameters["delta2"] * band
        stack[:, :, 0] += self.scales[:, None] * model.reliability
        self._factor = BandFactor(stack.reshape(-1, band.shape[1]))
        self.space = BandFactor(band)

        self.curves = model.design
        if national:
            root = np.linalg.cholesky(weight * model.time_covariance(national, parameters))
            self.curves = np.hstack([model.design, root])
        self._curves = self.basis.T @ self.curves
        self._solved_ones = self._solve(np.ones((periods, self.car.n)))
        information = (self._curves.T * self._solved_ones.sum(axis=1)) @ self._curves
        if national:
            information[2:, 2:] += np.eye(periods)
        factor, failure = lapack.dpotrf(information)
        if failure:
            raise np.linalg.LinAlgError("the trends are not determined")
        # Times its transpose, this is the covariance of the coefficients.
        self.coefficient_root = lapack.dtrtri(factor)[0]
        self.log_determinant = (
            self._factor.log_determinant
            - periods * (self.space.log_determinant + model.log_reliability)
            + 2 * float(np.log(factor.diagonal()).sum())
        )

    def _solve(self, rotated: Floats) -> Floats:
        return self._factor.solve(self.car.times(self.dependence, rotated)) * self._reliability

    def project(self, values: Floats) -> tuple[Floats, Floats]:
        """The precision times `values`, and the coefficients' conditional means."""
        solved = self._solve(self.basis.T @ values)
        root = self.coefficient_root
        coefficients = solved.sum(axis=-1) @ (self._curves @ root @ root.T)
        solved -= (coefficients @ self._curves.T)[..., None] * self._solved_ones
        return self.basis @ solved, coefficients

    def score(self, rotated: Floats) -> tuple[float, Floats]:
        """The log likelihood of its rows, and the coefficients' conditional means.

        The flat prior's density is taken as 1.
        """
        values = rotated[self.rows]
        projected, coefficients = self.project(values)
        constant = (values[0].size - 2) * math.log(2 * math.pi) + self.log_determinant
        return -(len(values) * constant + float(np.vdot(values, projected))) / 2, coefficients

    def simulate(self, noise: Floats) -> Floats:
        """The effect under its prior, from standard normal `noise`."""
        return (self.basis * np.sqrt(self.scales)) @ self.space.colour(noise)

    def area_precision(self, area: int) -> Floats:
        """Roughly, the precision of one area's series given all other areas."""
        variances = self.scales / self.car.diagonal[area] + self.noise[area]
        return (self.basis / variances) @ self.basis.T


@dataclass(frozen=True)
class Score:
    """The log likelihood, and per block the conditional means of its coefficients."""

    log_likelihood: float
    coefficients: list[Floats]


class System:
    """A model at given parameters. Its methods take values rotated by `Model.rotate`."""

    def __init__(self, model: Model, parameters: dict[str, float]) -> None:
        self.model, self.parameters = model, parameters
        self.blocks = [Block(model, parameters, part) for part in model.parts]

    def score(self, rotated: Floats) -> Score:
        """The likelihood of complete data."""
        heights, means = zip(*(block.score(rotated) for block in self.blocks))
        return Score(sum(heights), list(means))

    def precision_times(self, rotated: Floats) -> Floats:
        """The precision, with the coefficients integrated out, times `rotated`."""
        parts = [block.project(rotated[..., block.rows, :, :])[0] for block in self.blocks]
        return np.concatenate(parts, axis=-3)

    def draw_trends(self, score: Score, rng: np.random.Generator) -> Floats:
        """Draw each group's intercept and trend, shaped (groups, 2)."""
        draws = [
            (means + rng.standard_normal(means.shape) @ block.coefficient_root.T)[:, :2]
            for block, means in zip(self.blocks, score.coefficients)
        ]
        return self.model.rotation.T @ np.concatenate(draws)

    def simulate(self, count: int, rng: np.random.Generator) -> Simulation:
        """Draw `count` data sets from the prior, with intercepts and trends of zero."""
        model = self.model
        shape = (count, model.groups, len(model.steps), model.car.n)
        effects = np.zeros(shape)
        for block in self.blocks:
            if block.effect:
                part = effects[:, block.rows]
                part[:] = block.simulate(rng.standard_normal(part.shape))
        time_root = self.blocks[0].curves[:, 2:]
        national = rng.standard_normal((count, time_root.shape[1])) @ time_root.T
        values = effects + np.sqrt(self.blocks[0].noise) * rng.standard_normal(shape)
        values[:, 0] += national[:, :, None]
        return Simulation(effects, national, values)


@dataclass(frozen=True)
class Simulation:
    """Rotated effects and values (draws, groups, periods, areas), and the time effect."""

    effects: Floats
    national: Floats
    values: Floats
