"""The parameters for values over time, in wide or long form, and the panel that they give."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from . import parameters as p

if TYPE_CHECKING:
    from ...core.panel import Panel
    from .areas import Areas
    from .inputs import Inputs
    from .reading import Rows

MAX_TABLE_ROWS = 10_000_000

# Each names a field of TABLE, which only some methods take.
_TABLE_FIELDS = (
    "TABLE_ID_FIELD",
    "TABLE_TIME_FIELD",
    "TABLE_VALUE_FIELD",
    "TABLE_EXPOSURE_FIELD",
    "TABLE_GROUP_FIELD",
    "TABLE_COVARIATE_FIELDS",
)


def panel_parameters(
    rate_per: float = 1.0,
    kinds: Sequence[Any] = (p.POLYGONS,),
    *,
    groups: bool = False,
    covariates: bool = False,
) -> list[Any]:
    """`INPUT`, `ID_FIELD`, the wide form, the long form, `RATE_PER` and `DATE_ORDER`."""
    return [
        p.source("INPUT", "Areas", "One feature for each area.", kinds),
        p.field(
            "ID_FIELD",
            "Id of the areas",
            "A field that is different for every area. It is needed with a long table or a table "
            "of neighbours; otherwise the feature id serves.",
            optional=True,
        ),
        *_wide_parameters(),
        *_long_parameters(groups, covariates),
        p.real(
            "RATE_PER",
            "Rate per",
            "With an exposure, the rate is value / exposure × this: 100 for a percentage, 1000 "
            "for a rate per thousand.",
            rate_per,
            0,
        ),
        p.choice(
            "DATE_ORDER",
            "Order of day and month",
            "For dates such as 01/02/2020 in the long table: day first (dmy), month first (mdy) "
            "or year first (ymd). With auto the dates themselves settle it, or you are asked.",
            ("auto", "dmy", "mdy", "ymd"),
        ),
    ]


def _wide_parameters() -> list[Any]:
    return [
        p.field(
            "VALUE_FIELDS",
            "Values, one field per period",
            "Fields of the areas, such as births_2019 and births_2020. The periods are read from "
            "the names and sorted. Leave this empty if the values are in a long table.",
            many=True,
            optional=True,
        ),
        p.field(
            "EXPOSURE_FIELDS",
            "Exposures, one field per period",
            "If the values are counts, the population that each is out of: a field for each "
            "period, or one for all. They are paired with the values by period.",
            many=True,
            optional=True,
        ),
    ]


def _long_parameters(groups: bool, covariates: bool) -> list[Any]:
    def field(name: str, label: str, help: str, many: bool = False) -> Any:
        label = f"Long table: {label}"
        return p.field(name, label, help, "TABLE", many=many, optional=True, advanced=many)

    row = "area, period and group" if groups else "area and period"
    declared = [
        p.source(
            "TABLE",
            "Or a long table",
            f"A table with one row for each {row}, instead of the fields above. It has to open in "
            'QGIS: a file that does not, such as one with title rows, goes through "Import table" '
            "first.",
            (p.TABLE,),
            optional=True,
        ),
        field(
            "TABLE_ID_FIELD",
            "area id",
            "The same ids as the areas have; leading zeros and letter case may differ. If empty, "
            "the field that is named like the areas' id field.",
        ),
        field(
            "TABLE_TIME_FIELD",
            "period",
            "Years, dates, or labels such as 2020Q1. They need not be evenly spaced.",
        ),
        field("TABLE_VALUE_FIELD", "value", "A count, a rate or any other number."),
        field(
            "TABLE_EXPOSURE_FIELD",
            "exposure",
            "If the values are counts, the population that each is out of.",
        ),
    ]
    if groups:
        help = "A breakdown such as the age group, if each area has several rows for a period."
        declared.append(field("TABLE_GROUP_FIELD", "group", help))
    if covariates:
        help = "Numbers that may explain the values, and that vary by area and period."
        declared.append(field("TABLE_COVARIATE_FIELDS", "covariates", help, many=True))
    return declared


def read_panel(run: Inputs, areas: Areas, least_periods: int = 2) -> Panel:
    """The panel of all `areas`, in their order. An area without data is NaN throughout.

    `areas` come from `run.areas("INPUT", limit, "ID_FIELD")`. The values are as the user gave
    them: the rates are `panel.rates(rate_per(run))`.
    """
    if run.given("TABLE"):
        panel = _read_long(run, areas)
        remedy = "Check the table's period field, and any filter or selection on the table."
    else:
        panel = _read_wide(run, areas)
        remedy = "Choose one field of values for each period."
    if len(panel.times) < least_periods:
        raise InputError(
            f"This method needs at least {least_periods} periods, but the data has "
            f"{len(panel.times)} ({', '.join(panel.labels)}). {remedy}"
        )
    return panel


def rate_per(run: Inputs) -> float:
    """What a rate is out of."""
    per = run.real("RATE_PER")
    if per <= 0:
        raise InputError("RATE_PER must be more than zero: 100 for a percentage, for example.")
    return per


def value_name(run: Inputs) -> str:
    """The values' field, or what their fields have in common, for a title."""
    from ...core.periods.names import name_without_period

    fields = run.fields("TABLE_VALUE_FIELD" if run.given("TABLE") else "VALUE_FIELDS")
    return name_without_period(fields)


