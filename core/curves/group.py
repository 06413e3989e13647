"""Clustering one group's curves, from the transformed values to the result."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints, canonical_order, spread
from ..errors import InputError, examples
from ..neighbours.graph import Graph
from ..panel import Panel
from ..progress import Progress
from ..transforms import Transform
from .bands import central_curves
from .cache import Rules
from .cells import Territory
from .constraints import count_range, graph_among
from .convergence import Convergence, run_chains
from .moves import count_prior
from .nested import coefficients_per_term
from .results import Clustering
from .sampler import Sampler
from .series import Series, prepare

# The cap binds when this share of the draws stand at it.
_AT_THE_CAP = 0.25


@dataclass(frozen=True)
class Settings:
    """The arguments of `cluster_curves` that hold for every group."""

    transform: Transform
    persistent: bool
    weighted: bool
    fixed_clusters: int
    max_clusters: int
    min_size: int
    penalty: float | None
    join: bool
    chains: int
    iterations: int
    seed: int


def cluster_group(
    panel: Panel, values: Floats, graph: Graph, settings: Settings, progress: Progress
) -> Clustering:
    """`panel` has one group. `values` (areas, periods) are transformed, and NaN where unusable."""
    rows = _canonical_rows(values, graph)
    periods = ~np.isnan(values).all(axis=0)
    among = graph_among(graph, rows)
    series = _series(panel, values, rows, periods, among, settings, progress)
    fewest, most, capped = count_range(
        among,
        [panel.ids[row] for row in rows],
        settings.fixed_clusters,
        settings.max_clusters,
        settings.min_size,
    )
    rules = Rules(
        count_prior(fewest, most), _penalty(series, settings, progress), settings.min_size
    )
    territory = Territory(among, most, progress.part(0, 0.02))
    rng = np.random.default_rng(settings.seed)
    sampler = Sampler(series, territory, rules, settings.chains, rng, progress)
    join = settings.join and not settings.fixed_clusters
    draws, found, convergence = run_chains(
        sampler, settings.iterations, join, progress.part(0.02, 0.99)
    )

    central = _highest_first(found.central, series)
    exposure = None if panel.exposure is None else panel.exposure[rows][:, periods, 0]
    curves = central_curves(
        sampler,
        draws,
        central,
        settings.transform,
        exposure,
        list(panel.covariates),
        periods,
        progress,
    )
    at_cap = float(np.mean(draws.centres[:, :, -1] < territory.n))
    cap_binds = capped and at_cap >= _AT_THE_CAP
    probabilities = np.bincount(found.counts.ravel(), minlength=most + 1) / found.counts.size
    _tell(probabilities, convergence, settings, progress)
    if cap_binds:
        progress.warn(_cap_warning(at_cap, probabilities, settings))
    cluster, atom = np.zeros(graph.n, int), np.full(graph.n, -1)
    cluster[rows], atom[rows] = central + 1, found.similarity.atom
    return Clustering(
        "".join(panel.groups),
        cluster,
        spread(found.certainty, rows, graph.n),
        curves,
        probabilities,
        replace(found.similarity, atom=atom),
        convergence,
        cap_binds,
        panel.rates(settings.transform.per)[:, :, 0],
    )


def _canonical_rows(values: Floats, graph: Graph) -> Ints:
    """The areas that have data, sorted by their values, and in a tie by their neighbours'."""
    filled = np.nan_to_num(values, nan=float(np.finfo(float).max))
    rank = np.unique(filled, axis=0, return_inverse=True)[1].ravel()
    order = canonical_order(rank, (graph.weights > 0) @ (rank + 1) ** 2)
    return order[~np.isnan(values[order]).all(axis=1)]


