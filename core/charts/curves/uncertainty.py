"""The chart of how sure the number of clusters and their members are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ... import colours
from ...curves.results import Clustering
from ..report import Chart
from .clusters import titled

_MOST_NAMED, _MOST_SHOWN = 50, 600
_SHADES = LinearSegmentedColormap.from_list("similarity", ["#ffffff", colours.INK])


def uncertainty_chart(clustering: Clustering, ids: Sequence[str]) -> Chart:
    """The posterior of the count beside the similarity matrix."""

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (1, 1.9), "wspace": 0.1})
        _counts(left, clustering)
        _matrix(right, clustering, ids)

    return Chart(
        titled("How sure the clusters are", clustering),
        "Left: the probability of each number of clusters. Right: the probability that two areas "
        "share a cluster, with the areas sorted by cluster. Dark squares on the diagonal are firm "
        "clusters, and grey marks areas that could go either way.",
        draw,
        (9.0, 5.0),
    )


def _counts(axes: Any, clustering: Clustering) -> None:
    shares = clustering.count_probabilities[1:]
    counts = np.arange(1, len(shares) + 1)
    fills = np.where(counts == clustering.n_clusters, colours.INK, colours.GREY)
    axes.bar(counts, shares, color=fills.tolist())
    axes.set(title="Number of clusters", ylim=(0, 1), ylabel="Probability")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlim(0.4, len(shares) + 0.6)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")


def _matrix(axes: Any, clustering: Clustering, ids: Sequence[str]) -> None:
    rows = np.lexsort([clustering.similarity.atom, -clustering.certainty, clustering.cluster])
    rows = rows[clustering.cluster[rows] > 0]
    rows = rows[:: len(rows) // _MOST_SHOWN + 1]
    shares = clustering.similarity.matrix(rows)
    image = axes.imshow(shares, cmap=_SHADES, vmin=0, vmax=1, interpolation="nearest")
    end, strip = len(rows) - 0.5, len(rows) / 40
    clusters, starts, sizes = np.unique(clustering.cluster[rows], True, return_counts=True)
    fills = [colours.category(number - 1) for number in clusters]
    axes.barh(starts - 0.5, strip, sizes, -0.5 - 1.4 * strip, align="edge", color=fills)
    axes.bar(starts - 0.5, strip, sizes, end + 0.4 * strip, align="edge", color=fills)
    axes.set(xlim=(-0.5 - 1.4 * strip, end), ylim=(end + 1.4 * strip, -0.5))
    axes.set(title="Sharing a cluster", xticks=[], yticks=[])
    if len(rows) <= _MOST_NAMED:
        names = [ids[row] if len(ids[row]) <= 16 else f"{ids[row][:15]}…" for row in rows]
        axes.set_yticks(range(len(rows)), names, fontsize=min(8, 290 / len(rows)))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.6, format=PercentFormatter(1))
    bar.outline.set_edgecolor(colours.LIGHT)
