"""The user's columns as checked arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, canonical_order
from ..errors import InputError, examples
from ..ids import id_text
from ..pairing import pair_fields, pair_some_fields
from ..progress import Progress
from ..tables.numbers import is_numeric, to_numbers
from .tables import counterpart

# What `direct_estimates` writes as percentages.
PERCENTAGES = ("arpr_r", "arpr_n", "gini", "gap")
# Squares and sums of squares of anything larger overflow.
_LARGEST = 1e100


@dataclass(frozen=True)
class Covariates:
    """Columns by name. `variances` has the sampling variances of some of the `numbers`."""

    numbers: dict[str, Floats]
    categories: dict[str, Any]
    variances: dict[str, Floats]

    def take(self, rows: Ints) -> Covariates:
        """The same for some rows."""
        return Covariates(
            *({name: v[rows] for name, v in each.items()} for each in vars(self).values())
        )

    def gaps(self) -> dict[str, Bools]:
        """Where each covariate is missing."""
        gaps = {name: np.isnan(values) for name, values in self.numbers.items()}
        return gaps | {name: values == "" for name, values in self.categories.items()}


@dataclass(frozen=True)
class AreaData:
    """`direct` is (n, K) and `covariance` (n, K, K), both with NaN where unknown."""

    names: tuple[str, ...]
    ids: Any
    direct: Floats
    covariance: Floats
    percent: Bools
    covariates: Covariates
    sample_size: Floats | None
    population: Floats | None

    def take(self, rows: Ints) -> AreaData:
        """The same for some rows."""
        return AreaData(
            self.names,
            self.ids[rows],
            self.direct[rows],
            self.covariance[rows],
            self.percent,
            self.covariates.take(rows),
            None if self.sample_size is None else self.sample_size[rows],
            None if self.population is None else self.population[rows],
        )

    def in_order(self, rows: Ints) -> Ints:
        """Some rows, sorted so that neither their given order nor any unit matters."""
        own = self.take(rows)
        numbers = [own.direct, np.einsum("ikk->ik", own.covariance)]
        numbers += own.covariates.numbers.values()
        keys = [np.nan_to_num(each, nan=np.inf) for each in numbers]
        return rows[canonical_order(*keys, *own.covariates.categories.values(), own.ids)]


def columns_of(table: Any) -> dict[str, Any]:
    """The columns of a data frame or a mapping, or of a named series; none for None."""
    if table is None:
        return {}
    if hasattr(table, "to_frame"):
        table = table.to_frame()
    if not hasattr(table, "keys"):
        raise InputError('Give columns with their names, as a data frame or as {"name": values}.')
    return {str(name): table[name] for name in table}


def read_numbers(values: Any, name: str, count: int, progress: Progress) -> Floats:
    """A column of `count` numbers, with NaN for the missing ones."""
    progress.check()
    numbers = to_numbers(_sized(values, name, count), name, progress)
    if (np.abs(numbers) > _LARGEST).any():
        raise InputError(
            f'The field "{name}" has values such as {numbers[np.abs(numbers) > _LARGEST][0]:g}. '
            "If they stand for missing values, empty those cells."
        )
    return numbers


def read_sizes(values: Any, name: str, ids: Any, progress: Progress) -> Floats:
    """A column that cannot be negative, such as standard errors or sample sizes."""
    numbers = read_numbers(values, name, len(ids), progress)
    if (numbers < 0).any():
        raise InputError(
            f'The field "{name}" cannot be negative, but is in {(numbers < 0).sum():,} areas '
            f"({examples(ids[numbers < 0])}). Choose another field, or empty those cells."
        )
    return numbers


def read_labels(values: Any, name: str, count: int) -> Any:
    """A column of `count` texts, with "" for the missing ones."""
    return np.array([id_text(value) for value in _sized(values, name, count)], dtype=object)


def _sized(values: Any, name: str, count: int) -> Any:
    if len(values) != count:
        raise InputError(
            f'"{name}" has {len(values):,} values for {count:,} areas. Give one for each area.'
        )
    return values.to_numpy() if hasattr(values, "to_numpy") else values


def covariances_from_errors(
    names: Sequence[str], errors: Mapping[str, Any], ids: Any, progress: Progress
) -> Floats:
    """Diagonal matrices (n, K, K) from columns of standard errors."""
    paired = pair_fields(names, list(errors), "standard error", progress)
    covariance = np.zeros((len(ids), len(names), len(names)))
    for k, field in enumerate(paired):
        covariance[:, k, k] = read_sizes(errors[field], field, ids, progress) ** 2
    return covariance


def check_covariances(covariance: Floats, names: Sequence[str], ids: Any) -> None:
    """Refuse matrices of the wrong shape, and negative variances."""
    wanted = (len(ids), len(names), len(names))
    if covariance.shape != wanted:
        raise InputError(f"The covariances must have the shape {wanted}, not {covariance.shape}.")
    negative = (np.einsum("ikk->ik", covariance) < 0).any(axis=1)
    if negative.any():
        raise InputError(
            f"The covariance table has a negative variance in {negative.sum():,} areas "
            f"({examples(ids[negative])}). Correct those rows, or remove them."
        )


def read_covariates(
    covariates: Mapping[str, Any],
    categories: Mapping[str, Any],
    errors: Mapping[str, Any],
    ids: Any,
    progress: Progress,
) -> Covariates:
    """Numbers, and categories: those named as such, and covariates of other text."""
    numbers, labels = {}, {}
    for name, values in {**covariates, **categories}.items():
        if name not in categories and is_numeric(values):
            numbers[name] = read_numbers(values, name, len(ids), progress)
            continue
        labels[name] = read_labels(values, name, len(ids))
        levels = sorted(set(labels[name]) - {""})
        if not levels:
            raise InputError(
                f'The covariate "{name}" is empty in every row. Choose another field, or check '
                "the join that should have filled it."
            )
        if name not in categories:
            _say_category(name, levels, progress)
    variances = {}
    for name, field in pair_some_fields(
        list(numbers), list(errors), "covariate's standard error", progress
    ).items():
        spread = read_sizes(errors[field], field, ids, progress)
        unknown = np.isnan(spread) & ~np.isnan(numbers[name])
        if unknown.any():
            progress.warn(
                f'"{field}" is empty in {unknown.sum():,} areas ({examples(ids[unknown])}), '
                f'where "{name}" is taken as exact.'
            )
        variances[name] = np.nan_to_num(spread) ** 2
    return Covariates(numbers, labels, variances)


def _say_category(name: str, levels: list[str], progress: Progress) -> None:
    words = [level for level in levels[:200] if not is_numeric([level])]
    text = f'The covariate "{name}" is taken as a category with {len(levels):,} values'
    if 2 * len(words) < len(levels[:200]):
        progress.warn(
            f"{text}, because some are not numbers ({examples(words) or levels[-1]}). If it is "
            "meant as a number, correct or empty those cells."
        )
    else:
        progress.info(f"{text} ({examples(levels)}).")


def percentages(
    names: Sequence[str], direct: Floats, chosen: Sequence[str] | None, progress: Progress
) -> Bools:
    """Which indicators stay within 0 to 100: those `chosen`, or else the known percentages."""
    strangers = [name for name in chosen or () if name not in names]
    if strangers:
        raise InputError(
            f"The percentages ({examples(strangers)}) must be among the direct estimates "
            f"({examples(names, 12)}). Choose them in both lists."
        )
    outside = ((direct < 0) | (direct > 100)).sum(axis=0)
    plausible = 2 * outside <= np.isfinite(direct).sum(axis=0)
    if chosen is None:
        percent = plausible & [counterpart(name, PERCENTAGES) is not None for name in names]
    else:
        percent = np.isin(names, list(chosen))
    for k in np.flatnonzero(percent & (outside > 0)):
        text = f'"{names[k]}" lies outside 0 to 100 in {outside[k]:,} areas'
        if not plausible[k]:
            raise InputError(f"{text}, so it is no percentage. Take it off the percentages.")
        progress.warn(f"{text}. Its estimates are kept within these bounds all the same.")
    if percent.any():
        progress.info(f"Kept within 0 to 100: {', '.join(np.asarray(names)[percent])}.")
    return percent
