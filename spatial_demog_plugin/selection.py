"""Keeps the areas picked in a chart and the features selected on the map the same."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.shared.results import Result


class LinkedSelection(QObject):
    """The selection in the layers of one run: its input, and the outputs that show its areas."""

    changed = pyqtSignal(object)
    """The rows of the selected areas."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        present = QgsProject.instance().mapLayers()
        self._features = {key: pairs for key, pairs in result.layers.items() if key in present}
        layers = self._layers()
        for layer in layers:
            layer.selectionChanged.connect(self._selection_changed)
        self.rows: set[int] = next(filter(None, map(self._selected, reversed(layers))), set())

    def select(self, rows: set[int], adding: bool) -> None:
        """Select areas in the run's output, or in its input if the output is not on the map."""
        wanted = self.rows | rows if adding else rows
        tree = QgsProject.instance().layerTreeRoot()
        layers = sorted(self._layers(), key=lambda each: each in tree.checkedLayers())
        for layer in layers[:-1]:
            layer.removeSelection()
        for layer in layers[-1:]:
            layer.selectByIds([fid for fid, row in self._features[layer.id()] if row in wanted])
        self.rows = wanted
        self.changed.emit(wanted)

    def release(self) -> None:
        """Stop following the layers."""
        for layer in self._layers():
            # A project that is opened again has new layers under the old ids.
            with suppress(TypeError):
                layer.selectionChanged.disconnect(self._selection_changed)

    def _layers(self) -> list[Any]:
        layers = map(QgsProject.instance().mapLayer, self._features)
        return [layer for layer in layers if layer is not None]

    def _selected(self, layer: Any) -> set[int]:
        chosen = set(layer.selectedFeatureIds())
        return {row for fid, row in self._features[layer.id()] if fid in chosen}

    def _selection_changed(self) -> None:
        self.rows = self._selected(self.sender())
        self.changed.emit(self.rows)
