"""A panel made ready for fitting, with each `auto` resolved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats
from ..errors import InputError, check_limit
from ..neighbours import Graph
from ..panel import Panel
from ..progress import Progress
from ..transforms import Transform, choose_transform
from .car import weight_unit
from .checks import check_band
from .fit import Problem
from .models import Specification
from .noise import area_sizes, noise_power
from .options import MOST_CANDIDATES
from .priors import choose_priors
from .rates import Scale
from .timeline import Timeline


@dataclass(frozen=True)
class Setting:
    """The areas that are used, with their `observed` rates and their transformed `values`."""

    panel: Panel
    transform: Transform
    observed: Floats
    values: Floats
    timeline: Timeline

    @classmethod
    def of(cls, panel: Panel, choice: str, per: float, progress: Progress) -> Setting:
        """Transform a panel, and count its periods in steps."""
        transform = choose_transform(choice, panel.values, panel.exposure, per, progress)
        timeline = Timeline.from_times(panel.times)
        if not timeline.even:
            progress.info(
                "The periods are unevenly spaced, and are modelled at their true distances. "
                f"Trends, persistence and forecasts count in steps of {timeline.step:.4g}."
            )
        observed = transform.rates(panel.values, panel.exposure)
        values = transform.forward(panel.values, panel.exposure)
        return cls(panel, transform, observed, values, timeline)

    def problem(self, fitted: int, ahead: int, per_group: float | None) -> tuple[Problem, Scale]:
        """What to fit to the first periods, and its way back to rates. Later data plays no part."""
        steps = np.append(self.timeline.steps, self.timeline.future(ahead))[: fitted + ahead]
        values = self.values[:, :fitted]
        exposure = None if self.panel.exposure is None else self.panel.exposure[:, :fitted]
        shape = (len(values), len(steps), values.shape[2])
        sizes = np.ones(len(values)) if exposure is None else area_sizes(exposure)
        return (
            Problem(values, steps[:fitted], steps[fitted:], sizes),
            Scale(self.transform, exposure, shape, fitted, per_group),
        )

    def specify(self, model: str, priors: str, noise: str, problem: Problem) -> Specification:
        """A model for a problem. With `auto`, the paper's models stay as they were published."""
        power = float(noise == "exposure")
        if model == "interaction":
            priors = "wide" if priors == "auto" else priors
            power = noise_power(problem.values, problem.sizes) if noise == "auto" else power
        on_paper_scale = self.transform.name == "freeman-tukey" and self.panel.exposure is not None
        paper_unit = self.transform.per / 1000 if on_paper_scale else None
        chosen = choose_priors(priors, problem.values, problem.steps, paper_unit)
        return Specification(model, chosen, power)


def candidate_weights(
    neighbours: Graph | Mapping[str, Graph] | None, panel: Panel, used: Bools, progress: Progress
) -> dict[str, sparse.csr_matrix]:
    """Each candidate's weights among the areas that are used."""
    graphs = {"given": neighbours} if isinstance(neighbours, Graph) else neighbours
    if not graphs:
        raise InputError('This model needs neighbours. Give them, or choose the model "temporal".')
    check_limit(len(graphs), MOST_CANDIDATES, "sets of neighbours", "Try fewer at a time.")
    found = {}
    for name, graph in graphs.items():
        progress.check()
        if graph.n not in (len(used), used.sum()):
            raise InputError(
                f'The neighbours "{name}" are for {graph.n:,} areas, but there are {len(used):,}.'
            )
        weights = (graph.take(used) if graph.n == len(used) else graph).weights.astype(float)
        check_band(weights, len(panel.times), name)
        if not weights.nnz:
            progress.warn(
                f'The neighbours "{name}" link no two areas that have data, so the areas are '
                "modelled as independent."
            )
        if (unit := weight_unit(weights)) != 1:
            progress.info(
                f'The weights of the neighbours "{name}" are divided by {unit:.4g}, so that the '
                "typical area's strongest link is 1."
            )
        found[name] = weights / unit
    return found
