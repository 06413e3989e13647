"""Moran space, the vectors, the field and its summaries."""

import numpy as np
import pytest
from ldms_worlds import evolve, grid_graph, plain_field, plain_vectors, read_states, world

from spatial_demog.core import (
    Cancelled,
    Graph,
    InputError,
    Panel,
    directional_forecast,
    local_directional_moran,
)
from spatial_demog.core.progress import Recorder

QUICK = {"replicates": 99, "permutations": 99, "lattice": 20}


def estimate(panel, graph, **options):
    options = {"replicates": 0, "permutations": 0, "progress": Recorder(), **options}
    return local_directional_moran(panel, graph, **options)


def plain(panel, graph, lag):
    return plain_vectors(panel.values[:, :, 0], graph.weights.toarray(), lag)


def table(areas):
    return np.column_stack(list(vars(areas).values()))


def test_the_states_give_the_papers_vectors_and_field(shared_data):
    panel, graph = read_states(shared_data)
    result = estimate(panel, graph, lag=10, range_min=0.4, range_max=1.6)
    assert len(result.vectors) == 833
    expected = plain_field(result.field.points, *plain(panel, graph, 10))
    np.testing.assert_allclose(result.field.move * 10, expected, rtol=0, atol=1e-10)
    np.testing.assert_allclose(result.moran.values[[0, -1]], [0.090, 0.089], atol=5e-4)
    # Two of the paper's three regions. The third rests on two states.
    np.testing.assert_allclose(result.steady.centres, [[1, 0.95], [1.3, 1.1]], atol=0.1)


@pytest.mark.parametrize(("side", "bandwidth"), [(4, 0), (7, 0.05), (7, 30), (25, 0)])
def test_the_field_equals_the_equations_with_weighted_neighbours(side, bandwidth):
    panel, graph = world(side, seed=side, smoothing=2, periods=14)
    i, j, _ = graph.pairs()
    graph = Graph.from_pairs(graph.n, i, j, np.random.default_rng(0).uniform(0.1, 3, len(i)))
    result = estimate(panel, graph, lag=3, lattice=30, bandwidth=bandwidth)
    expected = plain_field(result.field.points, *plain(panel, graph, 3), bandwidth)
    np.testing.assert_allclose(result.field.move * 3, expected, rtol=0, atol=1e-12)


def test_the_adaptive_bandwidth_follows_the_square_root_law():
    panel, graph = world(12, convergence=0.03)
    fixed, adaptive = (
        estimate(panel, graph, lattice=25, adaptive=on).field for on in (False, True)
    )
    start, move = plain(panel, graph, 10)
    h, inverse = 2.4 * len(start) ** (-1 / 6), np.linalg.inv(np.cov(start.T))

    def density(point):
        return np.maximum(
            1 - (((point - start) @ inverse) * (point - start)).sum(1) / h**2, 0
        ).sum()

    typical = np.exp(np.mean([np.log(density(point)) for point in start]))
    rows = np.flatnonzero(fixed.n_vectors >= 30)
    widths = [h * min(np.sqrt(typical / density(p)), 2.5) for p in fixed.points[rows]]
    expected = [plain_field([p], start, move, w)[0] for p, w in zip(fixed.points[rows], widths)]
    error = np.abs(adaptive.move[rows] * 10 - expected).mean()
    assert error < 0.1 * np.abs(fixed.move[rows] * 10 - expected).mean()
    assert (adaptive.n_vectors > 0).sum() > 1.3 * (fixed.n_vectors > 0).sum()


def test_morans_i_and_the_rose_equal_their_definitions():
    panel, graph = world(10, smoothing=3, shared=2)
    result = estimate(panel, graph)
    weights, values = graph.row_standardised().toarray(), panel.values[:, :, 0]
    centred = values - values.mean(axis=0)
    moran = [z @ weights @ z / (z @ z) for z in centred.T]
    np.testing.assert_allclose(result.moran.values, moran)
    assert result.moran.p_first == result.moran.p_last == 0.002

    move = plain(panel, graph, 26)[1]
    degrees = np.degrees(np.arctan2(move[:, 1], move[:, 0])) % 360
    assert result.rose.counts.tolist() == np.histogram(degrees, range(0, 361, 45))[0].tolist()
    together = [0, 1, 4, 5]
    assert result.rose.counts[together].sum() > 1.3 * result.rose.expected[together].sum()
    assert result.rose.p_values.min() < 0.01


