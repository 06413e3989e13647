"""Moves on ordered centres, made on many replicas at once.

The paper proposes one growth, merge or shift at a time, and nearly all are refused. Here one
centre is lifted off the map and put back by a Gibbs draw among many places, or left out.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from .cache import ScoreCache
from .cells import Territory, pack
from .evidence import choose

# How often a move lifts no centre, and so can only add one.
_GROWTH = 0.25
# Up to this many areas, all are candidates in every move.
_SMALL_MAP = 40


def count_prior(fewest: int, most: int) -> Floats:
    """The prior of 0 to `most` clusters: geometric, (1 − α)^d, averaged over a uniform α."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    powers = ((1 + nodes[:, None]) / 2) ** np.arange(most)
    prior = np.append(0.0, weights @ (powers / powers.sum(axis=1, keepdims=True)))
    prior[:fewest] = 0
    return prior / prior.sum()


def block_size(areas: int) -> int:
    """How many areas a move weighs against each other."""
    return areas if areas <= _SMALL_MAP else 16 if areas <= 1000 else 8


class Replicas:
    """Lists of centres, (replicas, most), each with its `score` and its `power` on the likelihood.

    Every move leaves prior × exp(power × score) as it is.
    """

    cache: ScoreCache
    score: Floats

    def __init__(self, territory: Territory, prior: Floats, centres: Ints, rng: Any) -> None:
        self.territory, self.centres, self._rng = territory, centres, rng
        self.power = np.ones(len(centres))
        self._rows = np.arange(len(centres))
        self._places = np.arange(territory.most)

        areas, counts = territory.n, np.arange(territory.most + 1)
        self._growth = np.where(counts < territory.most, _GROWTH, 0.0)
        with np.errstate(divide="ignore"):
            each_list = np.log(prior) + special.gammaln(areas - counts + 1)
            # By the number of other centres: the prior of a state, times the chance that a move
            # from it lifts just this centre (or none) and offers it just this place.
            self._without = each_list + np.log(self._growth)
            self._with = (each_list + np.log1p(-self._growth))[1:]
        size = block_size(areas)
        reaches = [size, size, 4 * size, areas] * 5 if size < areas else [areas]
        self._tilings = [territory.tiling(size, reach, rng) for reach in reaches]

    def use(self, cache: ScoreCache) -> None:
        """Score by this cache from now on."""
        self.cache = cache
        self.score = self.score_of(self.centres)

    def parts_of(self, centres: Ints) -> Floats:
        """The parts of the score, (2, lists), of lists that reach every area."""
        winning = self.territory.winning_claims(centres)
        return self.cache(self.territory.cells(winning, centres.shape[1])).sum(axis=2)

    def score_of(self, centres: Ints) -> Floats:
        """The score of such lists."""
        return self.cache.integrated(self.parts_of(centres))

    def counts(self) -> Ints:
        """The number of centres in each replica."""
        return (self.centres < self.territory.n).sum(axis=1)

    def relocate(self) -> None:
        """Growth, merge and shift in one: a centre goes to any area of a block, or away.

        The blocks are fixed, so every outcome could have led to the same choice. Each area is
        offered with a random place in the order.
        """
        rng, nowhere, counts = self._rng, self.territory.n, self.counts()
        grows = rng.random(len(counts)) < self._growth[counts]
        place = np.where(grows, counts, self._below(counts))
        lifted, others = self._lift(place)
        remaining = counts - ~grows
        blocks, home = self._tilings[rng.integers(len(self._tilings))]
        block = np.where(grows, rng.integers(len(blocks), size=len(counts)), home[lifted])
        areas = np.column_stack([blocks[block], np.full(len(counts), nowhere)])
        places = (rng.random(areas.shape) * (remaining[:, None] + 1)).astype(np.intp)
        places = np.where(areas == lifted[:, None], place[:, None], places)
        places[:, -1] = remaining
        prior = np.where(areas < nowhere, self._with[remaining, None], -np.inf)
        prior[:, -1] = self._without[remaining] - np.log(len(blocks))
        self._put_back(others, areas, places, prior)

    def reorder(self) -> None:
        """A centre takes any place in the order, which decides who gets the ties."""
        counts = self.counts()
        lifted, others = self._lift(self._below(counts))
        areas, places = np.broadcast_arrays(lifted[:, None], self._places[: counts.max()])
        self._put_back(others, areas, places, np.where(places < counts[:, None], 0.0, -np.inf))

    def switch(self) -> None:
        """Two centres exchange their places in the order, by a Metropolis step."""
        rows, counts = self._rows, self.counts()
        first, second = self._below(counts), self._below(counts)
        proposed = self.centres.copy()
        proposed[rows, first] = self.centres[rows, second]
        proposed[rows, second] = self.centres[rows, first]
        score = self.score_of(proposed[:, : counts.max()])
        taken = self._rng.exponential(size=len(rows)) > self.power * (self.score - score)
        self.centres[taken], self.score[taken] = proposed[taken], score[taken]

    def _below(self, limits: Ints) -> Ints:
        return (self._rng.random(len(limits)) * limits).astype(np.intp)

    def _lift(self, place: Ints) -> tuple[Ints, Ints]:
        """The centre at `place`, and the lists closed up without it."""
        source = self._places + (self._places >= place[:, None])
        others = self.centres[self._rows[:, None], source % len(self._places)]
        others[:, -1] = self.territory.n
        return self.centres[self._rows, place], others

    def _put_back(self, others: Ints, areas: Ints, places: Ints, prior: Floats) -> None:
        """Draw one of the candidates, given by (replicas, candidates) areas and places."""
        scores, allowed = self._candidate_scores(others, areas, places)
        weights = np.where(allowed, prior + self.power[:, None] * scores, -np.inf)
        chosen = self._rows, choose(weights.T, self._rng)
        place = places[chosen][:, None]
        moved_up = others[self._rows[:, None], self._places - (self._places > place)]
        self.centres = np.where(self._places == place, areas[chosen][:, None], moved_up)
        self.score = scores[chosen]

    def _candidate_scores(self, others: Ints, areas: Ints, places: Ints) -> tuple[Floats, Any]:
        """A new centre only takes areas from the others, so few cells need a new score."""
        territory = self.territory
        count = max(int((others < territory.n).sum(axis=1).max()), 1)
        winning = territory.winning_claims(others[:, :count])
        cells = territory.cells(winning, count)
        claims: Ints = territory.claims.take(areas, axis=0)
        claims += places.astype(claims.dtype)[:, :, None]
        taken = pack(claims <= winning[:, None])

        is_centre = np.zeros((len(others), territory.n + 1), bool)
        is_centre[self._rows[:, None], others] = True
        is_centre[:, -1] = False
        unreached = pack(winning == territory.far - 1) & territory.everything
        allowed = ~is_centre[self._rows[:, None], areas]
        if unreached.any():
            allowed &= ~(unreached[:, None] & ~taken).any(axis=2)
        taken *= allowed[:, :, None]

        words = cells.shape[2]
        lost = cells[:, None] & taken[:, :, None]
        changed = np.flatnonzero(lost if words == 1 else lost.any(axis=3))
        candidate = changed // count
        cell = candidate // areas.shape[1] * count + (changed - candidate * count)
        cells, taken = cells.reshape(-1, words), taken.reshape(-1, words)
        shrunk = cells.take(cell, axis=0) ^ lost.reshape(-1, words).take(changed, axis=0)
        found = self.cache(np.concatenate([cells, taken, shrunk]))
        before, new, after = np.split(found, [len(cells), len(cells) + len(taken)], axis=1)
        gains = [np.bincount(candidate, part, len(taken)) for part in after - before.take(cell, 1)]
        parts = (new + gains).reshape(2, *areas.shape)
        parts += before.reshape(2, -1, count).sum(axis=2, keepdims=True)
        return self.cache.integrated(parts), allowed
