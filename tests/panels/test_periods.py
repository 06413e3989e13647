import datetime as dt

import numpy as np
import pandas as pd
import pytest

from spatial_demog.core import InputError
from spatial_demog.core.periods import periods_in_names, read_periods
from spatial_demog.core.periods.names import name_without_period
from spatial_demog.core.progress import Recorder


def labels(values, **options):
    values = values.split("|") if isinstance(values, str) else values
    periods, position = read_periods(values, progress=options.pop("log", Recorder()), **options)
    return "|".join(periods.labels[place] if place >= 0 else "" for place in position)


@pytest.mark.parametrize(
    "written",
    [
        "2019|2020",
        " 2019|2020.0",
        "2019,0|2020,0",
        "2,019|2,020",
        "2.019|2 020",
        "'2019|'2020",
        "FY2019|FY2020",
        "2019 p|2020*",
        "2019 (1)|2020 (2)",
        "2019¹|2020²",
        "2019 [YR2019]|2020 [YR2020]",
        "2019年|2020年",
        "2019-01-01|2020-01-01",
        "2019-12-31T00:00:00Z|2020-12-31T00:00:00Z",
        "01/07/2019|01/07/2020",
        "12/31/19|12/31/20",
        "1 January 2019|1st of Jan 2020",
        "1. März 2019|1. März 2020",
        "01-Jan-19|01-Jan-20",
        "20190101|20200101",
        "2019年1月1日|2020年1月1日",
        "2019년 1월 1일|2020년 1월 1일",
        [2019, 2020.0],
        [dt.date(2019, 6, 30), dt.datetime(2020, 6, 30)],
        pd.to_datetime(["2019", "2020"]).to_numpy(),
        pd.Series([2019, 2020], dtype="Int64"),
    ],
)
def test_years_however_they_are_written(written):
    log = Recorder()
    assert labels(written, log=log) == "2019|2020"
    assert not log.warnings


@pytest.mark.parametrize(
    ("written", "expected", "times"),
    [
        ("2020Q2|Q1 2020|2020-q4|3Q20", "2020Q2|2020Q1|2020Q4|2020Q3", [0, 0.25, 0.5, 0.75]),
        (
            "2020M01|Apr-20|July 2020|10/2020",
            "2020-01|2020-04|2020-07|2020-10",
            [0, 0.25, 0.5, 0.75],
        ),
        ("202001|202007", "2020-01|2020-07", [0, 0.5]),
        ("2020 S2|2020 H1", "2020S2|2020S1", [0, 0.5]),
        ("2020-01-31|2020-02-29|2020-03-31", "2020-01|2020-02|2020-03", [0, 1 / 12, 2 / 12]),
        ("2020/21|2021-22", "2020/21|2021/22", [0, 1]),
        ("2020-2024|2025-2029", "2020-2024|2025-2029", [0, 5]),
        ("2020-01-01|2020-03-15", "2020-01-01|2020-03-15", [0, 74 / 365.25]),
        ("2031|2020|2021|", "2031|2020|2021|", [0, 1, 11]),
        ("2020|2020.25|2020.5", "2020|2020.25|2020.5", [0, 0.25, 0.5]),
    ],
)
def test_periods_stand_where_they_belong_in_time(written, expected, times):
    assert labels(written) == expected
    assert read_periods(written.split("|"))[0].times - 2020 == pytest.approx(times)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2020.01|2020.1|2020.12|2021.01", "2020-01|2020-10|2020-12|2021-01"),
        ("2020.1|2020.2|2020.10", "2020-01|2020-02|2020-10"),
        ("20202|20203|20204|20211", "2020Q2|2020Q3|2020Q4|2021Q1"),
        ("2020.2|2020.3|2020.4|2021.1", "2020Q2|2020Q3|2020Q4|2021Q1"),
        ("43831|44197", "2020|2021"),
        ("99|00|01", "1999|2000|2001"),
        ("before|after|Before", "before|after|before"),
    ],
)
def test_a_reading_that_could_be_wrong_comes_with_a_warning(written, expected):
    log = Recorder()
    assert labels(written, log=log) == expected
    assert len(log.warnings) == 1


