"""Rewrites the README's picture. Run it with tests/window on the Python path."""

from __future__ import annotations

import tempfile
from pathlib import Path

from checkout import ROOT


def window_picture(folder: Path) -> None:
    """Runs inside QGIS."""
    from driving import click_menu, run_example, settle, show_chart, wait, window
    from qgis.PyQt.QtCore import Qt
    from qgis.PyQt.QtWidgets import QDockWidget, QToolBar
    from qgis.utils import iface

    main = iface.mainWindow()
    main.resize(1500, 880)
    main.findChild(QDockWidget, "Browser").hide()
    for bar in main.findChildren(QToolBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
        bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mSelectionToolBar"))
    click_menu("Open sample project")
    settle()
    (layer,) = run_example("ldms")[:1]
    iface.layerTreeView().expandAllNodes()
    window().samples.hide()
    main.resizeDocks([window().results], [600], Qt.Orientation.Horizontal)
    layer.selectByExpression("state IN ('CT', 'MS')")
    show_chart("Observed moves")
    iface.mapCanvas().setExtent(layer.extent().buffered(1))
    iface.mapCanvas().refresh()
    iface.messageBar().clearWidgets()
    settle()
    wait(lambda: not iface.mapCanvas().isDrawing())
    settle()
    main.grab().save(str(ROOT / "docs" / "images" / "qgis.png"))


if __name__ == "__main__":
    from launch import play

    # QGIS would flag layers under the temporary folder.
    with tempfile.TemporaryDirectory(dir=Path.home()) as scratch:
        print(play(Path(scratch), "screenshots", ["window_picture"], ROOT / "scripts")[0])
