"""The look that all charts share. Plain colours are in `core.colours`."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from .. import colours

SEQUENTIAL = LinearSegmentedColormap.from_list("sequential", colours.SEQUENTIAL)
DIVERGING = LinearSegmentedColormap.from_list("diverging", colours.DIVERGING)

_SETTINGS = {
    "font.size": 9,
    "text.color": colours.INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.labelcolor": colours.INK,
    "axes.edgecolor": colours.GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "axes.prop_cycle": matplotlib.cycler(color=colours.CATEGORIES),
    "xtick.color": colours.INK,
    "ytick.color": colours.INK,
    "grid.color": "#e8eaed",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.5,
    "pdf.fonttype": 42,
}
_DEFAULTS = {
    key: value
    for key, value in dict.items(matplotlib.rcParamsDefault)
    if not key.startswith(("backend", "interactive"))
}

# matplotlib's settings and font cache belong to the whole process, and QGIS runs algorithms on
# several threads.
_DRAWING = threading.RLock()


@contextmanager
def themed() -> Iterator[None]:
    """Hold this while a figure is built or rendered."""
    with _DRAWING, matplotlib.rc_context({**_DEFAULTS, **_SETTINGS}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def grid(figure: Figure, count: int, columns: int = 3, **options: Any) -> list[Any]:
    """`count` axes in rows of at most `columns`. The options go to `Figure.subplots`."""
    columns = min(columns, count)
    axes = list(figure.subplots(math.ceil(count / columns), columns, squeeze=False, **options).flat)
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].xaxis.set_tick_params(labelbottom=True)
    return axes[:count]


def shorten(text: str, most: int = 28) -> str:
    """A user's label, cut so that it cannot crowd out the chart. Its end often tells it apart."""
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"
