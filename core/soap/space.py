"""The functions of space over all the land: a film on each large island, a level on each small."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from shapely.geometry import Polygon

from ..arrays import Floats, Ints
from ..errors import check_limit
from ..geometry import polygon_rings, signed_area
from ..progress import Progress
from .edges import oriented, ring_length
from .film import Film, Kind, make_film
from .land import Land
from .mesh import Mesh
from .options import AREAS_FOR_A_FILM, FEWEST_AREAS, MOST_ISLETS

_MOST_AUTOMATIC_KNOTS = 450
_MOST_FILMS = 100
_MOST_HOLES = 50
_AREAS_PER_HOLE = 20
_FEWEST_LOOP_KNOTS = 4
_NODES_PER_KNOT = 40
_NODES = 5000
_FEWEST_NODES = 1000
_LARGEST_GRID = 4e6


@dataclass(frozen=True)
class Space:
    """R functions, ordered so that any first few make a coarser basis. The islets come last."""

    films: dict[int, Film]
    """By island."""
    columns: dict[int, Ints]
    """Where the functions of each island's film, or the level of each islet, stand."""
    levels: dict[int, Floats]
    """For each island with a film, the values of the first functions, which are flat on it."""
    kinds: Ints
    roughness: Floats

    def count(self, kind: Kind) -> int:
        """The number of functions of one kind."""
        return int((self.kinds == kind).sum())

    def at(
        self, points: Floats, islands: Ints, spare: int = 0, progress: Progress | None = None
    ) -> Floats:
        """The functions at `points`, and `spare` empty columns. Land without data is average."""
        rows = np.zeros((len(points), len(self.kinds) + spare))
        rows[:, 0] = 1
        for island in np.unique(islands).tolist():
            here = np.flatnonzero(islands == island)
            if island in self.films:
                film = self.films[island]
                for some in np.array_split(here, len(here) // 10_000 + 1):
                    (progress or Progress()).check()
                    values = film.mesh.interpolation(points[some]) @ film.values
                    rows[some] = self.on_film(island, values, spare)
            elif island in self.columns:
                rows[here, self.columns[island][0]] = 1
        return rows

    def on_film(self, island: int, values: Floats, spare: int = 0) -> Floats:
        """All functions at places where the island's own have these `values`."""
        rows = np.zeros((len(values), len(self.kinds) + spare))
        rows[:, : len(self.levels[island])] = self.levels[island]
        rows[:, self.columns[island]] = values
        return rows


def automatic_knots(count: int) -> int:
    """Enough interior knots for `count` areas that the penalty, not the basis, sets the detail."""
    return int(max(min(count / 3, 5 * np.sqrt(count), _MOST_AUTOMATIC_KNOTS), 3))


def make_space(
    land: Land, points: Floats, islands: Ints, knots: int, boundary_knots: int, progress: Progress
) -> Space:
    """Build the basis for areas at `points`. A size of 0 is chosen from the data."""
    counts = np.bincount(islands, minlength=len(land.islands))
    ranked = np.argsort(-counts, kind="stable")[:_MOST_FILMS]
    needed = np.where(np.arange(len(ranked)) == 0, FEWEST_AREAS, AREAS_FOR_A_FILM)
    large = ranked[counts[ranked] >= needed]
    islets = np.setdiff1d(np.flatnonzero(counts), large)
    remedy = "If the areas are not meant to be islands, give a boundary that encloses them."
    check_limit(len(islets), MOST_ISLETS, "separate small islands with data", remedy)
    films = {}
    if len(large):
        data = [points[islands == island] for island in large]
        outlines = [land.islands[island] for island in large]
        total = knots or automatic_knots(counts[large].sum())
        films = dict(zip(large.tolist(), _films(outlines, data, total, boundary_knots, progress)))
    return _join(films, counts[large], islets)


def _films(
    outlines: Sequence[Sequence[Floats]],
    data: Sequence[Floats],
    total: int,
    boundary_knots: int,
    progress: Progress,
) -> list[Film]:
    sizes = np.array([sum(map(signed_area, outline)) for outline in outlines])
    counts = np.array([len(points) for points in data])
    share = counts**0.75 * sizes**0.25
    edges = np.round(np.cumsum(share) / share.sum() * total)
    knots = np.maximum(np.diff(edges, prepend=0), 1).astype(int)
    unit = float(np.sqrt(sizes.sum() / total))
    meshes = [
        _mesh(outline, size, knot_count, total, count)
        for outline, size, knot_count, count in zip(outlines, sizes, knots, counts)
    ]
    loops = _loop_sizes(meshes, sizes, knots, boundary_knots)
    films = []
    for mesh, points, knot_count, loop_sizes, done in zip(meshes, data, knots, loops, edges):
        films.append(make_film(mesh, points, knot_count, loop_sizes, unit, progress))
        progress.update(done / total)
    return films


def _mesh(outline: Sequence[Floats], size: float, knots: int, total: int, count: int) -> Mesh:
    nodes = max(_NODES_PER_KNOT * knots, _NODES * knots / total, _FEWEST_NODES)
    box = np.ptp(outline[0], axis=0).prod()
    cell = float(np.sqrt(max(size / nodes, box / _LARGEST_GRID)))
    # A hole that is a short walk around, at the scale of the knots, is no barrier.
    shortest = max(2 * np.sqrt(size / max(knots, automatic_knots(count))), 4 * cell)
    holes = sorted(outline[1:], key=ring_length, reverse=True)
    holes = holes[: min(max(count // _AREAS_PER_HOLE, 1), _MOST_HOLES)]
    holes = [hole for hole in holes if ring_length(hole) >= shortest]
    simple = Polygon(outline[0], holes).simplify(cell / 8)
    return Mesh(oriented(polygon_rings(simple)[0]), cell)


def _loop_sizes(meshes: Sequence[Mesh], sizes: Floats, knots: Ints, given: int) -> list[list[int]]:
    """The knots of each loop's cyclic spline. The longest loop gets the `given` number."""
    lengths = [
        mesh.cell * np.bincount(mesh.shore.owner, np.hypot(*(mesh.shore.end - mesh.shore.start).T))
        for mesh in meshes
    ]
    if given:
        longest = max(each.max() for each in lengths)
        wanted = [given * each / longest for each in lengths]
    else:
        # As far apart as the interior knots, unless a ragged coast would then take most of them.
        wanted = [
            each * min(np.sqrt(count / size), (10 + count / 3) / each.sum())
            for each, size, count in zip(lengths, sizes, knots)
        ]
    return [np.maximum(np.round(each), _FEWEST_LOOP_KNOTS).astype(int).tolist() for each in wanted]


def _join(films: dict[int, Film], counts: Ints, islets: Ints) -> Space:
    # The films' levels average 0 over their areas, so the first function stands for the whole.
    flat = max(len(films), 1)
    table = np.eye(flat)
    table[0, 1:], table[:, 0] = -counts[1:] / counts[:1], 1
    groups = [np.array([Kind.WHOLE] + [Kind.LEVEL] * (flat - 1))]
    groups += [film.kinds for film in films.values()] + [np.full(len(islets), Kind.ISLET)]
    kinds = np.concatenate(groups)
    own = (film.roughness for film in films.values())
    roughness = np.concatenate([np.zeros(flat), *own, np.zeros(len(islets))])
    rank = np.where(kinds == Kind.ISLET, 2.0, -1.0)
    for kind in (Kind.BOUNDARY, Kind.INTERIOR):
        members = np.flatnonzero(kinds == kind)
        smoothest_first = np.argsort(roughness[members].astype(np.float32), kind="stable")
        rank[members[smoothest_first]] = np.linspace(0, 1, len(members))
    order = np.argsort(rank, kind="stable")
    places = np.split(np.argsort(order), np.cumsum([len(group) for group in groups])[:-1])
    columns = dict(zip(films, places[1:]))
    columns.update(zip(islets.tolist(), places[-1][:, None]))
    return Space(films, columns, dict(zip(films, table)), kinds[order], roughness[order])
