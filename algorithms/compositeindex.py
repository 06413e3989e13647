"""One score from 0 to 100 out of several fields."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .shared import parameters, styles, summaries
from .shared.base import Algorithm
from .shared.columns import Column

if TYPE_CHECKING:
    from .shared.run import Run


class CompositeIndex(Algorithm):
    identifier = "compositeindex"
    title = "Composite index"
    topic = "smallarea"
    keywords = (
        *("index", "score", "ranking", "indicator", "principal components", "pca"),
        *("deprivation", "attractiveness", "well-being"),
    )
    summary = (
        "Sums up several fields in one score from 0 to 100, with weights from their first "
        "principal component, and shows how firm the ranking is."
    )
    when_to_use = (
        "Several indicators measure sides of one thing, such as prosperity, and you want to rank "
        "the areas on it. If they measure different things, use the typology."
    )
    how_to_read = (
        "score is 100 in the best area and 0 in the worst, and rank 1 is the best. rank_best and "
        "rank_worst are the extremes of an area's rank when any one field is left out: a wide "
        "range means that its place hangs on one field. outlier is 1 where a value or the score "
        "is far from all others."
    )
    limits = (
        "Up to 500,000 areas and 100 fields. An area with a missing value gets no score. Scores "
        "are relative to the areas of one run, so those of two runs cannot be compared. The "
        "weights follow the correlations, not what matters most."
    )
    page = "composite-index.md"
    example = {
        "INPUT": "provinces.geojson",
        "FIELDS": ["employed", "pct_degree", "pct_farm"],
        "NEGATIVE_FIELDS": ["pct_farm"],
        "ZONE_FIELD": "zone",
        "ID_FIELD": "province",
    }

    def declare(self) -> list[Any]:
        return [
            *summaries.field_parameters(
                "All the indicators of the index. Their units do not matter. Use rates and "
                "means: counts would rank the areas by size."
            ),
            parameters.field(
                "NEGATIVE_FIELDS",
                "Of these, fields where more is worse",
                "Such as unemployment or poverty. They settle which end of the index is 100.",
                many=True,
                optional=True,
            ),
            parameters.field(
                "ZONE_FIELD",
                "Zones to compare",
                "The report compares the scores of these groups of areas, such as regions.",
                optional=True,
                advanced=True,
            ),
            parameters.switch(
                "CAP_OUTLIERS",
                "Cap outliers",
                "Pulls values in to three interquartile ranges beyond the quartiles, so that one "
                "extreme area cannot squeeze all others into a corner of the scale.",
            ),
            summaries.name_parameter(),
            parameters.sink("OUTPUT", "Composite index", "The areas with their score and rank."),
            parameters.report(),
            parameters.number("VARIANCE_EXPLAINED", "Share of the variance in the index"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.indices.composite import MAX_AREAS, composite_index

        areas, table = summaries.read_fields(run, MAX_AREAS)
        zone_field = run.text("ZONE_FIELD")
        zones = areas.labels(zone_field) if zone_field else None
        negative = [areas.require(name) for name in run.fields("NEGATIVE_FIELDS")]
        result = composite_index(
            table, negative, cap_outliers=run.switch("CAP_OUTLIERS"), progress=run.progress
        )
        columns = [
            Column("score", result.score, "Score (0 to 100)"),
            Column("rank", result.rank, "Rank (1 is the best)", "integer"),
            Column("rank_best", result.best_rank, "Best rank with a field left out", "integer"),
            Column("rank_worst", result.worst_rank, "Worst rank with a field left out", "integer"),
            Column("outlier", result.outlier, "Outlier (1 is yes)", "integer"),
        ]
        style = styles.graduated("score", result.score)
        run.write_areas("OUTPUT", areas, columns, "Composite index", style)
        run.numbers(VARIANCE_EXPLAINED=result.variance_explained)

        def report() -> Any:
            from ..core.charts.composite import composite_report

            return composite_report(result, zones, areas.basemap() if areas.has_places else None)

        run.report(report)
