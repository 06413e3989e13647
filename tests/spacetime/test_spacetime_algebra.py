"""The banded algebra against one dense covariance matrix."""

import numpy as np
import pytest
from scipy import sparse
from spacetime_cases import TRUTH, Dense, lattice

from spatial_demog.core import Progress
from spatial_demog.core.neighbours.bands import band_order, bandwidth
from spatial_demog.core.spacetime.algebra import System
from spatial_demog.core.spacetime.car import Car
from spatial_demog.core.spacetime.fields import draw_fields
from spatial_demog.core.spacetime.gaps import Gaps
from spatial_demog.core.spacetime.models import Model, Priors
from spatial_demog.core.spacetime.options import MODELS
from spatial_demog.core.spacetime.timeline import Timeline

PRIORS = Priors("any", 2, 0.01, 0.01, 1)
EVEN, UNEVEN = np.arange(1.0, 6), np.array([1, 2, 2.4, 5, 6])


def awkward_weights(rng, areas=7):
    """Uneven weights, some of whose rows sum to less than 1, and an island."""
    weights = np.triu(rng.uniform(0.1, 1.2, (areas, areas)) * (rng.random((areas, areas)) < 0.5), 1)
    weights[0, 1], weights[:, -1] = 0.7, 0
    return weights + weights.T


def system_of(name, weights, steps, groups, parameters=TRUTH, **options):
    model = Model(name, Car(sparse.csr_matrix(weights)), steps, groups, PRIORS, **options)
    return System(model, parameters)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("groups", [1, 3])
@pytest.mark.parametrize("steps", [EVEN, UNEVEN], ids=["even", "uneven"])
def test_the_likelihood_equals_the_dense_one(name, groups, steps):
    rng = np.random.default_rng(groups)
    for attempt in range(4):
        weights, values = awkward_weights(rng), rng.normal(size=(7, 5, groups))
        p = {key: value * rng.uniform(0.3, 1.2) for key, value in TRUTH.items()}
        if attempt == 1 and steps is EVEN:
            p.update(phi=-0.6, gamma=-0.9)
        reliability = rng.uniform(0.2, 5, 7) if attempt > 1 else np.ones(7)
        system = system_of(name, weights, steps, groups, p, reliability=reliability)
        found = system.score(system.model.rotate(values.T.copy())).log_likelihood
        expected = Dense.of(name, p, weights, steps, values, reliability).log_likelihood
        assert found == pytest.approx(expected, abs=1e-8)


def test_a_map_too_large_for_dense_weights_has_the_same_likelihood():
    weights, values = lattice(13, 13), np.random.default_rng(1).normal(size=(169, 3, 1))
    found = system_of("full", weights, EVEN[:3], 1).score(values.T.copy()).log_likelihood
    assert found == pytest.approx(Dense.of("full", TRUTH, weights, EVEN[:3], values).log_likelihood)


@pytest.mark.parametrize("name", MODELS)
def test_fitted_values_gaps_and_forecasts_are_those_of_kriging(name):
    rng = np.random.default_rng(2)
    weights, values = awkward_weights(rng), rng.normal(size=(7, 7, 3))
    reliability, future = rng.uniform(0.5, 2, 7), np.array([7, 9.5])
    values[rng.random(values.shape) < 0.15] = values[2] = values[:, 3] = values[:, 5:] = np.nan
    expected = Dense.of(name, TRUTH, weights, np.append(UNEVEN, future), values, reliability)

    system = system_of(name, weights, UNEVEN, 3, future=future, reliability=reliability)
    past = values[:, :5].T.copy()
    gaps = Gaps(np.isnan(past), Progress())
    gaps.tune(system)
    signal = draw_fields(system, np.nan_to_num(past), gaps, 6000, rng, Progress()).signal
    np.testing.assert_allclose(signal[0].T, expected.mean, atol=0.02)
    np.testing.assert_allclose(signal[1:].var(axis=0).T, expected.variance, rtol=0.09)
    errors = (signal[1:].mean(axis=0).T - expected.mean) / np.sqrt(expected.variance)
    assert np.abs(errors).max() < 0.06


@pytest.mark.parametrize("seed", range(5))
def test_gamma_ranges_between_the_inverse_extreme_eigenvalues(seed):
    weights = awkward_weights(np.random.default_rng(seed)) * (0.2 if seed % 2 else 1)
    roots = np.linalg.eigvals(weights / np.maximum(weights.sum(axis=1), 1)[:, None]).real
    limits = Car(sparse.csr_matrix(weights)).limits
    assert limits == pytest.approx((1 / roots.min(), 1 / roots.max()), rel=1e-7)


def test_a_shuffled_grid_gets_its_narrow_band_back():
    shuffle = np.random.default_rng(1).permutation(300)
    weights = sparse.csr_matrix(lattice(30, 10)[np.ix_(shuffle, shuffle)])
    order = band_order(weights)
    assert sorted(order) == list(range(300))
    assert bandwidth(weights, order) <= 11


@pytest.mark.parametrize(
    ("times", "steps"),
    [
        ([1991, 2001, 2011], [1, 2, 3]),
        ([2000, 2001, 2002, 2005], [1, 2, 3, 6]),
        ([1990, 1995, 2000, 2002, 2007], [1, 2, 3, 3.4, 4.4]),
        (np.cumsum([0, 31, 28, 31, 30]) / 365.25, [1, 2, 3, 4, 5]),
    ],
)
def test_periods_are_counted_in_their_usual_interval(times, steps):
    np.testing.assert_allclose(Timeline.from_times(np.array(times, float)).steps, steps)
