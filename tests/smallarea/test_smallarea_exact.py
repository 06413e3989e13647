"""The fast algebra and the sampler against the same model written with dense matrices."""

import numpy as np
import pytest
from scipy import linalg, optimize, special, stats
from smallarea_worlds import simulate

from spatial_demog.core import Graph
from spatial_demog.core.chains import ess
from spatial_demog.core.smallarea import sampler
from spatial_demog.core.smallarea.priors import correlation_root


def leroux(graph, dependence):
    """The covariance of one field, with a determinant of 1 over the linked areas."""
    weights = graph.weights.toarray()
    linked = np.ix_(weights.any(axis=1), weights.any(axis=1))
    laplacian = np.diag(weights.sum(axis=1)) - weights
    precision = ((1 - dependence) * np.eye(graph.n) + dependence * laplacian)[linked]
    covariance = np.eye(graph.n)
    covariance[linked] = np.linalg.inv(precision)
    covariance[linked] *= np.exp(np.linalg.slogdet(precision)[1] / len(precision))
    return covariance


class Dense:
    """All values of all areas in one vector, with a flat prior on the coefficients."""

    def __init__(self, world):
        self.shape = world.direct.shape
        self.seen = np.isfinite(world.direct).ravel()
        self.direct = world.direct.ravel()[self.seen]
        self.sampling = linalg.block_diag(*world.covariance)
        regressors = np.column_stack([np.ones(self.shape[0]), *world.covariates.values()])
        self.design = np.kron(regressors, np.eye(self.shape[1]))

    def given(self, effects):
        """The restricted log likelihood, and each value's mean and variance."""
        seen, design = self.seen, self.design
        inverse = np.linalg.inv((effects + self.sampling)[np.ix_(seen, seen)])
        spread = np.linalg.inv(design[seen].T @ inverse @ design[seen])
        coefficients = spread @ design[seen].T @ inverse @ self.direct
        residual = self.direct - design[seen] @ coefficients
        gain = effects[:, seen] @ inverse
        rest = design - gain @ design[seen]
        variance = np.diag(effects - gain @ effects[seen] + rest @ spread @ rest.T)
        logs = np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(spread)[1]
        likelihood = (logs - residual @ inverse @ residual) / 2
        return likelihood, design @ coefficients + gain @ residual, variance

    def average(self, effects, log_weights=0.0):
        """Posterior means and sds (n, K) over a list of covariances, and the list's weights."""
        likelihoods, means, variances = map(np.array, zip(*map(self.given, effects)))
        weights = special.softmax(likelihoods + log_weights)
        mean = weights @ means
        sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
        return mean.reshape(self.shape), sd.reshape(self.shape), weights


def assert_close(result, mean, sd, tolerance=0.06):
    assert np.abs((result.estimate - mean) / sd).max() < tolerance
    assert np.abs(result.sd / sd - 1).max() < tolerance


def parameter(result, name):
    table = result.models[0].parameters
    return table.mean[table.name.index(name)], table.sd[table.name.index(name)]


@pytest.mark.parametrize("partial_steps", [False, True])
def test_two_indicators_with_gaps_match_quadrature(monkeypatch, partial_steps):
    if partial_steps:
        monkeypatch.setattr(sampler, "_POOR_PROPOSAL", 2.0)
    world = simulate(1, areas=20)
    world.direct[5, 0] = world.direct[9, 1] = np.nan
    scales = np.stack(np.meshgrid(*[np.arange(0.05, 4, 0.1)] * 2), axis=-1).reshape(-1, 2)
    mean, sd, weights = Dense(world).average([np.diag(np.tile(each**2, 20)) for each in scales])

    result = world.fit(iterations=3000)
    assert_close(result, mean, sd)
    for k in range(2):
        found, spread = parameter(result, f"sigma_y{k}")
        assert abs(found - weights @ scales[:, k]) < 0.1 * spread


