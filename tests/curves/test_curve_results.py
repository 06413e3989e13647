"""The summaries of the draws, the rules on partitions, and input that is odd or bad."""

from itertools import combinations

import numpy as np
import pytest
from curve_cases import contiguous, fit, grid, regions, waves

from spatial_demog.core import Cancelled, Graph, InputError, Panel, cluster_curves
from spatial_demog.core.curves.consensus import consensus
from spatial_demog.core.progress import Recorder

GRAPH = grid(6, 4)
TRUTH = regions(GRAPH, 3)


def planted(noise=0.3, periods=8):
    return 9 + waves(3, periods)[TRUTH] + np.random.default_rng(1).normal(0, noise, (24, periods))


def test_the_consensus_matches_plain_counting():
    labels = np.random.default_rng(0).integers(0, 4, (3, 40, 9)).repeat([1, 3, 1] * 3, axis=2)
    found = consensus(labels, Recorder())
    together = labels[..., :, None] == labels[..., None, :]
    similarity = together.mean(axis=(0, 1))
    assert np.allclose(found.similarity.matrix(), similarity)
    first, second, weight = found.similarity.pairs()
    assert np.allclose(weight, similarity[first, second])
    assert len(weight) == np.count_nonzero(np.triu(similarity, 1))
    differences = [np.abs(a - b).sum() for a, b in combinations(together.mean(axis=1), 2)]
    assert found.disagreement == pytest.approx(max(differences) / (15 * 14))
    counts = np.array([[len(set(draw)) for draw in chain] for chain in labels])
    assert np.array_equal(found.counts, counts)
    losses = ((together - similarity) ** 2).sum(axis=(2, 3))
    loss = (((found.central[:, None] == found.central) - similarity) ** 2).sum()
    assert loss == pytest.approx(losses[counts == np.bincount(counts.ravel()).argmax()].min())


def test_certainty_is_the_share_of_draws_in_the_central_cluster():
    draws = [[0, 0, 0, 1, 1, 2]] * 6 + [[2, 2, 1, 1, 1, 0]] * 3 + [[0, 0, 0, 1, 1, 1]]
    found = consensus(np.array([draws]), Recorder())
    assert np.allclose(found.certainty, [1, 1, 0.7, 1, 1, 0.9])


def test_chains_with_one_count_but_other_borders_disagree():
    found = consensus(np.array([[[0, 0, 0, 1]] * 9, [[0, 1, 1, 1]] * 9]), Recorder())
    assert np.ptp(found.counts) == 0
    assert found.disagreement == pytest.approx(4 / 6)


def test_the_order_of_rows_does_not_matter():
    values, order = planted(1.0), np.random.default_rng(2).permutation(24)
    one = fit(values, GRAPH, iterations=60, penalty=0)[0]
    other = fit(values[order], GRAPH.take(order), iterations=60, penalty=0)[0]
    assert np.array_equal(one.similarity.matrix(order), other.similarity.matrix())
    assert np.array_equal(one.curves.lo, other.curves.lo)
    another = fit(values, GRAPH, iterations=60, penalty=0, seed=2)[0]
    assert not np.array_equal(one.similarity.matrix(), another.similarity.matrix())


@pytest.mark.parametrize("fixed, min_size", [(1, 1), (2, 1), (6, 3), (4, 6), (24, 1), (0, 9)])
def test_a_fixed_count_and_a_least_size_hold(fixed, min_size):
    found, log = fit(planted(), GRAPH, fixed_clusters=fixed, min_size=min_size, iterations=100)
    assert found.count_probabilities[fixed or 2] == 1
    assert np.bincount(found.cluster)[1:].min() >= min_size
    assert contiguous(GRAPH, found.cluster)
    assert not any("MAX_CLUSTERS" in text for text in log.warnings)


def test_the_cap_warns_only_when_it_binds():
    found, log = fit(planted(), GRAPH, max_clusters=2, iterations=60)
    assert found.n_clusters == 2 and any("cap of 2" in text for text in log.warnings)
    assert not fit(planted(), GRAPH, max_clusters=5, iterations=60)[0].cap_binds


def test_an_automatic_run_converges_and_a_short_one_says_that_it_has_not():
    found, log = fit(planted(), GRAPH, iterations=0, chains=1)
    assert found.convergence.converged and not log.warnings
    found, log = fit(planted(), GRAPH, iterations=1)
    assert not found.convergence.converged and "did not converge" in log.warnings[0]


def test_an_island_that_is_kept_apart_has_its_own_cluster():
    graph = Graph.from_pairs(25, *GRAPH.pairs())
    found, _ = fit(planted()[[*range(24), 0]], graph, iterations=100)
    assert found.n_clusters == 4 and np.sum(found.cluster == found.cluster[24]) == 1


