"""The small-area model against sae, JAGS and known truths, and at scale."""

from __future__ import annotations

import sys
import time

import numpy as np
import pandas as pd
from harness import DATA, ROOT, measure, publish, read_areas, rscript, seconds, table

from spatial_demog.core import direct_estimates, find_neighbours, small_area_estimates
from spatial_demog.core.progress import Recorder

sys.path.insert(0, str(ROOT / "tests" / "smallarea"))
from smallarea_worlds import simulate  # noqa: E402

NAMES = ["pci", "rpt", "arpr_r", "arpr_n", "gini"]
COVARIATES = ["cash", "self_empl", "unempl_ben", "age_ben", "rent", "eqsize"]
SEEDS = (1, 2, 3, 4, 5)
DATA_SETS = 200
# The paper's run: three chains of 25,000, of which 5,000 are discarded.
JAGS = """
suppressMessages(library(rjags))
arguments <- commandArgs(TRUE)
areas <- read.csv(file.path(arguments[1], "areas.csv"))
cells <- read.csv(file.path(arguments[1], "covariance.csv"))
names <- c("pci", "rpt", "arpr_r", "arpr_n", "gini")
weight <- array(0, c(nrow(areas), 5, 5))
for (i in seq_len(nrow(areas))) {
  own <- cells[cells$area == areas$area[i], ]
  block <- matrix(0, 5, 5)
  block[cbind(match(own$a, names), match(own$b, names))] <- own$cov
  inverse <- solve(block)
  weight[i, , ] <- (inverse + t(inverse)) / 2
}
text <- "model {
  for (i in 1:n) {
    y[i, 1:5] ~ dmnorm(theta[i, 1:5], weight[i, , ])
    for (k in 1:5) { theta[i, k] ~ dnorm(level[k] + slope[k] * x[i], 1 / sigma[k]^2) }
  }
  for (k in 1:5) {
    level[k] ~ dnorm(0, 1e-6)
    slope[k] ~ dnorm(0, 1e-6)
    sigma[k] ~ dunif(0, 100)
  }
}"
data <- list(y = as.matrix(areas[names]), x = areas$unemp - mean(areas$unemp),
             weight = weight, n = nrow(areas))
for (seed in as.integer(arguments[-1])) {
  starts <- lapply(1:3, function(chain)
    list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 10 * seed + chain))
  spent <- system.time({
    model <- jags.model(textConnection(text), data, starts, n.chains = 3, quiet = TRUE)
    update(model, 4000, progress.bar = "none")
    draws <- coda.samples(model, c("level", "slope", "sigma"), 20000, progress.bar = "none")
  })
  sizes <- apply(posterior::as_draws_array(draws), 3, posterior::ess_bulk)
  cat(spent[["user.self"]] + spent[["sys.self"]], min(sizes), "\\n")
}
"""


def milk() -> str:
    areas = pd.read_csv(DATA / "milk" / "areas.csv")
    peer = pd.read_csv(DATA / "milk" / "sae_reml.csv")
    found = small_area_estimates(areas.spend, areas.spend_se, areas.major, method="eblup")
    gaps = found.estimate[:, 0] / peer.eblup - 1, found.sd[:, 0] ** 2 / peer.mse - 1
    return (
        f"On the 43 milk areas, the EBLUP agrees with R's sae to {gaps[0].abs().max():.0e} "
        f"relative, and its mean squared error to {gaps[1].abs().max():.0e}."
    )


def against_jags() -> list[str]:
    folder = DATA / "multivariate"
    areas, cells = pd.read_csv(folder / "areas.csv"), pd.read_csv(folder / "covariance.csv")
    peer = pd.read_csv(folder / "jags.csv").pivot(index="area", columns="indicator").loc[areas.area]
    mean, sd = peer["mean"][NAMES].to_numpy(), peer["sd"][NAMES].to_numpy()
    ours, gaps = [], []
    for seed in SEEDS:
        start = time.process_time()
        found = small_area_estimates(
            areas[NAMES], None, areas.unemp, covariance=cells, ids=areas.area, seed=seed
        )
        ours.append((time.process_time() - start, found.min_ess))
        gaps.append((np.abs((found.estimate - mean) / sd).max(), np.abs(found.sd / sd - 1).max()))
    theirs = np.array(rscript(JAGS, folder, *SEEDS).split(), dtype=float).reshape(-1, 2)
    runs = {
        "Ours, defaults": np.mean(ours, axis=0),
        "JAGS, 3 chains of 25,000": theirs.mean(axis=0),
    }
    rates = [size / spent for spent, size in runs.values()]
    rows = [
        (name, seconds(spent), f"{size:,.0f}", f"{size / spent:,.0f}")
        for name, (spent, size) in runs.items()
    ]
    worst = np.max(gaps, axis=0)
    return [
        f"On 21 areas with five indicators, over {len(SEEDS)} seeds, every posterior mean is "
        f"within {worst[0]:.3f} sd of a long JAGS run, and every sd within {worst[1]:.1%}. The "
        f"sampler gives {rates[0] / rates[1]:.0f} times JAGS's effective samples per second. The "
        "size is the least bulk size over the coefficients and standard deviations; our time "
        "includes the estimates, the diagnostics and the checks.",
        table(("Sampler", "Time", "Least effective size", "Per second"), rows),
    ]


