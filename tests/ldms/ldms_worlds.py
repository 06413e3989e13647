"""Simulated panels whose truth is known, and slow, plain versions of the paper's equations."""

import numpy as np

from spatial_demog.core.neighbours import Graph, find_neighbours
from spatial_demog.core.panel import Panel


def grid_graph(rows, columns=None):
    cell = np.arange(rows * (columns or rows)).reshape(rows, -1)
    i = np.concatenate([cell[:-1].ravel(), cell[:, :-1].ravel()])
    j = np.concatenate([cell[1:].ravel(), cell[:, 1:].ravel()])
    return Graph.from_pairs(cell.size, i, j)


def starting_values(graph, rng, smoothing=0, spread=0.2):
    """Log-normal values; each round of smoothing makes neighbours more alike."""
    level = rng.standard_normal(graph.n)
    for _ in range(smoothing):
        level = level + graph.row_standardised() @ level
    return np.exp(spread * (level - level.mean()) / level.std())


def evolve(graph, start, rng, periods=27, noise=0.02, convergence=0, spillover=0, shared=0):
    """(areas, periods). Driftless random walks, unless pulled to the mean or to the neighbours.

    `shared` mixes that much of the neighbours' average shock into each area's own.
    """
    weights = graph.row_standardised()
    values = [start / start.mean()]
    for _ in range(periods - 1):
        y = values[-1]
        shock = rng.standard_normal(len(y))
        shock = noise * (shock + shared * (weights @ shock))
        values.append(y * (1 + shock) + convergence * (1 - y) + spillover * (weights @ y - y))
    return np.column_stack(values)


def world(side=7, seed=0, smoothing=0, **process):
    graph, rng = grid_graph(side), np.random.default_rng(seed)
    values = evolve(graph, starting_values(graph, rng, smoothing), rng, **process)
    return Panel.from_arrays(values), graph


def read_states(shared_data):
    """The paper's panel, with rook neighbours."""
    from osgeo import ogr
    from shapely import wkb

    source, years = ogr.Open(str(shared_data / "us_states_gdp" / "states.gpkg")), range(1987, 2014)
    states = list(source.GetLayer(0))
    values = [[state[f"gdp_{year}"] for year in years] for state in states]
    shapes = [wkb.loads(bytes(state.geometry().ExportToWkb())) for state in states]
    panel = Panel.from_arrays(values, years, ids=[state["fips"] for state in states])
    return panel, find_neighbours(shapes, "rook").graph


def flagged(p_values):
    """How many points were flagged at the 5% level, and how many were tested."""
    return np.array([(p_values <= 0.05).sum(), np.isfinite(p_values).sum()])


def plain_vectors(values, adjacency, lag):
    y = values / values.mean(axis=0)
    z = np.stack([y, adjacency / adjacency.sum(axis=1, keepdims=True) @ y], axis=-1)
    return z[:, :-lag].reshape(-1, 2), (z[:, lag:] - z[:, :-lag]).reshape(-1, 2)


def plain_field(points, start, move, bandwidth=None, covariance=None):
    """Equations 1 to 3, one point at a time."""
    h = bandwidth or 2.40 * len(start) ** (-1 / 6)
    covariance = np.cov(start.T) if covariance is None else covariance
    inverse, scale = np.linalg.inv(covariance), np.linalg.det(covariance) ** -0.5 / (2 * h**2)
    field = np.full((len(points), 2), np.nan)
    for row, point in enumerate(points):
        u = (point - start) / h
        distance = ((u @ inverse) * u).sum(axis=1)
        kernel = np.where(distance < 1, 2 / np.pi * (1 - distance), 0) * scale
        if kernel.any():
            field[row] = kernel / kernel.sum() @ move
    return field
