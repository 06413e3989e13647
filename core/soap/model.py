"""Soap-film smoothing in space and time, from the areas' places and values to the fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, check_choice, examples
from ..panel import Panel
from ..progress import Progress
from . import options
from .basis import Basis, Sizes, make_basis
from .covariates import make_terms, read_covariates
from .fitting import Data, Fit, Model, State, fit_model
from .response import choose_family, prior_weights
from .results import SoapFilm
from .sample import check_panel, take_sample
from .summary import Setting, summarise

# Starting values may be this far off, in squared standard errors.
_ROUGHLY = 30.0


def soap_film(
    points: ArrayLike,
    values: Panel | ArrayLike,
    boundary: Any = None,
    *,
    shapes: Sequence[Any] | None = None,
    rate_per: float = 100.0,
    covariates: Mapping[str, Any] | None = None,
    family: str = "auto",
    power: float | None = None,
    criterion: str = "reml",
    knots: int = 0,
    boundary_knots: int = 0,
    time_knots: int = 0,
    weight_by_exposure: bool = False,
    area_effect: bool = True,
    progress: Progress | None = None,
) -> SoapFilm:
    """Smooth values over space and time without leaking across water.

    `points` (n, 2) are in metres. `values` is a `Panel`, or an array (n,) or (n, T) with NaN for
    a gap. `boundary` is a shapely polygon, an (m, 2) ring, or several of either; without it, the
    areas' own `shapes` are dissolved. Each covariate has one value per area, and text is a
    category. `power` is Tweedie's, and estimated if None. Numbers of knots are automatic if 0.
    """
    progress = progress or Progress()
    panel = values if isinstance(values, Panel) else Panel.from_arrays(values, progress=progress)
    check_choice(family, options.FAMILIES, "family")
    check_choice(criterion, options.CRITERIA, "criterion")
    if not rate_per > 0:
        raise InputError("A rate must be per some number above zero: 100 for a percentage.")
    located, sizes = check_panel(panel, points, shapes), Sizes(knots, boundary_knots, time_knots)
    sizes.check(len(located))
    columns = read_covariates({} if covariates is None else covariates, len(located), progress)
    sample = take_sample(panel, located, columns, boundary, shapes, progress)
    used = panel.take(sample.rows)
    start = State(choose_family(used, family, power, progress))
    weights = prior_weights(used, start.family, rate_per, weight_by_exposure, progress)
    terms = make_terms(columns, sample.rows, progress)
    observed = _observed_times(used, weights, progress)
    basis = make_basis(sample, terms, panel.times, observed, sizes, progress.part(0.1, 0.3))
    rates = used.rates(rate_per)[..., 0]
    data = Data(np.where(weights > 0, rates, np.nanmean(rates)), weights, panel.times, basis.rows)
    model = Model(
        basis.full,
        basis.penalties(basis.full),
        criterion,
        persistent=area_effect and _repeats(data, progress),
        free_power=start.family.name == "tweedie" and power is None,
        mainland=np.isin(sample.islands, list(basis.space.films)),
        covariates=len(terms.names),
    )
    fit, additive = _fit_both(data, model, basis, start, progress.part(0.3, 0.9))
    setting = Setting(panel, rate_per, sample, shapes, terms, basis, data, weight_by_exposure)
    return summarise(setting, fit, additive, progress)


def _observed_times(panel: Panel, weights: Floats, progress: Progress) -> Floats:
    filled = weights.any(axis=0)
    if not filled.all():
        empty = examples(label for label, has in zip(panel.labels, filled) if not has)
        progress.warn(f"No area has a value in {empty}. The fit there rests on the other periods.")
    if gaps := (weights[:, filled] == 0).sum():
        progress.info(f"Gaps: {gaps:,} of {weights.size:,} values. They get a fit but no residual.")
    return panel.times[filled]


def _repeats(data: Data, progress: Progress) -> bool:
    """Whether enough areas are seen more than once to tell what persists."""
    repeated = (data.seen.sum(axis=1) > 1).sum() >= options.FEWEST_AREAS
    if not repeated and len(data.times) > 1:
        progress.info("Hardly any area has two values, so there is no area effect.")
    return bool(repeated)


def _fit_both(
    data: Data, model: Model, basis: Basis, start: State, progress: Progress
) -> tuple[Fit, Fit | None]:
    """The model, and the additive one, which is cheap and so also gives the starting values."""
    simple = replace(model, tensor=basis.additive, penalties=basis.penalties(basis.additive))
    changes = len(basis.full.widths) > 1
    if changes:
        rough = replace(simple, criterion="reml")
        start = fit_model(data, rough, start, progress.part(0, 0.15), _ROUGHLY).state
    fit = fit_model(data, model, start, progress.part(0.15, 0.8))
    if start.family.name == "poisson":
        fit = _poisson_if_it_holds(data, fit, progress.part(0.8, 0.9))
    if not fit.converged:
        progress.warn(
            "The fit had not quite settled when it stopped. Look for extreme values, or try "
            "another family or fewer knots."
        )
    if model.free_power:
        progress.info(f"The Tweedie power is estimated as {fit.state.family.power:g}.")
    if not changes:
        return fit, None
    simple = replace(simple, free_power=False, scale=fit.model.scale)
    again = replace(start, family=fit.state.family)
    return fit, fit_model(data, simple, again, progress.part(0.9, 1), 0.1)


def _poisson_if_it_holds(data: Data, fit: Fit, progress: Progress) -> Fit:
    """Fix the dispersion at 1, unless the counts clearly vary more than that."""
    freedom = max(data.seen.sum() - fit.state.edf, 1)
    # With small counts the Pearson statistic is noisier than a chi-squared variable.
    noise = 2 + np.mean(1 / np.maximum((fit.mean * data.weights)[data.seen], 0.05))
    if fit.solution.scale <= 1 + 3 * np.sqrt(noise / freedom):
        return fit_model(data, replace(fit.model, scale=1.0), fit.state, progress)
    progress.info(
        f"The counts vary {fit.solution.scale:,.3g} times as much as Poisson counts would. The "
        "smoothness and the intervals allow for that."
    )
    return fit
