"""Weighted sums of x and y, and what follows from them.

Sums are stacked on the first axis in the order 1, x, y, x², y², xy.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

# A variance below this share of the mean square is what rounding leaves of a constant.
_ROUNDING = 1e-13
_SMALLEST_VARIANCE = 1e-30


def terms(x: Floats, y: Floats) -> Floats:
    """The six products, to be weighted and summed."""
    return np.stack([np.ones_like(x), x, y, x * x, y * y, x * y])


def correlation(sums: Floats) -> Floats:
    """Pearson's coefficient; NaN where either variable is constant."""
    _, _, variance_x, variance_y, covariance = _central(sums)
    return np.clip(covariance / np.sqrt(variance_x * variance_y), -1, 1)


def intercept(sums: Floats) -> Floats:
    """The value at x = 0 of the regression of y on x; the mean of y where x is constant."""
    mean_x, mean_y, variance_x, _, covariance = _central(sums)
    return mean_y - np.nan_to_num(covariance / variance_x) * mean_x


def _central(sums: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    x, y, xx, yy, xy = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
    return x, y, _variance(x, xx), _variance(y, yy), xy - x * y


def _variance(mean: Floats, square: Floats) -> Floats:
    variance: Floats = square - mean * mean
    return np.where(variance > _ROUNDING * square + _SMALLEST_VARIANCE, variance, np.nan)
