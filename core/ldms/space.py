"""Moran space: each area's relative value against its neighbours', and its moves there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints, canonical_order, spread
from ..errors import InputError, check_limit, examples
from ..neighbours import Graph
from ..panel import Panel
from ..progress import Progress

MAX_AREAS = 40_000
MAX_VECTORS = 1_000_000
MIN_MAP = 4
USUAL_LAG = 10.0
# Relative values are of order 1, so a smaller change is what dividing by the mean left behind.
ROUNDING = 1e-12


@dataclass(frozen=True)
class MoranSpace:
    """The usable areas, in an order that does not depend on the input's.

    `relative` (y) and `lagged` (Wy) are (areas, periods), with NaN for a gap. `rows` gives each
    area's row among the `n_input` rows of the panel. `weights` is row-standardised.
    """

    rows: Ints
    n_input: int
    ids: tuple[str, ...]
    times: Floats
    labels: tuple[str, ...]
    relative: Floats
    lagged: Floats
    weights: sparse.csr_matrix

    @property
    def unit(self) -> str:
        """What times are counted in."""
        return "year" if self.times[0] >= 1500 and self.times[-1] <= 2500 else "time unit"

    def duration(self, length: float) -> str:
        """A stretch of time in words: "10 years"."""
        return f"{length:.4g} {self.unit}{'s' * int(length != 1)}"

    def by_input_row(self, values: Floats) -> Floats:
        """Values per usable area, put in the panel's order, with NaN for the other areas."""
        return spread(values, self.rows, self.n_input)

    def name(self, chosen: Bools) -> str:
        """Some of the areas, for a message: "2 of 49 areas (06, 11)"."""
        ids = sorted(self.ids[area] for area in np.flatnonzero(chosen))
        return f"{len(ids):,} of {len(self.ids):,} areas ({examples(ids)})"

    def changes(self, first: Ints, second: Ints) -> Floats:
        """(areas, pairs): the change of y from each `first` period to its `second`.

        The two periods are put on one scale by the areas that have both values. Otherwise a rich
        area that drops out would lower the mean, and all the others would seem to rise.
        """
        before, after = self.relative[:, first], self.relative[:, second]
        both = np.isfinite(before + after)
        old, new = (np.where(both, values, 0.0).sum(axis=0) for values in (before, after))
        scale = np.divide(old, new, out=np.ones(len(old)), where=(old > 0) & (new > 0))
        change = after * scale - before
        change[np.abs(change) < ROUNDING] = 0.0
        return change

    def positions(self, last: bool = True) -> Floats:
        """(areas, 2): where each area was last, or first, seen together with a neighbour."""
        period = observed_period(self.lagged + self.relative, last)
        area = np.arange(len(period))
        return np.column_stack([self.relative[area, period], self.lagged[area, period]])


@dataclass(frozen=True)
class Movements:
    """The movement vectors: `start` and `move` are (vectors, 2), y first and Wy second.

    `move` is the whole change over `lag`. `area` and `period` index the `MoranSpace`. `changes`
    holds every area's change of y over each pair of periods, and `pair` the vector's column in it.
    """

    lag: float
    area: Ints
    period: Ints
    pair: Ints
    changes: Floats
    start: Floats
    move: Floats

    def __len__(self) -> int:
        return len(self.area)


def observed_period(values: Floats, last: bool = True) -> Ints:
    """Each row's last, or first, column that is not a gap."""
    seen = np.isfinite(values)
    return values.shape[1] - 1 - seen[:, ::-1].argmax(axis=1) if last else seen.argmax(axis=1)


def spatial_lag(weights: sparse.csr_matrix, values: Floats) -> Floats:
    """The weighted mean over those neighbours that have a value; NaN where none has."""
    seen = np.isfinite(values)
    total = weights @ np.where(seen, values, 0.0)
    if seen.all():
        return total
    share = weights @ seen.astype(float)
    return np.divide(total, share, out=np.full(total.shape, np.nan), where=share > 0)


def moran_space(panel: Panel, graph: Graph, progress: Progress) -> MoranSpace:
    """Divide each period by its mean and average over neighbours."""
    if panel.values.shape[2] > 1:
        raise InputError("This method follows one series per area. Keep the rows of one group.")
    values = panel.rates(1.0)[:, :, 0]
    values = np.where(np.isfinite(values), values, np.nan)
    n_input = len(values)
    check_limit(n_input, MAX_AREAS, "areas", "Merge areas, or analyse one region at a time.")
    if graph.n != n_input:
        raise InputError(
            f"The values cover {n_input} areas and the neighbours {graph.n}. "
            "Give both for the same areas, in the same order."
        )
    rows = _usable_rows(values, graph, panel.ids, progress)
    filled = np.nan_to_num(values[rows], nan=np.nanmin(values) - 1)
    # The neighbours' values separate areas whose own series are the same.
    context = (graph.take(rows).weights @ filled / (np.abs(filled).max() or 1.0)).round(9)
    rows = rows[canonical_order(filled, context)]
    weights = graph.take(rows).row_standardised()

    values = values[rows]
    held = np.isfinite(values).any(axis=0)
    if not held.all():
        empty = [label for label, kept in zip(panel.labels, held) if not kept]
        progress.warn(f"Periods without any value were left out ({examples(empty)}).")
    labels = tuple(label for label, kept in zip(panel.labels, held) if kept)
    relative = _relative(values[:, held], labels)
    return MoranSpace(
        rows=rows,
        n_input=n_input,
        ids=tuple(panel.ids[row] for row in rows),
        times=panel.times[held],
        labels=labels,
        relative=relative,
        lagged=spatial_lag(weights, relative),
        weights=weights,
    )


