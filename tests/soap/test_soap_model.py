"""`soap_film` on simulated data whose truth is known."""

import numpy as np
import pytest
from shapely.geometry import Point, box
from soap_samples import (
    BAY,
    KM,
    PERSISTENT_CASES,
    coverage,
    fit,
    moving_surface,
    persistent_data,
    ramp,
    scatter,
    tweedie_draws,
)

from spatial_demog.core import Cancelled, InputError, Panel
from spatial_demog.core.progress import Recorder
from spatial_demog.core.soap.contours import trace_contours

POINTS = scatter(300, np.random.default_rng(0))
SURFACE = moving_surface(POINTS, 4)
SMALL = {"knots": 25}


@pytest.fixture
def random():
    return np.random.default_rng(1)


def error(found, truth):
    return np.sqrt(np.mean((found.fit - truth.reshape(found.fit.shape)) ** 2))


def test_nothing_leaks_across_the_bay(random):
    values = ramp(POINTS) + 0.1 * random.normal(size=300)
    banks = KM * np.array([[35, 9.9], [35, 12.1]])
    np.testing.assert_allclose(fit(POINTS, values).surface.at(banks)[:, 0], ramp(banks), atol=0.15)
    leaky = fit(POINTS, values, BAY.envelope).surface.at(banks)[:, 0]
    assert np.abs(leaky - ramp(banks)).max() > 0.25


def test_nothing_leaks_across_a_long_lake(random):
    land = box(0, 0, 40 * KM, 20 * KM).difference(box(5 * KM, 9.9 * KM, 35 * KM, 10.1 * KM))
    points = scatter(400, random, land)

    def truth(at):
        return np.sign(at[:, 1] - 10 * KM) * np.maximum(1 - (at[:, 0] / (15 * KM) - 4 / 3) ** 2, 0)

    found = fit(points, truth(points) + 0.1 * random.normal(size=400), land)
    banks = KM * np.array([[20, 9.8], [20, 10.2], [20, 10]])
    np.testing.assert_allclose(found.surface.at(banks)[:, 0], [-1, 1, np.nan], atol=0.2)


def test_large_islands_are_apart_and_small_ones_shrink_to_the_whole(random):
    islands = [
        box(41 * KM, 0, 50 * KM, 9 * KM),
        *(Point(45 * KM, y * KM).buffer(300) for y in (15, 20)),
    ]
    points = np.concatenate([POINTS, scatter(40, random, islands[0]), [[45 * KM, 15 * KM]]])
    values = np.concatenate([ramp(POINTS), np.full(40, 3.0), [2.0]])
    values[:-1] += 0.5 * random.normal(size=340)
    found = fit(points, values, [BAY, *islands], **SMALL)
    assert np.abs(found.fit[300:340] - 3).max() < 0.5
    assert np.sqrt(np.mean((found.fit[:300, 0] - ramp(POINTS)) ** 2)) < 0.2
    assert values.mean() < found.fit[-1, 0] < 1.95
    empty = [[45 * KM, 20 * KM]]
    assert found.surface.at(empty)[0, 0] == pytest.approx(values.mean(), abs=0.05)
    assert found.surface.standard_error(empty)[0, 0] > 0.5


def test_an_average_islet_does_not_get_the_wholes_narrow_interval(random):
    values = np.append(2 * ramp(POINTS) + 0.3 * random.normal(size=300), 0)
    values[-1] = values[:-1].mean()
    found = fit([*POINTS, (45 * KM, 0)], values, [BAY, Point(45 * KM, 0).buffer(300)], **SMALL)
    assert (found.hi - found.lo)[-1, 0] > 3 * 0.3


def test_an_islet_without_a_centroid_has_the_value_of_its_area(random):
    shapes = [box(x, y, x + KM, y + KM) for x, y in KM * np.argwhere(np.ones((8, 8)))]
    points = np.array([shape.centroid.coords[0] for shape in shapes])
    shapes[0] = shapes[0].union(box(9 * KM, 0, 9.2 * KM, 200))
    found = fit(points, points[:, 0] / KM + 0.1 * random.normal(size=64) - 4, None, shapes=shapes)
    assert found.surface.at([[9.1 * KM, 100]])[0, 0] == pytest.approx(found.fit[0, 0])


