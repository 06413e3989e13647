"""Array types, and the row order that makes random methods independent of their input's."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The element types are left open because numpy's own annotations change between its versions.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]


def canonical_order(*arrays: ArrayLike) -> Ints:
    """Row indices that sort by the first array's columns, then by the second's, and so on.

    Each array has one row per item. Rows that are equal throughout keep their order.
    """
    keys: list[NDArray[Any]] = []
    for array in map(np.asarray, arrays):
        columns = array.reshape(len(array), int(np.prod(array.shape[1:]))).T
        keys.extend(columns.astype(str) if array.dtype == object else columns)
    return np.lexsort(keys[::-1])


def restore_order(order: Ints) -> Ints:
    """The indices that undo `order`: `values[order][restore_order(order)]` is `values`."""
    back = np.empty(len(order), dtype=np.intp)
    back[order] = np.arange(len(order))
    return back


def spread(values: ArrayLike, rows: ArrayLike, count: int) -> Floats:
    """Put the results for some `rows` into an array of `count` rows, with NaN in the others."""
    given = np.asarray(values, dtype=float)
    full = np.full((count, *given.shape[1:]), np.nan)
    full[np.asarray(rows)] = given
    return full
