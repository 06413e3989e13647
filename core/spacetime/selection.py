"""Fit each candidate, score it, and keep the best."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..chains import rhat
from ..progress import Progress
from .fit import Fit, Problem, Sampling, fit_model
from .models import Specification, uses_neighbours
from .rates import Scale, SumTally
from .results import Candidate

NO_NEIGHBOURS = "none"


@dataclass(frozen=True)
class Trial:
    """A model, and the name and weights of its neighbours."""

    specification: Specification
    neighbours: str
    weights: sparse.csr_matrix

    def run(
        self, problem: Problem, scale: Scale, sampling: Sampling, progress: Progress
    ) -> tuple[Fit, SumTally]:
        """The fit, and the tally of its totals."""
        tally = SumTally(scale)
        fit = fit_model(self.specification, problem, self.weights, sampling, progress, tally.add)
        return fit, tally


@dataclass(frozen=True)
class Selection:
    """The best trial with its fit, every trial's scores, and each model's best forecast."""

    trial: Trial
    fit: Fit
    tally: SumTally
    comparison: tuple[Candidate, ...]
    forecasts: dict[str, Floats]


def list_trials(
    models: Sequence[Specification], candidates: Mapping[str, sparse.csr_matrix], areas: int
) -> list[Trial]:
    """Each model with each set of neighbours, or once if it uses none."""
    unlinked = {NO_NEIGHBOURS: sparse.csr_matrix((areas, areas))}
    return [
        Trial(model, name, weights)
        for model in models
        for name, weights in (candidates if uses_neighbours(model.name) else unlinked).items()
    ]


def forecast_errors(forecast: Floats, held_out: Floats) -> tuple[float, float]:
    """The mean squared error, and the mean of |forecast / value − 1| over values other than 0."""
    known = np.isfinite(held_out)
    errors, values = (forecast - held_out)[known], held_out[known]
    relative = np.abs(errors[values != 0] / values[values != 0])
    return _mean(errors**2), _mean(relative)


def _mean(values: Floats) -> float:
    return float(values.mean()) if values.size else math.nan


def select(
    trials: Sequence[Trial],
    problem: Problem,
    held_out: Floats,
    scale: Scale,
    sampling: Sampling,
    progress: Progress,
) -> Selection:
    """Choose by the error on `held_out`, which follows the problem's periods, or else by WAIC."""
    fitted, kept_back = len(problem.steps), held_out.shape[1]
    rows: list[Candidate] = []
    forecasts: dict[str, Floats] = {}
    scores: dict[str, float] = {}
    for index, trial in enumerate(trials):
        part = progress.part(index / len(trials), (index + 1) / len(trials))
        fit, tally = trial.run(problem, scale, sampling, part)
        model, ahead = trial.specification.name, np.s_[:, fitted : fitted + kept_back]
        mse, rad = forecast_errors(fit.mean[ahead], held_out)
        score = mse if kept_back else fit.criteria.waic
        if not scores or score < min(scores.values()):
            best = index, fit, tally
        if model not in scores or score < scores[model]:
            scores[model], forecasts[model] = score, scale.expected(fit.mean)[ahead].copy()
        rows.append(
            Candidate(
                model,
                trial.neighbours,
                **vars(fit.criteria),
                mse=mse,
                rad=rad,
                rhat=math.nan if fit.laplace else float(rhat(fit.draws).max()),
                chosen=False,
            )
        )
    index, fit, tally = best
    rows[index] = replace(rows[index], chosen=True)
    if len(trials) > 1:
        progress.info(
            f'Of {len(trials)} candidates, the model "{rows[index].model}" with the neighbours '
            f'"{rows[index].neighbours}" has the lowest '
            f"{'error on the periods kept back' if kept_back else 'WAIC'}, and is kept."
        )
    return Selection(trials[index], fit, tally, tuple(rows), forecasts)
