"""The empirical best linear unbiased predictor, one indicator at a time, with REML variances."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import optimize, special

from ..arrays import Floats
from ..chains import ParameterTable
from ..progress import Progress
from .field import SpatialField
from .gaussian import Conditional, GaussianModel
from .parameters import in_data_units
from .problem import Problem
from .results import Fit

_Z = float(special.ndtri(0.975))
# Under so flat a prior the integrated likelihood is the restricted one.
_FLAT_SD = 1e8
_ZERO_VARIANCE = 1e-12
_MAX_DEPENDENCE = 0.999


@dataclass(frozen=True)
class _Single:
    """One indicator. `variances` holds the effects' variance and, if spatial, the dependence."""

    estimate: Floats
    mse: Floats
    mean_variance: float
    coefficients: Floats
    coefficient_root: Floats
    variances: Floats
    variance_covariance: Floats


def fit_eblup(problem: Problem, progress: Progress) -> Fit:
    """The mean squared error is g1 + g2 + 2 g3, as Datta and Lahiri derived it for REML."""
    count = len(problem.names)
    field = None if problem.weights is None else SpatialField(problem.weights, 1, False, progress)
    fits = []
    for k, name in enumerate(problem.names):
        progress.update(k / count)
        fits.append(_fit_one(GaussianModel(problem.alone(k), _FLAT_SD, field), progress))
        if fits[-1].variances[0] <= 1e-8:
            progress.warn(
                f'The variance of the area effects of "{name}" is estimated as zero, so its '
                "estimates are the regression's alone and their errors may be understated. "
                "The hierarchical Bayes method does not have this weakness."
            )
    low, high = problem.bounds
    estimate = np.clip(np.column_stack([fit.estimate for fit in fits]), low, high)
    sd = np.sqrt(np.column_stack([fit.mse for fit in fits]))
    hidden = [fit.mse.sum() - len(sd) * fit.mean_variance for fit in fits]
    return Fit(
        estimate,
        sd,
        np.maximum(estimate - _Z * sd, low),
        np.minimum(estimate + _Z * sd, high),
        np.diag(np.maximum(hidden, 1e-12)),
        [fit.coefficients for fit in fits],
        ParameterTable.joined([_table(problem, k, fit) for k, fit in enumerate(fits)]),
        None,
    )


def _fit_one(model: GaussianModel, progress: Progress) -> _Single:
    noisy = np.zeros((1, model.noisy_count))

    def at(variances: Floats) -> Conditional:
        progress.check()
        scale = np.sqrt(np.maximum(variances[None, :1], _ZERO_VARIANCE))
        return model.condition(scale[..., None], variances[None, 1:], noisy)

    def mean_coefficients(given: Conditional) -> Floats:
        return given.coefficients(np.zeros((1, 1, model.coefficient_count)))

    # Errors in covariates add variance through their coefficients (Ybarra and Lohr): iterate.
    for _ in range(50):
        variances = _maximise(lambda v: float(at(v).log_likelihood[0]), model.field is not None)
        given = at(variances)
        coefficients = mean_coefficients(given)
        change = coefficients[0, :, model.coefficient_count - model.noisy_count :] - noisy
        if np.abs(change).max(initial=0) < 1e-6:
            break
        noisy += change

    estimate = model.expectation(given, coefficients)[0, 0, 0]
    # The prediction is linear in the coefficients, so one step along each axis gives g2.
    steps = given.coefficients(np.eye(model.coefficient_count)[None])
    loadings = model.expectation(given, steps)[0, 0] - estimate
    known, total = _known_parameter_variance(model, given, progress)
    if model.field is None:
        weight = given.weight[0, 0, 0]
        covariance = np.array([[2 / (weight**2).sum()]])
        estimation = model.problem.covariance[:, 0, 0] ** 2 * weight**3 * covariance[0, 0]
    else:
        covariance, estimation = _delta_method(
            variances,
            lambda v: float(at(v).log_likelihood[0]),
            lambda v: model.expectation(moved := at(v), mean_coefficients(moved))[0, 0, 0],
        )
    mse = known + (loadings**2).sum(axis=0) + 2 * estimation
    mean_variance = total / model.areas**2 + (loadings.mean(axis=1) ** 2).sum()
    own = model.positions[0]
    root = (steps - coefficients)[0][:, own]
    return _Single(
        estimate, mse, mean_variance, coefficients[0, 0, own], root, variances, covariance
    )


