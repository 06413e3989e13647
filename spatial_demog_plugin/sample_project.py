"""A project of the bundled data, with a panel that opens each dialog already filled in."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDockWidget, QLabel, QScrollArea, QToolButton, QVBoxLayout, QWidget

from ..algorithms.shared import styles
from .examples import SAMPLES, example_inputs
from .menu import by_group, on_click, open_dialog

_TITLES = {
    "districts.geojson": "Districts (simulated)",
    "provinces.geojson": "Provinces (simulated)",
    "direct_estimates.geojson": "Direct estimates (simulated)",
    "georgia.geojson": "Counties of Georgia",
    "us_states.geojson": "US states",
    "births.csv": "Births (simulated)",
    "survey.csv": "Survey (simulated)",
    "covariance.csv": "Sampling covariances (simulated)",
}
_MARK = "spatialdemog/sample"


class SamplePanel(QgsDockWidget):
    """One button for each algorithm and model."""

    def __init__(self, iface: Any, algorithms: Sequence[Any]) -> None:
        super().__init__("Spatial Demography examples", iface.mainWindow())
        self.setObjectName("SpatialDemographyExamples")
        self._iface = iface
        self.buttons: dict[str, QToolButton] = {}
        page = QWidget()
        column = QVBoxLayout(page)
        column.setSpacing(1)
        column.addWidget(QLabel("Click an example, then press Run."))
        for group, members in by_group(algorithms).items():
            column.addSpacing(6)
            column.addWidget(QLabel(f"<b>{group}</b>"))
            for algorithm in members:
                self.buttons[algorithm.name()] = button = QToolButton()
                button.setText(algorithm.displayName())
                button.setIcon(algorithm.icon())
                button.setToolTip(algorithm.shortDescription())
                button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
                button.setAutoRaise(True)
                on_click(button.clicked, self._open, algorithm.id(), example_inputs(algorithm))
                column.addWidget(button)
        column.addStretch()
        scroll = QScrollArea()
        scroll.setWidget(page)
        scroll.setWidgetResizable(True)
        self.setWidget(scroll)

    def open_project(self) -> None:
        """Replace the project, once the user has had the chance to save theirs."""
        if self._iface.newProject(True) is False:
            return
        project = QgsProject.instance()
        project.setTitle("Spatial Demography samples")
        layers = [_sample_layer(name) for name in _TITLES]
        self._look_at(layers[0])
        project.setDirty(False)
        self._join_browser()
        self.setUserVisible(True)

    def _join_browser(self) -> None:
        """As a tab of the browser, the panel leaves the list of layers its room."""
        window = self._iface.mainWindow()
        browser = window.findChild(QDockWidget, "Browser")
        if self.isVisible() or self.isFloating() or browser is None or browser.isFloating():
            return
        if browser.isVisible() and window.dockWidgetArea(browser) == window.dockWidgetArea(self):
            window.tabifyDockWidget(browser, self)

    def _open(self, identifier: str, inputs: dict[str, Any]) -> None:
        layers = {
            name: _sample_layer(Path(value).name)
            for name, value in inputs.items()
            if isinstance(value, str) and Path(value).name in _TITLES
        }
        for layer in [each for each in layers.values() if each.isSpatial()][:1]:
            self._look_at(layer)
        open_dialog(identifier, {**inputs, **{name: each.id() for name, each in layers.items()}})

    def _look_at(self, layer: Any) -> None:
        project = QgsProject.instance()
        for node in project.layerTreeRoot().findLayers():
            if node.layer() is not None and node.layer().customProperty(_MARK):
                node.setItemVisibilityChecked(node.layerId() == layer.id())
        # QGIS zooms out to a project's first layers. This makes it do so now, and not after us.
        self._iface.layerTreeCanvasBridge().setCanvasLayers()
        project.setCrs(layer.crs())
        self._iface.mapCanvas().setDestinationCrs(layer.crs())
        self._iface.mapCanvas().setExtent(layer.extent().buffered(layer.extent().width() / 30))
        self._iface.mapCanvas().refresh()


def _sample_layer(name: str) -> Any:
    """The project's layer of a sample file, added if it is not there."""
    project = QgsProject.instance()
    for layer in project.mapLayers().values():
        if layer.customProperty(_MARK) == name:
            return layer
    layer = QgsVectorLayer(str(SAMPLES / name), _TITLES[name], "ogr")
    layer.setCustomProperty(_MARK, name)
    layer.setReadOnly(True)
    if layer.isSpatial():
        styles.plain("#e4e9ee")(layer, {})
    project.addMapLayer(layer, False)
    project.layerTreeRoot().addLayer(layer)
    return layer
