"""Sources that are delimited files, read again with the plugin's own reader.

QGIS takes a file's first line for its field names and every cell for text in one encoding. What
it alone knows (a selection, a filter, geometries, joined and virtual fields) is laid over our rows.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFields,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QUrl, QUrlQuery

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.tables.layout import NoRows
from ...core.tables.options import SEPARATORS, ReadOptions
from ...core.tables.read import read_file
from ...core.tables.table import Table, TableColumn, loose
from .compat import make_field, python_value
from .reading import Rows, read_rows

_UNICODE = ("", "utf-8", "utf8", "system")


@dataclass(frozen=True)
class FileSource:
    """Stands in for the feature source of a file that QGIS cannot open."""

    path: Path

    def sourceName(self) -> str:
        return self.path.stem

    def sourceCrs(self) -> Any:
        return QgsCoordinateReferenceSystem()

    def wkbType(self) -> Any:
        return QgsWkbTypes.Type.NoGeometry

    def featureCount(self) -> int:
        return -1


@dataclass(frozen=True)
class Origin:
    """The file behind some rows."""

    table: Table
    other_names: dict[str, str]
    """Our name for each field that QGIS, and so the dialog, calls something else."""

    def find(self, name: str) -> str | None:
        """The column that a name means, where it is not spelled as in the file."""
        alike = (each for each in self.table.names if loose(each) == loose(name))
        return next(alike, self.other_names.get(name))

    def tell(self, name: str, progress: Progress) -> None:
        """Say how a column was read. Columns that a method does not use are not worth a word."""
        if name in self.table.names:
            self.table.column(name).remarks.tell(f'the field "{name}"', progress)


def read_delimited(
    source: Any, layer: Any, value: Any, log: Progress, with_geometry: bool
) -> Rows | None:
    """The rows of a source, or None if it is no delimited file. `value` is the parameter's own."""
    if isinstance(source, FileSource):
        table = read_file(source.path, ReadOptions(), log.part(0, 0.02), as_source=True)
        return _rows(source.sourceName(), table, list(table.columns), [], log)
    found = _file_of(layer)
    if found is None:
        return None
    path, options, outline = found
    try:
        table = read_file(path, options, log.part(0, 0.02), as_source=True)
    except NoRows:
        # Some tables may be empty, as one of neighbours is where no areas touch.
        if source.featureCount():
            raise
        return None
    columns = [column for column in table.columns if column.name != outline]
    rows = _rows(source.sourceName(), table, columns, layer.dataProvider().fields().names(), log)
    whole = not layer.subsetString() and not _is_narrowed(value)
    if (
        whole
        and not layer.isSpatial()
        and len(layer.fields()) == len(layer.dataProvider().fields())
    ):
        # The ids link a chart to the attribute table.
        by_line = layer.providerType() == "delimitedtext"
        ids = table.lines if by_line else table.records - _has_header(layer.fields().names())
        return replace(rows, feature_ids=ids.tolist())
    return _overlay(rows, table, read_rows(source, log, with_geometry), layer, whole)


def _is_narrowed(value: Any) -> bool:
    return isinstance(value, QgsProcessingFeatureSourceDefinition) and bool(
        value.selectedFeaturesOnly
        or value.featureLimit >= 0
        or getattr(value, "filterExpression", "")
    )


def _file_of(layer: Any) -> tuple[Path, ReadOptions, str] | None:
    """A layer's delimited file, what its user stated of it, and any column of outlines.

    None where it has no such file, or one that only QGIS can read as its user meant.
    """
    kind = layer.providerType() if layer is not None else ""
    if kind != "delimitedtext" and not (kind == "ogr" and layer.storageType() == "CSV"):
        return None
    parts = QgsProviderRegistry.instance().decodeUri(kind, layer.source())
    path = Path(python_value(parts.get("path")) or "")
    if not path.is_file() or layer.isModified():
        return None
    if kind == "ogr":
        member = (python_value(parts.get("vsiSuffix")) or "").lstrip("/")
        return path, ReadOptions(sheet=member), ""
    query = QUrlQuery(QUrl.fromEncoded(layer.source().encode()))
    stated = dict(query.queryItems(QUrl.ComponentFormattingOption.FullyDecoded))
    options = _stated_options(stated, path)
    return None if options is None else (path, options, stated.get("wktField", ""))


