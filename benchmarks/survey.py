"""Direct estimates beside R's laeken and survey, and against repeated sampling."""

from __future__ import annotations

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, measure, publish, rscript, seconds, table

from spatial_demog.core import direct_estimates
from spatial_demog.core.progress import Recorder
from spatial_demog.core.survey.indicators import INDICATORS

PERSONS = DATA / "eusilc" / "persons.csv"
LAEKEN = """
p <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
boot <- function(indicator) indicator(
  "eq_income", weights = "weight", breakdown = "region", design = "region", cluster = "household",
  data = p, var = "bootstrap", bootType = "naive", R = 500, seed = 1)
time <- system.time(fits <- list(boot(laeken::arpr), boot(laeken::gini)))
errors <- lapply(fits, function(fit) sqrt(fit$varByStratum$var))
write.csv(data.frame(arpr_n_se = errors[[1]], gini_se = errors[[2]], seconds = sum(time[1:2])))
"""
SURVEY = """
p <- read.csv(commandArgs(TRUE)[1])
design <- survey::svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = p)
write.csv(survey::svyby(~income, ~area, design, survey::svymean))
"""


def simulate(areas: int, units: int, homes: int, members: int = 4, seed: int = 1) -> pd.DataFrame:
    """Log-normal incomes. Each area has two strata of `units` primary units of `homes` each."""
    random = np.random.default_rng(seed)
    home = np.arange(areas * 2 * units * homes)
    unit = home // homes
    effect = random.normal(0, 0.2, unit[-1] + 1)[unit] + random.normal(0, 0.5, len(home))
    columns = {
        "income": np.exp(10 + effect),
        "area": unit // (2 * units),
        "weight": random.uniform(50, 150, len(home)),
        "household": home,
        "stratum": unit // units,
        "psu": unit,
    }
    rows = np.repeat(home, random.integers(1, members + 1, len(home)))
    return pd.DataFrame({name: values[rows] for name, values in columns.items()})


def estimate(persons: pd.DataFrame, **options: Any) -> Any:
    """The areas' estimates, from columns that are named like the arguments."""
    return direct_estimates(**dict(persons.items()), **options, progress=Recorder()).areas


def read_eusilc(income: str) -> pd.DataFrame:
    persons = pd.read_csv(PERSONS).rename(columns={income: "income", "region": "area"})
    return persons[["income", "area", "weight", "household", *["age"] * (income == "hh_income")]]


def span(ratios: Any) -> str:
    return f"{np.min(ratios):.3f} to {np.max(ratios):.3f}, mean {np.mean(ratios):.3f}"


def estimates_beside_laeken() -> list[tuple[str, str, str]]:
    peer = pd.read_csv(DATA / "eusilc" / "laeken.csv")[list(INDICATORS)].to_numpy()
    rows = []
    for income in ("eq_income", "hh_income"):
        difference = np.abs(estimate(read_eusilc(income), replicates=2).values / peer - 1).max()
        what = f"Seven indicators in 9 regions of `eusilc`, from `{income}`"
        rows.append((what, "laeken", f"largest relative difference {difference:.1e}"))
    return rows


def errors_beside_survey() -> tuple[str, str, str]:
    persons = simulate(20, 8, 10)
    with tempfile.TemporaryDirectory() as folder:
        persons.to_csv(path := Path(folder) / "persons.csv", index=False)
        peer = pd.read_csv(io.StringIO(rscript(SURVEY, path)))
    ratios = estimate(persons, replicates=5000).standard_errors[:, 0] / peer.se
    what = "Standard error of mean income in 20 areas; strata and clusters; 5,000 replicates"
    return what, "survey (linearised)", f"ratio {span(ratios)}"


def calibration() -> str:
    """Every area is an independent sample from one population, so their spread is the truth."""
    rows = []
    for units, homes in ((3, 5), (10, 10)):
        found = estimate(simulate(2000, units, homes), replicates=200)
        typical = np.sqrt(np.nanmean(found.standard_errors**2, axis=0))
        ratios = typical / np.nanstd(found.values, axis=0, ddof=1)
        what = f"{2 * units * homes} households in {2 * units} primary units"
        rows.append((what, *(f"{ratio:.2f}" for ratio in ratios)))
    return table(("Sample in each area", *(f"`{name}`" for name in INDICATORS)), rows)


def main() -> None:
    eusilc = read_eusilc("eq_income")
    ours = measure(lambda: estimate(eusilc).table())
    theirs = measure(lambda: pd.read_csv(io.StringIO(rscript(LAEKEN, PERSONS))))
    peer, peer_time = theirs.value, theirs.value.seconds[0]
    slower = peer_time / ours.seconds
    # Nobody shares an income here, which is the slowest case.
    large = measure(lambda: len(estimate(simulate(3125, 8, 10, members=1)).values))
    errors = ["arpr_n_se", "gini_se"]
    agreement = [
        *estimates_beside_laeken(),
        errors_beside_survey(),
        (
            "Standard errors of `arpr_n` and `gini` in `eusilc`; 500 replicates on each side",
            "laeken",
            f"ratio {span((ours.value[errors] / peer[errors]).to_numpy())}",
        ),
    ]
    speed = [
        (
            "`eusilc`: 14,827 persons, seven indicators and their covariances",
            seconds(ours.seconds),
            f"{ours.megabytes:.0f} MB",
            f"{seconds(peer_time)} for two indicators: {slower:.0f} times as long",
        ),
        (
            f"500,000 persons in {large.value:,} areas",
            seconds(large.seconds),
            f"{large.megabytes:.0f} MB",
            "not run",
        ),
    ]
    publish(
        "Direct estimates",
        table(("What", "Peer", "Agreement"), agreement),
        table(("500 replicates", "Time", "Memory", "laeken"), speed),
        "The bootstrap's standard error (root mean square) over the true one, from 2,000 "
        "independent samples of a log-normal population. Above 1 is cautious.",
        calibration(),
    )


if __name__ == "__main__":
    main()
