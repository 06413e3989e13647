"""Soap-film smoothing in space and time."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from qgis.core import QgsWkbTypes

from ..core.errors import InputError
from ..core.soap import options
from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column, label_suffixes
from .shared.panel_input import panel_parameters, rate_per, read_panel, value_name

if TYPE_CHECKING:
    from ..core.soap.contours import Contour
    from ..core.soap.results import SoapFilm
    from ..core.soap.trends import Trends
    from .shared.areas import Areas
    from .shared.run import Run

_RASTERS = ("SURFACE", "SURFACE_SE")
_YEARS = range(2019, 2025)


class SoapFilmSmoothing(Algorithm):
    identifier = "soapfilm"
    title = "Soap-film smoothing"
    topic = "smoothing"
    keywords = ("gam", "spline", "surface", "interpolate", "coast", "tweedie", "mgcv", "trend")
    summary = "Smooths a rate or any value over space and time, without leaking across water."
    when_to_use = (
        "A map of small areas is often too noisy to show its pattern, and ordinary smoothers blur "
        "one shore of a bay into the other. Use this for a smooth map of each period, with "
        "intervals and trends by zone. Knots, grid and smoothness are chosen from the data."
    )
    how_to_read = (
        "fit is the smooth value on the scale of the data, lo and hi are its 95% interval, and res "
        "is the observed value minus fit. area_eff is how far an area lastingly stands out from "
        "its surroundings. The raster has a band for each period, on one colour scale. The report "
        "says whether the pattern has changed, and whether the model fits."
    )
    limits = (
        f"Up to {options.MOST_AREAS:,} areas, {options.MOST_PERIODS} periods and "
        f"{options.MOST_VALUES:,} values. Each area counts as a point at its centroid. An island "
        f"with fewer than {options.AREAS_FOR_A_FILM} areas gets a level and a trend, not a surface."
    )
    page = "soap-film.md"
    example = {
        "INPUT": "districts.geojson",
        "VALUE_FIELDS": [f"frgn_{year}" for year in _YEARS],
        "EXPOSURE_FIELDS": [f"pop_{year}" for year in _YEARS],
        "ZONE_FIELD": "zone",
    }

    def declare(self) -> list[Any]:
        return [
            *panel_parameters(100, (p.POLYGONS, p.POINTS)),
            p.source(
                "BOUNDARY",
                "Boundary",
                "The land, as polygons. By default the areas themselves, dissolved; points need "
                "one. A point just outside it is moved in.",
                optional=True,
            ),
            p.field(
                "ZONE_FIELD",
                "Zones for trends",
                "A field such as the region. Each zone gets a trend, beside that of the whole.",
                optional=True,
            ),
            *_model_parameters(),
            *_size_parameters(),
            p.seed(),
            *_outputs(),
        ]

    def execute(self, run: Run) -> None:
        from ..core.charts.soap.report import soap_report
        from ..core.soap.contours import trace_contours
        from .shared.rasters import check_geotiff

        for raster in _RASTERS:
            check_geotiff(run, raster)
        areas = run.areas("INPUT", options.MOST_AREAS, "ID_FIELD")
        zone_field = run.text("ZONE_FIELD")
        zones = areas.labels(zone_field) if zone_field else None
        result, name = _fit(run, areas), value_name(run)
        if run.given("EXPOSURE_FIELDS") or run.given("TABLE_EXPOSURE_FIELD"):
            name += f" per {rate_per(run):,.10g}"
        after = run.progress.part(0.85, 1)
        trends = cache(lambda: result.trends(zones, run.integer("SEED"), after.part(0, 0.3)))
        grid = cache(lambda: result.surface.grid(progress=after))
        _write_areas(run, areas, result, name)
        if run.wants("TRENDS"):
            run.write_table("TRENDS", _trend_columns(result, trends()), f"Trends of {name}")
        _write_rasters(run, areas, result, name)
        if run.wants("CONTOURS"):
            contours = trace_contours(result.surface, grid(), progress=after)
            _write_contours(run, areas, result, contours, name)
        run.numbers(
            DEVIANCE_EXPLAINED=result.deviance_explained,
            EDF=result.edf,
            DISPERSION=result.dispersion,
            POWER=result.power,
            BIC=result.bic,
            BIC_ADDITIVE=result.bic_additive,
            N_USED=result.used.sum(),
        )
        last = run.progress.part(1, 1)
        run.report(lambda: soap_report(result, name, areas.basemap(), grid(), trends(), last))


def _model_parameters() -> list[Any]:
    return [
        p.field(
            "COVARIATE_FIELDS",
            "Covariates",
            "Fields of the areas that may explain the values. Text counts as a category. Their "
            "effects are in the report; the raster holds them at their averages.",
            many=True,
            optional=True,
            advanced=True,
        ),
        p.choice(
            "FAMILY",
            "Distribution",
            "Tweedie suits rates and amounts, with zeros. Gaussian takes any number, Poisson takes "
            "counts with the exposure as offset, and gamma takes values above zero. Auto is "
            "Tweedie, but Gaussian for negative values and Poisson for small counts alone.",
            options.FAMILIES,
        ),
        p.real(
            "TWEEDIE_POWER",
            "Tweedie power",
            "Between 1 and 2: the variance grows with the mean to this power. Estimated if empty.",
            None,
        ),
        p.choice(
            "CRITERION",
            "How smoothness is chosen",
            "Restricted maximum likelihood, or generalised cross-validation, which smooths less.",
            options.CRITERIA,
        ),
        p.switch(
            "WEIGHT_BY_EXPOSURE",
            "Weight by exposure",
            "Take the rates of large populations as less noisy, and weight the trends by "
            "population. Otherwise every area counts alike.",
        ),
        p.switch(
            "AREA_EFFECT",
            "Allow for areas that lastingly stand out",
            "With several periods. Off, as in the paper, each period counts as fresh evidence, "
            "which makes the surface too rough and the intervals too narrow.",
            True,
        ),
    ]


def _size_parameters() -> list[Any]:
    return [
        p.integer(
            "KNOTS",
            "Interior knots",
            "Over all islands together; 0 is automatic. More allow finer detail, and take longer. "
            "A warning says when there are too few.",
            0,
        ),
        p.integer(
            "BOUNDARY_KNOTS",
            "Boundary knots",
            "On the longest shore, and in proportion on the others; 0 is automatic.",
            0,
        ),
        p.integer("TIME_KNOTS", "Knots in time", "2 gives straight trends; 0 is automatic.", 0),
        p.real(
            "CELL_SIZE",
            "Cell size of the rasters in metres",
            "0 is automatic. It does not affect the fit.",
            0,
            0,
        ),
    ]


def _outputs() -> list[Any]:
    return [
        p.sink("OUTPUT", "Smoothed areas", "The input with each period's fit and residual."),
        p.raster("SURFACE", "Smooth surface", "A GeoTIFF with a band for each period.", on=True),
        p.raster("SURFACE_SE", "Standard error of the surface", "Laid out like the surface."),
        p.sink("CONTOURS", "Contours", "Lines of equal value in each period.", p.LINES),
        p.sink("TRENDS", "Trends", "The average fit by zone and period, with intervals.", p.TABLE),
        p.report(),
        p.number("DEVIANCE_EXPLAINED", "Share of the deviance that the fit explains"),
        p.number("EDF", "Effective degrees of freedom"),
        p.number("DISPERSION", "Dispersion"),
        p.number("POWER", "Power of the mean in the variance"),
        p.number("BIC", "BIC"),
        p.number("BIC_ADDITIVE", "BIC of the model that is additive in space and time"),
        p.number("N_USED", "Areas used"),
    ]


def _fit(run: Run, areas: Areas) -> SoapFilm:
    from ..core.soap.model import soap_film
    from .shared.rasters import check_cell_size

    if not areas.has_places:
        raise InputError(f'"{areas.name}" has no geometries. Choose polygons or points.')
    panel = read_panel(run, areas, least_periods=1)
    if any(map(run.wants, _RASTERS)) and run.real("CELL_SIZE"):
        check_cell_size(areas.points, run.real("CELL_SIZE"), _most_cells(panel.times))
    given = run.given("BOUNDARY")
    return soap_film(
        areas.points,
        panel,
        run.shapes("BOUNDARY", areas, options.MOST_AREAS) if given else None,
        shapes=areas.shapes,
        rate_per=rate_per(run),
        covariates={name: areas.column(name) for name in run.fields("COVARIATE_FIELDS")},
        family=run.choice("FAMILY"),
        power=run.optional_real("TWEEDIE_POWER"),
        criterion=run.choice("CRITERION"),
        knots=run.integer("KNOTS"),
        boundary_knots=run.integer("BOUNDARY_KNOTS"),
        time_knots=run.integer("TIME_KNOTS"),
        weight_by_exposure=run.switch("WEIGHT_BY_EXPOSURE"),
        area_effect=run.switch("AREA_EFFECT"),
        progress=run.progress.part(0, 0.85),
    )


def _write_areas(run: Run, areas: Areas, result: SoapFilm, name: str) -> None:
    single = len(result.labels) == 1
    suffixes = [""] if single else [f"_{each}" for each in label_suffixes(result.labels, "fit_")]
    parts = (
        ("fit", result.fit, "Smooth value"),
        ("lo", result.lo, "Lower 95% limit"),
        ("hi", result.hi, "Upper 95% limit"),
        ("res", result.residuals, "Observed minus smooth"),
    )
    columns = [
        Column(stem + suffix, values[:, period], alias if single else f"{alias}, {label}")
        for period, (suffix, label) in enumerate(zip(suffixes, result.labels))
        for stem, values, alias in parts
    ]
    scale = "" if result.family == "gaussian" else " (log of a factor)"
    columns.append(Column("area_eff", result.area_effect, f"The area's own effect{scale}"))
    style = styles.graduated(f"fit{suffixes[-1]}", result.fit[:, -1])
    shown = "" if single else f": {result.labels[-1]}"
    run.write_areas("OUTPUT", areas, columns, f"Smoothed {name}{shown}", style)


def _write_rasters(run: Run, areas: Areas, result: SoapFilm, name: str) -> None:
    from .shared.rasters import Bands, cover, write_raster

    if not any(map(run.wants, _RASTERS)):
        return
    surface, size = result.surface, run.real("CELL_SIZE")
    if not size:
        size = surface.cell_size()
        run.log.info(f"The cells of the raster are {size:,.10g} m wide.")
    cells = cover(areas.frame, surface.land.outline.start, size, _most_cells(result.times))
    labels = result.labels if len(result.labels) > 1 else [name]
    for output, evaluate, title in (
        ("SURFACE", surface.at, f"Surface of {name}"),
        ("SURFACE_SE", surface.standard_error, f"Standard error of the surface of {name}"),
    ):
        if run.wants(output):
            bands = Bands(evaluate(cells.centres, run.progress), labels, result.times)
            write_raster(run, output, cells, bands, title)


def _most_cells(times: Any) -> int:
    return options.MOST_RASTER_VALUES // max(len(times), 6)


def _write_contours(
    run: Run, areas: Areas, result: SoapFilm, contours: list[Contour], name: str
) -> None:
    from shapely.geometry import MultiLineString

    lines = [areas.frame.unproject(MultiLineString(each.lines)) for each in contours]
    times = _times(result)
    columns = [
        Column("time", times[[each.period for each in contours]], "Time"),
        Column("level", [each.level for each in contours], "Level", "real"),
        Column("period", [result.labels[each.period] for each in contours], "Period", "text"),
    ]
    style = styles.plain(width=0.2)
    if len(times) > 1:
        style = styles.one_at_a_time("period", result.labels[::-1], style)
    kind = QgsWkbTypes.Type.MultiLineString
    run.write_features("CONTOURS", lines, kind, areas.crs, columns, f"Contours of {name}", style)


def _trend_columns(result: SoapFilm, trends: Trends) -> list[Column]:
    return [
        Column("zone", [zone for zone in trends.zones for _ in result.times], "Zone", "text"),
        Column("time", _times(result).tolist() * len(trends.zones), "Time"),
        Column("median", trends.median.ravel(), "Average smooth value"),
        Column("lo", trends.lo.ravel(), "Lower 95% limit"),
        Column("hi", trends.hi.ravel(), "Upper 95% limit"),
    ]


def _times(result: SoapFilm) -> Any:
    return result.times if (result.times % 1).any() else result.times.astype("int64")
