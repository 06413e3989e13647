"""Spatial Demography for QGIS. The methods themselves are in `spatial_demog.core`."""

from __future__ import annotations

import sys
from typing import Any

# When QGIS reloads or upgrades a plugin, it forgets only the modules that it saw in an import
# statement. The others would go on using the old code.
for _stale in [name for name in sys.modules if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]


def classFactory(iface: Any) -> Any:
    """Give QGIS the plugin. The import is lazy so that `core` works without QGIS."""
    from .spatial_demog_plugin.plugin import SpatialDemographyPlugin

    return SpatialDemographyPlugin(iface)
