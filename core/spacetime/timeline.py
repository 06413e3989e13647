"""Periods counted in steps, so that even and uneven series share one model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Timeline:
    """`steps` is 1, 2, 3, … for an even series. `step` is the usual interval between periods."""

    steps: Floats
    step: float

    @classmethod
    def from_times(cls, times: Floats) -> Timeline:
        """Count ascending times in units of their median interval."""
        intervals = np.diff(times)
        step = float(np.sort(intervals)[(len(intervals) - 1) // 2])
        counts = intervals / step
        whole = np.round(counts)
        # Months and quarters differ in length by a few days, and are still an even series.
        slack = 0.11 if step < 0.6 else 0.01
        if whole.min() >= 1 and np.abs(counts - whole).max() <= slack:
            counts, step = whole, float(intervals.sum() / whole.sum())
        return cls(np.concatenate([[1.0], 1 + np.cumsum(counts)]), step)

    @property
    def even(self) -> bool:
        """Whether all intervals are equal."""
        return bool(np.all(np.diff(self.steps) == 1))

    def future(self, horizon: int) -> Floats:
        """The steps of the next `horizon` periods."""
        return self.steps[-1] + np.arange(1.0, horizon + 1)
