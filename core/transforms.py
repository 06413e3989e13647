"""Scales on which rates are close to Gaussian, and the way back to rates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from .arrays import Floats
from .errors import InputError
from .progress import Progress

TRANSFORMS = ("auto", "freeman-tukey", "log", "none")

_LABELS = {"freeman-tukey": "Freeman-Tukey scale", "log": "log scale", "none": "original scale"}


@dataclass(frozen=True)
class Transform:
    """One of `freeman-tukey`, `log` and `none`; build it with `choose_transform`.

    With an exposure the rate is value / exposure × `per`. Without one it is the value itself, and
    `per` is 1. `non_negative` says that no rate was below zero, so no estimate should be. `counts`
    says that all values were whole numbers.
    """

    name: str
    per: float = 1.0
    non_negative: bool = False
    counts: bool = False

    @property
    def label(self) -> str:
        """The scale in words, for axes and captions."""
        return _LABELS[self.name]

    def rates(self, values: Floats, exposure: Floats | None = None) -> Floats:
        """The observed rates. A cell with no exposure is a gap (NaN)."""
        return np.asarray(values, dtype=float) * self._rate_of_one(exposure)

    def forward(self, values: Floats, exposure: Floats | None = None) -> Floats:
        """Transform values (counts, where there is an exposure). Gaps stay NaN."""
        rates = self.rates(values, exposure)
        if self.name == "freeman-tukey":
            return np.sqrt(rates) + np.sqrt(rates + self._rate_of_one(exposure))
        return np.log(rates) if self.name == "log" else rates

    def inverse(self, transformed: Floats, exposure: Floats | None = None) -> Floats:
        """Rates from transformed values; it never decreases, so it maps quantiles to quantiles.

        `exposure` broadcasts against `transformed`. Only Freeman-Tukey needs it, and takes a
        missing one as very large.
        """
        transformed = np.asarray(transformed, dtype=float)
        if self.name == "log":
            # Squares and sums of the result must stay finite too.
            return np.exp(np.minimum(transformed, 300.0))
        if self.name == "none":
            return np.maximum(transformed, 0.0) if self.non_negative else transformed
        one = np.nan_to_num(self._rate_of_one(exposure))
        # A count of zero maps to sqrt(one); the formula would turn upwards again below that.
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = ((transformed - one / transformed) / 2) ** 2
        return np.where(transformed <= np.sqrt(one), 0.0, rates)

    def expected(self, transformed: Floats, exposure: Floats | None = None) -> Floats:
        """Like `inverse`, but for a mean of transformed values: the rate that underlies them.

        For counts, that is the Poisson mean whose Freeman-Tukey values have this average. `inverse`
        would fall short of it by about a quarter of an event in every cell.
        """
        if self.name != "freeman-tukey" or not self.counts:
            return self.inverse(transformed, exposure)
        one = np.nan_to_num(self._rate_of_one(exposure))
        squares = np.maximum(transformed, 0.0) ** 2
        shortfall = np.interp(squares / np.maximum(one, 1e-200), *_poisson_shortfall())
        return np.maximum(squares / 4 - one * shortfall, 0.0)

    def _rate_of_one(self, exposure: Floats | None) -> Floats:
        """The rate that a single event makes in each cell."""
        if exposure is None:
            return np.asarray(self.per, dtype=float)
        exposure = np.asarray(exposure, dtype=float)
        return self.per / np.where(exposure > 0, exposure, np.nan)


def choose_transform(
    choice: str,
    values: Floats,
    exposure: Floats | None = None,
    per: float = 1000.0,
    progress: Progress | None = None,
) -> Transform:
    """Resolve `auto`, and check that the data suit the transform.

    `auto` is Freeman-Tukey for counts with an exposure, and otherwise no transform.
    """
    if choice not in TRANSFORMS:
        raise InputError(f'There is no transform "{choice}". Choose from {", ".join(TRANSFORMS)}.')
    if exposure is None:
        per = 1.0
    elif not (np.isfinite(per) and per > 0):
        raise InputError(f"Rates cannot be per {per:g}. Give a positive number, such as 1000.")
    elif np.any(np.asarray(exposure) < 0):
        raise InputError(
            f"The exposure is negative in {_cells(int(np.sum(np.asarray(exposure) < 0)))}. It is a "
            "population at risk: check the field, and leave missing values empty."
        )
    rates = Transform("none", per).rates(values, exposure)
    negative, zero = int(np.sum(rates < 0)), int(np.sum(rates == 0))

    name = choice
    if choice == "auto":
        name, reason = "freeman-tukey", "the values are counts with an exposure"
        if exposure is None:
            name, reason = "none", "there is no exposure"
        elif negative:
            name, reason = "none", f"the value is negative in {_cells(negative)}"
        if progress is not None:
            progress.info(f"Transform: {name}, because {reason}.")
    if name == "freeman-tukey" and negative:
        raise InputError(
            f"The Freeman-Tukey transform is for counts, but the value is negative in "
            f'{_cells(negative)}. Choose the transform "none", or leave missing values empty.'
        )
    if name == "log" and negative + zero:
        remedy = '"none"' if negative else '"freeman-tukey", which allows zeros, or "none"'
        raise InputError(
            f"The log transform needs values above zero, but the value is zero or negative in "
            f"{_cells(negative + zero)}. Choose the transform {remedy}."
        )
    counts = not np.any(np.asarray(values, dtype=float) % 1 > 0)
    return Transform(name, float(per), non_negative=not negative, counts=counts)


@cache
def _poisson_shortfall() -> tuple[Floats, Floats]:
    """Squares of the average Freeman-Tukey value, and by how much the mean is below a quarter."""
    means, counts = np.linspace(0, 10, 401)[:, None] ** 2, np.arange(200)
    chances = np.exp(-means) * np.cumprod(
        np.where(counts, means / np.maximum(counts, 1), 1), axis=1
    )
    squares = (chances @ (np.sqrt(counts) + np.sqrt(counts + 1))) ** 2
    return squares, squares / 4 - means[:, 0]


def _cells(count: int) -> str:
    return "1 cell" if count == 1 else f"{count:,} cells"
