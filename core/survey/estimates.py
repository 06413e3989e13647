"""Direct estimates for areas and the nation, with covariances from a design bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, check_limit, examples
from ..progress import Progress
from ..tables.numbers import to_numbers
from .bootstrap import Moments, Resampler
from .design import Design, build_design, read_design
from .indicators import INDICATORS, Domains
from .labels import combine, domains_of, narrow_to
from .records import equivalise, find_households, rows_of, usable_rows
from .results import DirectEstimates, Estimates

MAX_PERSONS = 3_000_000
MAX_DOMAINS = 100_000
MAX_BREAKDOWN = 100
MAX_REPLICATES = 20_000
NATION = "all"
_SMALL_SAMPLE = 20


def direct_estimates(
    income: Any,
    area: Any,
    weight: Any = None,
    *,
    household: Any = None,
    age: Any = None,
    stratum: Any = None,
    psu: Any = None,
    self_representing: Any = None,
    breakdown: Any = None,
    all_areas: Sequence[Any] | None = None,
    replicates: int = 500,
    seed: int = 1,
    progress: Progress | None = None,
) -> DirectEstimates:
    """Mean income, poverty and inequality by area, from columns with one entry per person.

    `income` is equivalised already, unless `age` is given: then it is the income of the whole
    `household`. `stratum`, `psu` and `self_representing` (yes or no) describe the design. With
    `all_areas` the result lists just those, in their order, with NaN where there is no sample.
    `result.areas.table()`, `result.areas.covariance_table()` and `result.nation.table()` give
    data frames.
    """
    progress = progress or Progress()
    others = (area, weight, household, age, stratum, psu, self_representing, breakdown)
    _check_request(income, others, replicates)
    if age is not None and household is None:
        raise InputError("To equivalise incomes, choose the household field as well as the age.")
    income = _numbers(income, "income", progress)
    weight = np.ones(len(income)) if weight is None else _numbers(weight, "weight", progress)
    progress.check()
    areas, area_code = domains_of(area, "area", progress, all_areas)
    parts, part_code = _breakdown(breakdown, len(areas), len(income), progress)

    progress.check()
    fields = read_design(stratum, psu, self_representing, len(income), progress)
    progress.update(0.02)

    family = np.full(len(income), -1)
    if household is not None:
        place = combine(area_code, fields.stratum, fields.psu)
        progress.check()
        households = find_households(household, place, income, progress)
        family = np.where(households.label_code >= 0, households.code, -1)
        if age is not None:
            income = equivalise(income, _numbers(age, "age", progress), households, progress)
    usable = usable_rows(income, weight, progress)
    fields.check(usable)
    _report_unplaced(usable, area_code, part_code, progress)
    progress.update(0.04)

    # Rows in an order of their own values, so that a seed means the same in any order of rows.
    keys = (
        part_code,
        weight,
        income,
        family,
        fields.certain,
        fields.psu,
        fields.stratum,
        area_code,
    )
    rows = np.flatnonzero(usable)[np.lexsort([key[usable] for key in keys])]
    progress.update(0.06)
    family = np.where(family[rows] >= 0, family[rows], family.max() + 1 + np.arange(len(rows)))
    smallest = "single rows" if household is None else "households"
    design = build_design(area_code[rows], family, fields.take(rows), smallest, progress)
    sample = _Sample(income[rows], weight[rows], area_code[rows], part_code[rows], design)
    if household is None and psu is None:
        _suspect_households(sample, progress)
    if all_areas is not None:
        # Only now, so that an area without a polygon keeps its place in the design.
        areas, listed_code = narrow_to(all_areas, areas, sample.area, progress)
        sample = replace(sample, area=listed_code)
    return _estimate(sample, tuple(areas), tuple(parts), replicates, seed, progress)


@dataclass(frozen=True)
class _Sample:
    income: Floats
    weight: Floats
    area: Ints
    part: Ints
    design: Design


class _Estimator:
    """All indicators of all areas and then of the nation, under one replicate's weights."""

    def __init__(self, sample: _Sample, n_areas: int, n_parts: int, progress: Progress):
        def domains(code: Ints, count: int) -> Domains:
            progress.check()
            return Domains(code, count, sample.income, sample.weight, sample.design.unit)

        self._n_parts = n_parts
        self._whole = domains(sample.area, n_areas), domains(np.zeros_like(sample.area), 1)
        self.domains = self._whole
        if n_parts:
            placed = (sample.area >= 0) & (sample.part >= 0)
            cell = np.where(placed, sample.area * n_parts + sample.part, -1)
            self.domains = domains(cell, n_areas * n_parts), domains(sample.part, n_parts)

    def evaluate(self, multiplier: Floats) -> tuple[Floats, float]:
        """The indicators, and the national threshold."""
        distributions = [domains.reweighted(multiplier) for domains in self._whole]
        thresholds = [distribution.threshold() for distribution in distributions]
        national = float(thresholds[1][0])
        if self._n_parts:
            distributions = [domains.reweighted(multiplier) for domains in self.domains]
            thresholds = [np.repeat(own, self._n_parts) for own in thresholds]
        values = [each.indicators(own, national) for each, own in zip(distributions, thresholds)]
        return np.vstack(values), national


