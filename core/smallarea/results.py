"""What a small-area fit returns. n is the number of areas and K of indicators."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..chains import ParameterTable


@dataclass(frozen=True)
class Settings:
    """How the model was asked to be fitted."""

    method: str
    spatial: bool
    effects: str
    smoothing: str
    prior: str
    chains: int
    iterations: int
    seed: int


@dataclass(frozen=True)
class Sensitivity:
    """How far another prior moves the estimates, in their posterior standard deviations.

    The draws are reweighted, so the shifts are NaN where too few of them stay effective.
    """

    prior: str
    mean_shift: float
    max_shift: float
    effective_draws: float


@dataclass(frozen=True)
class Diagnostics:
    """Of a hierarchical Bayes fit. `traces` is (chains, iterations, parameters).

    `predictive_p` is the posterior predictive p-value of all indicators and `indicator_p` (K) of
    each. `discrepancy` (draws, 2) pairs the observed discrepancy with a replicated survey's.
    """

    traces: Floats
    max_rhat: float
    min_ess: float
    converged: bool
    acceptance: float
    predictive_p: float
    indicator_p: Floats
    discrepancy: Floats
    sensitivity: tuple[Sensitivity, ...]


@dataclass(frozen=True)
class Fit:
    """What either method finds, (n, K) on the standardised scale.

    `hidden_scatter` (K, K) is the paper's H1: the scatter of the true values that shrinking hides.
    `coefficients` holds each indicator's, for the columns of its design.
    """

    estimate: Floats
    sd: Floats
    lo: Floats
    hi: Floats
    hidden_scatter: Floats
    coefficients: list[Floats]
    parameters: ParameterTable
    diagnostics: Diagnostics | None


@dataclass(frozen=True)
class Model:
    """The model of one value of the breakdown, or of all `rows` (`label` is then empty).

    `diagnostics` is None for the EBLUP.
    """

    label: str
    rows: Ints
    parameters: ParameterTable
    diagnostics: Diagnostics | None


@dataclass(frozen=True)
class SmallAreaEstimates:
    """Arrays are (rows, K) in the data's units, with NaN in rows that could not be used.

    `sd` is the posterior standard deviation, or the EBLUP's root mean squared error.
    `constrained` has the mean and the spread that the true values are expected to have, and
    `constrained_rmse` is its root posterior mean squared error. `direct_se` is what the model
    took, which differs from the input where `smoothed`. `percent` (K) marks the indicators that
    are kept within 0 to 100.
    """

    names: tuple[str, ...]
    ids: tuple[str, ...]
    covariates: tuple[str, ...]
    settings: Settings
    models: tuple[Model, ...]
    percent: Bools
    direct: Floats
    direct_se: Floats
    smoothed: Bools
    estimate: Floats
    sd: Floats
    lo: Floats
    hi: Floats
    constrained: Floats
    constrained_rmse: Floats
    national: Floats

    @property
    def used(self) -> Bools:
        """The rows that have estimates."""
        return np.isfinite(self.estimate[:, 0])

    @property
    def sampled(self) -> Bools:
        """The rows with a direct estimate of at least one indicator."""
        return np.isfinite(self.direct).any(axis=1)

    @property
    def cv(self) -> Floats:
        """The coefficient of variation, `sd` / |`estimate`|; NaN for an estimate of zero."""
        return self.sd / np.where(self.estimate == 0, np.nan, np.abs(self.estimate))

    @property
    def index(self) -> Floats:
        """The constrained estimates with the nation at 100."""
        return 100 * self.constrained / np.where(self.national == 0, np.nan, self.national)

    @property
    def max_rhat(self) -> float:
        """The largest R-hat of any parameter; NaN for the EBLUP, like the next two."""
        return max((each.max_rhat for each in self._diagnostics), default=np.nan)

    @property
    def min_ess(self) -> float:
        """The least effective sample size of any parameter."""
        return min((each.min_ess for each in self._diagnostics), default=np.nan)

    @property
    def predictive_p(self) -> float:
        """The posterior predictive p-value; with a breakdown, the one farthest from a half."""
        values = (each.predictive_p for each in self._diagnostics)
        return max(values, key=lambda p: abs(p - 0.5), default=np.nan)

    @property
    def _diagnostics(self) -> list[Diagnostics]:
        return [model.diagnostics for model in self.models if model.diagnostics is not None]

    def by_suffix(self) -> dict[str, Floats]:
        """The results under the endings of their column names."""
        return {
            "est": self.estimate,
            "sd": self.sd,
            "lo": self.lo,
            "hi": self.hi,
            "cv": self.cv,
            "chb": self.constrained,
            "rms": self.constrained_rmse,
            "idx": self.index,
        }

    def table(self) -> pd.DataFrame:
        """Columns `<name>_est`, `<name>_sd` and so on, and `sampled`, in the input's row order."""
        results = self.by_suffix()
        columns = {
            f"{name}_{suffix}": values[:, k]
            for k, name in enumerate(self.names)
            for suffix, values in results.items()
        }
        return pd.DataFrame({**columns, "sampled": self.sampled})
