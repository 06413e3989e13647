"""The Epanechnikov kernel in the plane, and ways to sum over it without a full weight matrix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..progress import Progress

CELLS_PER_RADIUS = 8
# An adaptive kernel would grow without end where the data stop.
WIDEST = 2.5
_BLOCK_WEIGHTS = 500_000
_BLOCK_TARGETS = 256
_HALF = 2**30


def normal_reference(count: int) -> float:
    """Silverman's bandwidth for a bivariate Epanechnikov kernel, in standard deviations."""
    return 2.40 * count ** (-1 / 6)


def cell_codes(points: Floats) -> Ints:
    """One integer for the small square that holds each whitened point."""
    index = np.rint(points * CELLS_PER_RADIUS).clip(1 - _HALF, _HALF - 1).astype(np.int64) + _HALF
    return index[..., 0] * (2 * _HALF) + index[..., 1]


def cell_centres(codes: Ints) -> Floats:
    return (np.stack(np.divmod(codes, 2 * _HALF), axis=-1) - _HALF) / CELLS_PER_RADIUS


@dataclass(frozen=True)
class Cells:
    """Whitened points sorted into squares: c holds `members[first[c] : first[c] + count[c]]`."""

    centres: Floats
    count: Ints
    first: Ints
    members: Ints

    @classmethod
    def of(cls, points: Floats) -> Cells:
        codes = cell_codes(points)
        members = np.argsort(codes, kind="stable")
        occupied, first, count = np.unique(codes[members], return_index=True, return_counts=True)
        return cls(cell_centres(occupied), count, first, members)

    def within(self, cells: Ints) -> tuple[Ints, Ints]:
        """All points of the given cells, and for each the place of its cell among those."""
        count = self.count[cells]
        place = np.repeat(np.arange(len(cells)), count)
        rank = np.arange(len(place)) - (count.cumsum() - count)[place]
        return self.members[self.first[cells][place] + rank], place

    def pick(self, cells: Ints, rng: np.random.Generator) -> Ints:
        """One point at random from each of the given cells."""
        return self.members[self.first[cells] + rng.integers(self.count[cells])]


@dataclass(frozen=True)
class Kernel:
    """The weight max(0, 1 - d'S⁻¹d / h²), which is 1 - |d|² between whitened points.

    The first whitened coordinate depends on the first original one alone. `points` are the
    whitened observations. `typical` is their geometric mean density, or None for a fixed kernel.
    """

    bandwidth: float
    centre: Floats
    whitening: Floats
    points: Floats
    cells: Cells
    typical: float | None = None

    @classmethod
    def around(cls, points: Floats, covariance: Floats, bandwidth: float) -> Kernel:
        centre = points.mean(axis=0)
        whitening = np.tril(np.linalg.inv(np.linalg.cholesky(covariance))).T / bandwidth
        whitened = (points - centre) @ whitening
        return cls(bandwidth, centre, whitening, whitened, Cells.of(whitened))

    def whiten(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.whitening

    def adapted(self, progress: Progress) -> Kernel:
        pilot = self.density(self.cells.centres, progress)
        typical = np.exp(np.average(np.log(pilot), weights=self.cells.count))
        return replace(self, typical=float(typical))

    def density(self, targets: Floats, progress: Progress) -> Floats:
        """The fixed kernel's total weight at whitened targets, from the cells' counts."""
        total = np.zeros(len(targets))
        for rows, columns, weights in weight_blocks(targets, self.cells.centres):
            progress.check()
            total[rows] = weights @ self.cells.count[columns]
        return total

    def reach(self, targets: Floats, progress: Progress) -> Floats:
        """The radius at whitened targets: 1, or the square-root law that evens out the weight."""
        if self.typical is None:
            return np.ones(len(targets))
        relative = self.density(targets, progress) / self.typical
        return np.maximum(relative, WIDEST**-2) ** -0.5


def fit_kernel(starts: Floats, bandwidth: float, adaptive: bool, progress: Progress) -> Kernel:
    """The kernel for vectors that start at `starts`; a bandwidth of 0 is the normal reference."""
    if not (bandwidth == 0 or 1e-3 <= bandwidth <= 1e6):
        raise InputError(
            "The bandwidth is in standard deviations and must lie between 0.001 and a million. "
            "Try 0.5, or 0 to choose one."
        )
    covariance = np.cov(starts.T)
    spread = np.sqrt(np.diag(covariance))
    if spread[0] < 1e-9:
        raise InputError(
            "All areas have the same value in the periods where moves start, so they share one "
            "point of the scatter plot. Choose values that differ between areas, or a shorter lag."
        )
    if spread[1] < 1e-9 or abs(covariance[0, 1]) > (1 - 1e-9) * spread.prod():
        raise InputError(
            "The neighbours' average follows exactly from each area's own value, as when every "
            "area neighbours every other. Give each area fewer neighbours."
        )
    first, third = np.quantile(starts[:, 0], [0.25, 0.75])
    if bandwidth == 0 and spread[0] > 3 * (third - first) > 0:
        progress.warn(
            f"Outliers (up to {starts[:, 0].max():.3g} times the average) widen the kernel so much "
            "that it blurs the differences between the other areas. Leave them out, or choose a "
            "smaller bandwidth."
        )
    if bandwidth == 0:
        bandwidth = normal_reference(len(starts))
        progress.info(f"Bandwidth: {bandwidth:.3f} standard deviations, the normal reference.")
    kernel = Kernel.around(starts, covariance, float(bandwidth))
    return kernel.adapted(progress) if adaptive else kernel


def weight_blocks(
    targets: Floats, points: Floats, reach: Floats | None = None
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield (rows of targets, rows of points, their weights) for all pairs that can have weight.

    Targets are taken a tile at a time, so that each block is small, dense and mostly in reach.
    A target is in one block at most, and in none if no point is near its tile.
    """
    if not len(targets):
        return
    radius = np.ones(len(targets)) if reach is None else reach
    by_first = np.argsort(points[:, 0], kind="stable")
    across, up = points[by_first, 0], points[by_first, 1]
    # With few points the cost is in the number of blocks, not in their size.
    tiles = np.floor(targets / max(1.0, np.sqrt(20_000 / len(points))))
    order = np.lexsort(tiles.T)
    for tile in np.split(order, np.flatnonzero(np.diff(tiles[order], axis=0).any(axis=1)) + 1):
        low = (targets[tile] - radius[tile, None]).min(axis=0)
        high = (targets[tile] + radius[tile, None]).max(axis=0)
        left, right = np.searchsorted(across, [low[0], high[0]])
        near = left + np.flatnonzero((up[left:right] > low[1]) & (up[left:right] < high[1]))
        if not len(near):
            continue
        near_across, near_up, columns = across[near], up[near], by_first[near]
        size = int(np.clip(_BLOCK_WEIGHTS // len(near), 32, _BLOCK_TARGETS))
        for start in range(0, len(tile), size):
            rows = tile[start : start + size]
            weights = np.square(targets[rows, :1] - near_across)
            weights += np.square(targets[rows, 1:] - near_up)
            weights *= -1 / radius[rows, None] ** 2
            weights += 1
            yield rows, columns, np.maximum(weights, 0, out=weights)
