"""Area effects that resemble their neighbours': the prior of Leroux, Lei and Breslow.

Each indicator has a field with precision ((1 - dependence) I + dependence L) / c, where L is the
graph's Laplacian. The constant c makes the determinant 1, so that a standard deviation means the
same at every `dependence`. An area without neighbours is independent of the others. The effects
are the fields times `loading`, the root of the effects' covariance between indicators.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import interpolate, sparse, special
from scipy.linalg import lapack

from ..arrays import Floats, Ints, restore_order
from ..errors import InputError
from ..neighbours.bands import band_order
from ..progress import Progress

_LOGIT_LIMIT = 10.0
# Operations in one factorisation: past this, one step takes longer than a cancel may.
_MAX_WORK = 1.2e10


@dataclass(frozen=True)
class Factors:
    """For B parameter sets, the banded Cholesky factor C of the fields' posterior precision.

    `solved` (B, n K, P + 1) is C^-1 W [X y]; `log_determinant` is relative to the prior's.
    `place` (n, K) finds each area's fields in the factor's order.
    """

    bands: list[Floats]
    solved: Floats
    log_determinant: Floats
    place: Ints
    loading: Floats

    def expectation(self, coefficients: Floats) -> Floats:
        """The mean of the effects (K, B, R, n) at coefficients (B, R, P)."""
        explained = coefficients @ self.solved[:, :, :-1].transpose(0, 2, 1)
        return self._back(self.solved[:, None, :, -1] - explained)

    def deviation(self, repeats: int, random: np.random.Generator) -> Floats:
        """Draws (K, B, R, n) of the effects less their mean."""
        return self._back(random.standard_normal((len(self.bands), repeats, self.solved.shape[1])))

    def variances(self, multiplier: Floats, progress: Progress) -> tuple[Floats, float]:
        """For one indicator and B = 1: the variances of `multiplier` x effects, and of the sum."""
        band, areas = self.bands[0], len(self.place)
        multiplier = multiplier * self.loading[0, 0, 0]
        ordered = multiplier[np.argsort(self.place[:, 0])]
        each = np.empty(areas)
        for start in range(0, areas, 100):
            progress.check()
            units = np.eye(areas - start, min(100, areas - start), order="F")
            solved = lapack.dtbtrs(band[:, start:], units, uplo="L")[0]
            each[start : start + 100] = (solved**2).sum(axis=0)
        total = (lapack.dtbtrs(band, ordered[:, None], uplo="L")[0] ** 2).sum()
        return each[self.place[:, 0]] * multiplier**2, float(total)

    def _back(self, right: Floats) -> Floats:
        fields = np.array(
            [
                lapack.dtbtrs(band, each.T, uplo="L", trans="T")[0].T
                for band, each in zip(self.bands, right)
            ]
        )
        by_area = fields[:, :, self.place]
        return (by_area @ self.loading.transpose(0, 2, 1)[:, None]).transpose(3, 0, 1, 2)


class SpatialField:
    """The joint precision of K indicators' fields, in an order that makes it a narrow band.

    The fields of one area stand side by side if anything `couples` the indicators. Otherwise
    one whole field follows another, which makes the band K times narrower.
    """

    def __init__(
        self, weights: sparse.csr_matrix, indicators: int, couples: bool, progress: Progress
    ) -> None:
        order = band_order(weights)
        ordered = weights[order][:, order] / weights.data.mean()
        self._degree = np.asarray(ordered.sum(axis=1)).ravel()
        self._linked = self._degree > 0
        lower = sparse.tril(ordered, -1).tocoo()
        self._column, self._offset, self._link = lower.col, lower.row - lower.col, lower.data
        self._stride = indicators if couples else 1
        slots = np.arange(len(order) * indicators)
        self._slots = slots.reshape(-1, indicators) if couples else slots.reshape(indicators, -1).T
        self._place = self._slots[restore_order(order)]
        self._width = int(self._offset.max()) * self._stride + 1
        self.storage = len(slots) * self._width
        if self.storage * self._width > _MAX_WORK:
            raise InputError(
                f"A spatial effect for {len(order):,} areas with these neighbours and "
                f"{indicators} indicators is too large to fit. Fit fewer indicators at a time, "
                "use fewer neighbours, or turn the spatial effect off."
            )
        logits = np.linspace(-_LOGIT_LIMIT, _LOGIT_LIMIT, 61)
        values = []
        for dependence in special.expit(logits):
            progress.check()
            values.append(self._mean_log_eigenvalue(dependence))
        self._log_normaliser = interpolate.CubicSpline(logits, values)

    def cost(self, coefficients: int) -> float:
        """Rough microseconds for one factorisation."""
        return 30 + self.storage * (4e-5 * self._width + 5e-4 * (coefficients + 10))

    def _mean_log_eigenvalue(self, dependence: float) -> float:
        band = np.zeros((len(self._degree), int(self._offset.max()) + 1))
        band[:, 0] = np.where(self._linked, 1 - dependence + dependence * self._degree, 1.0)
        band[self._column, self._offset] = -dependence * self._link
        root, _ = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        return float(2 * np.log(root[0]).sum() / self._linked.sum())

    def factorise(
        self, loading: Floats, dependence: Floats, weight: Floats, weighted: Floats
    ) -> Factors:
        """Add the data's precision `weight` (K, K, B, n) to the prior's, and factorise."""
        count, indicators = loading.shape[:2]
        logit = np.clip(special.logit(dependence), -_LOGIT_LIMIT, _LOGIT_LIMIT)
        share = special.expit(logit)[:, None, :]
        normalised = np.exp(-self._log_normaliser(logit))[:, None, :]
        weight = np.einsum("bki,klbn->ilbn", loading, weight)
        weight = np.einsum("blj,ilbn->bnij", loading, weight)

        bands = np.zeros((count, self._slots.size, self._width))
        own = normalised * (1 - share + share * self._degree[:, None])
        bands[:, self._slots, 0] = np.where(self._linked[:, None], own, 1.0)
        links = -normalised * share * self._link[:, None]
        bands[:, self._slots[self._column], self._offset[:, None] * self._stride] = links
        for below in range(self._stride):
            columns = self._place[:, : indicators - below]
            bands[:, columns, below] += np.diagonal(weight, -below, axis1=2, axis2=3)

        solved = np.empty((count, self._slots.size, weighted.shape[-1]))
        solved[:, self._place] = loading.transpose(0, 2, 1)[:, None] @ weighted
        log_determinant = np.zeros(count)
        roots = []
        for index, band in enumerate(bands):
            root, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
            roots.append(root)
            log_determinant[index] += np.nan if failed else 2 * np.log(root[0]).sum()
            solved[index] = np.nan if failed else lapack.dtbtrs(root, solved[index], uplo="L")[0]
        return Factors(roots, solved, log_determinant, self._place, loading)
