"""The parameters that the local directional Moran scatter plot and its forecast share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import parameters as p
from .neighbour_input import neighbour_parameters, read_neighbours
from .panel_input import panel_parameters, read_panel

if TYPE_CHECKING:
    from ...core.neighbours import Graph
    from ...core.panel import Panel
    from .areas import Areas
    from .inputs import Inputs


def field_parameters() -> list[Any]:
    """The panel, the neighbours, and how the field of moves is estimated."""
    axes = "in relative values, where 1 is the average. If empty, all but far outliers are covered."
    return [
        *panel_parameters(kinds=(p.POLYGONS, p.POINTS)),
        *neighbour_parameters("rook"),
        p.real(
            "LAG",
            "Lag",
            "The time over which each move is measured, in the periods' unit (years, for years "
            "and dates). A short lag follows the business cycle; a long one leaves few moves. 0 "
            "picks 10, or about half the span of a shorter series.",
            0,
            0,
        ),
        p.integer(
            "LATTICE",
            "Lattice points on each side",
            "How finely the field is shown. The areas' expected moves do not depend on it.",
            50,
            2,
        ),
        p.real("RANGE_MIN", "Start of both axes", f"Where the lattice starts, {axes}", None),
        p.real("RANGE_MAX", "End of both axes", f"Where the lattice ends, {axes}", None),
        p.real(
            "BANDWIDTH",
            "Bandwidth",
            "How far from a point a move may start and still count there, in standard deviations. "
            "A larger one gives a smoother field. 0 is the normal reference rule.",
            0,
            0,
        ),
        p.switch(
            "ADAPTIVE",
            "Adaptive bandwidth",
            "Widens the bandwidth where moves are few, and narrows it where they are many.",
        ),
    ]


def read_data(run: Inputs) -> tuple[Areas, Panel, Graph]:
    """The areas, their values and their neighbours."""
    import numpy as np

    from ...core.ldms.space import MAX_AREAS, MIN_MAP
    from ...core.neighbours import Graph

    areas = run.areas("INPUT", MAX_AREAS, "ID_FIELD")
    panel = read_panel(run, areas)
    rows = np.flatnonzero(np.isfinite(panel.rates()).any(axis=(1, 2)))
    if len(rows) < MIN_MAP:
        return areas, panel, read_neighbours(run, areas)
    # An area that borders only on areas without values is an island, and can be linked as one.
    i, j, weights = read_neighbours(run, areas, rows).pairs()
    return areas, panel, Graph.from_pairs(len(areas), rows[i], rows[j], weights)


def field_options(run: Inputs) -> dict[str, Any]:
    """Those settings, the seed and the progress, as `core` takes them."""
    return {
        "lag": run.real("LAG"),
        "lattice": run.integer("LATTICE"),
        "range_min": run.optional_real("RANGE_MIN"),
        "range_max": run.optional_real("RANGE_MAX"),
        "bandwidth": run.real("BANDWIDTH"),
        "adaptive": run.switch("ADAPTIVE"),
        "seed": run.integer("SEED"),
        "progress": run.progress,
    }