@pytest.mark.parametrize("case", PERSISTENT_CASES)
def test_intervals_cover_when_residuals_persist(case):
    surface, trends = coverage(case, 20, knots=30)
    assert 0.9 <= surface <= 0.99
    assert trends >= 0.9


def test_without_the_area_effect_they_do_not():
    assert coverage(PERSISTENT_CASES[0], 4, area_effect=False, knots=30).max() < 0.85


def test_the_fit_stays_the_mean_under_large_lasting_factors(random):
    effects = random.normal(-0.32, 0.8, (300, 1))
    found = fit(POINTS, random.gamma(30, np.exp(SURFACE + effects) / 30), **SMALL)
    assert found.fit.mean() == pytest.approx(found.observed.mean(), rel=0.01)
    assert np.corrcoef(found.area_effect, effects[:, 0])[0, 1] > 0.93


def test_the_variances_of_level_and_noise_are_recovered(random):
    found = fit(POINTS, persistent_data(PERSISTENT_CASES[0], POINTS, random)[0], **SMALL)
    assert found.area_sd == pytest.approx(0.3, rel=0.12)
    assert found.dispersion == pytest.approx(0.01, rel=0.12)
    assert found.carry_over < 0.1


@pytest.mark.parametrize("power", [1.2, 1.7])
def test_the_tweedie_power_is_recovered(power, random):
    values = tweedie_draws(np.exp(SURFACE), 1.2, power, random)
    found = fit(POINTS, values, **SMALL)
    assert (values == 0).any() and found.family == "tweedie"
    assert found.power == pytest.approx(power, abs=0.05)
    assert found.dispersion == pytest.approx(1.2, rel=0.15)


def test_poisson_takes_the_exposure_as_offset_and_notices_overdispersion(random):
    people, rates = np.round(random.lognormal(7, 1, 300)), 3 * np.exp(SURFACE[:, 0])
    counts = random.poisson(people * rates / 100)
    found = fit(POINTS, Panel.from_arrays(counts, exposure=people), family="poisson", **SMALL)
    assert found.dispersion == 1 and error(found, rates) < 0.25
    assert people @ found.fit[:, 0] / 100 == pytest.approx(counts.sum(), rel=1e-4)
    clumped = Panel.from_arrays(4 * counts, exposure=4 * people)
    assert fit(POINTS, clumped, family="poisson", **SMALL).dispersion == pytest.approx(4, rel=0.25)


def test_weighting_by_exposure_helps_and_weights_the_trend(random):
    people, rates = np.round(random.lognormal(5, 1.5, 300)) + 1, 3 * np.exp(SURFACE[:, 0])
    panel = Panel.from_arrays(random.poisson(people * rates / 100), exposure=people)
    plain, weighted = (fit(POINTS, panel, weight_by_exposure=on, **SMALL) for on in (False, True))
    assert error(weighted, rates) < 0.8 * error(plain, rates)
    overall = 100 * panel.values.sum() / people.sum()
    assert weighted.trends().median[0, 0] == pytest.approx(overall, rel=0.02)


def test_covariates_have_their_effects_in_their_own_units(random):
    income, town = (
        random.normal(2e4, 3e3, 300),
        np.where(random.random(300) < 0.3, "town", "village"),
    )
    truth = np.exp(SURFACE + (1e-4 * (income - 2e4) + 0.5 * (town == "town"))[:, None])
    columns, log = (
        {"income": income, "kind": town, "again": 2 * income + 1, "one": [7] * 300},
        Recorder(),
    )
    found = fit(POINTS, random.gamma(20, truth / 20), covariates=columns, progress=log, **SMALL)
    assert [effect.term for effect in found.effects] == ["income", "kind: town, not village"]
    for effect, true in zip(found.effects, (1e-4, 0.5)):
        assert abs(effect.estimate - true) < 3 * effect.standard_error < 0.15 * true
    assert "again, one" in log.warnings[0]
    assert np.corrcoef(found.fit.ravel(), truth.ravel())[0, 1] > 0.98


