"""The correlation of two variables around each area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats
from ..errors import InputError, check_choice, check_limit
from ..progress import Progress
from . import moments, options
from .kernels import KERNELS
from .permutation import Simulated, simulate
from .sample import Sample, usable
from .significance import benjamini_hochberg, bonferroni, t_test
from .windows import Windows

_MOST_PAIRS = 5e9
_MOST_PERMUTED_PAIRS = 1e12


@dataclass(frozen=True)
class Coefficients:
    """One local statistic with its tests. Arrays have a value per area, NaN where there is none."""

    r: Floats
    t: Floats
    p: Floats
    bonferroni: Floats
    benjamini_hochberg: Floats
    variance: float
    """Of `r` over the map."""
    simulated: Simulated
    monte_carlo_p: float
    """Of the hypothesis that the relationship is the same everywhere."""


@dataclass(frozen=True)
class LocalCorrelation:
    """What `local_correlation` finds."""

    lpcc: Coefficients
    """All neighbours count alike."""
    gwpc: Coefficients
    """Nearer neighbours count more."""
    effective_size: Floats
    """Kish's (Σw)²/Σw² of the weights in `gwpc`."""
    bandwidths: Floats
    global_r: float
    global_p: float
    k: int | None
    """None with a fixed distance."""
    kernel: str
    method: str


def local_correlation(
    points: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    k: int = 50,
    distance: float | None = None,
    kernel: str = "bisquare",
    method: str = "pearson",
    p_values: str = "effective",
    permutations: int = 99,
    seed: int = 1,
    names: Sequence[str] = ("x", "y"),
    ids: Sequence[object] | None = None,
    progress: Progress | None = None,
) -> LocalCorrelation:
    """Correlate `x` and `y` around each of the (n, 2) planar `points`.

    A neighbourhood is the `k` nearest points, the point itself among them, or else all within
    `distance`. `names` and `ids` are what messages call the variables and the areas.
    """
    progress = progress or Progress()
    check_choice(kernel, options.KERNELS, "kernel")
    check_choice(method, options.METHODS, "method")
    check_choice(p_values, options.P_VALUES, "kind of p-value")
    check_limit(permutations, options.MOST_PERMUTATIONS, "permutations", "Ask for fewer.")
    sample = usable(
        points,
        x,
        y,
        ranks=method == "spearman",
        limit=options.MOST_AREAS,
        names=names,
        ids=ids,
        progress=progress,
    )
    k = _checked_bandwidth(k, distance, len(sample), progress)
    windows = Windows(sample.points, KERNELS[kernel], k, distance)
    _check_work(windows.pairs(), permutations)

    split = 25 / (25 + permutations)
    sums, squared_weights, inside = _observe(windows, sample.values, progress.part(0, split))
    enough = np.array([sums[0, 0], inside]) >= 3
    local = np.where(enough, moments.correlation(sums), np.nan)
    _explain_gaps(local, enough, sample, names, progress)
    effective_size = sums[0, 1] ** 2 / squared_weights
    sizes = sums[0, 0], effective_size if p_values == "effective" else inside
    simulated = simulate(
        windows, sample.values, enough, permutations, seed, progress.part(split, 1)
    )
    lpcc, gwpc = (_coefficients(sample, *each) for each in zip(local, sizes, simulated))
    global_r = moments.correlation(moments.terms(*sample.values).sum(axis=1))
    return LocalCorrelation(
        lpcc=lpcc,
        gwpc=gwpc,
        effective_size=sample.restore(effective_size),
        bandwidths=sample.restore(windows.bandwidths),
        global_r=float(global_r),
        global_p=float(t_test(global_r, np.array(len(sample)))[1]),
        k=k if distance is None else None,
        kernel=kernel,
        method=method,
    )


def _checked_bandwidth(k: int, distance: float | None, count: int, progress: Progress) -> int:
    if distance is not None:
        if not 0 < distance < np.inf:
            raise InputError("The distance must be above zero. Leave it out to use K instead.")
    elif k < options.FEWEST_NEIGHBOURS:
        raise InputError(
            f"K is {k}, and a correlation needs more neighbours. Raise it to "
            f"{options.FEWEST_NEIGHBOURS} at the very least; 30 or more gives steadier results."
        )
    elif k > count:
        progress.warn(
            f"K is {k:,}, but only {count:,} areas can be used, so every neighbourhood is the "
            "whole map and LPCC is the global coefficient. Lower K for a local result."
        )
    return min(int(k), count)


def _check_work(pairs: float, permutations: int) -> None:
    remedy = "Use a smaller bandwidth, or the bisquare kernel, which reaches less far."
    check_limit(pairs, _MOST_PAIRS, "pairs of neighbours", remedy)
    most = _MOST_PERMUTED_PAIRS // pairs
    check_limit(
        permutations, most, "permutations of these neighbourhoods", f"Ask for fewer. {remedy}"
    )


def _observe(windows: Windows, values: Floats, progress: Progress) -> tuple[Floats, Floats, Floats]:
    """Sums shaped (6, 2, n); and per area its squared weights and its count of inner neighbours."""
    count = values.shape[1]
    sums, squared_weights, inside = np.zeros((6, 2, count)), np.zeros(count), np.zeros(count)
    for rows, blocks in windows.patches(progress):
        for block in blocks:
            # Differences from the area's own values stay exact where a field is nearly constant.
            differences = values[:, None, block.columns] - values[:, rows, None]
            products = moments.terms(*differences).transpose(1, 0, 2)
            sums[:, :, rows] += (products @ block.weights.transpose(1, 2, 0)).transpose(1, 2, 0)
            squared_weights[rows] += (block.weights[1] ** 2).sum(axis=1)
            inside[rows] += block.inside
    return sums, squared_weights, inside


def _explain_gaps(
    local: Floats, enough: Bools, sample: Sample, names: Sequence[str], progress: Progress
) -> None:
    if not enough.any():
        raise InputError(
            "No area has two others within the distance, which is in metres. Raise the distance, "
            "or leave it out to use the K nearest."
        )
    reasons = {
        "fewer than three areas lie within the bandwidth": (~enough).any(axis=0),
        f'"{names[0]}" or "{names[1]}" is constant around them': (enough & np.isnan(local)).any(0),
    }
    for reason, lacking in reasons.items():
        if lacking.any():
            progress.warn(
                f"{lacking.sum():,} of {len(sample):,} areas lack a coefficient because {reason} "
                f"({sample.name(lacking)}). A larger bandwidth would give them one."
            )


def _coefficients(sample: Sample, r: Floats, size: Floats, simulated: Simulated) -> Coefficients:
    t, p = t_test(r, size)
    known = r[np.isfinite(r)]
    variance = float(known.var(ddof=1)) if len(known) > 1 else np.nan
    r, t, p = sample.restore(r), sample.restore(t), sample.restore(p)
    return Coefficients(
        r,
        t,
        p,
        bonferroni(p),
        benjamini_hochberg(p),
        variance,
        simulated,
        simulated.p_value(variance),
    )
