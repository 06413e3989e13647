"""The areas that can be used, in an order that does not depend on the input's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, canonical_order
from ..errors import InputError, check_limit, examples
from ..panel import Panel
from ..progress import Progress
from . import options
from .covariates import missing
from .land import Land, find_land, place_areas


@dataclass(frozen=True)
class Sample:
    """`rows` of the input, each with its place on the land and its island."""

    rows: Ints
    places: Floats
    islands: Ints
    land: Land


def check_panel(panel: Panel, points: ArrayLike, shapes: Sequence[Any] | None) -> Floats:
    """Refuse what is too large or does not match, and return the points."""
    count, periods, groups = panel.values.shape
    fewer = "Select a part of the areas or of the periods."
    check_limit(count, options.MOST_AREAS, "areas", fewer)
    check_limit(periods, options.MOST_PERIODS, "periods", fewer)
    check_limit(count * periods, options.MOST_VALUES, "values (areas × periods)", fewer)
    if groups > 1:
        raise InputError("A soap film smooths one group at a time. Select one of the groups.")
    if panel.covariates:
        raise InputError(
            "A soap film takes covariates that are fixed over time. Pass them as `covariates`, "
            "not in the panel."
        )
    if not np.isfinite(panel.rates()).any():
        raise InputError("Every value is missing. Check the fields, and the join that filled them.")
    located = np.asarray(points, dtype=float)
    if located.shape != (count, 2) or (shapes is not None and len(shapes) != count):
        raise InputError(
            f"Each of the {count:,} areas needs one point (x, y), and at most a shape."
        )
    return located


def take_sample(
    panel: Panel,
    points: Floats,
    covariates: Mapping[str, np.ndarray],
    boundary: Any,
    shapes: Sequence[Any] | None,
    progress: Progress,
) -> Sample:
    """Leave out, with one warning, the areas without a place, a value or a covariate."""
    rates = panel.rates()[..., 0]
    faults: dict[str, Bools] = {
        "no geometry": ~np.isfinite(points).all(axis=1),
        "no value": np.isnan(rates).all(axis=1),
        **{f'no value of "{name}"': missing(column) for name, column in covariates.items()},
    }
    rows = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    _check_enough(len(rows), faults, panel.ids)
    keys = points, np.nan_to_num(rates, nan=np.inf), *covariates.values()
    rows = rows[canonical_order(*(key[rows] for key in keys))]
    land = find_land(boundary, shapes, progress)
    own = None if shapes is None else [shapes[row] for row in rows]
    places, islands = place_areas(land, points[rows], own, [panel.ids[r] for r in rows], progress)
    faults["a place far outside the boundary"] = np.isin(np.arange(len(points)), rows[islands < 0])
    kept = islands >= 0
    _check_enough(kept.sum(), faults, panel.ids)
    if kept.sum() < len(points):
        progress.warn(
            f"{len(points) - kept.sum():,} of {len(points):,} areas are left out and have no "
            f"results: {_reasons(faults, panel.ids)}."
        )
    if np.nanmin(rates[rows[kept]]) == np.nanmax(rates[rows[kept]]):
        raise InputError("All the values are the same, so there is nothing to smooth.")
    return Sample(rows[kept], places[kept], islands[kept], land)


def _check_enough(count: int, faults: Mapping[str, Bools], ids: Sequence[str]) -> None:
    if count < options.FEWEST_AREAS:
        reasons = _reasons(faults, ids)
        raise InputError(
            f"A surface needs at least {options.FEWEST_AREAS} areas, but {count} can be used"
            + (f": {reasons}. Fill in what is missing." if reasons else ". Use smaller areas.")
        )


def _reasons(faults: Mapping[str, Bools], ids: Sequence[str]) -> str:
    told, counted = [], np.zeros(len(ids), dtype=bool)
    for reason, areas in faults.items():
        rows = np.flatnonzero(areas & ~counted)
        counted |= areas
        if len(rows):
            told.append(f"{len(rows):,} with {reason} ({examples(ids[row] for row in rows)})")
    return "; ".join(told)
