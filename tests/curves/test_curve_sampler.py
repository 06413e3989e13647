"""The sampler against posteriors that are found by listing every ordered set of centres."""

from collections import Counter
from itertools import permutations
from math import perm

import numpy as np
import pytest
from curve_cases import contiguous, distances, grid
from scipy import integrate, stats

from spatial_demog.core import Graph
from spatial_demog.core.curves import sampler as sampling
from spatial_demog.core.curves.cache import Rules, ScoreCache
from spatial_demog.core.curves.cells import Territory
from spatial_demog.core.curves.evidence import VARIANCE_SCALE, VARIANCE_SHAPE, SpikeSlab
from spatial_demog.core.curves.moves import Replicas, count_prior
from spatial_demog.core.curves.nested import evidence_at
from spatial_demog.core.curves.series import prepare
from spatial_demog.core.progress import Recorder

KITE = Graph.from_pairs(6, [0, 0, 1, 2, 3, 3], [1, 2, 3, 3, 4, 5])
APART = Graph.from_pairs(7, [0, 1, 2, 3, 5], [1, 2, 3, 4, 6])
VARIANCES = np.geomspace(0.02, 20, 70)


def make_series(graph, periods=4, gaps=False, persistent=False, step=1.5):
    rng = np.random.default_rng(5)
    values = (
        rng.normal(size=(graph.n, periods)) + step * (np.arange(graph.n) > graph.n / 2)[:, None]
    )
    if gaps:
        values[1, 1] = values[4, :2] = np.nan
    none = np.zeros((graph.n, 0, periods))
    return prepare(values, none, np.arange(periods, dtype=float), graph, persistent)


def partition(labels):
    return frozenset(tuple(np.flatnonzero(labels == each)) for each in set(labels))


def prior_of_lists(graph, rules):
    """Every possible list of centres, with its prior and its partition."""
    steps, lists = distances(graph), {}
    for count in np.flatnonzero(rules.counts).tolist():
        weight = rules.counts[count] * np.exp(-rules.penalty * count) / perm(graph.n, count)
        for centres in permutations(range(graph.n), count):
            reach = steps[list(centres)]
            cells = partition(reach.argmin(axis=0))
            if np.isfinite(reach.min(axis=0)).all() and min(map(len, cells)) >= rules.min_size:
                lists[centres] = weight, cells
    return lists


def exact_posterior(series, graph, rules):
    """The probability of each partition, and the means of log variance and persistence."""
    prior = Counter()
    for weight, cells in prior_of_lists(graph, rules).values():
        prior[cells] += weight
    clusters = list({cell for cells in prior for cell in cells})
    members = np.array([np.isin(np.arange(graph.n), cell) for cell in clusters])
    uses = np.array([[cell in cells for cell in clusters] for cells in prior], float)
    persistences = (np.arange(60) + 0.5) / 60 if series.persistent else np.zeros(1)
    logs = []
    for evidence in (evidence_at(series, each) for each in persistences):
        baseline = [evidence.baseline(variance) for variance in VARIANCES]
        logs.append(uses @ evidence.scores(members, VARIANCES).T + baseline)
    density = stats.invgamma.pdf(VARIANCES, VARIANCE_SHAPE, scale=VARIANCE_SCALE) * VARIANCES
    joint = np.exp(logs - np.max(logs)) * density * np.array(list(prior.values()))[:, None]
    joint /= joint.sum()
    means = joint.sum(axis=(0, 1)) @ np.log(VARIANCES), joint.sum(axis=(1, 2)) @ persistences
    return dict(zip(prior, joint.sum(axis=(0, 2)))), *means


def sample(series, graph, rules, draws=1200):
    log = Recorder()
    territory = Territory(graph, len(rules.counts) - 1, log)
    sampler = sampling.Sampler(series, territory, rules, 4, np.random.default_rng(1), log)
    sampler.warm_up(100, log)
    drawn = sampler.run(2 * draws, draws, log)
    return drawn, territory.labels(np.concatenate(drawn.centres))


def total_variation(exact, drawn):
    counts = Counter(drawn)
    assert set(counts) <= set(exact)
    total = sum(exact.values())
    return sum(abs(exact[key] / total - counts[key] / len(drawn)) for key in exact) / 2


