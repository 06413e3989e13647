"""Soap film beside mgcv: speed at equal basis sizes, agreement, coverage and scale."""

from __future__ import annotations

import sqlite3
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import DATA, ROOT, measure, publish, read_areas, rscript, seconds, table
from pyproj import Proj
from shapely.geometry import Point, Polygon
from shapely.ops import transform

from spatial_demog.core import Panel, soap_film
from spatial_demog.core.progress import Recorder
from spatial_demog.core.soap.knots import place_knots
from spatial_demog.core.soap.mesh import Mesh

sys.path.extend(str(ROOT / folder) for folder in ("tests", "tests/soap", "scripts"))

ITALY = DATA / "italy_foreigners"
YEARS = list(range(2022, 2027))
PLANE = Proj("+proj=aeqd +lat_0=44 +lon_0=11.5")
PAPER = {"boundary_knots": 20, "power": 1.2, "area_effect": False}

BAM = """
suppressMessages(library(mgcv))
folder <- commandArgs(TRUE)[1]
read <- function(name) read.csv(file.path(folder, name))
cells <- read("cells.csv"); knots <- read("knots.csv"); shore <- list(as.list(read("shore.csv")))
size <- as.integer(commandArgs(TRUE)[2])
times <- c()
for (run in seq_len(as.integer(commandArgs(TRUE)[3]))) {
  took <- system.time(model <- bam(
    rate ~ te(e, n, year, d = c(2, 1), bs = c("sf", "cr"), k = c(size, 5),
              xt = list(list(bnd = shore), NULL)) +
           te(e, n, year, d = c(2, 1), bs = c("sw", "cr"), k = c(size, 5),
              xt = list(list(bnd = shore), NULL)),
    knots = knots, data = cells, family = Tweedie(1.2, "log"), discrete = TRUE))
  times <- c(times, took[["user.self"]] + took[["sys.self"]])
}
cat(min(times), length(coef(model)), 1 - model$deviance / model$null.deviance, fitted(model))
"""


def mainland() -> tuple[Any, Panel, Any, Any]:
    """Centroids, panel, mgcv's stored fit, and a boundary simple enough for mgcv."""
    areas, shapes, _ = read_areas(ITALY / "comuni.gpkg")
    stored = pd.read_csv(ITALY / "mgcv_mainland.csv", dtype={"code": str})
    stored = stored.pivot(index="code", columns="year", values="fit")
    rows = np.flatnonzero(areas.code.isin(stored.index))
    areas = areas.iloc[rows]
    points = np.column_stack(PLANE(*np.array([shapes[row].centroid.coords[0] for row in rows]).T))
    fields = ([f"{name}_{year}" for year in YEARS] for name in ("for", "pop"))
    outline = read_areas(ITALY / "italy_outline.gpkg")[1][0]
    coast = transform(PLANE, Polygon(max(outline.geoms, key=lambda part: part.area).exterior))
    shore = Polygon(coast.simplify(500).buffer(6000).simplify(3000).exterior)
    return points, Panel.from_wide(areas, *fields), stored.loc[areas.code].to_numpy(), shore


def bam(points: Any, panel: Panel, shore: Any, knots: int, runs: int) -> Any:
    """mgcv's least time, number of coefficients, deviance explained, and fit."""
    # mgcv fails on a knot that is near the edge of its grid.
    inland = shore.buffer(-12_000)
    nodes = Mesh(
        [np.array(shore.exterior.coords)[:: 1 if shore.exterior.is_ccw else -1]], 6000
    ).nodes
    nodes = nodes[[inland.contains(Point(*node)) for node in nodes]]
    places = {"knots": nodes[place_knots(nodes, points, knots)], "shore": shore.exterior.coords}
    cells = pd.DataFrame(np.repeat(points, len(YEARS), axis=0) / 1000, columns=["e", "n"])
    cells["year"], cells["rate"] = YEARS * len(points), panel.rates(100).ravel()
    with tempfile.TemporaryDirectory() as folder:
        cells.to_csv(Path(folder) / "cells.csv", index=False)
        for name, each in places.items():
            frame = pd.DataFrame(np.array(each) / 1000, columns=["e", "n"])
            frame.to_csv(Path(folder) / f"{name}.csv", index=False)
        printed = np.array(rscript(BAM, folder, PAPER["boundary_knots"], runs).split(), float)
    return *printed[:3], printed[3:]


