"""What must hold of any fit: calibration, the constraints, and what must not matter."""

import numpy as np
import pandas as pd
import pytest
from smallarea_worlds import simulate

from spatial_demog.core import Cancelled, small_area_estimates
from spatial_demog.core.progress import Recorder
from spatial_demog.core.smallarea import bayes
from spatial_demog.core.smallarea.constrained import constrain

QUICK = {"iterations": 200}


@pytest.mark.parametrize(
    ("count", "spill", "options"),
    [
        (200, 0.0, {"iterations": 100}),
        (200, 0.0, {"method": "eblup"}),
        (60, 0.8, {"iterations": 100, "spatial": True}),
        (60, 0.8, {"method": "eblup", "spatial": True}),
    ],
)
def test_intervals_cover_the_truth(count, spill, options):
    worlds = (simulate(seed, areas=50, spill=spill) for seed in range(count))
    assert 0.93 <= np.mean([world.covered(world.fit(**options)) for world in worlds]) <= 0.97


def test_the_model_beats_the_survey_and_neighbours_help():
    world = simulate(1, areas=300, indicators=1, unsampled=0.2, spill=0.9)
    plain, spatial = (world.fit(each, **QUICK).estimate - world.truth for each in (False, True))
    seen = world.sampled
    assert spatial[seen].std() < plain[seen].std() < (world.direct - world.truth)[seen].std()
    assert spatial[~seen].std() < 0.85 * plain[~seen].std()


def test_constrained_estimates_meet_the_papers_equations(monkeypatch):
    kept, draw_areas = [], bayes.draw_areas

    def spy(posterior, *arguments):
        found = draw_areas(posterior, *arguments)
        problem = posterior.model.problem
        kept.append(found[0].transpose(1, 2, 0) * problem.spread + problem.centre)
        return found

    monkeypatch.setattr(bayes, "draw_areas", spy)
    result = simulate(2, areas=25, indicators=3).fit()
    deviations = kept[0] - kept[0].mean(axis=1, keepdims=True)
    expected = np.einsum("sik,sil->kl", deviations, deviations) / len(deviations) / 25

    np.testing.assert_allclose(result.constrained.mean(axis=0), result.estimate.mean(axis=0))
    found = np.cov(result.constrained.T, ddof=0)
    np.testing.assert_allclose(found, expected, atol=0.015 * expected.diagonal().min())
    assert (found.diagonal() > 1.05 * result.estimate.var(axis=0)).all()
    squared = result.sd**2 + (result.constrained - result.estimate) ** 2
    np.testing.assert_allclose(result.constrained_rmse**2, squared)


def test_constraining_is_exact_in_any_units():
    random = np.random.default_rng(1)
    units = np.array([1e6, 1.0, 1e-4])
    estimate, root = random.normal(size=(30, 3)), random.normal(size=(3, 3))
    plain, _ = constrain(estimate, root @ root.T)
    scaled, _ = constrain(estimate * units, root @ root.T * np.outer(units, units))
    np.testing.assert_allclose(scaled / units, plain, atol=1e-10)
    np.testing.assert_allclose(29 * np.cov(plain.T), 29 * np.cov(estimate.T) + root @ root.T)


@pytest.mark.parametrize(
    "options",
    [{}, {"spatial": True}, {"effects": "correlated"}, {"method": "eblup"}, {"noisy": True}],
    ids=str,
)
def test_units_and_row_order_do_not_matter(options):
    world, options = simulate(3, areas=30, spill=0.5), {**QUICK, **options}
    noisy = options.pop("noisy", False)

    def fit(each, unit=1):
        errors = {"x0_se": np.full(30, 0.2 * unit)} if noisy else None
        return each.fit(covariate_errors=errors, **options)

    first, units = fit(world), np.array([1234.5, 1.0])
    order = np.random.default_rng(1).permutation(30)
    shuffled = world.changed(
        direct=world.direct[order],
        covariance=world.covariance[order],
        covariates={"x0": world.covariates["x0"][order]},
        graph=world.graph.take(order),
    )
    pd.testing.assert_frame_equal(
        fit(shuffled).table(), first.table().iloc[order].reset_index(drop=True), check_exact=True
    )
    rescaled = world.changed(
        direct=world.direct * units,
        covariance=world.covariance * np.outer(units, units),
        covariates={"x0": world.covariates["x0"] / 77},
    )
    for suffix, values in fit(rescaled, 1 / 77).by_suffix().items():
        expected = first.by_suffix()[suffix] * (1 if suffix in ("cv", "idx") else units)
        np.testing.assert_allclose(values, expected, rtol=1e-5)


def test_the_seed_matters_only_a_little():
    world = simulate(4)
    first, second = world.fit(seed=1), world.fit(seed=2)
    assert 0 < np.abs((first.estimate - second.estimate) / first.sd).max() < 0.08


def test_eblup_fits_each_indicator_alone():
    world = simulate(5)
    alone = world.changed(direct=world.direct[:, :1], covariance=world.covariance[:, :1, :1])
    together, single = (each.fit(method="eblup").by_suffix() for each in (world, alone))
    for suffix, values in single.items():
        np.testing.assert_allclose(together[suffix][:, :1], values, rtol=1e-6)


