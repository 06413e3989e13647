"""The models that come with the plugin. `scripts/make_models.py` writes their files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm

from ..algorithms.directestimates import DirectEstimates
from ..algorithms.spacetimemodel import SpaceTimeModel

GROUP = "Ready models"
MODELS = Path(__file__).resolve().parent / "models"

EXAMPLES: dict[str, dict[str, Any]] = {
    "surveytotypology": {**DirectEstimates.example, "COVARIATE_FIELDS": ["employed", "pct_degree"]},
    "clusterstoforecast": SpaceTimeModel.example,
    "correlationatbestbandwidth": {
        "INPUT": "georgia.geojson",
        "X_FIELD": "pct_black",
        "Y_FIELD": "pct_degree",
    },
}


class ReadyModel(QgsProcessingModelAlgorithm):
    """A model under a fixed id. QGIS would otherwise use its title as the id."""

    def __init__(self, identifier: str) -> None:
        super().__init__()
        self._identifier = identifier
        self.example = EXAMPLES[identifier]
        self.fromFile(str(MODELS / f"{identifier}.model3"))

    def name(self) -> str:
        return self._identifier

    def createInstance(self) -> ReadyModel:
        return ReadyModel(self._identifier)

    def editable_copy(self) -> Any:
        """A plain model with no file, so that saving it cannot overwrite the plugin's."""
        copy = QgsProcessingModelAlgorithm()
        copy.loadVariant(self.toVariant())
        return copy
