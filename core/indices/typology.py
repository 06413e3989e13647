"""Types of areas: principal components, then Ward's clustering, then k-means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, restore_order, spread
from ..errors import InputError, check_limit
from ..progress import Progress
from .components import Components, correlations, principal_components, standardise
from .fields import Fields, usable_fields
from .partition import extend, group_means, k_means, mean_silhouette, r_squared
from .ward import ward

MAX_AREAS = 500_000
WARD_AREAS = 20_000  # Ward's time grows with the square of the areas
MAX_GROUPS = 50
AUTO_GROUPS = 10  # the most that the automatic choice considers
AUTO_VARIANCE = 0.85
WEAK_SILHOUETTE = 0.25
_MARKED = 0.3  # standard deviations from the mean of all areas


@dataclass(frozen=True)
class Partition:
    """How well one number of groups fits the components that were kept."""

    groups: int
    r_squared: float
    silhouette: float


@dataclass(frozen=True)
class Typology:
    """`scores` and `types` have a row for every input row, with NaN and 0 where it had a gap."""

    fields: Fields
    components: Components  # all of them; the first `scores.shape[1]` were kept
    scores: Floats  # (areas, kept components)
    types: Ints  # from 1, in rising order of the first component
    means: Floats  # (types, fields), in the fields' own units
    profiles: Floats  # the same, in standard deviations from the mean of all areas
    chosen: Partition
    compared: tuple[Partition, ...]

    @property
    def n_groups(self) -> int:
        return self.chosen.groups

    @property
    def r_squared(self) -> float:
        """The share of the kept components' variance that lies between the types."""
        return self.chosen.r_squared

    @property
    def variance_explained(self) -> float:
        """The share of the standardised fields' variance that the kept components hold."""
        return min(float(self.components.shares[: self.scores.shape[1]].sum()), 1.0)

    @property
    def sizes(self) -> Ints:
        """The number of areas of each type."""
        return np.bincount(self.types)[1:]

    @property
    def descriptions(self) -> list[str]:
        """Each type by the two fields that most set it apart: "high income, low poverty"."""
        texts = []
        for profile in self.profiles:
            marked = np.argsort(-np.abs(profile).round(9), kind="stable")[:2]
            traits = [
                f"{'high' if profile[field] > 0 else 'low'} {self.fields.names[field]}"
                for field in marked
                if abs(profile[field]) >= _MARKED
            ]
            texts.append(", ".join(traits) or "near the average")
        return texts


def typology(
    table: Any,
    components: int = 0,
    groups: int = 0,
    *,
    names: Sequence[str] | None = None,
    ids: Sequence[Any] | None = None,
    progress: Progress | None = None,
) -> Typology:
    """Sort the rows of a data frame or an (areas, fields) array into types. 0 is automatic."""
    progress = progress or Progress()
    if min(components, groups) < 0:
        raise InputError("The numbers of components and groups cannot be negative. 0 is automatic.")
    check_limit(groups, MAX_GROUPS, "groups", "Ask for fewer: nobody can tell so many apart.")
    fields = usable_fields(table, names, ids, MAX_AREAS, progress)
    standardised = standardise(fields.values)
    found = principal_components(correlations(standardised))
    kept = _count_components(found, components, progress)
    # Not a matrix product, whose rounding can differ between two equal rows.
    scores = np.einsum("af,fc->ac", standardised, found.weights[:, :kept])

    sample = _ward_sample(scores, progress)
    labels, groups, compared = _compare(scores[sample], groups, progress.part(0.05, 0.8))
    chosen = compared[groups]
    if len(sample) < len(scores):
        labels = k_means(scores, extend(scores, sample, labels), progress)
        chosen = _judge(scores, labels)
    centres = group_means(scores, labels)
    codes = restore_order(np.lexsort(centres.round(9).T[::-1]))[labels]
    _warn_of_weak_groups(fields, codes, chosen, progress)
    types = np.zeros(len(fields.ids), dtype=np.int64)
    types[fields.rows] = codes + 1
    return Typology(
        fields=fields,
        components=found,
        scores=spread(scores, fields.rows, len(types)),
        types=types,
        means=group_means(fields.values, codes),
        profiles=group_means(standardised, codes),
        chosen=chosen,
        compared=tuple(compared.values()),
    )


def _ward_sample(scores: Floats, progress: Progress) -> Ints:
    """All rows, or evenly spaced ones where there are too many different ones."""
    distinct = np.unique(scores, axis=0, return_index=True)[1] if len(scores) > WARD_AREAS else ()
    if len(distinct) <= WARD_AREAS:
        return np.arange(len(scores))
    progress.info(
        f"The groups were found in {WARD_AREAS:,} of the areas, evenly spaced along the first "
        "component, and then refined by k-means on all."
    )
    return np.asarray(distinct)[np.linspace(0, len(distinct) - 1, WARD_AREAS).round().astype(int)]


def _compare(
    scores: Floats, groups: int, progress: Progress
) -> tuple[Ints, int, dict[int, Partition]]:
    """The labels for the number of groups asked for or chosen, that number, and all those tried."""
    hierarchy = ward(scores, progress.part(0.0, 0.7))
    distinct = len(hierarchy.pairs) + 1
    if groups > distinct:
        raise InputError(
            f"{groups} groups were asked for, but there are only {distinct} different areas. "
            "Ask for fewer groups."
        )
    # With few areas, many groups of one or two would score well and say nothing.
    most = min(AUTO_GROUPS, distinct, max(len(scores) // 3, 2))
    counts = sorted({*range(2, most + 1), groups} - {0})
    labels, compared = {}, {}
    for done, count in enumerate(counts):
        progress.update(0.7 + 0.3 * done / len(counts))
        labels[count] = k_means(scores, hierarchy.cut(count), progress)
        compared[count] = _judge(scores, labels[count])
    if not groups:
        groups = max(counts, key=lambda count: round(compared[count].silhouette, 9))
        progress.info(f"Groups: {groups}, which has the best silhouette of 2 to {most} groups.")
    return labels[groups], groups, compared


def _judge(scores: Floats, labels: Ints) -> Partition:
    groups = int(labels.max()) + 1
    return Partition(groups, r_squared(scores, labels), mean_silhouette(scores, labels))


def _count_components(found: Components, asked: int, progress: Progress) -> int:
    available = len(found.variances)
    if asked > available:
        progress.warn(
            f"{asked} components were asked for, but these fields and areas give only "
            f"{available}. All were kept."
        )
    if asked:
        return min(asked, available)
    held = np.cumsum(found.shares)
    kept = min(max(int(np.searchsorted(held, AUTO_VARIANCE)) + 1, 2), available)
    progress.info(
        f"Components: {kept}, with {held[kept - 1]:.0%} of the variance. The rule is the fewest "
        f"that hold {AUTO_VARIANCE:.0%}, and two at least where there are two."
    )
    return kept


def _warn_of_weak_groups(fields: Fields, codes: Ints, fit: Partition, progress: Progress) -> None:
    if fit.silhouette <= WEAK_SILHOUETTE:
        progress.warn(
            f"The types are not distinct (mean silhouette {fit.silhouette:.2f}). They cut a "
            "continuum into pieces, and areas near a border could as well be of another type."
        )
    sizes = np.bincount(codes)
    lonely = np.flatnonzero(sizes[codes] <= max(1, 0.002 * len(codes)))
    if len(lonely) and len(codes) >= 5 * len(sizes):
        progress.warn(
            f"A type holds only an outlier or a few ({fields.name_rows(lonely)}). Check their "
            "values, use rates rather than counts, or ask for more groups."
        )
