"""The input of the algorithms that sum up several fields of each area."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import parameters

if TYPE_CHECKING:
    from .areas import Areas
    from .run import Run


def field_parameters(help: str) -> list[Any]:
    """`INPUT`, and `FIELDS` with this help."""
    return [
        parameters.source(
            "INPUT",
            "Areas",
            "A layer or a plain table, such as the small-area model's output.",
            (parameters.TABLE,),
        ),
        parameters.field("FIELDS", "Fields", help, many=True),
    ]


def name_parameter() -> Any:
    """`ID_FIELD`, which here only names areas for the reader."""
    help = "Names the areas in the report and in warnings. Without it the feature id serves."
    return parameters.field("ID_FIELD", "Name of the areas", help, optional=True, advanced=True)


def read_fields(run: Run, limit: int) -> tuple[Areas, Any]:
    """The areas, and a data frame of their `FIELDS` with their names as its index."""
    import pandas as pd

    areas = run.areas("INPUT", limit, "ID_FIELD", unique=False)
    columns = {areas.find(name): areas.numbers(name) for name in run.fields("FIELDS")}
    names = [name or f"feature {key}" for name, key in zip(areas.ids, areas.feature_ids)]
    return areas, pd.DataFrame(columns, index=names)
