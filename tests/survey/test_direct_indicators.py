"""The point estimates, against laeken and against the definitions written out slowly."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from spatial_demog.core import direct_estimates
from spatial_demog.core.progress import Recorder
from spatial_demog.core.survey.indicators import INDICATORS, Domains


def quantile(income, weight, share):
    """Eurostat's rule, in exact arithmetic on whole weights."""
    people = np.sort(np.repeat(income, weight))
    if not len(people):
        return np.nan
    cut = share * len(people)
    return people[int(cut)] if cut.denominator > 1 else people[int(cut) - 1 : int(cut) + 1].mean()


def threshold(income, weight):
    return 0.6 * quantile(income, weight, Fraction(1, 2))


def slowly(income, weight, regional, national):
    people = np.repeat(income, weight)
    if not len(people):
        return [np.nan] * 7
    bottom = people[people <= quantile(income, weight, Fraction(1, 5))].sum()
    top = people[people > quantile(income, weight, Fraction(4, 5))].sum()
    poor = income < national - 1e-9
    gini = np.abs(people[:, None] - people).mean() / 2 / (people.mean() or np.nan)
    return [
        people.mean(),
        regional,
        100 * np.mean(people < regional - 1e-9),
        100 * np.mean(people < national - 1e-9),
        100 * gini if people.sum() > 0 else np.nan,
        top / bottom if bottom > 0 and top > 0 else np.nan,
        100 * (national - quantile(income[poor], weight[poor], Fraction(1, 2))) / national,
    ]


@pytest.mark.parametrize("seed", range(12))
def test_definitions_hold_with_ties_negative_incomes_and_a_breakdown(seed):
    random = np.random.default_rng(seed)
    area, sex = random.integers(8, size=90), random.integers(2, size=90)
    income, weight = 100.0 * random.integers(-2, 25, 90), random.integers(0, 4, 90)
    national = threshold(income, weight)
    # Weights of a third: exact halves must survive rounding.
    result = direct_estimates(
        income, area, weight / 3, breakdown=sex, replicates=2, progress=Recorder()
    )
    expected = []
    for inside in (area == code for code in range(8)):
        regional = threshold(income[inside], weight[inside])
        for rows in (inside & (sex == 0), inside & (sex == 1)):
            expected.append(slowly(income[rows], weight[rows], regional, national))
    np.testing.assert_allclose(result.areas.values, expected, atol=1e-9)
    nation = [slowly(income[sex == s], weight[sex == s], national, national) for s in (0, 1)]
    np.testing.assert_allclose(result.nation.values, nation, atol=1e-9)
    assert result.national_threshold == national


@pytest.mark.parametrize("seed", range(6))
def test_a_replicate_equals_the_estimate_of_the_resampled_data(seed):
    random = np.random.default_rng(seed)
    area, unit = random.integers(6, size=70), random.integers(25, size=70)
    income, weight = 100.0 * random.integers(1, 30, 70), random.integers(1, 4, 70)
    multiplier = random.integers(0, 3, 25) * (random.random(25) < 0.6)
    drawn = weight * multiplier[unit]
    distribution = Domains(area, 7, income, weight * 1.1, unit).reweighted(multiplier * 1.5)
    expected = [
        slowly(income[rows], drawn[rows], threshold(income[rows], drawn[rows]), 900.0)
        for rows in (area == code for code in range(7))
    ]
    np.testing.assert_allclose(
        distribution.indicators(distribution.threshold(), 900.0), expected, atol=1e-9
    )


@pytest.mark.parametrize("field", ["eq_income", "hh_income"])
def test_agrees_with_laeken(shared_data, field):
    persons = pd.read_csv(shared_data / "eusilc" / "persons.csv")
    expected = pd.read_csv(shared_data / "eusilc" / "laeken.csv")
    result = direct_estimates(
        persons[field],
        persons.region,
        persons.weight,
        household=persons.household,
        age=persons.age if field == "hh_income" else None,
        replicates=2,
        progress=Recorder(),
    )
    table, columns = result.areas.table(), ["n", *INDICATORS]
    assert list(table.area) == list(expected.region)
    np.testing.assert_allclose(table[columns], expected[columns], rtol=1e-6)
    assert result.national_threshold == pytest.approx(10859.24, abs=0.005)


def test_modified_oecd_scale():
    ages = {"a": [40], "b": [40, 38, 14, 13, -1], "c": [12, 10], "d": [50, np.nan]}
    home = [name for name, members in ages.items() for _ in members]
    age = np.concatenate(list(ages.values()))
    income = np.full(len(age), 7800.0)
    income[2:4] = np.nan  # stated for some members only
    weight = np.ones(len(age))
    weight[5] = 0  # not estimated from, but still a mouth to feed
    result = direct_estimates(
        income, home, weight, household=home, age=age, replicates=2, progress=Recorder()
    )
    np.testing.assert_allclose(result.areas.values[:, 0], 7800 / np.array([1, 2.6, 1.3, 1.5]))


def test_a_huge_income_or_weight_leaves_other_areas_exact():
    random = np.random.default_rng(1)
    area, income = np.repeat([0, 1], 50), random.lognormal(9, 0.6, 100)
    weight = random.uniform(1, 2, 100)
    plain = direct_estimates(income, area, weight, replicates=2, progress=Recorder()).areas.values[
        1
    ]
    income[0], weight[1] = 1e18, 1e15
    spoilt = direct_estimates(income, area, weight, replicates=2, progress=Recorder()).areas.values[
        1
    ]
    local = [0, 1, 2, 4, 5]
    np.testing.assert_allclose(spoilt[local], plain[local], rtol=1e-12)
