"""What can be said of the errors before any cluster is known.

Most neighbours share a cluster, so the difference between their curves is mostly error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..neighbours.graph import Graph
from .noise import Spacing

_MOST_PAIRS = 20_000
# How much of a middling area's error variance may be sampling noise.
_SAMPLING_SHARES = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Pilot:
    """`noise` is a standard deviation. `precision` has a row per area, and a mean of one."""

    noise: float
    persistence: float
    precision: Floats


def first_guess(
    departures: Floats,
    observed: Bools,
    times: Floats,
    graph: Graph,
    persistent: bool,
    exposure: Floats | None,
) -> Pilot:
    """From `departures` (areas, periods) that have a mean square of one."""
    precision = np.ones(len(departures))
    ends = np.array(graph.pairs()[:2])
    ends = ends[:, observed[ends].all(axis=0).any(axis=1)]
    ends = ends[:, :: ends.shape[1] // _MOST_PAIRS + 1]
    if not ends.size:
        return Pilot(1.0, 0.5 * persistent, precision)
    both = observed[ends].all(axis=0)
    differences = (departures[ends[0]] - departures[ends[1]]) * both
    persistence = _persistence(differences, both) if persistent else 0.0
    new = Spacing.of(both, times).whiten(differences, persistence)
    variances = (new**2).sum(axis=1) / both.sum(axis=1)
    if exposure is not None:
        precision = _precision(variances, ends, exposure)
    noise = np.sqrt(np.median(variances / (1 / precision[ends]).sum(axis=0)))
    return Pilot(max(float(noise), 1e-3), persistence, precision)


def _persistence(differences: Floats, both: Bools) -> float:
    """The correlation from period to period, leaving out pairs that look like borders."""
    size = (differences**2).sum(axis=1) / both.sum(axis=1)
    alike = size <= np.quantile(size, 0.8) * (1 + 1e-9)
    adjacent = (both[:, 1:] & both[:, :-1])[alike]
    now, before = differences[alike, 1:][adjacent], differences[alike, :-1][adjacent]
    correlation = 2 * (now @ before) / (now @ now + before @ before + 1e-12)
    return float(np.clip(correlation, 0.05, 0.995))


def _precision(variances: Floats, ends: Ints, exposure: Floats) -> Floats:
    """An area's variance is a constant plus sampling noise, which falls as 1 / exposure.

    The mix is the one that makes the pairs most alike, in absolute logs since some are borders.
    """
    shares = _SAMPLING_SHARES[:, None]
    relative = 1 - shares + shares * np.median(exposure) / exposure
    logs = np.log((variances + 1e-9) / relative[:, ends].sum(axis=1))
    misfit = np.abs(logs - np.median(logs, axis=1, keepdims=True)).mean(axis=1)
    precision = 1 / relative[misfit.round(9).argmin()]
    return precision / precision.mean()
