"""Eurostat's income and poverty indicators, for all domains at once under any set of weights.

A domain is a set of persons that gets an estimate: an area, the nation, the women of an area.
The bootstrap changes the weights and never the incomes, so the records are sorted once, and every
replicate is a running sum and a few binary searches.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints

TITLES = {
    "pci": "Mean income",
    "rpt": "Regional poverty threshold",
    "arpr_r": "Poverty rate, regional threshold (%)",
    "arpr_n": "Poverty rate, national threshold (%)",
    "gini": "Gini coefficient (%)",
    "qsr": "Quintile share ratio",
    "gap": "Poverty gap (%)",
}
INDICATORS = tuple(TITLES)
POVERTY_LINE = 0.6  # of the median income

# Weights that split a domain exactly in half, and incomes exactly on a threshold, must be treated
# alike in every unit of measure, whatever rounding does to them.
_WEIGHT_TOLERANCE = 1e-9
_INCOME_TOLERANCE = 1e-13
# Losses and gains that cancel leave a rounding error, which is no sum to divide by.
_CANCELLED = 1e-10


class Domains:
    """Survey records sorted by domain and income. A negative domain leaves a record out."""

    def __init__(self, domain: Ints, count: int, income: Floats, weight: Floats, unit: Ints):
        rows = np.flatnonzero(domain >= 0)
        rows = rows[np.lexsort((unit[rows], income[rows], domain[rows]))]
        domain, income, weight, unit = domain[rows], income[rows], weight[rows], unit[rows]
        self.count = count
        self.sample_size = np.bincount(domain, minlength=count)
        self.population = np.bincount(domain, weight, minlength=count)
        self.units = _count_units(domain, unit, count)

        # The members of a household share an income and a unit: one heavier record stands for all.
        first = np.ones(len(rows), dtype=bool)
        first[1:] = (np.diff(domain) != 0) | (np.diff(income) != 0) | (np.diff(unit) != 0)
        weight = np.bincount(np.cumsum(first) - 1, weight)
        domain, income = domain[first], income[first]

        # A closing record of no weight makes every end position a valid index.
        self.income = np.append(income, 0.0)
        self.unit = np.append(unit[first], 0)
        # Shares of each domain's total, so that a small domain keeps its digits in a running sum.
        self.weight = np.append(weight / self.population[domain], 0.0)
        bounds = np.searchsorted(domain, np.arange(count + 1))
        self.start, self.end = bounds[:-1], bounds[1:]
        self._levels, level = np.unique(income, return_inverse=True)
        self._offset = np.arange(count) * (len(self._levels) + 1)
        self._keys = self._offset[domain] + level

    def end_below(self, limit: Floats) -> Ints:
        """Per domain, the position after the last income that is strictly below the limit."""
        level = np.searchsorted(self._levels, limit - np.abs(limit) * _INCOME_TOLERANCE)
        return np.searchsorted(self._keys, self._offset + level)

    def end_up_to(self, limit: Floats) -> Ints:
        """Per domain, the position after the last income that is at most the limit."""
        level = np.searchsorted(self._levels, limit, side="right")
        return np.searchsorted(self._keys, self._offset + level)

    def units_below(self, limit: float) -> Ints:
        """Per domain, how many sampling units hold an income below the limit."""
        domain = np.repeat(np.arange(self.count), self.end - self.start)
        below = np.arange(len(domain)) < self.end_below(np.full(self.count, limit))[domain]
        return _count_units(domain[below], self.unit[:-1][below], self.count)

    def reweighted(self, multiplier: Floats) -> Distribution:
        """The income distributions when each sampling unit's weight is multiplied as given."""
        weight = self.weight * multiplier[self.unit]
        before = np.zeros(len(weight))
        np.cumsum(weight[:-1], out=before[1:])
        return Distribution(self, weight, before)


@dataclass(frozen=True)
class Distribution:
    """The weighted incomes of every domain. `before` is the weight of all earlier records."""

    domains: Domains
    weight: Floats
    before: Floats

    def threshold(self) -> Floats:
        """Each domain's own at-risk-of-poverty threshold."""
        return POVERTY_LINE * self._quantile(0.5, self.domains.end)

    def indicators(self, regional: Floats, national: float) -> Floats:
        """(domains, INDICATORS), given each domain's regional threshold. NaN where undefined."""
        domains = self.domains
        total = self._weight_to(domains.end)
        earned = self.weight * domains.income
        income = _sums(earned, domains.start, domains.end)
        poor = domains.end_below(np.full(domains.count, national))
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.column_stack(
                [
                    income / total,
                    regional,
                    100 * (self._weight_to(domains.end_below(regional)) / total),
                    100 * (self._weight_to(poor) / total),
                    self._gini(earned, income, total),
                    self._quintile_share_ratio(earned),
                    100 * (1 - self._quantile(0.5, poor) / (national if national > 0 else np.nan)),
                ]
            )
        values[total <= 0] = np.nan
        return values

    def _weight_to(self, end: Ints) -> Floats:
        return self.before[end] - self.before[self.domains.start]

    def _quantile(self, share: float, end: Ints) -> Floats:
        """Of the records before `end`. An exact split gives the mean of the incomes beside it."""
        start = self.domains.start
        total = self._weight_to(end)
        target = self.before[start] + share * total
        slack = _WEIGHT_TOLERANCE * total
        last = np.maximum(end - 1, start)
        lower = np.clip(np.searchsorted(self.before, target - slack) - 1, start, last)
        upper = np.clip(np.searchsorted(self.before, target + slack, "right") - 1, start, last)
        income = self.domains.income
        return np.where(total > 0, (income[lower] + income[upper]) / 2, np.nan)

    def _gini(self, earned: Floats, income: Floats, total: Floats) -> Floats:
        start, end = self.domains.start, self.domains.end
        ranked = _sums(earned * (2 * self.before + self.weight), start, end)
        gini = 100 * ((ranked / income - 2 * self.before[start]) / total - 1)
        return np.where((income > 0) & (gini < 1 / _CANCELLED), np.maximum(gini, 0.0), np.nan)

    def _quintile_share_ratio(self, earned: Floats) -> Floats:
        domains = self.domains
        start, end = domains.start, domains.end
        bottom = _sums(earned, start, domains.end_up_to(self._quantile(0.2, end)))
        top = _sums(earned, domains.end_up_to(self._quantile(0.8, end)), end)
        return np.where((bottom > _CANCELLED * top) & (top > 0), top / bottom, np.nan)


def _count_units(domain: Ints, unit: Ints, count: int) -> Ints:
    span = int(unit.max(initial=0)) + 1
    return np.bincount(np.unique(domain * span + unit) // span, minlength=count)


def _sums(values: Floats, start: Ints, end: Ints) -> Floats:
    """The sum of each slice by itself: one huge income must not cost other domains their digits."""
    sums = np.add.reduceat(values, np.column_stack([start, end]).ravel())[::2]
    return np.where(end > start, sums, 0.0)
