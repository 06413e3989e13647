"""Contiguous clusters of areas that share a curve over time.

The model is that of Bhattacharjee, Castro, Maiti and Zhang (2014), "Spatio-temporal modeling and
spatial clustering of curves", section 4.2.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError, check_choice, check_limit, examples
from ..neighbours.graph import Graph
from ..panel import Panel
from ..progress import Progress
from ..transforms import Transform, choose_transform
from . import options
from .group import Settings, cluster_group
from .results import CurveClustering


def cluster_curves(
    panel: Panel,
    graph: Graph,
    *,
    per: float = 1000.0,
    transform: str = "auto",
    errors: str = "independent",
    weighted: bool = True,
    fixed_clusters: int = 0,
    max_clusters: int = 12,
    min_size: int = 1,
    penalty: float | None = None,
    join: bool = True,
    chains: int = 4,
    iterations: int = 0,
    seed: int = 1,
    placed: Bools | None = None,
    progress: Progress | None = None,
) -> CurveClustering:
    """Cluster each group of `panel` by itself. Of `graph` only the links count, not their weights.

    `weighted` lets areas with a small exposure be noisier than others.
    `penalty` is the log evidence that each cluster must bring beyond the paper's prior; by default
    the log of the number of values. `join` makes one cluster of neighbouring cells that share a
    curve. With 0 `iterations` the chains run until they agree or reach a limit. Areas that are not
    `placed` on the map are left out.
    """
    progress = progress or Progress()
    check_choice(errors, options.ERRORS, "kind of errors")
    _check_size(panel, graph)
    _check_range("FIXED_CLUSTERS", fixed_clusters, 0, options.MOST_CLUSTERS)
    _check_range("MAX_CLUSTERS", max_clusters, 1, options.MOST_CLUSTERS)
    _check_range("MIN_SIZE", min_size, 1, options.MOST_AREAS)
    _check_range("PENALTY", penalty or 0, 0, options.MOST_PENALTY)
    _check_range("CHAINS", chains, 1, 16)
    _check_range("ITERATIONS", iterations, 0, options.MOST_ITERATIONS)
    _check_range("SEED", seed, 0, 2**63)
    scale = choose_transform(transform, panel.values, panel.exposure, per, progress)
    values = _usable_values(panel, scale, placed, progress)
    groups = _usable_groups(panel, values, placed, progress)
    settings = Settings(
        transform=scale,
        persistent=errors == "persistent",
        weighted=weighted,
        fixed_clusters=fixed_clusters,
        max_clusters=max_clusters,
        min_size=min_size,
        penalty=penalty,
        join=join,
        chains=chains,
        iterations=iterations,
        seed=seed,
    )
    clusterings = []
    for done, group in enumerate(groups):
        prefix = f"Group {panel.groups[group]}: " if panel.groups else ""
        part = progress.part(done / len(groups), (done + 1) / len(groups), prefix)
        try:
            one = cluster_group(panel.take_group(group), values[:, :, group], graph, settings, part)
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        clusterings.append(one)
    progress.update(1)
    exposed = panel.exposure is not None
    return CurveClustering(
        tuple(clusterings), panel.times, panel.labels, scale, exposed, errors, fixed_clusters > 0
    )


def _check_range(name: str, value: float, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} is {value}. Give a number from {least} to {most:,}.")


def _check_size(panel: Panel, graph: Graph) -> None:
    areas, periods, groups = panel.values.shape
    if graph.n != areas:
        raise InputError(
            f"The graph has {graph.n:,} areas and the panel {areas:,}. Give both the same areas."
        )
    coarser = "Join periods into longer ones."
    check_limit(areas, options.MOST_AREAS, "areas", "Work on one part of the map at a time.")
    check_limit(periods, options.MOST_PERIODS, "periods", coarser)
    check_limit(
        groups, options.MOST_GROUPS, "groups", "Check the group field, or filter the table."
    )
    covariates = len(panel.covariates)
    check_limit(covariates, options.MOST_COVARIATES, "covariates", "Keep those that matter most.")
    most = options.MOST_CELLS // (1 + covariates) ** 2
    check_limit(
        areas * periods, most, "values in a group", f"{coarser[:-1]}, or use fewer covariates."
    )


def _usable_values(
    panel: Panel, transform: Transform, placed: Bools | None, progress: Progress
) -> Floats:
    """The transformed values, with a gap where a covariate or the area's place is missing."""
    values = transform.forward(panel.values, panel.exposure)
    if placed is not None and not np.all(placed):
        nowhere = ~np.asarray(placed, bool)
        _warn_left_out(panel, nowhere, "have no geometry", progress)
        values[nowhere] = np.nan
    for name, cube in panel.covariates.items():
        lacking = np.isnan(cube) & ~np.isnan(values)
        if lacking.any():
            progress.warn(
                f'The covariate "{name}" is missing for {lacking.sum():,} of {lacking.size:,} '
                f"values ({panel.describe(lacking)}), which are treated as gaps."
            )
            values[lacking] = np.nan
    return values


def _usable_groups(
    panel: Panel, values: Floats, placed: Bools | None, progress: Progress
) -> list[int]:
    """The groups with enough areas. Warns of the others, and of areas without any value."""
    has_data = ~np.isnan(values).all(axis=1)
    usable = has_data.sum(axis=0) >= 2
    if not usable.any():
        raise InputError(
            f"Clustering needs at least 2 areas with values, but there are "
            f"{has_data.sum(axis=0).max()}. Check the fields, and any filter or selection."
        )
    if not usable.all():
        names = examples(name for name, used in zip(panel.groups, usable) if not used)
        progress.warn(
            f"{(~usable).sum():,} of {len(usable):,} groups have values for fewer than 2 areas "
            f"({names}), and are not clustered."
        )
    empty = ~has_data[:, usable].all(axis=1) & (True if placed is None else np.asarray(placed))
    if empty.any():
        reason = "have no value in any period" + " of one or more groups" * bool(panel.groups)
        _warn_left_out(panel, empty, reason, progress)
    return np.flatnonzero(usable).tolist()


def _warn_left_out(panel: Panel, areas: Bools, reason: str, progress: Progress) -> None:
    names = examples(sorted(panel.ids[row] for row in np.flatnonzero(areas)))
    progress.warn(
        f"{areas.sum():,} of {len(areas):,} areas {reason} ({names}), and get no cluster."
    )
