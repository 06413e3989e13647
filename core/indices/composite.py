"""A composite index: the first principal component of several fields, scaled from 0 to 100."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ..arrays import Bools, Floats, spread
from ..errors import InputError, examples
from ..progress import Progress
from .components import Components, correlations, principal_components, standardise
from .fields import Fields, field_names, usable_fields

MAX_AREAS = 500_000
FENCE = 3.0  # Tukey's "far out": this many interquartile ranges beyond a quartile
_NORMAL_FENCE = 4.72  # the same distance from the mean, in standard deviations of normal data


@dataclass(frozen=True)
class Omission:
    """How the ranking changes when the index is built without one field."""

    name: str
    ranks: Floats  # of the complete rows, as `Fields` orders them
    correlation: float  # Spearman's, with the full index
    mean_shift: float  # in places
    largest_shift: int


@dataclass(frozen=True)
class CompositeIndex:
    """The arrays from `score` to `outlier` have an entry for every input row; NaN marks a gap."""

    score: Floats  # 0 for the worst area and 100 for the best
    rank: Floats  # 1 is the best; equal scores share the better rank
    best_rank: Floats  # with all fields, or with any one left out
    worst_rank: Floats
    outlier: Floats  # 1 where the score or any field is far out, otherwise 0
    fields: Fields
    directions: Floats  # per field: 1 where more is better, -1 where it is worse
    weights: Floats  # per field: the coefficient of its standardised value
    loadings: Floats  # per field: its correlation with the score
    components: Components
    far_fields: Bools  # (complete rows, fields)
    far_scores: Bools  # (complete rows,)
    omissions: tuple[Omission, ...]
    capped: bool

    @property
    def variance_explained(self) -> float:
        """The share of the standardised fields' variance that the index holds."""
        return float(self.components.shares[0])


def composite_index(
    table: Any,
    negative: Sequence[str] = (),
    *,
    cap_outliers: bool = False,
    names: Sequence[str] | None = None,
    ids: Sequence[Any] | None = None,
    progress: Progress | None = None,
) -> CompositeIndex:
    """Score the rows of a data frame or an (areas, fields) array.

    `negative` names the fields in which more is worse. `cap_outliers` pulls far-out values in to
    the fence first, so that they cannot squeeze all other areas into a corner of the scale.
    """
    progress = progress or Progress()
    negative = [negative] if isinstance(negative, str) else list(negative)
    fields = usable_fields(table, names, ids, MAX_AREAS, progress)
    strangers = [f'"{name}"' for name in negative if name not in field_names(table, names)]
    if strangers:
        raise InputError(
            f"More is said to be worse in {examples(strangers)}, which is not among the fields of "
            "the index. Choose it in both lists, or in neither."
        )
    directions = np.array([-1.0 if name in negative else 1.0 for name in fields.names])
    capped = _within_fences(fields.values)
    far_fields = capped != fields.values
    standardised = standardise(capped if cap_outliers else fields.values)
    correlation = correlations(standardised)
    components = principal_components(correlation)
    weights = _facing(components.weights[:, 0], directions)
    raw = standardised @ weights
    score = 100 * ((raw - raw.min()) / np.ptp(raw))
    far_scores = _within_fences(score) != score

    ranks = _ranks(raw)
    best, worst, omissions = ranks, ranks, []
    for place, name in enumerate(fields.names if len(weights) > 1 else ()):
        progress.update(place / len(weights))
        others = np.arange(len(weights)) != place
        without = np.zeros(len(weights))
        without[others] = principal_components(correlation[others][:, others]).weights[:, 0]
        own = _ranks(standardised @ _facing(without, weights))
        best, worst, shift = np.minimum(best, own), np.maximum(worst, own), np.abs(own - ranks)
        spearman = float(np.corrcoef(rankdata(own), rankdata(ranks))[0, 1])
        omissions.append(Omission(name, own, spearman, float(shift.mean()), int(shift.max())))

    def for_all(values: Any) -> Floats:
        return spread(values, fields.rows, len(fields.ids))

    result = CompositeIndex(
        score=for_all(score),
        rank=for_all(ranks),
        best_rank=for_all(best),
        worst_rank=for_all(worst),
        outlier=for_all(far_scores | far_fields.any(axis=1)),
        fields=fields,
        directions=directions,
        weights=weights,
        loadings=weights * np.sqrt(components.variances[0]),
        components=components,
        far_fields=far_fields,
        far_scores=far_scores,
        omissions=tuple(omissions),
        capped=cap_outliers,
    )
    _warn_of_disagreement(result, progress)
    _warn_of_outliers(result, progress)
    return result


def _facing(weights: Floats, directions: Floats) -> Floats:
    """The weights or their opposite, whichever agrees with the directions; else the first does."""
    agreement = weights @ directions
    if abs(agreement) < 1e-9:
        agreement = (weights * directions)[np.argmax(np.abs(weights) > 1e-9)]
    return -weights if agreement < 0 else weights


def _ranks(raw: Floats) -> Floats:
    return rankdata(-raw.round(11), method="min")


def _within_fences(values: Floats) -> Floats:
    """Each column clipped to its fences."""
    low, high = np.quantile(values, [0.25, 0.75], axis=0)
    # Where most areas share one value, the quartiles would make an outlier of every other.
    span = np.ptp(values, axis=0)
    deviation = span * (values / span).std(axis=0)
    reach = np.where(high > low, FENCE * (high - low), _NORMAL_FENCE * deviation)
    return np.clip(values, low - reach, high + reach)


def _warn_of_disagreement(result: CompositeIndex, progress: Progress) -> None:
    against = np.flatnonzero(result.loadings * result.directions < -0.05)
    if len(against):
        names = examples(f'"{result.fields.names[place]}"' for place in against)
        progress.warn(
            f"The index runs against the direction given for {names}: areas that are better on "
            "the other fields are worse there. Check the list of fields where more is worse, or "
            "build the index without such a field."
        )
    shares = result.components.shares
    if shares[0] < 0.5 or (len(shares) > 1 and shares[1] > 0.75 * shares[0]):
        progress.warn(
            f"The index holds only {shares[0]:.0%} of the variance, and the next component "
            f"{shares[1]:.0%}. The fields do not measure one thing: choose fewer, or use Typology."
        )


def _warn_of_outliers(result: CompositeIndex, progress: Progress) -> None:
    fields = result.fields
    score = result.score[fields.rows]

    def areas(mask: Bools) -> str:
        rows = np.flatnonzero(mask)
        rows = rows[np.argsort(-np.abs(score[rows] - np.median(score)), kind="stable")]
        return f"{len(rows):,} of {len(score):,} areas ({fields.name_rows(rows)})"

    if result.far_fields.any():
        columns = np.flatnonzero(result.far_fields.any(axis=0))
        names = examples(f'"{fields.names[place]}"' for place in columns)
        found = f"There are outliers in {names}, in {areas(result.far_fields.any(axis=1))}."
        if result.capped:
            progress.info(f"{found} Their values were capped.")
        else:
            progress.warn(f"{found} They pull on the weights. Check their values, or cap them.")
    if result.far_scores.any():
        others = score[~result.far_scores]
        progress.warn(
            f"The score is an outlier in {areas(result.far_scores)}. Outliers set the ends of the "
            f"scale, and leave all other areas between {others.min():.0f} and {others.max():.0f}."
        )
