"""The parameters that say which areas are neighbours, and the graph that they give."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsWkbTypes

from ...core.errors import InputError, examples
from . import parameters as p

if TYPE_CHECKING:
    from ...core.neighbours import Graph, Neighbours
    from ...core.progress import Progress
    from .areas import Areas
    from .inputs import Inputs
    from .reading import Rows

MAX_TABLE_ROWS = 10_000_000
_ENDS = ("from_id", "to_id")


def contiguity_parameters(default: str = "queen", *, advanced: bool = True) -> list[Any]:
    """`CONTIGUITY`, `K` and `ISLANDS`."""
    rules = sorted(("queen", "rook", "nearest"), key=lambda rule: rule != default)
    return [
        p.choice(
            "CONTIGUITY",
            "Neighbours are",
            "queen: areas that touch, if only at a corner. rook: areas that share a stretch of "
            "border. nearest: the K areas whose centres are closest, which also suits points.",
            rules,
            advanced=advanced,
        ),
        p.integer(
            "K",
            "Number of nearest neighbours",
            "Used with nearest only. A pair counts both ways, so some areas get more than this.",
            6,
            1,
        ),
        p.choice(
            "ISLANDS",
            "Islands",
            "link joins every island and separate group of areas to its nearest area, measured "
            "from shore to shore. keep leaves them apart. Listed neighbours are used as they are.",
            ("link", "keep"),
        ),
    ]


def neighbour_parameters(default: str = "queen", *, candidates: bool = False) -> list[Any]:
    """`CONTIGUITY`, `K`, `ISLANDS` and `NEIGHBOURS`, all advanced.

    `candidates` is for a method that reads them with `read_candidates`.
    """
    help = (
        'Instead of the rule above: from_id, to_id and optionally weight, as "Neighbours" and '
        "curve clustering write them. A pair listed once counts both ways, and an area that is "
        "absent has no neighbours. It needs the areas' id field."
    )
    if candidates:
        help += " With a field grp, each group is tried beside the rule, and the best is kept."
    label = "Table of neighbours"
    table = p.source("NEIGHBOURS", label, help, (p.TABLE,), optional=True, advanced=True)
    return [*contiguity_parameters(default), table]


def read_neighbours(run: Inputs, areas: Areas, rows: Any = None) -> Graph:
    """The graph of all `areas` in their order, or of those at `rows` (positions or a mask).

    Pass `rows` if some areas are left out or repeat: islands are then linked among the rest.
    """
    from ...core.neighbours import pooled

    if not run.given("NEIGHBOURS"):
        return by_rule(run, areas, rows).graph
    graph = pooled(_listed(run, areas), run.log)
    return _as_given(graph, "The table of neighbours", run, areas, rows)


def read_candidates(run: Inputs, areas: Areas, rows: Any = None) -> dict[str, Graph]:
    """Like `read_neighbours`, but a table with `grp` gives the rule's graph and one for each group.

    The keys are the rule ("queen"), "table" for a table without groups, and the groups' names.
    """
    graphs = _listed(run, areas) if run.given("NEIGHBOURS") else {}
    if list(graphs) == [""]:
        return {"table": _as_given(graphs[""], "The table of neighbours", run, areas, rows)}
    found = {}
    if areas.has_places or not graphs:
        found[run.choice("CONTIGUITY")] = by_rule(run, areas, rows).graph
    for group, graph in graphs.items():
        name = f"{group} (table)" if group in found else group or "(no group)"
        how = f"The neighbours of group {name}"
        found[name] = _as_given(graph, how, run, areas, rows, clustered=True)
    return found


def by_rule(
    run: Inputs,
    areas: Areas,
    rows: Any = None,
    tolerance: float = 0.0,
    progress: Progress | None = None,
) -> Neighbours:
    """The neighbours that `CONTIGUITY`, `K` and `ISLANDS` ask for."""
    from ...core.neighbours import find_neighbours

    if not areas.has_places:
        raise InputError(
            f'"{areas.name}" has no geometries, so its neighbours cannot be found. Join it to '
            "polygons, or list the neighbours in a table (NEIGHBOURS)."
        )
    positions = _positions(areas, rows)

    def pick(values: Any) -> list[Any]:
        return [values[row] for row in positions]

    rule = run.choice("CONTIGUITY")
    return find_neighbours(
        pick(areas.wkb()),
        rule,
        run.integer("K"),
        run.choice("ISLANDS"),
        tolerance,
        areas.points[positions],
        pick(areas.ids),
        pick(areas.layer_wkb()) if areas.frame.reprojects and rule != "nearest" else None,
        progress or run.log.part(0.02, 0.03),
    )


def _positions(areas: Areas, rows: Any) -> list[int]:
    import numpy as np

    return list(np.arange(len(areas))[slice(None) if rows is None else rows].tolist())


def _listed(run: Inputs, areas: Areas) -> dict[str, Graph]:
    """The table's graphs, among the distinct ids of the areas."""
    from ...core.neighbours import graphs_from_table

    if areas.id_field is None:
        raise InputError(
            "A table of neighbours is matched to the areas by id. Choose the field of "
            f'"{areas.name}" that holds the ids (ID_FIELD).'
        )
    table = run.table("NEIGHBOURS", MAX_TABLE_ROWS)
    columns, layer = _columns(table), run.layer("NEIGHBOURS")
    has_gaps = any(None in table.texts(name) for name in _ENDS if name in columns)
    if layer is not None and layer.isSpatial() and areas.has_places and has_gaps:
        columns = _with_drawn_ends(run.areas("NEIGHBOURS", MAX_TABLE_ROWS), areas, run.log)
    return graphs_from_table(columns, list(dict.fromkeys(areas.ids)), run.log)


