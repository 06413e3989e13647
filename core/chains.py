"""Convergence diagnostics for Markov chains.

They follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding,
and localization: an improved R-hat", Bayesian Analysis 16(2). `draws` is always shaped
(chains, iterations, ...), and a result has the shape of the trailing axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, special

from .arrays import Floats


@dataclass(frozen=True)
class ParameterTable:
    """Posterior summaries with one entry per parameter; `lo` to `hi` is the 95% interval."""

    name: tuple[str, ...]
    mean: Floats
    sd: Floats
    lo: Floats
    hi: Floats
    rhat: Floats
    ess: Floats

    @classmethod
    def joined(cls, tables: Sequence[ParameterTable]) -> ParameterTable:
        """The rows of several tables, one after another."""
        names, *figures = zip(*(vars(table).values() for table in tables))
        return cls(sum(names, ()), *map(np.concatenate, figures))

    def columns(self) -> dict[str, Any]:
        """The table by column name."""
        return dict(vars(self))


def summarise(names: Sequence[str], draws: Floats) -> ParameterTable:
    """Summarise draws shaped (chains, iterations, parameters)."""
    pooled = draws.reshape(-1, len(names))
    lo, hi = np.quantile(pooled, [0.025, 0.975], axis=0)
    mean, sd = pooled.mean(axis=0), pooled.std(axis=0, ddof=1)
    return ParameterTable(tuple(names), mean, sd, lo, hi, rhat(draws), ess(draws))


def rhat(draws: Floats) -> Floats:
    """The larger of the bulk and the folded split R-hat. A constant quantity gets 1."""
    series = _series(draws)
    folded = np.abs(series - np.median(series, axis=(1, 2), keepdims=True))
    both = [_scale_reduction(_normal_scores(_split(each))) for each in (series, folded)]
    return np.maximum(*both).reshape(np.shape(draws)[2:])[()]


def ess(draws: Floats) -> Floats:
    """The bulk effective sample size. A constant quantity gets the number of draws."""
    scores = _normal_scores(_split(_series(draws)))
    _, chains, length = scores.shape
    total = chains * length
    covariance = _autocovariance(scores).mean(axis=1)
    within = covariance[:, :1] * length / (length - 1)
    marginal = covariance[:, :1] + scores.mean(axis=2).var(axis=1, ddof=1)[:, None]
    varies = np.ptp(scores, axis=(1, 2)) > 0
    correlation = 1 - (within - covariance) / np.where(varies[:, None], marginal, 1)
    correlation[:, 0] = 1
    # Geyer's rule: sums of adjacent lags are positive and falling until noise takes over.
    pairs = correlation[:, : length // 2 * 2].reshape(len(scores), -1, 2).sum(axis=2)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=1).sum(axis=1) - 1
    size = total / np.maximum(time, 1 / np.log10(total))
    return np.where(varies, size, total).reshape(np.shape(draws)[2:])[()]


def autocorrelation(draws: Floats, lags: int = 40) -> Floats:
    """The autocorrelation at lags 0 to `lags`, averaged over chains; shaped (lags + 1, ...)."""
    covariance = _autocovariance(_series(draws)).mean(axis=1)[:, : lags + 1]
    ratio = covariance / np.where(covariance[:, :1] > 0, covariance[:, :1], 1)
    return ratio.T.reshape(-1, *np.shape(draws)[2:])


def _series(draws: Floats) -> Floats:
    """Rearrange to (quantities, chains, iterations)."""
    values = np.asarray(draws, dtype=float)
    return np.ascontiguousarray(values.reshape(*values.shape[:2], -1).transpose(2, 0, 1))


def _split(series: Floats) -> Floats:
    half = series.shape[2] // 2
    return np.concatenate([series[:, :, :half], series[:, :, -half:]], axis=1)


def _normal_scores(series: Floats) -> Floats:
    """Replace draws by the normal quantiles of their ranks; ties share the mean rank."""
    flat = series.reshape(len(series), -1)
    total = flat.shape[1]
    order = np.argsort(flat, axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    step = np.ones((len(flat), total + 1), dtype=bool)
    step[:, 1:-1] = ordered[:, 1:] != ordered[:, :-1]
    position = np.arange(total)
    first = np.maximum.accumulate(np.where(step[:, :-1], position, 0), axis=1)
    last = np.minimum.accumulate(np.where(step[:, 1:], position, total)[:, ::-1], axis=1)[:, ::-1]
    quantiles = special.ndtri((np.arange(2 * total - 1) / 2 + 5 / 8) / (total + 1 / 4))
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, quantiles[first + last], axis=1)
    return scores.reshape(series.shape)


def _scale_reduction(series: Floats) -> Floats:
    length = series.shape[2]
    within = series.var(axis=2, ddof=1).mean(axis=1)
    between = series.mean(axis=2).var(axis=1, ddof=1)
    # Chains stuck at different values have no variance within: the floor keeps R-hat finite.
    ratio = np.sqrt((length - 1) / length + between / np.maximum(within, 1e-6))
    return np.where(np.ptp(series, axis=(1, 2)) > 0, ratio, 1.0)


def _autocovariance(series: Floats) -> Floats:
    length = series.shape[2]
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(series - series.mean(axis=2, keepdims=True), size)
    return fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, :, :length] / length
