"""Bandwidth profile."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.correlation import options
from .shared import parameters as p
from .shared.base import Algorithm
from .shared.columns import Column
from .shared.two_fields import declare_kernel, declare_two_fields

if TYPE_CHECKING:
    from .shared.run import Run

_ALIASES = ("Lowest", "Lower quartile", "Median", "Mean", "Upper quartile", "Highest")


class BandwidthProfile(Algorithm):
    identifier = "bandwidthprofile"
    title = "Bandwidth profile"
    topic = "correlation"
    keywords = ("geographically weighted", "neighbours", "cross-validation", "scale", "box plot")
    summary = "Shows how local correlation depends on the number of neighbours, and suggests one."
    when_to_use = (
        "Before Local correlation, to choose its number of neighbours; or after it, to see "
        "whether a finding holds at other scales."
    )
    how_to_read = (
        "Each row and each box plot summarises the coefficients of all areas at one bandwidth. "
        "They narrow towards the global coefficient as the bandwidth grows. BEST_K is the "
        "bandwidth at which an area's Y is best predicted from its X and its neighbours."
    )
    limits = (
        f"Up to {options.MOST_PROFILE_AREAS:,} features. Above about 12,000, the profile "
        "describes a sample of them, and says so."
    )
    page = "local-correlation.md"
    example = {"INPUT": "georgia.geojson", "X_FIELD": "pct_black", "Y_FIELD": "pct_degree"}

    def declare(self) -> list[Any]:
        return [
            *declare_two_fields(),
            declare_kernel(),
            p.integer(
                "STEPS",
                "Number of bandwidths",
                "They are evenly spaced: 100 runs from 1% to 100% of the areas.",
                100,
                1,
                options.MOST_STEPS,
            ),
            p.sink("OUTPUT", "Bandwidth profile", "A row per bandwidth and statistic.", p.TABLE),
            p.report(),
            p.number("BEST_K", "Suggested number of neighbours"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.charts.bandwidths import profile_report
        from ..core.correlation.profile import SUMMARIES, bandwidth_profile

        areas = run.areas("INPUT", options.MOST_PROFILE_AREAS)
        names = [run.text(name) or "" for name in ("X_FIELD", "Y_FIELD")]
        x, y = map(areas.numbers, names)
        result = bandwidth_profile(
            areas.points,
            x,
            y,
            kernel=run.choice("KERNEL"),
            steps=run.integer("STEPS"),
            names=names,
            ids=areas.ids,
            progress=run.progress,
        )
        steps = len(result.k)
        summaries = zip(SUMMARIES, zip(*result.lpcc, *result.gwpc), _ALIASES)
        columns = [
            Column("k", [*result.k] * 2, "Number of neighbours"),
            Column("statistic", ["lpcc"] * steps + ["gwpc"] * steps, "Statistic"),
            *(Column(name, values, alias, "real") for name, values, alias in summaries),
        ]
        run.write_table("OUTPUT", columns, f"Bandwidth profile of {names[0]} and {names[1]}")
        run.numbers(BEST_K=result.best_k)
        run.report(lambda: profile_report(result, names))
