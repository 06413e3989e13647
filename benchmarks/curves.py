"""Curve clustering: Portugal beside the paper's moves, and the counties of the United States."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from curves_plain import PlainChain
from harness import DATA, measure, publish, read_areas, seconds, table

from spatial_demog.core import Panel, cluster_curves, find_neighbours
from spatial_demog.core.chains import ess, rhat
from spatial_demog.core.curves.consensus import consensus
from spatial_demog.core.curves.series import prepare
from spatial_demog.core.progress import Recorder
from spatial_demog.core.transforms import choose_transform

PLAIN_ITERATIONS = 60_000


def read(areas: str, values: str, key: str, *fields: str) -> tuple[Panel, Any]:
    attributes, shapes, _ = read_areas(DATA / areas)
    rows = pd.read_csv(DATA / values, dtype={key: str})
    panel = Panel.from_table(rows, key, "year", *fields, ids=attributes[key], progress=Recorder())
    return panel, find_neighbours(shapes, progress=Recorder()).graph


def cluster(panel: Panel, graph: Any, **options: Any) -> Any:
    return measure(
        lambda: cluster_curves(panel, graph, progress=Recorder(), **options).clusterings[0]
    )


def plain(panel: Panel, graph: Any) -> tuple[Any, float]:
    """The traces that the plugin judges a run by, and the chains' disagreement."""
    values = choose_transform("auto", panel.values, panel.exposure).forward(
        panel.values, panel.exposure
    )
    none = np.zeros((graph.n, 0, len(panel.times)))
    series = prepare(values[:, :, 0], none, panel.times, graph, False)
    rng = np.random.default_rng(1)
    runs = [
        PlainChain(series, graph, 12, start, rng).run(PLAIN_ITERATIONS) for start in (1, 5, 8, 12)
    ]
    labels, log_likelihood = (np.array(each)[:, len(each[0]) // 2 :] for each in zip(*runs))
    found = consensus(labels, Recorder())
    return np.stack([found.counts, found.moved, log_likelihood], axis=2), found.disagreement


def against_the_paper(panel: Panel, graph: Any) -> list[str]:
    ours, theirs = (
        cluster(panel, graph, join=False, weighted=False),
        measure(lambda: plain(panel, graph)),
    )
    convergence = ours.value.convergence
    samplers = [
        ("This plugin", ours.seconds, convergence.traces[:, :, :3], convergence.disagreement),
        (f"The paper's moves, {PLAIN_ITERATIONS:,} a chain", theirs.seconds, *theirs.value),
    ]
    rates = [ess(traces).min() / time for _, time, traces, _ in samplers]
    rows = [
        (
            name,
            seconds(time),
            f"{rhat(traces).max():.2f}",
            f"{apart:.3f}",
            f"{ess(traces).min():.0f}",
            f"{rate:.2g}",
        )
        for (name, time, traces, apart), rate in zip(samplers, rates)
    ]
    return [
        "Four chains of each sampler on one posterior (no joining, no weights), warm-up included. "
        "Effective draws are the least of those of the count, the log likelihood and the distance "
        f"from the central partition. The plugin gives {rates[0] / rates[1]:,.0f} times as many a "
        "second. Chains that are stuck apart have only a few, however long they run.",
        table(
            ("Sampler", "Time", "R-hat", "Chains differ by", "Effective draws", "A second"), rows
        ),
    ]


def row(name: str, run: Any) -> tuple[object, ...]:
    found, convergence = run.value, run.value.convergence
    return (
        name,
        seconds(run.seconds),
        f"{run.megabytes:,.0f} MB",
        f"{found.n_clusters}" + " (cap binds)" * found.cap_binds,
        f"{np.nanmean(found.certainty):.2f}",
        f"{convergence.disagreement:.3f}",
        f"{convergence.max_rhat:.2f}",
        "yes" if convergence.converged else "no, and it warns",
    )


def main() -> None:
    folder = "portugal_fertility"
    files = f"{folder}/nuts3.gpkg", f"{folder}/births_age20_24_1991_2006.csv"
    panel, graph = read(*files, "nuts3", "births", "women")
    seeds = [cluster(panel, graph, seed=seed) for seed in range(1, 5)]
    matrices = [run.value.similarity.matrix() for run in seeds]
    apart = max(np.abs(one - other).mean() for one, other in combinations(matrices, 2))
    north, south = (np.char.startswith(panel.ids, code) for code in ("PT11", "PT18"))
    across = max(matrix[np.ix_(north, south)].max() for matrix in matrices)
    rows = [row(f"Portugal, seed {seed}", run) for seed, run in enumerate(seeds, 1)]
    rows.append(row("Portugal, `FIXED_CLUSTERS=4`", cluster(panel, graph, fixed_clusters=4)))
    comparison = against_the_paper(panel, graph)

    files = "us_counties_income/counties.gpkg", "us_counties_income/income_long.csv"
    counties = cluster(*read(*files, "fips", "income"), transform="log", errors="persistent")
    rows.append(row("Counties, log, persistent errors", counties))
    header = ("Run", "Time", "Memory", "Clusters", "Mean certainty", "Chains differ by", "R-hat")
    publish(
        "Curve clustering",
        "Fertility at ages 20–24 in 28 regions of Portugal over 16 years, and income in 3,080 US "
        "counties over 50 years, with the defaults but for what is named. The paper reports 45 "
        "minutes for its five chains on Portugal.",
        table((*header, "Converged"), rows),
        f"The similarities of any two seeds differ by at most {apart:.4f} on average. No region "
        f"of the Norte shares a cluster with the Alentejo with a probability above {across:.3f}.",
        *comparison,
    )


if __name__ == "__main__":
    main()
