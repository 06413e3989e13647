"""The results as columns of tables. Each has `grp` first if the data has groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np

from ..arrays import Floats
from .results import Clustering, CurveClustering

Columns = dict[str, Any]


def by_area(clustering: Clustering) -> tuple[Floats, Floats, Floats]:
    """Each area's cluster, certainty and variation rate; NaN for an area that was not used."""
    cluster = clustering.cluster
    change = np.append(np.nan, clustering.curves.change_pct)[cluster]
    return np.where(cluster > 0, cluster, np.nan), clustering.certainty, change


def cluster_table(result: CurveClustering) -> Columns:
    """One row per cluster, with its number of areas and their mean certainty."""

    def columns(each: Clustering) -> Columns:
        sizes = np.bincount(each.cluster)[1:]
        return {
            "cluster": np.arange(1, len(sizes) + 1),
            "n_areas": sizes,
            "certainty": np.bincount(each.cluster, each.certainty)[1:] / sizes,
            "change_pct": each.curves.change_pct,
        }

    return _stacked(result, columns)


def curve_table(result: CurveClustering) -> Columns:
    """One row per cluster, term and period."""

    def columns(each: Clustering) -> Columns:
        curves = each.curves
        cluster, term, period = np.indices(curves.mean.shape).reshape(3, -1)
        return {
            "cluster": cluster + 1,
            "term": np.array(curves.terms, object)[term],
            "time": result.times[period],
            "period": np.array(result.labels, object)[period],
            **{name: getattr(curves, name).ravel() for name in ("mean", "lo", "hi")},
        }

    return _stacked(result, columns)


def count_table(result: CurveClustering) -> Columns:
    """One row per number of clusters that was drawn."""

    def columns(each: Clustering) -> Columns:
        counts = np.flatnonzero(each.count_probabilities)
        return {"clusters": counts, "prob": each.count_probabilities[counts]}

    return _stacked(result, columns)


def similarity_table(result: CurveClustering, ids: Sequence[Any]) -> Columns:
    """One row per pair of areas that ever shared a cluster."""
    names = np.array(ids, object)

    def columns(each: Clustering) -> Columns:
        first, second, weight = each.similarity.pairs()
        return {"from_id": names[first], "to_id": names[second], "weight": weight}

    return _stacked(result, columns)


def _stacked(result: CurveClustering, columns: Callable[[Clustering], Columns]) -> Columns:
    tables = [columns(each) for each in result.clusterings]
    stacked = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    groups = np.array([each.group for each in result.clusterings], object)
    if not any(groups):
        return stacked
    return {"grp": groups.repeat([len(next(iter(table.values()))) for table in tables]), **stacked}
