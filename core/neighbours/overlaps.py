"""Telling polygons that overlap along a border from those that overlap at a corner."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..geometry import as_shapely
from ..progress import Progress

# An overlap is a border if it is this many times longer than it is wide ...
_SLIVER_SHAPE = 20
# ... or this long, as a share of the smaller area's width ...
_CORNER_SIZE = 0.1
# ... or this many times longer than the map's slivers are wide, since a corner is where two cross.
_SLIVER_WIDTHS = 5


def overlaps_are_borders(shapes: list[Any], keys: Ints, progress: Progress) -> Bools:
    """For each pair i × n + j, whether the two overlap by more than the tips of their corners."""
    valid: dict[int, Any] = {}
    parts = []
    for pair, key in enumerate(keys.tolist()):
        progress.check()
        rows = divmod(key, len(shapes))
        for row in set(rows).difference(valid):
            shape = as_shapely(shapes[row])
            valid[row] = shape if shape.is_valid else shape.buffer(0)
        first, second = (valid[row] for row in rows)
        overlap, smaller = first.intersection(second), min(first.area, second.area)
        pieces = getattr(overlap, "geoms", [overlap])
        parts += [(pair, each.area, each.length, smaller) for each in pieces if each.area > 0]
    owner, area, perimeter, smaller = np.array(parts).reshape(-1, 4).T
    # The sides of the rectangle that has this area and perimeter.
    length = perimeter / 4 + np.sqrt(np.maximum((perimeter / 4) ** 2 - area, 0))
    width = area / length
    sliver = length > _SLIVER_SHAPE * width
    border = sliver | (length > _CORNER_SIZE * np.sqrt(smaller))
    if sliver.any():
        border |= length > _SLIVER_WIDTHS * np.maximum(width, np.quantile(width[sliver], 0.9))
    return np.isin(np.arange(len(keys)), owner[border])
