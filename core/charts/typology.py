"""The charts and the report of a typology."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import MaxNLocator

from .. import colours
from ..arrays import Floats
from ..errors import examples
from ..indices.typology import WEAK_SILHOUETTE, Typology
from . import theme
from .grids import number_grid
from .linking import link
from .maps import Basemap
from .references import FABRIZI
from .report import Block, Chart, Report, Section, Table

_NAMED_AREAS = 30
_ARROWS = 12
_PANELS = {"width_ratios": (1.35, 1)}
_SHOWN_COMPONENTS = 10
_ELLIPSE_RADIUS = 2.146  # holds 90% of a bivariate normal distribution


def typology_report(result: Typology, basemap: Basemap | None = None) -> Report:
    """The report. `basemap` holds the input's rows, in their order."""
    kept, silhouette = result.scores.shape[1], result.chosen.silhouette
    summary = (
        f"{len(result.fields.rows):,} areas were sorted into {_count(result.n_groups, 'type')} by "
        f"{_count(len(result.fields.names), 'field')}. The fields were first reduced to "
        f"{_count(kept, 'principal component')} with {result.variance_explained:.0%} of their "
        f"variance, and {abs(result.r_squared):.0%} of that lies between the types."
    )
    if silhouette > 0.5:
        summary += " The types are distinct."
    elif silhouette > WEAK_SILHOUETTE:
        summary += " The types are recognisable, but they shade into each other."
    elif result.n_groups > 1:
        summary += " The types are not distinct: they cut a continuum into pieces."
    maps: list[Block] = [] if basemap is None else [_map_chart(result, basemap)]
    return Report(
        title="Typology of areas",
        summary=summary,
        figures=[
            ("Types", result.n_groups),
            ("Components", kept),
            ("Variance in the components", f"{result.variance_explained:.0%}"),
            ("R² of the types", abs(result.r_squared)),
            ("Mean silhouette", silhouette),
        ],
        sections=[
            Section(
                "The types",
                [*maps, _types_table(result), _profile_chart(result), _means_table(result)],
            ),
            Section("The components", [_components_chart(result), _loadings_chart(result)]),
            Section("The number of types", [_choice_chart(result)]),
        ],
        references=[FABRIZI],
    )


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _field_labels(result: Typology) -> list[str]:
    return [theme.shorten(name) for name in result.fields.names]


def _map_chart(result: Typology, basemap: Basemap) -> Chart:
    def draw(figure: Figure) -> None:
        labels = [f"Type {code}" for code in range(1, result.n_groups + 1)]
        basemap.categories(figure.subplots(), result.types - 1, labels)

    caption = "Location played no part in the types, so any pattern here is in the data."
    return Chart("The types on the map", caption, draw, basemap.size())


def _types_table(result: Typology) -> Table:
    rows = []
    for code, (size, text) in enumerate(zip(result.sizes, result.descriptions), 1):
        members = result.fields.rows[result.types[result.fields.rows] == code]
        scores = result.scores[members]
        distances = np.sum((scores - scores.mean(axis=0)) ** 2, axis=1)
        typical = members[np.argsort(distances, kind="stable")]
        rows.append((code, size, text, examples(result.fields.ids[row] for row in typical)))
    return Table("What sets them apart", ("Type", "Areas", "Marked by", "Most typical areas"), rows)


def _means_table(result: Typology) -> Table:
    overall = result.fields.values.mean(axis=0)
    rows = [
        (name, *means, whole)
        for name, means, whole in zip(result.fields.names, result.means.T, overall)
    ]
    header = ("Field", *(f"Type {code + 1}" for code in range(result.n_groups)), "All areas")
    return Table("Means of the types", header, rows, "Every area counts the same.")


def _profile_chart(result: Typology) -> Chart:
    def draw(figure: Figure) -> None:
        prefix = "Type " * (result.n_groups <= 10)
        types = [f"{prefix}{code + 1}" for code in range(result.n_groups)]
        number_grid(figure.subplots(), result.profiles.T, _field_labels(result), types, 2.0)

    caption = "Each type's mean, in standard deviations above (red) or below (blue) the average."
    size = min(3.0 + 0.8 * result.n_groups, 9.0), 0.7 + 0.28 * len(result.fields.names)
    return Chart("Profiles of the types", caption, draw, size)


def _components_chart(result: Typology) -> Chart:
    rows, flat = result.fields.rows, result.scores.shape[1] == 1
    codes = result.types[rows] - 1
    points = np.column_stack(
        [result.scores[rows, 0], codes + 1 if flat else result.scores[rows, 1]]
    )
    titles = [
        f"Component {at} ({share:.0%})" for at, share in enumerate(result.components.shares, 1)
    ]

    def draw(figure: Figure) -> None:
        panels = [figure.subplots()] if flat else figure.subplots(1, 2, gridspec_kw=_PANELS)
        axes = panels[0]
        palette = np.array([colours.category(code) for code in range(result.n_groups)])
        size = float(np.clip(4000 / len(rows), 1, 26))
        dots = axes.scatter(*points.T, s=size, c=palette[codes].tolist(), lw=0, zorder=3)
        link(dots, rows).set_rasterized(len(rows) > 5000)
        axes.axvline(0, color=colours.LIGHT, lw=0.8)
        axes.set(xlabel=titles[0], ylabel="Type" if flat else titles[1])
        if flat:
            axes.yaxis.set_major_locator(MaxNLocator(integer=True))
            return
        axes.axhline(0, color=colours.LIGHT, lw=0.8)
        for code, colour in enumerate(palette):
            _ellipse(axes, points[codes == code], colour)
        axes.autoscale_view()
        for row, point in zip(rows, points) if len(rows) <= _NAMED_AREAS else ():
            name = theme.shorten(result.fields.ids[row], 16)
            axes.annotate(name, point, (4, 2), textcoords="offset points", size=7, in_layout=False)
        if len(palette) <= len(colours.CATEGORIES):
            keys = [Patch(color=colour) for colour in palette]
            labels = [f"Type {code + 1}" for code in range(len(palette))]
            axes.legend(keys, labels, loc="lower left", bbox_to_anchor=(0, 1), ncol=5)
        _arrows(panels[1], result)

    caption = "Areas that lie close together are alike."
    if not flat:
        caption += (
            " An ellipse holds about 90% of its type. On the right, each arrow is a field's "
            "correlation with the two components: it points to where that field is high."
        )
    return Chart("Areas and fields on the components", caption, draw, (9.0, 3.0 if flat else 4.6))


