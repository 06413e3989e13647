"""Runs each algorithm's example in the empty profile that `scripts/demo` sets up."""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

from checkout import ROOT, start_provider

# Debian 12's wrapper passes a flag that its own binary rejects.
PROGRAM = shutil.which("qgis_process.bin") or "qgis_process"


def install(archive: Path | None) -> Path:
    """Put the zip, or else a link to the checkout, among the profile's plugins."""
    plugins = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"], "profiles/default/python/plugins")
    plugins.mkdir(parents=True)
    if archive is None:
        (plugins / "spatial_demog").symlink_to(ROOT)
    else:
        zipfile.ZipFile(archive).extractall(plugins)
    qgis_process("plugins", "enable", "spatial_demog")
    return plugins / "spatial_demog"


def qgis_process(*arguments: str) -> None:
    """Run it quietly, and stop with all that it said if it fails."""
    done = subprocess.run([PROGRAM, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


def outputs(algorithm: Any, folder: Path) -> dict[str, Path]:
    """A file for each output, named after the algorithm."""
    paths = {}
    for output in algorithm.destinationParameterDefinitions():
        ending = "" if output.name() in ("OUTPUT", "REPORT") else f"_{output.name().lower()}"
        extension = "gpkg" if output.type() == "sink" else output.defaultFileExtension()
        paths[output.name()] = folder / f"{algorithm.name()}{ending}.{extension}"
    return paths


def main() -> None:
    parser = argparse.ArgumentParser("scripts/demo")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "demo-output")
    parser.add_argument("--zip", type=Path, help="run the plugin in this zip, not the checkout")
    options = parser.parse_args()
    folder = options.folder.resolve()
    provider = start_provider(install(options.zip))
    from spatial_demog.algorithms.shared.base import Algorithm
    from spatial_demog.spatial_demog_plugin.examples import example_inputs

    algorithms = [each for each in provider.algorithms() if isinstance(each, Algorithm)]
    for count, algorithm in enumerate(algorithms, start=1):
        print(f"{count:2}/{len(algorithms)}  {algorithm.id()}", flush=True)
        values = {**example_inputs(algorithm), **outputs(algorithm, folder)}
        pairs = [
            f"{name}={each}"
            for name, value in values.items()
            for each in (value if isinstance(value, list) else [value])
        ]
        qgis_process("run", algorithm.id(), "--", *pairs)
    print(f"The layers and reports are in {folder}")
    print("Open the .html files in a browser, and drag the .gpkg and .tif files into QGIS.")


if __name__ == "__main__":
    main()
