"""The chains that sample the posterior.

The ladders move fast on a close approximation: cached scores, at a fixed persistence. Each chain
stands below its ladder with the exact model, and trades partitions with the coldest rung by a
Metropolis step. So the approximation affects how well the draws mix, and not what they follow.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..progress import Progress
from .cache import Rules, ScoreCache
from .cells import Territory
from .evidence import VARIANCE_SCALE, Evidence
from .ladder import Ladders
from .moves import Replicas, block_size
from .nested import evidence_at
from .series import Series

_TUNING_DRAWS = 20


@dataclass(frozen=True)
class Draws:
    """Each field is (chains, draws, ...). `curves` ends in (cells, terms, periods)."""

    centres: Ints
    log_likelihood: Floats
    variance: Floats
    persistence: Floats
    curves: Floats


class Chain:
    """A list of centres, with the error variance and (inside `evidence`) the persistence."""

    def __init__(self, territory: Territory, centres: Ints, cache: ScoreCache, rng: Any) -> None:
        self._territory, self._rng = territory, rng
        self.evidence, self.variance = cache.evidence, cache.variance
        self.adopt(centres)

    def adopt(self, centres: Ints) -> None:
        """Take these centres, whatever they score."""
        self.centres, self.members = centres.copy(), self._members(centres)
        self.log_likelihood = _log_likelihood(self.evidence, self.members, self.variance)

    def trade(self, replicas: Replicas, row: int, own: Floats, other: Floats) -> None:
        """Offer to swap with a replica. `own` and `other` are the parts of the two scores.

        The partition comes with an error variance that suits it, drawn from the approximation.
        """
        cache, offered = replicas.cache, replicas.centres[row].copy()
        variance = cache.variance_scale(other) / self._rng.gamma(self.evidence.variance_shape)
        members = self._members(offered)
        log_likelihood = _log_likelihood(self.evidence, members, variance)
        gain = log_likelihood - self._approximation(cache, other, members, variance)
        gain -= self.log_likelihood - self._approximation(cache, own, self.members, self.variance)
        if self._rng.exponential() > -gain:
            replicas.centres[row], replicas.score[row] = self.centres, cache.integrated(own)
            self.centres, self.members = offered, members
            self.variance, self.log_likelihood = variance, log_likelihood

    def update_persistence(self, stride: float) -> None:
        """A random-walk step on atanh of the persistence, whose prior is uniform from 0 to 1."""
        now = self.evidence.persistence
        proposed = abs(float(np.tanh(np.arctanh(now) + stride * self._rng.standard_normal())))
        if not 0 < proposed < 1 - 1e-7:
            return
        evidence = evidence_at(self.evidence.series, proposed)
        log_likelihood = _log_likelihood(evidence, self.members, self.variance)
        gain = log_likelihood - self.log_likelihood + np.log((1 - proposed**2) / (1 - now**2))
        if self._rng.exponential() > -gain:
            self.evidence, self.log_likelihood = evidence, log_likelihood

    def update_variance(self) -> Floats:
        """Draw the error variance, and return a draw of the cells' departures that goes with it."""
        evidence, series, rng = self.evidence, self.evidence.series, self._rng
        means, errors, explained = evidence.draw(self.members, self.variance, rng)
        scale = VARIANCE_SCALE + max(evidence.squares - explained, 0) / 2
        self.variance = scale / rng.gamma(evidence.variance_shape)
        self.log_likelihood = _log_likelihood(evidence, self.members, self.variance)
        # Where a cell follows the common curve, it has that curve's sampling error.
        periods = len(series.times)
        shared = rng.standard_normal(periods) * np.sqrt(periods / series.count)
        errors[:, 0] = np.where(errors[:, 0] == 0, shared, errors[:, 0])
        coefficients = means + np.sqrt(self.variance) * errors
        curves = np.zeros((self._territory.most, *means.shape[1:]), np.float32)
        curves[: len(means), 0] = coefficients[:, 0] @ evidence.curve_basis.T
        curves[: len(means), 1:] = coefficients[:, 1:] @ evidence.haar.T
        return curves

    def _members(self, centres: Ints) -> Bools:
        used = centres[centres < self._territory.n]
        return self._territory.labels(used[None]) == np.arange(len(used))[:, None]

    def _approximation(
        self, cache: ScoreCache, parts: Floats, members: Bools, variance: float
    ) -> float:
        """What the cache takes for the log likelihood, but for a constant."""
        occam = parts[0] + cache.rules.penalty * len(members)
        misfit = cache.variance_scale(parts) - VARIANCE_SCALE
        return occam - misfit / variance - self.evidence.series.count / 2 * np.log(variance)


def _log_likelihood(evidence: Evidence, members: Bools, variance: float) -> float:
    return evidence.baseline(variance) + evidence.scores(members, [variance]).sum()


