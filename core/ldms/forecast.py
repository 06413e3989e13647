"""The forecast of the distribution of relative values, with space and without."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from ..errors import InputError, check_limit
from ..neighbours import Graph
from ..panel import Panel
from ..progress import Progress
from .field import Field, lattice_axis, lattice_field
from .kernel import fit_kernel
from .paths import SpatialStep, StochasticKernelStep, simulate
from .space import MoranSpace, Movements, moran_space, movements, observed_period

MAX_STEPS = 100
MAX_SIMULATIONS = 10_000
MAX_PATHS = 40_000_000
_CLOUD = 50_000
_NO_SPACE_PATHS = 500_000
_MOST_POINTS = 2048
_BAND = [0.025, 0.975]


@dataclass(frozen=True)
class Densities:
    """Densities of the relative value on an even grid `y`; `lo` and `hi` bound 95% of futures."""

    y: Floats
    observed: Floats
    forecast: Floats
    lo: Floats
    hi: Floats
    no_space: Floats


@dataclass(frozen=True)
class DirectionalForecast:
    """`y_now` to `p_above` have one row per row of the panel.

    `cloud` holds simulated final positions in Moran space, (points, 2). `strayed` is the share of
    simulated moves that were drawn from outside the data. `spreads` holds the distance from the
    areas' 10th to their 90th percentile now, in the forecast, and in the forecast without space;
    `spread_band` bounds the second in 95% of futures.
    """

    y_now: Floats
    y_mean: Floats
    y_lo: Floats
    y_hi: Floats
    p_above: Floats
    density: Densities
    horizon: float
    simulations: int
    cloud: Floats
    strayed: float
    spreads: tuple[float, float, float]
    spread_band: Floats
    axis: Floats
    field: Field
    space: MoranSpace
    vectors: Movements
    bandwidth: float


def directional_forecast(
    panel: Panel,
    graph: Graph,
    *,
    lag: float = 0,
    lattice: int = 50,
    range_min: float | None = None,
    range_max: float | None = None,
    bandwidth: float = 0,
    adaptive: bool = False,
    steps: int = 5,
    simulations: int = 1000,
    seed: int = 1,
    progress: Progress | None = None,
) -> DirectionalForecast:
    """Simulate the areas' relative values `steps` lags ahead, from their last observed ones."""
    progress = progress or Progress()
    if steps < 1 or simulations < 1:
        raise InputError("A forecast needs at least one step and one simulation.")
    check_limit(steps, MAX_STEPS, "steps", "Use fewer steps of a longer lag.")
    check_limit(simulations, MAX_SIMULATIONS, "simulations", "A thousand are usually enough.")
    space = moran_space(panel, graph, progress)
    n_areas = len(space.rows)
    check_limit(
        n_areas * simulations, MAX_PATHS, "paths (areas × simulations)", "Use fewer simulations."
    )
    vectors = movements(space, lag, progress)
    now = _starting_values(space, progress)
    kernel = fit_kernel(vectors.start, bandwidth, adaptive, progress)
    axis = lattice_axis(space, lattice, range_min, range_max, progress)
    field = lattice_field(axis, vectors, kernel, progress.part(0, 0.05))

    streams = [np.random.default_rng([seed % 2**64, part]) for part in range(2)]
    step = SpatialStep(space, vectors, kernel, streams[0], progress)
    final = simulate(now, vectors, step, steps, simulations, progress.part(0.05, 0.8))
    # Only the mean density of these paths is used, and it settles long before the bands do.
    fewer = min(simulations, max(1, _NO_SPACE_PATHS // n_areas))
    plain_step = StochasticKernelStep(vectors, streams[1], progress)
    plain = simulate(now, vectors, plain_step, steps, fewer, progress.part(0.8, 0.9))
    strayed = step.strayed / (simulations * steps)
    _report_strays(space, step, strayed, progress)

    summaries = []
    for block in np.array_split(final, 1 + final.size // 2_000_000):
        progress.check()
        low, high = np.quantile(block, _BAND, axis=1)
        summaries.append(np.column_stack([block.mean(axis=1), low, high, (block > 1).mean(axis=1)]))
    y_mean, y_lo, y_hi, p_above = space.by_input_row(np.concatenate(summaries)).T
    shown = final[:, : max(1, _CLOUD // n_areas)]
    spreads = np.concatenate([_spread(final[:, at : at + 50]) for at in range(0, simulations, 50)])
    result = DirectionalForecast(
        y_now=space.by_input_row(now),
        y_mean=y_mean,
        y_lo=y_lo,
        y_hi=y_hi,
        p_above=p_above,
        density=_densities(now, final, plain, progress),
        horizon=steps * vectors.lag,
        simulations=simulations,
        cloud=np.column_stack([shown.ravel(), (space.weights @ shown).ravel()]),
        strayed=float(strayed.mean()),
        spreads=(float(_spread(now)), float(spreads.mean()), float(_spread(plain).mean())),
        spread_band=np.quantile(spreads, _BAND),
        axis=axis,
        field=field,
        space=space,
        vectors=vectors,
        bandwidth=kernel.bandwidth,
    )
    progress.update(1)
    return result


def _starting_values(space: MoranSpace, progress: Progress) -> Floats:
    period = observed_period(space.relative)
    now = space.relative[np.arange(len(period)), period]
    if (now < 0).any():
        raise InputError(
            f"{space.name(now < 0)} end with a negative value, and the forecast is for quantities "
            "that cannot be negative, such as income. Correct those values or leave them empty."
        )
    early = period < len(space.times) - 1
    if early.any():
        progress.warn(
            f"{space.name(early)} have no value in {space.labels[-1]}, so their forecast starts "
            "from their last relative value."
        )
    return now


def _report_strays(
    space: MoranSpace, step: SpatialStep, strayed: Floats, progress: Progress
) -> None:
    """`strayed` is each area's share of moves drawn from outside the data."""
    text = (
        f"{strayed.mean():.1%} of the simulated moves began with fewer than {step.least} observed "
        f"vectors within reach, and were drawn from the {step.nearest} nearest."
    )
    if strayed.mean() > 0.1:
        progress.warn(
            f"{text} The forecast leans on extrapolation: use fewer steps or a larger bandwidth."
        )
    elif (strayed > 0.5).any():
        progress.warn(
            f"{text} The forecast is mostly extrapolation for {space.name(strayed > 0.5)}."
        )
    elif strayed.any():
        progress.info(text)


def _spread(values: Floats) -> Floats:
    """The width of each column's middle 80%, which no single outlier can take over."""
    low, high = np.quantile(values, [0.1, 0.9], axis=0)
    return high - low


def _densities(now: Floats, final: Floats, plain: Floats, progress: Progress) -> Densities:
    """Gaussian estimates, reflected at zero. One bandwidth serves all, so that they compare."""
    first, third = np.quantile(now, [0.25, 0.75])
    spread = min(now.std(), (third - first) / 1.34) if third - first > 1e-9 else now.std()
    least = min(now.min(), final.min(), plain.min())
    most = max(now.max(), final.max(), plain.max())
    width = 0.9 * spread * len(now) ** -0.2 if spread > 1e-9 else max(most - least, 0.1) / 50
    low = max(least - 4 * width, 0.0)
    # A grid that reached a very far outlier would be too coarse for all the other areas.
    bulk = np.quantile(final[:, :100], 0.97)
    high = min(most, max(low + _MOST_POINTS * width / 2, bulk)) + 4 * width
    grid = np.linspace(low, high, int(np.clip(3 * (high - low) / width, 256, _MOST_POINTS)))
    step = grid[1] - grid[0]

    def estimate(samples: Floats) -> Floats:
        counts = np.empty((samples.shape[1], len(grid)))
        for row, sample in zip(counts, samples.T):
            progress.check()
            place = (sample[sample <= high] - low) / step
            left = place.astype(np.int64).clip(max=len(grid) - 2)
            row[:] = np.bincount(left, 1 - (place - left), len(grid))
            row += np.bincount(left + 1, place - left, len(grid))
        # An end point has half a cell, and the mirror leaves it out of the reflection.
        counts[:, [0, -1]] *= 2
        counts /= len(samples) * step
        return ndimage.gaussian_filter1d(counts, width / step, mode="mirror")

    futures = estimate(final)
    low_band, high_band = np.quantile(futures, _BAND, axis=0)
    observed, no_space = estimate(now[:, None])[0], estimate(plain).mean(axis=0)
    return Densities(grid, observed, futures.mean(axis=0), low_band, high_band, no_space)
