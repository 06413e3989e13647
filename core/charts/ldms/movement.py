"""The charts of the local directional Moran scatter plot."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ... import colours
from ...ldms.analysis import HEADINGS, LEVEL, MIN_AREAS, DirectionalMoran
from ...ldms.overall import SECTORS
from ..linking import link
from ..maps import Basemap
from ..report import Chart
from .plane import SIZE, Plane, legend_under, pale

_STRONG = (colours.BLUE, colours.GREEN, colours.ORANGE, "#882255")
HEADING_COLOURS = dict(zip(HEADINGS, (*_STRONG, *map(pale, _STRONG), "#f7f7f7")))
_MOST_VECTORS = 2500


def heading_map(result: DirectionalMoran, basemap: Basemap) -> Chart:
    """The areas, coloured as in the output layer."""

    def draw(figure: Figure) -> None:
        headings = result.areas.headings
        present = [heading for heading in HEADINGS if heading in headings]
        codes = [present.index(heading) if heading else -1 for heading in headings]
        palette = [HEADING_COLOURS[heading] for heading in present]
        labels = [heading.capitalize() for heading in present]
        basemap.categories(figure.subplots(), codes, labels, palette=palette)

    caption = (
        "The expected move at each area's last position. Above the average an area pulls ahead or "
        "slips back; below it, it catches up or falls behind. Pale colours are moves that are not "
        "significant at 5% or could not be tested, and grey areas have no expected move."
    )
    return Chart("Where the areas are heading", caption, draw, basemap.size(width=7.4))


def moran_scatter(result: DirectionalMoran) -> Chart:
    """The paper's figure 1, and Moran's I in every period."""
    space = result.space

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [1.35, 1], "wspace": 0.1})
        plane = Plane(left, result.axis, space.unit)
        for period, colour in ((0, colours.ORANGE), (-1, colours.INK)):
            points = np.column_stack([space.relative[:, period], space.lagged[:, period]])
            plane.areas(points, space.rows, colour, space.labels[period])
            seen = points[np.isfinite(points).all(axis=1)]
            if len(seen):
                centre, ends = seen.mean(axis=0), result.axis[[0, -1]]
                line = centre[1] + result.moran.values[period] * (ends - centre[0])
                left.plot(ends, line, color=colour, lw=1.1)
        plane.legend()
        right.axhline(0, color=colours.GREY, lw=0.6)
        right.plot(space.times, result.moran.values, marker="o", ms=2.5)
        right.set(xlabel="Period", ylabel="Moran's I")
        ticks = np.unique(np.linspace(0, len(space.times) - 1, 5).round().astype(int))
        right.set_xticks(space.times[ticks], [space.labels[tick] for tick in ticks])

    caption = (
        "Left: each area against the average of its neighbours, in the first and the last period. "
        "The slope of each solid line is Moran's I, and on the dashed line an area equals its "
        "neighbours. Right: Moran's I in every period; above 0, neighbours are alike."
    )
    return Chart("Moran scatter plot", caption, draw, (9.0, 5.2))


def movement_vectors(result: DirectionalMoran) -> Chart:
    """The paper's figure 2."""
    vectors = result.vectors
    shown = np.sort(np.random.default_rng(0).permutation(len(vectors))[:_MOST_VECTORS])

    def draw(figure: Figure) -> None:
        plane = Plane(figure.subplots(), result.axis, result.space.unit)
        moves = vectors.move[shown] / vectors.lag
        # Whole moves would bury each other, and a year's worth is too short to see.
        fast = np.quantile(np.hypot(*moves.T), 0.9)
        stretch = 0.04 * np.ptp(result.axis) / fast if fast > 0 else 1.0
        fills = np.where(moves[:, 0] >= 0, colours.BLUE, colours.RED).tolist()
        drawn = plane.arrows(vectors.start[shown], moves, stretch, color=fills, width=0.0017)
        link(drawn, result.space.rows[vectors.area[shown]])
        if fast > 0:
            plane.scale(drawn, fast)
        plane.key(Line2D([], [], color=colours.BLUE), "The area rose")
        plane.key(Line2D([], [], color=colours.RED), "The area fell")
        plane.legend()

    caption = (
        f"Each arrow starts where an area stood in one period, and shows its move over the next "
        f"{result.space.duration(vectors.lag)}, per {result.space.unit}."
    )
    if len(shown) < len(vectors):
        caption += f" A random {len(shown):,} of the {len(vectors):,} vectors are drawn."
    return Chart("Observed moves", caption, draw, SIZE)


def expected_moves(result: DirectionalMoran) -> Chart:
    """The paper's figure 4."""

    def draw(figure: Figure) -> None:
        labels = f"From {MIN_AREAS} or more areas", "From fewer areas"
        plane, space = Plane(figure.subplots(), result.axis, result.space.unit), result.space
        plane.field(result.field, result.field.n_areas >= MIN_AREAS, labels)
        plane.areas(space.positions(), space.rows, colours.RED, "Areas, last position")
        plane.legend()

    caption = (
        "Each arrow is the weighted mean of the observed moves that start near it. One that points "
        "right says that areas there gain on the average; one that points up, that their "
        "neighbours do. There are no arrows where no move was observed, and the longest are cut "
        "short."
    )
    return Chart("Expected moves", caption, draw, SIZE)


