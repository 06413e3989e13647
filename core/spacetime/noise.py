"""How the noise depends on an area's size: its variance falls as exposure to some power.

The paper takes the power as 0. For pure counts it is 1, and real rates lie in between.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .rates import carried

_LEAST_AREAS = 8


def area_sizes(exposure: Floats) -> Floats:
    """Each area's usual exposure, from (areas, periods, groups)."""
    return carried(np.where(exposure > 0, exposure, np.nan)).mean(axis=(1, 2))


def reliability(sizes: Floats, power: float) -> Floats:
    """Relative precisions, scaled so that delta2 remains the mean of the areas' noise variances."""
    relative = (sizes / sizes.max()) ** power
    return relative * np.mean(1 / relative)


def noise_power(values: Floats, sizes: Floats) -> float:
    """The power from 0 to 1 by which the series' roughness falls with size; 0 unless that is clear.

    Second differences remove an area's level and trend, and their median what all areas share.
    """
    bends = np.diff(values, 2, axis=1)
    known = np.isfinite(bends)
    shared = known.any(axis=0)
    bends, known = bends[:, shared], known[:, shared]
    if known.any(axis=1).sum() < _LEAST_AREAS:
        return 0.0
    squares = np.nansum((bends - np.nanmedian(bends, axis=0)) ** 2, axis=1)
    rough = squares > 0
    counts, size = known.sum(axis=1)[rough], np.log(sizes[rough])
    if rough.sum() < _LEAST_AREAS or np.ptp(size) < 0.1:
        return 0.0
    roughness = np.log(squares[rough] / counts)
    (slope, _), covariance = np.polyfit(size, roughness, 1, w=np.sqrt(counts), cov=True)
    clear = -slope > max(3 * np.sqrt(covariance[0, 0]), 0.1)
    return min(round(-float(slope), 2), 1.0) if clear else 0.0
