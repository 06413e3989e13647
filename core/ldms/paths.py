"""Simulated futures: each step draws, for each area, one of the moves observed near it."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..progress import Progress
from .kernel import Cells, Kernel, normal_reference, weight_blocks
from .space import MoranSpace, Movements

_NEAREST = 30
_BATCH = 1_000_000

# Takes relative values, (areas, paths), and returns them moved, and the vectors that moved them.
Step = Callable[[Floats], "tuple[Floats, Ints]"]


def simulate(
    start: Floats, vectors: Movements, step: Step, steps: int, paths: int, progress: Progress
) -> Floats:
    """(areas, paths): the relative values after `steps` lags.

    A move that would take a value below zero is made in proportion instead: the value shrinks by
    the factor by which the observed one did. Every step ends by dividing by the mean.
    """
    before, after = vectors.start[:, 0], vectors.start[:, 0] + vectors.move[:, 0]
    factor = np.divide(after, before, out=np.zeros(len(after)), where=before > 0).clip(0, 1)
    final = np.empty((len(start), paths))
    batch = max(1, _BATCH // len(start))
    for first in range(0, paths, batch):
        values = np.tile(start[:, None], min(batch, paths - first))
        for done in range(steps):
            progress.update((first + values.shape[1] * done / steps) / paths)
            moved, drawn = step(values)
            moved = np.where(moved < 0, values * factor[drawn], moved)
            moved = np.where(moved.any(axis=0), moved, values)
            values = moved / moved.mean(axis=0)
        final[:, first : first + batch] = values
    return final


def _draw_columns(weights: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """For each entry of `rows`, a column drawn in proportion to that row of `weights`."""
    running = weights.cumsum(axis=1)
    running /= running[:, -1:]
    running += np.arange(len(weights))[:, None]
    # Staying clear of both ends keeps rounding from carrying a draw into the next row.
    chance = rng.uniform(1e-9, 1 - 1e-9, len(rows))
    return np.searchsorted(running.ravel(), rows + chance) - rows * weights.shape[1]


class SpatialStep:
    """Draws moves by the kernel's weights at each area's position in Moran space.

    Positions are rounded to an eighth of the kernel's radius, wherever they lie, so neither the
    lattice nor its range affects the forecast. A position with fewer than `least` vectors in reach
    has left the data, and draws evenly from the `nearest` that start closest to it: one or two
    vectors would make its future look certain. `strayed` counts those draws for each area.
    """

    def __init__(
        self,
        space: MoranSpace,
        vectors: Movements,
        kernel: Kernel,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._weights, self._moves, self._kernel = space.weights, vectors.move[:, 0], kernel
        self._rng, self._progress = rng, progress
        self._cells, self._starts = cKDTree(kernel.cells.centres), cKDTree(kernel.points)
        self.nearest = int(np.clip(len(vectors) // 4, 3, _NEAREST))
        self.least = self.nearest // 3
        self.strayed = np.zeros(len(space.rows), dtype=np.int64)

    def __call__(self, values: Floats) -> tuple[Floats, Ints]:
        kernel, cells, rng = self._kernel, self._kernel.cells, self._rng
        positions = np.column_stack([values.ravel(), (self._weights @ values).ravel()])
        occupied = Cells.of(kernel.whiten(positions))
        targets = occupied.centres
        reach = kernel.reach(targets, self._progress)
        astray = self._astray(targets, reach)
        near, far = np.flatnonzero(~astray), np.flatnonzero(astray)

        drawn = np.empty(len(positions), dtype=np.int64)
        for rows, columns, weights in weight_blocks(targets[near], cells.centres, reach[near]):
            self._progress.check()
            place, row = occupied.within(near[rows])
            cell = columns[_draw_columns(weights * cells.count[columns], row, rng)]
            drawn[place] = cells.pick(cell, rng)
        for block in _blocks(far):
            self._progress.check()
            place, row = occupied.within(block)
            nearest = self._starts.query(targets[block], self.nearest)[1]
            drawn[place] = nearest[row, rng.integers(self.nearest, size=len(row))]
            self.strayed += np.bincount(place // values.shape[1], minlength=len(values))
        drawn = drawn.reshape(values.shape)
        return values + self._moves[drawn], drawn

    def _astray(self, targets: Floats, reach: Floats) -> Bools:
        distances = []
        for block in _blocks(targets):
            self._progress.check()
            to_start = self._starts.query(block, [self.least])[0][:, 0]
            # Draws go by cell, and a start within reach may lie in a cell whose centre is not.
            distances.append(np.maximum(to_start, self._cells.query(block)[0]))
        return np.concatenate(distances) >= reach * (1 - 1e-9)


def _blocks(items: Floats) -> list[Floats]:
    return [items[first : first + 20_000] for first in range(0, len(items), 20_000)]


class StochasticKernelStep:
    """Draws from Quah's stochastic kernel: the next value given the present one, and no space.

    The joint density of the two is Silverman's adaptive Gaussian estimate, with the kernel shaped
    by their covariance. A round kernel would make persistent series forget their level too fast.
    """

    def __init__(self, vectors: Movements, rng: np.random.Generator, progress: Progress) -> None:
        self._before, self._moves = vectors.start[:, 0], vectors.move[:, 0]
        self._rng, self._progress = rng, progress
        # (y, move) is a shear of (y, next y), which a kernel shaped by the covariance ignores.
        pairs = np.column_stack([self._before, self._moves])
        covariance = np.cov(pairs.T)
        self._slope = covariance[0, 1] / covariance[0, 0]
        self._residual = np.sqrt(max(covariance[1, 1] - self._slope * covariance[0, 1], 0))
        covariance[1, 1] += 1e-12 * (covariance[0, 0] + covariance[1, 1])
        self._pilot = Kernel.around(pairs, covariance, normal_reference(len(pairs)))
        cells = self._pilot.cells
        density = self._pilot.density(cells.centres, progress)
        typical = np.exp(np.average(np.log(density), weights=cells.count))
        self._bandwidth = len(pairs) ** (-1 / 6) * np.sqrt(typical / density)
        self._cell_level = cells.centres[:, 0] * self._pilot.bandwidth
        self._spread = np.sqrt(covariance[0, 0])

    def __call__(self, values: Floats) -> tuple[Floats, Ints]:
        cells, rng = self._pilot.cells, self._rng
        held = values.ravel().clip(self._before.min(), self._before.max())
        grain = self._pilot.bandwidth / 16
        standard = (held - self._pilot.centre[0]) / self._spread
        levels, slot = np.unique(np.rint(standard / grain), return_inverse=True)
        cell = np.empty(len(held), dtype=np.int64)
        for first in range(0, len(levels), 64):
            self._progress.check()
            offset = levels[first : first + 64, None] * grain - self._cell_level
            exponent = -0.5 * (offset / self._bandwidth) ** 2
            weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
            chosen = np.flatnonzero((slot >= first) & (slot < first + 64))
            weights *= cells.count / self._bandwidth
            cell[chosen] = _draw_columns(weights, slot[chosen] - first, rng)
        drawn = cells.pick(cell, rng)
        noise = self._bandwidth[cell] * self._residual * rng.standard_normal(len(cell))
        move = self._moves[drawn] + self._slope * (held - self._before[drawn]) + noise
        return values + move.reshape(values.shape), drawn.reshape(values.shape)
