"""Putting the pairs of a GeoDa file on the areas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, check_choice, examples
from ..ids import match_ids
from ..progress import Progress
from .geoda import WeightsFile, file_id
from .graph import Graph
from .listed import graph_from_ids

# Fewer pairs than this can look like distances, or be long, by chance.
_ENOUGH_PAIRS = 10


def graph_from_file(
    file: WeightsFile,
    keys: Mapping[str, Sequence[Any]],
    points: Floats,
    positions: Ints | None = None,
    values: str = "auto",
    progress: Progress | None = None,
) -> Graph:
    """The graph in a file, among areas at (n, 2) `points`.

    `keys` are the ids that the file may be using, the likeliest first, each under a description
    such as 'the field "code"'. `positions` say where each area stands in its layer, for a file
    that counts rows. `values` treats a GWT file's third column: "auto", "weights" or "ignore".
    """
    check_choice(values, ("auto", "weights", "ignore"), "use of a GWT file's values")
    progress = progress or Progress()
    rows = np.arange(len(points)) if positions is None else positions
    ids = _choose_ids(file, keys, rows, progress)
    if file.n_areas != len(ids):
        progress.warn(
            f'"{file.name}" was made for {file.n_areas:,} areas, and the layer has {len(ids):,}.'
        )
    # Kernel files list each area with itself as a matter of course.
    kept = [k for k, (a, b) in enumerate(zip(file.origins, file.targets)) if a != b]
    ends = [file.origins[k] for k in kept], [file.targets[k] for k in kept]
    i, j = (match_ids(ids, end).rows for end in ends)
    lengths = np.where((i >= 0) & (j >= 0), np.hypot(*(points[i] - points[j]).T), np.nan)
    weights = None if file.values is None or values == "ignore" else file.values[kept]
    if weights is not None and values == "auto" and _are_distances(weights, lengths):
        progress.warn(
            f'The values in "{file.name}" are distances, which as weights would make the farthest '
            "neighbours count most. Every pair gets the weight 1, as in GeoDa. To keep the "
            'values, set GWT_VALUES to "weights".'
        )
        weights = None
    _check_lengths(lengths, points, file.name, progress)
    return graph_from_ids(ids, *ends, weights, f'"{file.name}"', progress)


def _choose_ids(
    file: WeightsFile, keys: Mapping[str, Sequence[Any]], positions: Ints, progress: Progress
) -> list[str]:
    """The first of the keys, or else the row numbers, that accounts for most of the file's ids."""
    spelled = {name: [file_id(value) for value in ids] for name, ids in keys.items()}
    choices = {name: ids for name, ids in spelled.items() if len(set(ids) - {""}) == len(ids)}
    if file.n_areas == len(positions):
        first = 0 if "0" in file.ids else 1
        counted = [str(position + first) for position in positions.tolist()]
        if set(file.ids) <= set(counted):
            choices[f"the order of the layer's rows, counted from {first}"] = counted
    matched = {name: (match_ids(ids, file.ids).rows >= 0).sum() for name, ids in choices.items()}
    best = max(matched, key=lambda name: matched[name], default="")
    if not best or (file.ids and not matched[best]):
        made = f' It was made with the field "{file.id_field}".' if file.id_field else ""
        raise InputError(
            f'The ids in "{file.name}" ({examples(file.ids)}) match no area.{made} '
            "Choose the field that holds these ids (ID_FIELD)."
        )
    if best in keys:
        progress.info(f'The ids in "{file.name}" are those of {best}.')
    else:
        progress.warn(
            f'The ids in "{file.name}" are taken as {best}. That is right only if the layer has '
            "not been sorted since the file was made."
        )
    return choices[best]


def _are_distances(values: Floats, lengths: Floats) -> bool:
    """Whether the values rise in step with the lengths, in whatever unit or projection."""
    values, lengths = values[lengths > 0], lengths[lengths > 0]
    if len(values) < _ENOUGH_PAIRS or not np.ptp(values) or not np.ptp(lengths):
        return False
    low, high = np.quantile(values / lengths, [0.1, 0.9])
    return bool(high < 2.5 * low and np.corrcoef(values, lengths)[0, 1] > 0.8)


def _check_lengths(lengths: Floats, points: Floats, name: str, progress: Progress) -> None:
    """Ids 1, 2, 3 match any other numbering of the areas, and then the links fall at random."""
    lengths, points = lengths[np.isfinite(lengths)], points[np.isfinite(points).all(axis=1)]
    sparse = _ENOUGH_PAIRS <= len(lengths) < len(points) ** 2 / 5
    if sparse and np.mean(lengths**2) > 0.6 * 2 * points.var(axis=0).sum():
        progress.warn(
            f'The neighbours in "{name}" are hardly closer than areas picked at random. Unless '
            "that is meant, the file numbers the areas differently: choose the id field that it "
            "was made with (ID_FIELD)."
        )
