"""The model written the slow way, with one dense covariance, and data simulated from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatial_demog.core import Graph, Panel
from spatial_demog.core.neighbours import graphs_from_table

STEPS = range(1, 9)
TRUTH = {
    "delta2": 0.3,
    "tau2": 1.0,
    "phi": 0.8,
    "gamma": 0.8,
    "tau2_grp": 0.8,
    "phi_grp": 0.7,
    "gamma_grp": 0.6,
    "tau2_time": 0.4,
}


def lattice(across, up):
    """The rook adjacency of a grid, row by row."""
    x, y = np.meshgrid(range(across), range(up))
    return (abs(x.ravel()[:, None] - x.ravel()) + abs(y.ravel()[:, None] - y.ravel()) == 1) * 1.0


def car_covariance(weights, gamma):
    return np.linalg.inv(np.diag(np.maximum(weights.sum(axis=1), 1)) - gamma * weights)


def signal_covariance(model, p, weights, steps, groups):
    """The covariance of the effects, for cells in the order (area, period, group)."""
    areas, periods = len(weights), len(steps)
    lags = np.abs(np.subtract.outer(steps, steps))
    alike = np.ones((groups, groups))

    def effect(space, time, group=alike):
        return np.kron(np.kron(space, time), group)

    if model == "none":
        return np.zeros((areas * periods * groups,) * 2)
    if model == "temporal":
        return p["tau2"] * effect(np.eye(areas), p["phi"] ** lags)
    space = p["tau2"] * car_covariance(weights, p["gamma"])
    if model == "spatial":
        return effect(space, np.eye(periods))
    if model == "additive":
        national = effect(np.ones((areas, areas)), p["tau2_time"] * p["phi"] ** lags)
        return effect(space, np.ones((periods, periods))) + national
    total = effect(space, p["phi"] ** lags)
    if model == "interaction" and groups > 1:
        space = p["tau2_grp"] * car_covariance(weights, p["gamma_grp"])
        total += effect(space, p["phi_grp"] ** lags, np.eye(groups) - 1 / groups)
    return total


def design(areas, steps, groups):
    """Columns for each group's intercept, and then for each group's trend."""
    columns = [np.ones((len(steps), 1)), np.reshape(steps, (-1, 1))]
    return np.hstack([np.tile(np.kron(each, np.eye(groups)), (areas, 1)) for each in columns])


@dataclass
class Dense:
    """Generalised least squares and kriging for `values` (areas, periods, groups) with gaps."""

    log_likelihood: float
    trends: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, model, p, weights, steps, values, reliability=1.0):
        areas, _, groups = values.shape
        seen = np.isfinite(values).ravel()
        signal = signal_covariance(model, p, weights, steps, groups)
        noise = p["delta2"] / np.broadcast_to(np.reshape(reliability, (-1, 1, 1)), values.shape)
        covariance = (signal + np.diag(noise.ravel()))[np.ix_(seen, seen)]
        everywhere = design(areas, steps, groups)
        x, y, precision = everywhere[seen], values.ravel()[seen], np.linalg.inv(covariance)
        information = x.T @ precision @ x
        trends = np.linalg.solve(information, x.T @ precision @ y)
        errors = y - x @ trends
        deviance = (len(y) - x.shape[1]) * np.log(2 * np.pi) + errors @ precision @ errors
        deviance += np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        gain = signal[:, seen] @ precision
        left = everywhere - gain @ x
        variance = np.diag(signal) - np.sum(gain * signal[:, seen], axis=1)
        variance += np.sum(left @ np.linalg.inv(information) * left, axis=1)
        mean = everywhere @ trends + gain @ errors
        return cls(
            -deviance / 2, trends, mean.reshape(values.shape), variance.reshape(values.shape)
        )


@dataclass
class Simulated:
    """`signal` is the truth without noise, and `trends` are the intercepts and then the slopes."""

    values: np.ndarray
    signal: np.ndarray
    trends: np.ndarray
    graph: Graph


def simulate(seed, model="interaction", shape=(4, 3), steps=STEPS, groups=2, p=TRUTH):
    rng, weights, steps = np.random.default_rng(seed), lattice(*shape), np.array(steps, float)
    covariance = signal_covariance(model, p, weights, steps, groups)
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)))
    trends = np.concatenate([30 + 5.0 * np.arange(groups), 0.2 - 0.15 * np.arange(groups)])
    signal = design(len(weights), steps, groups) @ trends + root @ rng.normal(size=len(root))
    signal = signal.reshape(len(weights), len(steps), groups)
    values = signal + np.sqrt(p["delta2"]) * rng.normal(size=signal.shape)
    return Simulated(values, signal, trends, Graph.from_matrix(weights))


def simulate_births(seed, shape=(4, 3), periods=8, women=(300, 20_000)):
    """Poisson births in three age groups: the panel, the graph and the true rates per 1,000."""
    small = {**TRUTH, "tau2": 0.3, "phi": 0.95, "tau2_grp": 0.2, "phi_grp": 0.95}
    case = simulate(seed, shape=shape, steps=range(1, periods + 1), groups=3, p=small)
    rates = (case.signal - [20, 17, 32]) ** 2 / 4
    rng = np.random.default_rng(seed)
    sizes = rng.permutation(np.geomspace(*women, len(rates)))
    exposure = np.round(sizes[:, None, None] * rng.uniform(0.9, 1.1, rates.shape))
    births = rng.poisson(rates * exposure / 1000)
    ids = [f"A{area:02d}" for area in range(len(rates))]
    years, ages = range(2001, 2001 + periods), ["20-24", "25-29", "30-34"]
    return Panel.from_arrays(births, years, exposure, ids, ages), case.graph, rates


def portugal(shared_data):
    """Births at all ages, and the paper's adjacency."""
    folder = shared_data / "portugal_fertility"
    table = pd.read_csv(folder / "births_all_ages_1991_2000.csv")
    panel = Panel.from_table(table, "nuts3", "year", "births", "women", "age_group")
    return panel, graphs_from_table(pd.read_csv(folder / "paper_adjacency.csv"), panel.ids)[""]