def _estimate(
    sample: _Sample,
    areas: tuple[str, ...],
    parts: tuple[str, ...],
    replicates: int,
    seed: int,
    progress: Progress,
) -> DirectEstimates:
    estimator = _Estimator(sample, len(areas), len(parts), progress)
    values, threshold = estimator.evaluate(np.ones(len(sample.design.stratum)))
    if threshold <= 0:
        raise InputError(
            f"Half of the persons or more have no income above zero, so the poverty threshold "
            f"would be {threshold:g}. Use the income of the household, not personal earnings."
        )
    in_money = np.isin(INDICATORS, ("pci", "rpt"))
    moments = Moments(values, noise=np.where(in_money, 1e-10 * np.abs(values), 1e-7))
    resampler = Resampler(sample.design.stratum, seed)
    for done in range(replicates):
        progress.update(0.1 + 0.9 * done / replicates)
        moments.add(estimator.evaluate(resampler.draw())[0])
    covariance = moments.covariance()

    split = [estimator.domains[0].count]
    results = []
    for names, domains, own_values, own_covariance in zip(
        (areas, (NATION,)), estimator.domains, np.split(values, split), np.split(covariance, split)
    ):
        # One unit never differs from itself: its variance is unknown, not zero.
        own_covariance[domains.units < 2] = np.nan
        # Nor does the gap of one poor unit, which would move with the threshold alone.
        gap, few_poor = INDICATORS.index("gap"), domains.units_below(threshold) < 2
        own_covariance[few_poor, gap, :] = own_covariance[few_poor, :, gap] = np.nan
        counts = domains.sample_size, domains.units, domains.population
        results.append(Estimates(names, parts, *counts, own_values, own_covariance))
    _report_gaps(results[0], progress)
    return DirectEstimates(results[0], results[1], threshold, replicates, sample.design.description)


def _check_request(income: Any, others: tuple[Any, ...], replicates: int) -> None:
    if len(income) == 0:
        raise InputError("The survey has no rows. Choose a table with one row for each person.")
    check_limit(len(income), MAX_PERSONS, "persons", "Estimate each country or year by itself.")
    if any(column is not None and len(column) != len(income) for column in others):
        raise InputError("The columns differ in length. Give each one entry for every person.")
    if replicates < 2:
        raise InputError("A standard error needs at least 2 replicates. The usual number is 500.")
    check_limit(replicates, MAX_REPLICATES, "replicates", "A few hundred are enough.")


