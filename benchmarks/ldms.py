"""The local directional Moran scatter plot: speed, agreement, size, power and a hindcast."""

from __future__ import annotations

import sys
from typing import Any, Callable

import numpy as np
import pandas as pd
from harness import DATA, ROOT, measure, publish, read_areas, seconds, table

from spatial_demog.core import (
    Graph,
    Panel,
    directional_forecast,
    find_neighbours,
    local_directional_moran,
)
from spatial_demog.core.progress import Recorder

sys.path.append(str(ROOT / "tests" / "ldms"))
from ldms_worlds import evolve, flagged, plain_field, plain_vectors, read_states  # noqa: E402

Data = tuple[Panel, Graph]
PUBLISHED = {"bootstrap": "vectors", "space_test": "shuffled"}
PAPER = {"lag": 10, "range_min": 0.4, "range_max": 1.6}
SOUTH_EAST = ["AL", "GA", "NC", "SC", "TN"]


def read_counties() -> tuple[Data, Data]:
    """All counties, and those of five states."""
    folder = DATA / "us_counties_income"
    areas, shapes, _ = read_areas(folder / "counties.gpkg")
    incomes = pd.read_csv(folder / "income_long.csv")
    panel = Panel.from_table(incomes, "fips", "year", "income", ids=list(areas["fips"]))
    graph = find_neighbours(shapes, "rook", progress=Recorder()).graph
    some = areas["state"].isin(SOUTH_EAST).to_numpy()
    return (panel, graph), (panel.take(some), graph.take(some))


def analyse(data: Data, **options: Any) -> Any:
    return local_directional_moran(*data, progress=Recorder(), **options)


def plain_analysis(data: Data, points: Any) -> Any:
    """The field, 300 replicates and 300 permutations, one lattice point at a time."""
    values, adjacency = data[0].values[:, :, 0], data[1].weights.toarray()
    start, move = plain_vectors(values, adjacency, 10)
    field, rng = plain_field(points, start, move), np.random.default_rng(1)
    with_data = points[np.isfinite(field[:, 0])]
    for _ in range(300):
        drawn = rng.integers(len(start), size=len(start))
        plain_field(with_data, start[drawn], move[drawn])
        plain_field(with_data, *plain_vectors(rng.permutation(values), adjacency, 10))
    return field


def speed(states: Data, counties: Data) -> list[str]:
    result = analyse(states, **PAPER)
    plain = measure(lambda: plain_analysis(states, result.field.points))
    difference = np.nanmax(np.abs(result.field.move * 10 - plain.value))
    first, last = result.moran.values[[0, -1]]

    def row(label: str, work: Callable[[], Any], compare: bool = False) -> list[str]:
        ours = measure(lambda: len(work().vectors))
        peer = f"{seconds(plain.seconds)}: {plain.seconds / ours.seconds:.0f} times as long"
        cost = [seconds(ours.seconds), f"{ours.megabytes:.0f} MB"]
        return [label, f"{ours.value:,}", *cost, peer if compare else "not run"]

    def forecast(data: Data) -> Any:
        return directional_forecast(*data, progress=Recorder())

    rows = [
        row("49 states × 27 years", lambda: analyse(states, **PAPER), True),
        row("The same, published tests", lambda: analyse(states, **PAPER, **PUBLISHED), True),
        row("3,080 counties × 50 years", lambda: analyse(counties)),
        row("Forecast of the states", lambda: forecast(states)),
        row("Forecast of the counties", lambda: forecast(counties)),
    ]
    return [
        f"On the states, with a lag of 10, the field differs from a direct evaluation of the "
        f"paper's equations 1 to 3 by at most {difference:.1e}. Moran's I is {first:.3f} in 1987 "
        f"and {last:.3f} in 2013; the paper has 0.10 and 0.13 on its own edition of the data.",
        "The times are for 300 replicates and 300 permutations, or 1,000 simulations of 5 steps. "
        "The plain numpy version loops over replicates and over the lattice points that have data.",
        table(["Data", "Vectors", "Time", "Memory", "Plain numpy"], rows),
    ]


def flagged_shares(data: Data, panels: int, options: Any = None, **process: float) -> list[str]:
    """The share of tested lattice points flagged, over panels that start from the real values."""
    panel, graph = data
    counts = np.zeros((3, 2))
    for seed in range(panels):
        values = evolve(graph, panel.values[:, 0, 0], np.random.default_rng(seed), **process)
        lattice = analyse((Panel.from_arrays(values), graph), seed=seed, **(options or {})).lattice
        counts += [flagged(p) for p in (lattice.p_dy, lattice.p_dwy, lattice.p_space)]
    return [str(panels), *(f"{found / tested:.1%}" for found, tested in counts)]


def calibration(states: Data, south_east: Data) -> list[str]:
    rows = []
    for name, data in (("49 states", states), (f"{south_east[1].n} counties", south_east)):
        rows += [
            [name, "Random walks", *flagged_shares(data, 200)],
            [name, "Random walks, published tests", *flagged_shares(data, 20, PUBLISHED)],
            [name, "Convergence", *flagged_shares(data, 20, convergence=0.03)],
            [name, "Spillover", *flagged_shares(data, 20, spillover=0.03)],
        ]
    return [
        "The share of tested lattice points flagged at the 5% level, in simulated panels of 27 "
        "periods that start from real values and have independent shocks of 2% a period. "
        "Convergence closes 3% of the gap to the mean in each period, so `p_space` should still "
        "flag 5%. Spillover closes 3% of the gap to the neighbours.",
        table(["Map", "Process", "Panels", "`p_dy`", "`p_dwy`", "`p_space`"], rows),
    ]


def hindcast(counties: Data) -> list[str]:
    panel, graph = counties
    truth = panel.values[:, -1, 0] / panel.values[:, -1, 0].mean()
    rows = []
    for steps in (1, 2):
        known = panel.take_periods(slice(0, -10 * steps))
        result = directional_forecast(known, graph, steps=steps, progress=Recorder())
        used = result.space.rows
        covered = ((result.y_lo <= truth) & (truth <= result.y_hi))[used].mean()
        errors = (np.abs(each - truth)[used].mean() for each in (result.y_mean, result.y_now))
        rows.append([known.labels[-1], f"{covered:.1%}", *(f"{error:.3f}" for error in errors)])
    header = ["Data up to", "Within the 95% bounds", "Mean absolute error", "Of the last value"]
    return [
        "The counties' relative incomes in 2018, forecast from earlier data.",
        table(header, rows),
    ]


def main() -> None:
    states, (counties, south_east) = read_states(DATA), read_counties()
    blocks = [*speed(states, counties), *calibration(states, south_east), *hindcast(counties)]
    publish("Directional Moran scatter plot", *blocks)


if __name__ == "__main__":
    main()
