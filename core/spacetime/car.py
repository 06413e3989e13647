"""The conditional autoregression (CAR) in space, stored as a band.

Its precision is Q(γ) = M⁻¹ − γW, with M⁻¹ = diag(max(1, row sums of W)). Once the areas are
numbered along the map, Q has a narrow band, and LAPACK's band Cholesky factor gives its
determinant, its solves and its random draws.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..arrays import Floats

_DENSE_UP_TO = 150


def weight_unit(weights: sparse.csr_matrix) -> float:
    """What to divide the weights by: the typical area's strongest link, if that is far from 1.

    The model compares row sums with 1. That suits counts and probabilities, which stay as they
    are, but not border lengths or inverse distances.
    """
    strongest = weights.max(axis=1).toarray().ravel()
    typical = float(np.median(strongest[strongest > 0])) if weights.nnz else 1.0
    return 1.0 if 0.2 <= typical <= 5 else typical


class Car:
    """Q(γ) for symmetric weights in band order. Without links it is the identity."""

    def __init__(self, weights: sparse.csr_matrix) -> None:
        self.n = weights.shape[0]
        self.diagonal = np.maximum(np.asarray(weights.sum(axis=1)).ravel(), 1.0)
        lower = sparse.tril(weights).tocoo()
        self.width = int((lower.row - lower.col).max(initial=0))
        self._links = np.zeros((self.n, self.width + 1))
        self._links[lower.col, lower.row - lower.col] = lower.data
        self._weights = weights.toarray() if self.n <= _DENSE_UP_TO else weights
        scaled = lower.data / np.sqrt(self.diagonal[lower.row] * self.diagonal[lower.col])
        self._strongest = float(scaled.max(initial=0.0))

    @classmethod
    def unlinked(cls, n: int) -> Car:
        """Independent areas of equal variance."""
        return cls(sparse.csr_matrix((n, n)))

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The range of γ in which Q is a precision: 1 / the extreme eigenvalues of MW."""
        return self._limit(-1.0), self._limit(1.0)

    def _limit(self, sign: float) -> float:
        # No eigenvalue is beyond ±1, and each extreme is beyond the strongest scaled link.
        inside, outside = 1.0, 1.0 / self._strongest
        if not self._is_precision(sign * (1 + 1e-9)):
            return sign
        while outside > inside * (1 + 1e-9):
            middle = (inside * outside) ** 0.5
            if self._is_precision(sign * middle):
                inside = middle
            else:
                outside = middle
        return sign * inside

    def _is_precision(self, dependence: float) -> bool:
        return bool(lapack.dpbtrf(self.band(dependence).T, lower=1)[1] == 0)

    def band(self, dependence: float) -> Floats:
        """Q's lower band, shaped (n, width + 1): row i holds Q[i, i], Q[i + 1, i], …"""
        band = self._links * -dependence
        band[:, 0] = self.diagonal
        return band

    def neighbour_sums(self, values: Floats) -> Floats:
        """W times `values`, along their last axis."""
        flat = values.reshape(-1, self.n)
        sums = flat @ self._weights if self.n <= _DENSE_UP_TO else (self._weights @ flat.T).T
        return sums.reshape(values.shape)

    def times(self, dependence: float, values: Floats) -> Floats:
        """Q times `values`, along their last axis."""
        if not self.width:
            return values.copy()
        return values * self.diagonal - dependence * self.neighbour_sums(values)


class BandFactor:
    """The Cholesky factor L of a matrix given as `Car.band` gives it. The band is overwritten."""

    def __init__(self, band: Floats) -> None:
        self._factor, failure = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failure:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        self.log_determinant = 2 * float(np.log(self._factor[0]).sum())

    def solve(self, values: Floats) -> Floats:
        """(LL')⁻¹ times `values`, whose trailing axes span the matrix. They may be overwritten."""
        solved, _ = lapack.dpbtrs(self._factor, self._columns(values), lower=1, overwrite_b=1)
        return solved.T.reshape(values.shape)

    def colour(self, noise: Floats) -> Floats:
        """Turn standard normal `noise` into draws whose precision is LL'."""
        solved, _ = lapack.dtbtrs(self._factor, self._columns(noise), uplo="L", trans="T")
        return solved.T.reshape(noise.shape)

    def _columns(self, values: Floats) -> Floats:
        return values.reshape(-1, self._factor.shape[1]).T
