"""Small-area estimates from direct estimates and covariates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, check_choice, check_limit, examples
from ..ids import check_unique, distinct_texts, natural_key
from ..neighbours.graph import Graph
from ..progress import Progress
from . import data as reading
from .data import AreaData, columns_of
from .model import Fitted, fit_model
from .options import (
    EFFECTS,
    MAX_BREAKDOWN,
    MAX_CORRELATED,
    MAX_INDICATORS,
    MAX_ROWS,
    MAX_VALUES,
    METHODS,
    PRIORS,
    SMOOTHING,
)
from .results import Model, Settings, SmallAreaEstimates
from .tables import covariances_from_table, national_values

_FEWEST_ITERATIONS = 10


def small_area_estimates(
    direct: Any,
    standard_errors: Any = None,
    covariates: Any = None,
    *,
    covariance: Any = None,
    ids: Any = None,
    categories: Any = None,
    covariate_errors: Any = None,
    percent: Sequence[str] | None = None,
    breakdown: Any = None,
    sample_size: Any = None,
    national: Any = None,
    population: Any = None,
    neighbours: Graph | None = None,
    method: str = "hb",
    effects: str = "independent",
    smoothing: str = "unstable",
    prior: str = "uniform",
    chains: int = 4,
    iterations: int = 0,
    seed: int = 1,
    progress: Progress | None = None,
) -> SmallAreaEstimates:
    """Fit the Fay-Herriot model to one or more indicators, with a row for each area.

    `direct`, `standard_errors`, `covariates`, `categories`, `covariate_errors` and `national`
    are data frames or mappings of columns; an area without a sample has NaN in `direct`.
    `covariance`, instead of standard errors, is an array (rows, K, K) or a table of `area`, `a`,
    `b`, `cov`, which needs `ids`. Each value of `breakdown` is fitted by itself. `neighbours`
    turns on the spatial effect; it counts the distinct `ids` in the order of their first rows.
    With `iterations` at 0 the chains run until they have converged or reach a limit.
    """
    progress = progress or Progress()
    spatial = neighbours is not None
    settings = Settings(method, spatial, effects, smoothing, prior, chains, iterations, seed)
    columns = columns_of(direct)
    count = _check_size(columns)
    names = tuple(columns)
    _check_settings(settings, len(names), sample_size is not None, progress)
    parts = None if breakdown is None else reading.read_labels(breakdown, "breakdown", count)
    labels = reading.read_labels(range(1, count + 1) if ids is None else ids, "ids", count)
    _check_ids(labels, parts)
    values = np.column_stack(
        [reading.read_numbers(each, name, count, progress) for name, each in columns.items()]
    )
    if covariance is None:
        matrices = _from_errors(names, columns_of(standard_errors), labels, progress)
    elif not hasattr(covariance, "keys"):
        matrices = np.asarray(covariance, dtype=float)
    elif ids is None:
        raise InputError("A covariance table names its areas, so choose the id field as well.")
    else:
        sampled = np.isfinite(values).any(axis=1)
        matrices = covariances_from_table(covariance, names, labels, parts, sampled, progress)
    reading.check_covariances(matrices, names, labels)
    covariates, categories = columns_of(covariates), columns_of(categories)
    _check_roles(names, [*covariates, *categories], progress)

    def sizes(column: Any, what: str) -> Floats | None:
        return None if column is None else reading.read_sizes(column, what, labels, progress)

    data = AreaData(
        names,
        labels,
        values,
        matrices,
        reading.percentages(names, values, percent, progress),
        reading.read_covariates(
            covariates, categories, columns_of(covariate_errors), labels, progress
        ),
        sizes(sample_size, "sample size"),
        sizes(population, "population"),
    )
    return _fit_parts(data, parts, neighbours, national, settings, progress)


def _check_settings(
    settings: Settings, indicators: int, has_sizes: bool, progress: Progress
) -> None:
    check_choice(settings.method, METHODS, "method")
    check_choice(settings.effects, EFFECTS, "kind of area effects")
    check_choice(settings.smoothing, SMOOTHING, "smoothing")
    check_choice(settings.prior, PRIORS, "prior")
    if settings.smoothing == "all" and not has_sizes:
        raise InputError("To smooth all variances, choose the field with the sample sizes.")
    if settings.method == "eblup":
        if settings.effects == "correlated" and indicators > 1:
            progress.warn("The EBLUP fits each indicator alone, so its effects are independent.")
        return
    if settings.chains < 1 or (settings.iterations and settings.iterations < _FEWEST_ITERATIONS):
        raise InputError(
            f"The sampler needs at least 1 chain and {_FEWEST_ITERATIONS} iterations. With 0 "
            "iterations it runs for as long as it has to."
        )
    if settings.effects == "correlated":
        what = "indicators with correlated effects"
        check_limit(indicators, MAX_CORRELATED, what, "Fit fewer at a time.")


def _check_size(columns: dict[str, Any]) -> int:
    if not columns:
        raise InputError("Choose at least one field with direct estimates.")
    count = len(next(iter(columns.values())))
    check_limit(count, MAX_ROWS, "rows", "Fit one region, or one group, at a time.")
    check_limit(len(columns), MAX_INDICATORS, "indicators", "Fit fewer at a time.")
    return count


def _check_ids(ids: Any, parts: Any) -> None:
    if parts is None:
        check_unique(ids, "ids")
        return
    pairs = Counter(zip(ids, parts))
    twice = sorted(f"{area} / {part}" for (area, part), n in pairs.items() if n > 1 and part)
    if twice:
        raise InputError(
            f"{len(twice):,} pairs of an id and a value of the breakdown occur more than once "
            f"({examples(twice)}). Each area needs one row for each value."
        )


def _check_roles(names: Sequence[str], covariates: Sequence[str], progress: Progress) -> None:
    if not covariates:
        progress.info("There are no covariates, so the areas are drawn towards their common mean.")
    both = [name for name in names if name in covariates]
    if both:
        raise InputError(
            f"{examples(both)} cannot be both a direct estimate and a covariate: it would explain "
            "itself. Covariates come from another source, such as a census or a register."
        )


def _from_errors(names: Sequence[str], errors: dict[str, Any], ids: Any, progress: Progress) -> Any:
    if not errors:
        raise InputError(
            "The model needs to know how precise the direct estimates are. Choose the fields "
            "with their standard errors, or a covariance table."
        )
    return reading.covariances_from_errors(names, errors, ids, progress)


def _usable(data: AreaData, parts: Any, progress: Progress) -> Bools:
    gaps = data.covariates.gaps()
    if parts is not None:
        gaps["the breakdown"] = parts == ""
    lacking = np.any([np.zeros(len(data.ids), dtype=bool), *gaps.values()], axis=0)
    fields = examples([name for name, gap in gaps.items() if gap.any()], 6)
    if lacking.all():
        raise InputError(f"Every area lacks a value in one of: {fields}. Choose other fields.")
    if lacking.any():
        ids = sorted({str(each) for each in data.ids[lacking]}, key=natural_key)
        progress.warn(
            f"{lacking.sum():,} of {len(lacking):,} {'areas' if parts is None else 'rows'} get no "
            f"estimates ({examples(ids)}), because "
            f"they have no value in: {fields}."
        )
    return ~lacking


def _fit_parts(
    data: AreaData,
    parts: Any,
    graph: Graph | None,
    national: Any,
    settings: Settings,
    progress: Progress,
) -> SmallAreaEstimates:
    """Fit each value of the breakdown. One that cannot be fitted does not stop the others."""
    usable = _usable(data, parts, progress)
    owner: Any = np.full(len(usable), "", dtype=object) if parts is None else parts
    labels = sorted(set(owner[usable]), key=natural_key)
    check_limit(len(labels), MAX_BREAKDOWN, "values in the breakdown", "Group the values first.")
    members = [np.flatnonzero(usable & (owner == label)) for label in labels]
    check_limit(
        max(map(len, members)) * len(data.names),
        MAX_VALUES,
        "estimates in one model (areas times indicators)",
        "Fit fewer indicators, or one region, at a time.",
    )
    areas, place = distinct_texts(data.ids)
    if graph is not None and graph.n != len(areas):
        raise InputError(f"The neighbours are those of {graph.n:,} areas, not of {len(areas):,}.")
    nation = None if national is None else national_values(national, data.names, labels, progress)

    found, failures = [], []
    for index, (label, rows) in enumerate(zip(labels, members)):
        step = progress.part(
            index / len(labels), (index + 1) / len(labels), f"{label}: " * bool(label)
        )
        rows = data.in_order(rows)
        own_graph = None if graph is None else graph.take(place[rows])
        own_nation = None if nation is None else nation[index]
        try:
            found.append(
                (label, rows, fit_model(data.take(rows), own_graph, own_nation, settings, step))
            )
        except InputError as error:
            failures.append((label, rows, error))
    if not found:
        label, _, problem = failures[0]
        raise InputError(f"{label}: " * bool(label) + str(problem))
    for label, rows, problem in failures:
        progress.warn(f'The {len(rows):,} rows of "{label}" get no estimates. {problem}')
    return _assemble(data, found, settings)


def _assemble(
    data: AreaData, found: list[tuple[str, Ints, Fitted]], settings: Settings
) -> SmallAreaEstimates:
    arrays = {name: np.full(data.direct.shape, np.nan) for name in found[0][2].values}
    for _, rows, fitted in found:
        for name, values in fitted.values.items():
            arrays[name][rows] = values
    arrays["smoothed"] = arrays["smoothed"] == 1
    return SmallAreaEstimates(
        names=data.names,
        ids=tuple(data.ids),
        covariates=(*data.covariates.numbers, *data.covariates.categories),
        settings=settings,
        models=tuple(
            Model(label, np.sort(rows), fitted.fit.parameters, fitted.fit.diagnostics)
            for label, rows, fitted in found
        ),
        percent=data.percent,
        direct=data.direct,
        **arrays,
    )
