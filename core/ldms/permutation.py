"""Does the expected move of y at a point depend on Wy? A permutation test."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..progress import Progress
from .kernel import CELLS_PER_RADIUS, Kernel, cell_centres, cell_codes
from .space import MoranSpace, Movements, observed_period, spatial_lag


def permute_neighbours(
    points: Floats,
    space: MoranSpace,
    vectors: Movements,
    kernel: Kernel,
    permutations: int,
    matched: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """(points, 2): two-sided p-values, and whether the move lies above (1) or below (-1) chance.

    Each area keeps its series and is given other neighbours.

    The published test deals the series out over the map and compares local means. That empties
    the corners of a clustered scatter plot and fills its thin parts, so the means compared rest
    on very different amounts of data. With `matched`, areas swap whole neighbourhoods with areas
    that began at a similar level, and the statistic is the part of the move that y alone does not
    explain, scaled by the amount of data behind it.
    """
    if not len(points):
        return np.empty((0, 2))
    targets = kernel.whiten(points)
    codes, smoother = _smoother(targets, kernel.reach(targets, progress), progress)
    moves = _unexplained(vectors, kernel) if matched else vectors.move[:, 0]
    start = vectors.start.copy()

    def statistic(lagged: Floats) -> Floats:
        start[:, 1] = lagged[vectors.area, vectors.period]
        known = np.flatnonzero(np.isfinite(start[:, 1]))
        wanted = cell_codes(kernel.whiten(start[known]))
        cell = np.searchsorted(codes, wanted).clip(max=len(codes) - 1)
        cell[codes[cell] != wanted] = len(codes)
        weight = smoother @ np.bincount(cell, minlength=len(codes) + 1)[:-1].astype(float)
        total = smoother @ np.bincount(cell, moves[known], minlength=len(codes) + 1)[:-1]
        weight[weight <= 0] = np.nan
        return total / (np.sqrt(weight) if matched else weight)

    observed = statistic(space.lagged)
    tie = 1e-9 * np.abs(vectors.move[:, 0]).mean()
    strata = _strata(space, rng)
    members = np.argsort(strata, kind="stable")
    below, above = np.zeros((2, len(points)))
    counted = np.zeros(len(points))
    for done in range(permutations):
        progress.update(done / permutations)
        if matched:
            lagged = np.empty_like(space.lagged)
            lagged[members] = space.lagged[np.argsort(strata + rng.random(len(strata)))]
        else:
            dealt = rng.permutation(len(strata))
            lagged = np.empty_like(space.lagged)
            lagged[dealt] = spatial_lag(space.weights, space.relative[dealt])
        permuted = statistic(lagged)
        counted += np.isfinite(permuted)
        below += permuted <= observed + tie
        above += permuted >= observed - tie
    p_values = np.minimum(2 * (np.minimum(below, above) + 1) / (counted + 1), 1)
    tested = np.isfinite(observed) & (counted > 0)
    return np.where(tested[:, None], np.column_stack([p_values, np.sign(below - above)]), np.nan)


def _strata(space: MoranSpace, rng: np.random.Generator) -> Ints:
    """About √n groups of √n areas by first value, which later moves cannot have influenced."""
    n_areas = len(space.rows)
    first = space.relative[np.arange(n_areas), observed_period(space.relative, last=False)]
    # Areas are ordered by their whole series, so ties must not be left in that order.
    order = np.lexsort([rng.random(n_areas), first.round(9)])
    return np.argsort(order) * int(np.sqrt(n_areas)) // n_areas


def _unexplained(vectors: Movements, kernel: Kernel) -> Floats:
    """Each move of y, less a local linear fit on y alone."""
    level, move = kernel.points[:, 0], vectors.move[:, 0]
    knots, slot = np.unique(np.rint(level * CELLS_PER_RADIUS), return_inverse=True)
    offset = level - knots[slot] / CELLS_PER_RADIUS
    n, x, xx, m, xm = (
        np.bincount(slot, term)
        for term in (np.ones(len(move)), offset, offset**2, move, offset * move)
    )
    sums = np.zeros((5, len(knots)))
    for step in range(1 - CELLS_PER_RADIUS, CELLS_PER_RADIUS):
        other = np.searchsorted(knots, knots + step).clip(max=len(knots) - 1)
        shift = step / CELLS_PER_RADIUS
        shifted = np.array([n, x + shift * n, xx + 2 * shift * x + shift**2 * n, m, xm + shift * m])
        sums += (1 - shift**2) * (knots[other] == knots + step) * shifted[:, other]
    mean_x, mean_xx, mean_m, mean_xm = sums[1:] / sums[0]
    slope = (mean_xm - mean_x * mean_m) / np.maximum(mean_xx - mean_x**2, 1e-9)
    return move - mean_m[slot] - slope[slot] * (offset - mean_x[slot])


def _smoother(targets: Floats, reach: Floats, progress: Progress) -> tuple[Ints, sparse.csr_matrix]:
    """The cells near any target, and their (targets, cells) weights.

    Counting vectors by cell makes a permutation cost one pass over them. The observed data are
    counted in the same way, so the rounding does not affect the test's level.
    """
    half = int(np.ceil(reach.max() * CELLS_PER_RADIUS))
    steps = np.arange(-half, half + 1) / CELLS_PER_RADIUS
    stencil = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
    parts, used = [], np.empty(0, dtype=np.int64)
    for first in range(0, len(targets), 1000):
        progress.check()
        some = slice(first, first + 1000)
        near = cell_centres(cell_codes(targets[some]))[:, None] + stencil
        distance = np.square(near - targets[some, None]).sum(axis=2)
        weights = 1 - distance / reach[some, None] ** 2
        codes = cell_codes(near[weights > 0])
        used = np.union1d(used, codes)
        parts.append((weights[weights > 0], codes, (weights > 0).sum(axis=1)))
    values, codes, lengths = (np.concatenate(part) for part in zip(*parts))
    return used, sparse.csr_matrix(
        (values, np.searchsorted(used, codes), np.append(0, lengths.cumsum())),
        shape=(len(targets), len(used)),
    )
