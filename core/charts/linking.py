"""Which parts of a chart stand for which areas, so that a viewer can link chart and map."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def link(artist: Any, rows: ArrayLike) -> Any:
    """Mark a scatter, quiver, line collection or map: its element i belongs to area `rows[i]`.

    Rows count the areas as the method received them. An area may have many elements.
    """
    artist.area_rows = np.asarray(rows, dtype=np.intp)
    return artist
