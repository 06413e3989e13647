"""The sizes of the basis, and the basis itself at the areas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, check_limit
from ..progress import Progress
from . import options
from .covariates import Terms
from .design import Tensor, additive_tensor, full_tensor, penalties
from .film import Kind
from .sample import Sample
from .space import Space, make_space
from .splines import time_modes

# Past these, fine detail is kept only for the slow changes. The cost grows with the cube.
_AUTOMATIC_COEFFICIENTS = 2200
_GIVEN_COEFFICIENTS = 5000


@dataclass(frozen=True)
class Sizes:
    """The numbers of knots that were asked for; 0 is automatic."""

    knots: int
    boundary_knots: int
    time_knots: int

    def check(self, areas: int) -> None:
        """Refuse sizes that make no sense or would take too long."""
        remedy = "Ask for fewer, or for 0, which is automatic."
        for name, size, fewest, most in (
            ("interior knots", self.knots, 1, options.MOST_KNOTS),
            ("boundary knots", self.boundary_knots, 4, options.MOST_BOUNDARY_KNOTS),
            ("time knots", self.time_knots, 2, options.MOST_TIME_KNOTS),
        ):
            check_limit(size, most, name, remedy)
            if size and size < fewest:
                raise InputError(
                    f"The number of {name} must be at least {fewest}, or 0 for automatic."
                )
        values = areas * (self.knots + self.boundary_knots)
        check_limit(values, options.MOST_BASIS_VALUES, "areas × knots", remedy)


@dataclass(frozen=True)
class Basis:
    """`rows` (n, R) holds the functions of `space` at the areas, and then the covariates."""

    space: Space
    rows: Floats
    kinds: Ints
    full: Tensor
    additive: Tensor
    in_space: Floats
    in_time: Floats

    def penalties(self, tensor: Tensor) -> dict[str, Floats]:
        """The penalties of `full` or of `additive`."""
        return penalties(tensor, self.kinds, self.in_space, self.in_time)


def make_basis(
    sample: Sample, terms: Terms, times: Floats, observed: Floats, sizes: Sizes, progress: Progress
) -> Basis:
    """The basis for all `times`, of which the `observed` have data."""
    space = make_space(
        sample.land, sample.places, sample.islands, sizes.knots, sizes.boundary_knots, progress
    )
    extra = len(terms.names)
    kinds = np.concatenate([space.kinds, np.full(extra, Kind.COVARIATE)])
    time, in_time = time_modes(times, observed, _time_knots(len(observed), sizes, progress))
    given = sizes.knots or sizes.boundary_knots or sizes.time_knots
    full = full_tensor(kinds, time, _GIVEN_COEFFICIENTS if given else _AUTOMATIC_COEFFICIENTS)
    fewer = "Ask for fewer knots, or leave out the smallest islands."
    check_limit(full.widths.sum(), options.MOST_COEFFICIENTS, "coefficients", fewer)
    check_limit(len(sample.rows) * len(kinds), options.MOST_BASIS_VALUES, "areas × knots", fewer)
    rows = space.at(sample.places, sample.islands, extra, progress)
    rows[:, len(space.kinds) :] = terms.matrix
    _describe(space, full, sample, progress)
    in_space = np.concatenate([space.roughness, np.zeros(extra)])
    return Basis(space, rows, kinds, full, additive_tensor(kinds, time), in_space, in_time)


def _time_knots(periods: int, sizes: Sizes, progress: Progress) -> int:
    if sizes.time_knots > periods > 1:
        progress.info(f"There are {periods} periods with data, so time gets {periods} knots.")
    return min(sizes.time_knots or int(np.clip(4 + periods // 3, 6, 14)), periods)


def _describe(space: Space, tensor: Tensor, sample: Sample, progress: Progress) -> None:
    films, islets = list(space.films.values()), space.count(Kind.ISLET)
    if films:
        loops = sum(film.mesh.shore.owner.max() + 1 for film in films)
        progress.info(
            f"Islands with a surface of their own: {len(films)}. Interior knots: "
            f"{space.count(Kind.INTERIOR):,}. Boundary knots: "
            f"{space.count(Kind.BOUNDARY) + loops:,}; loops: {loops}. Knots in time: "
            f"{len(tensor.widths)}. Coefficients: {tensor.widths.sum():,}. The equations were "
            f"solved on a grid of {films[0].mesh.cell:,.5g} m."
        )
    if len(tensor.widths) > 2 and tensor.widths[-1] < len(space.kinds) - islets:
        progress.info("To save time, the quicker changes over time are mapped in less detail.")
    sizes = sample.land.areas
    if (empty := 1 - sizes[np.unique(sample.islands)].sum() / sizes.sum()) > 0.01:
        progress.info(
            f"Islands without a centroid or a point make up {empty:.0%} of the land. There the "
            "surface has the value of the area that they belong to, or else the average."
        )
    if not islets:
        return
    on_islets = (~np.isin(sample.islands, list(space.films))).sum()
    trend = " and a trend" * (len(tensor.widths) > 1)
    text = (
        f"Islands with too few areas for a surface: {islets:,}, with {on_islets:,} of the "
        f"{len(sample.rows):,} areas. Each gets a level{trend}, shrunk towards the whole."
    )
    if on_islets > len(sample.rows) / 2:
        progress.warn(f"{text} If the areas are not islands, give a boundary that encloses them.")
    else:
        progress.info(text)
