"""Measures time and memory, and writes a benchmark's section of docs/benchmarks.md."""

from __future__ import annotations

import os
import pickle
import platform
import re
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("SPATIAL_DEMOG_DATA", ROOT.parent / "shared" / "data"))
PAGE = ROOT / "docs" / "benchmarks.md"


@dataclass(frozen=True)
class Measure:
    """One piece of work: what it returned, its processor time, and its peak memory."""

    value: Any
    seconds: float
    megabytes: float


def measure(work: Callable[[], Any]) -> Measure:
    """Do `work` in a process of its own. Time and memory include any program that it starts."""
    with tempfile.TemporaryFile() as result:
        sys.stdout.flush()
        child = os.fork()
        if child == 0:
            try:
                pickle.dump(work(), result)
                result.flush()
                sys.stdout.flush()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        _, status, usage = os.wait4(child, 0)
        if status:
            raise SystemExit("A benchmark failed.")
        result.seek(0)
        return Measure(pickle.load(result), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def rscript(code: str, *arguments: object) -> str:
    """Run R code, and return what it prints. Time the work inside R, to leave out its start."""
    with tempfile.NamedTemporaryFile("w", suffix=".R") as script:
        script.write(code)
        script.flush()
        command = ["Rscript", script.name, *map(str, arguments)]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def read_areas(path: Path, layer: str | int = 0) -> tuple[Any, list[Any], Any]:
    """A file's attributes as a DataFrame, its shapely geometries, and centroids in metres."""
    import numpy as np
    import pandas as pd
    from osgeo import ogr
    from shapely import wkb

    from spatial_demog.core import to_metres

    source = ogr.Open(str(path))
    features = list(source.GetLayer(layer))
    shapes = [wkb.loads(bytes(feature.geometry().ExportToWkb())) for feature in features]
    points = np.array([shape.centroid.coords[0] for shape in shapes])
    system = source.GetLayer(layer).GetSpatialRef()
    in_degrees = system is not None and system.IsGeographic()
    attributes = pd.DataFrame([feature.items() for feature in features])
    return attributes, shapes, to_metres(points) if in_degrees else points


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def seconds(value: float) -> str:
    """A time to about two digits."""
    return f"{value:.2g} s" if value < 10 else f"{value:,.0f} s"


def publish(title: str, *blocks: str) -> None:
    """Print paragraphs and tables, and put them under their heading in the page."""
    import numpy

    machine = (
        f"`scripts/benchmark {Path(sys.argv[0]).stem}` on {_processor()}, "
        f"Python {platform.python_version()}, numpy {numpy.__version__}."
    )
    section = "\n\n".join([f"## {title}", *blocks, machine]) + "\n"
    print(section)
    page = PAGE.read_text(encoding="utf-8")
    old = re.search(rf"^## {re.escape(title)}\n.*?(?=\n## |\Z)", page, re.M | re.S)
    page = page[: old.start()] + section + page[old.end() :] if old else f"{page}\n{section}"
    PAGE.write_text(page, encoding="utf-8")


def _processor() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return name[1] if name else platform.machine()
