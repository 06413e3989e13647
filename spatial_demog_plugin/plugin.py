"""The object that QGIS loads and unloads."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .provider import Provider


class SpatialDemographyPlugin:
    """Registers the provider, and adds to the window. `iface` is None under `qgis_process`."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.window: Any = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            self.provider.register()

    def initGui(self) -> None:
        from .window import Window

        self.initProcessing()
        self.window = Window(self.iface, self.provider)

    def unload(self) -> None:
        if self.window is not None:
            self.window.remove()
            self.window = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
