"""What is refused before a fit, and what is warned of after it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats
from ..errors import InputError, check_limit, examples
from ..neighbours.bands import band_order, bandwidth
from ..panel import Panel
from ..progress import Progress
from .fit import ENOUGH_DRAWS, Problem
from .noise import noise_power
from .options import LEAST_PERIODS, MOST_AREAS, MOST_CELLS, MOST_GROUPS, MOST_PERIODS
from .results import SpaceTimeResult

WORRYING_RHAT = 1.05
# The band holds areas × periods × width numbers, and factorising it takes that times the width.
_MOST_BAND_CELLS = 6e7
_MOST_BAND_WORK = 1.5e10
_UNEQUAL_NOISE = 1.6


def usable_areas(panel: Panel) -> Bools:
    """The areas of which anything is known. One that has only an exposure is estimated too."""
    known = np.isfinite(panel.values)
    if panel.exposure is not None:
        known |= panel.exposure > 0
    return known.any(axis=(1, 2))


def check_size(panel: Panel, horizon: int, holdout: int) -> None:
    """Refuse a panel that is too small or too large."""
    _, periods, groups = panel.values.shape
    areas = int(usable_areas(panel).sum())
    if horizon < 0 or holdout < 0:
        raise InputError("The periods to forecast and to keep back cannot be negative.")
    check_limit(areas, MOST_AREAS, "areas", "Model one part of the map at a time.")
    check_limit(groups, MOST_GROUPS, "groups", "Check the group field, or join groups.")
    shorter = "Use fewer or longer periods, or a shorter forecast."
    check_limit(periods + horizon, MOST_PERIODS, "periods, forecasts included", shorter)
    cells = "cells (areas × periods × groups, forecasts included)"
    check_limit(
        areas * (periods + horizon) * groups, MOST_CELLS, cells, "Use fewer of any of these."
    )
    if periods < LEAST_PERIODS:
        raise InputError(
            f"The model needs at least {LEAST_PERIODS} periods, but the data has {periods}."
        )
    if periods - holdout < LEAST_PERIODS:
        raise InputError(
            f"Keeping back {holdout} of the {periods} periods leaves too few: the model needs "
            f"{LEAST_PERIODS}. Set HOLDOUT to at most {periods - LEAST_PERIODS}."
        )
    filled = int(np.isfinite(panel.values).any(axis=(1, 2)).sum())
    if filled < 2:
        raise InputError(
            f"The model needs values for at least 2 areas, but {filled} of {len(panel.ids):,} "
            "have any. Check the fields, and any filter or selection."
        )


def check_observed(panel: Panel, values: Floats, fitted: int) -> None:
    """Refuse gaps that leave a trend, or the test on the periods after `fitted`, without data."""
    seen = np.isfinite(values).any(axis=0)
    short = seen[:fitted].sum(axis=0) < 2
    if short.any():
        names = examples(name for name, lacks in zip(panel.groups, short) if lacks)
        who = f"{short.sum()} of {len(short)} groups ({names}) have" if names else "The data has"
        before = " before those kept back" * (fitted < len(seen))
        raise InputError(
            f"{who} values in fewer than 2 periods{before}, so no trend can be fitted. "
            + ("Leave such groups out of the table." if names else "Add periods.")
        )
    if fitted < len(seen) and not seen[fitted:].any():
        raise InputError(
            f"The periods kept back ({examples(panel.labels[fitted:])}) have no values to score. "
            "Raise HOLDOUT, or leave the empty periods out."
        )


def check_band(weights: sparse.csr_matrix, periods: int, name: str) -> None:
    """Refuse neighbours that would take too much memory or time."""
    width = bandwidth(weights, band_order(weights))
    cells = weights.shape[0] * periods * (width + 1)
    excess = max(cells / _MOST_BAND_CELLS, cells * width / _MOST_BAND_WORK)
    if excess > 1:
        raise InputError(
            f'The neighbours "{name}" have {weights.nnz // 2:,} links among {weights.shape[0]:,} '
            f"areas. With them the limit is {int(periods / excess)} periods, and there are "
            f"{periods}. Use fewer periods, larger areas, or fewer and shorter links."
        )


def tell_gaps(panel: Panel, used: Bools, progress: Progress) -> None:
    """Say which areas are left out, and which cells are estimated without data."""
    missing = ~np.isfinite(panel.rates()) & used[:, None, None]
    for areas, text in (
        (~used, "have no data at all ({}), and get no estimates"),
        (
            missing.all(axis=(1, 2)),
            "have an exposure but no values ({}). Their estimates come from the other areas alone",
        ),
    ):
        if areas.any():
            ids = examples(panel.ids[row] for row in np.flatnonzero(areas))
            progress.warn(f"{areas.sum():,} of {len(used):,} areas {text.format(ids)}.")
    if missing.any():
        tell = progress.warn if missing[used].mean() > 0.3 else progress.info
        tell(
            f"{missing.sum():,} of {missing[used].size:,} cells have no value "
            f"({panel.describe(missing)}). The model estimates them."
        )


def tell_fit(result: SpaceTimeResult, progress: Progress) -> None:
    """Say what each `auto` chose."""
    if len(result.groups) < 2 and result.chosen.model == "interaction":
        progress.info('With a single group, the model "interaction" has no effect per group.')
    progress.info(f"The priors of the variances are {result.priors}.")
    progress.info(
        f"Noise: its variance falls as exposure to the power {result.noise_power:g}."
        if result.noise_power
        else "Noise: equal in all areas."
    )
    chains, length, _ = result.draws.shape
    progress.info(
        "At this size the parameters come from a Laplace approximation instead of Markov chains. "
        "Set ITERATIONS to run chains all the same."
        if result.laplace
        else f"Markov chains: {chains}, each with {length:,} iterations after the warm-up."
    )


def warn_of_result(result: SpaceTimeResult, problem: Problem, progress: Progress) -> None:
    """Warn of what makes a result doubtful."""
    least = float(result.parameters.ess.min())
    if result.max_rhat > WORRYING_RHAT or least < ENOUGH_DRAWS / 4:
        progress.warn(
            f"The chains have not converged: the largest R-hat is {result.max_rhat:.2f}, and the "
            f"fewest effective draws are {least:.0f}. Set ITERATIONS to "
            f"{max(4 * result.draws.shape[1], 1000)} or more, or choose a simpler model."
        )
    unsure = [c for c in result.comparison if not c.chosen and c.rhat > WORRYING_RHAT]
    if unsure:
        progress.warn(
            f"The chains have not converged for {len(unsure)} of the other candidates "
            f"({examples(f'{c.model} with {c.neighbours}' for c in unsure)}), so their scores are "
            "rough. Raise ITERATIONS."
        )
    if result.holdout and result.chosen.mse > result.holdout.mse_last_value:
        progress.warn(
            f"On the periods kept back the model's mean squared error is {result.chosen.mse:.3g}, "
            f"and simply repeating the last value gives {result.holdout.mse_last_value:.3g}. Treat "
            "its forecasts with caution, and try another model or transform."
        )
    ahead, fitted = int(result.forecast.sum()), int((~result.forecast).sum())
    if ahead > fitted:
        progress.warn(
            f"The forecast runs for {ahead} periods from only {fitted} of data. It carries each "
            "group's straight trend on, which seldom holds for so long."
        )
    if result.is_fertility and not 0.3 < np.median(result.overall.est) < 12:
        progress.warn(
            f"The total fertility rate comes out near {np.median(result.overall.est):.3g} children "
            "per woman. Check GROUP_WIDTH and RATE_PER, and that the groups cover each age once."
        )
    _warn_of_unequal_noise(result, problem, progress)


def _warn_of_unequal_noise(result: SpaceTimeResult, problem: Problem, progress: Progress) -> None:
    if not result.noise_power and (power := noise_power(problem.values, problem.sizes)) > 0:
        small, large = np.quantile(problem.sizes, [0.1, 0.9])
        if (ratio := (large / small) ** (power / 2)) > _UNEQUAL_NOISE:
            progress.warn(
                f"The noise is about {ratio:.1f} times as large in small areas as in large ones, "
                "but the model takes it to be equal. Small areas are then smoothed too little, "
                'and their intervals are too narrow. Set NOISE to "exposure".'
            )
    if result.transform.name == "none" and np.nanmin(result.rates.observed) > 0:
        ratio = _spread_ratio(result.residuals, result.rates.est)
        if ratio > _UNEQUAL_NOISE:
            progress.warn(
                f"The noise is {ratio:.1f} times as large for high values as for low ones, but the "
                'model takes it to be equal. Set TRANSFORM to "log".'
            )


def _spread_ratio(residuals: Floats, key: Floats) -> float:
    """The residuals' spread in the top third by `key`, over that in the bottom third."""
    known = np.isfinite(residuals)
    squares, keys = residuals[known] ** 2, key[known]
    low, high = np.quantile(keys, [1 / 3, 2 / 3])
    if len(keys) < 150 or low == high:
        return 1.0
    return float(
        np.sqrt((squares[keys >= high].mean() + 1e-12) / (squares[keys <= low].mean() + 1e-12))
    )
