"""Local correlation beside lctools' results and a plain numpy loop."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, measure, publish, read_areas, seconds, table

from spatial_demog.core import bandwidth_profile, local_correlation


def plain_loop(points: Any, x: Any, y: Any, k: int = 50, permutations: int = 99) -> float:
    """The variance of GWPC, after computing both statistics for each area and permutation."""
    random = np.random.default_rng(1)
    deals = [np.arange(len(x)), *(random.permutation(len(x)) for _ in range(permutations))]
    local = np.empty((2, len(deals), len(x)))
    for area, point in enumerate(points):
        distances = np.hypot(*(points - point).T)
        nearest = np.argsort(distances)[:k]
        kernel = (1 - (distances[nearest] / distances[nearest[-1]]) ** 2) ** 2
        for statistic, w in enumerate((np.full(k, 1 / k), kernel / kernel.sum())):
            for number, deal in enumerate(deals):
                a, b = x[deal[nearest]], y[deal[nearest]]
                a, b = a - w @ a, b - w @ b
                local[statistic, number, area] = w @ (a * b) / np.sqrt(w @ a**2 * (w @ b**2))
    return float(local.var(axis=2, ddof=1)[1, 0])


def rejections(points: Any, draws: int = 200) -> Any:
    """On noise, the share of rejections by the default, the published and the Monte Carlo test."""
    random, shares = np.random.default_rng(1), []
    for seed in range(draws):
        x, y = random.normal(size=(2, len(points)))
        ours = local_correlation(points, x, y, seed=seed).gwpc
        theirs = local_correlation(points, x, y, permutations=0, p_values="lctools").gwpc
        shares.append(
            [np.mean(p <= 0.05) for p in (ours.p, theirs.p, np.array(ours.monte_carlo_p))]
        )
    return np.mean(shares, axis=0)


def main() -> None:
    areas, _, points = read_areas(DATA / "greece" / "municipalities.gpkg")
    x, y = areas.Foreig01.to_numpy(), areas.Income01.to_numpy()
    peer = pd.read_csv(DATA / "greece" / "lctools_k50.csv", dtype={"CodeELSTAT": str})
    peer = peer.set_index("CodeELSTAT").loc[areas.CodeELSTAT]
    found = local_correlation(points, x, y, p_values="lctools")
    parts = {"": "r", "t": "t", "p": "p", "bf": "bonferroni", "bh": "benjamini_hochberg"}
    gap = max(
        np.abs(getattr(getattr(found, name[:4]), parts[name[5:]]) - peer[name]).max()
        for name in peer
    )
    ours = measure(lambda: [local_correlation(points, x, y).gwpc.variance for _ in range(20)])
    loop = measure(lambda: plain_loop(points, x, y))
    np.testing.assert_allclose(ours.value[0], loop.value)
    default, published, monte_carlo = rejections(points)

    random = np.random.default_rng(1)
    many = random.uniform(0, 1e6, (85_000, 2)), *random.normal(size=(2, 85_000))
    large = measure(lambda: local_correlation(*many).global_r)
    _, _, comuni = read_areas(DATA / "italy_foreigners" / "comuni.gpkg")
    values = random.normal(size=(2, len(comuni)))
    profile = measure(lambda: bandwidth_profile(comuni, *values).best_k)
    each = ours.seconds / 20
    ratio = f"{seconds(loop.seconds)}: {loop.seconds / each:.0f} times as long"
    rows = [
        ("Greece, 50 neighbours, 99 permutations", seconds(each), "", ratio),
        ("85,000 points, the same", seconds(large.seconds), f"{large.megabytes:.0f} MB", ""),
        ("Profile of 7,896 comuni", seconds(profile.seconds), f"{profile.megabytes:.0f} MB", ""),
    ]
    publish(
        "Local correlation",
        f"On the 325 Greek municipalities with `P_VALUES=lctools`, all nine columns agree with "
        f"lctools to {gap:.0e}. Over 200 draws of independent noise on that map, at the 5% level, "
        f"the default GWPC test rejects {default:.1%} of the time, lctools' test {published:.1%}, "
        f"and the Monte Carlo test {monte_carlo:.1%}.",
        table(("Work", "Time", "Memory", "A numpy loop over areas and permutations"), rows),
    )


if __name__ == "__main__":
    main()
