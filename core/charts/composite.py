"""The charts and the report of a composite index."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .. import colours
from ..arrays import Ints
from ..errors import examples
from ..ids import distinct_texts
from ..indices.composite import CompositeIndex
from . import theme
from .linking import link
from .maps import Basemap
from .references import MARRA
from .report import Block, Chart, Report, Section, Table

_CHARTED_FIELDS = 12
_CHARTED_ZONES = 60
_NAMED_AREAS = 50
_LISTED_AT_EACH_END = 10
_LISTED_OUTLIERS = 25


def composite_report(
    result: CompositeIndex, zones: Sequence[Any] | None = None, basemap: Basemap | None = None
) -> Report:
    """The report. `zones` and `basemap` have an entry for each row of the input."""
    order, ids = _best_first(result), result.fields.ids
    summary = (
        f"{len(order):,} areas were scored on {examples(result.fields.names, 6)}. The score is "
        f"100 in the best area ({ids[order[0]]}) and 0 in the worst ({ids[order[-1]]}), and holds "
        f"{result.variance_explained:.0%} of the variance of these fields."
    )
    scores: list[Block] = [] if basemap is None else [_map_chart(result, basemap)]
    sections = [Section("The scores", [*scores, _ranking_table(result)])]
    if zones is not None:
        sections.append(Section("Zones", _zone_blocks(result, zones)))
    sections.append(Section("The fields", [_weights_table(result), _fields_chart(result)]))
    if result.omissions:
        decisive = max(result.omissions, key=lambda each: each.mean_shift)
        summary += (
            f" The ranking depends most on {decisive.name}: without it, areas move by "
            f"{decisive.mean_shift:,.1f} places on average."
        )
        blocks: list[Block] = [_rank_chart(result), _omissions_table(result)]
        sections.append(Section("How firm the ranking is", blocks))
    sections.append(Section("Outliers", _outlier_blocks(result)))
    figures = [
        ("Areas scored", len(order)),
        ("Fields", len(result.fields.names)),
        ("Variance in the index", f"{result.variance_explained:.0%}"),
        ("Outliers", int(np.nansum(result.outlier))),
    ]
    return Report("Composite index", summary, figures, sections, [MARRA])


def _best_first(result: CompositeIndex) -> Ints:
    rows = result.fields.rows
    return rows[np.argsort(result.rank[rows], kind="stable")]


def _dot_size(result: CompositeIndex) -> float:
    return float(np.clip(2000 / len(result.fields.rows), 1, 18))


def _map_chart(result: CompositeIndex, basemap: Basemap) -> Chart:
    def draw(figure: Figure) -> None:
        basemap.choropleth(figure.subplots(), result.score, legend="Score")

    return Chart("The index on the map", "Darker is better.", draw, basemap.size())


def _ranking_table(result: CompositeIndex) -> Table:
    order, title, end = _best_first(result), "The ranking", _LISTED_AT_EACH_END
    if len(order) > 3 * end:
        order, title = np.r_[order[:end], order[-end:]], f"The best {end} and the worst {end}"
    rows = [
        (
            int(result.rank[row]),
            result.fields.ids[row],
            result.score[row],
            f"{result.best_rank[row]:,.0f} to {result.worst_rank[row]:,.0f}",
        )
        for row in order
    ]
    return Table(title, ("Rank", "Area", "Score", "Rank with a field left out"), rows)


def _zone_blocks(result: CompositeIndex, zones: Sequence[Any]) -> list[Block]:
    rows = result.fields.rows
    labels, codes = distinct_texts([zones[row] for row in rows])
    if len(labels) > _CHARTED_ZONES:
        return [
            f"There are {len(labels):,} zones, too many to compare in a chart. Choose a zone "
            f"field with at most {_CHARTED_ZONES} values."
        ]
    members = {label or "(no zone)": rows[codes == code] for code, label in enumerate(labels)}
    names = sorted(members, key=lambda name: (np.median(result.score[members[name]]), name))
    scores = [result.score[members[name]] for name in names]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for height, own in enumerate(scores):
            low, middle, high = np.quantile(own, [0.25, 0.5, 0.75])
            axes.barh(height, high - low, 0.64, low, color=colours.LIGHT)
            axes.vlines(middle, height - 0.32, height + 0.32, color=colours.INK, lw=2, zorder=4)
        heights = np.repeat(np.arange(len(names)), list(map(len, scores)))
        jitter = np.random.default_rng(1).uniform(-0.22, 0.22, len(heights))
        dots = axes.scatter(
            np.concatenate(scores), heights + jitter, _dot_size(result), lw=0, zorder=3
        )
        link(dots, np.concatenate([members[name] for name in names]))
        axes.set_yticks(range(len(names)), [theme.shorten(name) for name in names])
        axes.set(xlabel="Score", xlim=(-2, 102), ylim=(-0.6, len(names) - 0.4))
        axes.grid(axis="x")

    caption = "Each dot is an area. The box holds the middle half, and the line is the median."
    table = [
        (name, len(own), np.median(own), own.min(), own.max()) for name, own in zip(names, scores)
    ]
    return [
        Chart("The index by zone", caption, draw, (9.0, min(1.2 + 0.32 * len(names), 11.0))),
        Table("Scores by zone", ("Zone", "Areas", "Median", "Lowest", "Highest"), table[::-1]),
    ]


def _weights_table(result: CompositeIndex) -> Table:
    directions = np.where(result.directions > 0, "better", "worse").tolist()
    rows = list(zip(result.fields.names, directions, result.weights, result.loadings))
    caption = (
        "Each field is standardised and multiplied by its weight; the sum is then stretched to "
        "run from 0 to 100. A field where more is worse should have a negative weight."
    )
    return Table("Weights", ("Field", "More is", "Weight", "Correlation with score"), rows, caption)


def _fields_chart(result: CompositeIndex) -> Chart:
    fields = result.fields
    shown = np.sort(np.argsort(-np.abs(result.weights), kind="stable")[:_CHARTED_FIELDS])
    columns = 2 if len(shown) == 4 else 3

    def draw(figure: Figure) -> None:
        panels = theme.grid(figure, len(shown), columns, sharey=True)
        for axes, field in zip(panels, shown):
            fills = np.where(result.far_fields[:, field], colours.RED, colours.BLUE).tolist()
            values, scores = fields.values[:, field], result.score[fields.rows]
            dots = axes.scatter(values, scores, _dot_size(result), fills, lw=0, alpha=0.8)
            link(dots, fields.rows).set_rasterized(len(values) > 5000)
            axes.set_title(
                f"{theme.shorten(fields.names[field], 22)} (r = {result.loadings[field]:.2f})"
            )
            axes.locator_params(axis="x", nbins=4)
        for axes in panels[::columns]:
            axes.set_ylabel("Score")

    caption = "The tighter the cloud, the better the index stands for the field. Red is an outlier."
    if len(shown) < len(fields.names):
        caption += f" These are the {len(shown)} fields with the largest weights."
    height = 0.3 + 2.5 * np.ceil(len(shown) / columns)
    return Chart("The index against each field", caption, draw, (9.0, float(height)))


def _rank_chart(result: CompositeIndex) -> Chart:
    order = _best_first(result)
    named = len(order) <= _NAMED_AREAS
    places = np.arange(1, len(order) + 1)

    def draw(figure: Figure) -> None:
        axes, size = figure.subplots(), _dot_size(result)
        ends = [
            np.column_stack([rank[order], places]) for rank in (result.best_rank, result.worst_rank)
        ]
        lines = LineCollection(np.stack(ends, axis=1), colors=colours.SKY, lw=0.45 * np.sqrt(size))
        axes.add_collection(link(lines, order)).set_rasterized(len(order) > 5000)
        link(axes.scatter(result.rank[order], places, size, colours.INK, lw=0, zorder=3), order)
        if named:
            axes.set_yticks(places, [theme.shorten(result.fields.ids[row]) for row in order])
        axes.set(xlabel="Rank (1 is the best)", ylabel="" if named else "Areas, from the best")
        axes.locator_params(axis="x", integer=True)
        axes.invert_yaxis()
        axes.grid(axis="x")

    caption = (
        "The dot is an area's rank, and the line spans its ranks when each field in turn is left "
        "out. Areas whose lines overlap could change places."
    )
    height = 1.2 + 0.15 * len(order) if named else 4.8
    return Chart("Ranks with each field left out", caption, draw, (9.0, height))


def _omissions_table(result: CompositeIndex) -> Table:
    rows = [(o.name, o.correlation, o.mean_shift, o.largest_shift) for o in result.omissions]
    header = ("Left out", "Rank correlation", "Mean move (places)", "Largest move")
    caption = "The index is built afresh from the other fields, and compared with the full one."
    return Table("The effect of each field", header, rows, caption)


def _outlier_blocks(result: CompositeIndex) -> list[Block]:
    fields = result.fields
    rule = "more than three interquartile ranges beyond a quartile"
    found = np.flatnonzero(result.outlier[fields.rows])
    if not len(found):
        return [f"No value and no score lies {rule}, so no single area distorts the scale."]
    scores = result.score[fields.rows]
    found = found[np.argsort(-np.abs(scores[found] - np.median(scores)), kind="stable")]
    rows = []
    for place in found[:_LISTED_OUTLIERS]:
        far = [name for name, flag in zip(fields.names, result.far_fields[place]) if flag]
        far += ["the score"] * int(result.far_scores[place])
        rows.append((fields.ids[fields.rows[place]], scores[place], examples(far, 6)))
    advice = (
        "Such values were capped before the index was built."
        if result.capped
        else "Check that the values are right. If they are, capping outliers limits their pull."
    )
    text = f"In {len(found):,} of {len(scores):,} areas a value or the score lies {rule}. {advice}"
    return [text, Table("The farthest outliers", ("Area", "Score", "Far out in"), rows)]
