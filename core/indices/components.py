"""Principal components of the correlation matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Components:
    """The components that have any variance, largest first."""

    variances: Floats  # the eigenvalues, which add up to the number of fields
    weights: Floats  # (fields, components): the eigenvectors

    @property
    def shares(self) -> Floats:
        """Each component's share of the variance, from 0 to 1."""
        return self.variances / self.variances.sum()

    @property
    def loadings(self) -> Floats:
        """(fields, components): the correlation of each field with each component."""
        return self.weights * np.sqrt(self.variances)


def standardise(values: Floats) -> Floats:
    """Each column with mean 0 and sample variance 1."""
    centred = values - values.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)  # squares of very large or small values stay finite
    return centred / centred.std(axis=0, ddof=1)


def correlations(standardised: Floats) -> Floats:
    return standardised.T @ standardised / (len(standardised) - 1)


def principal_components(correlation: Floats) -> Components:
    """A component's sign is arbitrary: its heaviest field, or the first such, counts upwards."""
    variances, weights = np.linalg.eigh(correlation)
    kept = np.flatnonzero(variances > 1e-10 * variances[-1])[::-1]
    variances, weights = variances[kept], weights[:, kept]
    heaviest = np.argmax(np.abs(weights) > np.abs(weights).max(axis=0) - 1e-9, axis=0)
    return Components(variances, weights * np.sign(weights[heaviest, np.arange(len(kept))]))
