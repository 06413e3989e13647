"""Joining neighbouring cells that share a curve.

Cells around centres are compact, so the model needs several to cover a long or bent region.
They are one cluster to the user.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from .cache import ScoreCache
from .cells import Territory


def join_alike(territory: Territory, centres: Ints, variances: Floats, cache: ScoreCache) -> Ints:
    """Each area's cluster, for lists of centres and their error variances: (lists, areas).

    Neighbouring cells are joined, best pair first, while one curve explains a pair better than two.
    """
    lists, count = centres.shape
    winning = territory.winning_claims(centres)
    cells = territory.cells(winning, count)
    labels = territory.labels(centres)
    first, second, _ = territory.graph.pairs()
    touch = np.zeros((lists, count, count), bool)
    touch[np.arange(lists)[:, None], labels[:, first], labels[:, second]] = True
    touch |= touch.transpose(0, 2, 1)
    cluster = np.tile(np.arange(count, dtype=labels.dtype), (lists, 1))
    open_lists = np.arange(lists)
    while len(open_lists):
        position, one, other = np.nonzero(np.triu(touch[open_lists], 1))
        row = open_lists[position]
        pair = cells[row, one], cells[row, other]
        occam, explained = cache(pair[0] | pair[1]) - cache(pair[0]) - cache(pair[1])
        gains = np.zeros((len(open_lists), count * count))
        # The data alone decide, so the penalty that a join would save does not count.
        gains[position, one * count + other] = (
            occam + explained / variances[row] - cache.rules.penalty
        )
        joins = gains.max(axis=1) > 0
        open_lists = row = open_lists[joins]
        one, other = np.divmod(gains[joins].argmax(axis=1), count)
        cells[row, one] |= cells[row, other]
        touch[row, one] |= touch[row, other]
        touch[row, :, one] |= touch[row, :, other]
        touch[row, other] = touch[row, :, other] = False
        cluster[row] = np.where(cluster[row] == other[:, None], one[:, None], cluster[row])
    return np.take_along_axis(cluster, labels, axis=1)
