"""Missing cells, filled all at once from their distribution given the observed ones.

Filling one cell at a time, or given the effects, would crawl through a long gap in a persistent
series. The joint conditional mean solves a linear system in the missing cells alone, and
conjugate gradients solve it with nothing but products with the complete data's precision.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats
from ..progress import Progress
from .algebra import System

_MOST_STEPS = 300
_MOST_GUIDE_ENTRIES = 1e7


class Gaps:
    """The missing cells of a (groups, periods, areas) array."""

    def __init__(self, missing: Bools, progress: Progress) -> None:
        self.share = float(missing.mean())
        self._progress = progress
        self._area, self._group, self._period = np.nonzero(missing.transpose(2, 0, 1))
        self._cells = (Ellipsis, self._group, self._period, self._area)
        self._guide = sparse.identity(len(self._area), format="csr")

    def tune(self, system: System) -> None:
        """Precondition with each area's own gaps. Any parameters near those in use will do."""
        if not self.share:
            return
        owner = self._area
        if np.sum(np.bincount(owner) ** 2.0) > _MOST_GUIDE_ENTRIES:
            owner = owner * system.model.groups + self._group
        rotation = system.model.rotation
        inverses = []
        for cells in np.split(np.arange(len(owner)), np.flatnonzero(np.diff(owner)) + 1):
            self._progress.check()
            groups, periods = self._group[cells], self._period[cells]
            precision = np.zeros((len(cells), len(cells)))
            for block in system.blocks:
                loadings = rotation[block.rows][:, groups]
                in_time = block.area_precision(self._area[cells[0]])
                precision += loadings.T @ loadings * in_time[np.ix_(periods, periods)]
            inverses.append(np.linalg.inv(precision))
        self._guide = sparse.block_diag(inverses, format="csr")

    def complete(self, system: System, values: Floats) -> Floats:
        """Put the conditional means in the gaps of (draws, groups, periods, areas) `values`."""
        if not self.share:
            return values

        def pull(cube: Floats) -> Floats:
            self._progress.check()
            model = system.model
            return model.rotate(system.precision_times(model.rotate(cube)), back=True)[self._cells]

        values, scratch = values.copy(), np.zeros(values.shape)
        residual = -pull(values)
        direction = (self._guide @ residual.T).T
        # This is about the sum of the squared errors, in conditional standard deviations.
        error = np.sum(residual * direction, axis=1, keepdims=True)
        for _ in range(_MOST_STEPS):
            if error.max() < 1e-5 * len(self._area):
                break
            scratch[self._cells] = direction
            response = pull(scratch)
            length = error / np.maximum(np.sum(direction * response, 1, keepdims=True), 1e-300)
            values[self._cells] += length * direction
            residual -= length * response
            guided = (self._guide @ residual.T).T
            previous, error = error, np.sum(residual * guided, axis=1, keepdims=True)
            direction = guided + error / np.maximum(previous, 1e-300) * direction
        return values

    def impute(self, system: System, values: Floats, rng: np.random.Generator) -> Floats:
        """Put one conditional draw in the gaps of (groups, periods, areas) `values`."""
        if not self.share:
            return values
        simulated = system.model.rotate(system.simulate(1, rng).values, back=True)
        filled = values.copy()
        filled[self._cells] = (simulated + self.complete(system, values - simulated))[0][
            self._cells
        ]
        return filled
