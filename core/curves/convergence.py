"""Running the chains until they agree on the partitions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..chains import ParameterTable, summarise
from ..progress import Progress
from .consensus import Consensus, consensus
from .joining import join_alike
from .sampler import Draws, Sampler

MOST_RHAT = 1.05
LEAST_ESS = 100
MOST_DISAGREEMENT = 0.04
_FEWEST_ITERATIONS = 10


@dataclass(frozen=True)
class Convergence:
    """`traces` is (chains, draws, quantities), and `table` summarises the same quantities.

    `disagreement` is the mean absolute difference between the similarities of the two chains that
    differ most. `iterations` are those of each chain that the result rests on.
    """

    traces: Floats
    table: ParameterTable
    disagreement: float
    iterations: int

    @property
    def max_rhat(self) -> float:
        """The worst R-hat."""
        return float(self.table.rhat.max())

    @property
    def min_ess(self) -> float:
        """The least effective number of draws."""
        return float(self.table.ess.min())

    @property
    def converged(self) -> bool:
        """Whether the chains agree, and have enough draws to tell."""
        agree = self.max_rhat <= MOST_RHAT and self.disagreement <= MOST_DISAGREEMENT
        return agree and self.min_ess >= LEAST_ESS

    def describe(self) -> str:
        """The figures and their targets in a sentence."""
        return (
            f"After {self.iterations:,} iterations the chains' similarities differ by up to "
            f"{self.disagreement:.3f} on average (at most {MOST_DISAGREEMENT} is wanted), R-hat is "
            f"{self.max_rhat:.2f} (at most {MOST_RHAT}), and there are {self.min_ess:,.0f} "
            f"effective draws (at least {LEAST_ESS})."
        )


def run_chains(
    sampler: Sampler, iterations: int, join: bool, progress: Progress
) -> tuple[Draws, Consensus, Convergence]:
    """Warm up and sample. With 0 `iterations`, ever longer runs follow until one has converged.

    Each run is judged alone, and all before it count as warm-up.
    """
    areas = sampler.territory.n
    # In the microseconds of `Sampler.work`: a minute for a small map, four for 3,000 areas.
    budget = 60e6 * max(areas / 100, 1) ** 0.4 * len(sampler.chains) / 4
    affordable = budget / 2 / sampler.expected_step_work
    steps = iterations or int(np.clip(affordable, 200, 1000 * max(areas / 40, 1) ** 0.6))
    steps = max(steps, _FEWEST_ITERATIONS)
    most_draws = int(np.clip(budget / 10 / sampler.draw_work, 100, 400))
    start, end = (0.5, 1.0) if iterations or steps >= affordable - 1 else (0.25, 0.5)
    sampler.warm_up(steps, progress.part(0, start))
    while True:
        before = sampler.work
        draws = sampler.run(steps, min(steps // 2, most_draws), progress.part(start, end))
        found = _consensus(sampler, draws, join, progress)
        convergence = _judge(sampler, draws, found, steps)
        left = (budget - sampler.work) / (sampler.work - before)
        if iterations or convergence.converged or left < 1.2:
            return draws, found, convergence
        # Rather than leave too little for a longer run, this one takes all that is left.
        steps = int(steps * (2 if left >= 6 else left))
        start, end = end, (1 + end) / 2 if left >= 6 else 1.0
        sampler.retune(draws)


def _consensus(sampler: Sampler, draws: Draws, join: bool, progress: Progress) -> Consensus:
    territory, labels = sampler.territory, []
    centres = draws.centres.reshape(-1, territory.most)
    batch = max(2_000_000 // (territory.n * territory.most + territory.graph.n_links), 1)
    for start in range(0, len(centres), batch):
        progress.check()
        some, variances = centres[start : start + batch], draws.variance.flat[start : start + batch]
        if join:
            labels.append(join_alike(territory, some, variances, sampler.replicas.cache))
        else:
            labels.append(territory.labels(some))
    return consensus(np.concatenate(labels).reshape(*draws.variance.shape, -1), progress)


def _judge(sampler: Sampler, draws: Draws, found: Consensus, steps: int) -> Convergence:
    series = sampler.series
    traces = {
        "Number of clusters": found.counts,
        "Share of areas outside their central cluster": found.moved,
        "Log likelihood": draws.log_likelihood - series.count * np.log(series.unit),
        "Standard deviation of the errors": series.unit
        * np.sqrt(draws.variance / (1 - draws.persistence**2)),
    }
    if series.persistent:
        traces["Persistence of the errors"] = draws.persistence
    stacked = np.stack(list(traces.values()), axis=2).astype(float)
    return Convergence(stacked, summarise(list(traces), stacked), found.disagreement, steps)