def _usable_rows(values: Floats, graph: Graph, ids: tuple[str, ...], progress: Progress) -> Ints:
    """Areas that have a value in some period in which a neighbour has one too."""
    seen = np.isfinite(values)
    usable = (seen & (graph.weights @ seen.astype(float) > 0)).any(axis=1)
    if usable.sum() < MIN_MAP:
        raise InputError(
            f"Only {usable.sum()} of {len(ids)} areas have both values and a neighbour with "
            f"values, and at least {MIN_MAP} are needed. Check the values and the neighbours."
        )
    empty = ~seen.any(axis=1)
    reasons = {"no values": empty, "no neighbour with values": ~usable & ~empty}
    for reason, lost in reasons.items():
        if lost.any():
            progress.warn(
                f"{lost.sum()} of {len(ids)} areas have {reason} and were left out "
                f"({examples([ids[row] for row in np.flatnonzero(lost)])})."
            )
    return np.flatnonzero(usable)


def _relative(values: Floats, labels: tuple[str, ...]) -> Floats:
    means = np.nanmean(values, axis=0)
    # The mean of values that were centred is zero up to rounding, of either sign.
    unusable = means <= 1e-9 * np.nanmean(np.abs(values), axis=0)
    if unusable.any():
        periods = examples([labels[period] for period in np.flatnonzero(unusable)])
        raise InputError(
            f"The mean over the areas is not positive in {unusable.sum()} of {len(labels)} "
            f"periods ({periods}), so values cannot be taken relative to it. Use a level, such as "
            "income per head, rather than a change or a balance, or leave those periods out."
        )
    return values / means


def period_pairs(times: Floats, lag: float) -> tuple[Ints, Ints]:
    """The periods that lie `lag` apart, allowing for months and years of unequal length."""
    tolerance = min(0.1 * np.diff(times).min(), 0.01)
    end = np.searchsorted(times, times + lag - tolerance).clip(max=len(times) - 1)
    start = np.arange(len(times))
    paired = (np.abs(times[end] - times - lag) <= tolerance) & (end > start)
    return start[paired], end[paired]


def choose_lag(times: Floats) -> float:
    """10 where periods lie that far apart; otherwise a common interval near half the span."""
    if len(period_pairs(times, USUAL_LAG)[0]):
        return USUAL_LAG
    intervals = np.unique(np.concatenate([times[1:] - times[0], times[-1] - times[:-1]]))
    pairs = np.array([len(period_pairs(times, interval)[0]) for interval in intervals])
    common = intervals[3 * pairs >= pairs.max()]
    wanted = min(USUAL_LAG, (times[-1] - times[0]) / 2)
    return float(common[np.abs(common - wanted).round(9).argmin()])


def movements(space: MoranSpace, lag: float, progress: Progress) -> Movements:
    """Every move over `lag` time units; a lag of 0 is chosen from the periods."""
    lag = _checked_lag(space, lag, progress)
    first, second = period_pairs(space.times, lag)
    change = space.changes(first, second)
    # Averaging the neighbours' changes keeps a neighbour that joins or leaves the data from
    # passing for a movement. Without gaps it equals the change in their average.
    lagged_change = spatial_lag(space.weights, change)
    area, pair = np.nonzero(np.isfinite(change + lagged_change))
    check_limit(len(area), MAX_VECTORS, "movement vectors", "Use fewer periods or a longer lag.")
    if len(area) < MIN_MAP:
        raise InputError(
            f"Gaps leave only {len(area)} moves over a lag of {lag:g}. Choose another lag, or "
            "periods with fewer gaps."
        )
    if len(area) < change.size:
        touched = np.bincount(area, minlength=len(change)) < len(first)
        progress.warn(
            f"{change.size - len(area):,} of {change.size:,} movement vectors start or end in a "
            f"gap and were left out. They belong to {space.name(touched)}."
        )
    period = first[pair]
    return Movements(
        lag=lag,
        area=area,
        period=period,
        pair=pair,
        changes=change,
        start=np.column_stack([space.relative[area, period], space.lagged[area, period]]),
        move=np.column_stack([change[area, pair], lagged_change[area, pair]]),
    )


def _checked_lag(space: MoranSpace, lag: float, progress: Progress) -> float:
    times = space.times
    if len(times) < 2:
        raise InputError(
            "Movement needs at least two periods, and the values cover one. Add more periods."
        )
    if not 0 <= lag < np.inf:
        raise InputError("The lag must be a positive number of time units, or 0 to choose one.")
    if lag == 0:
        lag = choose_lag(times)
        progress.info(f"Lag: {space.duration(lag)}, chosen from the periods.")
    elif not len(period_pairs(times, lag)[0]):
        span = times[-1] - times[0]
        cause = (
            f"There are too few periods for a lag of {lag:g}: the {len(times)} periods span "
            f"{space.duration(span)} ({space.labels[0]} to {space.labels[-1]})."
            if lag > span
            else f"No two periods ({examples(space.labels)}) lie a lag of {lag:g} apart."
        )
        raise InputError(f"{cause} Use a lag such as {choose_lag(times):g}, or 0 to choose one.")
    return float(lag)
