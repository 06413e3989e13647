"""The space-time model beside the paper's Gibbs sampler, a dense posterior and simulated truths."""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, ROOT, measure, publish, read_areas, seconds, table

from spatial_demog.core import Panel, find_neighbours, space_time_model
from spatial_demog.core.chains import ess
from spatial_demog.core.progress import Recorder

sys.path.insert(0, str(ROOT / "tests" / "spacetime"))

from plain_gibbs import PlainGibbs  # noqa: E402
from spacetime_cases import TRUTH, portugal  # noqa: E402
from spacetime_study import study  # noqa: E402

GIBBS_ITERATIONS = 20_000
DATA_SETS = 200


def timed(panel: Any, graph: Any, **options: Any) -> tuple[Any, float]:
    """A fit, and its processor time."""
    start = time.process_time()
    result = space_time_model(panel, graph, progress=Recorder(), **options)
    return result, time.process_time() - start


def speed(panel: Any, graph: Any) -> list[str]:
    """Effective draws per second, and agreement with the dense posterior."""
    values = np.sqrt(1000 * panel.values / panel.exposure)
    values += np.sqrt(1000 * (panel.values + 1) / panel.exposure)
    start = time.process_time()
    draws = PlainGibbs(values, graph.weights.toarray()).run(GIBBS_ITERATIONS + 500, 1)[0][500:]
    spent, sizes = time.process_time() - start, ess(draws[None])
    peer = sizes.min() / spent, sizes[-4:].min() / spent
    rows = [
        (
            f"The paper's Gibbs sampler in numpy, {GIBBS_ITERATIONS:,} iterations",
            seconds(spent),
            f"{sizes.min():.0f}",
            *(f"{rate:.2g}" for rate in peer),
        )
    ]
    fits = {
        model: [timed(panel, graph, model=model, seed=seed) for seed in range(1, 6)]
        for model in ("full", "interaction")
    }
    for model, runs in fits.items():
        spent = float(np.mean([each for _, each in runs]))
        found = np.array([result.parameters.ess for result, _ in runs])
        rates = [found[:, first:].min(axis=1).mean() / spent for first in (0, 14)]
        ratios = [f" ({a / b:,.0f} times)" * (model == "full") for a, b in zip(rates, peer)]
        cells = (f"{rate:.0f}{ratio}" for rate, ratio in zip(rates, ratios))
        rows.append((f"`MODEL={model}`", seconds(spent), f"{found.min():.0f}", *cells))
    dense = pd.read_csv(DATA / "portugal_fertility" / "spacetime_posterior.csv")
    gap = max(
        (np.abs(result.parameters.mean[-4:] - dense["mean"]) / dense.sd).max()
        for result, _ in fits["full"]
    )
    header = "Least effective size", "The same per second", "Without intercepts and trends"
    return [
        "Portugal: 28 regions, 7 age groups and 10 years, with the paper's adjacency. Our times "
        "are means over five seeds, and include the fitted rates, DIC₄ and WAIC. With every seed, "
        f"the full model's posterior means are within {gap:.2f} sd of a dense computation.",
        table(("Sampler", "Time", *header), rows),
    ]


def scores(panel: Any, graph: Any) -> str:
    """Each model's criteria on all years, and its errors with three kept back."""
    whole, test = (timed(panel, graph, model="compare", holdout=k)[0] for k in (0, 3))
    rows = [
        (f"`{a.model}`", f"{a.dic4:,.0f}", f"{a.waic:,.0f}", f"{b.mse:.3f}", f"{b.rad:.3f}")
        for a, b in zip(whole.comparison, test.comparison)
    ]
    naive = f"{test.holdout.mse_last_value:.3f}", f"{test.holdout.rad_last_value:.3f}"
    header = "Model", "DIC₄", "WAIC", "MSE, 3 years kept back", "RAD"
    return table(header, [*rows, ("The last value", "", "", *naive)])


def calibration() -> list[str]:
    """Coverage and recovery over simulated data sets."""
    coverage, parameters = study(DATA_SETS)
    rows = [(f"`{k}`", TRUTH[k], f"{v[0]:.3f}", f"{v[1]:.0%}") for k, v in parameters.items()]
    return [
        f"{DATA_SETS} simulated data sets of 30 areas, 3 groups and 10 periods, forecast for 2 "
        "more. Half follow the interaction model and half the full one; a fifth have gaps.",
        table(("95% intervals of", "Cover"), [(k, f"{v:.1%}") for k, v in coverage.items()]),
        table(("Parameter", "Truth", "Mean estimate", "Covered"), rows),
    ]


def counties() -> str:
    """Time and memory at scale."""
    folder = DATA / "us_counties_income"
    areas, shapes, points = read_areas(folder / "counties.gpkg")
    graph = find_neighbours(shapes, points=points, progress=Recorder()).graph
    income = pd.read_csv(folder / "income_long.csv", dtype={"fips": str})
    panel = Panel.from_table(income, "fips", "year", "income", ids=list(areas.fips))
    run = measure(lambda: timed(panel, graph, transform="log", horizon=3)[0].laplace)
    return (
        f"Log income in {len(areas):,} US counties over {len(panel.times)} years, with "
        f"{np.isnan(panel.values).sum()} gaps and a forecast of 3 years, takes "
        f"{seconds(run.seconds)} and {run.megabytes:.0f} MB, "
        f"with {'the Laplace approximation' if run.value else 'Markov chains'}."
    )


def main() -> None:
    large, data = counties(), portugal(DATA)
    publish("Space-time model", *speed(*data), scores(*data), large, *calibration())


if __name__ == "__main__":
    main()
