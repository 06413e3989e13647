"""The results panel: each run's main figures and charts, beside the map."""

from __future__ import annotations

import io
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QSize, Qt, QTime, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDockWidget,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QSplitter,
    QTextBrowser,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.shared.base import ICONS
from ..algorithms.shared.results import Result
from .chart_view import ChartView
from .selection import LinkedSelection

if TYPE_CHECKING:
    from ..core.charts.report import Chart

# A run holds on to its data, so that its charts can be drawn again at any size.
_MOST_RUNS = 30
_FORMATS = {"PNG image (*.png)": ".png", "SVG drawing (*.svg)": ".svg", "PDF (*.pdf)": ".pdf"}
_NO_RUN = "Run a Spatial Demography algorithm, and its figures and charts appear here."


class ResultsPanel(QgsDockWidget):
    """Opens when a result is emitted through `finished`, which any thread may do."""

    finished = pyqtSignal(object)

    def __init__(self, parent: Any) -> None:
        super().__init__("Spatial Demography results", parent)
        self.setObjectName("SpatialDemographyResults")
        self.results: list[Result] = []
        self._selection: LinkedSelection | None = None
        self.runs, self.charts = _list("Earlier runs"), _list("The charts of this run")
        self.summary, self.view, self.caption = QTextBrowser(), ChartView(), QLabel()
        self.caption.setTextFormat(Qt.TextFormat.PlainText)
        self.caption.setWordWrap(True)
        self.view.setToolTip("Click or drag a box to select areas on the map. Shift adds to them.")
        self.report_button = _button("mActionNewReport", "Open the report", self._open_report)
        self.remove_button = _button("mActionDeleteSelected", "Forget this run", self._remove)
        self.save_button = _button("mActionFileSave", "Save the chart…", self._ask_and_save)
        back = _button("mActionArrowLeft", "Previous chart", lambda: self._step(-1))
        on = _button("mActionArrowRight", "Next chart", lambda: self._step(1))

        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(
            _stack([self.runs, self.report_button, self.remove_button], self.summary)
        )
        splitter.addWidget(
            _stack([self.charts, back, on, self.save_button], self.view, self.caption)
        )
        splitter.setSizes([250, 600])
        self.setWidget(splitter)

        self.finished.connect(self._add, Qt.ConnectionType.QueuedConnection)
        self.runs.currentIndexChanged.connect(self._show_run)
        self.charts.currentIndexChanged.connect(self._show_chart)
        self.view.picked.connect(self._select)
        self._show_run()

    @property
    def result(self) -> Result | None:
        """The run on show."""
        return self.results[self.runs.currentIndex()] if self.results else None

    @property
    def chart(self) -> Chart | None:
        """The chart on show."""
        index = self.charts.currentIndex()
        return self.result.report.charts[index] if self.result and index >= 0 else None

    def sizeHint(self) -> QSize:
        return QSize(560, 700)

    def release(self) -> None:
        """Let go of layers and threads, before the panel is deleted."""
        self.results.clear()
        self.runs.clear()
        self.view.stop()

    def _add(self, result: Result) -> None:
        if result in self.results:
            self._link()
        else:
            self._insert(result)
        self._share_room()
        self.setUserVisible(True)
        if len(self.results) == 1:
            self._widen()

    def _widen(self) -> None:
        """Qt gives a new dock its least width, at which no chart can be read."""
        window = self.parentWidget()
        width = min(self.sizeHint().width(), window.width() * 2 // 5)
        if self.width() < width and not self.isFloating():
            window.resizeDocks([self], [width], Qt.Orientation.Horizontal)

    def _share_room(self) -> None:
        """Processing opens its list of reports after a run. As a tab, it takes no room of ours."""
        window = self.parentWidget()
        reports = window.findChild(QDockWidget, "ResultsViewer")
        if reports is None or reports.isFloating() or self.isFloating():
            return
        same_side = window.dockWidgetArea(reports) == window.dockWidgetArea(self)
        if same_side and reports.isVisible() and reports not in window.tabifiedDockWidgets(self):
            window.tabifyDockWidget(self, reports)

    def _insert(self, result: Result) -> None:
        self.results.insert(0, result)
        title = f"{QTime.currentTime().toString('HH:mm')}  {result.report.title}"
        self.runs.blockSignals(True)
        self.runs.insertItem(0, QIcon(str(ICONS / f"{result.algorithm}.svg")), title)
        self.runs.setCurrentIndex(0)
        del self.results[_MOST_RUNS:]
        self.runs.removeItem(_MOST_RUNS)
        self.runs.blockSignals(False)
        self._show_run()

    def _remove(self) -> None:
        del self.results[self.runs.currentIndex()]
        self.runs.removeItem(self.runs.currentIndex())

    def _show_run(self) -> None:
        result = self.result
        self.summary.setHtml(_NO_RUN if result is None else _summary(result))
        self.remove_button.setEnabled(result is not None)
        self.report_button.setEnabled(bool(result and result.report_path))
        self.charts.clear()
        self.charts.addItems([chart.title for chart in result.report.charts] if result else [])
        self._show_chart()
        self._link()

    def _show_chart(self) -> None:
        chart = self.chart
        self.view.show_chart(chart)
        self.caption.setText(chart.caption if chart else "")
        self.save_button.setEnabled(chart is not None)

    def _step(self, change: int) -> None:
        if self.charts.count():
            self.charts.setCurrentIndex((self.charts.currentIndex() + change) % self.charts.count())

    def _link(self) -> None:
        if self._selection is not None:
            self._selection.release()
        self._selection = LinkedSelection(self.result) if self.result else None
        self.view.highlight(self._selection.rows if self._selection else set())
        if self._selection is not None:
            self._selection.changed.connect(self.view.highlight)

    def _select(self, rows: set[int], adding: bool) -> None:
        if self._selection is not None:
            self._selection.select(rows, adding)

    def _open_report(self) -> None:
        if self.result is not None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self.result.report_path))

    def _ask_and_save(self) -> None:
        chart = self.chart
        name, kind = QFileDialog.getSaveFileName(self, "Save the chart", "", ";;".join(_FORMATS))
        if not name or chart is None:
            return
        known = Path(name).suffix.lower() in _FORMATS.values()
        path, drawing = Path(name if known else name + _FORMATS[kind]), io.BytesIO()
        chart.save(drawing, path.suffix[1:].lower(), dpi=300)
        try:
            path.write_bytes(drawing.getvalue())
        except OSError as error:
            message = f'"{path}" could not be written ({error.strerror}). Choose another place.'
            QMessageBox.warning(self, "Save the chart", message)