def _columns(table: Rows) -> dict[str, list[Any]]:
    from ...core.neighbours.listed import FIELDS

    # The other fields are only named, for the message about one that is missing.
    columns: dict[str, list[Any]] = {name: [] for name in table.field_names}
    for name in FIELDS:
        if found := table.find(name):
            del columns[found]
            columns[name] = table.column(found)
    return columns


def _with_drawn_ends(lines: Areas, areas: Areas, progress: Progress) -> dict[str, list[Any]]:
    """The columns, in which a line drawn without ids has those of the areas at its ends."""
    import numpy as np

    from ...core.ids import id_text
    from ...core.neighbours.places import areas_at

    columns = _columns(lines)
    drawn, places = [], []
    for row, pair in enumerate(zip(*(columns.get(name, []) for name in _ENDS))):
        if not any(map(id_text, pair)):
            line = areas.frame.project(lines.geometries[row], lines.crs)
            if line is not None and line.type() == QgsWkbTypes.GeometryType.LineGeometry:
                vertices = [(vertex.x(), vertex.y()) for vertex in line.vertices()]
                drawn.append(row)
                places += [vertices[0], vertices[-1]]
    if drawn:
        ends = areas_at(np.array(places), areas.shapes, areas.points, progress).reshape(-1, 2)
        for row, (origin, target) in zip(drawn, ends):
            columns["from_id"][row], columns["to_id"][row] = areas.ids[origin], areas.ids[target]
        pairs = examples((f"{areas.ids[a]} to {areas.ids[b]}" for a, b in ends), 20)
        progress.info(f"Lines without ids join the areas at their ends: {pairs}.")
    return columns


def _as_given(
    graph: Graph, how: str, run: Inputs, areas: Areas, rows: Any, clustered: bool = False
) -> Graph:
    from ...core.neighbours.build import tell

    place = {name: row for row, name in enumerate(dict.fromkeys(areas.ids))}
    names = [areas.ids[row] for row in _positions(areas, rows)]
    graph = graph.take([place[name] for name in names])
    tell(graph, names, how, run.log, clustered=clustered)
    return graph
