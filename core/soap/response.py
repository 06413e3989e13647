"""The values to smooth: their family, and whether it can take them."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..panel import Panel
from ..progress import Progress
from .families import FIXED_POWERS, Family
from .options import GIVEN_POWERS

_STARTING_POWER = 1.5
_SMALL_COUNT = 50


def choose_family(panel: Panel, name: str, power: float | None, progress: Progress) -> Family:
    """Settle `auto`, and refuse values that the family cannot take."""
    if power is not None and not GIVEN_POWERS[0] <= power <= GIVEN_POWERS[1]:
        raise InputError(
            f"The Tweedie power must be from {GIVEN_POWERS[0]} to {GIVEN_POWERS[1]}, not "
            f"{power:g}. For 0, 1 or 2 choose the family gaussian, poisson or gamma."
        )
    values = panel.values
    with np.errstate(invalid="ignore"):
        negative, broken = values < 0, np.abs(values - np.round(values)) > 1e-9 * np.abs(values)
    if name == "auto":
        name, reason = _automatic(panel, negative, broken, power is not None)
        progress.info(f"The family is {name}, because {reason}.")
    if name != "gaussian":
        _refuse(panel, name, negative, "negative", "Choose gaussian, or correct them")
    if name == "gamma":
        _refuse(panel, name, values == 0, "zero", "Choose tweedie, which allows zeros")
    if name == "poisson":
        remedy = "Give the counts and their exposure, or choose tweedie"
        _refuse(panel, name, broken, "not whole numbers", remedy)
    if name != "tweedie" and power is not None:
        progress.warn(f"The Tweedie power is not used, because the family is {name}.")
    return Family(name, FIXED_POWERS.get(name, power or _STARTING_POWER))


def prior_weights(
    panel: Panel, family: Family, rate_per: float, by_exposure: bool, progress: Progress
) -> Floats:
    """The weight (n, T) of each value, 0 at a gap."""
    seen = np.isfinite(panel.rates()[..., 0])
    if panel.exposure is None:
        if by_exposure:
            raise InputError(
                "Weighting by exposure needs an exposure. Choose one, or turn the weighting off."
            )
        return seen * 1.0
    exposure = np.where(seen, panel.exposure[..., 0], 0)
    if family.name == "poisson":
        # A rate with this weight has the same likelihood as its count with an offset.
        progress.info("The log of the exposure is the offset, so large areas count for more.")
        return exposure / rate_per
    return exposure / exposure[seen].mean() if by_exposure else seen * 1.0


def _automatic(panel: Panel, negative: Bools, broken: Bools, has_power: bool) -> tuple[str, str]:
    if has_power:
        return "tweedie", "a power is given"
    if negative.any():
        return "gaussian", "some values are negative"
    if panel.exposure is None and not broken.any() and np.nanmedian(panel.values) < _SMALL_COUNT:
        return "poisson", "the values are small whole numbers"
    return "tweedie", "no value is negative"


def _refuse(panel: Panel, family: str, cells: Bools, fault: str, remedy: str) -> None:
    if cells.any():
        raise InputError(
            f"{cells.sum():,} of {np.isfinite(panel.values).sum():,} values are {fault} "
            f"({panel.describe(cells)}), which the {family} family cannot take. {remedy}."
        )
