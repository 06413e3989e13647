"""The t test of a correlation, and corrections for making many of them."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtr

from ..arrays import Floats


def t_test(r: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The statistic and the two-sided p-value of correlations among `size` observations."""
    freedom = np.where(size > 2, size - 2, np.nan)
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(freedom / (1 - r * r))
    return t, 2 * stdtr(freedom, -np.abs(t))


def bonferroni(p: Floats) -> Floats:
    """P-values that bound the chance of any false finding. NaN is no test."""
    return np.minimum(p * np.isfinite(p).sum(), 1)


def benjamini_hochberg(p: Floats) -> Floats:
    """P-values that bound the expected share of false findings. NaN is no test."""
    count = int(np.isfinite(p).sum())
    descending = np.argsort(p)[:count][::-1]
    adjusted = np.full(len(p), np.nan)
    adjusted[descending] = np.minimum.accumulate(p[descending] * count / np.arange(count, 0, -1))
    return adjusted
