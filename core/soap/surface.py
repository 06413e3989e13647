"""The fitted surface anywhere on the land."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..progress import Progress
from .design import Tensor
from .families import Family
from .land import Land, owners
from .space import Space

_POINTS_AT_ONCE = 50_000
_CELLS_ON_LAND = 60_000
_MOST_CELLS = 1_500_000


@dataclass(frozen=True)
class Grid:
    """The surface at the centres of square cells: `values` is (T, len(y), len(x))."""

    x: Floats
    y: Floats
    values: Floats


@dataclass(frozen=True)
class Surface:
    """The surface of each period, with any covariates at their averages.

    An island without data has the value of the area that it is a part of, or else the average.
    """

    land: Land
    space: Space
    tensor: Tensor
    family: Family
    offset: float
    coefficients: Floats
    covariance: Floats
    places: Floats
    islands: Ints
    """Of the areas that were used, as are `places` and `shapes`."""
    shapes: Any
    spread: Floats
    """For each period, the variance of the linear predictor over the areas."""

    def at(self, points: ArrayLike, progress: Progress | None = None) -> Floats:
        """The surface (m, T) at (m, 2) points, on the scale of the data; NaN off the land."""

        def predictor(rows: Floats) -> Floats:
            return self.offset + self.tensor.predict(rows, self.coefficients)

        return self.family.mean(self._evaluate(points, predictor, 0, progress or Progress()))

    def standard_error(self, points: ArrayLike, progress: Progress | None = None) -> Floats:
        """The standard error of `at`, on the scale of the data."""
        told = progress or Progress()

        def variance(rows: Floats) -> Floats:
            return self.tensor.variance(rows, self.covariance, told)

        error = np.sqrt(self._evaluate(points, variance, self.spread, told))
        return error * self.at(points, told) if self.family.logarithmic else error

    def cell_size(self) -> float:
        """A round cell size that shows all the detail there is."""
        box, periods = np.ptp(self.land.bounds, axis=0).prod(), len(self.tensor.time)
        most = min(_MOST_CELLS, 10 * _MOST_CELLS / periods)
        rough = np.sqrt(max(self.land.areas.sum() / _CELLS_ON_LAND, box / most))
        sizes = 10 ** np.floor(np.log10(rough)) * np.array([1, 1.5, 2, 2.5, 4, 5, 7.5, 10])
        return float(sizes[sizes >= rough * (1 - 1e-9)][0])

    def grid(self, cell: float | None = None, progress: Progress | None = None) -> Grid:
        """The surface on a grid over the land."""
        cell = cell or self.cell_size()
        x, y = (np.arange(low + cell / 2, high + cell, cell) for low, high in self.land.bounds.T)
        values = self.at(np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2), progress)
        return Grid(x, y, values.T.reshape(-1, len(y), len(x)))

    def _evaluate(
        self, points: ArrayLike, of: Callable[[Floats], Floats], unknown: Any, progress: Progress
    ) -> Floats:
        """Apply `of` to the functions at each film's sites, and interpolate between them."""
        places = np.array(points, dtype=float).reshape(-1, 2)
        islands = self.land.island_at(places, progress)
        owner = np.where(islands >= 0, self._owners[islands], -1)
        adopted = owner >= 0
        places[adopted], islands[adopted] = (
            self.places[owner[adopted]],
            self.islands[owner[adopted]],
        )
        result = np.full((len(places), len(self.tensor.time)), np.nan)
        spare = self.tensor.widths[0] - len(self.space.kinds)
        for island, film in self.space.films.items():
            here = np.flatnonzero(islands == island)
            if len(here):
                parts = np.array_split(film.values, len(film.values) // 4096 + 1)
                sites = np.concatenate([of(self.space.on_film(island, x, spare)) for x in parts])
                for some in np.array_split(here, len(here) // _POINTS_AT_ONCE + 1):
                    progress.check()
                    result[some] = film.mesh.interpolation(places[some]) @ sites
        flat = np.flatnonzero((islands >= 0) & ~np.isin(islands, list(self.space.films)))
        small, which = np.unique(islands[flat], return_inverse=True)
        for first in range(0, len(small), 4096):
            batch = small[first : first + 4096]
            levels = of(self.space.at(np.zeros((len(batch), 2)), batch, spare))
            levels[~np.isin(batch, self.islands)] += unknown
            inside = (which >= first) & (which < first + len(batch))
            result[flat[inside]] = levels[which[inside] - first]
        return result

    @cached_property
    def _owners(self) -> Ints:
        found = owners(self.land, self.shapes)
        found[self.islands] = -1
        return found
