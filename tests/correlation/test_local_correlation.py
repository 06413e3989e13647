"""Local correlation against a loop over the paper's equations, and against known truths."""

import numpy as np
import pytest
from scipy import stats

from spatial_demog.core import Cancelled, InputError, bandwidth_profile, local_correlation
from spatial_demog.core.progress import Recorder

WEIGHTS = {
    "bisquare": lambda u: np.where(u < 1, (1 - u**2) ** 2, 0),
    "tricube": lambda u: np.where(u < 1, (1 - u**3) ** 3, 0),
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "exponential": lambda u: np.exp(-u),
}


def sample(count=150, seed=0):
    """A town in the countryside, where the slope of y on x changes from west to east."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1000, (count, 2))
    points[: count // 3] = random.normal(300, 15, (count // 3, 2))
    x = random.normal(size=count)
    return points, x, x * (points[:, 0] - 500) / 300 + random.normal(size=count)


def weights(points, kernel, k=None, distance=None):
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    u = distances / (distance or np.sort(distances, axis=1)[:, [k - 1]])
    return u <= 1, WEIGHTS[kernel](u)


def weighted_r(x, y, rows):
    matrices = [np.cov(x, y, aweights=row) for row in rows]
    return np.array([c[0, 1] / np.sqrt(c[0, 0] * c[1, 1]) for c in matrices])


@pytest.mark.parametrize("kernel", WEIGHTS)
@pytest.mark.parametrize("bandwidth", [{"k": 20}, {"distance": 450.0}])
def test_equals_the_equations(kernel, bandwidth):
    points, x, y = sample()
    result = local_correlation(points, x, y, kernel=kernel, permutations=0, **bandwidth)
    within, kernel_weights = weights(points, kernel, **bandwidth)
    tests = np.array([tuple(stats.pearsonr(x[row], y[row])) for row in within])
    np.testing.assert_allclose([result.lpcc.r, result.lpcc.p], tests.T, atol=1e-12)
    r = weighted_r(x, y, kernel_weights)
    size = kernel_weights.sum(1) ** 2 / (kernel_weights**2).sum(1)
    np.testing.assert_allclose(result.gwpc.r, r, atol=1e-8)
    np.testing.assert_allclose(result.effective_size, size, rtol=1e-8)
    p = 2 * stats.t.sf(np.abs(r) * np.sqrt((size - 2) / (1 - r**2)), size - 2)
    np.testing.assert_allclose(result.gwpc.p, p, atol=1e-7)
    assert (result.global_r, result.global_p) == pytest.approx(tuple(stats.pearsonr(x, y)))
    assert result.gwpc.variance == pytest.approx(r.var(ddof=1))
    assert np.isnan(result.gwpc.monte_carlo_p)


def test_corrections_follow_their_definitions():
    points, x, y = sample()
    x[3] = np.nan
    found = local_correlation(points, x, y, permutations=0, progress=Recorder()).gwpc
    p = np.delete(found.p, 3)
    stepped = [min(q * len(p) / (p <= q).sum() for q in p[p >= each]) for each in p]
    np.testing.assert_allclose(np.delete(found.benjamini_hochberg, 3), stepped)
    np.testing.assert_allclose(np.delete(found.bonferroni, 3), np.minimum(p * 149, 1))


def test_permutations_equal_a_loop():
    points, x, y = sample(60)
    order = np.argsort(points[:, 0])
    points, x, y = points[order], x[order], y[order]
    result = local_correlation(points, x, y, k=15, permutations=130, seed=4)
    random = np.random.default_rng(4)
    deals = [random.permutation(60) for _ in range(130)]
    for found, rows in zip((result.lpcc, result.gwpc), weights(points, "bisquare", 15)):
        maps = np.array([weighted_r(x[deal], y[deal], rows) for deal in deals])
        np.testing.assert_allclose(found.simulated.variances, maps.var(axis=1, ddof=1))
        np.testing.assert_allclose(found.simulated.minima, maps.min(axis=1))
        np.testing.assert_allclose(found.simulated.maxima, maps.max(axis=1))
        assert found.monte_carlo_p == (1 + (maps.var(axis=1, ddof=1) >= found.variance).sum()) / 131


def test_the_tests_hold_their_size_on_noise():
    random = np.random.default_rng(1)
    points = random.uniform(size=(200, 2))
    local, published, overall = [], [], []
    for seed in range(200):
        x, y = random.normal(size=(2, 200))
        result = local_correlation(points, x, y, permutations=19, seed=seed)
        local.append([np.mean(result.lpcc.p <= 0.05), np.mean(result.gwpc.p <= 0.05)])
        overall.append([result.lpcc.monte_carlo_p <= 0.05, result.gwpc.monte_carlo_p <= 0.05])
        old = local_correlation(points, x, y, permutations=0, p_values="lctools")
        published.append(np.mean(old.gwpc.p <= 0.05))
    assert np.mean(local, axis=0) == pytest.approx(0.05, abs=0.02)
    assert np.mean(overall, axis=0) == pytest.approx(0.05, abs=0.035)
    assert np.mean(published) > 0.1


def test_a_relationship_that_changes_sign_is_found():
    points, x, y = sample(400)
    result = local_correlation(points, x, y)
    assert result.gwpc.monte_carlo_p == result.lpcc.monte_carlo_p == 0.01
    assert result.gwpc.r[points[:, 0] < 100].max() < 0 < result.gwpc.r[points[:, 0] > 900].min()


def test_spearman_ignores_a_monotone_change():
    points, x, y = sample()
    first, second = (local_correlation(points, v, y, method="spearman") for v in (x, np.exp(5 * x)))
    np.testing.assert_array_equal(first.gwpc.r, second.gwpc.r)
    assert first.global_r == pytest.approx(stats.spearmanr(x, y)[0])


@pytest.mark.parametrize("change", [lambda x: x + 1e9, lambda x: x * 1e-200, lambda x: x * 1e200])
def test_level_and_unit_do_not_matter(change):
    points, x, y = sample()
    x = np.round(x * 1024) / 1024
    first, second = (local_correlation(points, values, y) for values in (x, change(x)))
    np.testing.assert_allclose(first.gwpc.r, second.gwpc.r, atol=1e-12)
    np.testing.assert_allclose(first.lpcc.simulated.variances, second.lpcc.simulated.variances)


def test_a_far_higher_region_costs_no_precision():
    points, x, y = sample()
    x = np.round(x * 1024) / 1024
    twice = np.vstack([points, points + 1e5]), np.r_[x, x + 1e7], np.r_[y, y]
    r = local_correlation(*twice, k=20, permutations=0).gwpc.r
    np.testing.assert_allclose(r[:150], r[150:], atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_row_order_does_not_matter_with_ties(seed):
    random = np.random.default_rng(seed)
    grid = np.argwhere(np.ones((12, 12))) * 0.1 + 5000
    points = np.vstack([grid, grid[:30]])
    x, y = random.normal(size=(2, len(points)))
    order = random.permutation(len(points))
    first = local_correlation(points, x, y, k=11)
    second = local_correlation(points[order], x[order], y[order], k=11)
    for one, other in ((first.lpcc, second.lpcc), (first.gwpc, second.gwpc)):
        np.testing.assert_array_equal(one.r[order], other.r)
        assert one.monte_carlo_p == other.monte_carlo_p
    mirrored = local_correlation(points[:, ::-1] * [-1, 1], x, y, k=11, permutations=0)
    np.testing.assert_allclose(mirrored.lpcc.r, first.lpcc.r, atol=1e-12)


@pytest.mark.parametrize("kernel", WEIGHTS)
def test_a_heap_of_coincident_points_is_one_neighbourhood(kernel):
    points, x, y = sample(200)
    points[:70] = (-500, -500)
    result = local_correlation(points, x, y, k=10, kernel=kernel)
    expected = np.corrcoef(x[:70], y[:70])[0, 1]
    np.testing.assert_allclose([result.lpcc.r[:70], result.gwpc.r[:70]], expected)
    np.testing.assert_allclose(result.effective_size[:70], 70)


def test_a_locally_constant_field_gives_nan_and_a_warning():
    points, x, y = sample()
    x[:50] = 0.1
    x[:25] = 0.3 - 0.2
    log = Recorder()
    result = local_correlation(points, x, y, k=10, names=("rate", "y"), progress=log)
    flat = np.array([np.ptp(x[row]) < 1e-9 for row in weights(points, "bisquare", 10)[0]])
    assert flat.sum() > 30
    np.testing.assert_array_equal(np.isnan(result.lpcc.r), flat)
    assert '"rate" or "y" is constant' in log.warnings[0]
    assert 0 < result.gwpc.monte_carlo_p <= 1


def test_missing_values_are_left_out_and_named():
    points, x, y = sample()
    x[0], y[1], points[2] = np.nan, np.inf, np.nan
    log = Recorder()
    result = local_correlation(points, x, y, ids=[f"A{i}" for i in range(150)], progress=log)
    np.testing.assert_array_equal(
        result.gwpc.r[3:], local_correlation(points[3:], x[3:], y[3:]).gwpc.r
    )
    assert np.isnan(result.gwpc.r[:3]).all()
    (warning,) = log.warnings
    assert all(part in warning for part in ("3 of 150", "A0", "A1", "no geometry (A2)"))


def test_k_above_the_count_is_the_whole_map():
    log = Recorder()
    result = local_correlation(*sample(30), k=50, progress=log)
    np.testing.assert_allclose(result.lpcc.r, result.global_r)
    assert result.lpcc.monte_carlo_p == 1
    assert "only 30 areas" in log.warnings[0]


def test_a_perfect_line_has_a_p_of_zero():
    points, x, _ = sample()
    result = local_correlation(points, x, 3 - 2 * x)
    np.testing.assert_allclose(result.gwpc.r, -1)
    assert result.gwpc.p.max() < 1e-12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 2}, "needs more neighbours"),
        ({"distance": 1e-3}, "Raise the distance"),
        ({"distance": -1.0}, "above zero"),
        ({"kernel": "box"}, "bisquare, gaussian"),
        ({"x": np.ones(150)}, "in every area"),
        ({"x": np.full(150, np.nan)}, "Only 0 areas"),
        ({"y": np.ones(3)}, "for each point"),
        ({"points": np.zeros((150, 2))}, "one place"),
        ({"permutations": 10**6}, "limit is 9,999"),
    ],
)
def test_plain_messages(change, message):
    with pytest.raises(InputError, match=message):
        local_correlation(**{**dict(zip(("points", "x", "y"), sample())), **change})


def test_too_many_pairs_are_refused():
    with pytest.raises(InputError, match="pairs of neighbours"):
        local_correlation(*sample(80_000), distance=1e6)


@pytest.mark.parametrize("method", [local_correlation, bandwidth_profile])
def test_cancelling(method):
    log = Recorder()
    log.cancelled = lambda: True
    with pytest.raises(Cancelled):
        method(*sample(), progress=log)


@pytest.mark.parametrize("kernel", WEIGHTS)
@pytest.mark.parametrize("tied", [False, True])
def test_the_profile_summarises_single_runs(kernel, tied):
    points, x, y = sample(100)
    points = np.round(points / 100) if tied else points
    profile = bandwidth_profile(points, x + 1e6, y, kernel=kernel, steps=10, progress=Recorder())
    assert profile.k.tolist() == list(range(10, 101, 10))
    for step, k in enumerate(profile.k):
        single = local_correlation(
            points, x, y, k=k, kernel=kernel, permutations=0, progress=Recorder()
        )
        for summary, r in ((profile.lpcc, single.lpcc.r), (profile.gwpc, single.gwpc.r)):
            expected = np.insert(np.nanquantile(r, [0, 0.25, 0.5, 0.75, 1]), 3, np.nanmean(r))
            np.testing.assert_allclose(summary[step], expected, atol=1e-7)


@pytest.mark.parametrize("kernel", ["bisquare", "gaussian"])
def test_the_best_k_has_the_least_leave_one_out_error(kernel):
    points, x, y = sample(120)
    profile = bandwidth_profile(points, x, y, kernel=kernel, steps=12)
    errors = []
    for k in profile.k:
        rows = weights(points, kernel, k)[1] * (1 - np.eye(120))
        fits = [np.polyval(np.polyfit(x, y, 1, w=np.sqrt(w)), at) for w, at in zip(rows, x)]
        errors.append(np.sqrt(np.mean((y - fits) ** 2)))
    np.testing.assert_allclose(profile.errors, errors, rtol=1e-8)
    assert profile.best_k == profile.k[np.argmin(errors)] < 120


def test_a_large_profile_describes_a_sample_and_says_so(monkeypatch):
    whole = bandwidth_profile(*sample(1500), steps=5)
    monkeypatch.setattr("spatial_demog.core.correlation.profile._MOST_PAIRS", 1)
    log = Recorder()
    part = bandwidth_profile(*sample(1500), steps=5, progress=log)
    assert "1,000 of the 1,500" in log.warnings[0]
    np.testing.assert_allclose(part.gwpc[:, 3], whole.gwpc[:, 3], atol=0.01)
