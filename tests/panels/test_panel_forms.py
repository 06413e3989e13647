import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spatial_demog.core import InputError, Panel, panel_forms
from spatial_demog.core.progress import Recorder


def long(rows, log=None, **options):
    table = pd.DataFrame(rows, columns=["id", "year", "births", "women", "age"][: len(rows[0])])
    extra = list(table.columns[3:])
    return Panel.from_table(table, "id", "year", "births", *extra, progress=log, **options)


@pytest.mark.parametrize("seed", range(10))
def test_wide_long_and_arrays_give_the_same_panel(seed):
    random = np.random.default_rng(seed)
    n, years = random.integers(3, 30), np.sort(random.choice(np.arange(1950, 2030), 6, False))
    ids = [f"{code:05d}" for code in random.choice(99_999, n, replace=False)]
    births, women = random.poisson(30, (n, 6)).astype(float), random.uniform(100, 900, (n, 6))
    births[1:][random.random((n - 1, 6)) < 0.2] = np.nan

    wide = {f"b_{year}": births[:, k] for k, year in enumerate(years)}
    wide |= {f"w{year}": [f"{x!r}" for x in women[:, k].tolist()] for k, year in enumerate(years)}
    names = [[str(x) for x in random.permutation(list(wide)[k : k + 6])] for k in (0, 6)]
    rows = [
        (int(ids[area]), f"31/12/{years[k]}", births[area, k], women[area, k])
        for area, k in random.permutation(np.argwhere(~np.isnan(births)))
    ]
    for panel in (
        Panel.from_wide(wide, *names, ids=ids),
        long(rows, Recorder(), ids=ids),
        Panel.from_arrays(births[:, ::-1], years[::-1], women[:, ::-1], ids),
    ):
        assert (panel.ids, panel.labels) == (tuple(ids), tuple(map(str, years)))
        assert_array_equal(panel.times, years)
        assert_array_equal(panel.values[:, :, 0], births)
        assert_array_equal(panel.rates(1000)[:, :, 0], births / women * 1000)


def test_equals_a_pivot_of_the_counties(shared_data):
    table = pd.read_csv(shared_data / "us_counties_income" / "income_long.csv")
    panel = Panel.from_table(table, "fips", "year", "income")
    assert_array_equal(panel.values[:, :, 0], table.pivot(index="fips", columns="year").to_numpy())
    assert np.isnan(panel.values).sum() == 100


def test_groups_run_from_young_to_old_however_they_are_typed():
    ages = ["10-14", "85+", "5 – 9", "Under 5"]
    rows = [("A", 2020, k, 9, age) for k, age in enumerate(ages)] + [("B", 2020, 7, 9, "5-9")]
    panel = long(rows)
    assert [group.replace(" – ", "-") for group in panel.groups] == [
        "Under 5",
        "5-9",
        "10-14",
        "85+",
    ]
    assert_array_equal(panel.values[:, 0], [[3, 2, 0, 1], [np.nan, 7, np.nan, np.nan]])


def test_a_total_among_the_groups_is_pointed_out():
    log = Recorder()
    long([("A", 2020, 1, 9, "15-19"), ("A", 2020, 1, 9, "TOTAL")], log)
    assert "looks like the sum" in log.warnings[0]


def test_duplicate_rows_are_shown():
    rows = [("A", 2020, 1), ("A", 2021, 1), ("B", 2020, 1), ("b", "2020.0", 2)]
    with pytest.raises(InputError, match=r"duplicate rows.*1 of 3 cases \(B in 2020\)"):
        long(rows, Recorder(), ids=["A", "B"])
    with pytest.raises(InputError, match=r"duplicate rows.*\(01 in 2021\)"):
        long([("01", 2020, 1), ("01", 2021, 1), (1, 2021, 2)], ids=["01"])


def test_a_region_whose_code_resembles_a_province_is_left_out_with_a_warning():
    log = Recorder()
    panel = long([("001", 2020, 5), ("01", 2020, 99), ("2", 2020, 6)], log, ids=["001", "002"])
    assert panel.values.ravel().tolist() == [5, 6]
    assert "(01)" in log.warnings[0]


def test_a_negative_exposure_is_shown():
    with pytest.raises(InputError, match=r"negative in 1 of 2 cases \(A in 2021\)"):
        long([("A", 2020, 1, 5), ("A", 2021, 1, -5)])


def test_counts_without_exposure_become_gaps_with_a_warning():
    log = Recorder()
    rows = [("A", 1, 3, 0), ("A", 2, 3, None), ("A", 3, 0, 0), ("A", 4, 0, 5), ("A", 5, 1, 5)]
    assert_array_equal(long(rows, log).rates(100).ravel(), [np.nan, np.nan, np.nan, 0, 20])
    assert "2 of 5 cases (A in 1, A in 2)" in log.warnings[0]


def test_no_row_is_dropped_in_silence_but_an_empty_one():
    log = Recorder()
    rows = [("A", 2020, 1), (None, None, None), ("B", None, 2), ("X", 2020, 3), (None, 2020, 4)]
    assert_array_equal(long(rows, log, ids=["A", "B", "C"]).values.ravel(), [1, np.nan, np.nan])
    assert len(log.warnings) == 3
    for expected in ("(C)", "2 of 4 rows", "(empty), X", '"year" is empty (B)'):
        assert expected in " ".join(log.warnings)


def test_rows_of_other_areas_need_not_make_sense():
    rows = [("A", "2020", "1"), ("Source: the office", "see notes", "text")]
    assert long(rows, Recorder(), ids=["A"]).values.ravel().tolist() == [1]


def test_fields_without_periods_keep_their_order_and_share_one_exposure():
    table = {"late": [2, 4], "early": [1, 3], "pop": [10, 20]}
    panel = Panel.from_wide(table, ["late", "early"], ["pop"])
    assert panel.labels == ("1", "2")
    assert panel.rates(100)[:, :, 0].tolist() == [[20, 10], [20, 15]]


@pytest.mark.parametrize(
    ("fields", "exposures", "message"),
    [
        ([], [], "at least one"),
        (["a_2020", "nope"], [], 'no field "nope"'),
        (["a_2020", "b_2020", "a_2021"], [], "all for the period 2020"),
        (["name"], [], "should hold numbers"),
        (["empty"], [], "no number in empty"),
        (["a_2020"], ["empty"], "exposure is empty or zero"),
    ],
)
def test_bad_fields_are_named(fields, exposures, message):
    table = {"a_2020": [1], "b_2020": [1], "a_2021": [1], "name": ["Faro"], "empty": [None]}
    with pytest.raises(InputError, match=message):
        Panel.from_wide(table, fields, exposures, progress=Recorder())


def test_a_huge_panel_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr(panel_forms, "MAX_CELLS", 99)
    with pytest.raises(InputError, match="limit is 99"):
        long([(k, k, 1) for k in range(10)])


def test_parts_of_a_panel_keep_their_labels():
    values = np.arange(12.0).reshape(2, 3, 2)
    whole = Panel.from_arrays(values, [2000, 2005, 2010], [5, 6], "AB", "mf", {"x": values})
    part = whole.take([1]).take_periods(slice(1, None)).take_group(1)
    assert (part.ids, part.labels, part.groups) == (("B",), ("2005", "2010"), ("f",))
    assert part.values.ravel().tolist() == part.covariates["x"].ravel().tolist() == [9, 11]
    assert part.exposure.ravel().tolist() == [6, 6]
    assert part.future(1).labels == ("2015",)