def test_morans_test_is_uniform_without_clustering():
    p_values = [
        estimate(*world(6, seed, periods=2), lattice=5).moran.p_first for seed in range(100)
    ]
    assert np.histogram(p_values, [0, 0.25, 0.5, 0.75, 1.01])[0].min() >= 15


def test_two_clubs_give_two_regions_of_steadiness_and_none_between():
    graph, rng = grid_graph(24), np.random.default_rng(0)
    club = np.where(np.arange(graph.n) < graph.n / 2, 0.7, 1.3)
    values = [club + 0.15 * rng.standard_normal(graph.n)]
    for _ in range(20):
        pull = np.where(values[-1] < 1, 0.7, 1.3) - values[-1]
        values.append(values[-1] + 0.05 * pull + 0.02 * rng.standard_normal(graph.n))
    result = estimate(Panel.from_arrays(np.transpose(values)), graph, lag=5, replicates=99)
    np.testing.assert_allclose(result.steady.centres, [[0.7, 0.7], [1.3, 1.3]], atol=0.07)
    assert set(result.areas.steady[result.areas.y < 1]) == {0, 1}
    assert set(result.areas.steady[result.areas.y > 1]) == {0, 2}


@pytest.mark.parametrize(("pull", "centres"), [(0.05, [[1, 1]]), (-0.02, [])])
def test_convergence_has_one_region_of_steadiness_and_divergence_none(pull, centres):
    steady = estimate(*world(20, convergence=pull, noise=0.005), replicates=99).steady
    np.testing.assert_allclose(steady.centres, np.reshape(centres, (-1, 2)), atol=0.03)


def test_a_gap_loses_only_the_vectors_that_touch_it():
    panel, graph = world()
    panel.values[24, 12] = panel.values[3, 0] = np.nan
    log = Recorder()
    result = estimate(panel, graph, progress=log)
    found = set(zip(result.space.rows[result.vectors.area], result.vectors.period))
    every = {(area, period) for area in range(49) for period in range(17)}
    assert every - found == {(24, 2), (24, 12), (3, 0)}
    assert "3 of 833 movement vectors" in log.warnings[0] and "(25, 4)" in log.warnings[0]


def test_a_rich_area_with_a_gap_does_not_move_the_others():
    panel, graph = world(noise=0)
    panel.values[24] *= 5
    panel.values[24, 10:14] = np.nan
    assert not estimate(panel, graph).vectors.move.any()


def test_an_outlier_does_not_take_over_the_lattice():
    panel, graph = world()
    usual = np.ptp(estimate(panel, graph).axis)
    panel.values[0] *= 4
    assert np.ptp(estimate(panel, graph).axis) < 1.1 * usual
    panel.values[0] *= 5
    log = Recorder()
    estimate(panel, graph, progress=log)
    assert "Outliers" in log.warnings[0]


@pytest.mark.parametrize(
    ("times", "lag", "per_area"),
    [
        (range(1990, 2017), 10, 17),
        (range(2000, 2007), 3, 4),
        ([2000, 2001], 1, 1),
        ([1981, 1991, 2001, 2011, 2021], 10, 4),
        ([1900, 1925, 1950], 25, 2),
        ([2000, 2002, 2003, 2004, 2006], 3, 2),
        ([f"{year}-{month:02d}" for year in (2020, 2021) for month in range(1, 13)], 11 / 12, 13),
    ],
)
def test_the_lag_is_in_time_units_and_suits_the_series(times, lag, per_area):
    panel, graph = world(periods=len(times))
    vectors = estimate(Panel.from_arrays(panel.values, times), graph).vectors
    assert (vectors.lag, len(vectors)) == (pytest.approx(lag), 49 * per_area)


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"bootstrap": "vectors"}])
def test_unit_inflation_and_row_order_change_nothing(options):
    panel, graph = world(convergence=0.02)
    panel.values[5, 7] = np.nan
    expected = table(estimate(panel, graph, **QUICK, **options).areas)
    order = np.random.default_rng(0).permutation(49)
    for unit in (1e-9, 1e12 * 1.07 ** np.arange(27)[:, None]):
        other = Panel.from_arrays(panel.values * unit).take(order)
        found = estimate(other, graph.take(order), **QUICK, **options).areas
        np.testing.assert_allclose(table(found), expected[order], rtol=1e-9, atol=1e-13)


