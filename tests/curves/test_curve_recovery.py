"""Planted clusters on real maps, and Portugal."""

import numpy as np
import pandas as pd
import pytest
from curve_cases import adjusted_rand, autoregressive, contiguous, fit, real_map, regions, waves
from osgeo import ogr
from shapely import wkb

from spatial_demog.core import Panel, cluster_curves, find_neighbours
from spatial_demog.core.progress import Recorder


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def states():
    graph = real_map("us_states")[0]
    return graph, regions(graph, 4)


def assert_recovered(found, graph, truth):
    assert found.n_clusters == truth.max() + 1
    assert adjusted_rand(found.cluster, truth) >= 0.9
    assert contiguous(graph, found.cluster)


def true_of_each(found, truth):
    return [np.bincount(truth[found.cluster == k + 1]).argmax() for k in range(found.n_clusters)]


@pytest.mark.parametrize("periods", [1, 3, 16, 19])
def test_levels_and_trends(states, rng, periods):
    graph, truth = states
    curves = 10 + np.arange(4)[:, None] * (1 + np.linspace(0, 1, periods))
    found, _ = fit(curves[truth] + rng.normal(0, 0.15 * periods**0.5, (48, periods)), graph)
    assert_recovered(found, graph, truth)
    assert true_of_each(found, truth) == [3, 2, 1, 0]
    assert np.abs(found.curves.mean[:, 0] - curves[::-1]).mean() < 0.2
    change = 100 * (curves[::-1, -1] / curves[::-1, 0] - 1) if periods > 1 else np.full(4, np.nan)
    assert np.allclose(found.curves.change_pct, change, atol=7, equal_nan=True)


def test_clusters_that_differ_only_in_shape(states, rng):
    graph, truth = states
    found, _ = fit(waves(4, 19)[truth] + rng.normal(0, 0.7, (48, 19)), graph)
    assert_recovered(found, graph, truth)


def test_clusters_that_differ_only_in_a_covariates_effect(states, rng):
    graph, truth = states
    covariate = rng.normal(0, 10, (48, 12))
    effects = np.array([-0.15, -0.05, 0.05, 0.15])[:, None] * np.linspace(0.7, 1.3, 12)
    values = 5 + effects[truth] * covariate + rng.normal(0, 0.5, (48, 12))
    found, _ = fit(values, graph, covariates={"jobs": covariate})
    assert_recovered(found, graph, truth)
    assert found.curves.terms == ("mean", "jobs")
    order = true_of_each(found, truth)
    assert np.abs(found.curves.mean[:, 1] - effects[order]).mean() < 0.015
    means = [values[found.cluster == k].mean(axis=0) for k in range(1, 5)]
    assert np.abs(found.curves.mean[:, 0] - means).mean() < 0.15


def test_persistent_errors_do_not_split_clusters(states, rng):
    graph, truth = states
    values = 2 * waves(4, 24)[truth] + autoregressive(rng, (48, 24), 0.85)
    found, log = fit(values, graph, errors="persistent")
    assert_recovered(found, graph, truth)
    table = found.convergence.table
    assert table.mean[-2:] == pytest.approx([1, 0.85], abs=0.12)
    assert not found.cap_binds

    assert fit(values, graph)[0].n_clusters > 4
    found, log = fit(values, graph, penalty=0)
    assert found.n_clusters > 4 and found.cap_binds
    assert any("MAX_CLUSTERS" in text and "persistent" in text for text in log.warnings)


def test_gaps_and_uneven_times(states, rng):
    graph, truth = states
    values = 3 * waves(4, 14)[truth] + truth[:, None] + rng.normal(0, 0.3, (48, 14))
    values[rng.random(values.shape) < 0.3] = np.nan
    values[5, :11] = np.nan
    found, _ = fit(values, graph, times=np.cumsum(rng.integers(1, 4, 14)))
    assert_recovered(found, graph, truth)


def test_small_areas_do_not_stand_alone_by_chance(states, rng):
    graph, truth = states
    exposure = np.exp(rng.normal(9, 1.5, (48, 1))).round() * np.ones(16)
    rates = 60 + 15 * waves(4, 16)
    births = rng.poisson(rates[truth] * exposure / 1000)
    found, log = fit(births, graph, exposure=exposure)
    assert_recovered(found, graph, truth)
    assert np.abs(found.curves.mean[:, 0] - rates[true_of_each(found, truth)]).mean() < 1
    assert any("noisier" in text for text in log.notes)
    assert fit(births, graph, exposure=exposure, weighted=False)[0].n_clusters > 4


def test_regions_that_are_not_cells_are_joined(rng):
    graph, points = real_map("georgia")
    truth = np.digitize(points[:, 1], np.quantile(points[:, 1], [1 / 3, 2 / 3]))
    values = waves(3, 16)[truth] + rng.normal(0, 0.5, (159, 16))
    assert_recovered(fit(values, graph, iterations=500)[0], graph, truth)
    assert fit(values, graph, join=False)[0].n_clusters > 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("persistence", [0, 0.8])
def test_pure_noise_gives_one_cluster(states, seed, persistence):
    noise = autoregressive(np.random.default_rng(seed), (48, 16), persistence)
    errors = "persistent" if persistence else "independent"
    found, _ = fit(np.linspace(9, 3, 16) + noise, states[0], errors=errors, iterations=80)
    assert found.count_probabilities[1] > 0.9
    assert np.all(found.curves.hi - found.curves.lo > 0.3)


def test_bands_cover_the_true_curves(states):
    graph, truth = states
    curves, covered = 2 * waves(4, 16), []
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(0, 0.6, (48, 16))
        found, _ = fit(curves[truth] + noise, graph, fixed_clusters=4, iterations=120)
        true = curves[true_of_each(found, truth)]
        covered.append((found.curves.lo[:, 0] < true) & (true < found.curves.hi[:, 0]))
    assert 0.87 < np.mean(covered) < 0.99


@pytest.mark.parametrize("transform, factor, shift", [("none", 1e-6, 3), ("log", 1e9, 0)])
def test_the_unit_does_not_matter(states, rng, transform, factor, shift):
    graph, truth = states
    values = 20 + 0.6 * waves(4, 9)[truth] + rng.normal(0, 0.6, (48, 9))
    one, other = (
        fit(each, graph, transform=transform, errors="persistent", iterations=80)[0]
        for each in (values, factor * (values + shift))
    )
    assert one.certainty.min() < 1
    assert np.array_equal(one.similarity.matrix(), other.similarity.matrix())
    assert np.allclose(other.curves.hi, factor * (one.curves.hi + shift), atol=0)


def test_portugal_gives_the_same_answer_from_any_seed(shared_data):
    folder = shared_data / "portugal_fertility"
    table = pd.read_csv(folder / "births_age20_24_1991_2006.csv")
    panel = Panel.from_table(table, "nuts3", "year", "births", "women")
    source = ogr.Open(str(folder / "nuts3.gpkg"))
    shapes = {f["nuts3"]: wkb.loads(bytes(f.geometry().ExportToWkb())) for f in source.GetLayer()}
    graph = find_neighbours([shapes[name] for name in panel.ids]).graph
    runs = [cluster_curves(panel, graph, seed=s, progress=Recorder()) for s in (1, 2)]
    assert all(run.converged for run in runs)
    one, other = (run.clusterings[0].similarity.matrix() for run in runs)
    assert np.abs(one - other).mean() <= 0.05
    north, south = (np.char.startswith(panel.ids, code) for code in ("PT11", "PT18"))
    assert one[np.ix_(north, south)].max() < 0.05
    assert one[np.ix_(south, south)].mean() > 0.8
