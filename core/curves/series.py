"""The data as the model sees them: departures from the common curve, in units of the noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..neighbours.graph import Graph
from .haar import haar, level_starts
from .noise import Spacing

_MOST_PILOT_PAIRS = 20_000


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
    values: Floats, covariates: Floats, times: Floats, graph: Graph, persistent: bool
) -> Series:
    """Centre and scale `values` (n, T; NaN is a gap) and `covariates` (n, p − 1, T).

    Every area and every period has at least one value.
    """
    observed = ~np.isnan(values)
    cells = covariates.transpose(1, 0, 2)[:, observed]
    units = cells.std(axis=1)
    standard = (covariates - cells.mean(axis=1)[:, None]) / units[:, None]
    design = np.concatenate([np.ones_like(values)[:, None], standard], axis=1)
    design = np.where(observed[:, None], design, 0.0)

    common, slopes, departures = _common_part(np.where(observed, values, 0.0), design, observed)
    spread = float(np.sqrt(np.mean(departures[observed] ** 2)))
    size = float(np.abs(values[observed]).max()) or 1.0
    if spread < 1e-12 * size:
        # All curves are the same, and what is left is rounding.
        departures, spread = np.zeros_like(departures), 1e-12 * size
    persistence, noise = _pilot(departures / spread, observed, times, graph, persistent)
    unit = spread * noise
    departures = departures / unit
    spacing = Spacing.of(observed, times)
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
        persistent and len(times) > 1,
        persistence,
    )


def _common_part(values: Floats, design: Floats, observed: Bools) -> tuple[Floats, Floats, Floats]:
    """The curve and the slopes that all areas share, and the departures from them."""
    covariates = design[:, 1:].transpose(1, 0, 2)
    within = covariates - covariates.sum(axis=1, keepdims=True) / observed.sum(axis=0)
    centred = values - values.sum(axis=0) / observed.sum(axis=0)
    slopes = np.zeros(0)
    if len(covariates):
        slopes = np.linalg.lstsq(within[:, observed].T, centred[observed], rcond=1e-8)[0]
    rest = values - np.tensordot(slopes, covariates, 1)
    # Allowing each area its level keeps the curve from jumping when a high area has a gap.
    levels = np.zeros((len(values), 1))
    for _ in range(1 if observed.all() else 30):
        common = ((rest - levels) * observed).sum(axis=0) / observed.sum(axis=0)
        levels = (((rest - common) * observed).sum(axis=1) / observed.sum(axis=1))[:, None]
        levels -= levels.mean()
    return common, slopes, (rest - common) * observed


def _pilot(
    departures: Floats, observed: Bools, times: Floats, graph: Graph, persistent: bool
) -> tuple[float, float]:
    """The persistence and the standard deviation of the errors, before any cluster is known.

    Most neighbours share a cluster, so the difference between their curves is mostly error.
    """
    first, second, _ = graph.pairs()
    rows = np.flatnonzero((observed[first] & observed[second]).any(axis=1))
    rows = rows[:: len(rows) // _MOST_PILOT_PAIRS + 1]
    if not len(rows):
        return 0.5 * persistent, 1.0
    both = observed[first[rows]] & observed[second[rows]]
    differences = (departures[first[rows]] - departures[second[rows]]) * both / np.sqrt(2)
    persistence = 0.0
    if persistent and len(times) > 1:
        size = (differences**2).sum(axis=1) / both.sum(axis=1)
        alike = size <= np.quantile(size, 0.8) * (1 + 1e-9)
        adjacent = (both[:, 1:] & both[:, :-1])[alike]
        now, before = differences[alike, 1:][adjacent], differences[alike, :-1][adjacent]
        correlation = 2 * (now @ before) / (now @ now + before @ before + 1e-12)
        persistence = float(np.clip(correlation, 0.05, 0.995))
    new = Spacing.of(both, times).whiten(differences, persistence)
    variances = (new**2).sum(axis=1) / both.sum(axis=1)
    return persistence, max(float(np.sqrt(np.median(variances))), 1e-3)


def _slab(white: Floats, observed: Bools, terms: int) -> Floats:
    """Clusters are expected to differ as much as areas do at each level, and no less than noise."""
    basis, levels = haar(white.shape[1])
    energy = np.mean((white @ basis) ** 2, axis=0) / observed.mean()
    by_level = np.add.reduceat(energy, level_starts(levels)) / np.bincount(levels)
    # No single area shows a covariate's effect. It could explain all, and is probably smooth.
    effect = energy.sum() / 4.0**levels
    return np.maximum([by_level[levels], *[effect] * (terms - 1)], 1.0)