def _numbers(values: Any, name: str, progress: Progress) -> Floats:
    numbers = to_numbers(
        values.to_numpy() if hasattr(values, "to_numpy") else values, name, progress
    )
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _breakdown(
    breakdown: Any, n_areas: int, n_rows: int, progress: Progress
) -> tuple[list[str], Ints]:
    parts: list[str] = []
    code = np.zeros(n_rows, dtype=np.int64)
    if breakdown is not None:
        parts, code = domains_of(breakdown, "value of the breakdown", progress)
        remedy = "Group the values first, such as ages into age groups."
        check_limit(len(parts), MAX_BREAKDOWN, "values in the breakdown", remedy)
    remedy = "Use larger areas, or a breakdown with fewer values."
    check_limit(n_areas * max(len(parts), 1), MAX_DOMAINS, "rows of estimates", remedy)
    return parts, code


def _report_unplaced(usable: Bools, area: Ints, part: Ints, progress: Progress) -> None:
    for code, what, counts in (
        (area, "area", "for the nation only"),
        (part, "breakdown", "for the thresholds only"),
    ):
        if (code[usable] < 0).all():
            raise InputError(f"The {what} field is empty in every usable row. Choose another.")
        if (code[usable] < 0).any():
            rows = rows_of(usable & (code < 0))
            progress.warn(f"The {what} is empty in {rows}. They count {counts}.")


def _suspect_households(sample: _Sample, progress: Progress) -> None:
    """Members of one household, taken for independent rows, make standard errors too small."""
    repeats = (np.diff(sample.income) == 0) & (np.diff(sample.weight) == 0)
    share = float(np.sum(repeats & (np.diff(sample.area) == 0))) / len(sample.income)
    if share > 0.3:
        progress.warn(
            f"{share:.0%} of the rows repeat the area, income and weight of another row. If they "
            "are members of one household, choose the household field: without it the standard "
            "errors are too small."
        )


def _report_gaps(estimates: Estimates, progress: Progress) -> None:
    """Say why a sampled area has an empty cell, or a standard error of zero."""
    table = estimates.table()
    names = np.array(estimates.row_names, dtype=object)
    what = "groups within areas" if estimates.breakdown else "areas"
    sampled, order = estimates.sample_size > 0, estimates.by_name

    def tell(mask: Any, text: str) -> None:
        if found := names[order[(np.asarray(mask) & sampled)[order]]].tolist():
            count = f"{len(found):,} of {sampled.sum():,} sampled {what}"
            progress.warn(f"In {count} ({examples(found)}) {text}")

    tell(
        estimates.units == 1,
        "the sample is a single household or primary unit, so the standard errors are unknown and "
        "left empty. Use larger areas; or, if the areas are the primary units, do without the "
        "primary unit field.",
    )
    tell(
        (estimates.units > 1) & (estimates.sample_size < _SMALL_SAMPLE),
        f"the sample has fewer than {_SMALL_SAMPLE} rows, so even the standard errors are rough.",
    )
    tell(
        table["gap"].isna(),
        "nobody sampled is below the national threshold, so the poverty gap is left empty.",
    )
    tell(
        table["gap"].notna() & table["gap_se"].isna() & (estimates.units > 1),
        "all the poor are in one household or primary unit, so the standard error of the poverty "
        "gap is unknown and left empty.",
    )
    rates, errors = table[["arpr_r", "arpr_n"]], table[["arpr_r_se", "arpr_n_se"]]
    tell(
        (rates.isin([0, 100]).any(axis=1) | (errors == 0).any(axis=1)) & (estimates.units > 1),
        "a poverty rate is 0 or 100, or never varies in the bootstrap. It is less certain than its "
        "standard error says.",
    )
    tell(table["gini"].isna(), "the mean income is not above zero, so the Gini is left empty.")
    tell(
        table["qsr"].isna(),
        "the poorest fifth has no income above zero in total, or nobody lies above the top "
        "quintile, so the quintile share ratio is left empty.",
    )
