"""Neighbours."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsWkbTypes

from ..core.errors import InputError
from .shared import neighbour_input
from .shared import parameters as p
from .shared.base import Algorithm
from .shared.columns import Column
from .shared.destinations import destination_text
from .shared.links import link_lines, link_style

if TYPE_CHECKING:
    from ..core.neighbours import Graph, Neighbours
    from .shared.areas import Areas
    from .shared.run import Run


class FindNeighbours(Algorithm):
    identifier = "neighbours"
    title = "Neighbours"
    topic = "data"
    keywords = (
        "contiguity",
        "adjacency",
        "spatial weights",
        "queen",
        "rook",
        "geoda",
        "gal",
        "gwt",
    )
    summary = "Finds which areas are neighbours, and draws a line that you can edit for each pair."
    when_to_use = (
        "The other algorithms find neighbours by themselves. Use this to see what they would find, "
        "to bridge slivers between polygons, to add a ferry or a bridge, or to exchange neighbours "
        "with GeoDa, PySAL or R."
    )
    how_to_read = (
        "Each line joins two neighbours and counts both ways. Dashed lines were added to link "
        "islands. Delete a line, or draw one from inside one area to inside another, and give the "
        "layer to any algorithm as its table of neighbours, with the same id field."
    )
    limits = "Up to 500,000 areas and 5 million pairs. Queen and rook need polygons."
    page = "neighbours.md"
    example = {"INPUT": "districts.geojson", "ID_FIELD": "district"}

    def declare(self) -> list[Any]:
        return [
            p.source("INPUT", "Areas or points", "Points need nearest.", (p.POLYGONS, p.POINTS)),
            p.field(
                "ID_FIELD",
                "Id of the areas",
                "A field that is different for every area. Choose one if other algorithms are to "
                "use the result; otherwise the feature id serves.",
                optional=True,
            ),
            *neighbour_input.contiguity_parameters(advanced=False),
            p.real(
                "TOLERANCE",
                "Tolerance in metres",
                "With queen and rook, polygons up to this far apart count as touching. Use it "
                "where slivers lie between polygons that should share a border.",
                0,
                0,
            ),
            *_other_sources(),
            p.sink(
                "OUTPUT", "Neighbours", "A line for each pair: from_id, to_id, weight.", p.LINES
            ),
            p.file_output(
                "GAL",
                "GeoDa file",
                "The same pairs for GeoDa, PySAL or R. With the extension .gwt it holds weights.",
                "GeoDa neighbours (*.gal);;GeoDa weights (*.gwt)",
            ),
            p.report(),
            p.number("N_LINKS", "Pairs of neighbours"),
            p.number("N_ISLANDS", "Areas without a neighbour, before linking"),
            p.number("N_COMPONENTS", "Separate groups of areas, before linking"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.neighbours.build import MAX_AREAS

        areas = run.areas("INPUT", MAX_AREAS, "ID_FIELD")
        if areas.id_field is None:
            run.log.info(
                "from_id and to_id are feature ids. To use the result in another algorithm, run "
                "this again with an id field (ID_FIELD)."
            )
        result, rule = _find(run, areas)
        _write_lines(run, areas, result, rule)
        if run.wants("GAL"):
            _write_geoda(run, areas, result.graph)
        run.numbers(
            N_LINKS=result.graph.n_links,
            N_ISLANDS=result.n_islands,
            N_COMPONENTS=result.n_components,
        )
        if run.wants("REPORT"):
            # Loading matplotlib takes as long as finding the neighbours of thousands of areas.
            from ..core.charts.neighbours import neighbours_report

            run.report(lambda: neighbours_report(result, rule, areas.ids, areas.basemap()))


def _other_sources() -> list[Any]:
    return [
        p.file(
            "WEIGHTS_FILE",
            "Read a GeoDa file instead",
            "A .gal or .gwt file, used as it is. Its ids are looked for in the field that it "
            "names, then in the id field, then among the row numbers.",
            "GeoDa files (*.gal *.gwt *.kwt *.GAL *.GWT *.KWT);;All files (*.*)",
            optional=True,
            advanced=True,
        ),
        p.choice(
            "GWT_VALUES",
            "Values in a .gwt file",
            "GeoDa often stores distances there. auto ignores the values if they are distances, "
            "and otherwise takes them as weights.",
            ("auto", "weights", "ignore"),
        ),
        p.source(
            "NEIGHBOURS",
            "Read a table of neighbours instead",
            "An edited result, or any table of from_id, to_id and optionally weight, to be "
            "checked, drawn or saved as a GeoDa file.",
            (p.TABLE,),
            optional=True,
            advanced=True,
        ),
    ]


def _find(run: Run, areas: Areas) -> tuple[Neighbours, str]:
    """The neighbours, and the rule that gave them or "listed"."""
    from ..core.neighbours import Neighbours
    from ..core.neighbours.outlines import Outlines
    from ..core.neighbours.places import anchors

    path = run.file("WEIGHTS_FILE")
    if path and run.given("NEIGHBOURS"):
        raise InputError("Both WEIGHTS_FILE and NEIGHBOURS are chosen. Leave one of them empty.")
    if not path and not run.given("NEIGHBOURS"):
        found = neighbour_input.by_rule(run, areas, None, run.real("TOLERANCE"), run.progress)
        return found, run.choice("CONTIGUITY")
    graph = _read_geoda(run, areas, path) if path else neighbour_input.read_neighbours(run, areas)
    shapes = areas.wkb()
    inside = anchors(shapes, areas.points, Outlines.of(shapes, run.progress))
    return Neighbours.given(graph, inside), "listed"


def _read_geoda(run: Run, areas: Areas, path: Path) -> Graph:
    from ..core.neighbours.build import tell
    from ..core.neighbours.geoda import read_weights_file
    from ..core.neighbours.imported import graph_from_file

    file = read_weights_file(path, run.progress.part(0, 0.5))
    fields = filter(None, [areas.find(file.id_field), areas.id_field])
    keys = {f'the field "{name}"': areas.column(name) for name in fields}
    values = run.choice("GWT_VALUES")
    if areas.id_field is None:
        keys["the features"] = areas.feature_ids
    graph = graph_from_file(file, keys, areas.points, areas.positions, values, run.log)
    tell(graph, areas.ids, f'"{file.name}"', run.log)
    return graph


def _write_lines(run: Run, areas: Areas, result: Neighbours, rule: str) -> None:
    origins, targets, weights, added = result.links(areas.ids)
    columns = [
        Column("from_id", [areas.id_values[row] for row in origins.tolist()], "From area"),
        Column("to_id", [areas.id_values[row] for row in targets.tolist()], "To area"),
        Column("weight", weights, "Weight"),
        Column("link", ["island" if each else rule for each in added], "Kind of link", "text"),
    ]
    if not len(origins):
        columns[:2] = [Column(each.name, [], each.alias, "text") for each in columns[:2]]
    run.write_features(
        "OUTPUT",
        link_lines(result.anchors, origins, targets, areas.frame, run.log),
        QgsWkbTypes.Type.LineString,
        areas.crs,
        columns,
        f"Neighbours of {areas.name}",
        link_style(rule),
    )


def _write_geoda(run: Run, areas: Areas, graph: Graph) -> None:
    from ..core.neighbours.geoda import weights_file_text

    # Programs that read these files expect the areas in the order of the layer.
    order = areas.positions.argsort()
    ids = [areas.ids[row] for row in order]
    weighted = destination_text(run.parameters["GAL"], run.context).lower().endswith(".gwt")
    text = weights_file_text(graph.take(order), ids, areas.name, areas.id_field, weighted, run.log)
    run.write_file("GAL", lambda path: path.write_bytes(text.encode()))