def _read_wide(run: Inputs, areas: Areas) -> Panel:
    from ...core.panel import Panel

    values, exposures = run.fields("VALUE_FIELDS"), run.fields("EXPOSURE_FIELDS")
    stray = [name for name in _TABLE_FIELDS if _chosen(run, name)]
    if not values:
        raise InputError(
            "No values are chosen. Choose either fields of the areas (VALUE_FIELDS), one for each "
            "period, or a long table (TABLE) with its id, period and value fields."
        )
    if stray:
        raise InputError(
            f"{stray[0]} names a field of a long table, but no TABLE is chosen. Leave it empty, "
            "or choose a TABLE instead of VALUE_FIELDS."
        )
    columns = _columns(areas, [*values, *exposures])
    return Panel.from_wide(columns, values, exposures, areas.ids, run.log.part(0.02, 0.03))


def _read_long(run: Inputs, areas: Areas) -> Panel:
    from ...core.panel import Panel

    for name in ("VALUE_FIELDS", "EXPOSURE_FIELDS"):
        if run.fields(name):
            raise InputError(
                f"Both {name} and a long table (TABLE) are chosen. Give the data in one form: "
                f"empty {name}, or TABLE and its fields."
            )
    if areas.id_field is None:
        raise InputError(
            "A long table is matched to the areas by id. Choose the field of "
            f'"{areas.name}" that holds the ids (ID_FIELD).'
        )
    named = [field for name in _TABLE_FIELDS for field in _chosen(run, name)]
    table = run.table("TABLE", MAX_TABLE_ROWS, only=[*named, areas.id_field])
    id_field = run.text("TABLE_ID_FIELD") or table.find(areas.id_field)
    time, value = run.text("TABLE_TIME_FIELD"), run.text("TABLE_VALUE_FIELD")
    if not (id_field and time and value):
        empty = [name for name, field in zip(_TABLE_FIELDS, (id_field, time, value)) if not field]
        raise InputError(
            f"A long table needs its id, period and value fields. Choose {' and '.join(empty)} "
            f"from: {', '.join(table.field_names)}."
        )
    if not run.text("TABLE_ID_FIELD"):
        run.log.info(f'The ids of the table are taken from its field "{id_field}".')
    exposure, group, covariates = (_chosen(run, name) for name in _TABLE_FIELDS[3:])
    return Panel.from_table(
        _columns(table, [id_field, time, value, *exposure, *group, *covariates]),
        id_field,
        time,
        value,
        exposure_field=next(iter(exposure), None),
        group_field=next(iter(group), None),
        covariate_fields=covariates,
        ids=areas.ids,
        date_order=run.choice("DATE_ORDER"),
        progress=run.log.part(0.02, 0.03),
    )


def _chosen(run: Inputs, name: str) -> list[str]:
    """The fields in a parameter; none if this method lacks it."""
    definition = run.algorithm.parameterDefinition(name)
    if definition is None:
        return []
    # Read as a list, a single name would be split at any semicolon in it.
    return run.fields(name) if definition.allowMultiple() else list(filter(None, [run.text(name)]))


def _columns(rows: Rows, names: Sequence[str]) -> dict[str, Any]:
    return {name: rows.column(name) for name in dict.fromkeys(names)}
