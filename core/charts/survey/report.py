"""The direct estimates in plain words."""

from __future__ import annotations

import numpy as np

from ...smallarea.options import MAX_CV
from ...survey.indicators import INDICATORS, TITLES
from ...survey.results import DirectEstimates, Estimates
from ..maps import Basemap
from ..references import FABRIZI
from ..report import Block, Report, Section, Table, number
from .figures import correlation_chart, map_chart, precision_chart, ranked_chart

_LISTED_ROWS = 100
_CHARTED_PARTS = 12
_MEANINGS = {
    "pci": "The mean of the persons' equivalised incomes.",
    "rpt": "60% of the median income of the area itself.",
    "arpr_r": "Persons whose income is below their own area's threshold.",
    "arpr_n": "Persons whose income is below the national threshold.",
    "gini": "0 where all incomes are equal, and 100 where one person has everything.",
    "qsr": "The income of the richest fifth over that of the poorest fifth.",
    "gap": "How far the median poor person's income is below the national threshold.",
}


def direct_report(result: DirectEstimates, basemap: Basemap | None = None) -> Report:
    """The report. `basemap` holds the result's areas, in their order."""
    estimates = result.areas
    sampled = np.unique(estimates.area_of_row[estimates.sample_size > 0])
    persons = int(result.nation.sample_size.sum())
    figures: list[tuple[str, object]] = [
        ("Persons in the sample", persons),
        ("Areas with a sample", len(sampled)),
        ("National poverty threshold", result.national_threshold),
    ]
    if not estimates.breakdown:
        nation = dict(zip(INDICATORS, result.nation.values[0]))
        figures += [("Poverty rate (%)", nation["arpr_n"]), (TITLES["gini"], nation["gini"])]
    areas: list[Block] = [] if basemap is None else [map_chart(estimates, basemap)]
    if len(estimates.breakdown) <= _CHARTED_PARTS:
        areas += [
            ranked_chart(result, ("pci", "rpt", "gini", "qsr"), "Income and inequality"),
            ranked_chart(result, ("arpr_n", "arpr_r", "gap"), "Poverty"),
        ]
    else:
        areas.append(f"Areas are charted only for a breakdown of up to {_CHARTED_PARTS} values.")
    design = (
        f"The standard errors come from {result.replicates:,} bootstrap replicates, each of which "
        f"draws {result.design}, and works out the thresholds afresh."
    )
    precision: list[Block] = [_precision_table(estimates), precision_chart(estimates)]
    return Report(
        title="Direct estimates of income and poverty",
        summary=f"Seven indicators were estimated from {persons:,} persons, each area from its own "
        f"sample alone. {_finding(estimates)}",
        figures=figures,
        sections=[
            Section("The nation", _nation_tables(result.nation)),
            Section("The areas", areas),
            Section("How far to trust them", [design, *precision, correlation_chart(estimates)]),
            Section("The figures", [_rows_table("Estimates by area", estimates)]),
        ],
        references=[FABRIZI],
    )


def _finding(estimates: Estimates) -> str:
    place = INDICATORS.index("arpr_n")
    rows = np.flatnonzero(estimates.sample_size > 0)
    rates, names = estimates.values[rows, place], estimates.row_names
    low, high = rows[np.argmin(rates)], rows[np.argmax(rates)]
    text = f"The share of persons below the national threshold is {number(rates[0])}%."
    if low != high:
        text = (
            f"The share of persons below the national threshold runs from {number(rates.min())}% "
            f"({names[low]}) to {number(rates.max())}% ({names[high]})."
        )
    if uncertain := int(estimates.uncertain[rows, place].sum()):
        text += (
            f" The sampling error is too large for publishing in {uncertain:,} of {len(rows):,} "
            "cases. The small-area model can make the rates more precise."
        )
    return text


def _nation_tables(nation: Estimates) -> list[Block]:
    if nation.breakdown:
        rows = [(TITLES[name], name, _MEANINGS[name]) for name in INDICATORS]
        meanings = Table("The indicators", ("Indicator", "Field", "Meaning"), rows)
        return [_rows_table("National estimates", nation), meanings]
    header = ("Indicator", "Field", "Estimate", "Standard error", "Meaning")
    full = [
        (TITLES[name], name, value, error, _MEANINGS[name])
        for name, value, error in zip(INDICATORS, nation.values[0], nation.standard_errors[0])
    ]
    return [Table("National estimates", header, full)]


def _rows_table(title: str, estimates: Estimates) -> Table:
    order = estimates.by_name
    sampled = order[estimates.sample_size[order] > 0]
    names, errors = estimates.row_names, estimates.standard_errors
    listed = sampled[:_LISTED_ROWS]

    def cells(row: int) -> list[str]:
        pairs = zip(estimates.values[row], errors[row])
        return [
            f"{number(value)}\u00a0({number(error, 2)})" if np.isfinite(value) else number(value)
            for value, error in pairs
        ]

    rows = [(names[row], int(estimates.sample_size[row]), *cells(row)) for row in listed]
    caption = "Standard errors are in brackets."
    if len(sampled) > len(listed):
        caption += f" These are the first {len(listed)} of {len(sampled):,}; the output has all."
    return Table(title, ("Area", "n", *INDICATORS), rows, caption)


def _precision_table(estimates: Estimates) -> Table:
    sampled = estimates.sample_size > 0
    rows = []
    for name, errors in zip(INDICATORS, estimates.relative_errors[sampled].T):
        known = errors[np.isfinite(errors)]
        typical = 100 * np.median(known) if len(known) else np.nan
        good = int(np.sum(known <= MAX_CV))
        rows.append((TITLES[name], typical, good, len(known) - good, len(errors) - len(known)))
    header = ("Indicator", "Median error (%)", "Fit to publish", "Too uncertain", "Error unknown")
    caption = (
        "The error is the standard error as a percentage of the estimate. Up to "
        f"{MAX_CV:.0%} counts as fit to publish here; your office may have its own rule."
    )
    return Table("Precision of the estimates", header, rows, caption)
