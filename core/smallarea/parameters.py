"""The model's parameters by name, in the data's units."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .problem import Problem


def in_data_units(
    problem: Problem, k: int, coefficients: Floats, scale: Floats, dependence: Floats
) -> tuple[list[str], Floats]:
    """Indicator k's names and values, from (..., terms), (..., 1) and (..., 1 or 0)."""
    design, name, spread = problem.designs[k], problem.names[k], problem.spread[k]
    slopes = spread * coefficients / design.spread
    slopes[..., 0] += problem.centre[k] - slopes @ design.centre
    names = [f"beta_{name}_{term}" for term in design.terms] + [f"sigma_{name}"]
    names += [f"rho_{name}"] * dependence.shape[-1]
    return names, np.concatenate([slopes, spread * scale, dependence], axis=-1)
