"""Numbering the areas so that their neighbour matrix is a narrow band."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Ints, restore_order


def bandwidth(weights: sparse.csr_matrix, order: Ints) -> int:
    """How far apart two neighbours can be when the areas stand in `order`."""
    cells, place = weights.tocoo(), restore_order(order)
    return int(np.abs(place[cells.row] - place[cells.col]).max(initial=0))


def band_order(weights: sparse.csr_matrix) -> Ints:
    """An order of the areas that keeps neighbours close, by Cuthill and McKee's method."""
    _, component = csgraph.connected_components(weights, directed=False)
    best = csgraph.reverse_cuthill_mckee(weights, symmetric_mode=True).astype(np.intp)
    # The band depends on where the search starts, and its square is the cost of every iteration.
    main = component[best] == np.bincount(component).argmax()
    for start in best[main][:: max(int(main.sum()) // 60, 1)]:
        order = best.copy()
        order[main] = csgraph.breadth_first_order(weights, start, return_predecessors=False)
        if bandwidth(weights, order) < bandwidth(weights, best):
            best = order
    return best
