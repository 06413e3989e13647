"""DIC₄ (Celeux, Forbes, Robert and Titterington 2006) and WAIC (Watanabe 2010).

DIC₄ is built on the joint deviance of data and effects. For each draw of the effects it is taken
twice: at the drawn parameters, and at the parameters' mean given those effects.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

from ..arrays import Bools, Floats
from ..progress import Progress
from .car import BandFactor
from .fields import Fields
from .models import PRIOR_SHAPE, Effect, Model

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
        self._deviances: list[tuple[float, float]] = []
        self._draws = 0
        self._log_density = np.full(int(observed.sum()), -np.inf)
        self._sums = np.zeros((2, len(self._log_density)))
        if any(effect and effect.dependence for effect in (model.shared, model.contrast)):
            low, high = model.car.limits
            knots, determinants = np.linspace(-_EDGE, _EDGE, 153), []
            for dependence in low + (high - low) * expit(knots):
                progress.check()
                determinants.append(BandFactor(model.car.band(dependence)).log_determinant)
            self._log_determinant = CubicSpline(knots, determinants)

    def add(self, fields: Fields, parameters: dict[str, float]) -> None:
        """Count the draws made at one set of parameters."""
        model, noise = self._model, parameters["delta2"]
        errors = self._values - fields.signal[1:, :, : len(model.steps)]
        pointwise = -(errors[:, self._observed] ** 2 / noise + math.log(2 * math.pi * noise)) / 2
        top = pointwise.max(axis=0)
        batch = top + np.log(np.exp(pointwise - top).sum(axis=0))
        self._log_density = np.logaddexp(self._log_density, batch)
        self._sums += pointwise.sum(axis=0), (pointwise**2).sum(axis=0)
        self._draws += len(errors)

        deviances = np.array([-2 * pointwise[0].sum(), self._best_noise_deviance(errors[0])])
        scale = math.sqrt(model.groups)
        for effect, draw in (
            (model.shared, fields.effects[1, :1] / scale),
            (model.contrast, fields.effects[1, 1:]),
            (model.national, fields.national[1, None, :, None] / scale),
        ):
            if effect:
                deviances += self._effect_deviances(effect, draw, parameters)
        self._deviances.append((deviances[0], deviances[1]))

    def result(self) -> Criteria:
        """The criteria over all draws so far."""
        drawn, at_mean = np.mean(self._deviances, axis=0)
        count = self._draws
        penalty = (self._sums[1] - self._sums[0] ** 2 / count) / (count - 1)
        waic = -2 * np.sum(self._log_density - math.log(count) - penalty)
        pd4 = float(drawn - at_mean)
        return Criteria(float(drawn), pd4, float(drawn) + pd4, float(waic))

    def _best_noise_deviance(self, errors: Floats) -> float:
        """The data's deviance when trends and noise take their means given the effects."""
        design, observed = self._model.design, self._observed
        errors = np.where(observed, errors, 0.0)
        information = np.einsum("gt,ta,tb->gab", observed.sum(axis=2), design, design)
        moments = (errors.sum(axis=2) @ design)[:, :, None]
        squares = np.sum(errors**2) - np.sum(moments * np.linalg.solve(information, moments))
        cells = len(self._log_density)
        shape = PRIOR_SHAPE + (cells - 2 * len(errors)) / 2
        noise = (self._model.priors.noise + squares / 2) / (shape - 1)
        return float(cells * math.log(2 * math.pi * noise) + squares / noise)

    def _effect_deviances(
        self, effect: Effect, draw: Floats, parameters: dict[str, float]
    ) -> Floats:
        """An effect's deviance at the drawn parameters, and at their mean given the effect."""
        model = self._model
        draw = draw[:, :1] if effect.constant else draw
        replicates, periods, areas = draw.shape
        intervals = np.diff(model.steps)[: periods - 1]
        # The effect enters only through x'M⁻¹x and x'Wx within periods and between successive ones.
        weighted = np.array([draw, np.zeros(draw.shape)])
        if effect.dependence:
            weighted = np.array([draw * model.car.diagonal, model.car.neighbour_sums(draw)])
        within = np.einsum("krtn,rtn->kt", weighted, draw)
        between = np.einsum("krtn,rtn->kt", weighted[:, :, 1:], draw[:, :-1])
        limits = [
            model.limits[name] if name else None for name in (effect.persistence, effect.dependence)
        ]

        def terms(persistence: Floats, dependence: Floats) -> tuple[Floats, Floats]:
            """The log determinant and the quadratic form, on a grid of both parameters."""
            kept = persistence[:, None, None] ** intervals
            fresh = 1 - kept**2
            changes = within[:, 1:] - 2 * kept * between + kept**2 * within[:, :-1]
            forms = within[:, 0] + (changes / fresh).sum(axis=2)
            determinant = replicates * areas * np.log(fresh).sum(axis=2)
            if limits[1]:
                place = logit((dependence - limits[1][0]) / (limits[1][1] - limits[1][0]))
                determinant = determinant - replicates * periods * self._log_determinant(place)
            return determinant, forms[:, :1] - forms[:, 1:] * dependence

        def deviance(variance: float, persistence: float, dependence: float) -> float:
            determinant, form = terms(np.array([persistence]), np.array([dependence]))
            constant = draw.size * (_LOG_TWO_PI + math.log(variance))
            return constant + determinant.item() + form.item() / variance

        drawn = [parameters.get(name or "", 0.0) for name in (effect.persistence, effect.dependence)]
        axes = [_Axis(value, limit) for value, limit in zip(drawn, limits)]
        shape = PRIOR_SHAPE + draw.size / 2
        # The grid closes in on the conditional posterior, which can be very narrow.
        for _ in range(8):
            determinant, form = terms(axes[0].values, axes[1].values)
            scale = model.priors.effect + np.maximum(form, 0) / 2
            log_weights = -determinant / 2 - shape * np.log(scale)
            weights = np.exp(log_weights - log_weights.max()) * np.outer(*(a.widths for a in axes))
            weights /= weights.sum()
            margins = weights.sum(axis=1), weights.sum(axis=0)
            means = [float(margin @ axis.values) for margin, axis in zip(margins, axes)]
            if sum(axis.refine(margin) for margin, axis in zip(margins, axes)) == 0:
                break
        variance = float(np.sum(weights * scale)) / (shape - 1)
        return np.array([deviance(parameters[effect.variance], *drawn), deviance(variance, *means)])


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
