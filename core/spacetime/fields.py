"""Draws of the effects, the fitted values and the forecasts, at given parameters.

A draw from the prior, plus the conditional mean of what it fails to explain in the data, is a draw
from the posterior. So the sampler's own factorisation is all that is needed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..progress import Progress
from .algebra import System
from .gaps import Gaps
from .models import Effect


@dataclass(frozen=True)
class Fields:
    """Draws along the first axis, of which the first is not a draw but the conditional mean.

    `signal` is the value without its noise, (draws, groups, periods and forecasts, areas).
    `effects` (draws, groups, periods, areas) and `national` (draws, periods) are rotated.
    """

    signal: Floats
    effects: Floats
    national: Floats


def draw_fields(
    system: System,
    values: Floats,
    gaps: Gaps,
    count: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Fields:
    """The conditional mean and `count` draws, continued into the model's future."""
    model, future = system.model, system.model.future
    progress.check()
    prior = system.simulate(count + 1, rng)
    effects, national = prior.effects, prior.national
    prior.values[0] = effects[0] = national[0] = 0
    unexplained = model.rotate(gaps.complete(system, values - model.rotate(prior.values, True)))

    trends = np.empty((count + 1, model.groups, 2))
    for block in system.blocks:
        progress.check()
        part = unexplained[:, block.rows]
        projected, coefficients = block.project(part)
        trends[:, block.rows] = coefficients[..., :2]
        if block.effect:
            common = coefficients @ block.curves.T
            effects[:, block.rows] += part - block.noise * projected - common[..., None]
        if coefficients.shape[-1] > 2:
            national += coefficients[:, 0, 2:] @ block.curves[:, 2:].T

    steps = np.concatenate([model.steps, future])
    signal = np.zeros((count + 1, model.groups, len(steps), model.car.n))
    periods, intervals = len(model.steps), np.diff(steps)[len(model.steps) - 1 :]
    signal[:, :, :periods] = effects
    for block in system.blocks:
        if block.effect and len(future):
            ahead = signal[:, block.rows, periods:]
            shocks = math.sqrt(block.weight) * block.space.colour(rng.standard_normal(ahead.shape))
            ahead[:] = _continue(system, block.effect, effects[:, block.rows], intervals, shocks)
    if model.national:
        past = national[:, None, :, None]
        shocks = math.sqrt(model.groups) * rng.standard_normal((count + 1, 1, len(future), 1))
        signal[:, :1, :periods] += past
        signal[:, :1, periods:] += _continue(system, model.national, past, intervals, shocks)
    signal += trends[:, :, :1, None] + trends[:, :, 1:, None] * steps[:, None]
    return Fields(model.rotate(signal, back=True), effects, national)


def _continue(
    system: System, effect: Effect, past: Floats, intervals: Floats, shocks: Floats
) -> Floats:
    """Run the autoregression on from the last period. `shocks` have unit variance in time."""
    ahead = np.empty(shocks.shape)
    shocks[0] = 0
    last = past[:, :, -1]
    for period, interval in enumerate(intervals):
        kept = effect.correlation(system.parameters) ** interval
        fresh = math.sqrt(system.parameters[effect.variance] * (1 - kept**2))
        last = ahead[:, :, period] = kept * last + fresh * shocks[:, :, period]
    return ahead