@pytest.mark.parametrize("area_effect", [False, True])
def test_bic_tells_a_changing_pattern_from_a_fixed_one(area_effect, random):
    noise = 0.1 * random.normal(size=(300, 4)) + 0.2 * area_effect * random.normal(size=(300, 1))
    changing, fixed = (
        fit(POINTS, np.exp(surface + noise), area_effect=area_effect, **SMALL)
        for surface in (SURFACE, SURFACE[:, :1] + [0, 0.3, 0.1, 0.4])
    )
    assert changing.bic < changing.bic_additive - 20
    assert fixed.bic > fixed.bic_additive - 2


@pytest.mark.parametrize("criterion", ["reml", "gcv"])
@pytest.mark.parametrize("periods", [1, 2, 4])
def test_any_number_of_periods_under_either_criterion(periods, criterion, random):
    truth = SURFACE[:, :periods]
    found = fit(POINTS, truth + 0.2 * random.normal(size=truth.shape), criterion=criterion, **SMALL)
    assert error(found, truth) < 0.08
    assert np.isnan(found.bic_additive) == np.isnan(found.area_effect).all() == (periods == 1)


def test_gaps_get_a_fit_and_areas_without_data_get_one_warning(random):
    values, points, log = SURFACE + 0.1 * random.normal(size=(300, 4)), POINTS.copy(), Recorder()
    values[random.random(300) < 0.5, 0] = values[:, 2] = values[5] = points[6] = np.nan
    points[7], points[8] = (90 * KM, 0), (30 * KM, -100)
    found = fit(points, values, progress=log, **SMALL)
    assert np.flatnonzero(~found.used).tolist() == [5, 6, 7]
    assert np.sqrt(np.mean((found.fit - SURFACE)[9:] ** 2)) < 0.06
    assert np.isnan(found.residuals[:, 2]).all()
    assert "3 of 300 areas" in log.warnings[0] and "outside the boundary (8)" in log.warnings[0]
    assert "No area has a value in 3" in log.warnings[1]
    assert any("(9). They were moved in, by at most 100 m" in note for note in log.notes)


def test_a_basis_that_is_too_small_is_reported(random):
    values = (
        np.sin(POINTS / (2 * KM)).sum(axis=1) + 2 * ramp(POINTS) + 0.1 * random.normal(size=300)
    )
    few, enough = Recorder(), Recorder()
    cramped = fit(POINTS, values, knots=20, progress=few)
    fit(POINTS, ramp(POINTS) + 0.2 * random.normal(size=300), progress=enough)
    assert "Raise KNOTS" in few.warnings[0] and not enough.warnings
    assert np.corrcoef(cramped.residual_smooth(), cramped.residuals[:, 0])[0, 1] > 0.5
    shocks = SURFACE[:, :1] + [0, 1, 0, 1] + 0.1 * random.normal(size=(300, 4))
    fit(POINTS, shocks, time_knots=2, progress=enough, **SMALL)
    assert "Raise TIME_KNOTS" in enough.warnings[-1]


@pytest.fixture(scope="module")
def rates():
    values = persistent_data(PERSISTENT_CASES[1], POINTS, np.random.default_rng(2), 3)[0].values[
        ..., 0
    ]
    return values, fit(POINTS, values, **SMALL)