def test_an_area_without_data_is_left_out_and_does_not_cut_the_map():
    values = np.random.default_rng(0).normal(size=(9, 8))
    values[4] = values[:, 2] = np.nan
    found, log = fit(values, grid(9, 1), iterations=40)
    assert found.cluster.tolist() == [1, 1, 1, 1, 0, 1, 1, 1, 1]
    assert np.isnan(found.certainty[4]) and 4 not in np.append(*found.similarity.pairs()[:2])
    assert np.isnan(found.curves.mean[0, 0]).tolist() == [period == 2 for period in range(8)]
    assert "1 of 9 areas have no value in any period (5)" in log.warnings[0]
    assert "1 of 8 periods (3)" in log.warnings[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("errors", ["independent", "persistent"])
def test_curves_without_noise(errors):
    for same in (np.zeros((24, 5)), np.tile([0.1, 0.7, 0.3], (24, 1))):
        found, _ = fit(same, GRAPH, errors=errors, iterations=40)
        assert found.n_clusters == 1 and np.allclose(found.curves.mean[0, 0], same[0])
    for values in (planted(0), np.where(np.eye(24, 8), np.nan, planted(0))):
        found, _ = fit(values, GRAPH, errors=errors, iterations=100)
        assert np.array_equal(found.similarity.matrix() > 0.5, TRUTH[:, None] == TRUTH)


def test_one_wild_area_stands_alone_and_keeps_its_curve():
    values = planted()
    values[23] *= 5
    found, _ = fit(values, GRAPH)
    assert np.flatnonzero(found.cluster == 1).tolist() == [23]
    assert np.allclose(found.curves.mean[0, 0], values[23], rtol=0.05)
    assert found.n_clusters >= 4


def test_each_group_is_clustered_by_itself():
    values = np.stack([planted(), planted(3), np.full((24, 8), np.nan)], axis=2)
    log, panel = Recorder(), Panel.from_arrays(values, groups=["a", "b", "c"])
    result = cluster_curves(panel, GRAPH, chains=2, iterations=60, progress=log)
    assert [(each.group, each.n_clusters) for each in result.clusterings] == [("a", 3), ("b", 1)]
    alone = fit(planted(3), GRAPH, iterations=60)[0]
    assert np.array_equal(alone.curves.mean, result.clusterings[1].curves.mean)
    assert "fewer than 2 areas (c)" in log.warnings[0]


def test_a_missing_covariate_is_a_gap():
    covariate = np.random.default_rng(3).normal(size=(24, 8))
    covariate[2, 3] = np.nan
    found, log = fit(planted(), GRAPH, covariates={"jobs": covariate}, iterations=60)
    assert found.n_clusters == 3
    assert '"jobs" is missing for 1 of 192 values (3 in 4)' in log.warnings[0]


def test_a_long_series_with_a_gap():
    values = planted(periods=300)
    values[0, 0] = np.nan
    found, log = fit(values, GRAPH, fixed_clusters=3, chains=1, iterations=20)
    assert np.abs(found.curves.mean[found.cluster - 1, 0] - planted(0, 300)).mean() < 0.08
    assert any("stretches" in text for text in log.notes)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"errors": "sticky"}, "Choose one of: independent, persistent"),
        ({"fixed_clusters": 25}, "cannot form 25 clusters"),
        ({"fixed_clusters": 5, "min_size": 5}, "Lower FIXED_CLUSTERS or MIN_SIZE"),
        ({"min_size": 25}, "only 24 have data"),
        ({"max_clusters": 0}, "MAX_CLUSTERS is 0"),
        ({"penalty": float("nan")}, "PENALTY is nan"),
        ({"graph": grid(5, 5)}, "same areas"),
        ({"graph": Graph.from_pairs(24, [0], [1])}, "23 separate groups.*MAX_CLUSTERS is 12"),
        ({"graph": Graph.from_pairs(24, [0], [1]), "min_size": 2}, "smaller groups apart"),
        (
            {
                "graph": Graph.from_pairs(24, [0] * 23, range(1, 24)),
                "fixed_clusters": 2,
                "min_size": 2,
            },
            "No partition was found",
        ),
        ({"covariates": {"rate": np.tile(np.arange(8), (24, 1))}}, '"rate" is the same for all'),
        ({"values": np.full((24, 8), np.nan)}, "at least 2 areas"),
        ({"values": np.ones((24, 601))}, "601 periods, and the limit is 600"),
        ({"values": planted() - 9, "transform": "log"}, "above zero"),
    ],
)
def test_bad_input_gets_a_plain_message(change, message):
    with pytest.raises(InputError, match=message):
        fit(**{"values": planted(), "graph": GRAPH, "iterations": 20, **change})


def test_it_can_be_cancelled():
    class Impatient(Recorder):
        done = 0.0

        def show(self, fraction):
            self.done = fraction

        def cancelled(self):
            return self.done > 0.021

    with pytest.raises(Cancelled):
        cluster_curves(Panel.from_arrays(planted()), GRAPH, iterations=10**5, progress=Impatient())
