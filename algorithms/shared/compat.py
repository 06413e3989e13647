"""Everything that differs between QGIS 3.22, 3.44 and 4."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField
from qgis.PyQt.QtCore import QDate, QDateTime, QMetaType, QTime, QVariant

VERSION: int = Qgis.QGIS_VERSION_INT
BANDS_HAVE_TIME = VERSION >= 33800

_KINDS = {
    "real": ("Double", "Double"),
    "integer": ("Int", "Int"),
    "long": ("LongLong", "LongLong"),
    "text": ("String", "QString"),
    "date": ("Date", "QDate"),
}


def make_field(name: str, kind: str) -> QgsField:
    """A field of kind `real`, `integer`, `long`, `text` or `date`."""
    old, new = _KINDS[kind]
    if VERSION >= 33800:
        return QgsField(name, getattr(QMetaType.Type, new))
    return QgsField(name, getattr(QVariant, old))


def python_value(value: Any) -> Any:
    """An attribute as plain Python: None for NULL, and `datetime` objects for Qt's."""
    if value is None or type(value) in (float, int, str):
        return value
    if isinstance(value, QVariant):
        return None if value.isNull() else value.value()
    if isinstance(value, QDateTime):
        return value.toPyDateTime() if value.isValid() else None
    if isinstance(value, QDate):
        return value.toPyDate() if value.isValid() else None
    if isinstance(value, QTime):
        return value.toPyTime() if value.isValid() else None
    return value


def field_list(algorithm: Any, parameters: dict[str, Any], name: str, context: Any) -> list[str]:
    """The names chosen in a parameter that takes several fields."""
    read = algorithm.parameterAsStrings if VERSION >= 33200 else algorithm.parameterAsFields
    return list(read(parameters, name, context))


def finish_sink(sink: Any) -> bool:
    """Write out what a sink still holds, and say whether that worked."""
    flushed = bool(sink.flushBuffer())
    if hasattr(sink, "finalize"):
        sink.finalize()
    return flushed


def store_default_style(layer: Any) -> None:
    """Save a layer's style inside its GeoPackage."""
    save = getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase
    save(layer.name(), "Spatial Demography", True, "")
