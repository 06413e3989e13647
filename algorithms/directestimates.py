"""Income and poverty indicators by area, straight from a survey's records."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from .shared import parameters, styles
from .shared.base import Algorithm
from .shared.columns import Column

if TYPE_CHECKING:
    from ..core.survey.results import DirectEstimates as Result
    from ..core.survey.results import Estimates
    from .shared.areas import Areas
    from .shared.run import Run

# The field parameters, by the argument of `direct_estimates` that each one fills.
_NUMBERS = {"income": "INCOME_FIELD", "weight": "WEIGHT_FIELD", "age": "AGE_FIELD"}
_LABELS = {
    "area": "AREA_FIELD",
    "household": "HOUSEHOLD_FIELD",
    "stratum": "STRATUM_FIELD",
    "psu": "PSU_FIELD",
    "self_representing": "SELF_REPRESENTING_FIELD",
    "breakdown": "BREAKDOWN_FIELD",
}


class DirectEstimates(Algorithm):
    identifier = "directestimates"
    title = "Direct estimates from a survey"
    topic = "smallarea"
    keywords = (
        *("survey", "poverty", "income", "inequality", "gini", "at-risk-of-poverty", "eu-silc"),
        *("laeken", "bootstrap", "standard error", "microdata", "equivalised", "quintile"),
    )
    summary = (
        "Estimates mean income, poverty and inequality in each area from a survey's records, with "
        "standard errors that follow the survey's design."
    )
    when_to_use = (
        "You have a table with one row for each person, such as EU-SILC, and want Eurostat's "
        "indicators by region or district. Where the samples are small, pass the three outputs "
        "on to the small-area model."
    )
    how_to_read = (
        "pci is the mean equivalised income, and rpt the area's own poverty threshold: 60% of its "
        "median. arpr_r and arpr_n are the percentages of persons below the area's and the "
        "nation's threshold. gini runs from 0 (equal incomes) to 100. qsr is the income of the "
        "richest fifth over that of the poorest. gap is how far the median poor person is below "
        "the national threshold, in percent. Each has a standard error, <name>_se. The map shows "
        "mean income, washed out where it is too uncertain."
    )
    limits = (
        "Up to 3,000,000 persons and 100,000 rows of estimates. The nation is all rows of the "
        "table, so run each country or year by itself. The standard errors take no credit for "
        "calibrated weights or large sampling fractions, and are rough below about 20 households."
    )
    page = "direct-estimates.md"
    example = {
        "INPUT": "survey.csv",
        "AREA_FIELD": "province",
        "INCOME_FIELD": "income",
        "WEIGHT_FIELD": "weight",
        "HOUSEHOLD_FIELD": "household",
        "STRATUM_FIELD": "stratum",
        "PSU_FIELD": "psu",
        "AREAS": "provinces.geojson",
        "ID_FIELD": "province",
    }

    def declare(self) -> list[Any]:
        return [
            *_survey_parameters(),
            parameters.source(
                "AREAS",
                "Areas to map",
                "Puts the estimates on these polygons. Without them the result is a table. Give "
                "all areas, sampled or not, with any covariates for the small-area model.",
                (parameters.POLYGONS, parameters.TABLE),
                optional=True,
            ),
            parameters.field(
                "ID_FIELD",
                "Id of the areas to map",
                "The field of the polygons that holds the survey's area codes.",
                "AREAS",
                optional=True,
            ),
            *_design_parameters(),
            parameters.integer(
                "REPLICATES",
                "Bootstrap replicates",
                "With 500, chance moves a standard error by about 3%; with 2,000, by half that.",
                500,
                minimum=2,
            ),
            parameters.seed(),
            parameters.sink(
                "OUTPUT",
                "Direct estimates",
                "The sample size and the seven indicators of each area, with standard errors.",
            ),
            parameters.sink(
                "COVARIANCE",
                "Sampling covariances",
                "The covariance of each pair of indicators in each area, for the small-area model.",
                parameters.TABLE,
                on=True,
            ),
            parameters.sink(
                "NATIONAL",
                "National estimates",
                "The same indicators for the whole survey, for the small-area model's indices.",
                parameters.TABLE,
                on=True,
            ),
            parameters.report(),
            parameters.number("NATIONAL_THRESHOLD", "National poverty threshold"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.survey.estimates import MAX_DOMAINS, MAX_PERSONS, direct_estimates

        fields = _chosen_fields(run)
        areas = _read_areas(run, MAX_DOMAINS)
        persons = run.table("INPUT", MAX_PERSONS, only=list(fields.values()))
        columns = {
            argument: persons.numbers(field) if argument in _NUMBERS else persons.column(field)
            for argument, field in fields.items()
        }
        result = direct_estimates(
            **columns,
            all_areas=None if areas is None else areas.ids,
            replicates=run.integer("REPLICATES"),
            seed=run.integer("SEED"),
            progress=run.progress,
        )
        _write(run, result, areas)


def _survey_parameters() -> list[Any]:
    return [
        parameters.source(
            "INPUT",
            "Survey",
            'One row for each person. A file with title rows goes through "Import table" first.',
            (parameters.TABLE,),
        ),
        parameters.field("AREA_FIELD", "Area", "The region or district where the person lives."),
        parameters.field(
            "INCOME_FIELD",
            "Income",
            "The equivalised disposable income. If you have the household's total instead, "
            "switch on equivalising under the advanced parameters.",
        ),
        parameters.field(
            "WEIGHT_FIELD",
            "Survey weight",
            "How many persons the row stands for. Without it all rows count alike. If a row is a "
            "whole household, multiply its weight by the number of members.",
            optional=True,
        ),
        parameters.field(
            "HOUSEHOLD_FIELD",
            "Household",
            "The household's id. Members share an income, so without it the standard errors "
            "are too small.",
            optional=True,
        ),
    ]


def _design_parameters() -> list[Any]:
    def field(name: str, label: str, help: str) -> Any:
        return parameters.field(name, label, help, optional=True, advanced=True)

    return [
        parameters.switch(
            "EQUIVALISE",
            "Equivalise household income",
            "Divides the household's income by the modified OECD scale: 1 for the first member, "
            "0.5 for each other from age 14, and 0.3 for each child. Needs household and age.",
        ),
        field("AGE_FIELD", "Age", "The person's age in years. Used only for equivalising."),
        field(
            "STRATUM_FIELD",
            "Stratum",
            "The strata of the design. With neither strata nor primary units, the areas serve.",
        ),
        field(
            "PSU_FIELD",
            "Primary sampling unit",
            "The clusters that were drawn first, such as municipalities. Their numbers may start "
            "again in each stratum.",
        ),
        field(
            "SELF_REPRESENTING_FIELD",
            "Self-representing",
            "1, true or yes where the primary unit was certain to be drawn, as large cities are. "
            "There the bootstrap draws households.",
        ),
        field(
            "BREAKDOWN_FIELD",
            "Break down by",
            "Gives a row for each area and each value, such as each sex. The thresholds stay "
            "those of the whole area and nation.",
        ),
    ]


def _chosen_fields(run: Run) -> dict[str, str]:
    chosen = {
        argument: field
        for argument, name in {**_NUMBERS, **_LABELS}.items()
        if (field := run.text(name))
    }
    if not run.switch("EQUIVALISE"):
        if chosen.pop("age", None):
            run.log.warn(
                "The age is not used, because equivalising is off. If the income is the whole "
                "household's, switch on EQUIVALISE."
            )
    elif missing := [name for name in ("HOUSEHOLD_FIELD", "AGE_FIELD") if not run.text(name)]:
        raise InputError(
            f"Equivalising needs each person's household and age. Choose {' and '.join(missing)}, "
            "or switch EQUIVALISE off if the income is equivalised already."
        )
    return chosen


def _read_areas(run: Run, limit: int) -> Areas | None:
    if not run.given("AREAS"):
        return None
    if not run.text("ID_FIELD"):
        raise InputError(
            "To put the estimates on the areas, choose ID_FIELD: the field of AREAS that holds "
            "the survey's area codes."
        )
    return run.areas("AREAS", limit, "ID_FIELD")


def _write(run: Run, result: Result, areas: Areas | None) -> None:
    estimates, title = result.areas, "Direct estimates"
    columns = _columns(estimates.table())
    if areas is None:
        run.write_table("OUTPUT", columns, title)
    else:
        rows = estimates.area_of_row.tolist()
        run.write_areas("OUTPUT", areas, columns, title, _style(estimates), rows)
    if run.wants("COVARIANCE"):
        run.write_table(
            "COVARIANCE", _columns(estimates.covariance_table()), "Sampling covariances"
        )
    run.write_table("NATIONAL", _columns(result.nation.table()), "National estimates")
    run.numbers(NATIONAL_THRESHOLD=result.national_threshold)

    def report() -> Any:
        from ..core.charts.survey import direct_report

        return direct_report(result, areas.basemap() if areas and areas.has_places else None)

    run.report(report)


def _style(estimates: Estimates) -> styles.Style:
    from ..core.smallarea.options import MAX_CV

    trusted = styles.Trusted(
        "pci_se",
        MAX_CV,
        "Mean income",
        f"Too uncertain (standard error over {MAX_CV:.0%})",
        per="pci",
    )
    needed = (estimates.uncertain[:, 0] & (estimates.sample_size > 0)).any()
    style = styles.graduated("pci", estimates.values[:, 0], trusted=trusted if needed else None)
    if estimates.breakdown:
        return styles.one_at_a_time("breakdown", estimates.breakdown, style)
    return style


def _columns(table: Any) -> list[Column]:
    from ..core.survey.indicators import TITLES

    aliases = {
        "area": "Area",
        "breakdown": "Breakdown",
        "n": "Sample size",
        "a": "First indicator",
        "b": "Second indicator",
        "cov": "Sampling covariance",
        **TITLES,
        **{f"{name}_se": f"{title}: standard error" for name, title in TITLES.items()},
    }
    return [
        Column(name, values.to_numpy(), aliases[name], "text" if values.dtype == object else None)
        for name, values in table.items()
    ]
