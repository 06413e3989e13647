"""What curve clustering returns."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Floats, Ints
from ..transforms import Transform
from .consensus import Similarity
from .convergence import Convergence


@dataclass(frozen=True)
class Curves:
    """`mean` and its 95% band are (clusters, terms, periods), NaN in a period without data.

    The first term, "mean", is the cluster's rate, at its own average covariates if there are any.
    Each other term is the effect of one unit of a covariate, on the transformed scale.
    """

    terms: tuple[str, ...]
    mean: Floats
    lo: Floats
    hi: Floats
    change_pct: Floats
    """The variation rate: from the first period to the last, in percent of the first."""


@dataclass(frozen=True)
class Clustering:
    """The clusters of one group. `group` is empty if the data has no groups."""

    group: str
    cluster: Ints
    """Each area's central cluster, from 1 for the highest curve; 0 if the area was not used."""
    certainty: Floats
    """The probability that the area belongs to that cluster."""
    curves: Curves
    count_probabilities: Floats
    """Entry d is the probability of d clusters."""
    similarity: Similarity
    convergence: Convergence
    cap_binds: bool
    rates: Floats
    """The observed rates, (areas, periods)."""

    @property
    def n_clusters(self) -> int:
        """The most probable number of clusters, which the central clustering has."""
        return int(self.cluster.max())


@dataclass(frozen=True)
class CurveClustering:
    """One `Clustering` for each group that has data, or a single one without groups."""

    clusterings: tuple[Clustering, ...]
    times: Floats
    labels: tuple[str, ...]
    transform: Transform
    has_exposure: bool
    errors: str
    fixed: bool
    """Whether the number of clusters was given."""

    @property
    def max_rhat(self) -> float:
        """The worst R-hat of any group."""
        return max(each.convergence.max_rhat for each in self.clusterings)

    @property
    def converged(self) -> bool:
        """Whether the chains of every group agree."""
        return all(each.convergence.converged for each in self.clusterings)
