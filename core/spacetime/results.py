"""What the space-time model returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..chains import ParameterTable
from ..transforms import Transform


@dataclass(frozen=True)
class Estimates:
    """Observed rates, their estimates and 95% intervals, all of one shape. NaN is unknown.

    The intervals are credible in fitted periods and predictive in forecast ones.
    """

    observed: Floats
    est: Floats
    lo: Floats
    hi: Floats

    def __getitem__(self, index: Any) -> Estimates:
        return Estimates(self.observed[index], self.est[index], self.lo[index], self.hi[index])


@dataclass(frozen=True)
class Candidate:
    """One model with one set of neighbours, and its scores. Lower is better in each.

    `mse` and `rad` are on the transformed scale, and NaN without a hold-out. `rhat` is NaN for a
    Laplace approximation.
    """

    model: str
    neighbours: str
    dbar: float
    pd4: float
    dic4: float
    waic: float
    mse: float
    rad: float
    rhat: float
    chosen: bool


@dataclass(frozen=True)
class Holdout:
    """The test on the last periods. Arrays are rates, shaped (areas, those periods, groups).

    `forecasts` has an entry for each model, made with the neighbours that suited it best.
    `coverage` is the share of the held-out values within the chosen model's intervals.
    """

    labels: tuple[str, ...]
    observed: Floats
    forecasts: dict[str, Floats]
    last_value: Floats
    mse_last_value: float
    rad_last_value: float
    coverage: float


@dataclass(frozen=True)
class SpaceTimeResult:
    """The chosen model. `times`, `labels` and `forecast` run over the data's and future periods.

    `rates` is (areas, periods, groups). `totals` (areas, periods) is the rate over all groups, or
    the total fertility rate if `is_fertility`. `group_means` (periods, groups) and `overall`
    (periods) are the same for all areas together. `residuals` (areas, periods, groups) are in
    standard deviations of the noise, whose variance falls as exposure to the `noise_power`. `draws`
    (chains, iterations, parameters) go with `parameters`; with `laplace` they come from that
    approximation. Areas that are not `used` are NaN throughout.
    """

    ids: tuple[str, ...]
    groups: tuple[str, ...]
    times: Floats
    labels: tuple[str, ...]
    forecast: Bools
    used: Bools
    rates: Estimates
    totals: Estimates
    group_means: Estimates
    overall: Estimates
    is_fertility: bool
    has_exposure: bool
    residuals: Floats
    noise_power: float
    parameters: ParameterTable
    draws: Floats
    laplace: bool
    comparison: tuple[Candidate, ...]
    holdout: Holdout | None
    transform: Transform
    priors: str

    @property
    def chosen(self) -> Candidate:
        """The candidate that the estimates come from."""
        return next(candidate for candidate in self.comparison if candidate.chosen)

    @property
    def max_rhat(self) -> float:
        """The largest R-hat of any parameter; NaN for a Laplace approximation."""
        return float(self.parameters.rhat.max())

    def table(self) -> dict[str, Any]:
        """The rates as columns, with a row for each area, group and period."""
        areas, periods, groups = self.rates.est.shape
        area, group, period = np.indices((areas, groups, periods)).reshape(3, -1)
        return {
            "area": np.array(self.ids, object)[area],
            "grp": np.array(self.groups or [None], object)[group],
            "time": self.times[period],
            **{name: cube[area, period, group] for name, cube in vars(self.rates).items()},
            "forecast": self.forecast[period].astype(int),
            "period": np.array(self.labels, object)[period],
        }
