"""Metropolis-Hastings chains whose proposals do not depend on where the chain is."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..progress import Progress
from .posterior import Posterior
from .proposal import fit_proposal

_BURN_IN = 20
_START_SPREAD = 1.5
_POOR_PROPOSAL = 0.12
_BLOCK_MICROSECONDS = 2e5


class Sampler:
    """Chains over the posterior's points, each with a draw of the coefficients.

    Independent proposals can be evaluated many at a time, which is where the speed comes from.
    If the proposal fits too poorly for that, a step redraws only some of its innovations.
    """

    def __init__(
        self, posterior: Posterior, chains: int, random: np.random.Generator, progress: Progress
    ) -> None:
        self._posterior, self._random, self._chains = posterior, random, chains
        size = len(posterior.start)
        draws = int(np.clip(1e6 / posterior.cost, 30 * size, 120 * size)) + 100
        self._proposal, efficiency = fit_proposal(
            posterior.log_density, posterior.start, draws, random, progress
        )
        # The variance of the log weights is about -log(efficiency); near 2 a step moves most.
        self._redrawn = 1.0
        if efficiency < _POOR_PROPOSAL:
            self._redrawn = float(np.clip(-1.5 / np.log(max(efficiency, 1e-4)), 0.1, 0.6))
        self._innovations = _START_SPREAD * self._proposal.innovations((chains,), random)
        self._state, self._weight = self._evaluate(self._innovations)
        self.accepted = 0
        self.run(_BURN_IN if self._redrawn == 1 else 10 * _BURN_IN, progress.part(1, 1))
        self.accepted = 0

    def run(self, iterations: int, progress: Progress) -> Floats:
        """The next states (chains, iterations, d + P): the point, then the coefficients."""
        block = 1
        if self._redrawn == 1:
            block = max(1, int(_BLOCK_MICROSECONDS / (self._posterior.cost * self._chains)))
        parts = []
        for done in range(0, iterations, block):
            progress.update(done / iterations)
            parts.append(self._advance(min(block, iterations - done)))
        return np.concatenate(parts, axis=1)

    def _evaluate(self, innovations: Floats) -> tuple[Floats, Floats]:
        """The states, and the log ratio of the posterior to the proposal there."""
        points = self._proposal.points(innovations.reshape(-1, innovations.shape[-1]))
        density, coefficients = self._posterior.evaluate(points, self._random)
        states = np.hstack([points, coefficients]).reshape(*innovations.shape[:-1], -1)
        weights = density - self._proposal.log_density(points)
        return states, weights.reshape(innovations.shape[:-1])

    def _advance(self, steps: int) -> Floats:
        innovations = self._proposal.innovations((self._chains, steps), self._random)
        if self._redrawn < 1:
            kept = self._random.random(innovations.shape) > self._redrawn
            innovations = np.where(kept, self._innovations[:, None], innovations)
        states, weights = self._evaluate(innovations)
        slack = self._random.standard_exponential(weights.shape)

        visited = np.zeros(weights.shape, dtype=np.intp)
        for chain in range(self._chains):
            current, at, path = float(self._weight[chain]), 0, []
            offers = zip(weights[chain].tolist(), slack[chain].tolist())
            for step, (offered, allowance) in enumerate(offers, start=1):
                if offered + allowance > current:
                    current, at = offered, step
                    self.accepted += 1
                path.append(at)
            visited[chain], self._weight[chain] = path, current
            if at:
                self._innovations[chain] = innovations[chain, at - 1]
        candidates = np.concatenate([self._state[:, None], states], axis=1)
        result = np.take_along_axis(candidates, visited[:, :, None], axis=1)
        self._state = result[:, -1]
        return result
