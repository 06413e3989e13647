"""Columns of text read as numbers."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from spatial_demog.core.errors import InputError
from spatial_demog.core.tables.numbers import is_numeric, to_numbers

NAN = float("nan")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12,5", "1.631,4", "20.282", ":"], [12.5, 1631.4, 20282, NAN]),
        (["12.5", "1,631.4", "20,282", ""], [12.5, 1631.4, 20282, NAN]),
        (["4.4 e", "338729883 bp", ": c", "7.5*", "3.1E"], [4.4, 338729883, NAN, 7.5, 3.1]),
        (["1 234,5", "1\u00a0234", "1\u202f234\u202f567"], [1234.5, 1234, 1234567]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["\u22124,2", "+3", "- 7", "\u20131"], [-4.2, 3, -7, -1]),
        (["1.5e3", "2E-02", ".5", "1.234E+03"], [1500, 0.02, 0.5, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["987", "12.500", "1.234"], [987, 12500, 1234]),
        (["1.234", "2.071"], [1.234, 2.071]),
        (["12,5 %", "3%"], [12.5, 3]),
        (["$1,200.50", "-$3", "($4.00)"], [1200.5, -3, 4]),
        (["1.5", "(4.0)"], [1.5, -4]),
        (["250,000+", "2,500-", "61372", "-666666666"], [250000, 2500, 61372, NAN]),
        (["12-", "3", "40-"], [-12, 3, -40]),
        (["<5", "12", "007"], [NAN, 12, 7]),
        (["1", ".", "-", "(NA)", "(D)", "**", "...", "NA", "n/a", "#N/A", "[x]"], [1] + [NAN] * 10),
        ([None, 3, 2.5, Decimal("1.5"), "4,5", pd.NA, NAN], [NAN, 3, 2.5, 1.5, 4.5, NAN, NAN]),
        (np.array([1.0, -999999999.0, np.inf]), [1, NAN, NAN]),
        (pd.Series([1, None], dtype="Int64"), [1, NAN]),
        ([], []),
    ],
)
def test_spellings(cells, expected):
    np.testing.assert_array_equal(to_numbers(cells, "x"), expected)


@pytest.mark.parametrize(
    "cell", ["Napoli", "2A", "12E", "0-4", "1,2,3", "01.02.2020", "12 km", "5 m", "1_000", "12 34"]
)
def test_text_is_refused_with_an_example(cell):
    assert not is_numeric(["1", cell])
    with pytest.raises(InputError) as error:
        to_numbers(["1", cell], "births")
    assert "births" in str(error.value) and cell in str(error.value)


@pytest.mark.parametrize("cells", [["1,234", "5,678"], ["1,5", "2.5", "1.234"]])
def test_a_mark_that_cannot_be_told_is_refused(cells):
    with pytest.raises(InputError, match="DECIMAL"):
        to_numbers(cells, "x")


def test_a_numeric_column_holds_a_number():
    assert is_numeric(["12,5", None, "NA"]) and is_numeric([1, 2])
    assert not is_numeric(["NA", None]) and not is_numeric([])


def test_the_input_is_not_changed():
    values = np.array([-666666666.0, 1.0])
    to_numbers(values, "x")
    assert values[0] == -666666666.0
