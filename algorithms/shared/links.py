"""Pairs of neighbours as a layer of lines."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsDefaultValue,
    QgsGeometry,
    QgsLineSymbol,
    QgsRendererCategory,
)

from ...core import colours
from .styles import Style

if TYPE_CHECKING:
    from ...core.arrays import Floats, Ints
    from ...core.progress import Progress
    from .frame import Frame

_LINE = struct.Struct("<BII4d")
_MANY_LINES = 5000


def link_lines(
    anchors: Floats, origins: Ints, targets: Ints, frame: Frame, progress: Progress
) -> list[Any]:
    """A line in the layer's coordinates for each pair; None where an area has no place."""
    import numpy as np

    places = frame.from_metres(anchors)
    ends = np.hstack([places[origins], places[targets]])
    if frame.layer_crs.isGeographic():
        # The short way across the 180th meridian, not the long way round the world.
        ends[:, 2] -= 360 * np.round((ends[:, 2] - ends[:, 0]) / 360)
    lines = []
    for row, (known, four) in enumerate(zip(np.isfinite(ends).all(axis=1), ends.tolist())):
        if row % 5000 == 0:
            progress.check()
        line = QgsGeometry()
        line.fromWkb(_LINE.pack(1, 2, 2, *four))
        lines.append(line if known else None)
    return lines


def link_style(rule: str) -> Style:
    """Links by `rule` in blue, links to islands dashed, and those that the user draws in green."""

    def apply(layer: Any, names: Mapping[str, str]) -> None:
        thin = 0.12 if layer.featureCount() > _MANY_LINES else 0.3
        kinds = (
            (rule, f"Neighbours ({rule})", colours.BLUE, thin, "solid"),
            ("island", "Added to link an island", colours.RED, 0.6, "dash"),
            ("", "Drawn by hand", colours.GREEN, 0.6, "solid"),
        )
        categories = []
        for value, label, colour, width, stroke in kinds:
            look = {"color": colour, "width": str(width), "line_style": stroke}
            categories.append(QgsRendererCategory(value, QgsLineSymbol.createSimple(look), label))
        layer.setRenderer(QgsCategorizedSymbolRenderer(names["link"], categories))
        weight = layer.fields().indexOf(names["weight"])
        layer.setDefaultValueDefinition(weight, QgsDefaultValue("1"))

    return apply
