"""How the noise depends on an area's size: its variance falls as exposure to some power.

The paper takes the power as 0. For pure counts it is 1, and real rates lie in between.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .rates import carried

_LEAST_AREAS = 8
# Successive changes correlate at -0.5 in pure noise, and not at all in a random walk.
_LEAST_REVERSAL = 0.25


def area_sizes(exposure: Floats) -> Floats:
    """Each area's usual exposure, from (areas, periods, groups)."""
    return carried(np.where(exposure > 0, exposure, np.nan)).mean(axis=(1, 2))


def reliability(sizes: Floats, power: float) -> Floats:
    """Relative precisions, scaled so that delta2 remains the mean of the areas' noise variances."""
    relative = (sizes / sizes.max()) ** power
    return relative * np.mean(1 / relative)


def noise_power(values: Floats, sizes: Floats) -> float:
    """The power from 0 to 1 by which the noise falls with size; 0 unless that is clear.

    Second differences remove an area's level and trend, and leave mostly noise.
    """
    changes = np.diff(values, axis=1)
    # What all areas share is no noise. Where no area has a change, any median will do.
    changes -= np.nanmedian(np.where(np.isnan(changes).all(axis=0), 0, changes), axis=0)
    before, after = changes[:, :-1], changes[:, 1:]
    bends = (after - before) ** 2
    squares, counts = np.nansum(bends, axis=(1, 2)), np.isfinite(bends).sum(axis=(1, 2))
    rough = squares > 0
    if rough.sum() < _LEAST_AREAS or np.ptp(np.log(sizes[rough])) < 0.1:
        return 0.0
    # A stock, such as a population, is rougher in small areas too, but its changes last.
    if np.nansum(before * after) > -_LEAST_REVERSAL * np.nansum(before**2 + after**2) / 2:
        return 0.0
    size, roughness = np.log(sizes[rough]), np.log(squares[rough] / counts[rough])
    (slope, _), covariance = np.polyfit(size, roughness, 1, w=np.sqrt(counts[rough]), cov=True)
    clear = -slope > max(3 * np.sqrt(covariance[0, 0]), 0.1)
    return min(round(-float(slope), 2), 1.0) if clear else 0.0
