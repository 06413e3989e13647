"""How weight falls with distance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Floats

TIE = 1e-9
"""Distances that differ by less than this share are equal."""
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Kernel:
    """A weight as a function of u, the distance over the bandwidth."""

    weight: Callable[[Floats], Floats]
    reach: float
    """The u beyond which the weight is zero or negligible."""
    polynomial: tuple[tuple[int, int], ...] = ()
    """Below u = 1, the weight as pairs of a power of u and its factor, if it is a polynomial."""


def _compact(u: Floats, power: int) -> Floats:
    # Products, because numpy's general power is many times slower.
    inside = np.where(u < 1 - TIE, 1 - (u * u if power == 2 else u * u * u), 0.0)
    return inside * inside if power == 2 else inside * inside * inside


KERNELS = {
    "bisquare": Kernel(lambda u: _compact(u, 2), 1, ((0, 1), (2, -2), (4, 1))),
    "tricube": Kernel(lambda u: _compact(u, 3), 1, ((0, 1), (3, -3), (6, 3), (9, -1))),
    "gaussian": Kernel(
        lambda u: np.exp(np.maximum(-0.5 * u * u, -700)), math.sqrt(-2 * math.log(_NEGLIGIBLE))
    ),
    "exponential": Kernel(lambda u: np.exp(np.maximum(-u, -700)), -math.log(_NEGLIGIBLE)),
}


def relative(distances: Floats, bandwidths: Floats) -> Floats:
    """Distances over bandwidths. A bandwidth of zero holds just the points at that very place."""
    return distances / np.maximum(bandwidths, 1e-30)
