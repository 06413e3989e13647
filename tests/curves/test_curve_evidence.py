"""The integrated likelihood against dense Gaussian densities, summed over every choice."""

from itertools import product

import numpy as np
import pytest
from curve_cases import grid
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from spatial_demog.core.curves.evidence import SHARES, SLAB_SCALES, SLAB_WEIGHTS, SpikeSlab
from spatial_demog.core.curves.haar import haar
from spatial_demog.core.curves.nested import NestedLevels, evidence_at
from spatial_demog.core.curves.series import prepare

TIMES = np.array([0.0, 1, 2, 4, 5])
MEMBERS = np.array([[1, 1, 0, 1, 0, 0], [0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 1, 1]], bool)
VARIANCE = 0.8


def make_series(gaps=False, covariates=0):
    rng = np.random.default_rng(3)
    exposure = np.geomspace(1, 30, 6)
    values = rng.normal(size=(6, 5)) / np.sqrt(exposure)[:, None] + 0.3 * MEMBERS[0, :, None]
    if gaps:
        values[0, 0] = values[1, 2] = values[2, 1:3] = values[2, 4] = np.nan
    series = prepare(values, rng.normal(size=(6, covariates, 5)), TIMES, grid(3, 2), True, exposure)
    assert np.ptp(series.spacing.precision) > 0.5
    return series


def dense(series, members, persistence):
    """A cluster's values, its design (cells, terms, wavelets) and the covariance of its errors."""
    errors = persistence ** np.abs(TIMES[:, None] - TIMES) / (1 - persistence**2)
    bases = [np.linalg.cholesky(errors) @ haar(5)[0], *[haar(5)[0]] * 2]
    seen = series.spacing.observed[members].ravel()
    design = [x[:, :, None] * bases[: len(x)] for x in series.design[members]]
    noise = block_diag(*(errors / each for each in series.spacing.precision[members]))
    design = np.concatenate(design, axis=1).transpose(1, 0, 2)
    return series.departures[members].ravel()[seen], design[seen], noise[seen][:, seen]


def spike_slab_choices(series):
    levels = haar(5)[1]
    by_level = []
    for level in range(levels.max() + 1):
        slab, choices = series.slab[0, levels == level], []
        for on in map(np.array, product([0, 1], repeat=len(slab))):
            chance = np.mean(SHARES ** on.sum() * (1 - SHARES) ** (1 - on).sum())
            choices += [(chance * w, on * slab * s) for s, w in zip(SLAB_SCALES, SLAB_WEIGHTS)]
        by_level.append(choices)
    for choice in product(*by_level):
        yield np.prod([c[0] for c in choice]), np.concatenate([c[1] for c in choice])


def nested_choices(series):
    levels = haar(5)[1]
    for finest, (scale, weight) in product(set(levels), zip(SLAB_SCALES, SLAB_WEIGHTS)):
        yield weight / len(set(levels)), (scale * series.slab * (levels <= finest)).ravel()


def slow_posterior(series, members, persistence):
    """The log marginal likelihood, and the mean and variance of the coefficients."""
    values, design, noise = dense(series, members, persistence)
    design = design.reshape(len(values), -1)
    choices = (spike_slab_choices if series.is_orthogonal else nested_choices)(series)
    weights, priors = map(np.array, zip(*choices))
    covariances = VARIANCE * (noise + design * priors[:, None] @ design.T)
    precisions = np.linalg.inv(covariances)
    misfit = np.linalg.slogdet(2 * np.pi * covariances)[1] + precisions @ values @ values
    logs = np.log(weights) - misfit / 2
    means = VARIANCE * priors * (precisions @ values @ design)
    learnt = (VARIANCE * priors) ** 2 * (precisions @ design * design).sum(axis=1)
    posterior = np.exp(logs - logsumexp(logs))
    mean = posterior @ means
    return logsumexp(logs), mean, posterior @ (VARIANCE * priors - learnt + means**2) - mean**2


CASES = [(False, 0, SpikeSlab), (True, 0, NestedLevels), (True, 2, NestedLevels)]


@pytest.mark.parametrize("length", [1, 2, 7, 16, 19, 50])
def test_the_basis_is_orthonormal_for_any_length(length):
    basis, levels = haar(length)
    assert np.allclose(basis.T @ basis, np.eye(length))
    assert np.all(np.diff(levels) >= 0)


def test_a_power_of_two_gives_the_usual_basis():
    basis, levels = haar(4)
    root = np.sqrt(2)
    usual = [[1, 1, 1, 1], [1, 1, -1, -1], [root, -root, 0, 0], [0, 0, root, -root]]
    assert np.allclose(2 * basis.T, usual)
    assert np.bincount(haar(16)[1]).tolist() == [1, 1, 2, 4, 8]


@pytest.mark.parametrize("persistence", [0.0, 0.7])
@pytest.mark.parametrize("gaps, covariates, kind", CASES)
def test_the_likelihood_matches_dense_densities(gaps, covariates, kind, persistence):
    series = make_series(gaps, covariates)
    evidence = evidence_at(series, persistence)
    assert type(evidence) is kind
    values, _, noise = dense(series, np.ones(6, bool), persistence)
    baseline = multivariate_normal(cov=VARIANCE * noise).logpdf(values)
    assert evidence.baseline(VARIANCE) == pytest.approx(baseline)
    slow = sum(slow_posterior(series, each, persistence)[0] for each in MEMBERS)
    assert baseline + evidence.scores(MEMBERS, [VARIANCE]).sum() == pytest.approx(slow)
    assert evidence.scores(np.zeros((1, 6), bool), [VARIANCE]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("gaps, covariates, kind", CASES)
def test_drawn_coefficients_follow_their_posterior(gaps, covariates, kind):
    series, count = make_series(gaps, covariates), 10_000
    _, mean, variance = slow_posterior(series, MEMBERS[0], 0.5)
    members = MEMBERS[[0] * count]
    means, errors, _ = kind(series, 0.5).draw(members, VARIANCE, np.random.default_rng(1))
    drawn = (means + np.sqrt(VARIANCE) * errors).reshape(count, -1)
    assert np.all(np.abs(drawn.mean(axis=0) - mean) < 4 * np.sqrt(variance / count))
    assert np.allclose(drawn.var(axis=0), variance, rtol=0.2, atol=0.003)
