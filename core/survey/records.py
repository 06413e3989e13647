"""From the columns of a survey to checked records with equivalised incomes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, examples
from ..progress import Progress
from .labels import codes_of, combine, varies_within

ADULT_AGE = 14
_OTHER_ADULT, _CHILD = 0.5, 0.3


@dataclass(frozen=True)
class Households:
    """Who lives with whom. `code` has one entry per person; `name(rows)` is for messages."""

    code: Ints
    labels: list[str]
    label_code: Ints

    def names(self, rows: Bools) -> str:
        return examples([self.labels[code] for code in np.unique(self.label_code[rows])[:20]])


def rows_of(mask: Bools) -> str:
    """A count and a few row numbers, for a message."""
    rows = np.flatnonzero(mask) + 1
    word = "row" if len(rows) == 1 else "rows"
    return f"{len(rows):,} of {len(mask):,} rows ({word} {examples(list(map(str, rows[:20])))})"


def find_households(household: Any, place: Ints, income: Floats, progress: Progress) -> Households:
    """`place` codes the area, stratum and primary unit, in each of which ids may start again."""
    labels, label_code = codes_of(household)
    progress.check()
    alone = label_code < 0
    if alone.all():
        raise InputError("The household field is empty in every row. Choose another field.")
    if alone.any():
        progress.warn(f"In {rows_of(alone)} the household is empty. Each is a household of one.")
    code = np.where(alone, len(labels) + np.cumsum(alone), label_code)
    scattered = varies_within(code, place)
    known = scattered & ~np.isnan(income)
    # One id with one income in two places is one household, as when areas are places of work.
    if known.any() and varies_within(code[known], income[known]).any():
        households = Households(combine(place, code), labels, label_code)
        progress.info(
            f"Some household ids ({households.names(scattered)}) are used in more than one area, "
            "stratum or primary unit. They were read as different households in each."
        )
        return households
    return Households(code, labels, label_code)


def equivalise(income: Floats, age: Floats, households: Households, progress: Progress) -> Floats:
    """Household income over the modified OECD scale: 1, then 0.5 from age 14 and 0.3 below."""
    code = households.code
    stated = ~np.isnan(income)
    total = np.full(int(code.max()) + 1, np.nan)
    order = np.flatnonzero(stated)[np.argsort(income[stated], kind="stable")]
    total[code[order]] = income[order]
    differs = stated & ~np.isclose(income, total[code], rtol=1e-6, atol=0)
    if differs.any():
        raise InputError(
            f"The income differs between members of the same household "
            f"({households.names(differs)}). To be equivalised it must be the income of the whole "
            "household: add up the members' incomes first, or switch equivalising off."
        )
    inherited = ~stated & ~np.isnan(total[code])
    if inherited.any():
        progress.info(f"In {rows_of(inherited)} the income was taken from another member.")
    if np.isnan(age).all():
        raise InputError("The age field is empty in every row. Choose the field with the ages.")
    if np.isnan(age).any():
        progress.warn(f"In {rows_of(np.isnan(age))} the age is missing. They count as adults.")
    if np.nanmin(age) > 150:
        raise InputError(
            f"The youngest person is aged {np.nanmin(age):g}. The age field must hold ages in "
            "years, not years of birth."
        )
    children = np.bincount(code, age < ADULT_AGE)
    adults = np.bincount(code) - children
    # The first member counts as 1, also where that is a child.
    scale = _OTHER_ADULT * adults + _CHILD * children + 1
    scale -= np.where(adults > 0, _OTHER_ADULT, _CHILD)
    return total[code] / scale[code]


def usable_rows(income: Floats, weight: Floats, progress: Progress) -> Bools:
    """The rows with an income and a positive weight. Every other row is accounted for."""
    if (weight < 0).any():
        raise InputError(
            f"The weight is negative in {rows_of(weight < 0)}. A weight is the number of persons "
            "that a row stands for: correct these, or set them to 0 to leave the rows out."
        )
    usable = np.ones(len(income), dtype=bool)
    for unusable, reason in (
        (np.isnan(income), "the income is missing"),
        (np.isnan(weight), "the weight is missing"),
        (weight == 0, "the weight is zero"),
    ):
        if unusable.all():
            raise InputError(f"In every row {reason}. Check that the right field is chosen.")
        if (unusable & usable).any():
            progress.warn(f"Left out {rows_of(unusable & usable)}, because {reason}.")
        usable &= ~unusable
    if not usable.any():
        raise InputError("No row has both an income and a weight above zero. Check both fields.")
    negative = usable & (income < 0)
    if negative.any():
        progress.warn(
            f"The income is negative in {rows_of(negative)}. They are kept, as Eurostat keeps "
            "them, and can push the Gini coefficient and the poverty gap above 100. If they are "
            "codes for a missing answer, empty those cells."
        )
    return usable