def test_the_order_of_the_rows_and_of_the_boundary_do_not_matter(rates, random):
    (values, found), order, zones = rates, random.permutation(300), np.sign(ramp(POINTS))
    ring = np.roll(np.array(BAY.exterior.coords)[-2::-1], 3, axis=0)
    shuffled = fit(POINTS[order], values[order], ring, **SMALL)
    np.testing.assert_allclose(shuffled.hi, found.hi[order], rtol=1e-9)
    np.testing.assert_allclose(shuffled.trends(zones[order]).lo, found.trends(zones).lo, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_values_does_not_matter(rates, unit):
    np.testing.assert_allclose(
        fit(POINTS, rates[0] * unit, **SMALL).hi / unit, rates[1].hi, rtol=1e-3
    )


def test_the_surface_and_the_trends_agree_with_the_areas(rates):
    found = rates[1]
    np.testing.assert_allclose(found.surface.at(POINTS), found.fit)
    errors = found.fit * np.log(found.hi / found.fit) / 1.96
    np.testing.assert_allclose(found.surface.standard_error(POINTS), errors, rtol=0.03)
    zones = np.array(["all", "10", "9", None] * 75, dtype=object)
    trends = found.trends(zones)
    assert trends.zones == ("all", "9", "10", "all (zone)")
    np.testing.assert_allclose(trends.median[1], found.fit[2::4].mean(axis=0), rtol=0.005)
    np.testing.assert_allclose(trends.observed[0], found.observed.mean(axis=0))
    assert not np.array_equal(trends.lo, found.trends(zones, seed=2).lo)


def test_contours_follow_their_level_and_never_cross_a_narrow_inlet(random):
    land = BAY.envelope.difference(box(10 * KM, 10.99 * KM, 41 * KM, 11.01 * KM))
    surface = fit(POINTS, ramp(POINTS) + 0.05 * random.normal(size=300), land, **SMALL).surface
    contours = trace_contours(surface, surface.grid())
    assert len(contours) >= 6
    for contour in contours:
        assert np.nanmax(np.abs(surface.at(np.concatenate(contour.lines)) - contour.level)) < 0.03


def test_values_without_noise_or_with_empty_regions_still_settle():
    log = Recorder()
    exact = fit(POINTS, np.ones((300, 1)) * [-1, 0, 1], progress=log, **SMALL)
    np.testing.assert_allclose(exact.fit, exact.observed, atol=1e-6)
    north = ramp(POINTS) > 0
    half = fit(POINTS, np.exp(SURFACE[:, 0]) * north, progress=log, **SMALL)
    assert np.isfinite(half.hi).all() and np.median(half.fit[~north]) < 0.01
    assert not any("settled" in text for text in log.warnings)


def test_a_run_can_be_cancelled_at_any_stage():
    class Impatient(Recorder):
        asked, patience = 0, np.inf

        def cancelled(self):
            self.asked += 1
            return self.asked > self.patience

    whole = Impatient()
    fit(POINTS, SURFACE[:, :2], progress=whole, knots=10)
    for patience in (0, whole.asked // 2, whole.asked - 1):
        log = Impatient()
        log.patience = patience
        with pytest.raises(Cancelled):
            fit(POINTS, SURFACE[:, :2], progress=log, knots=10)


POSITIVE = np.exp(SURFACE)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"values": SURFACE, "family": "tweedie"}, "negative .* Choose gaussian"),
        ({"values": POSITIVE * (SURFACE > 0), "family": "gamma"}, "zero .* Choose tweedie"),
        ({"family": "poisson"}, "not whole numbers"),
        ({"family": "binomial"}, "Unknown family"),
        ({"power": 2}, "from 1.01 to 1.99"),
        ({"points": POINTS + 100 * KM}, "boundary misses 300 of the 300"),
        ({"boundary": None}, "Give a boundary"),
        ({"boundary": BAY.exterior}, "no polygon"),
        ({"points": POINTS[:5]}, "needs one point"),
        ({"points": POINTS[:5], "values": POSITIVE[:5]}, "at least 8 areas"),
        ({"values": np.full(300, 2.5)}, "nothing to smooth"),
        ({"values": np.full(300, np.nan)}, "Every value is missing"),
        ({"values": np.ones((300, 2, 2))}, "one group at a time"),
        ({"weight_by_exposure": True}, "needs an exposure"),
        ({"knots": 10**6}, "limit is 2,000"),
        ({"boundary_knots": 2}, "at least 4"),
        ({"covariates": {"name": [f"x{i}" for i in range(300)]}}, 'categories in "name"'),
        ({"covariates": {"empty": [None] * 300}}, "empty in every row"),
    ],
)
def test_bad_input_gets_a_plain_message(change, message):
    with pytest.raises(InputError, match=message):
        fit(**{"points": POINTS, "values": POSITIVE, **change})
