"""Refining a partition by k-means, and measuring how good it is."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..progress import Progress

_MAX_ROUNDS = 1000
_SILHOUETTE_POINTS = 2000


def group_means(points: Floats, labels: Ints) -> Floats:
    """(groups, d), for labels from 0 with no empty group."""
    sums = np.column_stack([np.bincount(labels, column) for column in points.T])
    return sums / np.bincount(labels)[:, None]


def k_means(points: Floats, labels: Ints, progress: Progress) -> Ints:
    """Move each point to the nearest group mean until none moves."""
    groups = int(labels.max()) + 1
    for _ in range(_MAX_ROUNDS):
        progress.check()
        squares = cdist(points, group_means(points, labels), "sqeuclidean")
        moved = np.argmin(squares, axis=1)
        for empty in np.flatnonzero(np.bincount(moved, minlength=groups) == 0):
            # The number of groups was asked for: the worst-placed point starts this one afresh.
            misfit = squares[np.arange(len(moved)), moved]
            moved[np.argmax(np.where(np.bincount(moved)[moved] > 1, misfit, -1))] = empty
        if np.array_equal(moved, labels):
            break
        labels = moved
    return labels


def extend(points: Floats, sample: Ints, labels: Ints) -> Ints:
    """Labels for all points from those of a sample: each other point joins the nearest mean."""
    extended = np.argmin(cdist(points, group_means(points[sample], labels), "sqeuclidean"), axis=1)
    extended[sample] = labels
    return extended


def r_squared(points: Floats, labels: Ints) -> float:
    """The share of the sum of squares that lies between the groups."""
    within = np.sum((points - group_means(points, labels)[labels]) ** 2)
    return float(1 - within / np.sum((points - points.mean(axis=0)) ** 2))


def mean_silhouette(points: Floats, labels: Ints) -> float:
    """Rousseeuw's mean silhouette width: near 1 for distinct groups, near 0 for arbitrary ones.

    Its cost grows with the square of the points, so a large group is represented by evenly spaced
    members, and weighted by its true size.
    """
    sizes = np.bincount(labels)
    if len(sizes) < 2:
        return float("nan")
    share = min(_SILHOUETTE_POINTS / len(points), 1.0)
    taken = np.minimum(np.maximum(np.ceil(sizes * share).astype(int), 30), sizes)
    members = [
        points[labels == group][np.linspace(0, size - 1, count).round().astype(int)]
        for group, (size, count) in enumerate(zip(sizes, taken))
    ]
    widths = np.zeros(len(sizes))
    for group in np.flatnonzero(sizes > 1):
        means = np.array([cdist(members[group], other).mean(axis=1) for other in members])
        own = means[group] * taken[group] / (taken[group] - 1)
        other = np.delete(means, group, axis=0).min(axis=0)
        widths[group] = np.mean((other - own) / np.maximum(own, other))
    return float(np.average(widths, weights=sizes))
