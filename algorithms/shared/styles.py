"""Layer styles. A style is a function of a layer and the names that the result columns got."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProperty,
    QgsRendererCategory,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsWkbTypes,
)

from ...core import colours

Style = Callable[[Any, Mapping[str, str]], None]

_NO_RESULT = "No result"
_MANY_FEATURES = 2000


@dataclass(frozen=True)
class Trusted:
    """Areas whose `column` is at most `most` keep their colour; the others are washed out."""

    column: str
    most: float
    label: str
    other_label: str
    per: str | None = None
    """A column to divide by first, so that a standard error is judged against its estimate."""


@dataclass(frozen=True)
class _Class:
    low: float
    high: float
    label: str
    colour: str


def graduated(
    column: str,
    values: Iterable[float],
    *,
    centre: float | None = None,
    breaks: Sequence[float] | None = None,
    trusted: Trusted | None = None,
) -> Style:
    """Classes of a number: diverging from `centre`, or else from light to dark.

    `breaks` are the inner limits of the classes; by default round ones that suit `values`.
    """
    numbers = [float(value) for value in values]
    known = sorted(value for value in numbers if math.isfinite(value))
    has_gaps = len(known) < len(numbers)
    classes = _classes(known or [0.0], centre, breaks)

    def apply(layer: Any, names: Mapping[str, str]) -> None:
        if trusted is None and not has_gaps:
            ranges = [
                QgsRendererRange(c.low, c.high, symbol(layer, c.colour), c.label) for c in classes
            ]
            layer.setRenderer(QgsGraduatedSymbolRenderer(names[column], ranges))
            return
        value = QgsExpression.quotedColumnRef(names[column])
        root = QgsRuleBasedRenderer.Rule(None)
        if trusted is None:
            _add_classes(root, layer, value, classes, faint=False)
        else:
            judge = QgsExpression.quotedColumnRef(names[trusted.column])
            if trusted.per is not None:
                judge += f" / abs({QgsExpression.quotedColumnRef(names[trusted.per])})"
            test = f"coalesce({judge} <= {trusted.most!r}, FALSE)"
            groups = (trusted.label, test), (trusted.other_label, f"NOT {test}")
            for faint, (label, condition) in enumerate(groups):
                group = QgsRuleBasedRenderer.Rule(None, filterExp=condition, label=label)
                _add_classes(group, layer, value, classes, bool(faint))
                root.appendChild(group)
        if has_gaps:
            root.appendChild(_rule(layer, f"{value} IS NULL", _NO_RESULT, colours.GREY, True))
        layer.setRenderer(QgsRuleBasedRenderer(root))

    return apply


def categories(
    column: str,
    labels: Mapping[Any, str],
    *,
    palette: Sequence[str] | None = None,
    certainty: str | None = None,
) -> Style:
    """One colour for each key of `labels`, paler where the column `certainty` is below 1."""

    def apply(layer: Any, names: Mapping[str, str]) -> None:
        entries = []
        for index, (value, label) in enumerate(labels.items()):
            colour = palette[index] if palette else colours.category(index)
            mark = symbol(layer, colour)
            if certainty is not None:
                share = f"coalesce({QgsExpression.quotedColumnRef(names[certainty])}, 1)"
                paler = f"ramp_color(create_ramp(map(0, '#ffffff', 1, '{colour}')), {share})"
                mark.symbolLayer(0).setDataDefinedProperty(
                    QgsSymbolLayer.Property.PropertyFillColor, QgsProperty.fromExpression(paler)
                )
            entries.append(QgsRendererCategory(value, mark, label))
        if layer.uniqueValues(layer.fields().indexOf(names[column])) - set(labels):
            entries.append(QgsRendererCategory("", symbol(layer, colours.GREY, True), _NO_RESULT))
        layer.setRenderer(QgsCategorizedSymbolRenderer(names[column], entries))

    return apply


def one_at_a_time(field: str, values: Sequence[Any], style: Style) -> Style:
    """Where areas repeat for each value of `field`: a legend group each, the first ticked."""

    def apply(layer: Any, names: Mapping[str, str]) -> None:
        style(layer, names)
        inner = QgsRuleBasedRenderer.convertFromRenderer(layer.renderer())
        root = QgsRuleBasedRenderer.Rule(None)
        for position, value in enumerate(values):
            test = QgsExpression.createFieldEqualityExpression(names.get(field, field), value)
            group = QgsRuleBasedRenderer.Rule(None, filterExp=test, label=str(value))
            for rule in inner.rootRule().children():
                group.appendChild(rule.clone())
            group.setActive(position == 0)
            root.appendChild(group)
        layer.setRenderer(QgsRuleBasedRenderer(root))

    return apply


def plain(colour: str = colours.INK, width: float = 0.3) -> Style:
    """One symbol for all features; `width` is that of a line in millimetres."""

    def apply(layer: Any, names: Mapping[str, str]) -> None:
        layer.setRenderer(QgsSingleSymbolRenderer(symbol(layer, colour, width=width)))

    return apply


def symbol(layer: Any, colour: str, hatched: bool = False, width: float = 0.5) -> Any:
    """A fill, a line or a dot, as suits the layer."""
    kind, dense = layer.geometryType(), layer.featureCount() > _MANY_FEATURES
    if kind == QgsWkbTypes.GeometryType.LineGeometry:
        return QgsLineSymbol.createSimple({"color": colour, "width": str(width)})
    look = {
        "color": colour,
        # On a dense map grey borders would hide the colours.
        "outline_color": colour if dense else "120,128,138,150",
        "outline_width": "0.1",
    }
    if kind == QgsWkbTypes.GeometryType.PointGeometry:
        size = {"size": "1.2" if dense else "2.6", "name": "cross2" if hatched else "circle"}
        return QgsMarkerSymbol.createSimple({**look, **size})
    return QgsFillSymbol.createSimple({**look, "style": "b_diagonal" if hatched else "solid"})


def _rule(layer: Any, condition: str, label: str, colour: str, hatched: bool = False) -> Any:
    mark = symbol(layer, colour, hatched)
    return QgsRuleBasedRenderer.Rule(mark, filterExp=condition, label=label)


def _add_classes(
    parent: Any, layer: Any, value: str, classes: Sequence[_Class], faint: bool
) -> None:
    for position, each in enumerate(classes):
        tests = [f"{value} > {each.low!r}"] * (position > 0)
        tests += [f"{value} <= {each.high!r}"] * (position < len(classes) - 1)
        colour = colours.muted(each.colour) if faint else each.colour
        condition = " AND ".join(tests) or f"{value} IS NOT NULL"
        parent.appendChild(_rule(layer, condition, each.label, colour))


def _classes(
    known: list[float], centre: float | None, breaks: Sequence[float] | None
) -> list[_Class]:
    inner = sorted(map(float, _round_breaks(known, centre) if breaks is None else breaks))
    texts = [f"{limit:,.10g}" for limit in inner]
    labels = [f"{low} to {high}" for low, high in zip(texts, texts[1:])]
    labels = [f"up to {texts[0]}", *labels, f"over {texts[-1]}"] if inner else ["all values"]
    # A file may round the extremes, so the outer classes reach a little past them.
    margin = 1e-6 * max(abs(known[0]), abs(known[-1]), 1e-6)
    edges = [min([known[0], *inner]) - margin, *inner, max([known[-1], *inner]) + margin]
    stops = colours.SEQUENTIAL if centre is None else colours.DIVERGING
    return [
        _Class(low, high, label, colours.along(stops, index / len(inner) if inner else 0.5))
        for index, (low, high, label) in enumerate(zip(edges, edges[1:], labels))
    ]


def _round_breaks(known: list[float], centre: float | None) -> list[float]:
    """About six round limits over the bulk of the values, so that outliers take no classes."""
    cut = len(known) // 40
    low, high = known[cut], known[-1 - cut]
    if centre is not None:
        half = _round_step(max(abs(low - centre), abs(high - centre)) / 7 or 1)
        return [float(f"{centre + half * odd:.12g}") for odd in (-5, -3, -1, 1, 3, 5)]
    if high - low <= 1e-9 * abs(high):
        low, high = known[0], known[-1]
    if high - low <= 1e-9 * abs(high):
        return []
    step = _round_step((high - low) / 7)
    multiples = range(math.floor(low / step) + 1, math.ceil(high / step))
    return [float(f"{step * multiple:.12g}") for multiple in multiples]


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return min((power * m for m in (1, 2, 2.5, 5, 10)), key=lambda s: abs(math.log(s / rough)))
