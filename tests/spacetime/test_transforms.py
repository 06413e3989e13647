import numpy as np
import pandas as pd
import pytest
from scipy import stats

from spatial_demog.core.errors import InputError
from spatial_demog.core.transforms import choose_transform


def test_freeman_tukey_is_the_authors(shared_data):
    table = pd.read_csv(shared_data / "portugal_fertility" / "births_all_ages_1991_2000.csv")
    births, women = table.births.to_numpy(), table.women.to_numpy()
    result = choose_transform("auto", births, women).forward(births, women)
    np.testing.assert_allclose(result, table.y_freeman_tukey, rtol=1e-12)


def test_freeman_tukey_steadies_the_variance_of_counts():
    counts = np.random.default_rng(1).poisson([3, 30, 3000], size=(20000, 3))
    result = choose_transform("freeman-tukey", counts).forward(counts)
    np.testing.assert_allclose(result.var(axis=0), 1, atol=0.08)


@pytest.mark.parametrize("name", ["freeman-tukey", "log", "none"])
@pytest.mark.parametrize("exposed", [True, False])
def test_inverse_returns_the_rate(name, exposed):
    rng = np.random.default_rng(2)
    counts = rng.poisson(2, 200) + float(name == "log")
    counts[5] = np.nan
    exposure = rng.uniform(10, 1e5, 200) if exposed else None
    transform = choose_transform(name, counts, exposure, per=100)
    back = transform.inverse(transform.forward(counts, exposure), exposure)
    np.testing.assert_allclose(back, 100 * counts / exposure if exposed else counts, atol=1e-12)


@pytest.mark.parametrize("name", ["freeman-tukey", "log", "none"])
@pytest.mark.parametrize("exposure", [50.0, np.nan, 0.0])
def test_inverse_is_monotone_and_never_negative(name, exposure):
    transform = choose_transform(name, np.ones(3), np.ones(3))
    rates = transform.inverse(np.linspace(-20, 20, 401), np.array(exposure))
    assert rates.min() >= 0 and np.all(np.diff(rates) >= 0)


def test_zero_exposure_is_a_gap():
    counts, exposure = np.array([0.0, 3.0]), np.array([0.0, 10.0])
    result = choose_transform("auto", counts, exposure).forward(counts, exposure)
    assert np.isnan(result).tolist() == [True, False]


def test_auto_leaves_plain_and_signed_values_alone():
    assert choose_transform("auto", np.ones(2)).name == "none"
    signed = choose_transform("auto", np.array([-1.0, 2.0]), np.ones(2))
    assert signed.name == "none" and signed.inverse(np.array(-3.0)) == -3


@pytest.mark.parametrize(
    "name, values, exposure, per, words",
    [
        ("log", [0, 1], None, 1, "zero or negative in 1 cell"),
        ("freeman-tukey", [-1, -2], None, 1, "negative in 2 cells"),
        ("auto", [1, 1], np.array([-1, 5]), 1, "exposure is negative"),
        ("auto", [1, 1], np.array([1, 5]), 0, "positive number"),
        ("root", [1, 1], None, 1, "no transform"),
    ],
)
def test_unsuitable_data_is_refused(name, values, exposure, per, words):
    with pytest.raises(InputError, match=words):
        choose_transform(name, np.array(values), exposure, per)


@pytest.mark.parametrize("mean", [0, 0.05, 0.7, 3, 40, 900])
def test_the_expected_rate_of_an_average_transformed_count_is_the_poisson_mean(mean):
    counts = np.arange(2000)
    transform = choose_transform("auto", counts, np.full(2000, 250.0))
    average = stats.poisson.pmf(counts, mean) @ transform.forward(counts, 250.0)
    assert transform.expected(average, 250.0) == pytest.approx(4 * mean, abs=2e-3)


def test_values_that_are_not_counts_get_the_plain_inverse():
    values = np.array([0.5, 7.25])
    transform = choose_transform("freeman-tukey", values)
    np.testing.assert_allclose(transform.expected(transform.forward(values)), values)
