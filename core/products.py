"""Products of large matrices that stay fast inside QGIS.

On Linux QGIS loads the GNU Scientific Library first, and numpy's `@` then calls that library's
plain C loops, which are tens of times slower. scipy calls the Fortran routines, which it lacks.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_blas_funcs

from .arrays import Floats


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right` for two matrices of floats."""
    if not left.size or not right.size:
        return left @ right
    # BLAS stores by columns, so it is asked for the transpose, and no contiguous matrix is copied.
    (first, turn_first), (second, turn_second) = _by_columns(right.T), _by_columns(left.T)
    multiply = get_blas_funcs("gemm", (first, second))
    return multiply(1.0, first, second, trans_a=turn_first, trans_b=turn_second).T


def gram(matrix: Floats) -> Floats:
    """`matrix.T @ matrix`, in half the work."""
    if not matrix.size:
        return matrix.T @ matrix
    stored, turned = _by_columns(matrix.T)
    upper = get_blas_funcs("syrk", (stored,))(1.0, stored, trans=turned)
    return upper.T + np.triu(upper, 1)


def _by_columns(matrix: Floats) -> tuple[Floats, bool]:
    """The matrix or its transpose, whichever is nearer to being stored by columns; and which."""
    turned = abs(matrix.strides[0]) > abs(matrix.strides[1])
    return matrix.T if turned else matrix, turned
