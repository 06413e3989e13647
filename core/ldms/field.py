"""The lattice, and the kernel estimate of the expected move at any point of Moran space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..errors import InputError, check_limit
from ..progress import Progress
from .kernel import Kernel, weight_blocks
from .space import MoranSpace, Movements

MAX_LATTICE = 200


@dataclass(frozen=True)
class Field:
    """The expected move per time unit at some points; `points` and `move` are (points, 2).

    `move` is NaN where no vector starts within the kernel's reach. `n_vectors` and `n_areas`
    count the vectors that do, and the areas they belong to.
    """

    points: Floats
    move: Floats
    n_vectors: Ints
    n_areas: Ints


def lattice_axis(
    space: MoranSpace, size: int, low: float | None, high: float | None, progress: Progress
) -> Floats:
    """The lattice's coordinates on either axis. By default it spans all but far outliers."""
    if size < 2:
        raise InputError("The lattice needs at least 2 points on each side. The usual size is 50.")
    check_limit(size, MAX_LATTICE, "lattice points on each side", "Use a coarser lattice.")
    values = space.relative[np.isfinite(space.relative)]
    first, third = np.quantile(values, [0.25, 0.75])
    fence = 3 * (third - first) if third - first > 1e-9 else np.inf
    bulk = values[(values >= first - fence) & (values <= third + fence)]
    margin = 0.05 * np.ptp(bulk)
    floor = 0.0 if bulk.min() >= 0 else -np.inf
    automatic = low is None or high is None
    low = max(bulk.min() - margin, floor) if low is None else low
    high = bulk.max() + margin if high is None else high
    if not -1e9 < low < high < 1e9:
        raise InputError(
            f"The range of the axes, {low:g} to {high:g}, must run from a lower to a higher "
            "number. It is in relative values, where 1 is the average: try 0.4 to 1.6."
        )
    if automatic:
        beyond = ((space.relative < low) | (space.relative > high)).any(axis=1)
        outside = f" {space.name(beyond)} reach beyond it, and still count." if beyond.any() else ""
        progress.info(f"Range of both axes: {low:.3g} to {high:.3g} times the average.{outside}")
    return np.linspace(low, high, size)


def lattice_points(axis: Floats) -> Floats:
    """(size², 2), such that a reshape to (size, size) is indexed by y and then by Wy."""
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)


def by_area(vectors: Movements, values: Floats, n_areas: int) -> sparse.csr_matrix:
    """(vectors, areas), holding each vector's value in the column of its area."""
    return sparse.csr_matrix(
        (values, vectors.area, np.arange(len(vectors) + 1)), shape=(len(vectors), n_areas)
    )


def estimate_field(points: Floats, vectors: Movements, kernel: Kernel, progress: Progress) -> Field:
    """The local mean of the moves (the paper's equations 1 to 3), divided by the lag."""
    targets = kernel.whiten(points)
    move = np.full((len(points), 2), np.nan)
    n_vectors = np.zeros(len(points), dtype=np.int64)
    n_areas = np.zeros_like(n_vectors)
    membership = by_area(vectors, np.ones(len(vectors)), int(vectors.area.max()) + 1)
    done = 0
    reach = kernel.reach(targets, progress)
    for rows, columns, weights in weight_blocks(targets, kernel.points, reach):
        total = weights.sum(axis=1, keepdims=True)
        move[rows] = weights @ vectors.move[columns] / np.where(total > 0, total, np.nan)
        n_vectors[rows] = (weights > 0).sum(axis=1)
        n_areas[rows] = (membership[columns].T @ weights.T > 0).sum(axis=0)
        done += len(rows)
        progress.update(done / len(points))
    return Field(points, move / vectors.lag, n_vectors, n_areas)


def lattice_field(axis: Floats, vectors: Movements, kernel: Kernel, progress: Progress) -> Field:
    """The field on the whole lattice, which must have data somewhere."""
    field = estimate_field(lattice_points(axis), vectors, kernel, progress)
    if not field.n_vectors.any():
        low, high = np.quantile(vectors.start, [0.01, 0.99])
        raise InputError(
            f"No lattice point between {axis[0]:g} and {axis[-1]:g} has a movement vector within "
            f"reach. Most relative values lie between {low:.2f} and {high:.2f}: set the range "
            "to cover them, or use a larger bandwidth."
        )
    return field
