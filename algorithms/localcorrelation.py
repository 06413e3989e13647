"""Local correlation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.correlation import options
from .shared import parameters as p
from .shared import styles
from .shared.base import Algorithm
from .shared.columns import Column
from .shared.two_fields import declare_kernel, declare_two_fields

if TYPE_CHECKING:
    from ..core.correlation.local import Coefficients
    from .shared.run import Run

_BREAKS = (-0.6, -0.45, -0.3, -0.1, 0.1, 0.3, 0.45, 0.6)
_SIGNIFICANT = styles.Trusted("gwpc_p", 0.05, "Significant at 5%", "Not significant")


class LocalCorrelation(Algorithm):
    identifier = "localcorrelation"
    title = "Local correlation"
    topic = "correlation"
    keywords = ("geographically weighted", "pearson", "spearman", "gwpc", "lpcc", "lctools", "gwr")
    summary = "Maps how the correlation of two fields changes from place to place."
    when_to_use = (
        "One coefficient for a whole country can hide regions where two things go together and "
        "regions where they do not. Use this to find them. Bandwidth profile suggests how many "
        "neighbours to take."
    )
    how_to_read = (
        "The map shows gwpc, the geographically weighted coefficient: red where the fields rise "
        "together, blue where one falls as the other rises, washed out where that could be "
        "chance. lpcc is the same with all neighbours counted alike. Fields ending in _p are "
        "p-values; _bh and _bf allow for the many tests. The report says whether the coefficients "
        "vary more than chance would make them."
    )
    limits = (
        f"Up to {options.MOST_AREAS:,} features, and 5 billion pairs of neighbours. The tests take "
        "neighbouring areas to be independent; where both fields are smooth, they find too much."
    )
    page = "local-correlation.md"
    example = {"INPUT": "georgia.geojson", "X_FIELD": "pct_black", "Y_FIELD": "pct_degree", "K": 30}

    def declare(self) -> list[Any]:
        return [
            *declare_two_fields(),
            p.integer(
                "K",
                "Number of neighbours",
                "The area itself counts. Fewer show more detail, and more noise.",
                50,
                options.FEWEST_NEIGHBOURS,
                advanced=False,
            ),
            p.real(
                "DISTANCE",
                "Fixed distance in metres",
                "Take all areas within this distance, instead of a number of neighbours.",
                None,
                0,
            ),
            declare_kernel(),
            p.choice(
                "METHOD",
                "Coefficient",
                "Spearman correlates ranks over the whole map, which tames outliers and skew.",
                options.METHODS,
            ),
            p.choice(
                "P_VALUES",
                "P-values of the weighted coefficient",
                "Effective allows for the unequal weights. lctools reproduces that R package, "
                "whose test finds too much.",
                options.P_VALUES,
            ),
            p.integer(
                "PERMUTATIONS",
                "Permutations",
                "For the test of whether the relationship varies over the map. 0 skips it.",
                99,
                0,
                options.MOST_PERMUTATIONS,
            ),
            p.seed(),
            p.sink("OUTPUT", "Local correlation", "The input with the coefficients and tests."),
            p.report(),
            p.number("GLOBAL_R", "Global correlation"),
            p.number("GLOBAL_P", "P-value of the global correlation"),
            p.number("LPCC_VARIANCE", "Variance of LPCC over the map"),
            p.number("GWPC_VARIANCE", "Variance of GWPC over the map"),
            p.number("LPCC_MC_P", "Monte Carlo p-value of the variation in LPCC"),
            p.number("GWPC_MC_P", "Monte Carlo p-value of the variation in GWPC"),
        ]

    def execute(self, run: Run) -> None:
        from ..core.charts.correlation import correlation_report
        from ..core.correlation.local import local_correlation

        areas = run.areas("INPUT", options.MOST_AREAS)
        names = [run.text(name) or "" for name in ("X_FIELD", "Y_FIELD")]
        x, y = map(areas.numbers, names)
        result = local_correlation(
            areas.points,
            x,
            y,
            k=run.integer("K"),
            distance=run.optional_real("DISTANCE") or None,
            kernel=run.choice("KERNEL"),
            method=run.choice("METHOD"),
            p_values=run.choice("P_VALUES"),
            permutations=run.integer("PERMUTATIONS"),
            seed=run.integer("SEED"),
            names=names,
            ids=areas.ids,
            progress=run.progress,
        )
        columns = [
            *_columns("lpcc", "Local correlation", result.lpcc),
            *_columns("gwpc", "Weighted correlation", result.gwpc),
            Column("n_eff", result.effective_size, "Effective number of neighbours"),
        ]
        style = styles.graduated(
            "gwpc", result.gwpc.r, centre=0, breaks=_BREAKS, trusted=_SIGNIFICANT
        )
        run.write_areas(
            "OUTPUT", areas, columns, f"Correlation of {names[0]} and {names[1]}", style
        )
        run.numbers(
            GLOBAL_R=result.global_r,
            GLOBAL_P=result.global_p,
            LPCC_VARIANCE=result.lpcc.variance,
            GWPC_VARIANCE=result.gwpc.variance,
            LPCC_MC_P=result.lpcc.monte_carlo_p,
            GWPC_MC_P=result.gwpc.monte_carlo_p,
        )
        run.report(lambda: correlation_report(result, x, y, names, areas.basemap()))


def _columns(name: str, label: str, statistic: Coefficients) -> list[Column]:
    return [
        Column(name, statistic.r, label),
        Column(f"{name}_t", statistic.t, f"{label}: t statistic"),
        Column(f"{name}_p", statistic.p, f"{label}: p-value"),
        Column(f"{name}_bf", statistic.bonferroni, f"{label}: Bonferroni p-value"),
        Column(f"{name}_bh", statistic.benjamini_hochberg, f"{label}: Benjamini-Hochberg p-value"),
    ]
