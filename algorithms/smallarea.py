"""Small-area estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..core.smallarea import options
from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column
from .shared.neighbour_input import neighbour_parameters, read_neighbours
from .shared.sampling import chain_parameters, parameter_columns, parameters_sink

if TYPE_CHECKING:
    from ..core.smallarea.results import SmallAreaEstimates
    from .shared.areas import Areas
    from .shared.run import Run

_MAX_COVARIANCE_ROWS = 10_000_000
_BREAKDOWN = "breakdown"
_ALIASES = {
    "est": "estimate",
    "sd": "standard deviation",
    "lo": "95% interval, from",
    "hi": "95% interval, to",
    "cv": "coefficient of variation",
    "chb": "constrained estimate",
    "rms": "error of the constrained estimate",
    "idx": "index (nation = 100)",
}


class SmallArea(Algorithm):
    identifier = "smallarea"
    title = "Small-area estimates"
    topic = "smallarea"
    keywords = (
        *("fay-herriot", "poverty map", "hierarchical bayes", "eblup", "sae", "shrinkage"),
        *("survey", "borrow strength", "margin of error", "multivariate"),
    )
    summary = (
        "Makes noisy survey estimates more precise with the help of covariates, and estimates "
        "the areas that have no sample."
    )
    when_to_use = (
        "Your survey has too few respondents in each area for a map. You have its estimates with "
        "their standard errors, from Direct estimates or from a statistical office, and covariates "
        "for every area from a census or a register."
    )
    how_to_read = (
        "The map shows the first indicator, washed out where it is too uncertain to publish. "
        "<name>_est is the estimate, _sd its error, _lo to _hi its 95% interval, and _cv the error "
        "as a share of the estimate. To compare areas use _chb, which has the spread that the true "
        "values should have (its error is _rms), or _idx, the same with the nation at 100. "
        "sampled is 0 where the model alone speaks."
    )
    limits = (
        f"Up to {options.MAX_ROWS:,} rows, {options.MAX_INDICATORS} indicators and "
        f"{options.MAX_VALUES:,} estimates in one model; with the spatial effect, about 15,000 "
        "areas of three indicators. The intervals hold only if the model does: areas without a "
        "sample must resemble the sampled ones. A file with title rows goes through Import table "
        "first."
    )
    page = "small-area.md"
    example = {
        "INPUT": "direct_estimates.geojson",
        "ID_FIELD": "province",
        "DIRECT_FIELDS": ["arpr_n", "pci", "gini"],
        "COVARIANCE": "covariance.csv",
        "COVARIATE_FIELDS": ["employed", "pct_degree"],
        "SAMPLE_SIZE_FIELD": "n",
        "POPULATION_FIELD": "population",
        "EFFECTS": "correlated",
    }

    def declare(self) -> list[Any]:
        return [
            *_main_parameters(),
            *_further_inputs(),
            *_model_parameters(),
            *neighbour_parameters(),
            *chain_parameters(),
            p.seed(),
            p.sink("OUTPUT", "Small-area estimates", "The input with each indicator's estimates."),
            parameters_sink(),
            p.report(),
            p.number("MAX_RHAT", "Largest R-hat"),
            p.number("MIN_ESS", "Least effective sample size"),
            p.number("PREDICTIVE_P", "Posterior predictive p-value"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.smallarea.estimates import small_area_estimates

        areas = run.areas("INPUT", options.MAX_ROWS, "ID_FIELD", unique=False)
        breakdown = _breakdown_field(run, areas)

        def columns(parameter: str) -> dict[str, Any]:
            return {areas.find(name) or name: areas.column(name) for name in run.fields(parameter)}

        def numbers(parameter: str) -> Any:
            return areas.numbers(name) if (name := run.text(parameter)) else None

        direct = {areas.find(name): areas.numbers(name) for name in run.fields("DIRECT_FIELDS")}
        result = small_area_estimates(
            direct,
            _standard_errors(run, areas),
            columns("COVARIATE_FIELDS"),
            covariance=_table(run, "COVARIANCE", _MAX_COVARIANCE_ROWS),
            ids=areas.ids,
            categories=columns("CATEGORY_FIELDS"),
            covariate_errors=columns("COVARIATE_SE_FIELDS"),
            percent=list(columns("PERCENT_FIELDS")) or None,
            breakdown=areas.column(breakdown) if breakdown else None,
            sample_size=numbers("SAMPLE_SIZE_FIELD"),
            national=_table(run, "NATIONAL", options.MAX_ROWS),
            population=numbers("POPULATION_FIELD"),
            neighbours=_neighbours(run, areas, breakdown),
            method=run.choice("METHOD"),
            effects=run.choice("EFFECTS"),
            smoothing=run.choice("SMOOTHING"),
            prior=run.choice("PRIOR"),
            chains=run.integer("CHAINS"),
            iterations=run.integer("ITERATIONS"),
            seed=run.integer("SEED"),
            progress=run.progress,
        )
        _write(run, areas, result, breakdown)


def _main_parameters() -> list[Any]:
    return [
        p.source(
            "INPUT",
            "Areas",
            "Polygons or a table with a row for each area, sampled or not, such as the output of "
            "Direct estimates.",
            (p.TABLE,),
        ),
        p.field(
            "ID_FIELD",
            "Id of the areas",
            "Names the areas in the report. Needed with a table of covariances or neighbours.",
            optional=True,
        ),
        p.field(
            "DIRECT_FIELDS",
            "Direct estimates",
            "The survey's estimates, empty where an area has no sample. The first is mapped.",
            many=True,
        ),
        p.field(
            "SE_FIELDS",
            "Their standard errors",
            "One for each direct estimate; by default the fields called <name>_se. Divide a 90% "
            "margin of error by 1.645 first, and a 95% one by 1.96.",
            many=True,
            optional=True,
        ),
        p.source(
            "COVARIANCE",
            "Or their sampling covariances",
            "The table of area, a, b and cov that Direct estimates writes. With it the indicators "
            "borrow from each other.",
            (p.TABLE,),
            optional=True,
        ),
        p.field(
            "COVARIATE_FIELDS",
            "Covariates",
            "What is known of every area and goes with the indicators, such as employment. Text "
            "that is not numbers is a category.",
            many=True,
            optional=True,
        ),
    ]


def _further_inputs() -> list[Any]:
    def field(name: str, label: str, help: str, many: bool = False) -> Any:
        return p.field(name, label, help, many=many, optional=True, advanced=True)

    return [
        field(
            "CATEGORY_FIELDS",
            "Categories coded as numbers",
            "Covariates such as a region's code, whose numbers are only names.",
            many=True,
        ),
        field(
            "COVARIATE_SE_FIELDS",
            "Standard errors of covariates",
            "For covariates that come from another survey. Name them <covariate>_se.",
            many=True,
        ),
        field(
            "PERCENT_FIELDS",
            "Percentages",
            "The direct estimates whose results are kept within 0 to 100. By default arpr_r, "
            "arpr_n, gini and gap.",
            many=True,
        ),
        field(
            "BREAKDOWN_FIELD",
            "Breakdown",
            "Where each area has a row for each group, such as each sex. Each group is fitted by "
            "itself. The field breakdown of Direct estimates is found without being chosen.",
        ),
        field(
            "SAMPLE_SIZE_FIELD",
            "Sample size",
            "Serves to replace sampling variances that are zero, missing or too small to believe.",
        ),
        p.source(
            "NATIONAL",
            "National estimates",
            "The base of the index: one row with the same fields as the direct estimates, or one "
            "for each value of the breakdown.",
            (p.TABLE,),
            optional=True,
            advanced=True,
        ),
        field(
            "POPULATION_FIELD",
            "Population",
            "Without national estimates, the base of the index is the mean of the areas, weighted "
            "by this.",
        ),
    ]


def _model_parameters() -> list[Any]:
    return [
        p.choice(
            "METHOD",
            "Method",
            "hb is hierarchical Bayes, for all indicators together. eblup fits each alone by REML, "
            "without random draws.",
            options.METHODS,
        ),
        p.choice(
            "EFFECTS",
            "Area effects of the indicators",
            "Choose correlated where the indicators measure much the same thing, so that an area "
            "which beats its covariates on one does so on the others. Used by hb only.",
            options.EFFECTS,
        ),
        p.choice(
            "SMOOTHING",
            "Sampling variances to smooth",
            "unstable replaces only those that cannot be believed. all replaces each by the one "
            "that goes with the area's sample size.",
            options.SMOOTHING,
        ),
        p.choice(
            "PRIOR",
            "Prior of the area effects' spread",
            "The report shows how much the others would change the estimates. Used by hb only.",
            options.PRIORS,
        ),
        p.real(
            "MAX_CV",
            "Largest coefficient of variation to publish",
            "The map washes out estimates whose error is more than this share of their value.",
            options.MAX_CV,
            0,
        ),
        p.switch(
            "SPATIAL",
            "Spatial effect",
            "Lets neighbours borrow from each other. It helps where the covariates leave a "
            "regional pattern unexplained, and takes longer.",
        ),
    ]


def _breakdown_field(run: Run, areas: Areas) -> str | None:
    """The chosen field, or the one that Direct estimates wrote. Without one, ids must differ."""
    from ..core.ids import check_unique

    field = run.text("BREAKDOWN_FIELD")
    if not field and areas.find(_BREAKDOWN) and areas.find("area"):
        field = _BREAKDOWN
        run.log.info(f'Each value of the field "{_BREAKDOWN}" is fitted by itself.')
    if field:
        areas.column(field)
    if areas.id_field:
        try:
            check_unique(dict.fromkeys(areas.ids) if field else areas.ids, areas.id_field)
        except InputError as error:
            hint = " If each area has a row for each group, choose BREAKDOWN_FIELD."
            raise InputError(str(error) + hint * all(areas.ids)) from None
    return areas.find(field) if field else None


def _standard_errors(run: Run, areas: Areas) -> dict[str, Any]:
    fields, direct = run.fields("SE_FIELDS"), run.fields("DIRECT_FIELDS")
    if run.given("COVARIANCE"):
        if areas.id_field is None:
            raise InputError(
                "The covariances are matched to the areas by id. Choose the field of "
                f'"{areas.name}" that holds the ids (ID_FIELD).'
            )
        if fields:
            run.log.info(
                "The covariance table holds the standard errors, so SE_FIELDS is not used."
            )
        return {}
    if both := [name for name in fields if name in direct]:
        raise InputError(
            f'"{both[0]}" is both a direct estimate and a standard error. Choose anew.'
        )
    if not fields and all(areas.find(f"{name}_se") for name in direct):
        fields = [f"{name}_se" for name in direct]
    return {name: areas.numbers(name) for name in fields}


def _table(run: Run, name: str, limit: int) -> dict[str, Any] | None:
    if not run.given(name):
        return None
    table = run.table(name, limit)
    return {field: table.column(field) for field in table.field_names}


def _neighbours(run: Run, areas: Areas, breakdown: str | None) -> Any:
    if not run.switch("SPATIAL"):
        if run.given("NEIGHBOURS"):
            run.log.warn("The table of neighbours is not used, because SPATIAL is off.")
        return None
    if breakdown and areas.id_field is None:
        raise InputError("With a breakdown, the spatial effect needs the areas' ids (ID_FIELD).")
    first_rows: dict[str, int] = {}
    for row, name in enumerate(areas.ids):
        first_rows.setdefault(name, row)
    return read_neighbours(run, areas, list(first_rows.values()))


def _write(run: Run, areas: Areas, result: SmallAreaEstimates, breakdown: str | None) -> None:
    by_suffix, max_cv = result.by_suffix(), run.real("MAX_CV")
    columns = [
        Column(f"{name}_{suffix}", values[:, k], f"{name}: {_ALIASES[suffix]}", stem=name)
        for k, name in enumerate(result.names)
        for suffix, values in by_suffix.items()
    ]
    sampled = [int(flag) if used else None for flag, used in zip(result.sampled, result.used)]
    columns.append(Column("sampled", sampled, "Has a direct estimate", "integer"))
    title = f"Small-area estimates of {result.names[0]}"
    run.write_areas("OUTPUT", areas, columns, title, _style(result, breakdown, max_cv))

    parameters = parameter_columns(*(model.parameters for model in result.models))
    if breakdown:
        labels = [model.label for model in result.models for _ in model.parameters.name]
        parameters.insert(0, Column(_BREAKDOWN, labels, "Breakdown", "text"))
    run.write_table("PARAMETERS", parameters, "Parameters of the small-area model")
    run.numbers(MAX_RHAT=result.max_rhat, MIN_ESS=result.min_ess, PREDICTIVE_P=result.predictive_p)

    def report() -> Any:
        from ..core.charts.smallarea import small_area_report

        return small_area_report(result, areas.basemap() if areas.has_places else None, max_cv)

    run.report(report)


def _style(result: SmallAreaEstimates, breakdown: str | None, max_cv: float) -> styles.Style:
    name = result.names[0]
    doubt = f"Too uncertain to publish (error over {100 * max_cv:g}%)"
    trusted = styles.Trusted(f"{name}_cv", max_cv, name, doubt)
    style = styles.graduated(f"{name}_est", result.estimate[:, 0], trusted=trusted)
    if breakdown:
        return styles.one_at_a_time(breakdown, [model.label for model in result.models], style)
    return style
