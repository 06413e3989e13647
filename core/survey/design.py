"""The sampling design: which units the bootstrap draws, and within which strata."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError, examples
from ..progress import Progress
from .labels import combine, varies_within
from .records import rows_of


@dataclass(frozen=True)
class Design:
    """`unit` has one entry per person, and `stratum` one per unit, ascending from 0."""

    unit: Ints
    stratum: Ints
    description: str


def check_design_field(code: Ints, needed: Bools, what: str) -> None:
    """A row whose place in the design is unknown cannot be resampled."""
    missing = needed & (code < 0)
    if missing.any():
        raise InputError(
            f"The {what} is empty in {rows_of(missing)}. Fill it in, or do without that field."
        )


def build_design(
    area: Ints,
    household: Ints,
    stratum: Ints | None,
    psu: Ints | None,
    certain: Bools,
    stratum_labels: list[str],
    smallest_unit: str,
    progress: Progress,
) -> Design:
    """Primary units within strata; households where there are none, or where they are `certain`.

    With no design at all, the areas are the strata. `stratum_labels` name whichever are used.
    """
    if stratum is not None:
        layer, within = stratum, "within strata"
    elif psu is None:
        layer, within = area, "within areas"
    else:
        layer, within = np.zeros_like(area), "from the whole sample"
    if psu is None:
        certain = np.zeros(len(area), dtype=bool)
        drawn, description = household, f"{smallest_unit} {within}"
    else:
        drawn, description = np.where(certain, household, psu), f"primary units {within}"
        if certain.any():
            description += f", and {smallest_unit} where the stratum is self-representing"
        _note_shared_units(area[~certain], layer[~certain], psu[~certain], progress)

    progress.check()
    group = combine(layer, certain)
    unit = combine(group, drawn)
    unit_stratum = np.zeros(int(unit.max()) + 1, dtype=np.int64)
    unit_stratum[unit] = group
    size = np.bincount(unit_stratum)
    progress.info(
        f"The bootstrap draws {description}. Units: {len(unit_stratum):,}. Strata: {len(size):,}."
    )
    lonely = np.unique(layer[size[group] == 1])
    # An area with a single household is reported as an area, not once more as a stratum.
    if len(lonely) and stratum is not None:
        progress.warn(
            f"{len(lonely):,} of {len(size):,} strata have a single sampling unit "
            f"({examples([stratum_labels[code] for code in lonely[:20]])}). Each such unit is "
            "compared with the estimate itself, which overstates the standard errors. Merge "
            "these strata with similar ones, or mark them as self-representing if they are."
        )
    return Design(unit, unit_stratum, description)


def _note_shared_units(area: Ints, layer: Ints, psu: Ints, progress: Progress) -> None:
    if not len(psu):
        return
    unit = combine(layer, psu)
    shared = len(np.unique(unit[varies_within(unit, area)]))
    if shared:
        progress.info(
            f"{shared:,} primary units lie in more than one area. If their numbers start again "
            "in every area, choose the area as the stratum field."
        )
