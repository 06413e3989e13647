"""Neighbours that are listed as pairs of ids."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, examples
from ..ids import distinct_texts, id_text, match_ids, natural_key
from ..progress import Progress
from ..tables.numbers import to_numbers
from .graph import Graph

FIELDS = ("from_id", "to_id", "weight", "grp")


def graph_from_ids(
    ids: Sequence[Any],
    from_ids: Sequence[Any],
    to_ids: Sequence[Any],
    weights: Floats | None = None,
    source: str = "the table of neighbours",
    progress: Progress | None = None,
) -> Graph:
    """The graph of listed pairs, with a warning for each kind of row that is not used as it is."""
    progress = progress or Progress()
    names, count = [id_text(value) for value in ids], len(from_ids)
    match = match_ids(names, [*from_ids, *to_ids])
    i, j = match.rows[:count], match.rows[count:]
    known = (i >= 0) & (j >= 0)
    if count and not known.any():
        raise InputError(
            f"No pair in {source} joins two of the areas: it has ids such as "
            f"{examples(match.only_table)}, and the areas have {examples(names)}. "
            "Choose the id field that the neighbours were made with."
        )
    if not known.all():
        progress.warn(
            f"Left out {(~known).sum():,} of {count:,} pairs in {source}, whose ids match no area "
            f"({len(match.only_table):,} in all: {examples(match.only_table)})."
        )
    weights = np.ones(count) if weights is None else np.asarray(weights, float)
    i, j, weights = i[known], j[known], weights[known]

    def which(rows: Any) -> str:
        shown = examples(f"{names[a]} with {names[b]}" for a, b in zip(i[rows], j[rows]))
        return f"{rows.sum():,} of {count:,} pairs in {source} ({shown})"

    if (weights < 0).any():
        raise InputError(
            f"The weight is negative for {which(weights < 0)}. Correct or remove them."
        )
    if np.isnan(weights).any():
        progress.warn(f"The weight is empty for {which(np.isnan(weights))}, and is taken as 1.")
        weights = np.nan_to_num(weights, nan=1.0)
    if (i == j).any():
        progress.warn(f"An area is not its own neighbour, so {which(i == j)} are left out.")
    graph = Graph.from_pairs(len(names), i, j, weights)
    used = (i != j) & (weights > 0)
    if used.any():
        differs = used & ~np.isclose(np.asarray(graph.weights[i, j]).ravel(), weights, atol=0)
        if differs.any():
            progress.warn(
                f"The same two areas have different weights in {which(differs)}. "
                "A link counts both ways, so it gets their mean."
            )
    return graph


def graphs_from_table(
    table: Any, ids: Sequence[Any], progress: Progress | None = None
) -> dict[str, Graph]:
    """The graphs in a table of `from_id`, `to_id` and optionally `weight` and `grp`.

    There is one for each value of `grp`, or a single one under the name "".
    """
    progress = progress or Progress()
    given = {str(name).strip().casefold(): name for name in table}
    if not {"from_id", "to_id"} <= set(given):
        raise InputError(
            'The table of neighbours needs the fields "from_id" and "to_id", but has '
            f"{examples(list(table), 12)}. Rename them, or make it with the Neighbours algorithm."
        )
    columns = {k: np.array(list(table[given[k]]), dtype=object) for k in FIELDS if k in given}
    filled = np.array(
        [bool(id_text(a) or id_text(b)) for a, b in zip(columns["from_id"], columns["to_id"])], bool
    )
    if len(filled) and not filled.all():
        progress.warn(
            f"Left out {(~filled).sum():,} of {len(filled):,} rows of the table of neighbours, "
            'which have neither "from_id" nor "to_id". A line drawn by hand needs both.'
        )
    if not filled.any():
        raise InputError("The table of neighbours has no pairs. Check any filter or selection.")
    columns = {name: column[filled] for name, column in columns.items()}
    weights = np.ones(filled.sum())
    if "weight" in columns:
        weights = to_numbers(columns["weight"], "weight", progress)
    groups, group = distinct_texts(columns.get("grp", [""] * len(weights)))
    graphs = {}
    for name in sorted(groups, key=natural_key):
        progress.check()
        rows = group == groups.index(name)
        source = "the table of neighbours" + (f" (group {name})" if name else "")
        ends = columns["from_id"][rows], columns["to_id"][rows]
        graphs[name] = graph_from_ids(ids, *ends, weights[rows], source, progress)
    return graphs


def pooled(graphs: Mapping[str, Graph], progress: Progress) -> Graph:
    """One graph from a table's groups: the mean weight, with zero where a group lacks the pair."""
    first, *others = graphs.values()
    if not others:
        return first
    progress.warn(
        f'The table of neighbours has {len(graphs):,} groups in "grp" ({examples(graphs)}), but '
        "this method takes one set of neighbours, so their weights are averaged. To use one "
        "group, filter the table."
    )
    return Graph.from_matrix(sum((each.weights for each in others), first.weights) / len(graphs))
