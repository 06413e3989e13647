"""The sampling design: which units the bootstrap draws, and within which strata."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError, examples
from ..progress import Progress
from .labels import codes_of, combine, flags_of, varies_within
from .records import rows_of


@dataclass(frozen=True)
class Design:
    """`unit` has one entry per person, and `stratum` one per unit, ascending from 0."""

    unit: Ints
    stratum: Ints
    description: str


@dataclass(frozen=True)
class DesignFields:
    """The design as the survey states it: a code per row, or all 0 for a field not given."""

    stratum: Ints
    psu: Ints
    certain: Bools  # in a self-representing primary unit
    stratum_labels: list[str] | None  # None without strata
    has_psu: bool

    def check(self, needed: Bools) -> None:
        """A row whose place in the design is unknown cannot be resampled."""
        for missing, what in (
            (needed & (self.stratum < 0), "stratum"),
            (needed & (self.psu < 0) & ~self.certain, "primary unit"),
        ):
            if missing.any():
                raise InputError(
                    f"The {what} is empty in {rows_of(missing)}. Fill it in, or do without that "
                    "field."
                )

    def take(self, rows: Ints) -> DesignFields:
        return replace(
            self, stratum=self.stratum[rows], psu=self.psu[rows], certain=self.certain[rows]
        )


def read_design(
    stratum: Any, psu: Any, self_representing: Any, count: int, progress: Progress
) -> DesignFields:
    """Code the columns of `count` rows. Each may be None."""
    nowhere = np.zeros(count, dtype=np.int64)
    labels, stratum_code = (None, nowhere) if stratum is None else codes_of(stratum)
    psu_code = nowhere if psu is None else codes_of(psu)[1]
    certain = nowhere > 0
    if self_representing is not None and psu is None:
        progress.warn("Without primary units, the self-representing field has no effect.")
    elif self_representing is not None:
        certain = flags_of(self_representing, "self-representing")
    return DesignFields(stratum_code, psu_code, certain, labels, psu is not None)


def build_design(
    area: Ints, household: Ints, fields: DesignFields, smallest_unit: str, progress: Progress
) -> Design:
    """Primary units within strata; households where there are none, or where they are certain.

    With no design at all, the areas are the strata.
    """
    certain, labels = fields.certain, fields.stratum_labels
    if labels is not None:
        layer, within = fields.stratum, "within strata"
    elif fields.has_psu:
        layer, within = np.zeros_like(area), "from the whole sample"
    else:
        layer, within = area, "within areas"
    drawn, description = household, f"{smallest_unit} {within}"
    if fields.has_psu:
        drawn, description = np.where(certain, household, fields.psu), f"primary units {within}"
        if certain.any():
            description += f", and {smallest_unit} where the stratum is self-representing"
        _note_shared_units(area[~certain], layer[~certain], fields.psu[~certain], progress)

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
    if len(lonely) and labels is not None:
        progress.warn(
            f"{len(lonely):,} of {len(size):,} strata have a single sampling unit "
            f"({examples([labels[code] for code in lonely[:20]])}). Each such unit is "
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
