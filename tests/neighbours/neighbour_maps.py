"""Maps whose neighbours are known, and libpysal as a peer."""

import warnings
from itertools import combinations
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.spatial import Voronoi
from shapely import wkb
from shapely.geometry import Polygon, box


def libpysal():
    """libpysal, kept from fetching its list of online data sets as it loads."""
    with mock.patch("requests.get", side_effect=OSError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import libpysal
    return libpysal


def example(name):
    """The path of one of libpysal's examples, which Debian 13 keeps with the documentation."""
    inside = Path(libpysal().__file__).parent / "examples" / name
    return inside if inside.exists() else Path("/usr/share/doc/python3-libpysal/examples") / name


def read_shapes(path):
    from osgeo import ogr

    source = ogr.Open(str(path))
    return [wkb.loads(bytes(each.geometry().ExportToWkb())) for each in source.GetLayer(0)]


def peer_weights(shapes, rule):
    """libpysal's contiguity of shapely polygons."""
    peer = libpysal()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(peer.weights, rule.title())([peer.cg.asShape(shape) for shape in shapes])


def peer_pairs(weights):
    return {tuple(sorted((a, b))) for a, others in weights.neighbors.items() for b in others}


def pairs(graph):
    i, j, _ = graph.pairs()
    return set(zip(i.tolist(), j.tolist()))


def by_geos(shapes, rule):
    """The slow and obvious way, which is exact on whole-number coordinates."""
    return {
        (i, j)
        for (i, a), (j, b) in combinations(enumerate(shapes), 2)
        if a.intersects(b) and (rule == "queen" or a.intersection(b).length > 0)
    }


def bricks(seed, count=60):
    """A square cut again and again, so that borders meet in Ts and share few vertices."""
    random = np.random.default_rng(seed)
    cells = [(0, 0, 24, 24)]
    while len(cells) < count:
        cells.sort(key=lambda c: (c[2] - c[0]) * (c[3] - c[1]))
        west, south, east, north = cells.pop()
        if east - west > north - south:
            cut = int(random.integers(west + 1, east))
            cells += [(west, south, cut, north), (cut, south, east, north)]
        else:
            cut = int(random.integers(south + 1, north))
            cells += [(west, south, east, cut), (west, cut, east, north)]
    return [box(*cell) for cell in cells]


def honeycomb(seed, side=8):
    """Voronoi cells about 1,000 wide, and the length of each shared border."""
    random = np.random.default_rng(seed)
    rows, columns = np.divmod(np.arange((side + 4) ** 2), side + 4)
    seeds = 1000 * np.c_[columns + rows % 2 / 2, rows] + random.uniform(-350, 350, (len(rows), 2))
    inner = np.flatnonzero((np.minimum(rows, columns) > 1) & (np.maximum(rows, columns) < side + 2))
    diagram, place = Voronoi(seeds), {point: row for row, point in enumerate(inner.tolist())}
    shapes = [Polygon(diagram.vertices[diagram.regions[diagram.point_region[k]]]) for k in inner]
    borders = {
        tuple(sorted((place[a], place[b]))): np.hypot(*np.subtract(*diagram.vertices[ends]))
        for (a, b), ends in zip(diagram.ridge_points.tolist(), diagram.ridge_vertices)
        if a in place and b in place
    }
    return shapes, borders