def significant_moves(result: DirectionalMoran) -> Chart:
    """The paper's figure 5, with the regions of steadiness."""
    lattice = result.lattice

    def draw(figure: Figure) -> None:
        plane = Plane(figure.subplots(), result.axis, result.space.unit)
        plane.field(result.field, lattice.moving)
        plane.shade(np.isfinite(lattice.p_dy), "#eef0f3", "Tested")
        plane.shade(lattice.moving, pale(colours.SKY), "Significant movement")
        plane.shade(lattice.steady > 0, pale(colours.ORANGE), "Region of steadiness")
        disc = {"boxstyle": "circle,pad=0.2", "fc": "white", "ec": colours.ORANGE}
        for number, centre in enumerate(result.steady.centres, 1):
            plane.axes.text(*centre, str(number), ha="center", va="center", bbox=disc, zorder=5)
        plane.legend()

    caption = (
        "A move is significant if it differs from zero at the 5% level across or upwards. Each "
        "direction is tested by itself, so chance alone can mark up to a tenth of the tested "
        "points. A numbered region surrounds a point where the arrows meet and die down."
    )
    return Chart("Significant moves and regions of steadiness", caption, draw, SIZE)


def spatial_dependence(result: DirectionalMoran) -> Chart:
    """The paper's figure 6."""
    lattice = result.lattice

    def draw(figure: Figure) -> None:
        found = lattice.p_space <= LEVEL
        plane = Plane(figure.subplots(), result.axis, result.space.unit)
        plane.field(result.field, found)
        plane.shade(np.isfinite(lattice.p_space), "#eef0f3", "Tested")
        plane.shade(found & (lattice.space_effect > 0), pale(colours.BLUE), "Areas do better here")
        plane.shade(found & (lattice.space_effect < 0), pale(colours.RED), "Areas do worse here")
        plane.legend()

    caption = (
        "In the coloured parts an area does better, or worse, than areas at the same level that "
        "are given other neighbours (5% level). Chance alone marks about a twentieth of the "
        "tested points."
    )
    return Chart("Where neighbours matter", caption, draw, SIZE)


def rose_diagram(result: DirectionalMoran) -> Chart:
    """Rey, Murray and Anselin's moves from a common origin, and their count by direction."""
    rose, labels = result.rose, result.space.labels

    def draw(figure: Figure) -> None:
        _centred_moves(figure.add_subplot(1, 2, 1), result)
        axes = figure.add_subplot(1, 2, 2, projection="polar")
        width = 2 * np.pi / SECTORS
        middles = (np.arange(SECTORS) + 0.5) * width
        fills = np.where(rose.p_values <= LEVEL, colours.BLUE, pale(colours.BLUE))
        axes.bar(middles, rose.counts, width, color=fills.tolist(), ec="white")
        for middle, expected in zip(middles, rose.expected):
            arc = middle + np.linspace(-0.5, 0.5, 12) * width
            axes.plot(arc, np.full(12, expected), color=colours.INK, lw=1.1)
        names = ["Both\nrose", "Only the\nneighbours rose", "Both\nfell", "Only the\narea rose"]
        axes.set_xticks((np.arange(4) + 0.5) * np.pi / 2, names)
        axes.tick_params(axis="x", pad=20)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, prune="lower"))
        axes.set_rlabel_position(67.5 + 45 * int(rose.counts[2] < rose.counts[1]))
        axes.set_axisbelow(False)
        axes.grid(False, axis="x")
        axes.grid(axis="y", color=colours.GREY, alpha=0.25)
        axes.spines["polar"].set_color(colours.LIGHT)
        keys = [Patch(fc=colours.BLUE), Patch(fc=pale(colours.BLUE)), Line2D([], [], c=colours.INK)]
        texts = ["Significant count (5% level)", "Other count", "Expected by chance"]
        legend_under(figure, list(zip(keys, texts)))

    caption = (
        f"Left: each area's move from {labels[0]} to {labels[-1]}, drawn from one origin. Right: "
        "the number of areas that moved in each direction. Long petals to the upper right and the "
        "lower left say that areas moved with their neighbours."
    )
    return Chart("Rose of directions", caption, draw, (9.0, 4.6))


def _centred_moves(axes: Any, result: DirectionalMoran) -> None:
    known = np.isfinite(result.rose.moves).all(axis=1)
    moves = result.rose.moves[known]
    reach = 1.15 * np.quantile(np.abs(moves).max(axis=1), 0.96) if len(moves) else 0.0
    ends = (-reach, reach) if reach > 0 else (-0.1, 0.1)
    axes.axhline(0, color=colours.GREY, lw=0.6)
    axes.axvline(0, color=colours.GREY, lw=0.6)
    if len(moves):
        look = {
            "color": colours.BLUE,
            "width": 0.003,
            "alpha": np.clip(150 / len(moves), 0.08, 0.8),
        }
        scale = {"angles": "xy", "scale_units": "xy", "scale": 1}
        drawn = axes.quiver(*np.zeros_like(moves).T, *moves.T, headwidth=5, **scale, **look)
        link(drawn, result.space.rows[known])
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    axes.locator_params(nbins=5)
    axes.set(xlabel="Change in the area's relative value", ylabel="Change in its neighbours'")
