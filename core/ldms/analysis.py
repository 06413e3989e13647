"""The local directional Moran scatter plot: the field, its tests and its summaries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError, check_choice, check_limit
from ..neighbours import Graph
from ..panel import Panel
from ..progress import Progress
from .bootstrap import flip_areas, resample_vectors
from .field import Field, estimate_field, lattice_axis, lattice_field
from .kernel import fit_kernel
from .overall import Moran, Rose, moran, rose
from .permutation import permute_neighbours
from .space import MoranSpace, Movements, moran_space, movements
from .steady import SteadyRegions, steady_regions

LEVEL = 0.05
MIN_AREAS = 10
MAX_REPLICATES = 9_999
MAX_LINKS = 40_000_000
DIRECTIONS = ("pulling ahead", "catching up", "slipping back", "falling behind")
# "Perhaps" marks a move that is not significant, or could not be tested.
HEADINGS = (*DIRECTIONS, *(f"perhaps {direction}" for direction in DIRECTIONS), "not moving")


@dataclass(frozen=True)
class TestedField:
    """Position, expected move per time unit and p-values at some points; NaN where unknown.

    `space_effect` is 1 where areas do better than with other neighbours, and -1 where worse.
    `steady` is the number of the region of steadiness that holds the point, or 0.
    """

    y: Floats
    wy: Floats
    dy: Floats
    dwy: Floats
    p_dy: Floats
    p_dwy: Floats
    p_space: Floats
    space_effect: Floats
    n_vectors: Floats
    n_areas: Floats
    steady: Floats

    @property
    def moving(self) -> Bools:
        """Whether the move is significant in either direction."""
        return (self.p_dy <= LEVEL) | (self.p_dwy <= LEVEL)

    @property
    def quadrants(self) -> list[str | None]:
        """HH, HL, LH or LL: the area above or below the average, and then its neighbours."""
        return [
            None if np.isnan(y) else "LH"[int(y > 1)] + "LH"[int(wy > 1)]
            for y, wy in zip(self.y, self.wy)
        ]

    @property
    def headings(self) -> list[str | None]:
        """Where y is heading, as one of `HEADINGS`; None without an expected move."""
        return [_heading(*point) for point in zip(self.y, self.dy, self.p_dy)]


def _heading(y: float, dy: float, p_dy: float) -> str | None:
    if np.isnan(dy):
        return None
    if dy == 0:
        return HEADINGS[-1]
    return HEADINGS[4 * int(not p_dy <= LEVEL) + 2 * int(dy < 0) + int(y <= 1)]


@dataclass(frozen=True)
class DirectionalMoran:
    """`areas` has a row for each of the panel's, at its last position; `lattice` one per point."""

    areas: TestedField
    lattice: TestedField
    axis: Floats
    field: Field
    space: MoranSpace
    vectors: Movements
    bandwidth: float
    adaptive: bool
    bootstrap: str
    space_test: str
    moran: Moran
    rose: Rose
    steady: SteadyRegions


