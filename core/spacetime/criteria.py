"""DIC₄ (Celeux, Forbes, Robert and Titterington 2006) and WAIC (Watanabe 2010).

DIC₄ is built on the joint deviance of data and effects. For each draw of the effects it is taken
twice: at the drawn parameters, and at the parameters' mean given those effects.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

from ..arrays import Bools, Floats
from ..progress import Progress
from .car import BandFactor
from .fields import Fields
from .models import Effect, Model

_LOG_TWO_PI = math.log(2 * math.pi)
_EDGE = 19.0


@dataclass(frozen=True)
class Criteria:
    """The mean joint deviance, the effective number of parameters, their sum, and WAIC."""

    dbar: float
    pd4: float
    dic4: float
    waic: float


class CriteriaTally:
    """Collects the criteria draw by draw. `observed` marks the cells of `values` that count."""

    def __init__(self, model: Model, values: Floats, observed: Bools, progress: Progress) -> None:
        self._model, self._values, self._observed = model, values, observed
        self._points: list[Floats] = []
        self._deviances: list[tuple[float, float]] = []
        self._log_determinant: Callable[..., Floats] = np.zeros_like
        self._draws = 0
        self._reliability = np.broadcast_to(model.reliability, observed.shape)[observed]
        self._log_reliability = np.log(self._reliability)
        self._log_density = np.full(int(observed.sum()), -np.inf)
        self._sums = np.zeros((2, len(self._log_density)))
        if any(effect and effect.dependence for effect in (model.shared, model.contrast)):
            low, high = model.car.limits
            knots, determinants = np.linspace(-_EDGE, _EDGE, 153), []
            for dependence in low + (high - low) * expit(knots):
                progress.check()
                determinants.append(BandFactor(model.car.band(dependence)).log_determinant)
            self._log_determinant = CubicSpline(knots, determinants)

    def add(self, fields: Fields, point: Floats) -> None:
        """Count the draws made at one point of the parameters."""
        model, parameters = self._model, self._model.parameters(point)
        noise = parameters["delta2"]
        errors = self._values - fields.signal[1:, :, : len(model.steps)]
        squares = errors[:, self._observed] ** 2 * (self._reliability / noise)
        pointwise = (self._log_reliability - math.log(2 * math.pi * noise) - squares) / 2
        top = pointwise.max(axis=0)
        batch = top + np.log(np.exp(pointwise - top).sum(axis=0))
        self._log_density = np.logaddexp(self._log_density, batch)
        self._sums += pointwise.sum(axis=0), (pointwise**2).sum(axis=0)
        self._draws += len(errors)

        # The deviance varies widely, so all draws count. Its excess, pD, needs only the first.
        deviance = -2 * pointwise.sum() / len(errors)
        excess = -2 * pointwise[0].sum() - self._best_noise_deviance(errors[0])
        scale = math.sqrt(model.groups)
        for effect, draws in (
            (model.shared, fields.effects[1:, :1] / scale),
            (model.contrast, fields.effects[1:, 1:]),
            (model.national, fields.national[1:, None, :, None] / scale),
        ):
            if effect:
                first, every = (
                    _EffectDensity(model, effect, values, self._log_determinant)
                    for values in (draws[0], np.concatenate(draws))
                )
                deviance += every.at(parameters) / len(draws)
                excess += first.at(parameters) - first.at_mean(parameters)
        self._points.append(point)
        self._deviances.append((deviance, excess))

    def result(self, centre: Floats) -> Criteria:
        """The criteria over all draws so far. `centre` is the mean point of the whole chains."""
        deviances, excesses = np.transpose(self._deviances)
        # The deviance is nearly linear in the point, so regression corrects for the few counted.
        design = np.column_stack([np.ones(len(deviances)), np.array(self._points) - centre])
        drawn, pd4 = (
            float(np.linalg.lstsq(design, deviances, rcond=None)[0][0]),
            float(excesses.mean()),
        )
        count = self._draws
        penalty = (self._sums[1] - self._sums[0] ** 2 / count) / (count - 1)
        waic = -2 * np.sum(self._log_density - math.log(count) - penalty)
        return Criteria(drawn, pd4, drawn + pd4, float(waic))

    def _best_noise_deviance(self, errors: Floats) -> float:
        """The data's deviance when trends and noise take their means given the effects."""
        design, weights = self._model.design, self._observed * self._model.reliability
        weighted = weights * errors
        information = np.einsum("gt,ta,tb->gab", weights.sum(axis=2), design, design)
        moments = (weighted.sum(axis=2) @ design)[:, :, None]
        squares = np.vdot(weighted, errors) - np.vdot(
            moments, np.linalg.solve(information, moments)
        )
        cells = len(self._log_density)
        shape = self._model.priors.shape + (cells - 2 * len(errors)) / 2
        noise = (self._model.priors.noise + squares / 2) / (shape - 1)
        constant = cells * math.log(2 * math.pi * noise) - self._log_reliability.sum()
        return float(constant + squares / noise)