def _maximise(likelihood: Callable[[Floats], float], spatial: bool) -> Floats:
    """The REML variance and, if `spatial`, dependence. A grid first, as there can be two peaks."""
    rest = [0.5] * spatial
    grid = np.append(0.0, np.geomspace(1e-4, 1e3, 36))
    best = int(np.nanargmax([likelihood(np.array([scale**2, *rest])) for scale in grid]))
    if spatial:
        found = optimize.minimize(
            lambda point: -likelihood(np.array([np.exp(point[0]), point[1]])),
            [2 * np.log(max(grid[best], 0.01)), 0.5],
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(np.log(1e-9), 15), (1 - _MAX_DEPENDENCE, _MAX_DEPENDENCE)],
            options={"ftol": 1e-12},
        ).x
        return np.array([np.exp(found[0]), found[1]])
    found = optimize.minimize_scalar(
        lambda variance: -likelihood(np.array([variance])),
        bounds=grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]] ** 2,
        method="bounded",
        options={"xatol": 1e-13},
    )
    return np.array([found.x])


def _known_parameter_variance(
    model: GaussianModel, given: Conditional, progress: Progress
) -> tuple[Floats, float]:
    """Each area's g1, and the variance of the areas' sum that goes with it."""
    weight = given.weight[0, 0, 0]
    own = model.problem.covariate_variance @ given.slopes[0, 0] ** 2
    if given.factors is None:
        own = own + given.scale[0, 0] ** 2
    kept = np.where(weight > 0, model.problem.covariance[:, 0, 0] * weight, 1.0)
    if given.factors is None:
        return own * kept, float((own * kept).sum())
    each, total = given.factors.variances(kept, progress)
    return own * kept + each, float((own * kept).sum()) + total


def _delta_method(
    variances: Floats, likelihood: Callable[[Floats], float], predict: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """The covariance of (variance, dependence) from the curvature, and the g3 that it implies."""
    step = np.array([max(0.02 * variances[0], 1e-5), min(0.01, (1 - variances[1]) / 4)])
    centre = np.maximum(variances, 1.01 * step)
    values = np.array(
        [[likelihood(centre + step * (i, j)) for j in (-1, 0, 1)] for i in (-1, 0, 1)]
    )
    mixed = (values[2, 2] - values[2, 0] - values[0, 2] + values[0, 0]) / 4
    second = [[np.diff(values[:, 1], 2)[0], mixed], [mixed, np.diff(values[1], 2)[0]]]
    information = -np.array(second) / np.outer(step, step)
    # On a boundary the surface need not be concave. The dependence is then no less certain than
    # a uniform variable, and the variance no less than its own size plus the data's.
    widest = np.array([1 + variances[0], 12**-0.5])
    roots, axes = np.linalg.eigh(information * np.outer(widest, widest))
    covariance = (axes / np.maximum(np.abs(roots), 1)) @ axes.T * np.outer(widest, widest)
    slopes = np.array([predict(centre + move) - predict(centre - move) for move in np.diag(step)])
    slopes /= 2 * step[:, None]
    return covariance, np.einsum("ai,ab,bi->i", slopes, covariance, slopes)


def _table(problem: Problem, k: int, fit: _Single) -> ParameterTable:
    """Estimates with Wald intervals; that of the standard deviation comes from the variance's."""
    error = np.sqrt(np.diag(fit.variance_covariance))
    limits = np.clip(fit.variances + np.outer([0, -_Z, _Z], error), 0, [np.inf, 1][: len(error)])
    names, values = in_data_units(
        problem, k, np.tile(fit.coefficients, (3, 1)), np.sqrt(limits[:, :1]), limits[:, 1:]
    )
    mean, lo, hi = values
    terms = len(fit.coefficients)
    none = np.zeros((terms, 0))
    _, moved = in_data_units(problem, k, fit.coefficients + fit.coefficient_root, none, none)
    sd = (hi - lo) / (2 * _Z)
    sd[:terms] = np.linalg.norm(moved - mean[:terms], axis=0)
    lo[:terms], hi[:terms] = mean[:terms] - _Z * sd[:terms], mean[:terms] + _Z * sd[:terms]
    blank = np.full(len(names), np.nan)
    return ParameterTable(tuple(names), mean, sd, lo, hi, blank, blank)
