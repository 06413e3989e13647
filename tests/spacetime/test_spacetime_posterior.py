"""The sampler against the paper's own, a closed form, a dense posterior and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from plain_gibbs import PlainGibbs
from scipy import special, stats
from spacetime_cases import TRUTH, Dense, lattice, portugal, simulate, simulate_births
from spacetime_study import study

from spatial_demog.core import Panel, space_time_model
from spatial_demog.core.progress import Recorder
from spatial_demog.core.spacetime import fit


def model_of(values, graph, times=None, **options):
    return space_time_model(Panel.from_arrays(values, times), graph, progress=Recorder(), **options)


def test_posterior_and_criteria_are_those_of_the_papers_gibbs_sampler():
    case = simulate(3, "full", (4, 3), range(1, 7), groups=4)
    result = model_of(case.values, case.graph, model="full", priors="paper", iterations=1000)
    gibbs = PlainGibbs(case.values, lattice(4, 3), nodes=300)
    draws, effects = (each[500:] for each in gibbs.run(12_500, 1))
    table = result.parameters
    assert np.abs((table.mean - draws.mean(axis=0)) / table.sd)[-4:].max() < 0.2
    np.testing.assert_allclose(table.sd[-4:], draws.std(axis=0)[-4:], rtol=0.2)

    signals = effects[..., None] + (gibbs.design @ draws[:, :-4].reshape(-1, 2, 4))[:, None]
    np.testing.assert_allclose(result.rates.est, signals.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(result.rates.lo, np.quantile(signals, 0.025, axis=0), atol=0.07)
    density = stats.norm.logpdf(case.values, signals, np.sqrt(draws[:, -4])[:, None, None, None])
    pointwise = special.logsumexp(density, axis=0) - np.log(len(draws)) - density.var(axis=0)
    assert result.chosen.waic == pytest.approx(-2 * pointwise.sum(), abs=5)
    dbar = np.mean([gibbs.deviance(*each) for each in zip(draws[::5], effects[::5])])
    assert result.chosen.dbar == pytest.approx(dbar, abs=5)
    # Given the effects the model is regular, so pD is about its 12 parameters.
    assert result.chosen.pd4 == pytest.approx(12, abs=2)


def test_without_effects_the_posterior_is_that_of_a_regression():
    values = simulate(1, "none", groups=1).values[:, :, 0]
    result = model_of(values, None, model="none", priors="paper", iterations=1500, horizon=1)
    line = stats.linregress(np.tile(np.arange(1, 9), 12), values.ravel())
    squares = np.sum((values - line.intercept - line.slope * np.arange(1, 9)) ** 2)
    shape, scale = 2 + (96 - 2) / 2, 0.01 + squares / 2
    noise, table = stats.invgamma(shape, scale=scale), result.parameters
    assert table.name == ("mu_all", "beta_all", "delta2")
    errors = (table.mean - [line.intercept, line.slope, noise.mean()]) / table.sd
    assert np.abs(errors).max() < 0.06
    assert (table.lo[2], table.hi[2]) == pytest.approx(noise.interval(0.95), rel=0.02)
    leverage = 1 / 96 + (9 - 4.5) ** 2 / (12 * 42)
    ahead = stats.t(
        2 * shape, line.intercept + 9 * line.slope, np.sqrt(scale / shape * (1 + leverage))
    )
    assert (result.rates.lo[0, 8, 0], result.rates.hi[0, 8, 0]) == pytest.approx(
        ahead.interval(0.95), abs=0.03
    )


def test_with_gaps_and_uneven_periods_the_posterior_is_the_dense_one():
    steps = np.array([1, 2, 3, 3.5, 6, 7])
    case = simulate(2, "temporal", (4, 3), steps, groups=1)
    values = np.where(np.random.default_rng(1).random((12, 6, 1)) < 0.15, np.nan, case.signal)
    values += np.random.default_rng(2).normal(0, 0.5, values.shape)
    times = 1990 + 2 * steps
    result = model_of(values, None, times, model="temporal", priors="scaled", iterations=1500)

    # Importance sampling from wide uniform ranges, with the dense likelihood of the observed cells.
    found = np.array([float(text.split(")")[0]) for text in result.priors.split("(2, ")[1:]])
    points = stats.qmc.Halton(3, seed=1).random(3000)
    points[:, :2] = np.exp([-4, -2] + points[:, :2] * [4.5, 4])
    heights = [
        Dense.of("temporal", dict(zip(TRUTH, point)), np.eye(12), steps, values).log_likelihood
        + np.sum(stats.invgamma.logpdf(point[:2], 2, scale=found) + np.log(point[:2]))
        for point in points
    ]
    expected = special.softmax(heights) @ points
    assert np.abs((result.parameters.mean[2:] - expected) / result.parameters.sd[2:]).max() < 0.15


def test_the_laplace_approximation_agrees_with_the_chains(monkeypatch):
    case = simulate(5, "interaction", (8, 8), range(1, 11))
    case.values[:3, :4] = np.nan
    exact = model_of(case.values, case.graph, horizon=2)
    monkeypatch.setattr(fit, "_MOST_WORK_FOR_CHAINS", 0)
    rough = model_of(case.values, case.graph, horizon=2)
    assert rough.laplace and not exact.laplace and np.isnan(rough.max_rhat)
    assert np.abs((rough.parameters.mean - exact.parameters.mean) / exact.parameters.sd).max() < 0.4
    np.testing.assert_allclose(rough.parameters.sd, exact.parameters.sd, rtol=0.3)
    widths = exact.rates.hi - exact.rates.lo
    assert np.abs((rough.rates.est - exact.rates.est) / widths).max() < 0.05
    assert np.mean((rough.rates.hi - rough.rates.lo) / widths) == pytest.approx(1, abs=0.02)
    assert not model_of(case.values, case.graph, iterations=10).laplace


def test_intervals_and_forecasts_cover_and_parameters_are_recovered():
    """The benchmark runs this study at full size."""
    coverage, parameters = study(20)
    assert 0.88 <= coverage.pop("Parameters") <= 0.99
    assert 0.90 <= coverage.pop("Rates in gaps") <= 0.99
    assert all(0.93 <= share <= 0.97 for share in coverage.values()), coverage
    for name, (mean, _) in parameters.items():
        assert mean == pytest.approx(TRUTH[name], rel=0.15), name


def test_rates_from_poisson_counts_are_covered_in_small_and_large_areas():
    hits, errors = [], []
    for seed in range(4):
        panel, graph, truth = simulate_births(seed, (6, 5))
        result = space_time_model(panel, graph, iterations=150, progress=Recorder())
        assert result.noise_power > 0.75
        by_size = np.argsort(panel.exposure.sum(axis=(1, 2)))
        hits.append(((result.rates.lo <= truth) & (truth <= result.rates.hi))[by_size])
        errors.append(
            [np.mean((each - truth) ** 2) for each in (result.rates.est, panel.rates(1000))]
        )
    small, large = np.mean(hits, axis=(0, 2, 3)).reshape(2, -1).mean(axis=1)
    assert 0.92 < small < 0.985 and 0.92 < large < 0.985
    smoothed, raw = np.mean(errors, axis=0)
    assert smoothed < raw / 3


class TestPortugal:
    @pytest.fixture(scope="class")
    def data(self, shared_data):
        return portugal(shared_data)

    def test_the_full_model_has_the_dense_posterior(self, data, shared_data):
        table = space_time_model(*data, model="full", progress=Recorder()).parameters
        expected = pd.read_csv(shared_data / "portugal_fertility" / "spacetime_posterior.csv")
        assert table.name[-4:] == tuple(expected.name)
        assert (np.abs(table.mean[-4:] - expected["mean"]) / expected.sd).max() < 0.25
        np.testing.assert_allclose(table.sd[-4:], expected.sd, rtol=0.15)
        assert table.ess.min() >= 400 and table.rhat.max() <= 1.02

    def test_dic4_ranks_the_models_as_the_paper_does(self, data):
        result = space_time_model(*data, model="compare", iterations=100, progress=Recorder())
        dic4 = {row.model: row.dic4 for row in result.comparison}
        assert dic4["full"] < dic4["temporal"] < dic4["spatial"] < dic4["none"]
        assert result.chosen.model == "interaction"

    def test_the_default_forecasts_better_than_the_last_value_and_the_paper_worse(self, data):
        ours, log = space_time_model(*data, holdout=3, progress=Recorder()), Recorder()
        assert ours.chosen.mse <= 0.52
        assert ours.holdout.mse_last_value == pytest.approx(0.619, abs=0.001)
        paper = space_time_model(*data, model="full", holdout=3, progress=log)
        assert paper.chosen.mse == pytest.approx(0.834, abs=0.005)
        assert any("repeating the last value gives 0.619" in text for text in log.warnings)
