"""The local directional Moran scatter plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column
from .shared.moran_space import field_options, field_parameters, read_data
from .shared.panel_input import value_name

if TYPE_CHECKING:
    from ..core.ldms.analysis import DirectionalMoran, TestedField
    from .shared.areas import Areas
    from .shared.run import Run

_ALIASES = {
    "y": "Value relative to the average",
    "wy": "Neighbours' relative value",
    "dy": "Expected move per time unit",
    "dwy": "Neighbours' expected move per time unit",
    "p_dy": "p-value of the move",
    "p_dwy": "p-value of the neighbours' move",
    "p_space": "p-value of spatial dependence",
}


class Ldms(Algorithm):
    identifier = "ldms"
    title = "Local directional Moran scatter plot"
    topic = "dynamics"
    keywords = (
        *("ldms", "moran", "convergence", "divergence", "spillover", "vector field", "rose"),
        *("income", "gdp", "inequality", "mobility", "space-time"),
    )
    summary = (
        "Shows where areas are heading relative to the average, and where their neighbours make a "
        "difference."
    )
    when_to_use = (
        "You have a positive quantity, such as income per head, for some dozens of areas or more "
        "over several periods, and ask whether poor areas catch up and whether rich neighbours "
        "help. Each period is divided by its mean, so the unit and inflation do not matter."
    )
    how_to_read = (
        "y is an area's last value relative to the average and wy that of its neighbours. dy and "
        "dwy are the moves per time unit that followed from such a position. The map shows whether "
        "an area is pulling ahead, catching up, slipping back or falling behind; pale colours are "
        "not significant. A small p_space says that the move depends on the neighbours."
    )
    limits = (
        "Up to 40,000 areas and a million movement vectors. A position is tested only if moves of "
        "10 areas start near it. The same rule of motion is assumed for all areas and periods."
    )
    page = "ldms.md"
    example = {
        "INPUT": "us_states.geojson",
        "ID_FIELD": "state",
        "VALUE_FIELDS": [f"inc_{year}" for year in range(1969, 2010)],
    }

    def declare(self) -> list[Any]:
        return [
            *field_parameters(),
            p.choice(
                "BOOTSTRAP",
                "Test of movement",
                "areas treats each area's series as one piece of evidence, and holds its level. "
                "vectors is the published bootstrap, which finds movement in about half of a "
                "field of pure noise.",
                ("areas", "vectors"),
            ),
            p.integer("REPLICATES", "Bootstrap replicates", "0 skips the test of movement.", 300),
            p.choice(
                "SPACE_TEST",
                "Test of spatial dependence",
                "matched swaps the neighbours of areas that began at a similar level, and holds "
                "its level. shuffled is the published test, which deals all areas out at random.",
                ("matched", "shuffled"),
            ),
            p.integer(
                "PERMUTATIONS", "Permutations", "0 skips the test of spatial dependence.", 300
            ),
            p.seed(),
            p.sink("OUTPUT", "Headings", "The areas, each with the move expected where it stands."),
            p.sink("FIELD", "Field", "The expected move at each lattice point with data.", p.TABLE),
            p.sink("VECTORS", "Movement vectors", "Each observed move, per time unit.", p.TABLE),
            p.report(),
            p.number("N_VECTORS", "Number of movement vectors"),
            p.number("LAG_USED", "Lag"),
            p.number("BANDWIDTH_USED", "Bandwidth"),
            p.number("MORAN_FIRST", "Moran's I in the first period"),
            p.number("MORAN_LAST", "Moran's I in the last period"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.charts.ldms.report import ldms_report
        from ..core.ldms.analysis import local_directional_moran

        areas, panel, graph = read_data(run)
        result = local_directional_moran(
            panel,
            graph,
            bootstrap=run.choice("BOOTSTRAP"),
            replicates=run.integer("REPLICATES"),
            space_test=run.choice("SPACE_TEST"),
            permutations=run.integer("PERMUTATIONS"),
            **field_options(run),
        )
        name = value_name(run)
        _write_areas(run, areas, result, name)
        _write_field(run, result.lattice, name)
        if run.wants("VECTORS"):
            _write_vectors(run, areas, result, name)
        run.numbers(
            N_VECTORS=len(result.vectors),
            LAG_USED=result.vectors.lag,
            BANDWIDTH_USED=result.bandwidth,
            MORAN_FIRST=result.moran.values[0],
            MORAN_LAST=result.moran.values[-1],
        )
        run.report(lambda: ldms_report(result, name, areas.basemap() if areas.has_places else None))


def _columns(field: TestedField, rows: Any = ...) -> list[Column]:
    return [Column(name, getattr(field, name)[rows], alias) for name, alias in _ALIASES.items()]


def _steady(values: Any) -> Column:
    return Column("steady", values, "Region of steadiness (0 is none)", "integer")


def _write_areas(run: Run, areas: Areas, result: DirectionalMoran, name: str) -> None:
    from ..core.charts.ldms.movement import HEADING_COLOURS

    headings = result.areas.headings
    columns = [
        *_columns(result.areas),
        Column("quadrant", result.areas.quadrants, "High or low: area, then neighbours", "text"),
        Column("heading", headings, "Heading", "text"),
        _steady(result.areas.steady),
    ]
    shown = {heading: colour for heading, colour in HEADING_COLOURS.items() if heading in headings}
    labels = {heading: heading.capitalize() for heading in shown}
    style = styles.categories("heading", labels, palette=list(shown.values()))
    run.write_areas("OUTPUT", areas, columns, f"Headings: {name}", style)


def _write_field(run: Run, lattice: TestedField, name: str) -> None:
    rows = lattice.n_vectors > 0
    columns = [
        *_columns(lattice, rows),
        Column("n_vectors", lattice.n_vectors[rows], "Vectors within reach", "integer"),
        Column("n_areas", lattice.n_areas[rows], "Areas that they belong to", "integer"),
        _steady(lattice.steady[rows]),
    ]
    run.write_table("FIELD", columns, f"Field of moves: {name}")


def _write_vectors(run: Run, areas: Areas, result: DirectionalMoran, name: str) -> None:
    space, vectors = result.space, result.vectors
    rows = space.rows[vectors.area]
    order = areas.positions[rows].argsort(kind="stable")
    start, move = vectors.start[order], vectors.move[order] / vectors.lag
    columns = [
        Column("area", [areas.id_values[row] for row in rows[order].tolist()], "Area"),
        Column("time", space.times[vectors.period[order]], "Start of the move"),
        Column("y", start[:, 0], _ALIASES["y"]),
        Column("wy", start[:, 1], _ALIASES["wy"]),
        Column("dy", move[:, 0], "Move per time unit"),
        Column("dwy", move[:, 1], "Neighbours' move per time unit"),
    ]
    run.write_table("VECTORS", columns, f"Movement vectors: {name}")
