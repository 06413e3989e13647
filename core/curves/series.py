"""The data as the model sees them: departures from the common curve, in units of the noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..neighbours.graph import Graph
from .haar import haar, level_starts
from .noise import Spacing
from .pilot import first_guess


@dataclass(frozen=True)
class Series:
    """n areas by T periods, with p terms: the constant and the covariates.

    The value of a cell is `common` + `slopes` · covariates + `unit` × `departures`.
    `design` (n, p, T) holds ones and the standardised covariates. It and `departures` are zero
    in a gap. `slab` (p, T) is the least prior variance of a wavelet coefficient that is not zero,
    as a multiple of the error variance (λ). `persistence` is a first guess.
    """

    departures: Floats
    design: Floats
    spacing: Spacing
    times: Floats
    common: Floats
    slopes: Floats
    covariate_units: Floats
    unit: float
    slab: Floats
    persistent: bool
    persistence: float

    @cached_property
    def count(self) -> int:
        """The number of observed cells."""
        return int(self.spacing.observed.sum())

    @cached_property
    def full_spacing(self) -> Spacing:
        """The spacing of one area without gaps."""
        return Spacing.of(np.ones((1, len(self.times)), bool), self.times)

    @cached_property
    def is_orthogonal(self) -> bool:
        """Whether the data say something separate about each wavelet coefficient."""
        return self.design.shape[1] == 1 and self.count == self.departures.size


def prepare(
    values: Floats,
    covariates: Floats,
    times: Floats,
    graph: Graph,
    persistent: bool,
    exposure: Floats | None = None,
) -> Series:
    """Centre and scale `values` (n, T; NaN is a gap) and `covariates` (n, p − 1, T).

    Every area and every period has at least one value. With each area's typical `exposure`, small
    areas may be noisier than large ones.
    """
    observed = ~np.isnan(values)
    cells = covariates.transpose(1, 0, 2)[:, observed]
    units = cells.std(axis=1)
    standard = (covariates - cells.mean(axis=1)[:, None]) / units[:, None]
    design = np.concatenate([np.ones_like(values)[:, None], standard], axis=1)
    design = np.where(observed[:, None], design, 0.0)

    values, persistent = np.where(observed, values, 0.0), persistent and len(times) > 1

    departures = _common_part(values, design, observed * 1.0)[2]
    spread = float(np.sqrt(np.mean(departures[observed] ** 2)))
    # If all curves are the same, what is left is rounding.
    rounding = 1e-12 * (float(np.abs(values).max()) or 1.0)
    scale = (spread > rounding) / max(spread, rounding)
    pilot = first_guess(departures * scale, observed, times, graph, persistent, exposure)
    common, slopes, departures = _common_part(values, design, observed * pilot.precision[:, None])
    unit, persistence = max(spread, rounding) * pilot.noise, pilot.persistence
    departures *= scale / pilot.noise
    spacing = Spacing.of(observed, times, pilot.precision)
    slab = _slab(spacing.whiten(departures, persistence), observed, design.shape[1])
    return Series(
        departures,
        design,
        spacing,
        times,
        common,
        slopes,
        units,
        unit,
        slab,
        persistent,
        persistence,
    )


def _common_part(values: Floats, design: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The curve and the slopes that all areas share, and the departures from them."""
    observed = weights > 0
    shares = weights / weights.sum(axis=0)
    covariates = design[:, 1:].transpose(1, 0, 2)
    slopes = np.zeros(0)
    if len(covariates):
        both = np.concatenate([covariates, values[None]])
        within = (both - (both * shares).sum(axis=1, keepdims=True)) * np.sqrt(weights)
        slopes = np.linalg.lstsq(within[:-1, observed].T, within[-1, observed], rcond=1e-8)[0]
    rest = values - np.tensordot(slopes, covariates, 1)
    # Allowing each area its level keeps the curve from jumping when a high area has a gap.
    levels = np.zeros(len(values))
    for _ in range(1 if observed.all() else 30):
        common = ((rest - levels[:, None]) * shares).sum(axis=0)
        levels = ((rest - common) * observed).sum(axis=1) / observed.sum(axis=1)
        levels -= np.average(levels, weights=weights.sum(axis=1))
    return common, slopes, (rest - common) * observed


def _slab(white: Floats, observed: Bools, terms: int) -> Floats:
    """Clusters are expected to differ as much as areas do at each level, and no less than noise."""
    basis, levels = haar(white.shape[1])
    energy = np.mean((white @ basis) ** 2, axis=0) / observed.mean()
    by_level = np.add.reduceat(energy, level_starts(levels)) / np.bincount(levels)
    # No single area shows a covariate's effect. It could explain all, and is probably smooth.
    effect = energy.sum() / 4.0**levels
    return np.maximum([by_level[levels], *[effect] * (terms - 1)], 1.0)
