"""Awkward input gives a sensible result or a plain message."""

import numpy as np
import pandas as pd
import pytest
from smallarea_worlds import simulate

from spatial_demog.core import Graph, InputError, small_area_estimates
from spatial_demog.core.charts.smallarea import small_area_report
from spatial_demog.core.progress import Recorder

IDS = [f"{number:03}" for number in range(1, 31)]
both_methods = pytest.mark.parametrize("method", ["hb", "eblup"])


@pytest.fixture
def world():
    return simulate(1, areas=30)


def fit(world, method="eblup", **options):
    """The result, and the warnings as one text."""
    log = Recorder()
    options = {"ids": IDS, "iterations": 400, **options}
    return world.fit(method=method, progress=log, **options), "\n".join(log.warnings)


def long_form(world, names=("y0", "y1")):
    rows = [
        (IDS[row], names[k], names[other], world.covariance[row, k, other])
        for row in np.flatnonzero(world.sampled)
        for k in range(2)
        for other in range(2)
    ]
    return pd.DataFrame(rows, columns=["area", "a", "b", "cov"])


@both_methods
def test_collinear_and_constant_covariates_are_left_out(world, method):
    x = world.covariates["x0"]
    result, said = fit(world, method, covariates={"x0": x, "twice": 3 - 2 * x, "flat": 0 * x + 7})
    np.testing.assert_array_equal(result.estimate, fit(world, method)[0].estimate)
    assert "leaves out twice, flat" in said


@both_methods
def test_a_missing_indicator_is_estimated_with_a_wider_interval(world, method):
    world = world.changed(covariance=world.covariance / 4)
    complete, _ = fit(world, method)
    row = 3 + world.covariance[3:, 1, 1].argmin()
    world.direct[row, 1] = np.nan
    result, said = fit(world, method)
    assert np.isfinite(result.estimate).all() and result.sampled[row]
    assert result.sd[row, 1] > 1.2 * complete.sd[row, 1]
    assert f'"y1" has no direct estimate in 1 of 27 sampled areas ({IDS[row]})' in said


def test_an_area_without_a_covariate_gets_nothing(world):
    world.covariates["x0"][[4, 11]] = np.nan
    result, said = fit(world, spatial=True)
    assert np.flatnonzero(~result.used).tolist() == [4, 11]
    assert "2 of 30 areas get no estimates (005, 012)" in said


def test_text_is_read_as_numbers_or_as_categories(world):
    x, region = world.covariates["x0"], np.arange(30) % 3
    dummies = {"x0": x, "b": region == 1, "c": region == 2}
    expected = fit(world, covariates=dummies)[0].estimate
    text = {"x0": [str(v).replace(".", ",") for v in x], "r": np.array(["a", "b", "c"])[region]}
    np.testing.assert_allclose(fit(world, covariates=text)[0].estimate, expected, rtol=1e-6)
    coded, _ = fit(world, categories={"r": region})
    np.testing.assert_allclose(coded.estimate, expected, rtol=1e-6)
    assert "beta_y0_r=2" in coded.models[0].parameters.name


@both_methods
def test_a_category_without_a_sample_widens_the_interval(world, method):
    region = np.array(["a", "b"])[np.arange(30) % 2]
    world.direct[region == "b"] += 10
    region[0] = "z"
    result, said = fit(world, method, categories={"region": region})
    assert result.sd[0, 0] > 4 > result.sd[1, 0]
    assert result.hi[0, 0] - result.lo[0, 0] > 16
    assert 'category of "region" that has no direct estimate (z)' in said


def test_extrapolation_is_pointed_out(world):
    assert "extrapolates" not in fit(world)[1]
    world.covariates["x0"][1] = 12
    assert "without a sample (002) the covariates lie far outside" in fit(world)[1]


def test_singular_zero_and_missing_covariances_are_smoothed(world):
    world.covariance[5] = 0.0
    world.covariance[6] = np.nan
    world.covariance[7] = 1.0
    world.covariance[8] = [[1, 3], [3, 1]]
    result, said = fit(world, "hb")
    assert np.flatnonzero(result.smoothed[:, 0]).tolist() == [5, 6]
    assert result.sd.min() > 0.2
    assert "singular or incomplete in 2 areas" in said


@both_methods
@pytest.mark.parametrize("case", ["constant", "perfect fit", "tiny errors", "huge errors", "twins"])
def test_degenerate_data_gives_finite_results_and_a_report(world, method, case):
    x = world.covariates["x0"][:, None]
    changes = {
        "constant": {"direct": np.full((30, 2), 5.0)},
        "perfect fit": {"direct": 1 + x * [2, -1]},
        "tiny errors": {"covariance": world.covariance * 1e-14},
        "huge errors": {"covariance": world.covariance * 1e12},
        "twins": {"direct": world.direct[:, [0, 0]], "covariance": np.ones((30, 2, 2))},
    }[case]
    result, _ = fit(world.changed(**changes), method, spatial=case != "twins")
    for values in (result.estimate, result.sd, result.lo, result.hi, result.constrained):
        assert np.isfinite(values).all()
    if case == "tiny errors":
        np.testing.assert_allclose(result.estimate[3:], world.direct[3:], atol=1e-3)
    assert "nan" not in small_area_report(result).summary


