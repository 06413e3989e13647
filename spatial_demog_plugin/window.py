"""Everything that the plugin adds to the QGIS window. Headless runs never import this."""

from __future__ import annotations

from typing import Any

from processing.gui.ProviderActions import ProviderContextMenuActions
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QMenu

from ..algorithms.shared import results
from ..algorithms.shared.base import HELP_SCHEME
from . import menu
from .help_window import HelpWindow
from .panel import ResultsPanel
from .sample_project import SamplePanel


class Window:
    """The menu, the two panels and the help."""

    def __init__(self, iface: Any, provider: Any) -> None:
        self._iface = iface
        self.results = ResultsPanel(iface.mainWindow())
        self.samples = SamplePanel(iface, provider.algorithms())
        self.help = HelpWindow(iface.mainWindow())
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.results)
        iface.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, self.samples)
        self.results.hide()
        self.samples.hide()

        self.menu = QMenu("Spatial &Demography", iface.mainWindow())
        self.menu.setIcon(provider.icon())
        menu.add_algorithms(self.menu, provider.algorithms())
        self.menu.addSeparator()
        for icon, text, act in (
            ("mActionFileOpen", "Open sample project", self.samples.open_project),
            ("histogram", "Results panel", lambda: self.results.setUserVisible(True)),
            ("mActionHelpContents", "Help", self.help.show_page),
        ):
            action = self.menu.addAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), text)
            menu.on_click(action.triggered, act)
        iface.pluginMenu().addMenu(self.menu)

        self._listener = self.results.finished.emit
        results.listeners.append(self._listener)
        QDesktopServices.setUrlHandler(HELP_SCHEME, self.help.open_address)
        self._editing = menu.OpenInBuilder()
        ProviderContextMenuActions.registerProviderContextMenuActions([self._editing])

    def remove(self) -> None:
        """Leave the window as it was found."""
        ProviderContextMenuActions.deregisterProviderContextMenuActions([self._editing])
        QDesktopServices.unsetUrlHandler(HELP_SCHEME)
        results.listeners.remove(self._listener)
        menu.close_dialogs()
        self._iface.pluginMenu().removeAction(self.menu.menuAction())
        self.results.release()
        self._iface.removeDockWidget(self.results)
        self._iface.removeDockWidget(self.samples)
        for widget in (self.results, self.samples, self.help, self.menu):
            widget.close()
            widget.deleteLater()
