"""The typology and the composite index beside R's princomp, hclust and kmeans."""

from __future__ import annotations

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, measure, publish, read_areas, rscript, seconds, table

from spatial_demog.core import composite_index, typology
from spatial_demog.core.progress import Recorder

COMPONENTS, GROUPS = 3, 5
PEER = f"""
x <- read.csv(commandArgs(TRUE)[1])
time <- system.time({{
  scores <- princomp(x, cor = TRUE)$scores[, 1:{COMPONENTS}]
  start <- cutree(hclust(dist(scores), "ward.D2"), {GROUPS})
  centres <- rowsum(scores, start) / tabulate(start)
  type <- kmeans(scores, centres, iter.max = 1000, algorithm = "Lloyd")$cluster
}})
write.csv(data.frame(first = scores[, 1], type = type, seconds = sum(time[1:2])))
"""


def simulate(areas: int, fields: int) -> pd.DataFrame:
    """Skewed, correlated fields without real groups, on which k-means is slowest to settle."""
    random = np.random.default_rng(1)
    return pd.DataFrame(random.gamma(3, size=(areas, fields)) @ random.normal(size=(fields,) * 2))


def beside_r(what: str, fields: pd.DataFrame) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder:
        fields.to_csv(path := Path(folder) / "fields.csv", index=False)
        theirs = measure(lambda: pd.read_csv(io.StringIO(rscript(PEER, path))))
    ours = measure(lambda: typology(fields, COMPONENTS, GROUPS, progress=Recorder()).types)
    same = pd.crosstab(ours.value, theirs.value.type).max().sum()
    score, first = composite_index(fields, progress=Recorder()).score, theirs.value["first"]
    first = first * np.sign(first @ score)
    difference = np.abs(score - 100 * (first - first.min()) / (first.max() - first.min())).max()
    return (
        what,
        f"{same:,} of {len(fields):,}",
        f"{difference:.0e}",
        f"{seconds(ours.seconds)}, {ours.megabytes:,.0f} MB",
        f"{seconds(theirs.value.seconds[0])}, {theirs.megabytes:,.0f} MB",
    )


def at_scale(what: str, method: Any) -> tuple[str, ...]:
    found = measure(lambda: method(simulate(250_000, 12), progress=Recorder()).variance_explained)
    return what, seconds(found.seconds), f"{found.megabytes:,.0f} MB"


def main() -> None:
    greece = read_areas(DATA / "greece" / "municipalities.gpkg")[0]
    compared = [
        beside_r("Greece, 4 fields", greece[["UnemrT01", "PrSect01", "Foreig01", "Income01"]]),
        beside_r("Simulated, 6 fields", simulate(10_000, 6)),
    ]
    scale = [at_scale("Typology, automatic", typology), at_scale("Index", composite_index)]
    header = ("Data", "Areas of the same type", "Largest difference in score", "Typology", "R")
    publish(
        "Typology and composite index",
        f"Beside R's `princomp`, `hclust` and `kmeans`, with {COMPONENTS} components and {GROUPS} "
        "types. The typology's time includes judging every number of types from 2 to 10.",
        table(header, compared),
        table(("250,000 areas, 12 fields", "Time", "Memory"), scale),
    )


if __name__ == "__main__":
    main()
