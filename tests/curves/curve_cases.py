"""Maps, planted clusters and slow, obvious versions for the tests of curve clustering."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph
from scipy.special import comb
from shapely.geometry import shape

from spatial_demog.core import Graph, Panel, cluster_curves, find_neighbours
from spatial_demog.core.progress import Recorder

SAMPLES = Path(__file__).resolve().parents[2] / "spatial_demog_plugin" / "samples"


@cache
def real_map(name):
    """The graph and the centroids of a bundled map."""
    features = json.loads((SAMPLES / f"{name}.geojson").read_text())["features"]
    shapes = [shape(feature["geometry"]) for feature in features]
    points = np.array([each.centroid.coords[0] for each in shapes])
    return find_neighbours(shapes, progress=Recorder()).graph, points


def grid(across, up):
    cells = np.arange(across * up).reshape(up, across)
    first = np.append(cells[:, :-1], cells[:-1])
    return Graph.from_pairs(cells.size, first, np.append(cells[:, 1:], cells[1:]))


def distances(graph):
    return csgraph.shortest_path(graph.weights, unweighted=True)


def regions(graph, count):
    """Cells around centres that lie far apart."""
    steps, centres = distances(graph), [0]
    while len(centres) < count:
        centres.append(steps[centres].min(axis=0).argmax())
    return steps[centres].argmin(axis=0)


def waves(count, periods):
    """Curves with the same mean and spread, which differ only in shape."""
    turns = np.arange(periods) / periods
    return np.sin(2 * np.pi * (turns + np.arange(count)[:, None] / count))


def autoregressive(rng, shape, persistence):
    """Noise with a variance of one."""
    noise = rng.normal(size=shape)
    for period in range(1, shape[1]):
        new = np.sqrt(1 - persistence**2) * noise[:, period]
        noise[:, period] = persistence * noise[:, period - 1] + new
    return noise


def fit(values, graph, times=None, exposure=None, covariates=None, **options):
    """The first clustering, and what was logged."""
    log = Recorder()
    panel = Panel.from_arrays(values, times, exposure, covariates=covariates)
    options = {"chains": 2, "iterations": 200, **options}
    return cluster_curves(panel, graph, progress=log, **options).clusterings[0], log


def adjusted_rand(one, other):
    table = np.zeros((one.max() + 1, other.max() + 1))
    np.add.at(table, (one, other), 1)
    both, rows, columns = (comb(t, 2).sum() for t in (table, table.sum(1), table.sum(0)))
    expected = rows * columns / comb(len(one), 2)
    return (both - expected) / ((rows + columns) / 2 - expected)


def contiguous(graph, cluster):
    return all(graph.take(cluster == each).components()[0] == 1 for each in set(cluster) - {0})
