"""The areas that can take part: those with a place and both values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from ..arrays import Floats, Ints, canonical_order, spread
from ..errors import InputError, check_limit, examples
from ..progress import Progress
from .options import FEWEST_NEIGHBOURS


@dataclass(frozen=True)
class Sample:
    """Usable areas, in an order that does not depend on the input's."""

    points: Floats
    values: Floats
    """Shaped (2, n): x and y, each less its median and over its range, for precise sums."""
    scales: Floats
    """The two ranges."""
    rows: Ints
    """Where each area stands in the input."""
    ids: Sequence[object]
    """Of all areas in the input."""

    def __len__(self) -> int:
        return len(self.rows)

    def restore(self, values: Floats) -> Floats:
        """One value per area of the input, NaN for those left out."""
        return spread(values, self.rows, len(self.ids))

    def name(self, chosen: Floats) -> str:
        """A few ids of the usable areas where `chosen` is true."""
        return examples(self.ids[row] for row in np.sort(self.rows[chosen]))


def usable(
    points: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    ranks: bool,
    limit: int,
    names: Sequence[str],
    ids: Sequence[object] | None,
    progress: Progress,
) -> Sample:
    """Check the input, and say which areas are left out and why."""
    places = np.asarray(points, dtype=float)
    fields = [np.asarray(each, dtype=float) for each in (x, y)]
    if places.shape[1:] != (2,) or any(each.shape != places.shape[:1] for each in fields):
        raise InputError("Give points shaped (n, 2), and one value of x and of y for each point.")
    check_limit(len(places), limit, "areas", "Run the map in parts, or join small areas.")
    labels: Sequence[object] = range(len(places)) if ids is None else list(ids)
    reasons = {"no geometry": ~np.isfinite(places).all(axis=1)}
    reasons.update((f'no value in "{n}"', ~np.isfinite(each)) for n, each in zip(names, fields))
    rows = np.flatnonzero(~np.any(list(reasons.values()), axis=0))
    why = "; ".join(
        f"{lacking.sum():,} with {reason} ({examples(labels[i] for i in np.flatnonzero(lacking))})"
        for reason, lacking in reasons.items()
        if lacking.any()
    )
    if len(rows) < FEWEST_NEIGHBOURS:
        raise InputError(
            f"Only {len(rows)} areas have a place and both values{why and f' ({why})'}. "
            f"Use a layer with at least {FEWEST_NEIGHBOURS} such areas."
        )
    if why:
        progress.warn(
            f"{len(places) - len(rows):,} of {len(places):,} areas are left out and have no "
            f"result: {why}."
        )
    values = np.array(fields)[:, rows]
    for name, field in zip(names, values):
        if np.ptp(field) <= 4 * np.spacing(np.abs(field).max()):
            raise InputError(
                f'"{name}" is {field[0]:g} in every area, so it has no correlation with anything. '
                "Choose a field that varies."
            )
    if not np.ptp(places[rows], axis=0).any():
        raise InputError(
            "All the areas lie at one place, so there is nothing local to measure. "
            "Check the layer's geometries."
        )
    if ranks:
        values = rankdata(values, axis=1)
    order = canonical_order(places[rows], values.T)
    scales = np.ptp(values, axis=1)
    centred = (values - np.median(values, axis=1, keepdims=True)) / scales[:, None]
    return Sample(places[rows[order]], centred[:, order], scales, rows[order], labels)
