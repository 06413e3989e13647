"""The models that come with the plugin. `scripts/make_models.py` writes their files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm

GROUP = "Ready models"
MODELS = Path(__file__).resolve().parent / "models"

EXAMPLES: dict[str, dict[str, Any]] = {
    "surveytotypology": {
        "INPUT": "survey.csv",
        "AREA_FIELD": "province",
        "INCOME_FIELD": "income",
        "WEIGHT_FIELD": "weight",
        "HOUSEHOLD_FIELD": "household",
        "STRATUM_FIELD": "stratum",
        "PSU_FIELD": "psu",
        "AREAS": "provinces.geojson",
        "ID_FIELD": "province",
        "COVARIATE_FIELDS": ["employed", "pct_degree"],
    },
    "clusterstoforecast": {
        "INPUT": "provinces.geojson",
        "ID_FIELD": "province",
        "TABLE": "births.csv",
        "TABLE_ID_FIELD": "province",
        "TABLE_TIME_FIELD": "year",
        "TABLE_VALUE_FIELD": "births",
        "TABLE_EXPOSURE_FIELD": "women",
        "TABLE_GROUP_FIELD": "age",
    },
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
