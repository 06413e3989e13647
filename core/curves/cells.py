"""The cells that ordered centres cut a graph into, held as sets of bits.

An area belongs to the centre that is the fewest borders away, and to the earlier one in a tie.
So every cell is connected. A list of centres is padded with `Territory.n`, which stands for none.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from ..arrays import Bools, Ints
from ..neighbours.graph import Graph
from ..progress import Progress

_WORD = 32


class Territory:
    """The distances of a graph, for at most `most` centres.

    A claim on an area is distance × `stride` + the centre's place in the order, and the least
    claim wins. `claims` holds them for the first place, with rows padded to whole words.
    """

    def __init__(self, graph: Graph, most: int, progress: Progress) -> None:
        self.graph, self.n, self.most = graph, graph.n, most
        self.n_parts, self.part = graph.components()
        self.stride = 1 << most.bit_length()
        roots = np.unique(self.part, return_index=True)[1]
        radius = csgraph.dijkstra(graph.weights, indices=roots, unweighted=True, min_only=True)
        self.far = (2 * int(radius.max()) + 2) * self.stride
        kind = np.int16 if self.far + self.stride < 2**15 else np.int32
        self.claims = np.full((self.n + 1, -(-self.n // _WORD) * _WORD), self.far, kind)
        batch = max(10**7 // (self.n + graph.weights.nnz), 1) // 10 + 1
        for start in range(0, self.n, batch):
            progress.update(start / self.n)
            rows = np.arange(start, min(start + batch, self.n))
            steps = csgraph.dijkstra(graph.weights, indices=rows, unweighted=True)
            self.claims[rows, : self.n] = np.minimum(steps * self.stride, self.far)
        self.everything = pack(np.arange(self.claims.shape[1]) < self.n)

    def winning_claims(self, centres: Ints) -> Ints:
        """For lists of centres, the least claim on each area; `far` − 1 if no centre reaches it."""
        claims: Ints = self.claims[centres.T]
        claims += np.arange(centres.shape[1], dtype=claims.dtype)[:, None, None]
        return claims.min(axis=0, initial=self.far - 1)

    def labels(self, centres: Ints) -> Ints:
        """The place of each area's centre: (lists, areas)."""
        return self.winning_claims(centres)[:, : self.n] & (self.stride - 1)

    def cells(self, winning: Ints, count: int) -> Ints:
        """The sets of the first `count` centres: (lists, count, words)."""
        places = np.arange(count, dtype=winning.dtype)[:, None]
        return pack((winning & (self.stride - 1))[:, None] == places)

    def members(self, sets: Ints) -> Bools:
        """Sets as masks over the areas."""
        return np.unpackbits(sets.view(np.uint8), axis=-1, count=self.n).view(bool)

    def random_centres(self, count: int, rng: Any) -> Ints:
        """A padded list of `count` centres, with one at least in each separate part."""
        shuffled = rng.permutation(self.n)
        first = np.unique(self.part[shuffled], return_index=True)[1]
        chosen = np.append(shuffled[first], np.delete(shuffled, first)[: count - len(first)])
        return np.append(rng.permutation(chosen), np.full(self.most - count, self.n))

    def tiling(self, size: int, reach: int, rng: Any) -> tuple[Ints, Ints]:
        """Cut the areas into blocks of `size`, each scattered over about `reach` nearby areas.

        Returns the blocks, padded like centres, and the block of each area.
        """
        left, order = rng.permutation(self.n), []
        while len(left):
            nearest = np.argsort(self.claims[left[0], left], kind="stable")[:reach]
            order.append(rng.permutation(left[nearest]))
            left = np.delete(left, nearest)
        blocks = np.concatenate([*order, np.full(-self.n % size, self.n)]).reshape(-1, size)
        home = np.zeros(self.n + 1, dtype=np.intp)
        home[blocks] = np.arange(len(blocks))[:, None]
        return blocks, home


def pack(masks: Bools) -> Ints:
    """Masks, whose last axis is a whole number of words long, as sets."""
    return (
        np.packbits(masks.ravel())
        .view(np.uint32)
        .reshape(*masks.shape[:-1], masks.shape[-1] // _WORD)
    )
