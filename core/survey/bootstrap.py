"""The rescaled bootstrap of Rao and Wu (1988), and the covariances of its replicates."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints

_BATCH_CELLS = 2_000_000


class Resampler:
    """Draws n - 1 of each stratum's n units with replacement, and scales them by n / (n - 1).

    For a total, this reproduces the textbook variance of a stratified sample with no bias, even
    with two units in a stratum. A unit that is alone in its stratum is doubled or dropped on the
    toss of a coin, which measures it against the estimate itself, and errs on the large side.
    """

    def __init__(self, stratum: Ints, seed: int):
        """`stratum` has one entry per unit, ascending from 0."""
        size = np.bincount(stratum)
        draws = size - 1
        self._first = np.repeat(np.cumsum(size) - size, draws)
        self._size = np.repeat(size, draws).astype(float)
        self._scale = (size / np.maximum(draws, 1))[stratum]
        self._alone = np.flatnonzero(size[stratum] == 1)
        self._random = np.random.default_rng(seed)

    def draw(self) -> Floats:
        """One replicate: the multiplier of each unit's weights."""
        drawn = self._first + (self._random.random(len(self._size)) * self._size).astype(np.int64)
        multiplier = np.bincount(drawn, minlength=len(self._scale)) * self._scale
        multiplier[self._alone] = 2.0 * self._random.integers(2, size=len(self._alone))
        return multiplier


class Moments:
    """Running covariances of replicates shaped (domains, indicators), in constant memory.

    An indicator can be undefined in a replicate, as the poverty gap is when no poor household is
    drawn. It then counts as lying at its mean, and each variance is divided by its own number of
    replicates. Unlike pairwise deletion, this keeps every matrix positive semi-definite.
    """

    def __init__(self, estimate: Floats, noise: Floats):
        """A standard error up to `noise`, shaped like the estimate, is rounding and becomes 0."""
        domains, width = estimate.shape
        self._estimate = estimate
        self._noise = noise
        self._products = np.zeros((domains, 2 * width, 2 * width))
        batch = int(np.clip(_BATCH_CELLS // max(estimate.size, 1), 8, 64))
        self._batch = np.empty((batch, domains, width))
        self._held = 0

    def add(self, replicate: Floats) -> None:
        self._batch[self._held] = replicate - self._estimate
        self._held += 1
        if self._held == len(self._batch):
            self._flush()

    def covariance(self) -> Floats:
        """(domains, indicators, indicators); NaN for an indicator with under two replicates."""
        self._flush()
        width = self._estimate.shape[1]
        squares = self._products[:, :width, :width]
        sums = self._products[:, :width, width:]  # of one indicator, where the other is defined
        pairs = self._products[:, width:, width:]
        count = np.diagonal(pairs, axis1=1, axis2=2)
        mean = np.diagonal(sums, axis1=1, axis2=2) / np.maximum(count, 1)
        cross = sums * mean[:, None, :]
        scatter = squares - (cross + cross.transpose(0, 2, 1))
        scatter += pairs * (mean[:, :, None] * mean[:, None, :])
        scale = np.sqrt(np.where(count > 1, count - 1, np.nan))
        covariance = scatter / (scale[:, :, None] * scale[:, None, :])

        # Rounding must not pass for a tiny variance, which a model would take at its word.
        varies = ~(np.diagonal(covariance, axis1=1, axis2=2) <= self._noise**2)
        return covariance * (varies[:, :, None] & varies[:, None, :]) + 0.0

    def _flush(self) -> None:
        deviation = self._batch[: self._held].transpose(1, 0, 2)
        defined = np.isfinite(deviation)
        both = np.concatenate([np.where(defined, deviation, 0.0), defined], axis=2)
        self._products += both.transpose(0, 2, 1) @ both
        self._held = 0
