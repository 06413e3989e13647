#!/usr/bin/env python3
"""Builds the zip for the QGIS plugin repository. Usage: scripts/build_zip.py [FILE]"""

from __future__ import annotations

import sys
import zipfile
from pathlib import Path

from checkout import ROOT

_FILES = ("__init__.py", "metadata.txt", "LICENSE", "README.md")
_FOLDERS = ("algorithms", "core", "docs", "icons", "spatial_demog_plugin")
_SUFFIXES = {".py", ".md", ".txt", ".svg", ".png", ".csv", ".geojson", ".model3"}
_MOST_BYTES = 25_000_000


def build(target: Path) -> None:
    """Write the zip. The same files always give the same bytes."""
    found = (path for folder in _FOLDERS for path in (ROOT / folder).rglob("[!.]*"))
    paths = [*(ROOT / name for name in _FILES), *(p for p in found if p.suffix in _SUFFIXES)]
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for path in sorted(paths):
            entry = zipfile.ZipInfo(f"spatial_demog/{path.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    if target.stat().st_size > _MOST_BYTES:
        target.unlink()
        sys.exit("The zip would be over the plugin repository's limit of 25 MB.")


if __name__ == "__main__":
    destination = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist" / "spatial_demog.zip"
    build(destination)
    print(destination)