def local_directional_moran(
    panel: Panel,
    graph: Graph,
    *,
    lag: float = 0,
    lattice: int = 50,
    range_min: float | None = None,
    range_max: float | None = None,
    bandwidth: float = 0,
    adaptive: bool = False,
    bootstrap: str = "areas",
    replicates: int = 300,
    space_test: str = "matched",
    permutations: int = 300,
    seed: int = 1,
    progress: Progress | None = None,
) -> DirectionalMoran:
    """Estimate where areas move in Moran space, and test the moves and the neighbours' part.

    A `lag` or `bandwidth` of 0 is chosen from the data, and 0 `replicates` or `permutations` skips
    that test. `bootstrap="vectors"` and `space_test="shuffled"` are the published tests.
    """
    progress = progress or Progress()
    check_choice(bootstrap, ("areas", "vectors"), "bootstrap")
    check_choice(space_test, ("matched", "shuffled"), "test of spatial dependence")
    _check_draws(replicates, "replicates", progress)
    _check_draws(permutations, "permutations", progress)
    space = moran_space(panel, graph, progress)
    vectors = movements(space, lag, progress)
    if replicates and bootstrap == "areas":
        links = np.diff(space.weights.indptr)[vectors.area].sum()
        check_limit(links, MAX_LINKS, "vectors × neighbours", "Give each area fewer neighbours.")
    kernel = fit_kernel(vectors.start, bandwidth, adaptive, progress)
    axis = lattice_axis(space, lattice, range_min, range_max, progress)
    on_lattice = lattice_field(axis, vectors, kernel, progress.part(0, 0.08))
    at_areas = estimate_field(space.positions(), vectors, kernel, progress.part(0.08, 0.25))

    points = np.concatenate([on_lattice.points, at_areas.points])
    support = np.concatenate([on_lattice.n_areas, at_areas.n_areas])
    streams = [np.random.default_rng([seed % 2**64, part]) for part in range(4)]
    p_values = np.full((len(points), 4), np.nan)
    if replicates and bootstrap == "areas":
        tested = support >= MIN_AREAS
        p_values[tested, :2] = flip_areas(
            points[tested], space, vectors, kernel, replicates, streams[0], progress.part(0.25, 0.6)
        )
    elif replicates:
        progress.warn(
            "The published bootstrap treats overlapping vectors as independent, and finds movement "
            'in about half of a field of pure noise. Use the "areas" bootstrap to draw conclusions.'
        )
        p_values[support > 0, :2] = resample_vectors(
            points[support > 0], vectors, kernel, replicates, streams[0], progress.part(0.25, 0.6)
        )
    if permutations:
        matched, part = space_test == "matched", progress.part(0.6, 0.95)
        tested = support >= (MIN_AREAS if matched else 1)
        p_values[tested, 2:] = permute_neighbours(
            points[tested], space, vectors, kernel, permutations, matched, streams[1], part
        )
    if (replicates or permutations) and np.isnan(p_values).all():
        progress.warn(
            f"Nothing could be tested: no point has vectors of {MIN_AREAS} areas within reach. "
            "Use more areas, a larger bandwidth or the adaptive one."
        )

    lattice_p, areas_p = np.split(p_values, [len(on_lattice.points)])
    steady = steady_regions(axis, on_lattice, (lattice_p[:, :2] <= LEVEL).any(axis=1), kernel)
    result = DirectionalMoran(
        areas=TestedField(*space.by_input_row(_columns(at_areas, areas_p, steady)).T),
        lattice=TestedField(*_columns(on_lattice, lattice_p, steady).T),
        axis=axis,
        field=on_lattice,
        space=space,
        vectors=vectors,
        bandwidth=kernel.bandwidth,
        adaptive=adaptive,
        bootstrap=bootstrap,
        space_test=space_test,
        moran=moran(space, streams[2], progress),
        rose=rose(space, streams[3], progress),
        steady=steady,
    )
    _report_unplaced(space, at_areas, progress)
    progress.update(1)
    return result


def _check_draws(count: int, what: str, progress: Progress) -> None:
    if count < 0:
        raise InputError(f"The number of {what} cannot be negative. Use 0 to skip the test.")
    check_limit(count, MAX_REPLICATES, what, "A few hundred are enough at the 5% level.")
    if 0 < count < 39:
        progress.warn(f"{count} {what} are too few for a test at the 5% level. Use 300 or more.")


def _columns(field: Field, p_values: Floats, steady: SteadyRegions) -> Floats:
    region = steady.containing(field.points)
    return np.column_stack(
        [field.points, field.move, p_values, field.n_vectors, field.n_areas, region]
    )


def _report_unplaced(space: MoranSpace, at_areas: Field, progress: Progress) -> None:
    early = np.isnan(space.relative[:, -1] + space.lagged[:, -1])
    if early.any():
        progress.warn(
            f"{space.name(early)} have no position in {space.labels[-1]}, so their results are "
            "for the last period in which they have one."
        )
    if not at_areas.n_vectors.all():
        progress.warn(
            f"{space.name(at_areas.n_vectors == 0)} end where no movement vector starts within "
            "reach, so they have no expected move. The adaptive bandwidth reaches further."
        )
