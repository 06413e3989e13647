"""A tree of bounding boxes that answers many searches at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..progress import Progress

_FAN_OUT = 4
_BATCH = 20_000

Keep = Callable[[int, Ints, Ints, Ints], Bools]


def _ranges(counts: Ints) -> tuple[Ints, Ints]:
    """Every (k, r) with r < counts[k]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def box_gap(a: Floats, b: Floats) -> Floats:
    """The least distance between boxes, each given as (west, south, east, north) by row."""
    return np.hypot(*np.maximum(np.maximum(a[:2] - b[2:], b[:2] - a[2:]), 0))


def box_span(a: Floats, b: Floats) -> Floats:
    """The greatest distance between boxes."""
    return np.hypot(*np.maximum(a[2:] - b[:2], b[2:] - a[:2]))


class BoxTree:
    """Nested boxes over runs of consecutive items. `boxes[level]` is (4, nodes); 0 is the items.

    The items come in groups of the given `sizes`, and each group has one root.
    """

    def __init__(self, boxes: Floats, sizes: Ints) -> None:
        self._children: list[Ints] = []
        while sizes.max() > 1:
            first = np.flatnonzero(_ranges(sizes)[1] % _FAN_OUT == 0)
            self._children.append(np.append(first, sizes.sum()))
            sizes = -(-sizes // _FAN_OUT)
        corners = zip(self.fold(np.minimum, boxes[:2]), self.fold(np.maximum, boxes[2:]))
        self.boxes = [np.vstack(both) for both in corners]

    @classmethod
    def packed(cls, boxes: Floats) -> tuple[BoxTree, Ints]:
        """One tree over boxes in any order, and which box each of its leaves is."""
        order = cKDTree((boxes[:2] + boxes[2:]).T, leafsize=2).indices
        return cls(boxes[:, order], np.array([len(order)])), order

    def fold(self, combine: Any, values: Any) -> list[Any]:
        """For each level, the items' `values` combined within each node by a ufunc."""
        levels = [values]
        for first in self._children:
            levels.append(combine.reduceat(levels[-1], first[:-1], axis=-1))
        return levels

    def gap(self, level: int, a: Ints, b: Ints) -> Floats:
        """The least distance between the boxes of nodes."""
        return box_gap(self.boxes[level].take(a, axis=1), self.boxes[level].take(b, axis=1))

    def search(
        self, a: Ints, b: Ints, tag: Ints, keep: Keep, progress: Progress, both: bool = True
    ) -> Iterator[tuple[Ints, Ints, Ints]]:
        """From pairs of roots down to batches of pairs of items, each with its roots' `tag`.

        `keep(level, a, b, tag)` says which pairs of nodes are worth opening, and may go by what
        earlier batches showed. Unless `both`, only `b` is a node, and `a` is passed on as it is.
        """
        stack = [(len(self._children), a, b, tag)]
        while stack:
            progress.check()
            level, a, b, tag = stack.pop()
            if len(a) > 8 * _BATCH:
                stack += [(level, a[half::2], b[half::2], tag[half::2]) for half in (0, 1)]
                continue
            kept = np.flatnonzero(keep(level, a, b, tag))
            a, b, tag = a[kept], b[kept], tag[kept]
            if len(a) > _BATCH:
                # Interleaved halves give every tag an early answer, which prunes the other half.
                stack += [(level, a[half::2], b[half::2], tag[half::2]) for half in (0, 1)]
            elif level == 0:
                yield a, b, tag
            elif len(a):
                first = self._children[level - 1]
                wide = first[b + 1] - first[b]
                parent, step = _ranges(wide * (first[a + 1] - first[a] if both else 1))
                down, across = np.divmod(step, wide[parent])
                a = (first[a] if both else a)[parent] + down
                stack.append((level - 1, a, first[b][parent] + across, tag[parent]))
