"""The methods, for use without QGIS: arrays in, frozen dataclasses out.

What this module exports is public and stays compatible. Each name is imported when it is first
used, so that QGIS can load the plugin without loading any numerical library.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

_HOMES = {
    # Shared by the methods
    "Cancelled": "errors",
    "InputError": "errors",
    "Progress": "progress",
    "to_metres": "projection",
    # Tables
    "read_table": "tables.read",
    # Panels and neighbours
    "Graph": "neighbours",
    "Panel": "panel",
    "find_neighbours": "neighbours",
    # Local correlation
    "bandwidth_profile": "correlation.profile",
    "local_correlation": "correlation.local",
    # Soap film
    "soap_film": "soap.model",
    # Local directional Moran scatter plot
    "directional_forecast": "ldms.forecast",
    "local_directional_moran": "ldms.analysis",
    # Survey estimates, typology and index
    "direct_estimates": "survey.estimates",
    "composite_index": "indices.composite",
    "typology": "indices.typology",
    # Small-area model
    "small_area_estimates": "smallarea.estimates",
    # Curve clustering
    "cluster_curves": "curves.clustering",
    # Space-time model
    "space_time_model": "spacetime.analysis",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
