"""Layers and tables as columns and arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSource

from ...core.arrays import Floats
from ...core.errors import InputError, examples
from ...core.ids import id_text
from ...core.progress import Progress
from ...core.tables.numbers import to_numbers
from .compat import python_value

if TYPE_CHECKING:
    from .delimited import Origin

_SKIP_VALIDITY = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks


@dataclass
class Rows:
    """The rows of a layer or a table."""

    name: str
    fields: Any
    """A `QgsFields`."""
    attributes: list[Sequence[Any]]
    """One sequence per field, holding that field's values as QGIS gave them."""
    feature_ids: list[int]
    progress: Progress
    geometries: list[Any] = field(default_factory=list)
    """A `QgsGeometry` per row, if geometries were read."""
    origin: Origin | None = None
    """The delimited file behind the rows, where our own reader read it."""

    def __len__(self) -> int:
        return len(self.feature_ids)

    @property
    def field_names(self) -> list[str]:
        """The names of all fields."""
        return list(self.fields.names())

    def find(self, name: str) -> str | None:
        """The field of this name, or else the only one that differs from it in case or padding."""
        names = self.field_names
        if name in names:
            return name
        alike = [each for each in names if each.strip().casefold() == name.strip().casefold()]
        if len(alike) != 1 and self.origin is not None:
            return self.origin.find(name)
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str) -> str:
        """Like `find`, but a name that is no field is refused."""
        found = self.find(name)
        if found is None:
            raise InputError(
                f'"{self.name}" has no field "{name}". '
                f"Choose one of its fields: {examples(self.field_names, 60) or 'it has none'}."
            )
        return found

    def column(self, name: str) -> list[Any]:
        """A field's values as plain Python, with None for NULL."""
        found = self.require(name)
        if self.origin is not None:
            self.origin.tell(found, self.progress)
        values = self.attributes[self.field_names.index(found)]
        return [python_value(value) for value in values]

    def numbers(self, name: str) -> Floats:
        """A field as floats, with NaN where a value is missing. Text such as "12,5" is read."""
        values = to_numbers(self.column(name), name, self.progress)
        self.check_filled(name, (values == values).any())
        return values

    def texts(self, name: str) -> list[str | None]:
        """A field as labels, with None where it is NULL or blank."""
        return [None if value is None else id_text(value) or None for value in self.column(name)]

    def labels(self, name: str) -> list[str | None]:
        """Like `texts`, but a field without any is refused."""
        values = self.texts(name)
        self.check_filled(name, any(values))
        return values

    def check_filled(self, name: str, filled: bool) -> None:
        """Refuse a field that has no value."""
        if not filled:
            raise InputError(
                f'The field "{name}" of "{self.name}" is empty in every row. Choose another '
                "field, or check the join that should have filled it."
            )


def read_rows(
    source: Any, progress: Progress, with_geometry: bool, only: Sequence[str] | None = None
) -> Rows:
    """Read a feature source in its own order. With `only`, the other fields get no values."""
    request = QgsFeatureRequest()
    names = [name.strip().casefold() for name in source.fields().names()]
    wanted = names if only is None else [name.strip().casefold() for name in only]
    places = [place for place, name in enumerate(names) if name in wanted]
    if only is not None:
        request.setSubsetOfAttributes(places)
    if not with_geometry:
        request.setFlags(QgsFeatureRequest.Flag.NoGeometry)
    records, feature_ids, geometries = [], [], []
    # Boundary files often hold invalid polygons. `Frame` repairs a working copy of them.
    for count, feature in enumerate(source.getFeatures(request, _SKIP_VALIDITY)):
        if count % 500 == 0:
            progress.check()
        records.append(feature.attributes() if only is None else [feature[at] for at in places])
        feature_ids.append(feature.id())
        if with_geometry:
            geometries.append(feature.geometry())
    read = dict(zip(places, zip(*records)))
    attributes: list[Sequence[Any]] = [read.get(place, ()) for place in range(len(names))]
    return Rows(source.sourceName(), source.fields(), attributes, feature_ids, progress, geometries)
