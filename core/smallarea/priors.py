"""Priors on the standardised scale, where an indicator's spread over the areas is one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats

_GAMMA_SHAPE = _GAMMA_RATE = 0.001


@dataclass(frozen=True)
class Prior:
    """The paper's a1 (as a standard deviation) and a2, and the shape below a2.

    With `correlated`, every correlation matrix of an area's effects is equally likely.
    """

    shape: str = "uniform"
    coefficient_sd: float = 100.0
    upper: float = 10.0
    correlated: bool = False

    def log_scale_density(self, scale: Floats) -> Floats:
        """Of the area effects' standard deviations (..., K), up to a constant."""
        if self.shape == "half-cauchy":
            density = -np.log1p((10 * scale / self.upper) ** 2)
        elif self.shape == "inverse-gamma":
            density = -(2 * _GAMMA_SHAPE + 1) * np.log(scale) - _GAMMA_RATE / scale**2
        else:
            density = np.zeros_like(scale)
        return np.where(scale <= self.upper, density, -np.inf).sum(axis=-1)

    def log_density(self, scale: Floats, coefficients: Floats) -> Floats:
        """Of standard deviations (..., K) and coefficients (..., P), up to a constant."""
        size = (coefficients**2).sum(axis=-1) / self.coefficient_sd**2
        return self.log_scale_density(scale) - 0.5 * size

    def alternatives(self) -> dict[str, Prior]:
        """The priors of the sensitivity analysis, by description."""
        shapes = {
            "uniform": "Uniform on the standard deviations",
            "half-cauchy": "Half-Cauchy on the standard deviations",
            "inverse-gamma": "Inverse gamma (0.001, 0.001) on the variances",
        }
        found = {
            "Upper limit of the standard deviations 5 times lower": replace(
                self, upper=self.upper / 5
            ),
            "Prior of the coefficients 20 times narrower": replace(
                self, coefficient_sd=self.coefficient_sd / 20
            ),
        }
        for shape, description in shapes.items():
            if shape != self.shape:
                found[description] = replace(self, shape=shape)
        return found


def correlation_root(scores: Floats, size: int) -> tuple[Floats, Floats]:
    """Cholesky factors (..., K, K) of correlation matrices, and the scores' log prior density.

    Each score (..., K (K - 1) / 2) sets one partial correlation, which makes any scores valid
    (Lewandowski, Kurowicka and Joe). They are scaled to be nearly standard normal.
    """
    rows, columns = np.tril_indices(size, -1)
    shape = (size - columns) / 2
    angles = scores / np.sqrt(2 * shape)
    partial = np.zeros((*scores.shape[:-1], size, size)) + np.eye(size)
    partial[..., rows, columns] = np.tanh(angles)
    left = np.ones_like(partial)
    left[..., 1:] = np.sqrt(np.cumprod(1 - partial[..., :-1] ** 2, axis=-1))
    return partial * left, -(2 * shape * (np.logaddexp(angles, -angles) - np.log(2))).sum(axis=-1)
