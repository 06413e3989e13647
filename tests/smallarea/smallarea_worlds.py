"""Simulated areas whose true values are known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from spatial_demog.core import Graph, small_area_estimates
from spatial_demog.core.progress import Recorder


@dataclass(frozen=True)
class World:
    truth: np.ndarray
    direct: np.ndarray
    covariance: np.ndarray
    covariates: dict
    graph: Graph

    @property
    def columns(self):
        return {f"y{k}": values for k, values in enumerate(self.direct.T)}

    @property
    def errors(self):
        errors = np.sqrt(np.einsum("ikk->ki", self.covariance))
        return {f"y{k}_se": values for k, values in enumerate(errors)}

    @property
    def sampled(self):
        return np.isfinite(self.direct).any(axis=1)

    def changed(self, **fields):
        return replace(self, **fields)

    def fit(self, spatial=False, **options):
        defaults = {
            "covariates": self.covariates,
            "covariance": self.covariance,
            "neighbours": self.graph if spatial else None,
            "progress": Recorder(),
        }
        return small_area_estimates(self.columns, **{**defaults, **options})

    def covered(self, result):
        return (result.lo <= self.truth) & (self.truth <= result.hi)


def simulate(
    seed, areas=40, indicators=2, covariates=1, unsampled=0.1, spill=0.0, alike=0.0, graph=None
):
    """Sampling errors correlate at 0.5, and area effects at `alike`.

    With `spill` the effects are a simultaneous autoregression, which is not the model's own prior.
    """
    random = np.random.default_rng(seed)
    graph = graph or _neighbours(random.random((areas, 2)))
    areas = graph.n

    def correlated(share):
        matrix = share + (1 - share) * np.eye(indicators)
        return matrix, random.multivariate_normal(
            np.zeros(indicators), matrix, areas, method="cholesky"
        )

    effects = correlated(alike)[1]
    if spill:
        system = sparse.identity(areas) - spill * graph.row_standardised()
        effects = spsolve(system.tocsc(), effects).reshape(areas, indicators)
    known = random.normal(size=(areas, covariates))
    truth = 20 + known @ random.normal(0, 1.5, (covariates, indicators)) + effects
    error = random.uniform(0.5, 1.8, (areas, 1)) * random.uniform(0.8, 1.2, (areas, indicators))
    matrix, noise = correlated(0.5)
    direct = truth + error * noise
    direct[: round(unsampled * areas)] = np.nan
    covariance = matrix * error[:, :, None] * error[:, None, :]
    return World(truth, direct, covariance, {f"x{j}": x for j, x in enumerate(known.T)}, graph)


def _neighbours(points):
    """A triangulation without the long edges around its hull, which no real map has."""
    corners = Delaunay(points).simplices
    first, second = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    near = np.linalg.norm(points[first] - points[second], axis=1) < 2.5 / np.sqrt(len(points))
    return Graph.from_pairs(len(points), first[near], second[near])
