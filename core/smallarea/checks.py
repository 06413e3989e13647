"""Whether the model fits the survey, and whether the priors matter."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Floats
from ..errors import examples
from ..progress import Progress
from .priors import Prior
from .problem import Problem
from .results import Sensitivity

_CHECKED_DRAWS = 2000
_EXTREME_P = 0.025
_CORRELATED_P = 0.01
_ENOUGH_DRAWS = 30
_NOTABLE_SHIFT = 0.5


def predictive_check(
    problem: Problem, draws: Floats, random: np.random.Generator, progress: Progress
) -> tuple[float, Floats, Floats]:
    """The check of Datta, Lahiri, Maiti and Lu, from draws (K, draws, n).

    The discrepancy is the direct estimates' squared distance from the true values, in sampling
    errors. For a replicated survey it is chi-squared whatever the draw, so the p-value needs no
    replication. Returns that p-value, each indicator's, and pairs of discrepancies to plot.
    """
    seen = problem.observed
    covariance = problem.covariance + np.eye(len(problem.names)) * ~seen[:, :, None]
    weight = np.linalg.inv(covariance).transpose(1, 2, 0).copy()
    variance = np.einsum("ikk->ki", covariance)
    thinned = draws[:, :: -(-draws.shape[1] // _CHECKED_DRAWS)]
    step = max(1, 500_000 // seen.size)
    joint, each = [], []
    for start in range(0, thinned.shape[1], step):
        progress.check()
        error = (problem.direct.T[:, None] - thinned[:, start : start + step]) * seen.T[:, None]
        joint.append((error * np.einsum("kln,lsn->ksn", weight, error)).sum(axis=(0, 2)))
        each.append((error**2 / variance[:, None]).sum(axis=2))
    found = np.concatenate(joint)
    overall = float(special.chdtrc(seen.sum(), found).mean())
    single = special.chdtrc(seen.sum(axis=0)[:, None], np.hstack(each)).mean(axis=1)

    named = zip((*problem.names, "all indicators together"), (*single, overall))
    poor = [f"{name}: p = {p:.3f}" for name, p in named if min(p, 1 - p) < _EXTREME_P]
    if poor:
        progress.warn(
            f"The posterior predictive check finds a poor fit ({examples(poor)}). Near 0, the "
            "direct estimates vary more than the model allows; near 1, less than their standard "
            "errors say. Check the standard errors, and look for outlying areas."
        )
    return overall, single, np.column_stack([found, random.chisquare(seen.sum(), len(found))])


def check_independence(
    problem: Problem, weight: Floats, residual: Floats, progress: Progress
) -> None:
    """Warn if the area effects of two indicators are correlated, by a score test of each pair.

    `residual` (K, n) is from the regression, and `weight` (K, K, n) inverts its covariance.
    """
    weighted = np.einsum("kln,ln->kn", weight, residual)
    terms = max(len(design.terms) for design in problem.designs)
    left = 1 - terms / problem.observed.any(axis=1).sum()
    own = np.einsum("kkn->kn", weight)
    information = left * (own @ own.T + (weight**2).sum(axis=2))
    score = (weighted @ weighted.T - left * weight.sum(axis=2)) / np.sqrt(information + 1e-300)
    first, second = np.triu_indices(len(weight), 1)
    p = 2 * special.ndtr(-np.abs(score[first, second])) * len(first)
    pairs = [
        f"{problem.names[first[at]]} with {problem.names[second[at]]}"
        for at in np.argsort(p)
        if p[at] < _CORRELATED_P
    ]
    if pairs:
        progress.warn(
            f"What the covariates leave unexplained is correlated between indicators "
            f"({examples(pairs)}). The model takes it as independent, which can make the intervals "
            "too narrow. Consider correlated area effects (EFFECTS)."
        )


def prior_weights(prior: Prior, scale: Floats, coefficients: Floats) -> Floats:
    """Weights (priors, B, R) that turn draws under `prior` into draws under it and its rivals."""
    priors = (prior, *prior.alternatives().values())
    densities = np.array([each.log_density(scale[:, None], coefficients) for each in priors])
    return np.exp(np.minimum(densities - densities[0], 300))


def sensitivity(
    prior: Prior, means: Floats, effective: Floats, sd: Floats, progress: Progress
) -> tuple[Sensitivity, ...]:
    """Compare the means (priors, K, n) under the other priors with those under the first."""
    found = []
    for description, mean, draws in zip(prior.alternatives(), means[1:], effective[1:]):
        shift = np.abs(mean - means[0]) / sd if draws >= _ENOUGH_DRAWS else np.array(np.nan)
        found.append(Sensitivity(description, float(shift.mean()), float(shift.max()), draws))
    notable = [each for each in found if each.max_shift > _NOTABLE_SHIFT]
    if notable:
        worst = max(notable, key=lambda each: each.max_shift)
        progress.warn(
            f'The estimates depend on the prior: with "{worst.prior}" one moves by '
            f"{worst.max_shift:.1f} standard deviations. Run again with that prior, and compare."
        )
    return tuple(found)
