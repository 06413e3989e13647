"""The six models, their priors, and the unbounded coordinates in which they are sampled.

    value[group, time, area] = mu[group] + beta[group] · time + shared effect[time, area]
                               + group effect[group, time, area] + noise

Each effect has covariance variance · A(persistence) ⊗ Q(dependence)⁻¹, where A has the entries
persistence^|s − t|. The group effects sum to zero over the groups.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import helmert

from ..arrays import Floats
from .car import Car

# Beyond this, a correlation is too close to its limit for double precision.
_FARTHEST = 20.0


@dataclass(frozen=True)
class Effect:
    """A random effect, by the names of its parameters.

    Without a `persistence` it is new in each period, or the same in all if it is `constant`.
    Without a `dependence` the areas are independent.
    """

    variance: str
    persistence: str | None = None
    dependence: str | None = None
    constant: bool = False

    def correlation(self, parameters: dict[str, float]) -> float:
        """The correlation between one step and the next."""
        return parameters[self.persistence] if self.persistence else float(self.constant)


_FULL = Effect("tau2", "phi", "gamma")
# The effects that all groups share, that tell groups apart, and that all areas share.
_EFFECTS: dict[str, tuple[Effect | None, Effect | None, Effect | None]] = {
    "interaction": (_FULL, Effect("tau2_grp", "phi_grp", "gamma_grp"), None),
    "full": (_FULL, None, None),
    "spatial": (Effect("tau2", None, "gamma"), None, None),
    "temporal": (Effect("tau2", "phi"), None, None),
    "additive": (Effect("tau2", None, "gamma", constant=True), None, Effect("tau2_time", "phi")),
    "none": (None, None, None),
}


def uses_neighbours(model: str) -> bool:
    """Whether the neighbours make any difference to a model."""
    return any(effect and effect.dependence for effect in _EFFECTS[model])


@dataclass(frozen=True)
class Priors:
    """The inverse gamma priors of the variances: their shape, and the scales of noise and effects.

    `unit` is the data's variance about the group trends.
    """

    kind: str
    shape: float
    noise: float
    effect: float
    unit: float

    def __str__(self) -> str:
        return (
            f"{self.kind}: inverse gamma ({self.shape:g}, {self.noise:.3g}) for the noise, and "
            f"({self.shape:g}, {self.effect:.3g}) for the effects"
        )


@dataclass(frozen=True)
class Specification:
    """A model by name, its priors, and the power of exposure by which its noise variance falls."""

    name: str
    priors: Priors
    noise_power: float = 0.0


@dataclass(frozen=True)
class Part:
    """Rows of the rotated groups that share a covariance: `weight` times their effects'."""

    rows: slice
    effect: Effect | None
    weight: float = 1.0
    national: Effect | None = None

    @property
    def names(self) -> list[str]:
        """The parameters of its effects."""
        effects = filter(None, (self.effect, self.national))
        names = (n for each in effects for n in (each.variance, each.persistence, each.dependence))
        return list(filter(None, names))


class Model:
    """One model for `groups` groups observed at `steps` on the areas of `car`.

    The noise of an area has the variance delta2 / its `reliability`. `future` are the steps to be
    forecast.
    """

    def __init__(
        self,
        name: str,
        car: Car,
        steps: Floats,
        groups: int,
        priors: Priors,
        future: Floats | None = None,
        reliability: Floats | None = None,
    ) -> None:
        self.car, self.steps, self.groups, self.priors = car, steps, groups, priors
        self.future = np.empty(0) if future is None else future
        self.reliability = np.ones(car.n) if reliability is None else reliability
        self.log_reliability = float(np.log(self.reliability).sum())
        self.unlinked = Car.unlinked(car.n)
        self.lags = np.abs(steps[:, None] - steps)
        self.design = np.column_stack([np.ones(len(steps)), steps])
        # Its first row is the mean over groups, and the others are contrasts between them.
        self.rotation = helmert(groups, full=True)

        self.shared, self.contrast, self.national = (
            replace(effect, dependence=None) if effect and not car.width else effect
            for effect in _EFFECTS[name]
        )
        if groups == 1:
            self.contrast = None
        self.parts = [Part(slice(0, 1), self.shared, groups, self.national)]
        if groups > 1:
            self.parts.append(Part(slice(1, None), self.contrast))
        # A negative correlation has no meaning over a fraction of a step, and over two steps it
        # cannot be told from a positive one.
        lowest = -1.0 if np.all(np.diff([*steps, *self.future]) == 1) else 0.0
        self.names = ["delta2", *(name for part in self.parts for name in part.names)]
        self.limits: dict[str, tuple[float, float]] = {}
        for effect in filter(None, (self.shared, self.contrast, self.national)):
            if effect.persistence:
                self.limits[effect.persistence] = (lowest, 1.0)
            if effect.dependence:
                self.limits[effect.dependence] = car.limits

    @property
    def width(self) -> int:
        """The width of the widest band that this model factorises."""
        return self.car_of(self.shared).width

    def car_of(self, effect: Effect | None) -> Car:
        """The spatial structure of an effect."""
        return self.car if effect and effect.dependence else self.unlinked

    def time_covariance(self, effect: Effect, parameters: dict[str, float]) -> Floats:
        """variance · A(persistence)."""
        return parameters[effect.variance] * effect.correlation(parameters) ** self.lags

    def rotate(self, values: Floats, back: bool = False) -> Floats:
        """From groups to their mean and contrasts, or back. The groups are the third-last axis."""
        if self.groups == 1:
            return values
        flat = values.reshape(*values.shape[:-2], -1)
        return ((self.rotation.T if back else self.rotation) @ flat).reshape(values.shape)

    def parameters(self, point: Floats) -> dict[str, float]:
        """The parameters at a point: log variances, and logits of the others within their range."""
        found = {}
        for name, coordinate in zip(self.names, point.tolist()):
            if name in self.limits:
                low, high = self.limits[name]
                found[name] = low + (high - low) / (1 + math.exp(-coordinate))
            else:
                found[name] = self.priors.unit * math.exp(coordinate)
        return found

    def log_prior(self, point: Floats) -> float:
        """The log prior density of a point, up to a constant."""
        total = 0.0
        for name, coordinate in zip(self.names, point.tolist()):
            if not abs(coordinate) < _FARTHEST:
                return -math.inf
            if name in self.limits:
                total += coordinate - 2 * math.log1p(math.exp(coordinate))
            else:
                scale = self.priors.noise if name == "delta2" else self.priors.effect
                total -= self.priors.shape * coordinate
                total -= scale / self.priors.unit / math.exp(coordinate)
        return total

    def start(self, noise: float) -> Floats:
        """A point with this noise variance, and effects that are large and persistent."""
        point = np.array([2.5 if name in self.limits else -0.5 for name in self.names])
        point[0] = math.log(noise / self.priors.unit)
        return point
