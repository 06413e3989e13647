"""The map of an invented country: two arms about a deep bay, with a lake and three islands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import Voronoi
from shapely.affinity import affine_transform
from shapely.geometry import LineString, Point, Polygon
from shapely.ops import unary_union

_SPINE = [(215, 128), (150, 140), (80, 128), (38, 92), (52, 48), (120, 42), (190, 52)]
_ISLANDS = [(268, 62, 21), (272, 128, 12), (236, 8, 6)]
_DISTRICTS, _PROVINCES = 420, 42


@dataclass(frozen=True)
class Country:
    """Polygons in metres."""

    districts: list[Any]
    provinces: list[Any]
    province_of: Any
    centres: Any
    """Of the districts, in kilometres."""
    along: Any
    """How far each district lies along the land, from 0 at one tip to 1 at the other."""

    def by_province(self, values: Any) -> Any:
        """The mean of the districts' values in each province."""
        return np.bincount(self.province_of, values) / np.bincount(self.province_of)


def draw(random: Any) -> Country:
    """Cut the land into districts, and join those into provinces."""
    spine = LineString(_SPINE)
    mainland = _ragged(spine.buffer(33), random, 4).difference(
        _ragged(Point(44, 88).buffer(9), random, 1)
    )
    islands = [_ragged(Point(x, y).buffer(size), random, size / 7) for x, y, size in _ISLANDS]
    land = unary_union([mainland, *islands])
    districts = [cell for part in (mainland, *islands) for cell in _cut(part, land.area, random)]
    centres = np.array([district.centroid.coords[0] for district in districts])
    along = np.array([spine.project(Point(centre), normalized=True) for centre in centres])
    for island, level in zip(islands, (0.75, 0.25, 0.9)):
        along[[district.intersects(island) for district in districts]] = level
    groups = _group(districts, centres, random)
    order = np.argsort(np.bincount(groups, along) / np.bincount(groups), kind="stable")
    province_of = np.argsort(order)[groups]
    placed = [
        affine_transform(each, [1000, 0, 0, 1000, 350e3, 4900e3]) for each in _whole(districts)
    ]
    provinces = [
        _closed(unary_union([placed[row] for row in np.flatnonzero(province_of == province)]))
        for province in range(province_of.max() + 1)
    ]
    return Country(placed, provinces, province_of, centres, along)


def _ragged(shape: Any, random: Any, roughness: float) -> Any:
    count = max(int(shape.length / 2.5), 16)
    turn = np.arange(count) / count
    ring = np.array([shape.exterior.interpolate(t, normalized=True).coords[0] for t in turn])
    waves = np.arange(2, count // 3)
    phases = random.uniform(0, 2 * np.pi, len(waves))
    offset = np.sin(2 * np.pi * np.outer(turn, waves) + phases) @ (waves + 6.0) ** -1.3
    normal = (np.roll(ring, 2, axis=0) - np.roll(ring, -2, axis=0)) @ [[0, 1], [-1, 0]]
    normal /= np.hypot(*normal.T)[:, None]
    return Polygon(ring + 0.7 * roughness * (offset / offset.std())[:, None] * normal).buffer(0)


def _cut(part: Any, total_area: float, random: Any) -> list[Any]:
    count = max(round(_DISTRICTS * part.area / total_area), 1)
    trials = random.uniform(part.bounds[:2], part.bounds[2:], (60 * count, 2))
    inside = trials[[part.contains(Point(trial)) for trial in trials]]
    seeds = kmeans2(inside, inside[:count], iter=3, minit="matrix")[0]
    diagram = Voronoi(np.vstack([seeds, [(-2e3, -2e3), (2e3, -2e3), (2e3, 2e3), (-2e3, 2e3)]]))
    regions = (diagram.regions[region] for region in diagram.point_region[:count])
    return [Polygon(diagram.vertices[region]).intersection(part) for region in regions]


def _group(districts: list[Any], centres: Any, random: Any) -> Any:
    """Each district goes to the capital that is nearest over land."""
    touching = np.array([[a.distance(b) < 1e-6 for b in districts] for a in districts])
    straight = np.linalg.norm(centres[:, None] - centres, axis=2)
    travel = shortest_path(np.where(touching, straight, 4 * straight))
    capitals = [int(random.integers(len(districts)))]
    while len(capitals) < _PROVINCES:
        capitals.append(int(travel[capitals].min(axis=0).argmax()))
    return travel[capitals].argmin(axis=0)


def _whole(districts: list[Any]) -> list[Any]:
    """A piece cut off by the bay goes to the district that it touches."""
    parts = [sorted(getattr(each, "geoms", [each]), key=lambda p: -p.area) for each in districts]
    whole = [pieces[0] for pieces in parts]
    for stray in (piece for pieces in parts for piece in pieces[1:]):
        host = int(np.argmax([stray.buffer(0.01).intersection(each).area for each in whole]))
        whole[host] = _closed(whole[host].union(stray))
    return whole


def _closed(shape: Any) -> Any:
    """Without the hairline holes that rounding leaves in a union."""
    parts = getattr(shape, "geoms", [shape])
    return unary_union(
        [Polygon(p.exterior, [r for r in p.interiors if Polygon(r).area > 1e4]) for p in parts]
    )
