"""The parameters of one run, read and checked."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
)

from ...core.errors import InputError, check_limit
from .areas import Areas
from .compat import field_list, python_value
from .delimited import FileSource, read_delimited
from .destinations import Destination
from .log import Log
from .reading import Rows, read_rows
from .text_files import text_file

_FEWER = "Select a part of it, or join small areas into larger ones."


class Inputs:
    """Typed access to the parameters. `Run` adds the outputs."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.log = Log(feedback)
        self.progress = self.log.part(0.03, 0.85)
        """For the call into `core`. Reading comes before it, and the report after."""
        self._linked: tuple[str, Areas] | None = None

    def given(self, name: str) -> bool:
        """Whether the parameter has a value."""
        value = python_value(self.parameters.get(name))
        return value is not None and not (isinstance(value, (str, list)) and not value)

    def text(self, name: str) -> str | None:
        """A text or the name of one field; None if it is empty."""
        return self._read("String", name) or None

    def fields(self, name: str) -> list[str]:
        """The names of several fields, each once."""
        names = field_list(self.algorithm, self.parameters, name, self.context)
        return list(dict.fromkeys(filter(None, names)))

    def choice(self, name: str) -> str:
        """One of a choice's strings."""
        return str(self._read("EnumString", name))

    def integer(self, name: str) -> int:
        """A whole number."""
        return int(self._read("Int", name))

    def real(self, name: str) -> float:
        """A number."""
        value = float(self._read("Double", name))
        if not math.isfinite(value):
            raise InputError(f"{name} is not a finite number. Give one, or leave it out.")
        return value

    def optional_real(self, name: str) -> float | None:
        """A number that may be left empty."""
        return self.real(name) if self.given(name) else None

    def switch(self, name: str) -> bool:
        """On or off."""
        return bool(self._read("Boolean", name))

    def file(self, name: str) -> Path | None:
        """A file to read; None if it is empty."""
        return Path(self._read("File", name)) if self.given(name) else None

    def table(
        self, name: str, limit: int, *, may_be_empty: bool = False, only: list[str] | None = None
    ) -> Rows:
        """A source's attributes, in its own order. It is refused past `limit` rows.

        `only` names the fields that will be used, which spares reading all of a wide table.
        """
        return self._rows(name, self._source(name), limit, False, may_be_empty, only)

    def areas(
        self, name: str, limit: int, id_parameter: str | None = None, *, unique: bool = True
    ) -> Areas:
        """A source's features, named by the field in `id_parameter` if that is filled in.

        The first areas that a run reads are those to which its charts are linked.
        """
        source = self._source(name)
        rows = self._rows(name, source, limit, True, False)
        id_field = self.text(id_parameter) if id_parameter else None
        areas = Areas(rows, source, self.context, id_field, unique)
        self._linked = self._linked or (name, areas)
        return areas

    def shapes(self, name: str, areas: Areas, limit: int) -> list[Any]:
        """Another layer's valid shapely geometries, on the plane of `areas`."""
        from shapely import wkb

        source = self._source(name)
        crs = source.sourceCrs()
        if crs.isValid() != areas.crs.isValid():
            self.log.warn(
                f'Only one of "{source.sourceName()}" and "{areas.name}" has a coordinate system, '
                "so both are taken to be in the same one."
            )
        geometries = self._rows(name, source, limit, True, False).geometries
        projected = (areas.frame.project(geometry, crs) for geometry in geometries)
        return [wkb.loads(bytes(each.asWkb())) for each in projected if each is not None]

    def layer(self, name: str) -> Any:
        """The layer behind a source parameter, also when only its selection is used; or None."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source.valueAsString(self.context.expressionContext())[0]
            return QgsProcessingUtils.mapLayerFromString(value, self.context)
        return value if isinstance(value, QgsMapLayer) else self._read("VectorLayer", name)

    def stored_at(self, name: str) -> Destination:
        """The file that a source or file parameter reads."""
        if self.algorithm.parameterDefinition(name).type() == "file":
            return Destination(self.file(name))
        if path := text_file(self.parameters.get(name)):
            return Destination(path)
        layer = self.layer(name) if self.given(name) else None
        if layer is None or layer.providerType() == "memory":
            return Destination()
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        if not parts.get("path"):
            return Destination()
        return Destination(Path(parts["path"]), python_value(parts.get("layerName")) or None)

    def settings(self) -> list[tuple[str, str, str]]:
        """The label, name and value of each input that has a value, for the report."""
        rows = []
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if definition.isDestination():
                continue
            if kind == "source":
                value = self._source(name).sourceName() if self.given(name) else ""
            elif kind == "field":
                value = ", ".join(self.fields(name))
            elif kind == "file":
                value = Path(self._read("File", name)).name
            elif kind == "boolean":
                value = "on" if self.switch(name) else "off"
            else:
                value = self._read("String", name)
            if value:
                rows.append((definition.description(), name, value))
        return rows

    def _read(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def _source(self, name: str) -> Any:
        source = self._read("Source", name)
        if source is None and (path := text_file(self.parameters.get(name))):
            return FileSource(path)
        if source is None:
            label = self.algorithm.parameterDefinition(name).description()
            raise InputError(
                f'QGIS could not open "{label}" ({name}). Check that it exists; a file with title '
                'rows has to go through "Import table" first.'
            )
        return source

    def _rows(
        self,
        name: str,
        source: Any,
        limit: int,
        with_geometry: bool,
        may_be_empty: bool,
        only: list[str] | None = None,
    ) -> Rows:
        what = f'rows in "{source.sourceName()}"'
        check_limit(source.featureCount(), limit, what, _FEWER)
        value = self.parameters.get(name)
        rows = read_delimited(source, self.layer(name), value, self.log, with_geometry)
        if rows is None:
            rows = read_rows(source, self.log, with_geometry, only)
        # Some providers cannot count their features without reading them.
        check_limit(len(rows), limit, what, _FEWER)
        if not len(rows) and not may_be_empty:
            raise InputError(
                f'"{rows.name}" ({name}) is empty. Choose a layer that has features, and check '
                "any filter or selection on it."
            )
        return rows
