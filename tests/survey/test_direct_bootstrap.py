"""The covariances, against the linearised variance, R's survey, and repeated sampling."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from survey_samples import cluster_sample

from spatial_demog.core import direct_estimates
from spatial_demog.core.progress import Recorder
from spatial_demog.core.survey.bootstrap import Moments


def estimate(persons, *design, **options):
    columns = {name: persons[name] for name in ("household", *design)}
    options.setdefault("progress", Recorder())
    return direct_estimates(persons.income, persons.area, persons.weight, **columns, **options)


def linearised(persons, stratum, unit):
    """The textbook standard error of each area's mean. A lone unit is measured against zero."""
    errors = []
    for name in sorted(set(persons.area)):
        weight = persons.weight * (persons.area == name)
        score = weight * (persons.income - np.average(persons.income, weights=weight))
        totals = (score / weight.sum()).groupby([stratum, unit]).sum()
        parts = [
            t.var() * len(t) if len(t) > 1 else t.iloc[0] ** 2 for _, t in totals.groupby(level=0)
        ]
        errors.append(np.sqrt(sum(parts)))
    return errors


def test_error_of_the_mean_follows_the_design():
    persons = cluster_sample()
    persons["self_representing"] = certain = persons.stratum % 3 == 0
    across = persons.assign(psu=persons.psu + 4 * (persons.stratum % 5))
    cases = [
        (persons, (), persons.area, persons.household),
        (persons, ("stratum",), persons.stratum, persons.household),
        (persons, ("stratum", "psu"), persons.stratum, persons.psu),
        (across, ("psu",), 0 * persons.psu, across.psu),
        (
            persons,
            ("stratum", "psu", "self_representing"),
            persons.stratum,
            persons.household.where(certain, persons.psu),
        ),
    ]
    for table, design, stratum, unit in cases:
        errors = estimate(table, *design, replicates=1500).areas.standard_errors[:, 0]
        np.testing.assert_allclose(errors, linearised(table, stratum, unit), rtol=0.08)


def test_two_units_in_a_stratum_are_not_understated_and_a_lone_one_counts():
    persons = cluster_sample(strata=12, units=2, homes=6)
    persons = persons[(persons.stratum % 4 > 0) | (persons.psu == 0)]
    progress = Recorder()
    result = estimate(persons, "stratum", "psu", replicates=2000, progress=progress)
    expected = linearised(persons, persons.stratum, persons.psu)
    np.testing.assert_allclose(result.areas.standard_errors[:, 0], expected, rtol=0.06)
    assert "9 of 36 strata have a single sampling unit (0, 4, 8, …)" in progress.warnings[0]


def test_agrees_with_the_survey_package(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    persons = cluster_sample(strata=6)
    persons.to_csv(tmp_path / "persons.csv", index=False)
    script = """
    if (!requireNamespace("survey", quietly = TRUE)) quit(status = 3)
    design <- survey::svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE,
                                data = read.csv("persons.csv"))
    write.csv(survey::svyby(~income, ~area, design, survey::svymean), "peer.csv")
    """
    status = subprocess.run(["Rscript", "-e", script.strip()], cwd=tmp_path, timeout=120).returncode
    if status == 3:
        pytest.skip("R's survey package is not installed")
    peer = pd.read_csv(tmp_path / "peer.csv")
    table = estimate(persons, "stratum", "psu", replicates=4000).areas.table()
    np.testing.assert_allclose(table.pci, peer.income, rtol=1e-12)
    np.testing.assert_allclose(table.pci_se, peer.se, rtol=0.04)


def test_covariances_match_those_of_repeated_sampling():
    # Every area is an independent sample from one population.
    result = estimate(
        cluster_sample(areas=500, strata=5, homes=8), "stratum", "psu", replicates=100
    )
    truth, mean = np.cov(result.areas.values.T), result.areas.covariance.mean(axis=0)
    true_sd, sd = np.sqrt(np.diag(truth)), np.sqrt(np.diag(mean))
    np.testing.assert_allclose(sd, true_sd, rtol=0.17)
    np.testing.assert_allclose(
        mean / np.outer(sd, sd), np.corrcoef(result.areas.values.T), atol=0.15
    )


def test_thresholds_are_drawn_again_in_every_replicate():
    # The poorer area is the same whichever rows are drawn; only the national threshold moves.
    random = np.random.default_rng(2)
    income = np.concatenate([np.full(20, 600.0), 1000 + np.linspace(-300, 300, 200) + 30])
    area = np.repeat(["poor", "rest"], [20, 200])
    table = direct_estimates(
        income, area, random.uniform(1, 2, 220), progress=Recorder()
    ).areas.table()
    assert table.pci_se[0] == 0
    assert table.arpr_n_se[0] > 30


def test_running_moments_equal_the_stored_ones_and_stay_semidefinite():
    random = np.random.default_rng(3)
    draws = random.normal(5, 2, (150, 4, 3)) @ random.normal(size=(3, 3))
    draws[random.random(150) < 0.6, 1, 2] = np.nan
    draws[1:, 2, 0] = np.nan
    moments = Moments(np.ones((4, 3)), np.zeros((4, 3)))
    for draw in draws:
        moments.add(draw)
    covariance = moments.covariance()
    np.testing.assert_allclose(covariance[0], np.cov(draws[:, 0].T))
    np.testing.assert_allclose(np.diag(covariance[1]), np.nanvar(draws[:, 1], axis=0, ddof=1))
    assert np.linalg.eigvalsh(covariance[1]).min() > 0
    assert np.isnan(covariance[2, 0]).all() and np.isfinite(covariance[2, 1:, 1:]).all()


@pytest.mark.parametrize("design", [(), ("household",), ("household", "stratum", "psu")])
def test_the_seed_alone_decides(design):
    def run(persons, seed=1):
        columns = {name: persons[name] for name in design}
        return direct_estimates(
            persons.income,
            persons.area,
            persons.weight,
            breakdown=persons.sex,
            replicates=20,
            seed=seed,
            progress=Recorder(),
            **columns,
        ).areas.covariance

    persons = cluster_sample()
    shuffled = persons.sample(frac=1, random_state=1)
    np.testing.assert_array_equal(run(persons), run(shuffled))
    np.testing.assert_allclose(run(persons), run(shuffled.astype(str)), rtol=1e-9)
    assert not np.allclose(run(persons), run(persons, seed=2))


def test_units_of_income_and_weight_change_nothing_else():
    persons = cluster_sample()
    euros = estimate(persons, replicates=30).areas
    scaled = persons.assign(income=persons.income / 1000, weight=persons.weight * 7)
    thousands = estimate(scaled, replicates=30).areas
    unit = np.array([1000, 1000, 1, 1, 1, 1, 1])
    np.testing.assert_allclose(thousands.values * unit, euros.values, rtol=1e-10)
    np.testing.assert_allclose(thousands.standard_errors * unit, euros.standard_errors, rtol=1e-8)
