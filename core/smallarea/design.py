"""The regression part of the model: which columns each indicator can support."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError, check_limit, examples
from ..progress import Progress
from .options import MAX_COEFFICIENTS

# Areas beyond the number of coefficients. With fewer, the data cannot bound the area effects.
MIN_SPARE_AREAS = 2
FEW_SPARE_AREAS = 6
_COLLINEAR = 1e-5
_FAR_LEVERAGE = 3


@dataclass(frozen=True)
class Design:
    """One indicator's regressors: an intercept, then standardised columns.

    `matrix` is (areas, terms); a column is (covariate - `centre`) / `spread`. `unseen` marks the
    areas whose category has no direct estimate; they are given the average category.
    """

    terms: tuple[str, ...]
    matrix: Floats
    centre: Floats
    spread: Floats
    is_category: Bools
    unseen: Bools

    def category_variance(self, coefficients: Floats, observed: Bools) -> float:
        """How far an unknown category may lie from the average one."""
        effects = self.matrix[observed][:, self.is_category] @ coefficients[self.is_category]
        return float(effects.var())


def build_designs(
    names: Sequence[str],
    ids: Any,
    observed: Bools,
    numbers: Mapping[str, Floats],
    categories: Mapping[str, np.ndarray],
    progress: Progress,
) -> tuple[Design, ...]:
    """A design for each indicator; `observed` is (areas, indicators)."""
    designs = []
    warnings: dict[str, list[str]] = {}
    for name, seen in zip(names, observed.T):
        design, messages = _build(name, seen, numbers, categories, len(names))
        messages += _extrapolation(design, seen, ids)
        designs.append(design)
        for message in messages:
            warnings.setdefault(message, []).append(name)
        progress.check()
    for message, concerned in warnings.items():
        which = f" This concerns {', '.join(concerned)}." * (len(concerned) < len(names))
        progress.warn(message + which)
    return tuple(designs)


def _build(
    name: str,
    seen: Bools,
    numbers: Mapping[str, Floats],
    categories: Mapping[str, np.ndarray],
    indicators: int,
) -> tuple[Design, list[str]]:
    levels = {field: sorted(set(values[seen])) for field, values in categories.items()}
    asked = 1 + len(numbers) + sum(len(found[1:]) for found in levels.values())
    sampled = int(seen.sum())
    kinds = examples(f'"{field}" has {len(found):,}' for field, found in levels.items())
    too_few = InputError(
        f'"{name}" has direct estimates in {sampled} areas, too few for a model with {asked} '
        f"coefficients (the intercept, one for each covariate and one for each further category). "
        f"At least {asked + MIN_SPARE_AREAS} areas are needed: use fewer covariates or categories, "
        "or more areas." + f" Of categories, {kinds}." * bool(levels)
    )
    # Checked before looking for collinearity, which is bound to occur with too few areas.
    if asked > sampled:
        raise too_few
    check_limit(
        asked * indicators,
        MAX_COEFFICIENTS,
        "coefficients",
        "Use fewer covariates or categories, or fit fewer indicators at a time.",
    )

    messages = []
    columns = list(numbers.items())
    unseen = np.zeros(len(seen), dtype=bool)
    for field, values in categories.items():
        unknown = ~np.isin(values, levels[field])
        unseen |= unknown
        for level in levels[field][1:]:
            dummy = (values == level).astype(float)
            columns.append((f"{field}={level}", np.where(unknown, dummy[seen].mean(), dummy)))
        if unknown.any():
            messages.append(
                f'{unknown.sum()} areas are in a category of "{field}" that has no direct estimate '
                f"({examples(sorted(set(values[unknown])))}). They get the average category, "
                "with a wider interval."
            )

    kept = _independent([values[seen] for _, values in columns], sampled)
    if 1 + len(kept) + MIN_SPARE_AREAS > sampled:
        raise too_few
    dropped = [term for index, (term, _) in enumerate(columns) if index not in kept]
    if dropped:
        messages.append(
            f"The model leaves out {examples(dropped, 8)}, as constant or collinear with the other "
            "covariates over the sampled areas."
        )
    if sampled - 1 - len(kept) < FEW_SPARE_AREAS:
        messages.append(
            f"{sampled} sampled areas are few for {1 + len(kept)} coefficients, so the model "
            "adds little to the direct estimates. Use fewer covariates."
        )

    raw = np.column_stack([np.ones(len(seen))] + [columns[index][1] for index in kept])
    centre, spread = raw[seen].mean(axis=0), raw[seen].std(axis=0)
    centre[0], spread[0] = 0.0, 1.0
    design = Design(
        terms=("intercept", *(columns[index][0] for index in kept)),
        matrix=(raw - centre) / spread,
        centre=centre,
        spread=spread,
        is_category=np.array([False] + [index >= len(numbers) for index in kept]),
        unseen=unseen,
    )
    return design, messages


def _extrapolation(design: Design, seen: Bools, ids: Any) -> list[str]:
    """A warning of areas without a sample whose covariates are unlike any sampled area's."""
    root = np.linalg.qr(design.matrix[seen])[1]
    leverage = (np.linalg.solve(root.T, design.matrix.T) ** 2).sum(axis=0)
    far = np.flatnonzero(leverage > _FAR_LEVERAGE * leverage[seen].max())
    if not len(far):
        return []
    return [
        f"In {len(far):,} of the areas without a sample "
        f"({examples(ids[far[np.argsort(-leverage[far], kind='stable')]])}) the covariates lie far "
        "outside those of the sampled areas. The model extrapolates, so check these estimates."
    ]


def _independent(columns: Sequence[Floats], rows: int) -> list[int]:
    """The columns that add something to the intercept and to those before them."""
    basis = np.full((rows, 1), rows**-0.5)
    kept = []
    for index, column in enumerate(columns):
        if np.ptp(column) <= 1e-13 * np.abs(column).max():
            continue
        rest = column - column.mean()
        rest /= np.linalg.norm(rest)
        for _ in range(2):  # the second pass removes what rounding left of the first
            rest -= basis @ (basis.T @ rest)
        size = np.linalg.norm(rest)
        if size > _COLLINEAR:
            basis = np.column_stack([basis, rest / size])
            kept.append(index)
    return kept
