"""The simulated forecast, against futures that are known."""

import numpy as np
import pytest
from ldms_worlds import evolve, plain_field, plain_vectors, world
from scipy import stats

from spatial_demog.core import InputError, Panel, directional_forecast
from spatial_demog.core.ldms.kernel import fit_kernel
from spatial_demog.core.ldms.paths import SpatialStep
from spatial_demog.core.progress import Recorder


def forecast(panel, graph, **options):
    return directional_forecast(panel, graph, **{"progress": Recorder(), "lattice": 10, **options})


def moments(y, density):
    mean = np.average(y, weights=density)
    return mean, np.sqrt(np.average((y - mean) ** 2, weights=density))


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("process", [{}, {"convergence": 0.03}, {"spillover": 0.03}])
def test_the_forecast_follows_the_true_process(process, adaptive):
    panel, graph = world(25, smoothing=1, periods=31, **process)
    result = forecast(panel, graph, lag=5, steps=4, simulations=200, adaptive=adaptive)
    rng, now = np.random.default_rng(1), panel.values[:, -1, 0]
    futures = np.array([evolve(graph, now, rng, 21, **process)[:, -1] for _ in range(100)])
    futures /= futures.mean(axis=1, keepdims=True)

    assert result.horizon == 20
    assert result.y_mean.mean() == pytest.approx(1, abs=1e-12)
    error = np.abs(result.y_mean - futures.mean(axis=0)).mean()
    assert error < 0.018
    if process:
        assert error < 0.5 * np.abs(result.y_now - futures.mean(axis=0)).mean()
    # The bands leave out the field's own uncertainty, so they fall a little short of 95%.
    assert 0.9 < ((result.y_lo <= futures) & (futures <= result.y_hi)).mean() < 0.97
    assert np.abs(result.p_above - (futures > 1).mean(axis=0)).mean() < 0.07
    spread = np.diff(np.quantile(futures, [0.1, 0.9], axis=1), axis=0).mean()
    assert result.spreads[1] == pytest.approx(spread, rel=0.07)


def test_one_step_has_the_field_as_its_mean():
    panel, graph = world(10, convergence=0.03)
    result = forecast(panel, graph, steps=1, simulations=4000)
    start, move = plain_vectors(panel.values[:, :, 0], graph.weights.toarray(), 10)
    position = np.column_stack([result.y_now, graph.row_standardised() @ result.y_now])
    expected = result.y_now + plain_field(position, start, move)[:, 0]
    assert np.median(np.abs(result.y_mean - expected / expected.mean())) < 0.0015


def test_the_forecast_without_space_follows_a_process_without_space():
    panel, graph = world(30, convergence=0.03, periods=21)
    density = forecast(panel, graph, lag=5, steps=4, simulations=50).density
    observed = moments(density.y, density.observed)[1]
    now = panel.values[:, -1, 0] / panel.values[:, -1, 0].mean()
    smoothing = observed**2 - now.var()
    truth = np.sqrt(0.97**40 * now.var() + 0.02**2 * (1 - 0.97**40) / (1 - 0.97**2) + smoothing)
    assert moments(density.y, density.no_space) == pytest.approx((1, truth), rel=0.08)
    assert truth < 0.8 * observed


def test_the_observed_density_is_the_gaussian_estimate():
    result = forecast(*world(10), simulations=20)
    now, density = result.y_now, result.density
    width = 0.9 * min(now.std(), stats.iqr(now) / 1.34) * 100**-0.2
    expected = stats.norm.pdf(density.y[:, None], now, width).mean(axis=1)
    np.testing.assert_allclose(density.observed, expected, atol=0.005)
    assert (density.lo <= density.hi).all()


@pytest.mark.parametrize("seed", range(4))
def test_no_value_turns_negative_and_every_future_has_mean_one(seed):
    _, graph = world()
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 1.5, (49, 12)) * (rng.random((49, 12)) > 0.2)
    result = forecast(Panel.from_arrays(values), graph, steps=20, simulations=100)
    futures = result.cloud[:, 0].reshape(49, 100)
    assert futures.min() >= 0 and result.density.y.min() >= 0
    np.testing.assert_allclose(futures.mean(axis=0), 1)
    mass = (result.density.forecast[1:] + result.density.forecast[:-1]) @ np.diff(result.density.y)
    assert mass / 2 == pytest.approx(1, abs=0.01)


def test_an_area_outside_the_data_draws_from_the_nearest_vectors():
    panel, graph = world(10)
    panel.values[0, -1] *= 6
    result = forecast(panel, graph, steps=1, simulations=10, progress=(log := Recorder()))
    assert "mostly extrapolation for" in log.warnings[0] and "(1, " in log.warnings[0]

    space, vectors = result.space, result.vectors
    kernel = fit_kernel(vectors.start, 0, False, log)
    step = SpatialStep(space, vectors, kernel, np.random.default_rng(0), log)
    drawn = set(step(np.tile(space.relative[:, -1:], 1000))[1][space.rows == 0].ravel())
    offset = vectors.start - space.positions()[space.rows == 0]
    distance = (offset @ np.linalg.inv(np.cov(vectors.start.T)) * offset).sum(axis=1)
    assert len(drawn) == 30 and drawn <= set(np.argsort(distance)[:32])


def test_a_far_outlier_leaves_the_density_of_the_others_smooth():
    panel, graph = world(30, periods=6)
    panel.values[0] *= 500
    result = forecast(panel, graph, simulations=10, steps=1)
    assert (result.density.observed > 0.5).sum() > 20


def test_unit_row_order_and_lattice_change_nothing():
    panel, graph = world()
    first = forecast(panel, graph, simulations=100)
    order = np.random.default_rng(0).permutation(49)
    other = Panel.from_arrays(panel.values * 1e7).take(order)
    second = forecast(other, graph.take(order), simulations=100, lattice=33, range_max=1.1)
    np.testing.assert_allclose(second.y_hi, first.y_hi[order])
    np.testing.assert_allclose(second.density.no_space, first.density.no_space, atol=1e-9)


def test_a_series_that_ends_early_starts_from_its_last_value():
    panel, graph = world()
    panel.values[8, -3:] = np.nan
    result = forecast(panel, graph, simulations=50, progress=(log := Recorder()))
    assert result.y_now[8] == pytest.approx(panel.values[8, -4, 0] / panel.values[:, -4].mean())
    assert result.y_mean.mean() == pytest.approx(1)
    assert any("(9) have no value in 27" in warning for warning in log.warnings)


def test_negative_values_and_huge_runs_are_refused():
    panel, graph = world()
    with pytest.raises(InputError, match="the limit is 10,000"):
        forecast(panel, graph, simulations=10**7)
    panel.values[3, -1] = -1
    with pytest.raises(InputError, match=r"\(4\) end with a negative value"):
        forecast(panel, graph)
