"""The typology, against scipy's clustering, the definitions, and planted groups."""

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist
from scipy.stats import zscore

from spatial_demog.core import Cancelled, InputError, Progress, typology
from spatial_demog.core.indices.partition import k_means, mean_silhouette
from spatial_demog.core.indices.ward import ward
from spatial_demog.core.progress import Recorder


def same_partition(first, second):
    return len(set(zip(first, second))) == len(set(first)) == len(set(second))


def correlated(count=200, width=5, seed=1):
    random = np.random.default_rng(seed)
    return random.gamma(3, size=(count, width)) @ random.normal(size=(width, width))


def planted(groups, seed=1):
    random = np.random.default_rng(seed)
    truth = random.integers(groups, size=150)
    angle = 2 * np.pi * truth / groups
    plane = 12 * np.column_stack([np.cos(angle), np.sin(angle)])
    mixing = [[1, 0, 1, 1, -1], [0, 1, 1, -1, 0.5]]
    return (plane + random.normal(size=plane.shape)) @ mixing + random.normal(size=(150, 5)), truth


@pytest.mark.parametrize("count, width", [(3, 1), (40, 3), (2500, 2), (2500, 4), (300, 20)])
def test_ward_equals_scipy(count, width):
    points = correlated(count, width)
    hierarchy, peer = ward(points, Progress()), linkage(points, "ward")
    np.testing.assert_allclose(np.sqrt(2 * hierarchy.costs), peer[:, 2], rtol=1e-8)
    for groups in (2, min(7, count - 1)):
        expected = fcluster(peer, peer[-groups, 2], "distance")
        assert same_partition(hierarchy.cut(groups), expected)


def test_ward_on_a_lattice_of_ties_and_repeats_accounts_for_all_variance():
    points = np.random.default_rng(1).integers(40, size=(4000, 2)).astype(float)
    hierarchy = ward(points, Progress())
    assert hierarchy.costs.sum() == pytest.approx(len(points) * points.var(axis=0).sum())
    assert all(len(set(hierarchy.cut(groups))) == groups for groups in (1, 2, 9, 500))


def test_the_whole_method_equals_its_steps_in_scipy():
    values = correlated()
    result = typology(values, 3, 4, progress=Recorder())
    left, singular, _ = np.linalg.svd(zscore(values, ddof=1), full_matrices=False)
    scores = (left * singular)[:, :3]
    start = fcluster(linkage(scores, "ward"), 4, "maxclust")
    seeds = pd.DataFrame(scores).groupby(start).mean().to_numpy()
    centres, labels = kmeans2(scores, seeds, iter=200, minit="matrix")
    np.testing.assert_allclose(np.abs(result.scores), np.abs(scores), atol=1e-9)
    assert same_partition(result.types, labels) and not same_partition(start, labels)
    assert result.r_squared == pytest.approx(np.sum(centres[labels] ** 2) / np.sum(scores**2))
    assert result.variance_explained == pytest.approx(sum(singular[:3] ** 2) / sum(singular**2))
    np.testing.assert_allclose(
        result.components.loadings[:, :3], np.corrcoef(values.T, result.scores.T)[:5, 5:]
    )
    np.testing.assert_allclose(result.means, pd.DataFrame(values).groupby(result.types).mean())
    assert pd.Series(result.scores[:, 0]).groupby(result.types).mean().is_monotonic_increasing


@pytest.mark.parametrize("count, tolerance", [(60, 1e-12), (3000, 0.01)])
def test_silhouette_equals_its_definition(count, tolerance):
    points = correlated(count, 2)
    labels = np.digitize(points[:, 0], np.quantile(points[:, 0], [0.2, 0.9]))
    labels[0] = 3
    widths = [0.0]
    for point, label in zip(points[1:], labels[1:]):
        sums, sizes = np.bincount(labels, cdist([point], points)[0]), np.bincount(labels)
        own, other = sums[label] / (sizes[label] - 1), np.delete(sums / sizes, label).min()
        widths.append((other - own) / max(own, other))
    assert mean_silhouette(points, labels) == pytest.approx(np.mean(widths), abs=tolerance)