def test_counts_are_divided_by_their_exposure():
    panel, graph = world()
    people = np.random.default_rng(0).uniform(1e3, 1e6, panel.values.shape)
    counts = Panel.from_arrays(panel.values * people, exposure=people)
    np.testing.assert_allclose(estimate(counts, graph).areas.dy, estimate(panel, graph).areas.dy)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda v: v[:, :1], {}, "at least two periods"),
        (lambda v: v, {"lag": 27}, "too few periods for a lag of 27.*Use a lag such as 10"),
        (lambda v: v, {"lag": 2.5}, "No two periods"),
        (lambda v: v, {"lag": -1}, "lag must be a positive"),
        (lambda v: v - v.mean(axis=0), {}, "not positive in 27 of 27 periods"),
        (lambda v: v * (np.arange(27) != 4), {}, r"not positive in 1 of 27 periods \(5\)"),
        (lambda v: v * 0 + 3, {}, "same value"),
        (lambda v: v * np.nan, {}, "Only 0 of 49 areas"),
        (lambda v: v[:40], {}, "40 areas and the neighbours 49"),
        (lambda v: np.stack([v, v], axis=2), {}, "one series per area"),
        (lambda v: v, {"range_min": 2, "range_max": 1}, "from a lower to a higher"),
        (lambda v: v, {"range_min": 2e4, "range_max": 6e4}, "No lattice point"),
        (lambda v: v, {"lattice": 5000}, "the limit is 200"),
        (lambda v: v, {"bandwidth": -1}, "bandwidth is in standard deviations"),
    ],
)
@pytest.mark.parametrize("method", [local_directional_moran, directional_forecast])
def test_bad_input_gets_a_plain_message(method, change, options, message):
    panel, graph = world()
    with pytest.raises(InputError, match=message):
        method(Panel.from_arrays(change(panel.values[:, :, 0])), graph, **options)


def test_a_bootstrap_over_too_many_links_is_refused():
    rng = np.random.default_rng(0)
    graph = Graph.from_matrix(rng.random((1000, 1000)) < 0.7)
    with pytest.raises(InputError, match="vectors × neighbours, and the limit"):
        estimate(Panel.from_arrays(rng.uniform(1, 2, (1000, 60))), graph, replicates=99)


def test_a_map_where_all_are_neighbours_is_refused():
    graph, rng = Graph.from_matrix(np.ones((12, 12))), np.random.default_rng(0)
    with pytest.raises(InputError, match="fewer neighbours"):
        estimate(Panel.from_arrays(evolve(graph, rng.uniform(1, 2, 12), rng)), graph)


@pytest.mark.parametrize("method", [local_directional_moran, directional_forecast])
def test_progress_rises_to_one_and_a_run_can_be_stopped(method):
    class Watcher(Recorder):
        def __init__(self, stop_at):
            super().__init__()
            self.shown, self.stop_at = [0.0], stop_at

        def show(self, fraction):
            self.shown.append(fraction)

        def cancelled(self):
            return self.shown[-1] > self.stop_at

    method(*world(), progress=(watcher := Watcher(2)))
    assert np.diff(watcher.shown).min() > -1e-9 and watcher.shown[-1] == 1
    with pytest.raises(Cancelled):
        method(*world(), progress=Watcher(0.5))
