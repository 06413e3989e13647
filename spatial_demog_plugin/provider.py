"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms import all_algorithms
from ..algorithms.shared.base import ICONS
from .ready_models import EXAMPLES, ReadyModel


class Provider(QgsProcessingProvider):
    """Puts the algorithms in the toolbox, the model builder and `qgis_process`."""

    def id(self) -> str:
        return "spatialdemog"

    def name(self) -> str:
        return "Spatial Demography"

    def svgIconPath(self) -> str:
        return str(ICONS / "plugin.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def register(self) -> None:
        """Join Processing's registry."""
        QgsApplication.processingRegistry().addProvider(self)
        self.refreshAlgorithms()

    def loadAlgorithms(self) -> None:
        for algorithm in all_algorithms():
            self.addAlgorithm(algorithm)
        # A model looks its steps up in the registry as it loads, or else has no outputs.
        if QgsApplication.processingRegistry().providerById(self.id()) is not None:
            for identifier in EXAMPLES:
                self.addAlgorithm(ReadyModel(identifier))
