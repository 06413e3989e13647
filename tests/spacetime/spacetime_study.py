"""How often the intervals hold the truth, over data sets simulated from the model."""

import numpy as np
from spacetime_cases import TRUTH, simulate

from spatial_demog.core import Panel, space_time_model
from spatial_demog.core.progress import Recorder

PERIODS, AHEAD, GROUPS = 10, 2, 3


def trial(seed):
    """Fit one data set. Every other one is of the paper's model, and every fifth has gaps.

    Returns whether each interval holds, by kind, and each parameter's estimate and interval's hit.
    """
    model = ("interaction", "full")[seed % 2]
    case = simulate(seed, model, (6, 5), range(1, PERIODS + AHEAD + 1), GROUPS)
    values = case.values[:, :PERIODS].copy()
    if seed % 5 == 0:
        values[np.random.default_rng(seed).random(values.shape) < 0.05] = np.nan
    result = space_time_model(
        Panel.from_arrays(values),
        case.graph,
        model=model,
        horizon=AHEAD,
        chains=2,
        iterations=300,
        seed=seed,
        progress=Recorder(),
    )
    truth = np.concatenate([case.signal[:, :PERIODS], case.values[:, PERIODS:]], axis=1)
    cells, totals = _holds(result.rates, truth), _holds(result.totals, truth.mean(axis=2))
    table = result.parameters
    names = table.name[2 * GROUPS :]
    parameters = _holds(table, np.append(case.trends, [TRUTH[name] for name in names]))
    hits = {
        "Parameters": parameters,
        "Rates": cells[:, :PERIODS],
        "Rates in gaps": cells[:, :PERIODS][np.isnan(values)],
        "Totals over the groups": totals[:, :PERIODS],
        "Forecasts": cells[:, PERIODS:],
        "Forecasts of totals": totals[:, PERIODS:],
    }
    return hits, dict(zip(names, zip(table.mean[2 * GROUPS :], parameters[2 * GROUPS :])))


def study(count):
    """The pooled coverage by kind, and each parameter's mean estimate and coverage."""
    hits, fits = zip(*map(trial, range(count)))
    coverage = {k: np.concatenate([each[k].ravel() for each in hits]).mean() for k in hits[0]}
    return coverage, {k: np.mean([f[k] for f in fits if k in f], axis=0) for k in fits[0]}


def _holds(found, truth):
    return (found.lo <= truth) & (truth <= found.hi)