def test_counters_are_sorted_as_numbers():
    assert read_periods(["wave 10", "wave 2", "Wave 1"])[0].times.tolist() == [1, 2, 10]
    assert read_periods(["00", "05", "10"])[0].times.tolist() == [0, 5, 10]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "pattern", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
)
def test_any_dates_read_back(seed, pattern):
    days = np.random.default_rng(seed).choice(12_000, 40, replace=False)
    dates = [dt.date(1990, 1, 1) + dt.timedelta(int(day)) for day in days]
    written = [date.strftime(pattern) for date in dates]
    assert labels(written) == "|".join(map(str, dates))
    assert np.diff(read_periods(written)[0].times) * 365.25 == pytest.approx(np.diff(np.sort(days)))


def test_day_and_month_are_never_guessed_in_silence():
    with pytest.raises(InputError, match="DATE_ORDER"):
        labels("01/02/2020|01/03/2020")
    assert labels("01/02/2020|01/03/2020", date_order="dmy") == "2020-02|2020-03"
    assert labels("01/02/2020|01/03/2020", date_order="mdy") == "2020-01-02|2020-01-03"
    log = Recorder()
    assert labels("01/11/2020|01/12/2020|01/01/2021", log=log) == "2020-11|2020-12|2021-01"
    assert "DATE_ORDER" in log.warnings[0]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("2020|2021|Total", "Total"),
        ("2020-03-01|2020-02-30", "2020-02-30"),
        ("2020Q1|2020M01", "different lengths"),
        ("13/01/2020|01/13/2020", "cannot be read"),
        ("|NA", "is empty"),
    ],
)
def test_what_is_no_period_is_named(written, message):
    with pytest.raises(InputError, match=message):
        labels(written)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("1991|2001|2011", "2021|2031"),
        ("2015|2018|2019|2020", "2021|2022"),
        ("2020Q2|2020Q3", "2020Q4|2021Q1"),
        ("2020-10|2020-11", "2020-12|2021-01"),
        ("2019/20|2020/21", "2021/22|2022/23"),
        ("2020-W51|2020-W52", "2020W53|2021W01"),
        ("2020-02-15|2020-02-22", "2020-02-29|2020-03-07"),
        ("wave 1|wave 2", "wave 3|wave 4"),
        ("2020-01-01|9999-12-31", "9999-12-31+1|9999-12-31+2"),
    ],
)
def test_forecast_periods_continue_the_series(written, expected):
    assert "|".join(read_periods(written.split("|"))[0].following(2).labels) == expected


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("gdp_1988 gdp_1987", "1988 1987"),
        ("co2_2010 co2_2011", "2010 2011"),
        ("pop_20_24_1991 pop_20_24_1992", "1991 1992"),
        ("gdp_1990_usd2010 gdp_1991_usd2010", "1990 1991"),
        ("pop_2020_1 pop_2021_1", "2020 2021"),
        ("u2020Q4 u2021Q1", "2020Q4 2021Q1"),
        ("X2020.01 X2020.02", "2020-01 2020-02"),
        ("y2010_11 y2011_12", "2010/11 2011/12"),
        ("t1 t10 t2", "1 10 2"),
        ("pop01 pop11 pop91", "2001 2011 1991"),
        ("y60 y80 y95 y05 y20", "1960 1980 1995 2005 2020"),
        ("early late", ""),
        ("b_2020 b_2021 total", ""),
    ],
)
def test_periods_in_field_names(names, expected):
    stamps = periods_in_names(names.split(), Recorder()) or []
    assert " ".join(label for _, label in stamps) == expected


@pytest.mark.parametrize(
    ("names", "title"),
    [
        (["gdp_1987", "gdp_2013"], "gdp"),
        (["pm25_2019", "pm25_2020"], "pm25"),
        (["rate2020Q1", "rate2020Q2"], "rate"),
        (["age20_24_1991", "age20_24_2006"], "age20_24"),
        (["pop_jan", "pop_jun"], "pop_jan to pop_jun"),
        (["y1", "y2", "y3"], "y1 to y3"),
        (["gdp_1987"], "gdp_1987"),
    ],
)
def test_a_title_leaves_out_the_period(names, title):
    assert name_without_period(names) == title