@pytest.mark.parametrize("prior", ["half-cauchy", "inverse-gamma"])
def test_other_priors_match_quadrature_and_the_sensitivity_table(prior):
    world = simulate(2, areas=12, indicators=1, unsampled=0)
    unit = max(world.direct.std(), np.sqrt(np.median(world.covariance)))
    scales = unit * np.geomspace(1e-3, 10, 600)
    density = {
        "half-cauchy": stats.halfcauchy(scale=unit).logpdf(scales),
        "inverse-gamma": stats.invgamma(0.001, scale=0.001 * unit**2).logpdf(scales**2)
        + np.log(scales),
    }[prior]
    effects = [np.eye(12) * each**2 for each in scales]
    mean, sd, _ = Dense(world).average(effects, density + np.log(scales))
    assert_close(world.fit(prior=prior, iterations=6000), mean, sd)

    uniform = world.fit(iterations=6000)
    listed = uniform.models[0].diagnostics.sensitivity
    (row,) = [each for each in listed if each.prior.lower().replace(" ", "-").startswith(prior)]
    shift = np.abs((mean - uniform.estimate) / uniform.sd)
    assert row.max_shift == pytest.approx(shift.max(), rel=0.2, abs=0.01)


def test_spatial_effect_with_an_island_matches_quadrature():
    world = simulate(3, areas=25, indicators=1, spill=0.8)
    first, second, _ = world.graph.pairs()
    kept = (first != 7) & (second != 7)
    world = world.changed(graph=Graph.from_pairs(25, first[kept], second[kept]))
    shares = np.arange(0.0125, 1, 0.025)
    fields = [leroux(world.graph, share) for share in shares]
    effects = [field * scale**2 for field in fields for scale in np.arange(0.05, 4, 0.1)]
    mean, sd, weights = Dense(world).average(effects)

    result = world.fit(spatial=True, iterations=3000)
    assert_close(result, mean, sd)
    found, spread = parameter(result, "rho_y0")
    assert abs(found - weights.reshape(len(shares), -1).sum(axis=1) @ shares) < 0.1 * spread


@pytest.mark.parametrize(
    ("spatial", "effects", "coupled"),
    [
        (False, "correlated", True),
        (True, "correlated", True),
        (True, "independent", True),
        (True, "independent", False),
    ],
)
def test_joint_models_match_sampling_from_the_prior(spatial, effects, coupled):
    world = simulate(4, areas=16, spill=0.6, alike=0.7)
    world.direct[8, 1] = np.nan
    if not coupled:
        world = world.changed(covariance=world.covariance * np.eye(2))
    points = stats.qmc.Sobol(5, seed=1).random(4096)
    # The square puts more points at small standard deviations, and the weights undo it.
    scales, log_weights = 7 * points[:, :2] ** 2, np.log(points[:, :2]).sum(axis=1)
    covariances = []
    for scale, (*shares, alike) in zip(scales, points[:, 2:]):
        alike = 2 * alike - 1 if effects == "correlated" else 0
        loading = scale[:, None] * np.array([[1, 0], [alike, np.sqrt(1 - alike**2)]])
        fields = [leroux(world.graph, share) if spatial else np.eye(16) for share in shares]
        covariances.append(sum(np.kron(f, np.outer(c, c)) for f, c in zip(fields, loading.T)))
    mean, sd, _ = Dense(world).average(covariances, log_weights)
    assert_close(world.fit(spatial, effects=effects), mean, sd, 0.08)


def test_the_prior_of_correlations_is_uniform():
    random = np.random.default_rng(1)
    scores = random.normal(0, 1.6, (200_000, 6))
    root, density = correlation_root(scores, 4)
    weights = special.softmax(density + (scores**2).sum(axis=1) / (2 * 1.6**2))
    matrices = root @ root.transpose(0, 2, 1)
    # Each entry of a uniform K x K correlation matrix has variance 1 / (K + 1).
    expected = np.eye(4) + (1 - np.eye(4)) / 5
    np.testing.assert_allclose(np.tensordot(weights, matrices**2, 1), expected, atol=0.005)


