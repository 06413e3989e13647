"""Types of areas that are alike in several fields."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .shared import parameters, styles, summaries
from .shared.base import Algorithm
from .shared.columns import Column

if TYPE_CHECKING:
    from .shared.run import Run


class Typology(Algorithm):
    identifier = "typology"
    title = "Typology of areas"
    topic = "smallarea"
    keywords = (
        *("cluster", "classification", "groups", "principal components", "pca", "ward"),
        *("k-means", "geodemographic", "segmentation"),
    )
    summary = (
        "Sorts areas into a few types that are alike in the chosen fields, by principal "
        "components, Ward's clustering and k-means."
    )
    when_to_use = (
        "You have several indicators for each area, such as the small-area model's estimates, "
        "and want to know which kinds of area there are. To rank the areas instead, use the "
        "composite index."
    )
    how_to_read = (
        "type is the area's group, and the legend names the fields that most set each group "
        "apart. pc1, pc2 and so on place the area along the main ways in which areas differ; 0 "
        "is the average. Types are numbered in rising order of pc1. The report says how distinct "
        "they are."
    )
    limits = (
        "Up to 500,000 areas, 100 fields and 50 groups. An area with a missing value gets no "
        "type. Location plays no part, so a type need not be contiguous. Every area counts the "
        "same, whatever its population or the precision of its values."
    )
    page = "typology.md"
    example = {
        "INPUT": "georgia.geojson",
        "FIELDS": ["pct_rural", "pct_degree", "pct_old", "pct_abroad", "pct_poor", "pct_black"],
        "GROUPS": 4,
        "ID_FIELD": "fips",
    }

    def declare(self) -> list[Any]:
        return [
            *summaries.field_parameters(
                "The indicators to compare. Their units do not matter. Use rates and means: "
                "counts would sort the areas by size."
            ),
            parameters.integer(
                "GROUPS",
                "Number of types (0 is automatic)",
                "With 0, the number from 2 to 10 that gives the most distinct types.",
                0,
            ),
            parameters.integer(
                "COMPONENTS",
                "Principal components (0 is automatic)",
                "With 0, the fewest that hold 85% of the variance, and two at least.",
                0,
            ),
            summaries.name_parameter(),
            parameters.sink("OUTPUT", "Typology", "The areas with their type and components."),
            parameters.report(),
            parameters.number("N_GROUPS", "Number of types"),
            parameters.number("R_SQUARED", "Share of the components' variance between the types"),
            parameters.number("VARIANCE_EXPLAINED", "Share of the variance in the components"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.indices.typology import MAX_AREAS, typology

        areas, table = summaries.read_fields(run, MAX_AREAS)
        components, groups = run.integer("COMPONENTS"), run.integer("GROUPS")
        result = typology(table, components, groups, progress=run.progress)
        columns = [
            Column(f"pc{number}", scores, f"Principal component {number}")
            for number, scores in enumerate(result.scores.T, 1)
        ]
        types = [code or None for code in result.types.tolist()]
        columns.append(Column("type", types, "Type", "integer"))
        labels = {code: f"{code}: {text}" for code, text in enumerate(result.descriptions, 1)}
        run.write_areas("OUTPUT", areas, columns, "Typology", styles.categories("type", labels))
        run.numbers(
            N_GROUPS=result.n_groups,
            R_SQUARED=result.r_squared,
            VARIANCE_EXPLAINED=result.variance_explained,
        )

        def report() -> Any:
            from ..core.charts.typology import typology_report

            return typology_report(result, areas.basemap() if areas.has_places else None)

        run.report(report)
