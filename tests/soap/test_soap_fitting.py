"""The fitting code, against mgcv with the same matrices and against dense algebra."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy import optimize, stats
from soap_samples import BAY, moving_surface, scatter, tweedie_draws

from spatial_demog.core.progress import Recorder
from spatial_demog.core.soap import tweedie
from spatial_demog.core.soap.design import full_tensor, penalties
from spatial_demog.core.soap.families import Family
from spatial_demog.core.soap.fitting import Data, Model, State, fit_model
from spatial_demog.core.soap.land import find_land
from spatial_demog.core.soap.persistence import Persistence, Series
from spatial_demog.core.soap.smoothing import Problem, Solution
from spatial_demog.core.soap.space import make_space
from spatial_demog.core.soap.splines import time_modes

TIMES = np.array([0.0, 1, 2, 4])
GAM = """
if (!requireNamespace("mgcv", quietly = TRUE)) quit(status = 77)
suppressMessages(library(mgcv))
cells <- as.matrix(read.table("cells.txt")); y <- cells[, 1]; X <- cells[, -1]
S <- apply(as.matrix(read.table("penalties.txt")), 1, diag, simplify = FALSE)
m <- gam(y ~ X - 1, paraPen = list(X = S), family = {family}, method = "{method}")
cat(sum(m$edf), m$sig2, m$linear.predictors, sqrt(rowSums((X %*% m$Vp) * X)))
"""


class Case:
    def __init__(self, count):
        self.random = np.random.default_rng(5)
        points = scatter(count, self.random)
        land = find_land(BAY, None, Recorder())
        space = make_space(land, points, np.zeros(count, int), 8, 8, Recorder())
        time, turning = time_modes(TIMES, TIMES, 3)
        self.rows = space.at(points, np.zeros(count, int))
        self.tensor = full_tensor(space.kinds, time, 1000)
        self.penalties = penalties(self.tensor, space.kinds, space.roughness, turning)
        functions, modes = self.tensor.index
        self.matrix = (self.rows[:, None, functions] * time[:, modes]).reshape(count * 4, -1)
        self.truth = moving_surface(points, 4) * [1, 1.6, 1.5, 0.7]

    def fit(self, values, family, weights=None, **settings):
        data = Data(values, np.ones_like(values) if weights is None else weights, TIMES, self.rows)
        model = Model(self.tensor, self.penalties, **settings)
        return fit_model(data, model, State(family), Recorder(), 1e-4)


@pytest.fixture(scope="module")
def case():
    return Case(200)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize(
    "name, power, theirs, criterion, close",
    [
        ("gaussian", 0, "gaussian()", "reml", 0.02),
        ("gaussian", 0, "gaussian()", "gcv", 0.15),
        ("tweedie", 1.2, 'Tweedie(1.2, "log")', "reml", 0.08),
        ("poisson", 1, "poisson()", "reml", 0.05),
        ("gamma", 2, 'Gamma("log")', "reml", 0.08),
    ],
)
def test_the_fit_agrees_with_mgcv(case, tmp_path, name, power, theirs, criterion, close):
    random, mean = np.random.default_rng(6), 4 * np.exp(case.truth)
    values = {
        "gaussian": case.truth + 0.2 * random.normal(size=mean.shape),
        "tweedie": tweedie_draws(mean, 0.8, 1.2, random),
        "poisson": random.poisson(mean) * 1.0,
        "gamma": random.gamma(8, mean / 8),
    }[name]
    np.savetxt(tmp_path / "cells.txt", np.column_stack([values.ravel(), case.matrix]))
    np.savetxt(tmp_path / "penalties.txt", list(case.penalties.values()))
    method = {"reml": "REML", "gcv": "GCV.Cp"}[criterion]
    (tmp_path / "fit.R").write_text(GAM.format(family=theirs, method=method))
    done = subprocess.run(["Rscript", "fit.R"], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("mgcv is not installed")
    assert done.returncode == 0, done.stderr
    printed = np.array(done.stdout.split(), float)
    predictor, error = printed[2:].reshape(2, -1)
    family = Family(name, power)
    ours = case.fit(values, family, criterion=criterion, scale=1.0 if name == "poisson" else None)
    variance = case.tensor.variance(
        case.rows, ours.solution.scale * ours.solution.inverse, Recorder()
    )
    gap = np.sqrt(np.mean(((family.link(ours.mean).ravel() - predictor) / error) ** 2))
    print(name, criterion, gap, ours.state.edf, printed[0], ours.solution.scale, printed[1])
    assert gap < close
    assert ours.state.edf == pytest.approx(printed[0], rel=close)
    assert ours.solution.scale == pytest.approx(printed[1], rel=0.01)
    np.testing.assert_allclose(np.sqrt(variance).ravel(), error, rtol=2 * close)


@pytest.mark.parametrize("scale", [None, 0.05])
def test_the_derivatives_of_both_criteria_match_differences(case, scale):
    values = (case.truth + 0.2 * np.random.default_rng(7).normal(size=case.truth.shape)).ravel()
    matrix, zeros, squares = case.matrix, np.zeros(case.matrix.shape[1]), values @ values
    parts = np.array(list(case.penalties.values()))
    problem = Problem(
        matrix.T @ matrix,
        matrix.T @ values,
        squares,
        zeros,
        len(values),
        parts,
        zeros,
        scale,
        squares,
    )
    logs = problem.balanced() - 1

    def slope(of):
        steps = 1e-4 * np.eye(len(logs))
        return [
            (of(Solution(problem, logs + s)) - of(Solution(problem, logs - s))) / 2e-4
            for s in steps
        ]

    here = Solution(problem, logs)
    gradient, hessian = here.reml_derivatives
    np.testing.assert_allclose(gradient, slope(lambda s: s.reml), atol=1e-4)
    np.testing.assert_allclose(hessian, slope(lambda s: s.reml_derivatives[0]), atol=1e-4)
    np.testing.assert_allclose(here.gcv()[1], slope(lambda s: s.gcv()[0]), atol=1e-4)


def covariance(weights, level, carry_over):
    seen = weights > 0
    lags = np.abs(TIMES[seen, None] - TIMES[seen])
    return level + carry_over**lags / np.sqrt(np.outer(weights[seen], weights[seen]))


def test_persistent_residuals_match_their_dense_covariance_across_gaps():
    random = np.random.default_rng(8)
    weights = random.gamma(2, size=(30, 4)) * (random.random((30, 4)) > 0.3)
    weights[:, 2] += 0.1
    columns, persistence = random.normal(size=(30, 4, 3)), Persistence(0.7, 0.6)
    series, likelihood = Series(weights, TIMES), 0
    for found, own, weight in zip(series.products(columns, persistence), columns, weights):
        dense, own = covariance(weight, 0.7, 0.6), own[weight > 0]
        np.testing.assert_allclose(found, own.T @ np.linalg.solve(dense, own), atol=1e-10)
        likelihood += stats.multivariate_normal(cov=2 * dense).logpdf(own[:, 0])
    assert series.log_likelihood(columns[..., 0], persistence, 2) == pytest.approx(likelihood)


def test_the_gaussian_model_with_area_effects_is_at_the_dense_reml_optimum(case):
    random, parts = np.random.default_rng(9), np.array(list(case.penalties.values()))
    noise = random.multivariate_normal(np.zeros(4), 0.02 * covariance(np.ones(4), 3, 0.4), 200)
    values = case.truth + noise
    ours = case.fit(values, Family("gaussian", 0), persistent=True)

    def dense(logs):
        root = np.linalg.inv(np.linalg.cholesky(covariance(np.ones(4), *np.exp(logs[:2]))))
        matrix, white = (
            (root @ case.matrix.reshape(200, 4, -1)).reshape(800, -1),
            (values @ root.T).ravel(),
        )
        penalty = np.exp(logs[2:]) @ parts
        normal = matrix.T @ matrix + np.diag(penalty)
        coefficients = np.linalg.solve(normal, matrix.T @ white)
        total = ((white - matrix @ coefficients) ** 2).sum() + penalty @ coefficients**2
        score = (800 - (penalty == 0).sum()) * np.log(total) - 400 * np.log(np.diag(root)).sum()
        return score + np.linalg.slogdet(normal)[1] - np.log(
            penalty[penalty > 0]
        ).sum(), coefficients

    found = ours.state.persistence
    start = np.concatenate([np.log([found.level, found.carry_over]), ours.solution.logs])
    bounds = [(each - 0.5, each + 0.5) for each in start]
    best = optimize.minimize(lambda logs: dense(logs)[0], start, bounds=bounds)
    assert dense(start)[0] - best.fun < 0.05
    np.testing.assert_allclose(ours.mean.ravel(), case.matrix @ dense(start)[1], atol=1e-4)


@pytest.mark.parametrize("power, dispersion", [(1.05, 0.3), (1.2, 1), (1.5, 0.02), (1.95, 2)])
def test_the_tweedie_density_is_a_poisson_mixture_of_gammas(power, dispersion):
    values, mean = np.array([0, 0.01, 0.5, 3, 4.2, 30]), 3.0
    rate, counts = mean ** (2 - power) / (dispersion * (2 - power)), np.arange(1, 3000)[:, None]
    shape, scale = (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)
    terms = stats.poisson.logpmf(counts, rate) + stats.gamma.logpdf(
        values[1:], counts * shape, scale=scale
    )
    expected = [-rate, *np.logaddexp.reduce(terms)]
    np.testing.assert_allclose(
        tweedie.log_density(values, mean, dispersion, power), expected, rtol=1e-7
    )
    many = tweedie.log_density(np.tile(values, 5000), mean, dispersion, power)
    np.testing.assert_allclose(many[:6], expected, atol=0.005)


@pytest.mark.parametrize("name, power", [("gaussian", 0), ("poisson", 1), ("gamma", 2)])
def test_the_other_likelihoods_are_scipys(name, power):
    values, mean, weights = np.array([0.5, 2, 7]), np.array([1.0, 3, 5]), np.array([2.0, 1, 3])
    dispersion = 1 if name == "poisson" else 0.4
    expected = {
        "gaussian": stats.norm.logpdf(values, mean, np.sqrt(0.4 / weights)),
        "poisson": stats.poisson.logpmf(values * weights, mean * weights),
        "gamma": stats.gamma.logpdf(values, weights / 0.4, scale=mean * 0.4 / weights),
    }[name]
    found = Family(name, power).log_likelihood(values, mean, weights, dispersion)
    assert found == pytest.approx(expected.sum())
