"""The average of the fit over each zone and period, with intervals by posterior simulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky

from ..arrays import Floats
from ..products import product
from ..progress import Progress
from .surface import Surface

WHOLE = "all"
_DRAWS = 1000
_FEWEST_DRAWS = 200
_SIMULATED_VALUES = 3e8
_AREAS_AT_ONCE = 4096


@dataclass(frozen=True)
class Trends:
    """Each array is zones by periods. The first zone is `all`."""

    zones: tuple[str, ...]
    median: Floats
    lo: Floats
    hi: Floats
    observed: Floats
    """The same average of the data, over the areas that have a value in that period."""


def simulate_trends(
    surface: Surface,
    space: Floats,
    values: Floats,
    variance: Floats,
    weights: Floats,
    zones: np.ndarray,
    seed: int,
    progress: Progress,
) -> Trends:
    """`values`, `weights` and the linear predictor's `variance` are (n, T). A zone may be ""."""
    names, members = _members(zones)
    count = int(np.clip(_SIMULATED_VALUES / values.size, _FEWEST_DRAWS, _DRAWS))
    tables = surface.tensor.table(_draws(surface, count, seed))
    quantiles = np.empty((3, len(names), values.shape[1]))
    for period, modes in enumerate(surface.tensor.time):
        drawn, totals = modes @ tables, np.zeros((len(names), count))
        for first in range(0, len(space), _AREAS_AT_ONCE):
            progress.update(period / values.shape[1])
            rows = slice(first, first + _AREAS_AT_ONCE)
            predictor = surface.offset + product(space[rows], drawn)
            if surface.family.logarithmic:
                # The fit estimates the mean, and exp would lift the draws above it.
                predictor -= np.minimum(variance[rows, period, None], 1) / 2
            totals += members[:, rows] @ (weights[rows, [period]] * surface.family.mean(predictor))
        averages = totals / (members @ weights[:, [period]])
        quantiles[..., period] = np.quantile(averages, [0.5, 0.025, 0.975], axis=1)
    known = np.where(np.isnan(values), 0, weights)
    with np.errstate(invalid="ignore"):
        observed = members @ (known * np.nan_to_num(values)) / (members @ known)
    return Trends(names, quantiles[0], quantiles[1], quantiles[2], observed)


def _members(zones: np.ndarray) -> tuple[tuple[str, ...], sparse.csc_matrix]:
    areas = np.flatnonzero(zones != "")
    names, codes = np.unique(zones[areas], return_inverse=True)
    rows = np.concatenate([np.zeros(len(zones), dtype=int), codes + 1])
    columns = np.concatenate([np.arange(len(zones)), areas])
    members = sparse.csc_matrix((np.ones(len(rows)), (rows, columns)))
    labels = [f"{name} (zone)" if name == WHOLE else name for name in names.tolist()]
    order = sorted(range(len(labels)), key=lambda at: _natural(labels[at]))
    return (WHOLE, *(labels[at] for at in order)), members[[0, *(at + 1 for at in order)]]


def _natural(label: str) -> tuple[float, str]:
    return int(label) if label.isdecimal() and len(label) < 16 else np.inf, label.casefold()


def _draws(surface: Surface, count: int, seed: int) -> Floats:
    errors = np.sqrt(np.diag(surface.covariance))
    correlation = surface.covariance / errors / errors[:, None]
    correlation[np.diag_indices_from(correlation)] += 1e-9
    root = cholesky(correlation, lower=True, overwrite_a=True, check_finite=False)
    normals = np.random.default_rng(seed).standard_normal((len(errors), count))
    return surface.coefficients[:, None] + errors[:, None] * product(root, normals)
