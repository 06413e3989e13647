"""An orthonormal Haar basis for a series of any length."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints


@lru_cache(maxsize=8)
def haar(length: int) -> tuple[Floats, Ints]:
    """The basis, one function a column from coarse to fine, and the level of each column.

    Level 0 is the constant. Each later function contrasts the two halves of a stretch of periods.
    Halves may differ by one period, which gives the usual basis for a power of two.
    """
    basis = np.zeros((length, length))
    basis[:, 0] = length**-0.5
    levels = [0]
    stretches = [(0, length, 1)]
    for start, stop, level in stretches:
        if stop - start < 2:
            continue
        middle = (start + stop + 1) // 2
        column = basis[:, len(levels)]
        column[start:middle], column[middle:stop] = 1 / (middle - start), -1 / (stop - middle)
        column /= np.linalg.norm(column)
        levels.append(level)
        stretches += [(start, middle, level + 1), (middle, stop, level + 1)]
    return basis, np.array(levels)


def level_starts(levels: Ints) -> Ints:
    """Where each level begins among coefficients that are sorted by level."""
    return np.flatnonzero(np.diff(levels, prepend=-1))