def _ellipse(axes: Any, points: Floats, colour: str) -> None:
    if len(points) < 4:
        return
    variances, directions = np.linalg.eigh(np.cov(points.T))
    width, height = 2 * _ELLIPSE_RADIUS * np.sqrt(variances.clip(0))
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    look = {"facecolor": colour + "18", "edgecolor": colour, "lw": 0.8}
    axes.add_patch(Ellipse(points.mean(axis=0), width, height, angle=angle, **look))


def _arrows(axes: Any, result: Typology) -> None:
    loadings, names = result.components.loadings[:, :2], result.fields.names
    shown = np.argsort(-np.hypot(*loadings.T), kind="stable")[:_ARROWS]
    axes.add_patch(Ellipse((0, 0), 2, 2, fill=False, edgecolor=colours.LIGHT))
    # Correlated fields point the same way, so labels are stacked on each side and tied to the tips.
    for side in (-1, 1):
        fields = [at for at in shown if (loadings[at, 0] >= 0) == (side > 0)]
        fields.sort(key=lambda at: loadings[at, 1])
        for field, height in zip(fields, _apart(loadings[fields, 1], 0.17)):
            tip = loadings[field]
            arrow = {"arrowstyle": "-|>", "color": colours.INK, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tip, (0, 0), arrowprops=arrow)
            axes.plot([tip[0], side * 1.06], [tip[1], height], color=colours.GREY, lw=0.5, ls=":")
            align = "left" if side > 0 else "right"
            axes.text(
                side * 1.08, height, theme.shorten(names[field], 14), ha=align, va="center", size=8
            )
    axes.axhline(0, 0.23, 0.77, color=colours.LIGHT, lw=0.8)
    axes.plot([0, 0], [-1, 1], color=colours.LIGHT, lw=0.8)
    axes.set(xlim=(-1.85, 1.85), ylim=(-1.4, 1.4), aspect="equal")
    axes.set_title(
        f"The {len(shown)} strongest fields" if len(shown) < len(names) else "The fields",
        loc="center",
    )
    axes.set_axis_off()


def _apart(heights: Floats, gap: float) -> Floats:
    """Ascending heights, moved until neighbours are at least `gap` apart."""
    steps = gap * np.arange(len(heights))
    pushed_up = np.maximum.accumulate(heights - steps)
    pushed_down = np.minimum.accumulate((heights - steps)[::-1])[::-1]
    return (pushed_up + pushed_down) / 2 + steps


def _loadings_chart(result: Typology) -> Chart:
    kept, shares = result.scores.shape[1], result.components.shares
    shown = min(kept, _SHOWN_COMPONENTS)

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, gridspec_kw=_PANELS)
        columns = [f"pc{at + 1}" for at in range(shown)]
        number_grid(left, result.components.loadings[:, :shown], _field_labels(result), columns, 1)
        left.set_title("Correlation with each field")
        numbers = np.arange(1, len(shares) + 1)
        right.bar(
            numbers, 100 * shares, color=np.where(numbers <= kept, colours.BLUE, colours.LIGHT)
        )
        right.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        right.set(
            title="Share of the variance (%)", xlabel="Component", xlim=(0.4, len(shares) + 0.6)
        )

    caption = "A component stands for the fields that it correlates with. Blue bars were kept."
    height = max(0.9 + 0.28 * len(result.fields.names), 2.6)
    return Chart("What the components stand for", caption, draw, (9.0, height))


def _choice_chart(result: Typology) -> Chart:
    counts = [each.groups for each in result.compared]

    def draw(figure: Figure) -> None:
        measures = (("silhouette", "Mean silhouette"), ("r_squared", "R²"))
        for axes, (measure, title) in zip(figure.subplots(1, 2), measures):
            axes.plot(counts, [getattr(each, measure) for each in result.compared], "o-", ms=4)
            axes.axvline(result.n_groups, color=colours.INK, ls="--", lw=1)
            axes.set(title=title, xlabel="Number of types", ylim=(-0.02, 1.02))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.grid(axis="y")

    caption = (
        "The dashed line is the number used. The silhouette is near 1 where each area is much "
        "closer to its own type than to the next, and near 0 where the borders are arbitrary. R² "
        "rises with any further type: look for where it levels off."
    )
    return Chart("Other numbers of types", caption, draw, (9.0, 2.9))