def _stated_options(stated: dict[str, str], path: Path) -> ReadOptions | None:
    """The choices made in QGIS's dialog for delimited text."""
    delimiter = stated.get("delimiter", ",").replace("\\t", "\t")
    if (
        stated.get("type", "csv") != "csv"
        or stated.get("useHeader", "yes").lower() == "no"
        or stated.get("quote", '"') != '"'
        or stated.get("escape", '"') != '"'
        or not set(delimiter) <= set(SEPARATORS.values())
    ):
        return None
    encoding = stated.get("encoding", "")
    skipped = stated.get("skipLines", "")
    return ReadOptions(
        # The dialog remembers its last encoding, so UTF-8 text overrules it.
        encoding="auto" if encoding.lower() in _UNICODE or _is_unicode(path) else encoding,
        decimal="comma" if stated.get("decimalPoint") == "," else "auto",
        header_row=int(skipped) + 1 if skipped.isdecimal() and int(skipped) else 0,
    )


def _is_unicode(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(20_000_000)
    return b"\0" in start or "\ufffd" not in start.decode(errors="replace")[:-1]


def _rows(
    name: str, table: Table, columns: list[TableColumn], shown: list[str], log: Progress
) -> Rows:
    """All rows of the file. `shown` are the names under which QGIS lists its fields."""
    fields, attributes = QgsFields(), []
    for column in columns:
        log.check()
        values, kind = column.tolist(), column.kind
        if kind == "date":
            values = [each and QDate(each.year, each.month, each.day) for each in values]
        fields.append(make_field(column.name, "long" if kind == "integer" else kind))
        attributes.append(values)
    origin = Origin(table, _other_names(table, columns, shown))
    return Rows(name, fields, list(attributes), list(range(1, len(table) + 1)), log, [], origin)


def _other_names(table: Table, columns: list[TableColumn], shown: list[str]) -> dict[str, str]:
    """Pair QGIS's fields with our columns by position, if it has cut the lines as we have."""
    by_place = {column.place: column.name for column in columns if column.place >= 0}
    hidden = {column.place for column in table.columns} - {column.place for column in columns}
    places = [place for place in range(len(shown) + len(hidden)) if place not in hidden]
    if not places or places[-1] < max(by_place):
        return {}
    return {name: by_place[place] for name, place in zip(shown, places) if place in by_place}


def _overlay(ours: Rows, table: Table, theirs: Rows, layer: Any, whole: bool) -> Rows:
    """Our values for the features that QGIS gave, with its geometries and its added fields."""
    n_own = len(layer.dataProvider().fields())
    by_line = layer.providerType() == "delimitedtext"
    row_of = _by_id(table.lines) if by_line else _by_record(table, theirs, n_own)
    if row_of is None:
        raise InputError(
            f'QGIS splits "{theirs.name}" into other rows than the file has, so its selection, '
            'filter, joins or shapes cannot be used. Pass the file through "Import table" first.'
        )
    kept = [place for place, fid in enumerate(theirs.feature_ids) if fid in row_of]
    rows = [row_of[theirs.feature_ids[place]] for place in kept]
    if whole and len(rows) < len(table):
        lost = sorted(set(range(len(table))) - set(rows))
        ours.progress.warn(
            f'QGIS leaves out {len(lost):,} of {len(table):,} rows of "{theirs.name}", the first '
            f"on line {table.lines[lost[0]]:,}. Check their coordinates."
        )
    attributes = [[values[row] for row in rows] for values in ours.attributes]
    for field, values in list(zip(theirs.fields, theirs.attributes))[n_own:]:
        if ours.fields.append(field):
            attributes.append([values[place] for place in kept])
    return replace(
        ours,
        attributes=list(attributes),
        feature_ids=[theirs.feature_ids[place] for place in kept],
        geometries=[theirs.geometries[place] for place in kept] if theirs.geometries else [],
    )


def _by_id(ids: Any) -> dict[int, int]:
    return {fid: row for row, fid in enumerate(ids.tolist())}


def _by_record(table: Table, theirs: Rows, n_own: int) -> dict[int, int] | None:
    """OGR numbers the records after whatever it took for a header. The cells confirm which."""
    places = range(0, len(theirs), len(theirs) // 200 + 1)
    texts = {
        theirs.feature_ids[place]: _skeleton(
            "".join(str(python_value(values[place]) or "") for values in theirs.attributes[:n_own])
        )
        for place in places
    }
    best, most = None, 0.9
    for skipped in (int(_has_header(theirs.field_names[:n_own])), 0, 1, 2, -1):
        row_of = _by_id(table.records - skipped)
        agree = [
            _skeleton(table.first_cells[row_of[fid]]) in text
            for fid, text in texts.items()
            if fid in row_of
        ]
        if agree and sum(agree) / len(agree) > most:
            best, most = row_of, sum(agree) / len(agree)
    return best if texts else {}


def _has_header(names: list[str]) -> bool:
    """Whether OGR took the first record for the names."""
    return any(name != f"field_{place}" for place, name in enumerate(names, 1))


def _skeleton(text: str) -> str:
    """What is left of a cell in any encoding, and as a number."""
    return re.sub("[^A-Za-z1-9]", "", text)
