"""The local coefficients at every bandwidth from a few neighbours to the whole map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import InputError, check_choice
from ..progress import Progress
from . import moments, options
from .kernels import KERNELS, TIE, Kernel, relative
from .sample import Sample, usable

SUMMARIES = ("min", "q1", "median", "mean", "q3", "max")

# Every area's widest neighbourhood is the whole map, so the work grows with the square.
_MOST_PAIRS = 150_000_000
_FEWEST_CENTRES = 1_000
_WEIGHTS_AT_ONCE = 100_000


@dataclass(frozen=True)
class BandwidthProfile:
    """What `bandwidth_profile` finds. Arrays have one row per bandwidth."""

    k: Ints
    lpcc: Floats
    """Over the map: minimum, lower quartile, median, mean, upper quartile and maximum."""
    gwpc: Floats
    errors: Floats
    """The root mean squared leave-one-out error of the locally weighted regression of y on x."""
    best_k: int
    """The bandwidth with the least error."""
    global_r: float
    kernel: str


def bandwidth_profile(
    points: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    kernel: str = "bisquare",
    steps: int = 100,
    names: Sequence[str] = ("x", "y"),
    ids: Sequence[object] | None = None,
    progress: Progress | None = None,
) -> BandwidthProfile:
    """Summarise `local_correlation` at `steps` evenly spaced numbers of neighbours."""
    progress = progress or Progress()
    check_choice(kernel, options.KERNELS, "kernel")
    if not 1 <= steps <= options.MOST_STEPS:
        raise InputError(f"The number of steps must be from 1 to {options.MOST_STEPS}.")
    limit = options.MOST_PROFILE_AREAS
    sample = usable(points, x, y, ranks=False, limit=limit, names=names, ids=ids, progress=progress)
    rounded_up = -(-len(sample) * np.arange(1, steps + 1) // steps)
    k = np.unique(rounded_up.clip(options.FEWEST_NEIGHBOURS))
    if len(k) < steps:
        progress.info(f"{len(sample):,} areas allow only {len(k)} different bandwidths.")
    centres = _centres(len(sample), progress)
    local, misses = np.empty((2, len(k), len(centres))), np.empty((len(k), len(centres)))
    for position, centre in enumerate(centres):
        progress.update(position / len(centres))
        local[:, :, position], misses[:, position] = _around(sample, centre, k, KERNELS[kernel])
    gaps = np.isnan(local).any(axis=(0, 2))
    if gaps.any():
        progress.warn(
            f"With up to {k[gaps].max():,} neighbours some areas have no coefficient: a field "
            "is constant around them, or too few neighbours have weight. The summaries skip them."
        )
    errors = np.sqrt((misses**2).mean(axis=1)) * sample.scales[1]
    best_k = int(k[np.argmin(errors)])
    progress.info(f"The leave-one-out error is least with {best_k:,} neighbours.")
    lpcc, gwpc = (np.array([_summary(row) for row in each]) for each in local)
    global_r = float(moments.correlation(moments.terms(*sample.values).sum(axis=1)))
    return BandwidthProfile(k, lpcc, gwpc, errors, best_k, global_r, kernel)


def _centres(count: int, progress: Progress) -> Ints:
    affordable = max(_MOST_PAIRS // count, _FEWEST_CENTRES)
    if count <= affordable:
        return np.arange(count)
    progress.warn(
        f"The profile describes {affordable:,} of the {count:,} areas, spread over the map, each "
        "with all of its neighbours. The extremes over all areas may lie further out."
    )
    return np.linspace(0, count - 1, affordable).round().astype(int)


def _around(sample: Sample, centre: int, k: Ints, kernel: Kernel) -> tuple[Floats, Floats]:
    """One area's LPCC and GWPC, and the error in predicting its y, at each bandwidth."""
    offsets = sample.points - sample.points[centre]
    distances = np.sqrt(offsets[:, 0] ** 2 + offsets[:, 1] ** 2)
    order = np.argsort(distances)
    distances = distances[order] / distances[order[-1]]
    terms = moments.terms(*(sample.values.take(order, axis=1) - sample.values[:, centre, None]))
    bandwidths = distances[k - 1]
    within = np.searchsorted(distances, bandwidths * (1 + TIE), "right")
    inside = np.searchsorted(distances, bandwidths * (1 - TIE), "right")
    plain = _running(terms, within)
    if kernel.polynomial:
        # Such a weight is a sum of powers of the distance, each of which can be summed once.
        scale = np.where(bandwidths > 0, bandwidths, 1)
        step = kernel.polynomial[1][0]
        weighted, powers = np.zeros_like(plain), distances**step
        for power, factor in kernel.polynomial:
            terms = terms * powers if power else terms
            weighted += factor * _running(terms, inside) / scale**power
    else:
        parts = np.array_split(bandwidths, min(len(k) * len(order) // _WEIGHTS_AT_ONCE + 1, len(k)))
        weighted = np.hstack(
            [terms @ kernel.weight(relative(distances, h[:, None])).T for h in parts]
        )
    sums = np.stack([plain, weighted], axis=1)
    local = np.where(np.array([within, inside]) >= 3, moments.correlation(sums), np.nan)
    # The area is the origin of its own sums, so leaving it out only takes away its weight.
    sums[0] -= 1
    equal_weights, kernel_weights = moments.intercept(sums)
    return local, np.where(sums[0, 1] > 1e-9, kernel_weights, equal_weights)


def _running(terms: Floats, ends: Ints) -> Floats:
    """The sums of the first `ends` columns; `ends` are positive and in order."""
    distinct, positions = np.unique(ends, return_inverse=True)
    pieces = np.add.reduceat(terms[:, : distinct[-1]], np.r_[0, distinct[:-1]], axis=1)
    return pieces.cumsum(axis=1)[:, positions]


def _summary(values: Floats) -> list[float]:
    known = values[np.isfinite(values)]
    if not len(known):
        return [np.nan] * len(SUMMARIES)
    least, lower, median, upper, most = np.quantile(known, [0, 0.25, 0.5, 0.75, 1])
    return [least, lower, median, known.mean(), upper, most]
