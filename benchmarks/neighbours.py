"""Contiguity beside libpysal, its growth with the map, and a long table laid out as a panel."""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
import pandas as pd
from harness import DATA, ROOT, Measure, measure, publish, read_areas, seconds, table
from osgeo import ogr, osr

from spatial_demog.core import Panel, find_neighbours
from spatial_demog.core.neighbours import contiguity
from spatial_demog.core.progress import Recorder

sys.path.append(str(ROOT / "tests" / "neighbours"))
from neighbour_maps import libpysal, pairs, peer_pairs, peer_weights  # noqa: E402

COMUNI = DATA / "italy_foreigners" / "comuni.gpkg"
MAPS = {
    "Greece, 325 municipalities": DATA / "greece" / "municipalities.gpkg",
    "United States, 3,080 counties": DATA / "us_counties_income" / "counties.gpkg",
    "Italy, 7,896 comuni": COMUNI,
}
RULES = ("queen", "rook")


def timed(prepare: Callable[[], Callable[[], Any]]) -> Measure:
    """Measure the work that `prepare` returns, without the time that preparing it takes."""

    def job() -> tuple[Any, float]:
        work = prepare()
        start = time.process_time()
        return work(), time.process_time() - start

    whole = measure(job)
    return Measure(*whole.value, whole.megabytes)


def cost(result: Measure) -> str:
    return f"{seconds(result.seconds)}, {result.megabytes:,.0f} MB"


def beside_libpysal(name: str, path: Path, rule: str) -> list[object]:
    def ours() -> Callable[[], Any]:
        shapes = read_areas(path)[1]
        return lambda: pairs(contiguity(shapes, rule))

    def theirs() -> Callable[[], Any]:
        shapes = read_areas(path)[1]
        libpysal()
        return lambda: peer_pairs(peer_weights(shapes, rule))

    mine, peer = timed(ours), timed(theirs)
    shapes = read_areas(path)[1]
    contacts = [shapes[i].intersection(shapes[j]) for i, j in mine.value - peer.value]
    real = sum(not each.is_empty if rule == "queen" else each.length > 0 for each in contacts)
    extra = f"{len(contacts)} ({real})" if contacts else 0
    both, missed = len(mine.value & peer.value), len(peer.value - mine.value)
    return [name, rule, f"{both:,}", extra, missed, cost(mine), cost(peer)]


def write_copies(path: Path, copies: int) -> None:
    """The comuni again and again, side by side, still in degrees."""
    from shapely.affinity import translate

    system = osr.SpatialReference()
    system.ImportFromEPSG(4326)
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = file.CreateLayer("copies", system, ogr.wkbMultiPolygon)
    layer.StartTransaction()
    for shape in read_areas(COMUNI)[1]:
        for copy in range(copies):
            moved = translate(shape, 13 * (copy % 5), -13 * (copy // 5))
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkb(moved.wkb))
            layer.CreateFeature(feature)
    layer.CommitTransaction()


def in_core(path: Path) -> Callable[[], Any]:
    shapes = read_areas(path)[1]
    return lambda: find_neighbours(shapes, progress=Recorder()).graph.n


def in_qgis(path: Path, output: Path) -> Callable[[], Any]:
    from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

    from spatial_demog.algorithms.neighbours import FindNeighbours

    application = QgsApplication([], False)
    application.initQgis()

    def work() -> Any:
        values = {"INPUT": str(path), "OUTPUT": str(output)}
        algorithm, context = FindNeighbours().create(), QgsProcessingContext()
        outputs, _ = algorithm.run(values, context, QgsProcessingFeedback())
        return application and outputs["N_LINKS"]

    return work


def growth(copies: int, folder: Path) -> list[object]:
    path = COMUNI if copies == 1 else folder / f"{copies}.gpkg"
    if copies > 1:
        measure(lambda: write_copies(path, copies))
    core = timed(lambda: in_core(path))
    whole = timed(lambda: in_qgis(path, folder / f"links{copies}.gpkg"))
    return [f"{core.value:,}", f"{whole.value:,}", cost(core), cost(whole)]


def long_table() -> Callable[[], Any]:
    random = np.random.default_rng(1)
    area, year = np.divmod(random.permutation(1_000_000), 50)
    codes = [f"{code:06d}" for code in range(20_000)]
    rows = pd.DataFrame({"code": area, "year": 1970 + year, "value": random.random(len(area))})
    return lambda: Panel.from_table(rows, "code", "year", "value", ids=codes).values.shape


def main() -> None:
    compared = [beside_libpysal(name, path, rule) for name, path in MAPS.items() for rule in RULES]
    with tempfile.TemporaryDirectory() as folder:
        grown = [growth(copies, Path(folder)) for copies in (1, 3, 10)]
    publish(
        "Neighbours",
        f"Contiguity beside libpysal {libpysal().__version__}, both from shapely polygons. "
        "libpysal looks for shared vertices only. In brackets is how many of the pairs that it "
        "lacks do meet, for rook in more than points, by GEOS's intersection of the two polygons.",
        table(
            ["Map", "Rule", "Pairs in both", "Only ours", "Only libpysal's", "Ours", "libpysal"],
            compared,
        ),
        "Queen contiguity with islands linked, on the comuni and on copies of them side by side. "
        "The whole algorithm also reads, repairs and projects the polygons, and writes the lines "
        "to a GeoPackage. With copies, about a third of the core's time goes into linking them.",
        table(["Areas", "Pairs", "Core", "Whole algorithm"], grown),
        "A shuffled long table of a million rows (20,000 areas, 50 years), whose ids have lost "
        f"their leading zeros, becomes a panel in {cost(timed(long_table))}.",
    )


if __name__ == "__main__":
    main()