class Sampler:
    """Call `warm_up`, then `run` as often as needed, with `retune` between runs."""

    def __init__(
        self,
        series: Series,
        territory: Territory,
        rules: Rules,
        chains: int,
        rng: Any,
        progress: Progress,
    ) -> None:
        self.series, self.territory, self._rules = series, territory, rules
        self._rng, self._progress = rng, progress
        self._work = 0.0
        # No affordable ladder spans a large map's range of scores. Slow cooling has to do.
        large = territory.n > 1000
        rungs = 3 if large else 10 if territory.n <= 100 else 8
        possible = np.flatnonzero(rules.counts)
        # The chains start far apart: from the fewest clusters to the most.
        counts = np.linspace(possible[0], possible[-1], chains).round().astype(int)
        starts = [territory.random_centres(count, rng) for count in counts.repeat(rungs)]
        self.replicas = Replicas(territory, rules.counts, np.array(starts), rng)

        evidence = evidence_at(series, series.persistence)
        # At the hottest rung, the differences between random partitions must hardly matter.
        self.replicas.use(ScoreCache(territory, evidence, 1.0, Rules(rules.counts), progress))
        random = [territory.random_centres(possible[-1], rng) for _ in range(40)]
        spread = self.replicas.score_of(np.array(random)).std()
        hottest = 1 / max(spread / 1.5, 2 * rules.penalty, 5)
        top = max(hottest, 0.1) if large else hottest
        self.ladders = Ladders(self.replicas, chains, hottest, top, rng)
        self.replicas.use(ScoreCache(territory, evidence, 1.0, rules, progress))
        self.chains = [
            Chain(territory, self.replicas.centres[row], self.replicas.cache, rng)
            for row in self.ladders.coldest
        ]
        candidates = len(starts) * block_size(territory.n)
        self._step_work = 600 + candidates * (0.7 + 0.002 * territory.n)
        unseen = min(territory.n / 400, 1.0)
        self.expected_step_work = self._step_work + candidates * unseen * evidence.cost
        remaking = series.persistent * 0.1 * series.design.size * series.design.shape[1]
        self.draw_work = chains * (700 + remaking + 2 * territory.most * evidence.cost)

    @property
    def work(self) -> float:
        """Roughly the microseconds spent. It is counted, not timed, so that runs repeat exactly."""
        return self._work + self.replicas.cache.work

    def warm_up(self, steps: int, progress: Progress) -> None:
        """Cool the ladders slowly, and tune them to the errors that the chains find."""
        cooling = max(steps // 2, 1)
        for step in range(cooling):
            progress.update(step / cooling / 2)
            self.ladders.cool((step + 1) / cooling)
            self._step()
        self._fit_errors()
        for stage in range(4):
            for _ in range(steps // 8 + 2):
                progress.update(0.5 + stage / 8)
                self._step()
            self.ladders.respace()
        self._fill_small_clusters()
        self._fit_errors()
        progress.update(1)

    def run(self, steps: int, draws: int, progress: Progress) -> Draws:
        """Take `steps` steps, and keep `draws` evenly spaced draws from each chain."""
        kept = []
        for done, part in enumerate(np.array_split(np.arange(steps), draws)):
            for _ in part:
                progress.update(done / draws)
                self._step()
            self._work += self.draw_work
            coldest = self.ladders.coldest
            both = np.vstack([[c.centres for c in self.chains], self.replicas.centres[coldest]])
            own, others = self.replicas.parts_of(both).T.reshape(2, -1, 2)
            for index, chain in enumerate(self.chains):
                chain.trade(self.replicas, coldest[index], own[index], others[index])
                kept.append(self._draw(chain))
        fields = (np.array(field) for field in zip(*kept))
        return Draws(*(f.reshape(draws, -1, *f.shape[1:]).swapaxes(0, 1) for f in fields))

    def retune(self, draws: Draws) -> None:
        """Tune the ladders to a run, before a longer one."""
        self.ladders.respace()
        self._fix_errors(draws.variance, draws.persistence)

    def _step(self) -> None:
        self.ladders.step()
        self._work += self._step_work

    def _draw(self, chain: Chain, boldness: float = 1.0) -> tuple[Any, ...]:
        self._progress.check()
        if self.series.persistent:
            chain.update_persistence(boldness * 2.4 * self._persistence_error())
        curves = chain.update_variance()
        return (
            chain.centres,
            chain.log_likelihood,
            chain.variance,
            chain.evidence.persistence,
            curves,
        )

    def _persistence_error(self) -> float:
        """The standard error of atanh of the persistence."""
        persistence = self.replicas.cache.evidence.persistence
        return float((self.series.count * (1 - persistence**2) + 2 * self.territory.n) ** -0.5)

    def _fill_small_clusters(self) -> None:
        """Restart any ladder that has found no partition with large enough clusters."""
        replicas, least = self.replicas, self._rules.min_size
        labels = self.territory.labels(replicas.centres)
        fits = np.array([np.bincount(each).min() >= least for each in labels])
        if not fits.any():
            raise InputError(
                f"No partition was found in which every cluster has {least:,} areas. Lower "
                "MIN_SIZE or FIXED_CLUSTERS, or raise ITERATIONS."
            )
        replicas.centres[~fits] = self._rng.choice(replicas.centres[fits], (~fits).sum())
        replicas.use(replicas.cache)

    def _fit_errors(self) -> None:
        """Put each chain on its ladder's coldest partition, and let it find the errors there."""
        found = []
        for chain, row in zip(self.chains, self.ladders.coldest):
            chain.adopt(self.replicas.centres[row])
            rounds = _TUNING_DRAWS if self.series.persistent else _TUNING_DRAWS // 4
            for boldness in np.geomspace(15, 1, rounds):
                self._draw(chain, boldness)
            found.append((chain.variance, chain.evidence.persistence))
        self._fix_errors(*np.transpose(found))

    def _fix_errors(self, variances: Floats, persistences: Floats) -> None:
        """Fix the ladders at these values, unless they are too close to be worth a new cache."""
        old = self.replicas.cache
        variance, persistence = float(np.median(variances)), float(np.median(persistences))
        drift = abs(np.arctanh(persistence) - np.arctanh(old.evidence.persistence))
        change = abs(np.log(variance / old.variance)) * np.sqrt(self.series.count / 2)
        if max(change, drift / self._persistence_error()) > 1:
            self._work += old.work
            evidence = evidence_at(self.series, persistence)
            self.replicas.use(
                ScoreCache(self.territory, evidence, variance, self._rules, self._progress)
            )