class _EffectDensity:
    """The prior density of (replicates, periods, areas) values of an effect, at any parameters.

    `log_determinant` gives that of Q from the logit of the dependence within its limits.
    """

    def __init__(
        self, model: Model, effect: Effect, values: Floats, log_determinant: Callable[..., Floats]
    ) -> None:
        values = values[:, :1] if effect.constant else values
        self._effect, self._shape, self._size = effect, values.shape, values.size
        self._priors, self._log_determinant = model.priors, log_determinant
        self._intervals = np.diff(model.steps)[: values.shape[1] - 1]
        self._limits = [model.limits.get(n or "") for n in (effect.persistence, effect.dependence)]
        # The effect enters only through x'M⁻¹x and x'Wx within periods and between successive ones.
        weighted = np.array([values, np.zeros(values.shape)])
        if effect.dependence:
            weighted = np.array([values * model.car.diagonal, model.car.neighbour_sums(values)])
        self._within = np.einsum("krtn,rtn->kt", weighted, values)
        self._between = np.einsum("krtn,rtn->kt", weighted[:, :, 1:], values[:, :-1])

    def at(self, parameters: dict[str, float]) -> float:
        """The deviance at these parameters."""
        return self._deviance(parameters[self._effect.variance], *self._correlations(parameters))

    def at_mean(self, near: dict[str, float]) -> float:
        """The deviance at the parameters' mean given the effect, which is sought from `near`."""
        axes = [_Axis(*each) for each in zip(self._correlations(near), self._limits)]
        shape = self._priors.shape + self._size / 2
        # The grid closes in on the conditional posterior, which can be very narrow.
        for _ in range(8):
            determinant, form = self._terms(axes[0].values, axes[1].values)
            scale = self._priors.effect + np.maximum(form, 0) / 2
            log_weights = -determinant / 2 - shape * np.log(scale)
            weights = np.exp(log_weights - log_weights.max()) * np.outer(*(a.widths for a in axes))
            weights /= weights.sum()
            margins = weights.sum(axis=1), weights.sum(axis=0)
            means = [float(margin @ axis.values) for margin, axis in zip(margins, axes)]
            if sum(axis.refine(margin) for margin, axis in zip(margins, axes)) == 0:
                break
        return self._deviance(float(np.sum(weights * scale)) / (shape - 1), *means)

    def _correlations(self, parameters: dict[str, float]) -> list[float]:
        names = self._effect.persistence, self._effect.dependence
        return [parameters.get(name or "", 0.0) for name in names]

    def _deviance(self, variance: float, persistence: float, dependence: float) -> float:
        determinant, form = self._terms(np.array([persistence]), np.array([dependence]))
        constant = self._size * (_LOG_TWO_PI + math.log(variance))
        return float(constant + determinant.item() + form.item() / variance)

    def _terms(self, persistence: Floats, dependence: Floats) -> tuple[Floats, Floats]:
        """The log determinant and the quadratic form, on a grid of both parameters."""
        (replicates, periods, areas), within = self._shape, self._within
        kept = persistence[:, None, None] ** self._intervals
        fresh = 1 - kept**2
        changes = within[:, 1:] - 2 * kept * self._between + kept**2 * within[:, :-1]
        forms = within[:, 0] + (changes / fresh).sum(axis=2)
        determinant = replicates * areas * np.log(fresh).sum(axis=2)
        if limits := self._limits[1]:
            place = logit((dependence - limits[0]) / (limits[1] - limits[0]))
            determinant = determinant - replicates * periods * self._log_determinant(place)
        return determinant, forms[:, :1] - forms[:, 1:] * dependence


class _Axis:
    """Quadrature nodes, even on the logit scale, for a parameter with a uniform prior."""

    def __init__(self, value: float, limits: tuple[float, float] | None) -> None:
        self._limits = limits
        self.values, self.widths = np.zeros(1), np.ones(1)
        if limits:
            self._place(limits, float(logit((value - limits[0]) / (limits[1] - limits[0]))), 2.5)

    def _place(self, limits: tuple[float, float], centre: float, reach: float) -> None:
        self._nodes = np.linspace(max(centre - reach, -_EDGE), min(centre + reach, _EDGE), 21)
        share = expit(self._nodes)
        self.values, self.widths = limits[0] + (limits[1] - limits[0]) * share, share * (1 - share)

    def refine(self, weights: Floats) -> bool:
        """Move the nodes unless they already span and resolve these weights; say if they moved."""
        if not self._limits:
            return False
        centre = float(weights @ self._nodes)
        spread = math.sqrt(weights @ (self._nodes - centre) ** 2)
        spacing = self._nodes[1] - self._nodes[0]
        if spread > 0.8 * spacing and max(weights[0], weights[-1]) < 2e-3:
            return False
        self._place(self._limits, centre, 7 * max(spread, spacing / 2))
        return True
