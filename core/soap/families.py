"""The distributions. In each the variance is dispersion × mean^power / weight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from ..arrays import Floats
from . import tweedie

FIXED_POWERS = {"gaussian": 0.0, "poisson": 1.0, "gamma": 2.0}
_LARGEST_LOG = 300


@dataclass(frozen=True)
class Family:
    """The Gaussian family has the identity link, and the others the log link."""

    name: str
    power: float

    @property
    def logarithmic(self) -> bool:
        """Whether the link is the log."""
        return self.name != "gaussian"

    def link(self, mean: Floats) -> Floats:
        """From the scale of the data to that of the linear predictor."""
        return np.log(mean) if self.logarithmic else mean

    def mean(self, predictor: Floats) -> Floats:
        """From the linear predictor to the scale of the data."""
        if not self.logarithmic:
            return predictor
        return np.exp(np.clip(predictor, -_LARGEST_LOG, _LARGEST_LOG))

    def working(self, values: Floats, mean: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Residuals and weights of the linear model that approximates this one at `mean`."""
        if not self.logarithmic:
            return values - mean, weights
        return values / mean - 1, weights * mean ** (2 - self.power)

    def deviance(self, values: Floats, mean: Floats, weights: Floats) -> Floats:
        """Each value's share of the deviance."""
        if self.name == "gaussian":
            unit = (values - mean) ** 2
        elif self.name == "poisson":
            unit = 2 * (xlogy(values, values / mean) - values + mean)
        elif self.name == "gamma":
            unit = 2 * (values / mean - 1 - np.log(values / mean))
        else:
            unit = tweedie.unit_deviance(values, mean, self.power)
        return weights * np.maximum(unit, 0)

    def log_likelihood(
        self, values: Floats, mean: Floats, weights: Floats, dispersion: float
    ) -> float:
        """Of independent values. For overdispersed counts it is a quasi-likelihood."""
        spread = dispersion / weights
        if self.name == "tweedie":
            return float(tweedie.log_density(values, mean, spread, self.power).sum())
        if self.name == "gaussian":
            saturated = -np.log(2 * np.pi * spread) / 2
        elif self.name == "poisson":
            counts = values * weights
            saturated = xlogy(counts, counts) - counts - gammaln(counts + 1)
        else:
            saturated = -(np.log(spread) + 1) / spread - gammaln(1 / spread) - np.log(values)
        return float(np.sum(saturated - self.deviance(values, mean, weights) / (2 * dispersion)))