def test_every_form_of_the_covariance_table_gives_one_result(world):
    expected, table = fit(world, "hb")[0].estimate, long_form(world)
    forms = [
        table[table.a <= table.b].iloc[::-1],
        table.assign(area=table.area.astype(int), cov=table["cov"].map(repr)),
        table.assign(a=table.a.str.upper(), b=table.b.str.upper()).rename(columns=str.upper),
    ]
    for form in forms:
        result, said = fit(world, "hb", covariance=form)
        np.testing.assert_allclose(result.estimate, expected, rtol=1e-12)
        assert "covariance table" not in said


def test_renamed_fields_find_their_covariances(world):
    direct = {"y0_2": world.direct[:, 0], "survey_y1": world.direct[:, 1]}
    result = small_area_estimates(direct, covariance=long_form(world), ids=IDS, method="eblup")
    np.testing.assert_allclose(result.direct_se[3:, 1] ** 2, world.covariance[3:, 1, 1])


def test_ids_on_one_side_of_the_covariance_table_are_reported(world):
    table = long_form(world).replace({"area": {"010": "999"}})
    _, said = fit(world, covariance=table)
    assert "1 of 27 areas has no rows in the covariance table (010)" in said
    assert "999" in said


def test_a_group_that_cannot_be_fitted_does_not_stop_the_others(world):
    result, said = fit(world, breakdown=["many"] * 27 + ["few"] * 2 + [None])
    assert result.used.tolist() == [True] * 27 + [False] * 3
    assert 'The 2 rows of "few" get no estimates' in said and "no value in: the breakdown" in said


def test_a_national_table_with_a_gap_falls_back_on_the_areas(world):
    result, said = fit(world, national={"y0": 25.0})
    np.testing.assert_allclose(result.national[0], [25, result.constrained[:, 1].mean()])
    assert "no value for y1" in said


def test_known_percentages_are_bounded_unless_in_another_unit(world):
    def bounded(unit):
        direct, errors = {"gini": unit * world.direct[:, 0]}, {"se": np.full(30, unit)}
        return small_area_estimates(direct, errors, method="eblup").percent[0]

    assert bounded(1) and not bounded(1000)


MANY = {f"x{j}": column for j, column in enumerate(np.random.default_rng(1).random((35, 30)))}
ONES = np.ones(30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": MANY}, "27 areas, too few for a model with 36 coefficients"),
        ({"covariates": {"name": [f"n{each}" for each in IDS]}}, '"name" has 27'),
        ({"covariates": {"x": [None] * 30}}, '"x" is empty in every row'),
        ({"covariates": {"x": ONES[1:]}}, "29 values for 30 areas"),
        ({"covariates": {"x": ONES * 1e300}}, "stand for missing values"),
        ({"covariates": {"y0": ONES}}, "both a direct estimate and a covariate"),
        ({"covariates": np.ones((30, 2))}, "with their names"),
        ({"covariance": None}, "how precise"),
        ({"covariance": None, "standard_errors": {"y0_se": ONES}}, "none goes with y1"),
        ({"covariance": None, "standard_errors": {"a": ONES, "b": -ONES}}, "cannot be negative"),
        ({"covariance": np.zeros((30, 2, 2))}, "No area has a positive standard error"),
        ({"covariance": -np.ones((30, 2, 2))}, "negative variance"),
        ({"covariance": np.ones((30, 2))}, "shape"),
        ({"covariance": {"area": IDS, "var": ONES}}, "no field a, b, cov"),
        ({"percent": ["z"]}, "must be among the direct estimates"),
        ({"ids": ["a"] * 30}, "duplicate ids"),
        ({"ids": ["a"] * 30, "breakdown": [1] * 30}, "more than once"),
        ({"smoothing": "all"}, "sample sizes"),
        ({"sample_size": 0 * ONES}, "positive sample size"),
        ({"population": 0 * ONES}, "population is zero"),
        ({"national": {"y0": [1, 2]}}, "has 2 rows"),
        ({"national": {"z": [1]}}, "none of the fields"),
        ({"neighbours": Graph.from_pairs(30, [], [])}, "No two areas are neighbours"),
        ({"neighbours": Graph.from_pairs(5, [0], [1])}, "those of 5 areas"),
        ({"method": "magic"}, "Unknown method"),
        ({"method": "hb", "iterations": 3}, "at least 1 chain and 10 iterations"),
        ({"method": "hb", "iterations": 10**8}, "the limit is"),
    ],
)
def test_plain_messages(world, options, message):
    with pytest.raises(InputError, match=message):
        fit(world, **options)


def test_plain_messages_about_the_covariance_table(world):
    table = long_form(world)
    for form, message in [
        (long_form(world, ("y0", "other")), 'no rows for "y1"'),
        (table.assign(area="x" + table.area), "No id in the covariance table"),
        (pd.concat([table, table.assign(cov=2 * table["cov"])]), "different values"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(world, covariance=form)


def test_too_much_is_refused():
    with pytest.raises(InputError, match="13 indicators, and the limit is 12"):
        small_area_estimates({f"y{k}": ONES for k in range(13)})
    with pytest.raises(InputError, match="200,001 rows"):
        small_area_estimates({"y": np.ones(200_001)})
    world = simulate(1, areas=2500, indicators=4)
    tangle = Graph.from_pairs(2500, *np.random.default_rng(1).integers(0, 2500, (2, 9000)))
    with pytest.raises(InputError, match="too large to fit"):
        world.fit(neighbours=tangle)