def ours(points: Any, panel: Panel, shore: Any, knots: int, runs: int) -> Any:
    """The same four figures of ours."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        found = soap_film(points, panel, shore, knots=knots, progress=Recorder(), **PAPER)
        times.append(time.process_time() - start)
    return min(times), len(found.surface.coefficients), found.deviance_explained, found.fit.ravel()


def race(points: Any, panel: Panel, stored: Any, shore: Any) -> str:
    rows = []
    for knots, runs in ((40, 3), (150, 1)):
        both = [measure(lambda: fit(points, panel, shore, knots, runs)) for fit in (ours, bam)]  # noqa: B023
        for name, each in zip(("This plugin", "`bam(discrete=TRUE)`"), both):
            took, size, explained, fit = each.value
            rows.append(
                (
                    *(knots, name, f"{size:,.0f}", seconds(took), f"{took / both[0].value[0]:.1f}"),
                    *(f"{each.megabytes:.0f} MB", f"{explained:.3f}"),
                    f"{np.corrcoef(fit, stored.ravel())[0, 1]:.3f}" if knots == 40 else "",
                )
            )
    header = ("Knots", "Program", "Coefficients", "Time", "Ratio", "Memory", "Deviance explained")
    return table((*header, "Correlation with `gam`"), rows)


def horseshoe() -> str:
    folder = DATA / "horseshoe"
    areas, _, points = read_areas(folder / "points.gpkg")
    boundary, truth = read_areas(folder / "boundary.gpkg")[1], areas.truth.to_numpy()[:, None]
    fits = [soap_film(points, areas[f"z{number}"], boundary) for number in range(1, 11)]
    error = np.mean([np.sqrt(np.mean((each.fit - truth) ** 2)) for each in fits])
    covered = np.mean([(each.lo <= truth) & (truth <= each.hi) for each in fits])
    peer = pd.read_csv(folder / "mgcv.csv").mean()
    rows = [
        ("This plugin, defaults", f"{error:.4f}", f"{covered:.1%}"),
        ("mgcv, soap film", f"{peer.soap_rmse:.4f}", f"{peer.soap_coverage:.1%}"),
        ("mgcv, thin plate spline", f"{peer.thin_plate_rmse:.4f}", ""),
    ]
    return table(("Horseshoe, ten replicates", "Root mean squared error", "Coverage"), rows)


def calibration(simulations: int = 50) -> str:
    from soap_samples import PERSISTENT_CASES, coverage

    rows = []
    for case in PERSISTENT_CASES:
        shares = [*coverage(case, simulations), *coverage(case, simulations // 10, False)]
        rows.append((case.capitalize(), *(f"{share:.1%}" for share in shares)))
    off = (f"Surface, `AREA_EFFECT` off ({simulations // 10} simulations)", "Zone trends, off")
    return table(
        (f"Coverage of 95% intervals, {simulations} simulations", "Surface", "Zone trends", *off),
        rows,
    )


def whole_country() -> str:
    from support import run_headless

    def work() -> Any:
        with tempfile.TemporaryDirectory() as folder:
            files = {"OUTPUT": "a.gpkg", "REPORT": "a.html", "SURFACE": "a.tif", "TRENDS": "a.csv"}
            outputs = run_headless(
                folder,
                "soapfilm",
                INPUT=ITALY / "comuni.gpkg",
                VALUE_FIELDS=[f"for_{year}" for year in YEARS],
                EXPOSURE_FIELDS=[f"pop_{year}" for year in YEARS],
                ZONE_FIELD="region",
                **{name: Path(folder) / file for name, file in files.items()},
            )
            return outputs, pd.read_sql("SELECT * FROM a", sqlite3.connect(outputs["OUTPUT"]))

    run = measure(work)
    outputs, areas = run.value
    fit = areas[[f"fit_{year}" for year in YEARS]].to_numpy()
    rates = [100 * areas[f"for_{year}"] / areas[f"pop_{year}"] for year in YEARS]
    return (
        "All Italy with defaults through `qgis_process`, writing the layer, the raster, the "
        f"regions' trends and the report: {seconds(run.seconds)} and {run.megabytes:,.0f} MB. "
        f"{outputs['N_USED']:,} comuni have a fit, the deviance explained is "
        f"{outputs['DEVIANCE_EXPLAINED']:.3f}, and the mean fit is "
        f"{fit.mean() / np.mean(rates):.4f} times the data's."
    )


def scale(points: Any, panel: Panel, shore: Any) -> str:
    """Each comune is split into several, which keep its rates times a lasting random factor."""
    random, rows = np.random.default_rng(1), []
    for copies in (1, 10):
        places = np.repeat(points, copies, axis=0)
        places += random.uniform(-2000, 2000, places.shape)
        rates = np.repeat(panel.rates(100), copies, axis=0)
        rates *= random.gamma(25, 0.04, (len(rates), 1, 1))
        run = measure(lambda: soap_film(places, rates, shore, progress=Recorder()).edf)  # noqa: B023
        rows.append((f"{len(places):,}", seconds(run.seconds), f"{run.megabytes:,.0f} MB"))
    return table(("Areas, five periods, defaults, core only", "Time", "Memory"), rows)


def main() -> None:
    points, panel, stored, shore = mainland()
    publish(
        "Soap film",
        f"Mainland Italy, {len(points):,} comuni over five years, with the paper's model: Tweedie "
        "power 1.2, 20 boundary knots, 5 in time, years independent. Both programs get the same "
        "boundary, and the times include building the basis. Ours also include the intervals and "
        "the additive model.",
        race(points, panel, stored, shore),
        whole_country(),
        scale(points, panel, shore),
        horseshoe(),
        calibration(),
    )


if __name__ == "__main__":
    main()