def austria() -> list[str]:
    folder = DATA / "austria"
    districts, _, _ = read_areas(folder / "districts.gpkg")
    survey, ids = pd.read_csv(folder / "sample.csv"), list(districts.district)
    truth = pd.read_csv(folder / "population_values.csv", index_col="district").loc[ids, NAMES]
    direct = direct_estimates(
        survey.eq_income, survey.district, survey.weight, all_areas=ids, progress=Recorder()
    ).areas
    values = direct.table().set_index("area").loc[ids]
    sampled = (values.n > 0).to_numpy()

    def row(label: str, estimate: np.ndarray, lo: np.ndarray, hi: np.ndarray) -> tuple:
        errors = np.sqrt(((estimate - truth)[sampled] ** 2).mean())
        inside = ((lo <= truth) & (truth <= hi)).to_numpy()
        shares = [inside[sampled].mean(), inside[~sampled].mean()]
        return (
            label,
            *(f"{error:,.0f}" if error > 100 else f"{error:.2f}" for error in errors),
            *(f"{share:.0%}" if share else "" for share in shares),
        )

    given = values[NAMES].to_numpy()
    reach = 1.96 * values[[f"{name}_se" for name in NAMES]].to_numpy()
    rows = [row("Direct", given, given - reach, given + reach)]
    for label, options in (
        ("Defaults", {}),
        ("With the sample size", {"sample_size": values.n}),
        ("`EFFECTS=correlated`", {"effects": "correlated"}),
        ("`METHOD=eblup`", {"method": "eblup"}),
    ):
        found = small_area_estimates(
            values[NAMES],
            covariates=districts[COVARIATES],
            covariance=direct.covariance_table(),
            ids=ids,
            progress=Recorder(),
            **options,
        )
        rows.append(row(label, found.estimate, found.lo, found.hi))
    return [
        "From a sample of a known Austrian population, with six covariates: the root mean squared "
        "error over the 70 sampled districts, and how often the 95% intervals hold the truth. The "
        "model is not true here: the indicators' effects are correlated, and rates are not linear "
        "in the covariates.",
        table(("Estimates", *NAMES, "Covered, sampled", "Covered, 24 others"), rows),
    ]


def coverage() -> list[str]:
    rows = []
    for label, spill, options in (
        ("Hierarchical Bayes", 0.0, {"iterations": 250}),
        ("Hierarchical Bayes, spatial", 0.8, {"iterations": 250, "spatial": True}),
        ("EBLUP", 0.0, {"method": "eblup"}),
        ("EBLUP, spatial", 0.8, {"method": "eblup", "spatial": True}),
    ):
        worlds = [simulate(seed, areas=50, spill=spill) for seed in range(DATA_SETS)]
        covered = np.array([world.covered(world.fit(**options)) for world in worlds])
        sampled = worlds[0].sampled
        shares = covered.mean(), covered[:, sampled].mean(), covered[:, ~sampled].mean()
        rows.append((label, *(f"{share:.1%}" for share in shares)))
    return [
        f"Coverage of the 95% intervals over {DATA_SETS} simulated data sets of 50 areas and two "
        "indicators, with 4 chains of 250. The spatial effects are simulated from a simultaneous "
        "autoregression, which is not the model's prior.",
        table(("Model", "All areas", "Sampled", "Without a sample"), rows),
    ]


def at_scale() -> str:
    _, shapes, points = read_areas(DATA / "us_counties_income" / "counties.gpkg")
    graph = find_neighbours(shapes, points=points, progress=Recorder()).graph
    world = simulate(1, indicators=3, covariates=3, spill=0.8, graph=graph)
    errors = {"covariance": None, "standard_errors": world.errors}
    rows = []
    for label, options in (
        ("Hierarchical Bayes", {}),
        ("Hierarchical Bayes, spatial, with standard errors", {"spatial": True, **errors}),
        ("Hierarchical Bayes, spatial, with covariances", {"spatial": True}),
        ("EBLUP", {"method": "eblup"}),
        ("EBLUP, spatial", {"method": "eblup", "spatial": True}),
    ):
        run = measure(lambda options=options: world.fit(**options))
        size = f"{run.value.min_ess:,.0f}" if "method" not in options else ""
        covered = f"{world.covered(run.value).mean():.1%}"
        rows.append((label, seconds(run.seconds), f"{run.megabytes:.0f} MB", size, covered))
    header = f"{graph.n:,} US counties × 3 simulated indicators"
    return table((header, "Time", "Memory", "Least effective size", "Covered"), rows)


def main() -> None:
    scale = at_scale()
    publish("Small-area model", milk(), *against_jags(), *austria(), *coverage(), scale)


if __name__ == "__main__":
    main()
