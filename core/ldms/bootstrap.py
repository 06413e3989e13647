"""Is the expected move at a point different from zero? Two bootstrap tests."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..progress import Progress
from .field import by_area
from .kernel import Kernel, weight_blocks
from .space import MoranSpace, Movements


def flip_areas(
    points: Floats,
    space: MoranSpace,
    vectors: Movements,
    kernel: Kernel,
    replicates: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """(points, 2) p-values from a wild bootstrap that reverses all moves of an area at once.

    A reversed area also reverses its part in its neighbours' moves of Wy. The estimate's numerator
    is thus a sum of one share per area, and each replicate is that sum with random signs.
    Where the areas behind a point are hit by the same shocks, the replicates are widened to match.
    """
    n_areas = len(space.rows)
    sources = [by_area(vectors, vectors.move[:, 0], n_areas), _lagged_sources(space, vectors)]
    membership = by_area(vectors, np.ones(len(vectors)), n_areas)
    shocks = _shocks(space)
    signs = rng.integers(2, size=(n_areas, replicates), dtype=np.int8).astype(np.float32) * 2 - 1
    targets = kernel.whiten(points)
    p_values = np.full((len(points), 2), np.nan)
    done = 0
    reach = kernel.reach(targets, progress)
    for rows, columns, weights in weight_blocks(targets, kernel.points, reach):
        by_vector = np.ascontiguousarray(weights.T)
        owners, own = _sum_by_area(membership[columns], by_vector)
        influences = (owners, own), _sum_by_area(space.weights[owners], own)
        for direction, (influential, influence) in enumerate(influences):
            areas, shares = _sum_by_area(sources[direction][columns], by_vector)
            # The margin counts a replicate that equals the estimate, in single precision.
            observed = np.abs(shares.sum(axis=0)) - 1e-5 * np.abs(shares).sum(axis=0)
            observed /= np.sqrt(_design_effect(influence, shocks[influential]))
            replicated = np.abs(shares.T.astype(np.float32) @ signs[areas])
            as_large = (replicated >= observed[:, None]).sum(axis=1)
            p_values[rows, direction] = (as_large + 1) / (replicates + 1)
        done += len(rows)
        progress.update(done / len(points))
    return p_values


def _sum_by_area(parts: sparse.csr_matrix, weights: Floats) -> tuple[Ints, Floats]:
    """The areas that have a column in `parts`, and `parts.T @ weights` for those alone."""
    used = np.bincount(parts.indices, minlength=parts.shape[1]) > 0
    renumbered = (parts.data, (used.cumsum() - 1)[parts.indices], parts.indptr)
    return np.flatnonzero(used), sparse.csc_matrix(renumbered, (used.sum(), len(weights))) @ weights


def _shocks(space: MoranSpace) -> Floats:
    """(areas, periods - 2): changes in each area's rate of change, which a drift hardly enters."""
    periods = np.arange(len(space.times))
    return np.nan_to_num(np.diff(space.changes(periods[:-1], periods[1:]) / np.diff(space.times)))


def _design_effect(influence: Floats, shocks: Floats) -> Floats:
    """How many times more a weighted sum of the areas' shocks varies than if they were unrelated.

    `influence` is (areas, points). The ratio is noisy in a short series, and is discounted there.
    """
    together = np.square(shocks.T @ influence).sum(axis=0)
    apart = np.square(shocks).sum(axis=1) @ np.square(influence)
    ratio = np.divide(together, apart, out=np.ones(len(apart)), where=apart > 0)
    return np.maximum(ratio / (1 + 3 / max(shocks.shape[1], 1)), 1)


def _lagged_sources(space: MoranSpace, vectors: Movements) -> sparse.csr_matrix:
    """(vectors, areas): what each neighbour adds to the vector's move of Wy."""
    sources = space.weights[vectors.area]
    vector = np.repeat(np.arange(len(vectors)), np.diff(sources.indptr))
    change = vectors.changes[sources.indices, vectors.pair[vector]]
    present = np.bincount(vector, sources.data * np.isfinite(change))
    moving = vectors.move[vector, 1] != 0
    sources.data = sources.data * np.nan_to_num(change) * moving / present[vector]
    return sources


def resample_vectors(
    points: Floats,
    vectors: Movements,
    kernel: Kernel,
    replicates: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """(points, 2) p-values from the published bootstrap (equation 4), with the kernel held fixed.

    It draws vectors as if they were independent. A replicate without data at a point is not
    counted there.
    """
    count = len(vectors)
    targets = kernel.whiten(points)
    reach = kernel.reach(targets, progress)
    tally = np.zeros((3, len(points), 2))
    batch = max(1, 40_000_000 // count)
    for first in range(0, replicates, batch):
        drawn = np.empty((min(batch, replicates - first), count), dtype=np.uint8)
        for replicate in drawn:
            progress.check()
            replicate[:] = np.bincount(rng.integers(count, size=count), minlength=count)
        drawn = np.ascontiguousarray(drawn.T)
        done = 0
        for rows, columns, weights in weight_blocks(targets, kernel.points, reach):
            times = drawn[columns].astype(float)
            has_data = weights @ times > 0
            for direction in range(2):
                total = (weights * vectors.move[columns, direction]) @ times
                for kind, found in enumerate([has_data, total <= 0, total >= 0]):
                    tally[kind, rows, direction] += (found & has_data).sum(axis=1)
            done += len(rows)
            progress.update((first + drawn.shape[1] * done / len(points)) / replicates)
    counted, below, above = tally
    return np.minimum(2 * np.minimum(below, above) / np.where(counted > 0, counted, np.nan), 1)
