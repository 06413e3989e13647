"""Scores of clusters, remembered. A sampler meets the same few clusters again and again.

A score depends on the error variance, but is close to a straight line in its inverse: an Occam
term, plus half the explained sum of squares over the variance. Those two *parts* are kept. They
add up over clusters, and the variance can then be integrated out. That matters because few
clusters with large errors and many with small ones are often rival modes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..progress import Progress
from .cells import Territory
from .evidence import VARIANCE_SCALE, Evidence

_ADDRESS_BITS = 20
_BATCH_MICROSECONDS = 10_000


@dataclass(frozen=True)
class Rules:
    """The prior of d cells, each of `min_size` or more: `counts[d]` × exp(−`penalty` × d)."""

    counts: Floats
    penalty: float = 0.0
    min_size: int = 1


class ScoreCache:
    """The parts of scores near one error variance, in a hash table that numpy can search.

    The Occam term includes the penalty, so that hot replicas are free of it too. A cluster that is
    too small loses more for each area it lacks than any fit could gain. So a start that breaks
    the rule is led towards keeping it, and never breaks it again.
    """

    def __init__(
        self,
        territory: Territory,
        evidence: Evidence,
        variance: float,
        rules: Rules,
        progress: Progress,
    ) -> None:
        self.evidence, self.variance, self.rules = evidence, variance, rules
        self.work = 0.0
        self._territory, self._progress = territory, progress
        self._precisions = (1 + np.array([-1, 1]) / np.sqrt(evidence.variance_shape)) / variance
        self._keys = np.zeros(1 << _ADDRESS_BITS, np.uint64)
        self._parts = np.zeros((1 << _ADDRESS_BITS, 2))
        halves = np.random.default_rng(0).integers(2**63, size=(2, len(territory.everything)))
        self._multipliers = halves.astype(np.uint64) * np.uint64(2) + np.uint64(1)

    def __call__(self, sets: Ints) -> Floats:
        """The parts, (2, ...), of sets shaped (..., words)."""
        flat = sets.reshape(-1, sets.shape[-1])
        keys = self._hash(flat)
        addresses = (keys >> np.uint64(64 - _ADDRESS_BITS)).view(np.int64)
        missing = np.flatnonzero(self._keys.take(addresses) != keys)
        # A set whose address was taken lives next door.
        addresses[missing] ^= 1
        missing = missing[self._keys[addresses[missing]] != keys[missing]]
        parts = self._parts.take(addresses, axis=0)
        if len(missing):
            _, first, copies = np.unique(keys[missing], return_index=True, return_inverse=True)
            new = missing[first]
            computed = self._compute(flat[new])
            parts[missing] = computed[copies]
            # A new set takes its own address if that is free or if next door is taken too.
            spare = addresses[new]
            homes = spare ^ ((self._keys[spare ^ 1] == 0) | (self._keys[spare] != 0))
            homes, once = np.unique(homes, return_index=True)
            self._keys[homes], self._parts[homes] = keys[new[once]], computed[once]
        return parts.T.reshape(2, *sets.shape[:-1])

    def variance_scale(self, parts: Floats) -> Floats:
        """The scale of the error variance's inverse gamma posterior, from a partition's parts."""
        return VARIANCE_SCALE + np.maximum(self.evidence.squares / 2 - parts[1], 0)

    def integrated(self, parts: Floats) -> Floats:
        """A partition's score, with the variance integrated out."""
        return parts[0] - self.evidence.variance_shape * np.log(self.variance_scale(parts))

    def _hash(self, sets: Ints) -> Ints:
        """64 bits for each set. The empty set gets 0, and so finds its parts in a new table."""
        mixed = sets * self._multipliers[0]
        if sets.shape[1] == 1:
            return mixed[:, 0]
        mixed ^= mixed >> np.uint64(32)
        return mixed @ self._multipliers[1]

    def _compute(self, sets: Ints) -> Floats:
        self.work += 300 + len(sets) * self.evidence.cost
        batch = int(_BATCH_MICROSECONDS / self.evidence.cost) + 1
        pieces = []
        for start in range(0, len(sets), batch):
            self._progress.check()
            members = self._territory.members(sets[start : start + batch])
            low, high = self.evidence.scores(members, 1 / self._precisions)
            slope = (high - low) / (self._precisions[1] - self._precisions[0])
            sizes = np.count_nonzero(members, axis=1)
            lacking = np.maximum(self.rules.min_size - sizes, 0)
            charge = self.rules.penalty + 1e6 * self.evidence.series.count * lacking
            occam = low - slope * self._precisions[0] - charge
            pieces.append(np.column_stack([occam, slope]) * (sizes > 0)[:, None])
        return np.concatenate(pieces)
