"""The paper's growth, merge, shift and switch moves, written plainly, on the same posterior."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from spatial_demog.core.curves.evidence import VARIANCE_SCALE, SpikeSlab
from spatial_demog.core.curves.moves import count_prior

THINNING = 10


class PlainChain:
    """One proposal at a time. As in the plugin, the curves and their priors are integrated out."""

    def __init__(self, series: Any, graph: Any, most: int, start: int, rng: Any) -> None:
        self.evidence, self.rng, self.most = SpikeSlab(series, 0.0), rng, most
        self.steps = csgraph.shortest_path(graph.weights, unweighted=True)
        self.neighbours = [np.flatnonzero(row == 1).tolist() for row in self.steps]
        penalties = np.log(series.count) * np.arange(1, most + 1)
        self.log_prior = np.log(count_prior(1, most)[1:]) - penalties
        self.centres = rng.choice(graph.n, start, replace=False).tolist()
        self.variance = 1.0

    def run(self, iterations: int) -> tuple[Any, Any]:
        """The labels and the log likelihood of every tenth state."""
        labels, log_likelihoods = [], []
        for _ in range(iterations // THINNING):
            self.update_variance()
            score = self.score(self.centres)
            for _ in range(THINNING):
                proposed, log_ratio = self.propose()
                if proposed:
                    new = self.score(proposed)
                    if np.log(self.rng.random()) < new - score + log_ratio:
                        self.centres, score = proposed, new
            labels.append(self.steps[self.centres].argmin(axis=0))
            prior = self.log_prior[len(self.centres) - 1]
            log_likelihoods.append(score - prior + self.evidence.baseline(self.variance))
        return np.array(labels), np.array(log_likelihoods)

    def members(self, centres: list[int]) -> Any:
        return self.steps[centres].argmin(axis=0) == np.arange(len(centres))[:, None]

    def score(self, centres: list[int]) -> float:
        fit = self.evidence.scores(self.members(centres), [self.variance]).sum()
        return fit + self.log_prior[len(centres) - 1]

    def update_variance(self) -> None:
        evidence = self.evidence
        explained = evidence.draw(self.members(self.centres), self.variance, self.rng)[2]
        scale = VARIANCE_SCALE + (evidence.squares - explained) / 2
        self.variance = scale / self.rng.gamma(evidence.variance_shape)

    def propose(self) -> tuple[list[int], float]:
        """New centres, or none, and the log ratio of the proposals and the priors of centres."""
        centres, pick, move = list(self.centres), self.rng.integers, self.rng.random()
        if move < 0.4:
            if len(centres) == self.most:
                return [], 0.0
            free = [area for area in range(len(self.steps)) if area not in centres]
            centres.insert(pick(len(centres) + 1), free[pick(len(free))])
        elif move < 0.8:
            del centres[pick(len(centres))]
        elif move < 0.9:
            before = self.room(centres)
            place = list(before)[pick(len(before))]
            centres[place] = before[place][pick(len(before[place]))]
            after = self.room(centres)
            return centres, np.log(
                len(before) * len(before[place]) / len(after) / len(after[place])
            )
        else:
            first, second = pick(len(centres), size=2)
            centres[first], centres[second] = centres[second], centres[first]
        return centres, 0.0

    def room(self, centres: list[int]) -> dict[int, list[int]]:
        """The free neighbours of each centre that has any."""
        free = ([area for area in self.neighbours[c] if area not in centres] for c in centres)
        return {place: areas for place, areas in enumerate(free) if areas}