def test_k_means_never_loses_a_group():
    points = np.array([[0.0], [1], [2], [8], [9], [11]])
    assert len(set(k_means(points, np.array([0, 0, 1, 1, 2, 2]), Progress()))) == 3


@pytest.mark.parametrize("groups", [2, 3, 4, 6])
def test_finds_planted_groups_by_itself(groups):
    values, truth = planted(groups)
    progress = Recorder()
    result = typology(values, progress=progress)
    assert result.n_groups == groups and same_partition(result.types, truth)
    assert not progress.warnings and f"Groups: {groups}" in progress.notes[1]


def test_row_order_and_units_change_nothing():
    values = correlated().round()
    order = np.random.default_rng(1).permutation(len(values))
    plain = typology(values, progress=Recorder())
    other = typology(values[order] * [1e6, 1, 1e-9, 1, 1] + [0, 1e6, 0, 0, 0], progress=Recorder())
    np.testing.assert_array_equal(plain.types[order], other.types)
    np.testing.assert_allclose(plain.scores[order], other.scores, atol=1e-8)


def test_gaps_constant_and_collinear_fields_are_reported():
    table = pd.DataFrame(planted(3)[0][:, :2], columns=["a", "b"]).rename(index="R{}".format)
    table = table.assign(flat=0.1, total=table.a + table.b)
    table.loc[["R4", "R9"], "b"] = np.nan, np.inf
    progress = Recorder()
    result = typology(table, components=3, progress=progress)
    assert list(np.flatnonzero(result.types == 0)) == [4, 9] and np.isnan(result.scores[4]).all()
    assert result.scores.shape == (150, 2) and result.variance_explained == pytest.approx(1)
    gaps, flat, fewer = progress.warnings
    assert "2 of 150 areas (R4, R9)" in gaps and '"flat"' in flat and "give only 2" in fewer


def test_noise_and_outliers_are_called_by_their_names():
    values, progress = np.random.default_rng(1).normal(size=(300, 8)), Recorder()
    typology(values, progress=progress)
    values[7] = 60
    typology(values, progress=progress)
    assert "not distinct" in progress.warnings[0] and "outlier or a few (8)" in progress.warnings[1]


def test_smallest_inputs():
    assert list(typology([[1.0], [2], [9]], progress=Recorder()).types) == [1, 1, 2]
    assert typology(correlated(4, 9), groups=4, progress=Recorder()).r_squared == pytest.approx(1)
    assert typology(correlated(), groups=1, progress=Recorder()).r_squared == pytest.approx(0)


@pytest.mark.parametrize(
    "table, options, message",
    [
        (np.ones((9, 2)), {}, "same value"),
        (np.eye(2), {}, "at least 3"),
        ([[1, np.nan]] * 5, {}, '"field 2" in 5'),
        ([[0, 1], [1, 0]] * 5, {"groups": 3}, "only 2 different"),
        (np.eye(4), {"groups": -1}, "negative"),
        (np.eye(4), {"groups": 51}, "limit"),
        (np.zeros((500_001, 2)), {}, "limit"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        typology(table, progress=Recorder(), **options)


def test_can_be_cancelled():
    progress = Recorder()
    progress.cancelled = lambda: True
    with pytest.raises(Cancelled):
        typology(correlated(), progress=progress)


def test_a_large_layer_is_grouped_from_a_sample_and_refined_on_all(monkeypatch):
    values, truth = planted(4)
    exact, progress = typology(values, progress=Recorder()), Recorder()
    monkeypatch.setattr("spatial_demog.core.indices.typology.WARD_AREAS", 40)
    result = typology(values, progress=progress)
    assert "found in 40 of the areas" in progress.notes[1] and same_partition(result.types, truth)
    assert result.r_squared == pytest.approx(exact.r_squared)
