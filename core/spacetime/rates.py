"""From the transformed scale back to rates, and to their totals over groups and over areas."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..transforms import Transform
from .results import Estimates

Z95 = 1.959963984540054


def carried(values: Floats) -> Floats:
    """Fill gaps in (areas, periods, groups) with the last known value, or else the first.

    A series without any takes the median of its group.
    """
    known = np.isfinite(values)
    periods = np.arange(values.shape[1])[:, None]
    latest = np.maximum.accumulate(np.where(known, periods, -1), axis=1)
    source = np.where(latest < 0, known.argmax(axis=1)[:, None], latest)
    filled = np.take_along_axis(values, source, axis=1)
    return np.where(np.isfinite(filled), filled, np.nanmedian(filled, axis=0))


def extended(values: Floats, periods: int) -> Floats:
    """(areas, periods, groups) values, with gaps added up to this many periods."""
    return np.pad(values, ((0, 0), (0, periods - values.shape[1]), (0, 0)), constant_values=np.nan)


class Scale:
    """Turns (..., areas, periods, groups) values into rates and totals.

    The periods after the first `fitted` are forecasts. Where the `exposure` is unknown, as in the
    future, the last known one stands in. `per_group` is each group's share in the total fertility
    rate; without it totals are mean rates.
    """

    def __init__(
        self,
        transform: Transform,
        exposure: Floats | None,
        shape: tuple[int, ...],
        fitted: int,
        per_group: float | None,
    ) -> None:
        self.transform, self._fitted, self.per_group = transform, fitted, per_group
        self._exposure, weights = None, np.ones(shape)
        if exposure is not None:
            exposure = extended(exposure, shape[1])
            self._exposure = carried(np.where(exposure > 0, exposure, np.nan))
            # A trace of weight gives an area where nobody lives the rate of its usual population.
            weights = carried(exposure) + 1e-12 * self._exposure
        self._group_shares = weights / weights.sum(axis=2, keepdims=True)
        self._area_shares = weights / weights.sum(axis=0)
        self._overall_shares = weights.sum(axis=0) / weights.sum(axis=(0, 2))[:, None]

    def expected(self, means: Floats) -> Floats:
        """The rates that underlie transformed means."""
        return self.transform.expected(means, self._exposure)

    def rates(self, values: Floats) -> Floats:
        """The rates of draws or quantiles: underlying ones, but in forecasts observable ones."""
        rates = np.array(self.expected(values))
        ahead = np.s_[..., self._fitted :, :]
        exposure = None if self._exposure is None else self._exposure[ahead]
        rates[ahead] = self.transform.inverse(values[ahead], exposure)
        return rates

    def estimates(self, observed: Floats, mean: Floats, sd: Floats) -> Estimates:
        """The rates and intervals of a fit, beside the `observed` rates."""
        est = self.expected(mean)
        lo, hi = self.rates(mean - Z95 * sd), self.rates(mean + Z95 * sd)
        return Estimates(extended(observed, est.shape[1]), est, lo, np.maximum(hi, est))

    def sums(self, rates: Floats) -> tuple[Floats, Floats, Floats]:
        """Each area's total, each group's mean over the areas, and the total of those."""
        means = np.einsum("...ntg,ntg->...tg", rates, self._area_shares)
        if self.per_group:
            return self.per_group * rates.sum(axis=-1), means, self.per_group * means.sum(axis=-1)
        totals = np.einsum("...ntg,ntg->...nt", rates, self._group_shares)
        return totals, means, (means * self._overall_shares).sum(axis=-1)

    def observed_sums(self, observed: Floats, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        """Like `sums`. The means over areas survive a few gaps, for which `fitted` stands in."""
        known = np.isfinite(observed)
        patched = np.where(known, observed, fitted)
        totals, means, overall = self.sums(patched)
        enough = (known * self._area_shares).sum(axis=0) >= 0.9
        complete = (~known * self._group_shares).sum(axis=2) < 1e-9
        return (
            np.where(known.all(axis=2) if self.per_group else complete, totals, np.nan),
            np.where(enough, means, np.nan),
            np.where(enough.all(axis=1), overall, np.nan),
        )


class SumTally:
    """Intervals for the sums of `Scale`, from draws that are not kept.

    A sum of rates is close to normal on the scale on which each rate is, so two moments suffice.
    """

    def __init__(self, scale: Scale) -> None:
        self._scale, self._count = scale, 0
        self._origins: list[Floats] = []
        self._moments: list[Floats] = []

    def add(self, draws: Floats) -> None:
        """Count transformed values shaped (draws, areas, periods, groups)."""
        sums = [self._forward(each) for each in self._scale.sums(self._scale.rates(draws))]
        if not self._count:
            self._origins = [each[0].copy() for each in sums]
            self._moments = [np.zeros((2, *each.shape)) for each in self._origins]
        for each, origin, moments in zip(sums, self._origins, self._moments):
            moments += (each - origin).sum(axis=0), ((each - origin) ** 2).sum(axis=0)
        self._count += len(draws)

    def estimates(self, rates: Estimates) -> list[Estimates]:
        """The totals, group means and overall total that go with these rates."""
        observed = self._scale.observed_sums(rates.observed, rates.est)
        found = []
        for index, est in enumerate(self._scale.sums(rates.est)):
            shift, squares = self._moments[index] / self._count
            centre = self._origins[index] + shift
            reach = Z95 * np.sqrt(np.maximum(squares - shift**2, 0))
            lo, hi = self._inverse(centre - reach), self._inverse(centre + reach)
            found.append(Estimates(observed[index], est, np.minimum(lo, est), np.maximum(hi, est)))
        if rates.est.shape[2] == 1:
            # The total of one group is a multiple of its rate, whose interval is more exact.
            lo, hi = (self._scale.sums(limit)[0] for limit in (rates.lo, rates.hi))
            found[0] = Estimates(found[0].observed, found[0].est, lo, hi)
        return found

    def _forward(self, sums: Floats) -> Floats:
        name = self._scale.transform.name
        if name == "log":
            return np.log(np.maximum(sums, 1e-300))
        return np.sqrt(sums) if name == "freeman-tukey" else sums

    def _inverse(self, values: Floats) -> Floats:
        transform = self._scale.transform
        if transform.name == "freeman-tukey":
            return np.maximum(values, 0) ** 2
        return transform.inverse(values)
