"""From a fitted model to what a user reads: values with intervals, residuals and scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, spread
from ..panel import Panel
from ..progress import Progress
from .basis import Basis
from .checks import check_basis, neighbour_likeness
from .covariates import Terms
from .fitting import Data, Fit
from .persistence import Series
from .results import SoapFilm
from .sample import Sample
from .surface import Surface

_NORMAL_95 = 1.959964


@dataclass(frozen=True)
class Setting:
    """What a model was fitted to. `panel` and `shapes` hold all areas, also those left out."""

    panel: Panel
    rate_per: float
    sample: Sample
    shapes: Sequence[Any] | None
    terms: Terms
    basis: Basis
    data: Data
    weighted: bool


def summarise(setting: Setting, fit: Fit, additive: Fit | None, progress: Progress) -> SoapFilm:
    """The result, for all areas in their own order."""
    data, sample, basis, family = setting.data, setting.sample, setting.basis, fit.state.family
    covariance = fit.solution.covariance()
    variance = basis.full.variance(data.space, covariance, progress)
    scores = _bic(data, fit, fit), np.nan if additive is None else _bic(data, additive, fit)
    fit = _at_the_mean(data, fit, variance)
    surface = _surface(setting, fit, covariance)
    predictor, reach = family.link(fit.mean), _NORMAL_95 * np.sqrt(variance)
    deviance = family.deviance(data.values, fit.mean, data.weights)
    total = family.deviance(data.values, np.array(data.average), data.weights).sum()
    residuals = np.where(data.seen, np.sign(data.values - fit.mean) * np.sqrt(deviance), np.nan)
    likeness = neighbour_likeness(sample.places, sample.islands, np.nanmean(residuals, axis=1))
    slopes = slice(len(basis.space.kinds), len(basis.kinds))

    def everyone(values: Floats) -> Floats:
        return spread(values, sample.rows, len(setting.panel.ids))

    return SoapFilm(
        times=setting.panel.times,
        labels=setting.panel.labels,
        observed=setting.panel.rates(setting.rate_per)[..., 0],
        fit=everyone(fit.mean),
        lo=everyone(family.mean(predictor - reach)),
        hi=everyone(family.mean(predictor + reach)),
        deviance_residuals=everyone(residuals),
        area_effect=everyone(_area_effects(data, fit)),
        family=family.name,
        power=family.power,
        dispersion=fit.solution.scale,
        area_sd=float(np.sqrt(fit.solution.scale * fit.state.persistence.level)),
        carry_over=fit.state.persistence.carry_over,
        deviance_explained=float(np.clip(1 - deviance.sum() / total, 0, 1)),
        edf=fit.state.edf,
        bic=scores[0],
        bic_additive=scores[1],
        edf_additive=np.nan if additive is None else additive.state.edf,
        effects=setting.terms.effects(surface.coefficients[slopes], np.diag(covariance)[slopes]),
        basis=check_basis(data, fit, basis.kinds, likeness, progress),
        neighbour_likeness=likeness,
        surface=surface,
        rows=sample.rows,
        _space=data.space,
        _variance=variance,
        _trend_weights=_filled(data.weights) if setting.weighted else np.ones_like(variance),
    )


def _bic(data: Data, fit: Fit, full: Fit) -> float:
    """Schwarz's criterion. With persistent residuals it takes the data as normal about the fit."""
    family, seen, scale = fit.state.family, data.seen, fit.solution.scale
    if fit.model.persistent:
        residuals, weights = family.working(data.values, fit.mean, data.weights)
        series = Series(weights, data.times)
        likelihood = series.log_likelihood(residuals, fit.state.persistence, scale)
        likelihood -= np.log(fit.mean[seen]).sum() if family.logarithmic else 0
    else:
        # Quasi-likelihoods can only be compared at one dispersion.
        scale = full.solution.scale if family.name == "poisson" else scale
        cells = data.values[seen], fit.mean[seen], data.weights[seen]
        likelihood = family.log_likelihood(*cells, scale)
    others = (fit.model.scale is None) + 2 * fit.model.persistent
    return float(-2 * likelihood + (fit.state.edf + others) * np.log(seen.sum()))


def _at_the_mean(data: Data, fit: Fit, variance: Floats) -> Fit:
    """Lift the surface to the mean of the data.

    Lasting factors make the fit balance ratios, not differences. That leaves it low by about the
    variance of its log, and so no more than a small multiple of that is made up.
    """
    family = fit.state.family
    if not (fit.model.persistent and family.logarithmic):
        return fit
    information = data.weights.sum(axis=1, keepdims=True) * data.average ** (2 - family.power)
    weights = data.weights / (1 + fit.state.persistence.level * information)
    most = 3 * np.median(variance[data.seen])
    lift = np.clip(np.log(np.vdot(weights, data.values) / np.vdot(weights, fit.mean)), -most, most)
    return replace(fit, offset=fit.offset + lift, mean=fit.mean * np.exp(lift))


def _surface(setting: Setting, fit: Fit, covariance: Floats) -> Surface:
    sample, basis, shapes = setting.sample, setting.basis, setting.shapes
    assert fit.state.table is not None
    return Surface(
        land=sample.land,
        space=basis.space,
        tensor=basis.full,
        family=fit.state.family,
        offset=fit.offset,
        coefficients=fit.state.table[basis.full.index],
        covariance=covariance,
        places=sample.places,
        islands=sample.islands,
        shapes=None if shapes is None else [shapes[row] for row in sample.rows],
        spread=fit.state.family.link(fit.mean).var(axis=0),
    )


def _area_effects(data: Data, fit: Fit) -> Floats:
    if not fit.model.persistent:
        return np.full(len(data.values), np.nan)
    family = fit.state.family
    residuals, weights = family.working(data.values, fit.mean, data.weights)
    lasting = Series(weights, data.times).lasting_part(residuals, fit.state.persistence)
    return np.log1p(lasting) if family.logarithmic else lasting


def _filled(weights: Floats) -> Floats:
    """A gap takes its area's mean weight, so that a trend covers the same areas throughout."""
    seen = weights > 0
    return np.where(seen, weights, (weights.sum(axis=1) / seen.sum(axis=1))[:, None])