def _series(
    panel: Panel,
    values: Floats,
    rows: Ints,
    periods: Bools,
    graph: Graph,
    settings: Settings,
    progress: Progress,
) -> Series:
    if not periods.all():
        empty = examples(label for label, used in zip(panel.labels, periods) if not used)
        progress.warn(
            f"No area has a value in {(~periods).sum():,} of {len(periods):,} periods ({empty}), "
            "so the curves are empty there."
        )
    values = values[rows][:, periods]
    covariates = np.zeros((len(rows), len(panel.covariates), values.shape[1]))
    for index, (name, cube) in enumerate(panel.covariates.items()):
        covariates[:, index] = cells = np.where(np.isnan(values), np.nan, cube[rows][:, periods, 0])
        if np.nanstd(cells, axis=0).max() <= 1e-10 * np.nanmax(np.abs(cells)):
            raise InputError(
                f'The covariate "{name}" is the same for all areas in each period, so its effect '
                "cannot be told from the curve itself. Leave it out."
            )
    exposure = None
    if settings.weighted and panel.exposure is not None:
        exposed = np.where(np.isnan(values), np.nan, panel.exposure[rows][:, periods, 0])
        exposure = 1 / np.nanmean(1 / exposed, axis=1)
    series = prepare(values, covariates, panel.times[periods], graph, settings.persistent, exposure)
    _describe(series, progress)
    return series


def _describe(series: Series, progress: Progress) -> None:
    values, precision = series.departures, series.spacing.precision
    if precision.max() > 1.1 * precision.min():
        progress.info(
            "Small areas are noisier: the errors of the smallest are taken to be "
            f"{np.sqrt(precision.max() / precision.min()):.1f} times those of the largest."
        )
    if series.count < values.size:
        progress.info(
            f"{values.size - series.count:,} of {values.size:,} values are gaps. Each area counts "
            "for the periods that it has."
        )
    kept = coefficients_per_term(values.shape[1], series.design.shape[1])
    if not series.is_orthogonal and kept < values.shape[1]:
        progress.info(
            "With gaps or covariates, so long a series is compared in stretches of about "
            f"{values.shape[1] / kept:.1f} periods."
        )


def _penalty(series: Series, settings: Settings, progress: Progress) -> float:
    if settings.fixed_clusters:
        return 0.0
    if settings.penalty is not None:
        return settings.penalty
    penalty = float(np.log(series.count))
    progress.info(f"Penalty for each cluster: {penalty:.1f}, the log of the number of values.")
    return penalty


def _highest_first(central: Ints, series: Series) -> Ints:
    """Number the clusters by their level, so that similar runs give them the same numbers."""
    counts = np.bincount(central, series.spacing.observed.sum(axis=1))
    rest = np.tensordot(series.design[:, 1:], series.slopes, (1, 0)) / series.unit
    levels = np.bincount(central, (series.departures + rest).sum(axis=1)) / counts
    return np.argsort(np.argsort(-levels, kind="stable"))[central]


def _tell(
    probabilities: Floats, convergence: Convergence, settings: Settings, progress: Progress
) -> None:
    if not settings.fixed_clusters:
        count, share = probabilities.argmax(), probabilities.max()
        progress.info(f"Number of clusters: {count}, in {share:.0%} of the draws.")
    if convergence.converged:
        progress.info(f"The chains converged. {convergence.describe()}")
        return
    progress.warn(
        f"The chains did not converge. {convergence.describe()} The map is one good partition "
        "among several, and the certainties, probabilities and bands are rough. Raise ITERATIONS, "
        "or ask for fewer clusters."
    )


def _cap_warning(at_cap: float, probabilities: Floats, settings: Settings) -> str:
    cap = settings.max_clusters
    text = f"The cap of {cap} clusters (MAX_CLUSTERS) binds: {at_cap:.0%} of the draws reach it"
    if probabilities.argmax() < cap:
        text += " before neighbours with the same curve are joined"
    text += (
        ". The data would support more. Raise the cap for finer regions; for fewer, raise PENALTY "
        "or set FIXED_CLUSTERS."
    )
    if not settings.persistent:
        text += (
            " If areas stay above or below their cluster year after year, as with income, "
            'choose ERRORS = "persistent".'
        )
    return text
