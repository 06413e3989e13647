"""The report on a set of neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .. import colours
from ..ids import some_ids
from ..neighbours import Neighbours
from .maps import Basemap
from .report import Block, Chart, Report, Section, Table

_MEANINGS = {
    "queen": "Two areas are neighbours if they touch, if only at a corner (queen contiguity).",
    "rook": "Two areas are neighbours if they share a stretch of border (rook contiguity).",
    "nearest": "Two areas are neighbours if one is among the nearest to the other.",
    "listed": "The neighbours are used as they were listed.",
}
_MOST_ROWS = 100
_MOST_BARS = 60
_LAND = "#e4e7eb"
_ISLAND = colours.blend(colours.ORANGE, "#ffffff", 0.45)


def neighbours_report(
    result: Neighbours, rule: str, ids: Sequence[str], basemap: Basemap
) -> Report:
    """`rule` is "queen", "rook", "nearest" or "listed"."""
    graph = result.graph
    charts: list[Block] = [_histogram(result, ids)]
    if np.isfinite(result.anchors).any():
        charts.insert(0, _map(result, ids, basemap))
    sections = [Section("The links", charts)]
    if len(result.bridges.origin):
        sections.append(Section("Islands and separate groups", [_bridges(result, ids)]))
    return Report(
        "Neighbours",
        f"{_MEANINGS[rule]} {_finding(result)}",
        [
            ("Areas", graph.n),
            ("Pairs of neighbours", graph.n_links),
            ("Neighbours per area", 2 * graph.n_links / graph.n),
            ("Lone areas, before linking", result.n_islands),
            ("Groups, before linking", result.n_components),
        ],
        sections,
        [],
    )


def _finding(result: Neighbours) -> str:
    if result.n_components == 1:
        return "Every area can be reached from every other through neighbours."
    found = f"That leaves {result.n_components:,} groups of areas with no link between them."
    left = result.graph.components()[0]
    if left == result.n_components:
        return f"{found} They are kept apart, so no method will borrow from one for another."
    whole = "all are connected" if left == 1 else "all that have a geometry are connected"
    return f"{found} Each was linked to its nearest area, and now {whole}."


def _map(result: Neighbours, ids: Sequence[str], basemap: Basemap) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        origins, targets, _, added = result.links(ids)
        alone = result.found.degrees() == 0
        basemap.paint(axes, np.where(alone, _ISLAND, _LAND))
        lines = np.stack([result.anchors[origins], result.anchors[targets]], axis=1)
        width = float(np.clip(18 / np.sqrt(len(lines) + 1), 0.1, 1))
        axes.add_collection(LineCollection(lines[~added], colors=colours.BLUE, lw=width))
        axes.add_collection(LineCollection(lines[added], colors=colours.RED, lw=1.1))
        keys: list[Any] = [Line2D([], [], color=colours.BLUE, label="Neighbours")]
        if added.any():
            keys.append(Line2D([], [], color=colours.RED, label="Added link"))
        if alone.any():
            keys.append(Line2D([], [], color=_ISLAND, marker="s", ls="", label="Lone area"))
        axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=3)

    across, up = np.ptp(basemap.bounds, axis=0)
    caption = (
        "Each line joins two neighbours. A line that is missing across a border points to a gap "
        "between the polygons, which a tolerance can bridge."
    )
    return Chart(
        "Map of the links", caption, draw, (9, float(np.clip(9 * up / across + 0.4, 2, 7.5)))
    )


def _histogram(result: Neighbours, ids: Sequence[str]) -> Chart:
    degrees = result.graph.degrees()
    least, most = int(degrees.min()), int(degrees.max())

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        step = 1 + (most - least) // _MOST_BARS
        edges = np.arange(least, most + step + 1, step) - 0.5
        axes.hist(degrees, edges, color=colours.BLUE, rwidth=0.85)
        axes.set(xlabel="Number of neighbours", ylabel="Areas")
        axes.set_xlim(edges[0] - 1, edges[-1] + 1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.set_xticks(
            [x for x in axes.get_xticks() if 0 <= x <= edges[-1] + 1 and x >= least - 1]
        )
        axes.grid(axis="y")

    def having(count: int) -> str:
        return f"{count:,} ({some_ids(ids[row] for row in np.flatnonzero(degrees == count))})"

    caption = (
        f"The fewest is {having(least)}, and the most is {having(most)}. On a map without gaps, "
        "areas have about six neighbours on average, and fewer along its edge."
    )
    return Chart("Neighbours per area", caption, draw, (9, 2.6))


def _bridges(result: Neighbours, ids: Sequence[str]) -> Table:
    links = result.bridges
    rows = [
        (ids[origin], ids[target], float(distance) / 1000)
        for origin, target, distance in zip(links.origin, links.target, links.distance)
    ]
    caption = (
        "The nearest area need not be the one that people travel to. Edit the layer of lines "
        "where a ferry runs elsewhere. A gap of a few metres is a sliver, not a strait."
    )
    if len(rows) > _MOST_ROWS:
        caption = f"The {_MOST_ROWS} longest of {len(rows):,}. {caption}"
    return Table("Links that were added", ("From", "To", "Gap in km"), rows[:_MOST_ROWS], caption)
