"""The model's data without units, which is all that the fitting methods see."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats
from .design import Design

# Smaller variances change no estimate, and would drown the likelihood in rounding error.
_VARIANCE_FLOOR = 1e-8


@dataclass(frozen=True)
class Problem:
    """n areas and K indicators, each indicator as (value - `centre`) / `spread`.

    `direct` (n, K) and `covariance` (n, K, K; the paper's Psi) hold zeros where `observed` is
    false. `covariate_variance` (n, q) is the sampling variance of the q `noisy` covariates, in
    their own units. `bounds` is (2, K). `weights` is the neighbour matrix of a spatial model.
    """

    names: tuple[str, ...]
    direct: Floats
    observed: Bools
    covariance: Floats
    centre: Floats
    spread: Floats
    bounds: Floats
    designs: tuple[Design, ...]
    noisy: tuple[str, ...]
    covariate_variance: Floats
    weights: sparse.csr_matrix | None

    def alone(self, k: int) -> Problem:
        """The problem of one indicator."""
        one = slice(k, k + 1)
        return replace(
            self,
            names=self.names[one],
            direct=self.direct[:, one],
            observed=self.observed[:, one],
            covariance=self.covariance[:, one, one],
            centre=self.centre[one],
            spread=self.spread[one],
            bounds=self.bounds[:, one],
            designs=self.designs[one],
        )

    def rounded(self) -> Problem:
        """The same to seven digits, so that a change of unit leaves a sampler's path as it was."""

        def snap(values: Floats) -> Floats:
            fraction, exponent = np.frexp(np.where(np.abs(values) < 1e-13, 0.0, values))
            return np.ldexp(np.round(fraction * 2**24), exponent - 24)

        return replace(
            self,
            direct=snap(self.direct),
            covariance=snap(self.covariance),
            designs=tuple(replace(d, matrix=snap(d.matrix)) for d in self.designs),
        )


def standardise(
    names: tuple[str, ...],
    direct: Floats,
    covariance: Floats,
    percent: Bools,
    designs: tuple[Design, ...],
    covariate_variance: dict[str, Floats],
    weights: sparse.csr_matrix | None,
) -> Problem:
    """Scale each indicator by its spread over the areas, or by its typical error if larger."""
    observed = np.isfinite(direct)
    variance = np.where(observed, np.einsum("ikk->ik", covariance), np.nan)
    centre = np.nanmean(direct, axis=0)
    spread = np.sqrt(np.maximum(np.nanvar(direct, axis=0), np.nanmedian(variance, axis=0)))
    scaled = covariance / np.outer(spread, spread)
    diagonal = np.einsum("ikk->ik", scaled)
    diagonal[observed] = np.maximum(diagonal[observed], _VARIANCE_FLOOR)
    limits = np.where(percent, [[0.0], [100.0]], [[-np.inf], [np.inf]])
    noisy = tuple(
        name
        for name, values in covariate_variance.items()
        if values.any() and any(name in design.terms[1:] for design in designs)
    )
    noise = np.array([covariate_variance[name] for name in noisy])
    return Problem(
        names=names,
        direct=np.where(observed, (direct - centre) / spread, 0.0),
        observed=observed,
        covariance=scaled,
        centre=centre,
        spread=spread,
        bounds=(limits - centre) / spread,
        designs=designs,
        noisy=noisy,
        covariate_variance=noise.reshape(len(noisy), len(direct)).T,
        weights=weights,
    )
