"""The cubic splines along a shore and through time.

Both are given as modes: functions that are orthogonal, and whose roughness (the integral of the
squared second derivative) adds up. Their penalty matrices are then diagonal.
"""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh, null_space

from ..arrays import Floats


def cyclic_modes(positions: Floats, length: float, size: int) -> tuple[Floats, Floats]:
    """A cyclic spline on `size` even knots: its modes at `positions`, and their roughness.

    The first mode is 1. The square of each other integrates to 1 around the loop.
    """
    step = length / size
    # Even knots make both matrices circulant, so the modes have sines and cosines at the knots.
    order = np.arange(size)
    frequency = 2 * np.pi * ((order + 1) // 2) / size
    waves = np.cos(np.outer(order, frequency) - np.pi / 2 * ((order % 2 == 0) & (order > 0)))
    cosines = np.cos(np.outer(frequency, np.arange(4)))
    square = step * cosines @ np.array([2416, 2382, 240, 2]) / 5040
    curvature = cosines @ np.array([16, -18, 0, 2]) / (6 * step**3)
    waves[:, 1:] /= np.sqrt(square * (waves**2).sum(axis=0))[1:]
    knot, past = np.divmod(positions / step, 1)
    left = 1 - past
    pieces = (left**3, 4 - 3 * past**2 * (1 + left), 4 - 3 * left**2 * (1 + past), past**3)
    values = np.zeros((len(positions), size))
    for shift, piece in enumerate(pieces, -1):
        values += piece[:, None] / 6 * waves[(knot.astype(int) + shift) % size]
    return values, curvature / square


def time_modes(times: Floats, observed: Floats, size: int) -> tuple[Floats, Floats]:
    """A natural spline with `size` knots among the `observed` times: modes and their roughness.

    The first mode is 1 and the second a straight line. Each has a mean square of 1.
    """
    if size == 1:
        return np.ones((len(times), 1)), np.zeros(1)
    at, seen = ((each - observed[0]) / np.ptp(observed) for each in (times, observed))
    modes = np.column_stack([np.ones(len(at)), (at - seen.mean()) / seen.std()])
    if size == 2:
        return modes, np.zeros(2)
    knots = np.quantile(seen, np.linspace(0, 1, size))
    spline = CubicSpline(knots, np.eye(size), bc_type="natural")
    within = np.clip(at, 0, 1)
    values = spline(within) + (at - within)[:, None] * spline(within, 1)
    # The second derivative is linear between knots, so Simpson's rule is exact for its square.
    widths = np.diff(knots)[:, None]
    ends, middles = spline(knots, 2), spline((knots[:-1] + knots[1:]) / 2, 2)
    penalty = sum(
        each.T @ (share * widths * each)
        for each, share in ((ends[:-1], 1 / 6), (middles, 4 / 6), (ends[1:], 1 / 6))
    )
    basis = spline(seen)
    curved = null_space(np.vander(seen, 2).T @ basis)
    basis = basis @ curved
    roughness, vectors = eigh(curved.T @ penalty @ curved, basis.T @ basis / len(seen))
    bends = values @ curved @ vectors
    bends *= np.where(bends[0] < 0, -1, 1)
    return np.column_stack([modes, bends]), np.concatenate([[0, 0], np.abs(roughness)])
