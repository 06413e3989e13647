"""What becomes of untidy survey records, and the charts of the result."""

import numpy as np
import pandas as pd
import pytest
from survey_samples import cluster_sample

from spatial_demog.core import Cancelled, InputError, direct_estimates
from spatial_demog.core.charts.survey import direct_report
from spatial_demog.core.progress import Recorder

INCOME, AREA = [10.0, 20, 30, 40], ["a", "a", "b", "b"]


def estimate(persons, progress=None, **options):
    columns = {name: persons[name] for name in ("household", "stratum", "psu") if name in persons}
    return direct_estimates(
        persons.income,
        persons.area,
        persons.weight,
        **{"replicates": 20, "progress": progress or Recorder(), **columns, **options},
    )


def test_household_ids_may_start_again_in_each_area():
    persons = cluster_sample().assign(age=30)
    restarted = persons.assign(household=persons.household % 144)
    first, second = (estimate(table, age=table.age).areas for table in (persons, restarted))
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_array_equal(first.covariance, second.covariance)


def test_a_row_without_an_area_counts_for_the_nation_only():
    persons, progress = cluster_sample(), Recorder()
    whole = estimate(persons)
    result = estimate(persons.assign(area=persons.area.where(persons.area != "A1")), progress)
    assert result.areas.areas == ("A0", "A2") and "for the nation only" in progress.warnings[0]
    np.testing.assert_allclose(result.nation.values, whole.nation.values)
    np.testing.assert_allclose(result.areas.values, whole.areas.values[[0, 2]])


def test_spellings_of_one_area_are_merged_and_named():
    progress = Recorder()
    result = direct_estimates(INCOME, ["01", 1, "2", 2.0], replicates=5, progress=progress)
    assert list(result.areas.values[:, 0]) == [15, 35]
    assert '"01" and "1"' in progress.warnings[0]


def test_a_forgotten_household_field_is_noticed():
    progress = Recorder()
    estimate(cluster_sample()[["area", "income", "weight"]], progress)
    assert "choose the household field" in progress.warnings[0]


def test_one_unit_has_an_unknown_error_and_no_covariances():
    persons, progress = cluster_sample(), Recorder()
    persons = persons[(persons.area != "A0") | (persons.stratum + persons.psu == 0)]
    areas = estimate(persons, progress).areas
    assert np.isfinite(areas.values[0, 0]) and np.isnan(areas.standard_errors[0]).all()
    assert set(areas.covariance_table().area) == {"A1", "A2"}
    assert any("(A0) the sample is a single household" in text for text in progress.warnings)


def test_the_gap_of_one_poor_household_has_an_unknown_error():
    income = np.r_[100, 100, np.linspace(900, 1100, 18), 100, 300, np.linspace(900, 1100, 18)]
    home, progress = np.r_[0, 0, np.arange(2, 40)], Recorder()
    area = np.repeat(["one", "two"], 20)
    areas = direct_estimates(income, area, household=home, replicates=50, progress=progress).areas
    assert np.isfinite(areas.values[:, -1]).all()
    assert list(np.isnan(areas.standard_errors[:, -1])) == [True, False]
    assert list(areas.covariance_table().groupby("area").size()) == [36, 49]
    assert "(one) all the poor are in one household" in progress.warnings[0]


def test_nullable_pandas_columns_are_read():
    income = pd.Series([10, None, 30, 40], dtype="Int64")
    area = pd.Series(["a", "a", "b", None], dtype="string")
    result = direct_estimates(income, area, replicates=5, progress=Recorder())
    assert list(result.areas.values[:, 0]) == [10, 30] and result.nation.sample_size[0] == 3


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"weight": [1, -1, 1, 1]}, r"negative in 1 of 4 rows \(row 2\)"),
        ({"weight": [0, 0, 0, 0]}, "In every row the weight is zero"),
        ({"weight": [1, 1]}, "differ in length"),
        ({"income": [0, 0, 0, 5]}, "no income above zero"),
        ({"income": [], "area": []}, "no rows"),
        ({"area": [None] * 4}, "area field is empty"),
        ({"stratum": [1, 1, None, 2]}, "stratum is empty in 1 of 4"),
        ({"age": [30] * 4}, "choose the household"),
        ({"age": [1980] * 4, "household": [1, 2, 3, 4]}, "not years of birth"),
        ({"replicates": 1}, "at least 2"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        direct_estimates(**{"income": INCOME, "area": AREA, **changes}, progress=Recorder())


def test_can_be_cancelled_while_it_resamples():
    progress, shown = Recorder(), [0.0]
    progress.show, progress.cancelled = shown.append, lambda: shown[-1] > 0.5
    with pytest.raises(Cancelled):
        estimate(cluster_sample(), progress)
    assert 0.5 < shown[-1] < 0.6


def test_each_dot_of_a_chart_is_linked_to_its_own_area():
    persons = cluster_sample()
    result = estimate(persons, breakdown=persons.sex, all_areas=["A2", "none", "A0", "A1"])
    figure = direct_report(result).charts[0].figure()
    women = figure.axes[0].collections[1]
    assert sorted(women.area_rows) == [0, 2, 3]
    np.testing.assert_array_equal(
        women.get_offsets()[:, 0], result.areas.values[2 * women.area_rows, 0]
    )