def test_each_value_of_a_breakdown_is_fitted_by_itself():
    women, men = simulate(6, areas=20), simulate(7, areas=20)
    men = men.changed(graph=women.graph)
    both = women.changed(
        direct=np.vstack([women.direct, men.direct]),
        covariance=np.vstack([women.covariance, men.covariance]),
        covariates={"x0": np.append(women.covariates["x0"], men.covariates["x0"])},
    )
    nation = {"breakdown": ["m", "f"], "y0": [10.0, 20.0], "y1": [30.0, 40.0]}
    parts = ["f"] * 20 + ["m"] * 20
    result = both.fit(True, ids=[*range(20)] * 2, breakdown=parts, national=nation, **QUICK)
    for model, world, base in zip(result.models, (women, men), ([20, 40], [10, 30])):
        alone = world.fit(True, **QUICK)
        np.testing.assert_array_equal(result.estimate[model.rows], alone.estimate)
        np.testing.assert_allclose(result.index[model.rows], 100 * alone.constrained / base)


def test_the_index_has_the_areas_mean_at_100_without_a_nation():
    world, people = simulate(8), np.arange(1, 41)
    np.testing.assert_allclose(world.fit(method="eblup").index.mean(axis=0), 100)
    weighted = world.fit(method="eblup", population=people)
    np.testing.assert_allclose(np.average(weighted.index, axis=0, weights=people), 100)


@pytest.mark.parametrize("method", ["hb", "eblup"])
def test_rare_rates_stay_within_bounds_and_are_never_exact(method):
    random, log = np.random.default_rng(9), Recorder()
    x, sizes = random.normal(size=60), random.integers(8, 60, 60)
    share = random.binomial(sizes, 1 / (1 + np.exp(3 - 1.5 * x))) / sizes
    error = 100 * np.sqrt(share * (1 - share) / sizes)
    result = small_area_estimates(
        {"low": 100 * share, "high": 100 - 100 * share},
        {"low_se": error, "high_se": error},
        {"x": x},
        percent=["low", "high"],
        sample_size=sizes,
        method=method,
        progress=log,
    )
    for values in (result.estimate, result.lo, result.hi, result.constrained):
        assert values.min() >= 0 and values.max() <= 100
    assert ((result.lo <= result.estimate) & (result.estimate <= result.hi)).all()
    assert (result.hi - result.lo).min() > 1
    np.testing.assert_array_equal(result.smoothed[:, 0], share == 0)
    assert any(f"unstable in {(share == 0).sum()} of 60" in text for text in log.warnings)


def test_smoothing_all_recovers_variances_that_follow_the_sample_size():
    random, world = np.random.default_rng(1), simulate(10, areas=200, indicators=1, unsampled=0)
    sizes = random.integers(10, 200, 200)
    noisy = (40 / sizes * random.chisquare(8, 200) / 8).reshape(-1, 1, 1)
    result = world.fit(covariance=noisy, sample_size=sizes, smoothing="all", method="eblup")
    np.testing.assert_allclose(result.direct_se[:, 0] ** 2, 40 / sizes, rtol=0.1)


def test_sampling_goes_on_until_the_diagnostics_pass(monkeypatch):
    world = simulate(11, areas=15, indicators=1)
    usual = world.fit()
    monkeypatch.setattr(bayes, "ESS_TARGET", 2 * usual.min_ess)
    longer = world.fit()
    assert longer.min_ess >= 2 * usual.min_ess and longer.models[0].diagnostics.converged

    monkeypatch.setattr(bayes, "ESS_TARGET", 10**9)
    log = Recorder()
    assert not world.fit(progress=log).models[0].diagnostics.converged
    assert "did not converge" in log.warnings[0]


def test_the_predictive_check_finds_errors_that_are_too_large():
    world, log = simulate(12, areas=80), Recorder()
    assert 0.1 < world.fit(**QUICK).predictive_p < 0.9
    assert world.fit(covariance=9 * world.covariance, progress=log, **QUICK).predictive_p > 0.99
    assert any("poor fit" in text for text in log.warnings)


def test_correlated_effects_are_noticed_and_estimated():
    def warned(world):
        log = Recorder()
        world.fit(iterations=50, progress=log)
        return any("EFFECTS" in text for text in log.warnings)

    assert sum(warned(simulate(seed, indicators=3, covariates=3)) for seed in range(40)) <= 2
    world = simulate(1, areas=400, alike=0.8)
    assert warned(world)
    table = world.fit(effects="correlated", **QUICK).models[0].parameters
    assert table.name[-1] == "cor_y0_y1"
    assert 0.4 < table.lo[-1] < 0.8 < table.hi[-1]


@pytest.mark.parametrize("options", [{}, {"spatial": True}, {"method": "eblup", "spatial": True}])
def test_a_run_can_be_cancelled(options):
    class Impatient(Recorder):
        asked = 0

        def cancelled(self):
            self.asked += 1
            return self.asked > 20

    with pytest.raises(Cancelled):
        simulate(13).fit(progress=Impatient(), **options)
