"""Shows the manual that comes with the plugin, with no web engine and no network."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QImage, QTextDocument
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QVBoxLayout

from ..algorithms.shared.base import ROOT

_WIDEST_PICTURE = 760


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, address: QUrl) -> Any:
        if kind != QTextDocument.ResourceType.ImageResource:
            return super().loadResource(kind, address)
        image = QImage(self.source().resolved(address).toLocalFile())
        width = min(image.width(), _WIDEST_PICTURE)
        return image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


class HelpWindow(QDialog):
    """The README and the pages under `docs`."""

    def __init__(self, parent: Any = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Spatial Demography help")
        self.resize(_WIDEST_PICTURE + 100, 760)
        self.browser = _Browser()
        self.browser.setOpenExternalLinks(True)
        self.browser.document().setDocumentMargin(16)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.close)
        role = QDialogButtonBox.ButtonRole.ResetRole
        buttons.addButton("Contents", role).clicked.connect(lambda: self.show_page())
        buttons.addButton("Back", role).clicked.connect(self.browser.backward)
        layout = QVBoxLayout(self)
        layout.addWidget(self.browser)
        layout.addWidget(buttons)

    def show_page(self, page: str = "README.md") -> None:
        """Open a page, named from the plugin's folder."""
        self.browser.setSource(QUrl.fromLocalFile(str(ROOT / page)))
        self.show()
        self.raise_()

    @pyqtSlot(QUrl)
    def open_address(self, address: QUrl) -> None:
        """Open the page that an algorithm's Help button names."""
        self.show_page(f"docs/{address.path()}")
