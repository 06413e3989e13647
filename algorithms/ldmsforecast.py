"""The forecast from the local directional Moran scatter plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column
from .shared.moran_space import field_options, field_parameters, read_data
from .shared.panel_input import value_name

if TYPE_CHECKING:
    from .shared.run import Run

_AREA_ALIASES = {
    "y_now": "Relative value now",
    "y_mean": "Forecast of the relative value",
    "y_lo": "Lower bound of the forecast (95%)",
    "y_hi": "Upper bound of the forecast (95%)",
    "p_above": "Chance of ending above the average",
}
_DENSITY_ALIASES = {
    "y": "Value relative to the average",
    "observed": "Density now",
    "forecast": "Density in the forecast",
    "lo": "Lower bound of the forecast (95%)",
    "hi": "Upper bound of the forecast (95%)",
    "no_space": "Density in the forecast that ignores space",
}
_CHANCES = (0.1, 0.25, 0.4, 0.6, 0.75, 0.9)


class LdmsForecast(Algorithm):
    identifier = "ldmsforecast"
    title = "Forecast of the distribution"
    topic = "dynamics"
    keywords = (
        *("ldms", "moran", "forecast", "projection", "simulation", "stochastic kernel"),
        *("convergence", "polarisation", "income", "gdp", "inequality"),
    )
    summary = (
        "Simulates how the areas will stand relative to the average, taking their neighbours into "
        "account."
    )
    when_to_use = (
        "You have a positive quantity, such as income per head, for some dozens of areas or more "
        "over several periods, and ask how unequal they will be if they go on moving as they have. "
        "It forecasts positions relative to the average, not the average itself."
    )
    how_to_read = (
        "The map shows p_above, each area's chance of ending above the average. y_mean is its "
        "expected relative value, and y_lo to y_hi holds 95% of the simulated futures. The report "
        "compares the future distribution with today's, and with a forecast that ignores space."
    )
    limits = (
        "Up to 40,000 areas, a million movement vectors and 40 million paths (areas × "
        "simulations). The bands leave out the uncertainty of the estimated moves, and shocks that "
        "hit many areas at once."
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
            p.integer(
                "STEPS",
                "Steps ahead",
                "Each step is one lag: 5 steps of 10 years look 50 years ahead.",
                5,
                1,
            ),
            p.integer(
                "SIMULATIONS",
                "Simulations",
                "How many futures are simulated. More give smoother bands and take longer.",
                1000,
                1,
            ),
            p.seed(),
            p.sink("OUTPUT", "Forecast", "The areas, each with its forecast and its bounds."),
            p.sink("DENSITY", "Densities", "The distribution now and in both forecasts.", p.TABLE),
            p.report(),
            p.number("HORIZON", "Time units ahead"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.charts.ldms.forecast import forecast_report
        from ..core.ldms.forecast import directional_forecast

        areas, panel, graph = read_data(run)
        result = directional_forecast(
            panel,
            graph,
            steps=run.integer("STEPS"),
            simulations=run.integer("SIMULATIONS"),
            **field_options(run),
        )
        name = value_name(run)
        style = styles.graduated("p_above", result.p_above, centre=0.5, breaks=_CHANCES)
        title = f"Chance of ending above the average: {name}"
        run.write_areas("OUTPUT", areas, _columns(result, _AREA_ALIASES), title, style)
        run.write_table("DENSITY", _columns(result.density, _DENSITY_ALIASES), f"Densities: {name}")
        run.numbers(HORIZON=result.horizon)
        run.report(
            lambda: forecast_report(result, name, areas.basemap() if areas.has_places else None)
        )


def _columns(source: Any, aliases: dict[str, str]) -> list[Column]:
    return [Column(name, getattr(source, name), alias) for name, alias in aliases.items()]
