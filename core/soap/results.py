"""A fitted soap film."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, spread
from ..errors import InputError
from ..progress import Progress
from .checks import BasisCheck
from .covariates import Effect, labels
from .design import Tensor, penalties
from .families import Family
from .film import Kind
from .fitting import Data, Model, State, fit_model
from .space import make_space
from .surface import Surface
from .trends import Trends, simulate_trends

_MOST_RESIDUAL_KNOTS = 600


@dataclass(frozen=True)
class SoapFilm:
    """Arrays are areas by periods, in the order given, with NaN for an area that was not used."""

    times: Floats
    labels: tuple[str, ...]
    observed: Floats
    """The values, or their rates if there is an exposure."""
    fit: Floats
    """The surface with any covariates, without the area's own effect."""
    lo: Floats
    hi: Floats
    deviance_residuals: Floats
    area_effect: Floats
    """One per area, NaN if not fitted. Under a log link, fit × exp(effect) is the area's own."""
    family: str
    power: float
    dispersion: float
    area_sd: float
    """Of the areas' lasting levels, as a share of the mean under a log link."""
    carry_over: float
    """The correlation of the remaining noise between consecutive periods."""
    deviance_explained: float
    edf: float
    bic: float
    bic_additive: float
    """Of one map plus one curve over time; NaN with a single period."""
    edf_additive: float
    effects: tuple[Effect, ...]
    basis: tuple[BasisCheck, ...]
    neighbour_likeness: float
    """Moran's I of the areas' mean residuals."""
    surface: Surface = field(repr=False)
    rows: Ints = field(repr=False)
    """The areas that were used, in the order of the arrays below and of those in `surface`."""
    _space: Floats = field(repr=False)
    _variance: Floats = field(repr=False)
    _trend_weights: Floats = field(repr=False)

    @property
    def used(self) -> Bools:
        """Which areas have a fit."""
        return np.isfinite(self.fit[:, 0])

    @property
    def residuals(self) -> Floats:
        """Observed minus fit."""
        return self.observed - self.fit

    def trends(self, zones: Any = None, seed: int = 1, progress: Progress | None = None) -> Trends:
        """The average fit of the whole, and of each zone if `zones` names one for each area."""
        names = np.full(len(self.fit), "") if zones is None else labels(zones)
        if len(names) != len(self.fit):
            raise InputError(f"There are {len(names):,} zones for {len(self.fit):,} areas.")
        cells = self.observed[self.rows], self._variance, self._trend_weights
        told = progress or Progress()
        return simulate_trends(self.surface, self._space, *cells, names[self.rows], seed, told)

    def residual_smooth(self, progress: Progress | None = None) -> Floats:
        """Each area's mean deviance residual, smoothed with more knots than the fit had."""
        told, surface = progress or Progress(), self.surface
        means = np.nanmean(self.deviance_residuals[self.rows], axis=1, keepdims=True)
        if not means.std():
            return spread(means[:, 0], self.rows, len(self.fit))
        knots = min(2 * surface.space.count(Kind.INTERIOR), len(means), _MOST_RESIDUAL_KNOTS)
        space = make_space(
            surface.land, surface.places, surface.islands, knots, 0, told.part(0, 0.6)
        )
        tensor = Tensor(np.ones((1, 1)), np.array([len(space.kinds)]))
        model = Model(tensor, penalties(tensor, space.kinds, space.roughness, np.zeros(1)))
        rows = space.at(surface.places, surface.islands)
        data = Data(means, np.ones_like(means), np.zeros(1), rows)
        smooth = fit_model(data, model, State(Family("gaussian", 0)), told.part(0.6, 1), 1.0)
        return spread(smooth.mean[:, 0], self.rows, len(self.fit))
