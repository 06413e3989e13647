"""Results as features: typed, named for their destination, and checked as they are written."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFeatureSink, QgsField, QgsFields, QgsGeometry, QgsWkbTypes
from qgis.PyQt.QtCore import QDate

from ...core.errors import InputError, check_limit
from ...core.progress import Progress
from .columns import SHAPEFILE_NAME_LENGTH, Column, Names
from .compat import finish_sink, make_field
from .destinations import Destination

_GEOPACKAGE_FIELDS = 1998  # SQLite's 2,000 columns, less the key and the geometry
_FORMULA = re.compile(r"\s*[=+\-@]")
_HARMLESS = re.compile(r"\s*[+-]?[\d.,]*(?:[eE][+-]?\d+)?\s*")


@dataclass(frozen=True)
class Features:
    """A layer ready to be written."""

    fields: Any
    values: list[Sequence[Any]]
    """One sequence per field."""
    geometries: Sequence[Any] | None
    wkb_type: Any
    crs: Any
    names: dict[str, str]
    """The name that each result column got."""
    aliases: dict[str, str]
    keys: Sequence[int] | None
    """The feature ids, where the destination takes them from a field."""

    def write(self, sink: Any, progress: Progress) -> None:
        """Add every feature to `sink`, or raise."""
        multi = QgsWkbTypes.isMultiType(self.wkb_type)
        for row, record in enumerate(zip(*self.values)):
            if row % 500 == 0:
                progress.check()
            feature = QgsFeature(self.fields)
            feature.setAttributes(list(record))
            geometry = None if self.geometries is None else self.geometries[row]
            if geometry is not None and not geometry.isNull():
                if multi and not geometry.isMultipart():
                    geometry = QgsGeometry(geometry)
                    geometry.convertToMultiType()
                feature.setGeometry(geometry)
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise _refused(f"Row {row + 1}", sink)
        if not finish_sink(sink):
            raise _refused("The result", sink)


def prepare(
    destination: Destination,
    kept: Sequence[tuple[Any, Sequence[Any]]],
    columns: Sequence[Column],
    geometries: Sequence[Any] | None,
    wkb_type: Any,
    crs: Any,
    progress: Progress,
) -> Features:
    """Put result `columns` after the `kept` input fields, each a `QgsField` with its values."""
    shapefile = destination.suffix in (".shp", ".dbf")
    if destination.suffix == ".shp" and geometries is None:
        # Without a geometry type only the .dbf is written, and the next step finds no .shp.
        wkb_type = QgsWkbTypes.Type.Point
    geopackage = destination.suffix == ".gpkg"
    if geopackage:
        remedy = "A GeoPackage holds no more: save as CSV, or as a temporary layer."
        check_limit(len(kept) + len(columns), _GEOPACKAGE_FIELDS, "fields in the result", remedy)
    keys = _usable_keys(kept) if geopackage else None
    reserved = ["geom"] * (geometries is not None) + ["fid"] * (keys is None)
    names = Names(SHAPEFILE_NAME_LENGTH if shapefile else None, reserved if geopackage else ())
    fields = [QgsField(field) for field, _ in kept]
    values = [column for _, column in kept]
    wanted = [field.name() for field in fields] + [column.name for column in columns]
    given = [names.take(field.name()) for field in fields] + names.take_columns(columns)
    for column in columns:
        kind, converted = _typed(column)
        fields.append(make_field(column.name, kind))
        values.append(converted)
    if len({len(column) for column in values}) > 1:
        raise ValueError("The columns of a result differ in length.")
    renamed = [f"{old} as {new}" for old, new in zip(wanted, given) if old != new]
    if renamed:
        progress.info(f"Names that are taken or too long are written thus: {', '.join(renamed)}.")
    if destination.suffix in (".csv", ".tsv"):
        given = [_inert(name) for name in given]
        values = [[_inert(value) for value in column] for column in values]
    collection = QgsFields()
    for field, name in zip(fields, given):
        field.setName(name)
        collection.append(field)
    results = list(zip(columns, given[len(kept) :]))
    return Features(
        fields=collection,
        values=values,
        geometries=geometries,
        wkb_type=wkb_type,
        crs=crs,
        names={column.name: name for column, name in results},
        aliases={name: column.alias for column, name in results if column.alias},
        keys=keys,
    )


def _usable_keys(kept: Sequence[tuple[Any, Sequence[Any]]]) -> Sequence[int] | None:
    """A GeoPackage takes a field called fid as its key, and loses rows if that is not unique."""
    for field, values in kept:
        if field.name().lower() == "fid":
            whole = all(type(value) is int and value >= 0 for value in values)
            return values if whole and len(set(values)) == len(values) else None
    return None


def _typed(column: Column) -> tuple[str, list[Any]]:
    """The column's kind, and its values as the plain Python that QGIS can store."""
    if isinstance(column.values, np.ndarray) and column.values.dtype != object:
        values = column.values.tolist()
        implied = "real" if column.values.dtype.kind == "f" else None
    else:
        values = [each.item() if isinstance(each, np.generic) else each for each in column.values]
        implied = None
    values = [None if type(each) is float and not math.isfinite(each) else each for each in values]
    known = [each for each in values if each is not None]
    kind = column.kind or implied or _kind_of(known)
    if kind == "integer" and max(map(abs, known), default=0) >= 2**31:
        kind = "long"
    convert: Any = {"real": float, "integer": int, "long": int, "text": str, "date": _date}[kind]
    return kind, [None if each is None else convert(each) for each in values]


def _kind_of(values: Sequence[Any]) -> str:
    types = set(map(type, values))
    if types and types <= {int, bool}:
        return "integer"
    if types == {datetime.date}:
        return "date"
    return "real" if types <= {int, bool, float} else "text"


def _date(value: datetime.date) -> Any:
    return QDate(value.year, value.month, value.day)


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a cell as a formula."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _HARMLESS.fullmatch(value)
    return "'" + value if risky else value


def _refused(what: str, sink: Any) -> InputError:
    return InputError(
        f"{what} could not be written ({sink.lastError() or 'no reason was given'}). "
        "Check the space on the disk, or save as a GeoPackage."
    )
