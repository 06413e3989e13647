"""The scale of the variances' priors, so that results do not depend on the unit of the data."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .models import Priors

_PAPER_SHAPE, _PAPER_SCALE = 2.0, 0.01


def group_trends(values: Floats, steps: Floats) -> Floats:
    """The least-squares intercept and trend of each group of (areas, periods, groups) values."""
    design = np.column_stack([np.ones(len(steps)), steps])
    information = np.einsum("tg,ta,tb->gab", np.isfinite(values).sum(axis=0), design, design)
    moments = np.nansum(values, axis=0).T @ design
    return np.linalg.solve(information, moments[:, :, None])[:, :, 0]


def short_term_variance(residuals: Floats) -> float:
    """Half the mean squared change between periods: about the most that noise can account for."""
    changes = np.diff(residuals, axis=1)
    known = np.isfinite(changes)
    return float(np.mean(changes[known] ** 2) / 2 if known.any() else np.nanmean(residuals**2))


def choose_priors(choice: str, values: Floats, steps: Floats, paper_unit: float | None) -> Priors:
    """The priors "paper", "scaled" or "wide". "auto" is the paper's on its own scale, else scaled.

    `paper_unit` converts a variance from the paper's scale (Freeman-Tukey, per 1,000) to that of
    the values. It is None when they are on another kind of scale.
    """
    trends = group_trends(values, steps)
    residuals = values - trends[:, 0] - trends[:, 1] * steps[:, None]
    variance = float(np.nanmean(residuals**2))
    if not variance > 1e-22 * np.nanmean(values**2):
        raise InputError(
            "The values do not differ between areas and lie on a straight line in time, so there "
            "is nothing to smooth. Check the choice of fields."
        )
    # The paper's rates have a variance near 1 about their trends. On much rarer events, or in much
    # smaller areas, its priors would outweigh the data.
    if choice == "paper" or (choice == "auto" and paper_unit and 0.2 < variance / paper_unit < 5):
        scale = _PAPER_SCALE * (paper_unit or 1.0)
        return Priors("the paper's", _PAPER_SHAPE, scale, scale, variance)
    short_term = max(short_term_variance(residuals), 1e-6 * variance)
    if choice == "wide":
        # A shape of 2 pulls a weakly determined effect to nothing, and its intervals with it.
        return Priors(
            "wide and scaled to the data", 0.5, 0.1 * short_term, 0.03 * variance, variance
        )
    effect = max(0.5 * (variance - short_term), 0.1 * variance)
    return Priors("scaled to the data", _PAPER_SHAPE, 0.5 * short_term, effect, variance)
