"""One run of an algorithm. Its outputs are held back until all are known, then written together."""

from __future__ import annotations

import math
import traceback
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsWkbTypes

from ...core.errors import InputError
from . import results
from .areas import Areas
from .columns import Column
from .destinations import Destination, destination_text
from .inputs import Inputs
from .loading import save_style, when_loaded
from .styles import Style
from .writing import Features, prepare

if TYPE_CHECKING:
    from ...core.charts.report import Report


class Run(Inputs):
    """What `Algorithm.execute` works with. Writing an output that nobody wants does nothing."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        super().__init__(algorithm, parameters, context, feedback)
        self._destinations = {
            definition.name(): self._destination(definition, text)
            for definition in algorithm.destinationParameterDefinitions()
            if (text := destination_text(parameters.get(definition.name()), context))
        }
        self._check_destinations()
        self._writers: dict[str, Callable[[], str]] = {}
        self._numbers: dict[str, Any] = {}
        self._result: results.Result | None = None
        self._build_report: Callable[[], Report] | None = None

    def wants(self, name: str) -> bool:
        """Whether this output was asked for. `REPORT` also is when the results panel is there."""
        return name in self._destinations or (name == "REPORT" and bool(results.listeners))

    def numbers(self, **values: float | None) -> None:
        """Set scalar outputs. NaN becomes NULL."""
        for name, value in values.items():
            plain = value.item() if isinstance(value, (np.generic, np.ndarray)) else value
            self._numbers[name] = plain if plain is not None and math.isfinite(plain) else None

    def report(self, build: Callable[[], Report]) -> None:
        """Say how to build the report, should it be needed."""
        self._build_report = build

    def write_areas(
        self,
        name: str,
        areas: Areas,
        columns: Sequence[Column],
        title: str,
        style: Style | None = None,
        rows: Sequence[int] | None = None,
    ) -> None:
        """Write every area with its attributes and geometry, in the layer's order, plus `columns`.

        With `rows`, entry i of the columns belongs to area `rows[i]`, and areas may repeat.
        """
        if not self.wants(name):
            return
        owners = np.arange(len(areas)) if rows is None else np.asarray(rows)
        order = np.argsort(areas.positions[owners], kind="stable").tolist()
        shown = owners[order].tolist()
        kept = [
            (field, [values[row] for row in shown])
            for field, values in zip(areas.fields, areas.attributes)
        ]
        spatial = areas.wkb_type != QgsWkbTypes.Type.NoGeometry
        geometries = [areas.geometries[row] for row in shown] if spatial else None
        multi = any(geometry.isMultipart() for geometry in geometries or ())
        features = prepare(
            self._destinations[name],
            kept,
            [column.reordered(order) for column in columns],
            geometries,
            QgsWkbTypes.multiType(areas.wkb_type) if multi else areas.wkb_type,
            areas.crs,
            self.log,
        )
        self._writers[name] = lambda: self._write(name, features, title, style, shown)

    def write_features(
        self,
        name: str,
        geometries: Sequence[Any] | None,
        wkb_type: Any,
        crs: Any,
        columns: Sequence[Column],
        title: str,
        style: Style | None = None,
    ) -> None:
        """Write new features; `geometries` are `QgsGeometry`, as `Frame.unproject` gives them."""
        if self.wants(name):
            where = self._destinations[name]
            features = prepare(where, (), columns, geometries, wkb_type, crs, self.log)
            self._writers[name] = lambda: self._write(name, features, title, style, None)

    def write_table(self, name: str, columns: Sequence[Column], title: str) -> None:
        """Write a table without geometry."""
        nowhere = QgsCoordinateReferenceSystem()
        self.write_features(name, None, QgsWkbTypes.Type.NoGeometry, nowhere, columns, title)

    def write_file(
        self,
        name: str,
        write: Callable[[Path], object],
        title: str = "",
        dress: Callable[[Any], None] | None = None,
    ) -> None:
        """Have `write` make a file. A raster that loads is called `title`, styled by `dress`."""

        def writer() -> str:
            path = self._read("FileOutput" if dress is None else "OutputLayer", name)
            self._destinations[name] = Destination(Path(path))
            write(Path(path))
            if dress is not None:
                when_loaded(self.context, path, self._label(name), title, dress)
            return str(path)

        if name in self._destinations:
            self._writers[name] = writer

    def finish(self) -> dict[str, Any]:
        """Write all outputs, or none, and return what Processing expects."""
        self._make_report()
        self.log.update(0.95)
        outputs: dict[str, Any] = {}
        started, loading = [], self.context.layersToLoadOnCompletion()
        try:
            for name, writer in self._writers.items():
                started.append(name)
                if (path := self._destinations[name].path) is not None:
                    path.parent.mkdir(parents=True, exist_ok=True)
                outputs[name] = writer()
        except BaseException as error:
            # The traceback holds the sink, which would keep its file open and write to it later.
            traceback.clear_frames(error.__traceback__)
            self.context.setLayersToLoadOnCompletion(loading)
            for name in started:
                self._destinations[name].remove()
            if isinstance(error, (OSError, QgsProcessingException)):
                raise InputError(
                    f"{started[-1]} could not be written ({error}). Close any program that has "
                    "the file open, or choose another file."
                ) from None
            raise
        self.log.show(1)
        self._announce(outputs.get("REPORT"))
        return {**outputs, **self._numbers}

    def close(self) -> None:
        """Drop the functions that refer back to the run, so that it is freed at once.

        Python's cycle collector would destroy Processing's context later, on any thread.
        """
        self._writers.clear()
        self._build_report = None

    def _make_report(self) -> None:
        if self._build_report is None or not self.wants("REPORT"):
            return
        from ...core.charts.html import to_html

        report = self._build_report()
        self._result = results.Result(self.algorithm.identifier, report, self.log.warnings)
        if "REPORT" in self._destinations:
            drawing = self.log.part(0.85, 0.95)
            page = to_html(report, self.log.warnings, self.log.notes, self.settings(), drawing)
            self.write_file("REPORT", lambda path: path.write_text(page, encoding="utf-8"))

    def _announce(self, report_path: str | None) -> None:
        if self._result is None or not results.listeners:
            return
        self._result.report_path = report_path
        if self._linked is not None:
            name, areas = self._linked
            if (layer := self.layer(name)) is not None:
                self._result.layers[layer.id()] = list(zip(areas.feature_ids, range(len(areas))))
        results.announce(self._result)

    def _write(
        self, name: str, features: Features, title: str, style: Style | None, rows: list[int] | None
    ) -> str:
        encoding = self.context.defaultEncoding()
        self.context.setDefaultEncoding("UTF-8")
        try:
            sink, layer_id = self.algorithm.parameterAsSink(
                self.parameters,
                name,
                self.context,
                features.fields,
                features.wkb_type,
                features.crs,
            )
        finally:
            self.context.setDefaultEncoding(encoding)
        if sink is None:
            raise QgsProcessingException("QGIS could not create it")
        features.write(sink, self.log)
        # A file is complete only once its writer is gone.
        del sink
        names, aliases, keys, result = features.names, features.aliases, features.keys, self._result

        def dress(layer: Any) -> None:
            for field, alias in aliases.items():
                layer.setFieldAlias(layer.fields().indexOf(field), alias)
            if style is not None and layer.isSpatial():
                style(layer, names)

        def loaded(layer: Any) -> None:
            dress(layer)
            if result is not None and rows is not None:
                result.layers[layer.id()] = list(zip(keys or sorted(layer.allFeatureIds()), rows))
            if result is not None:
                results.announce(result)

        save_style(layer_id, dress, features.geometries is not None)
        when_loaded(self.context, layer_id, self._label(name), title, loaded)
        return str(layer_id)

    def _label(self, name: str) -> str:
        return str(self.algorithm.parameterDefinition(name).description())

    @staticmethod
    def _destination(definition: Any, text: str) -> Destination:
        place = Destination.parse(text)
        if place.path is not None and not place.suffix and definition.type() == "sink":
            # Processing adds the default extension to a bare name.
            return Destination(Path(f"{place.path}.{definition.defaultFileExtension()}"))
        return place

    def _check_destinations(self) -> None:
        inputs = {
            definition.name(): self.stored_at(definition.name())
            for definition in self.algorithm.parameterDefinitions()
            if definition.type() in ("source", "file")
        }
        for name, place in self._destinations.items():
            place.check_writable()
            for other, stored in inputs.items():
                if place.overlaps(stored):
                    raise InputError(
                        f'{name} would overwrite "{stored.path}", which is the input {other}. '
                        "Choose another file for it."
                    )
        for (first, one), (second, another) in combinations(self._destinations.items(), 2):
            if one.overlaps(another):
                raise InputError(
                    f'{first} and {second} would both be written to "{one.path}". '
                    "Give each a file of its own."
                )
