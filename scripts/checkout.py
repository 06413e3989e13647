"""Lets the scripts beside it import the checkout as `spatial_demog`, and start QGIS."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

_kept: list[Any] = []


def import_plugin(folder: Path = ROOT) -> None:
    """Make `folder` the package `spatial_demog`, whatever it is called."""
    spec = importlib.util.spec_from_file_location(
        "spatial_demog", folder / "__init__.py", submodule_search_locations=[str(folder)]
    )
    assert spec is not None and spec.loader is not None
    sys.modules["spatial_demog"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["spatial_demog"])


def start_provider(folder: Path = ROOT) -> Any:
    """Start QGIS without a window, and return the provider of the plugin in `folder`."""
    from qgis.core import QgsApplication

    import_plugin(folder)
    _kept.append(QgsApplication([], False))
    _kept[-1].initQgis()
    _kept.append(sys.modules["spatial_demog"].classFactory(None))
    _kept[-1].initProcessing()
    return _kept[-1].provider
