"""Whether the basis is large enough for the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..progress import Progress
from .film import Kind
from .fitting import Data, Fit

_NEIGHBOURS = 4
_CRAMPED = 0.7
_CLEAR = 3.0
_ALIKE = 0.1


@dataclass(frozen=True)
class BasisCheck:
    """One part of the basis: how much of it is used, and whether it is too small."""

    part: str
    size: int
    edf: float
    too_small: bool


def neighbour_likeness(places: Floats, islands: Ints, residuals: Floats) -> float:
    """Moran's I of the areas' `residuals` among their nearest neighbours on the same island."""
    centred = residuals - residuals.mean()
    nearest = cKDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))[1]
    pairs = (islands[nearest] == islands[:, None]) & (nearest != np.arange(len(places))[:, None])
    if not pairs.any() or not centred.any():
        return 0.0
    return float((centred[:, None] * centred[nearest])[pairs].mean() / centred.var())


def check_basis(
    data: Data, fit: Fit, kinds: Ints, likeness: float, progress: Progress
) -> tuple[BasisCheck, ...]:
    """A part is too small when the fit uses most of it and still leaves a pattern behind."""
    function, mode = fit.model.tensor.index
    edf, count = fit.solution.edf, len(data.values)
    patterned = likeness > max(_ALIKE, _CLEAR * np.sqrt(2 / (_NEIGHBOURS * count)))
    checks = []
    for kind, part, parameter in (
        (Kind.INTERIOR, "interior", "KNOTS"),
        (Kind.BOUNDARY, "boundary", "BOUNDARY_KNOTS"),
    ):
        own = edf[(kinds[function] == kind) & (mode == 0)]
        if len(own):
            small = bool(patterned and own.mean() > _CRAMPED)
            checks.append(BasisCheck(part, len(own), float(own.sum()), small))
            if small:
                progress.warn(
                    f"The {part} basis is too small for the data: the fit uses {own.sum():.0f} of "
                    f"its {len(own):,} degrees of freedom, and neighbours still have similar "
                    f"residuals. Raise {parameter} to see finer detail."
                )
    if mode.any():
        own, small = edf[function == 0], _misses_periods(data, fit)
        checks.append(BasisCheck("time", len(own), float(own.sum()), small))
        if small:
            progress.warn(
                f"The time basis is too small for the data: with {len(own)} knots, whole periods "
                "lie above or below the fit. Raise TIME_KNOTS to follow them."
            )
    return tuple(checks)


def _misses_periods(data: Data, fit: Fit) -> bool:
    """Whether the periods' mean residuals differ by far more than chance."""
    filled = data.seen.any(axis=0)
    spare = filled.sum() - fit.model.tensor.time.shape[1]
    if spare < 1:
        return False
    residuals, weights = fit.state.family.working(data.values, fit.mean, data.weights)
    if fit.model.persistent:
        residuals = residuals - np.average(residuals, axis=1, weights=weights)[:, None]
    spread = (weights * residuals**2).sum() / data.seen.sum()
    between = ((weights * residuals).sum(axis=0)[filled] ** 2 / weights.sum(axis=0)[filled]).sum()
    return bool(between > spread * max(spare + 5 * np.sqrt(2 * spare), 0.02 * data.seen.sum()))
