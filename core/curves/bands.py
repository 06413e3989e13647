"""The curves of the central clusters, back on the scale of the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..progress import Progress
from ..transforms import Transform
from .consensus import overlaps
from .results import Curves
from .sampler import Draws, Sampler


def central_curves(
    sampler: Sampler,
    draws: Draws,
    central: Ints,
    transform: Transform,
    exposure: Floats | None,
    covariates: Sequence[str],
    periods: Bools,
    progress: Progress,
) -> Curves:
    """In each draw, a central cluster's curve is the mean of the curves that its areas have.

    So the band holds the doubt about borders too. `periods` marks those that were fitted.
    """
    series, territory = sampler.series, sampler.territory
    sizes = np.bincount(central)
    averaged = []
    for centres, curves in zip(np.concatenate(draws.centres), np.concatenate(draws.curves)):
        progress.check()
        shared = overlaps(territory.labels(centres[None])[0], central, territory.most)
        averaged.append(np.tensordot(shared / sizes[:, None], curves, 1))
    drawn = series.unit * np.array(averaged)
    drawn[:, :, 0] += series.common
    drawn[:, :, 1:] += series.slopes[:, None]

    observed = series.spacing.observed
    design = _cluster_means(series.design, observed, central)
    drawn[:, :, 0] = (drawn * design).sum(axis=2)
    drawn[:, :, 1:] /= series.covariate_units[:, None]
    typical = None
    if exposure is not None:
        # The transform is linear in the rate that one event makes, so the mean is harmonic.
        inverse = 1 / np.where(observed, exposure, np.inf)
        typical = 1 / _cluster_means(inverse[:, None], observed, central)[:, 0]
    drawn[:, :, 0] = transform.inverse(drawn[:, :, 0], typical)

    lo, hi = np.quantile(drawn, [0.025, 0.975], axis=0)
    mean = drawn.mean(axis=0)
    first, last = mean[:, 0, 0], mean[:, 0, -1]
    change = np.full(len(sizes), np.nan)
    np.divide(
        100 * (last - first), np.abs(first), out=change, where=(first != 0) & (periods.sum() > 1)
    )
    full = np.full((3, *mean.shape[:2], len(periods)), np.nan)
    # Where nearly all draws are a rate of zero, the mean can lie above the upper quantile.
    full[..., periods] = mean, np.minimum(lo, mean), np.maximum(hi, mean)
    return Curves(("mean", *covariates), full[0], full[1], full[2], change)


def _cluster_means(values: Floats, observed: Bools, central: Ints) -> Floats:
    """Means of (areas, terms, periods), zero in gaps. An empty period gets the mean of all."""
    members = (central == np.arange(central.max() + 1)[:, None]).astype(float)
    sums, counts = np.tensordot(members, values, 1), (members @ observed)[:, None]
    overall = sums.sum(axis=2, keepdims=True) / counts.sum(axis=2, keepdims=True)
    return np.where(counts > 0, sums / np.maximum(counts, 1), overall)
