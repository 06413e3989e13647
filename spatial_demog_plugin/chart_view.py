"""Shows one chart, highlights areas in it, and lets the user pick them."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..core import colours

if TYPE_CHECKING:
    from ..core.charts.marks import Picture
    from ..core.charts.report import Chart

_SELECTED = "#ffff00"
_REACH = 7
_DPI = 96
# A chart is laid out at no less than this share of its printed size, and then scaled down.
_TIGHTEST = 0.8


class ChartView(QWidget):
    """Charts are drawn on another thread, since a large map takes seconds."""

    picked = pyqtSignal(object, bool)
    """The rows of the areas that were clicked or boxed, and whether to add to the selection."""
    _drawn = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self.highlighted: set[int] = set()
        self._chart: Chart | None = None
        self._image, self._message = QImage(), ""
        self._drag: list[QPointF] = []
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[Picture] | None = None
        self._drawn.connect(self._receive, Qt.ConnectionType.QueuedConnection)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._draw)
        self.setMinimumSize(280, 200)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_chart(self, chart: Chart | None) -> None:
        """Replace the chart."""
        self._chart, self.picture, self._job = chart, None, None
        self._message = "" if chart is None else "Drawing…"
        self._timer.start(0)
        self.update()

    def highlight(self, rows: set[int]) -> None:
        """Mark these areas wherever the chart shows them."""
        self.highlighted = rows
        self.update()

    def stop(self) -> None:
        """Drop any drawing, before the widget is deleted."""
        self.show_chart(None)
        self._worker.shutdown(cancel_futures=True)

    def to_widget(self, x: float, y: float) -> QPointF:
        """Where a pixel of the picture is on the widget."""
        scale, corner = self._placement()
        return corner + QPointF(x, y) * scale

    def resizeEvent(self, event: Any) -> None:
        self._timer.start(150)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor("white"))
        painter.setPen(QColor(colours.GREY))
        if self.picture is None:
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.rect(), int(flags), self._message)
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(self._box(0, 0, self._image.width(), self._image.height()), self._image)
        if self._drag:
            painter.drawRect(QRectF(*self._drag).normalized())
        self._paint_highlights(painter, self.picture)

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.picture and self.picture.marks:
            self._drag = [QPointF(event.pos())] * 2

    def mouseMoveEvent(self, event: Any) -> None:
        if self._drag:
            self._drag[1] = QPointF(event.pos())
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        drag, self._drag = self._drag, []
        if not drag or self.picture is None:
            return
        scale, corner = self._placement()
        box = QRectF(
            (drag[0] - corner) / scale, (QPointF(event.pos()) - corner) / scale
        ).normalized()
        if max(box.width(), box.height()) * scale < 4:
            rows = self.picture.nearest(box.left(), box.top(), _REACH / scale)
        else:
            rows = self.picture.inside(*box.getCoords())
        adding = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
        self.picked.emit(rows, bool(event.modifiers() & adding))
        self.update()

    def _paint_highlights(self, painter: QPainter, picture: Picture) -> None:
        scale, corner = self._placement()
        for frame, segments in picture.segments(self.highlighted):
            painter.setClipRect(self._box(*frame.ravel()).adjusted(-4, -4, 4, 4))
            moved = (segments * scale + [corner.x(), corner.y()] * 2).tolist()
            dots = all(line[:2] == line[2:] for line in moved)
            # Qt draws a dot as a line with round caps only if the line has some length.
            lines = [QLineF(a, b, c + 0.01, d) for a, b, c, d in moved]
            for colour, width in ((colours.INK, 2.8), (_SELECTED, 1.3)):
                pen = QPen(QColor(colour), width + 6 * dots)
                pen.setCapStyle(Qt.PenCapStyle.RoundCap)
                painter.setPen(pen)
                for line in lines:
                    painter.drawLine(line)

    def _box(self, left: float, top: float, right: float, bottom: float) -> QRectF:
        return QRectF(self.to_widget(left, top), self.to_widget(right, bottom))

    def _placement(self) -> tuple[float, QPointF]:
        """The picture's scale and corner; it is stretched while a resize awaits its redrawing."""
        width, height = self._image.width(), self._image.height()
        scale = min(self.width() / width, self.height() / height)
        return scale, QPointF(self.width() - scale * width, self.height() - scale * height) / 2

    def _draw(self) -> None:
        if self._chart is None:
            return
        from ..core.charts.marks import draw_picture

        across, up = self._chart.size
        width = min(self.width(), 1.3 * self.height() * across / up)
        height = min(self.height(), 1.3 * self.width() * up / across)
        dpi = min(_DPI, width / (_TIGHTEST * across), height / (_TIGHTEST * up))
        ratio = self.devicePixelRatioF()
        if self._job is not None:
            self._job.cancel()
        size = round(width * ratio), round(height * ratio), dpi * ratio
        self._job = self._worker.submit(draw_picture, self._chart, *size)
        self._job.add_done_callback(self._drawn.emit)

    def _receive(self, job: Future[Picture]) -> None:
        if job is not self._job:
            return
        if job.exception() is not None:
            self.picture, self._message = None, f"The chart could not be drawn: {job.exception()}"
        else:
            self.picture = job.result()
            height, width, _ = self.picture.pixels.shape
            data = self.picture.pixels.tobytes()
            self._image = QImage(data, width, height, QImage.Format.Format_RGBA8888).copy()
            shape = Qt.CursorShape.CrossCursor if self.picture.marks else Qt.CursorShape.ArrowCursor
            self.setCursor(shape)
        self.update()