@pytest.mark.parametrize(
    "graph, rules, options",
    [
        (KITE, Rules(count_prior(1, 6)), {}),
        (KITE, Rules(count_prior(1, 4), 0.7), {"gaps": True, "persistent": True, "step": 3}),
        (APART, Rules(count_prior(2, 3), min_size=2), {}),
        (KITE, Rules(count_prior(3, 3)), {}),
        (grid(9, 5), Rules(count_prior(1, 2)), {"step": 1.0}),
    ],
    ids=["plain", "gaps and persistence", "islands and a least size", "fixed", "blocks"],
)
def test_the_sampler_matches_the_exact_posterior(graph, rules, options):
    series = make_series(graph, **options)
    exact, log_variance, persistence = exact_posterior(series, graph, rules)
    assert max(exact.values()) < 0.9
    drawn, labels = sample(series, graph, rules)
    # Independent draws would be this far off.
    chance = sum(np.sqrt(p * (1 - p) / len(labels) / (2 * np.pi)) for p in exact.values())
    assert total_variation(exact, list(map(partition, labels))) < 0.015 + 2 * chance
    assert np.log(drawn.variance).mean() == pytest.approx(log_variance, abs=0.03)
    assert drawn.persistence.mean() == pytest.approx(persistence, abs=0.025)


class NoEvidence(SpikeSlab):
    def scores(self, members, variances):
        return np.zeros((len(variances), len(members)))

    def draw(self, members, variance, rng):
        return 0 * members[:, :1, None] * self.haar[0], 0 * members[:, :1, None] * self.haar[0], 0.0


@pytest.mark.parametrize("graph, penalty", [(KITE, 0.0), (grid(9, 5), 0.4)])
def test_without_the_likelihood_it_returns_the_prior(graph, penalty, monkeypatch):
    monkeypatch.setattr(sampling, "evidence_at", NoEvidence)
    drawn, labels = sample(make_series(graph), graph, Rules(count_prior(1, 5), penalty))
    prior = count_prior(1, 5) * np.exp(-penalty * np.arange(6))
    counts = labels.max(axis=1) + 1
    assert np.allclose(np.bincount(counts) / len(counts), prior / prior.sum(), atol=0.035)
    firsts = np.bincount(drawn.centres[:, :, 0].ravel()) / len(counts)
    assert np.allclose(firsts, 1 / graph.n, atol=0.025)


@pytest.mark.parametrize("move", ["relocate", "reorder", "switch"])
def test_each_move_keeps_its_target_over_ordered_lists(move):
    log, rng, rules = Recorder(), np.random.default_rng(2), Rules(count_prior(1, 3), 0.3)
    territory = Territory(KITE, 3, log)
    cache = ScoreCache(territory, evidence_at(make_series(KITE), 0.0), 1.0, rules, log)
    prior = prior_of_lists(KITE, Rules(rules.counts))
    lists = np.array([[*centres, 6, 6][:3] for centres in prior])
    replicas = Replicas(territory, rules.counts, lists, rng)
    replicas.use(cache)
    target = np.array([weight for weight, _ in prior.values()]) * np.exp(0.7 * replicas.score)
    target /= target.sum()
    start = lists[rng.choice(len(lists), 40_000, p=target)]
    replicas = Replicas(territory, rules.counts, start.copy(), rng)
    replicas.use(cache)
    replicas.power[:] = 0.7
    for _ in range(5):
        getattr(replicas, move)()
    assert (replicas.centres != start).any(axis=1).mean() > 0.1
    assert np.allclose(replicas.score, replicas.score_of(replicas.centres))
    counts = Counter(map(tuple, replicas.centres))
    found = [counts[tuple(centres)] for centres in lists]
    assert stats.chisquare(found, len(start) * target).pvalue > 0.001


def test_the_prior_of_the_count_is_the_papers():
    def given(alpha, count):
        return alpha * (1 - alpha) ** (count - 1) / (1 - (1 - alpha) ** 12)

    papers = [integrate.quad(given, 0, 1, args=(count,))[0] for count in range(1, 13)]
    assert np.allclose(count_prior(1, 12)[1:], papers)


@pytest.mark.parametrize("graph, most", [(grid(13, 9), 8), (grid(400, 1), 100)])
def test_cells_go_to_the_nearest_centre_and_are_connected(graph, most):
    territory, rng = Territory(graph, most, Recorder()), np.random.default_rng(0)
    steps = distances(graph)
    for count in (1, 2, 5, most):
        centres = territory.random_centres(count, rng)
        labels = territory.labels(centres[None])[0]
        assert np.array_equal(labels, steps[centres[:count]].argmin(axis=0))
        assert contiguous(graph, labels + 1)