def test_errors_in_a_covariate_match_a_gibbs_sampler():
    """The slow sampler draws each area's true covariate, as the paper describes."""
    world, random = simulate(5, areas=30, unsampled=0), np.random.default_rng(0)
    error = random.uniform(0.2, 0.9, 30)
    given = world.covariates["x0"] + error * random.normal(size=30)
    weight = np.linalg.inv(world.covariance)
    values, true, variance, draws = world.direct, given, np.ones(2), []
    for _ in range(26_000):
        design = np.column_stack([np.ones(30), true])
        spread = np.linalg.inv(design.T @ design)
        noise = np.linalg.cholesky(spread) @ random.normal(size=(2, 2)) * np.sqrt(variance)
        level, slope = spread @ design.T @ values + noise
        variance = ((values - level - np.outer(true, slope)) ** 2).sum(axis=0)
        variance /= random.chisquare(29, 2)
        precision = error**-2 + (slope**2 / variance).sum()
        true = (given / error**2 + (values - level) @ (slope / variance)) / precision
        true += random.normal(size=30) / np.sqrt(precision)
        spread = np.linalg.inv(weight + np.diag(1 / variance))
        pull = (weight @ world.direct[..., None])[..., 0] + (
            level + np.outer(true, slope)
        ) / variance
        noise = np.linalg.cholesky(spread) @ random.normal(size=(30, 2, 1))
        values = (spread @ pull[..., None] + noise)[..., 0]
        draws.append(values)
    draws = np.array(draws[500:])
    assert ess(draws[None]).min() > 500

    result = world.fit(covariates={"x0": given}, covariate_errors={"x0_se": error})
    assert_close(result, draws.mean(axis=0), draws.std(axis=0), 0.12)
    exact = world.fit(covariates={"x0": given})
    assert np.abs(exact.estimate - result.estimate).max() > 0.25 * result.sd.mean()


def test_eblup_matches_the_textbook_formulas():
    world = simulate(6, areas=50, indicators=1, covariates=2)
    dense, sampling, seen = Dense(world), world.covariance.ravel(), world.sampled
    variance = optimize.minimize_scalar(
        lambda each: -dense.given(each * np.eye(50))[0], bounds=(0, 9), method="bounded"
    ).x
    _, estimate, g1_and_g2 = dense.given(variance * np.eye(50))
    total = variance + sampling
    g3 = seen * sampling**2 / total**3 * 2 / (total[seen] ** -2).sum()

    result = world.fit(method="eblup")
    np.testing.assert_allclose(result.estimate.ravel(), estimate, rtol=1e-5)
    np.testing.assert_allclose(result.sd.ravel() ** 2, g1_and_g2 + 2 * g3, rtol=1e-4)
    assert parameter(result, "sigma_y0")[0] ** 2 == pytest.approx(variance, rel=1e-4)


def test_spatial_eblup_maximises_the_restricted_likelihood():
    world = simulate(7, areas=80, indicators=1, spill=0.8)
    dense = Dense(world)

    def given(point):
        return dense.given(point[0] ** 2 * leroux(world.graph, point[1]))

    best = optimize.minimize(
        lambda point: -given(point)[0], [1, 0.5], bounds=[(0.01, 9), (0.001, 0.999)], tol=1e-12
    ).x
    _, estimate, known = given(best)
    result = world.fit(spatial=True, method="eblup")
    np.testing.assert_allclose(result.estimate.ravel(), estimate, atol=2e-3)
    assert parameter(result, "rho_y0")[0] == pytest.approx(best[1], abs=5e-3)
    ratio = result.sd.ravel() ** 2 / known
    assert ratio.min() >= 1 and ratio.max() < 1.5


def test_coefficients_are_in_the_units_of_the_data():
    world = simulate(8, areas=30, indicators=1, unsampled=0)
    x = 1000 + 50 * world.covariates["x0"]
    world = world.changed(covariance=np.full((30, 1, 1), 0.5), covariates={"x": x})
    # With equal sampling variances, generalised least squares is ordinary least squares.
    line = stats.linregress(x, world.direct.ravel())
    result = world.fit(method="eblup")
    assert parameter(result, "beta_y0_x") == pytest.approx((line.slope, line.stderr))
    expected = (line.intercept, line.intercept_stderr)
    assert parameter(result, "beta_y0_intercept") == pytest.approx(expected)
    assert abs(parameter(world.fit(), "beta_y0_x")[0] - line.slope) < 0.1 * line.stderr


@pytest.mark.parametrize("spatial", [False, True])
def test_eblup_adds_the_variance_of_a_covariates_error(spatial):
    world = simulate(9, areas=60, indicators=1, spill=0.8)
    error = np.linspace(0.1, 0.6, 60)
    result = world.fit(spatial, method="eblup", covariate_errors={"x0_se": error})
    field = leroux(world.graph, parameter(result, "rho_y0")[0]) if spatial else np.eye(60)
    slope, scale = (parameter(result, name)[0] for name in ("beta_y0_x0", "sigma_y0"))
    _, estimate, known = Dense(world).given(scale**2 * field + np.diag((slope * error) ** 2))
    np.testing.assert_allclose(result.estimate.ravel(), estimate, atol=1e-4)
    ratio = result.sd.ravel() ** 2 / known
    assert ratio.min() > 0.9999 and ratio.max() < 1.5
