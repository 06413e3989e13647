"""The report of curve clustering."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...curves.results import Clustering, CurveClustering
from ...errors import examples
from ..maps import Basemap
from ..references import BHATTACHARJEE
from ..report import Block, Report, Section, Table, number
from ..traces import parameter_table, trace_chart
from .clusters import (
    change_text,
    departure_chart,
    effects_chart,
    group_maps,
    map_and_curves,
    members_chart,
    titled,
)
from .uncertainty import uncertainty_chart

_SURE = 0.9


def curve_report(
    result: CurveClustering, name: str, ids: Sequence[str], basemap: Basemap
) -> Report:
    """`name` is that of the values, and `ids` are those of the areas."""
    quantity = f"{name}, rate per {result.transform.per:,g}" if result.has_exposure else name
    clusterings, sections = result.clusterings, []
    if len(clusterings) > 1:
        sections.append(Section("All groups", [group_maps(result, basemap), _group_table(result)]))
    for each in clusterings:
        blocks: list[Block] = [_finding(result, each)] * (len(clusterings) > 1)
        blocks += [
            map_and_curves(result, each, quantity, basemap),
            _cluster_table(result, each, ids),
        ]
        blocks += [departure_chart(result, each, quantity)] if each.n_clusters > 1 else []
        blocks += [members_chart(result, each, quantity)]
        blocks += [effects_chart(result, each)] if len(each.curves.terms) > 1 else []
        blocks += [uncertainty_chart(each, ids)]
        sections.append(Section(titled("Clusters", each), blocks))
    sections += [Section(titled("Convergence", each), _convergence(each)) for each in clusterings]
    return Report(
        f"Curve clustering: {name}",
        _summary(result, name),
        _figures(result),
        sections,
        [BHATTACHARJEE],
    )


def _summary(result: CurveClustering, name: str) -> str:
    clusterings = result.clusterings
    areas = int(np.any([each.cluster for each in clusterings], axis=0).sum())
    span = f"from {result.labels[0]} to {result.labels[-1]}"
    span = span if len(result.labels) > 1 else f"in {result.labels[0]}"
    text = "" if result.converged else "The chains did not converge, so read all this with care. "
    text += (
        f"The series of {name} in {areas:,} areas {span} were compared on the "
        f"{result.transform.label}, with {result.errors} errors. "
    )
    if len(clusterings) == 1:
        return text + _finding(result, clusterings[0])
    return f"{text}Each of the {len(clusterings)} groups was clustered by itself."


def _finding(result: CurveClustering, clustering: Clustering) -> str:
    count = clustering.n_clusters
    how = f"probability {clustering.count_probabilities[count]:.0%}"
    how += ", held down by the cap" * clustering.cap_binds
    how = "as asked" if result.fixed else how
    if count == 1:
        return f"The areas form one cluster ({how}): no region has a curve of its own."
    text = f"The areas form {count} contiguous clusters ({how})."
    change = clustering.curves.change_pct
    if np.isfinite(change).all():
        low, high = (
            f"{change_text(change[index])} (cluster {index + 1})"
            for index in (change.argmin(), change.argmax())
        )
        text += f" Their curves changed by between {low} and {high}."
    sure = _sure_share(clustering)
    return f"{text} For {sure:.0%} of the areas the cluster is at least {_SURE:.0%} certain."


def _sure_share(clustering: Clustering) -> float:
    return float(np.mean(clustering.certainty[clustering.cluster > 0] >= _SURE))


def _figures(result: CurveClustering) -> list[tuple[str, object]]:
    counts = sorted({each.n_clusters for each in result.clusterings})
    certainty = np.nanmean([each.certainty for each in result.clusterings])
    return [
        ("Clusters", counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"),
        ("Mean certainty", f"{certainty:.0%}"),
        ("Chains converged", "Yes" if result.converged else "No"),
        ("Largest R-hat", result.max_rhat),
    ]


def _group_table(result: CurveClustering) -> Table:
    rows = [
        (
            each.group,
            each.n_clusters,
            f"{each.count_probabilities[each.n_clusters]:.0%}",
            f"{np.nanmean(each.certainty):.0%}",
            "Yes" if each.cap_binds else "No",
            "Yes" if each.convergence.converged else "No",
        )
        for each in result.clusterings
    ]
    header = ("Group", "Clusters", "Probability", "Mean certainty", "Cap binds", "Converged")
    return Table("Groups", header, rows)


def _cluster_table(result: CurveClustering, clustering: Clustering, ids: Sequence[str]) -> Table:
    curves, rows = clustering.curves, []
    ends = np.flatnonzero(np.isfinite(curves.mean[0, 0]))[[0, -1]]
    for index, change in enumerate(curves.change_pct):
        members = np.flatnonzero(clustering.cluster == index + 1)
        rows.append(
            (
                index + 1,
                len(members),
                examples(sorted(ids[row] for row in members), 4),
                *map(number, curves.mean[index, 0, ends]),
                change_text(change),
                f"{clustering.certainty[members].mean():.0%}",
            )
        )
    first, last = (result.labels[end] for end in ends)
    return Table(
        titled("The clusters", clustering),
        ("Cluster", "Areas", "Members", first, last, "Change", "Mean certainty"),
        rows,
        "The two periods show the cluster's curve. An area's certainty is the share of the draws "
        "that put it in this cluster.",
    )


def _convergence(clustering: Clustering) -> list[Block]:
    convergence = clustering.convergence
    verdict = "The chains converged." if convergence.converged else "The chains did not converge."
    traces = trace_chart(convergence.table.name, convergence.traces)
    return [
        f"{verdict} They started from different partitions, and are compared on which areas they "
        f"put together. {convergence.describe()}",
        replace(traces, title=titled(traces.title, clustering)),
        parameter_table(convergence.table, "The errors are on the transformed scale."),
    ]
