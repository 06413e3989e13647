"""A small matrix as a grid of coloured cells with their numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import colours
from ..arrays import Floats
from . import theme

_NUMBERED_COLUMNS = 14


def number_grid(
    axes: Any, values: Floats, rows: Sequence[str], columns: Sequence[str], reach: float
) -> None:
    """Colour from blue at `-reach` to red at `reach`. A NaN leaves its cell blank."""
    cells = np.ma.masked_invalid(values)
    axes.pcolormesh(cells, cmap=theme.DIVERGING, vmin=-reach, vmax=reach, ec="white", lw=1)
    if len(columns) <= _NUMBERED_COLUMNS:
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            ink = "white" if abs(value) > 0.8 * reach else colours.INK
            text = f"{round(value, 2) + 0:.2f}".replace("-", "\N{MINUS SIGN}")
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=ink, size=8)
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns)
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
