"""Spatial Demography for QGIS. The methods themselves are in `spatial_demog.core`."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Give QGIS the plugin. The import is lazy so that `core` works without QGIS."""
    from .spatial_demog_plugin.plugin import SpatialDemographyPlugin

    return SpatialDemographyPlugin(iface)
