"""Gives an output its name and its look, in the project and in its file."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsProcessingLayerPostProcessorInterface, QgsVectorLayer

from .compat import store_default_style
from .destinations import Destination

# QGIS owns a post-processor, but its Python half dies without a reference from Python.
_waiting: set[Any] = set()


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, action: Callable[[Any], None]) -> None:
        super().__init__()
        self._action = action
        _waiting.add(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._action(layer)
        layer.triggerRepaint()
        _waiting.discard(self)


def when_loaded(
    context: Any, layer_id: str, label: str, name: str, action: Callable[[Any], None]
) -> None:
    """If Processing will load this output, call it `name` and run `action` on the layer."""
    if not context.willLoadLayerOnCompletion(layer_id):
        return
    details = context.layerToLoadOnCompletionDetails(layer_id)
    # Any other name than the output's label was chosen by the user or by a model.
    if name and details.name in ("", label, details.outputName):
        details.name, details.forceName = name, True
    details.setPostProcessor(_PostProcessor(action))


def save_style(layer_id: str, dress: Callable[[Any], None], has_geometry: bool) -> None:
    """Store the style with a file, so that it opens as a map after a headless run too."""
    destination = Destination.parse(layer_id)
    mappable = has_geometry and destination.suffix not in (".csv", ".xlsx", ".ods", ".dbf")
    if destination.path is None or not mappable:
        return
    options = QgsVectorLayer.LayerOptions(loadDefaultStyle=False)
    options.skipCrsValidation = True
    layer = QgsVectorLayer(layer_id, destination.table or destination.path.stem, "ogr", options)
    if not layer.isValid():
        return
    dress(layer)
    if destination.suffix == ".gpkg":
        store_default_style(layer)
    else:
        layer.saveNamedStyle(str(destination.path.with_suffix(".qml")))
