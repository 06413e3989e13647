"""What a report holds. `html.py` writes it as a page, and the results panel shows its charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Callable, Union

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from .theme import themed


@dataclass(frozen=True)
class Chart:
    """A chart that can be drawn again at any size. `caption` says how to read it."""

    title: str
    caption: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (9.0, 4.2)
    """Width and height in inches."""

    def figure(self, size: tuple[float, float] | None = None, dpi: float = 100) -> Figure:
        """Build the figure. Hold `themed()` while rendering it."""
        with themed():
            figure = Figure(figsize=size or self.size, dpi=dpi, constrained_layout=True)
            FigureCanvasAgg(figure)
            self.draw(figure)
            # Dollar signs in a user's names are not TeX; only matplotlib's own tick labels are.
            for text in figure.findobj(Text):
                if "$" in text.get_text() and "\\mathdefault" not in text.get_text():
                    text.set_parse_math(False)
        return figure

    def save(self, target: Any, format: str | None = None, dpi: float = 200) -> None:
        """Write the chart to a path or a binary file, as PNG, SVG or PDF."""
        with themed():
            self.figure().savefig(target, format=format, dpi=dpi)


@dataclass(frozen=True)
class Table:
    """A small table. Numbers are formatted by `number`, and text is shown as it is."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


Block = Union[str, Chart, Table]


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs (plain text), charts and tables."""

    heading: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """One run in plain words. Warnings, notes and settings are added when it is written."""

    title: str
    summary: str
    """What was fitted to what, and the main finding."""
    figures: Sequence[tuple[str, object]]
    """The few main numbers, each with its label."""
    sections: Sequence[Section]
    references: Sequence[str]

    @property
    def charts(self) -> list[Chart]:
        """Every chart, in order."""
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, Chart)]


def number(value: object, digits: int = 3) -> str:
    """A number for reading: `digits` significant ones, whole thousands, a dash when missing."""
    if value is None:
        return "–"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return str(value)
    real = float(value)
    if not math.isfinite(real):
        return "–"
    if real == 0:
        return "0"
    if not 1e-4 <= abs(real) < 1e15:
        return f"{real:.{digits - 1}e}"
    return f"{real:,.{max(digits - 1 - math.floor(math.log10(abs(real))), 0)}f}"


def p_value(value: float) -> str:
    """A p-value for a sentence: "p = 0.021" or "p < 0.001"."""
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"
