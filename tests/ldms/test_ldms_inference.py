"""The size and power of the two tests. The benchmark repeats the study at full size."""

import numpy as np
import pytest
from ldms_worlds import evolve, flagged, plain_field, plain_vectors, read_states, world

from spatial_demog.core import Panel, local_directional_moran
from spatial_demog.core.ldms import overall
from spatial_demog.core.progress import Recorder


@pytest.fixture(autouse=True)
def skip_the_whole_map_tests(monkeypatch):
    monkeypatch.setattr(overall, "SHUFFLES", 1)


def analyse(panel, graph, **options):
    options = {"lattice": 20, "replicates": 99, "permutations": 79, **options}
    return local_directional_moran(panel, graph, progress=Recorder(), **options)


def shares(worlds, **options):
    """The share of tested lattice points flagged by p_dy, p_dwy and p_space."""
    counts = 0
    for seed, (panel, graph) in enumerate(worlds):
        lattice = analyse(panel, graph, seed=seed, **options).lattice
        counts += np.array([flagged(p) for p in (lattice.p_dy, lattice.p_dwy, lattice.p_space)])
    return counts[:, 0] / np.maximum(counts[:, 1], 1)


def test_both_tests_hold_their_size_on_the_states(shared_data):
    panel, graph = read_states(shared_data)
    walks = (evolve(graph, panel.values[:, 0, 0], np.random.default_rng(s)) for s in range(200))
    found = shares((Panel.from_arrays(values), graph) for values in walks)
    assert (found > 0.01).all() and (found <= 0.08).all()


@pytest.mark.parametrize(("side", "smoothing", "panels"), [(7, 0, 100), (15, 4, 50)])
def test_both_tests_hold_their_size_on_a_grid(side, smoothing, panels):
    found = shares(world(side, seed, smoothing) for seed in range(panels))
    assert (found > 0.005).all() and (found <= 0.08).all()


def test_gaps_cost_neither_size_nor_much_power():
    def gappy(seed, **process):
        panel, graph = world(8, seed, **process)
        panel.values[0] *= 3
        panel.values[np.random.default_rng(seed).random(panel.values.shape) < 0.1] = np.nan
        return panel, graph

    assert (shares(gappy(seed) for seed in range(60)) <= 0.08).all()
    assert shares(gappy(seed, convergence=0.03) for seed in range(10))[0] > 0.4


def test_the_bootstrap_allows_for_shocks_that_neighbours_share():
    worlds = (world(10, seed, smoothing=3, shared=1) for seed in range(80))
    assert (shares(worlds, permutations=0) <= 0.08).all()


def test_the_published_bootstrap_finds_movement_in_noise():
    found = shares((world(7, seed) for seed in range(10)), bootstrap="vectors", permutations=0)
    assert (found[:2] > 0.4).all()


def test_convergence_is_found_and_not_taken_for_spillover():
    found = shares(world(12, seed, smoothing=5, convergence=0.03) for seed in range(40))
    assert (found[:2] > 0.5).all() and found[2] <= 0.08


@pytest.mark.parametrize(("space_test", "least"), [("matched", 0.25), ("shuffled", 0.15)])
def test_spillover_is_found(space_test, least):
    worlds = (world(15, seed, smoothing=1, spillover=0.03) for seed in range(6))
    assert shares(worlds, replicates=0, space_test=space_test)[2] > least


def test_rich_neighbours_lift_an_area_and_headings_point_to_the_mean():
    lattice = analyse(*world(20, spillover=0.04)).lattice
    found = (lattice.p_space <= 0.05) & (np.abs(lattice.wy - 1) > 0.04)
    assert found.sum() > 20
    assert (lattice.space_effect == np.sign(lattice.wy - 1))[found].mean() > 0.95

    areas = analyse(*world(20, convergence=0.03)).areas
    headings = np.array(areas.headings, dtype=str)
    assert (headings[areas.y < 0.9] == "catching up").mean() > 0.9
    assert (headings[areas.y > 1.1] == "slipping back").mean() > 0.9


def test_the_published_tests_agree_with_plain_loops():
    panel, graph = world(6, periods=16, convergence=0.01)
    published = {"bootstrap": "vectors", "space_test": "shuffled", "lattice": 9}
    result = analyse(panel, graph, replicates=2000, permutations=1000, **published)
    rows = result.field.n_vectors >= 15
    points, rng = result.field.points[rows], np.random.default_rng(0)
    values, adjacency = panel.values[:, :, 0], graph.weights.toarray()
    start, move = plain_vectors(values, adjacency, 10)
    covariance = np.cov(start.T)

    def two_sided(differences):
        differences = np.array(differences)
        below, above = (differences <= 0).sum(axis=0), (differences > 0).sum(axis=0)
        return 2 * np.minimum(below, above) / (below + above)

    draws = rng.integers(len(start), size=(1000, len(start)))
    resampled = [plain_field(points, start[d], move[d], covariance=covariance) for d in draws]
    found = np.column_stack([result.lattice.p_dy, result.lattice.p_dwy])[rows]
    assert np.abs(found - two_sided(resampled)).max() < 0.1

    dealt = (plain_vectors(rng.permutation(values), adjacency, 10) for _ in range(1000))
    permuted = [plain_field(points, *vectors, covariance=covariance) for vectors in dealt]
    expected = two_sided(plain_field(points, start, move) - permuted)[:, 0]
    assert np.abs(result.lattice.p_space[rows] - expected).mean() < 0.05


def test_one_test_does_not_disturb_the_other_nor_the_lattice_the_areas():
    both = analyse(*world()).areas
    np.testing.assert_array_equal(analyse(*world(), replicates=0).areas.p_space, both.p_space)
    other = analyse(*world(), permutations=0, lattice=7, range_min=0.9).areas
    np.testing.assert_array_equal(other.p_dy, both.p_dy)
    assert np.isnan(other.p_space).all() and np.isfinite(both.p_space).any()


def test_areas_that_never_move_are_not_flagged():
    areas = analyse(*world(10, noise=0)).areas
    assert set(areas.headings) == {"not moving"}
    assert np.nanmin([areas.p_dy, areas.p_dwy, areas.p_space]) == 1