def _summary(result: Result) -> str:
    from ..core.charts.report import number

    warnings = "".join(f"<p>⚠ {escape(warning)}</p>" for warning in result.warnings)
    figures = " &nbsp;·&nbsp; ".join(
        f"{escape(label)} <b>{escape(number(value))}</b>".replace(" ", "&nbsp;")
        for label, value in result.report.figures
    )
    return f"<p>{figures}</p>{warnings}<p>{escape(result.report.summary)}</p>"


def _list(tip: str) -> QComboBox:
    box = QComboBox()
    box.setToolTip(tip)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def _button(icon: str, tip: str, action: Any) -> QToolButton:
    button = QToolButton()
    button.setIcon(QgsApplication.getThemeIcon(f"/{icon}.svg"))
    button.setToolTip(tip)
    button.setAccessibleName(tip)
    button.setAutoRaise(True)
    button.clicked.connect(lambda: action())
    return button


def _stack(bar: list[QWidget], *below: QWidget) -> QWidget:
    """A row of controls, the first of which stretches, above other widgets."""
    row, whole = QHBoxLayout(), QWidget()
    for position, control in enumerate(bar):
        row.addWidget(control, int(position == 0))
    column = QVBoxLayout(whole)
    column.setContentsMargins(4, 4, 4, 4)
    column.addLayout(row)
    for widget in below:
        column.addWidget(widget)
    return whole
