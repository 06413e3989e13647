"""Parallel tempering: hot replicas cross between good partitions, and pass them down.

Swaps alternate between even and odd rungs, and rungs are spaced for equal refusals, after Syed,
Bouchard-Côté, Deligiannidis and Doucet (2022), Journal of the Royal Statistical Society B 84(2).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .moves import Replicas


class Ladders:
    """One ladder for each chain. Replica `chain × rungs + rung` has `powers[rung]`, from 1 down."""

    def __init__(
        self, replicas: Replicas, chains: int, hottest: float, top: float, rng: Any
    ) -> None:
        """Cooling starts at the power `hottest`, and the last rung ends at `top`."""
        self._hottest = hottest
        self.replicas, self._rng = replicas, rng
        self._grid = np.arange(len(replicas.centres)).reshape(chains, -1)
        self.coldest = self._grid[:, 0]
        self.powers = np.geomspace(1, top, self._grid.shape[1])
        self._refused = np.zeros(len(self.powers) - 1)
        self._offered = np.zeros(len(self.powers) - 1)
        self._steps = 0
        self.cool(1)

    def cool(self, done: float) -> None:
        """Set the rungs between all being hot (0) and having their own powers (1)."""
        powers = self.powers**done * self._hottest ** (1 - done)
        self.replicas.power = np.tile(powers, len(self._grid))
        self._refused[:] = self._offered[:] = 0

    def step(self) -> None:
        """Move every replica, and offer swaps between rungs."""
        self._steps += 1
        self.replicas.relocate()
        if self._steps % 4 == 0:
            self.replicas.reorder()
        elif self._steps % 8 == 2:
            self.replicas.switch()
        self._swap(self._steps % 2)

    def respace(self) -> None:
        """Move the rungs so that swaps are refused equally often, going by those since `cool`."""
        refusals = self._refused / np.maximum(self._offered, 1)
        # Refusals level off at one. For Gaussian scores this is the distance behind them.
        distances = special.erfinv(np.minimum(refusals, 0.999))
        barrier = np.append(0, np.cumsum(distances + 0.03))
        even = np.linspace(0, barrier[-1], len(barrier))
        self.powers = np.exp(np.interp(even, barrier, np.log(self.powers)))
        self.cool(1)

    def _swap(self, parity: int) -> None:
        replicas = self.replicas
        colder, hotter = self._grid[:, parity:-1:2], self._grid[:, parity + 1 :: 2]
        loss = (replicas.power[colder] - replicas.power[hotter]) * (
            replicas.score[colder] - replicas.score[hotter]
        )
        chance = np.exp(-np.maximum(loss, 0))
        self._refused[parity::2] += (1 - chance).sum(axis=0)
        self._offered[parity::2] += len(chance)
        taken = self._rng.random(chance.shape) < chance
        order = self._grid.flatten()
        order[colder[taken]], order[hotter[taken]] = hotter[taken], colder[taken]
        replicas.centres, replicas.score = replicas.centres[order], replicas.score[order]
