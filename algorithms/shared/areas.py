"""The areas of a run: their attributes, ids and places."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...core.arrays import Floats, Ints, canonical_order
from ...core.ids import check_unique, id_text
from .compat import python_value
from .frame import Frame, flatten, repair
from .reading import Rows

if TYPE_CHECKING:
    from ...core.charts.maps import Basemap


class Areas(Rows):
    """A layer's features in an order that does not depend on the order of its rows.

    They are sorted by place and then by attributes, so a seed gives one result however the
    layer is sorted. Every array here, and every array to be written, is in that order.
    """

    def __init__(
        self, rows: Rows, source: Any, context: Any, id_field: str | None, unique: bool
    ) -> None:
        self.crs = source.sourceCrs()
        self.wkb_type = source.wkbType()
        geometries = rows.geometries or [QgsGeometry()] * len(rows)
        self.frame = Frame(self.crs, geometries, context, rows.name, rows.progress)
        projected, points = [], np.full((len(rows), 2), np.nan)
        for row, geometry in enumerate(geometries):
            rows.progress.check()
            projected.append(self.frame.project(geometry))
            if projected[-1] is not None:
                points[row] = _centroid(projected[-1])
        points[~np.isfinite(points).all(axis=1)] = np.nan
        order = _order(points, rows, id_field)

        def sort(values: Sequence[Any]) -> list[Any]:
            return [values[row] for row in order.tolist()]

        attributes: list[Sequence[Any]] = [sort(column) for column in rows.attributes]
        super().__init__(
            rows.name,
            rows.fields,
            attributes,
            sort(rows.feature_ids),
            rows.progress,
            sort(geometries),
            rows.origin,
        )
        self.positions: Ints = order
        """Where each area stands in the layer."""
        self.points: Floats = points[order]
        """Centroids in metres, shaped (n, 2); NaN without a geometry."""
        self._projected = sort(projected)
        self.id_field = id_field
        self.id_values = self.column(id_field) if id_field else list(self.feature_ids)
        """The ids as the layer stores them, or else the feature ids."""
        self.ids = tuple(id_text(value) for value in self.id_values)
        if id_field:
            self.check_filled(id_field, any(self.ids))
        if id_field and unique:
            check_unique(self.id_values, id_field)

    @cached_property
    def shapes(self) -> list[Any]:
        """Valid shapely polygons in metres; None for an area that is no polygon."""
        from ...core.geometry import as_shapely

        shapes = []
        for encoded in self.wkb():
            self.progress.check()
            shapes.append(as_shapely(encoded))
        return shapes

    def wkb(self) -> list[bytes | None]:
        """`shapes` as WKB, which is several times quicker to get under shapely 1.8."""
        return self._to_wkb(iter(self._projected))

    def layer_wkb(self) -> list[bytes | None]:
        """Like `wkb`, in the layer's own coordinates.

        Projection bends edges, so only here does a vertex stay exactly on a neighbour's edge.
        """
        flat = map(flatten, self.geometries)
        return self._to_wkb(None if each is None else repair(each) for each in flat)

    @property
    def has_places(self) -> bool:
        """Whether any area has a geometry; a plain table has none."""
        return bool(np.isfinite(self.points).any())

    def basemap(self) -> Basemap:
        """The areas for the maps of a report."""
        from ...core.charts.maps import Basemap

        return Basemap(self.points, self.shapes)

    def _to_wkb(self, geometries: Iterator[Any]) -> list[bytes | None]:
        encoded = []
        for geometry in geometries:
            self.progress.check()
            polygonal = (
                geometry is not None and geometry.type() == QgsWkbTypes.GeometryType.PolygonGeometry
            )
            encoded.append(bytes(geometry.asWkb()) if polygonal else None)
        return encoded


def _centroid(geometry: Any) -> tuple[float, float]:
    centre = geometry.centroid()
    if centre.isEmpty():
        return np.nan, np.nan
    point = centre.constGet()
    return point.x(), point.y()


def _order(points: Floats, rows: Rows, id_field: str | None) -> Ints:
    # Rounding hides the last bits, which differ between file formats. The odd factor keeps the
    # centroids of a regular grid away from the points where rounding flips.
    places = np.nan_to_num(np.round(points * 31.4159265), nan=np.inf)
    if len(np.unique(places, axis=0)) == len(places):
        return canonical_order(places)
    keys = [np.array([id_text(v) for v in rows.column(id_field)])] if id_field else []
    for name, column in zip(rows.field_names, rows.attributes):
        rows.progress.check()
        # A GeoPackage's fid counts the rows, so it says nothing about the area itself.
        if name.lower() != "fid":
            values = [python_value(value) for value in column]
            if all(value is None or isinstance(value, (int, float)) for value in values):
                keys.append(np.array(values, dtype=float))
            else:
                keys.append(np.unique(np.array(list(map(str, values)), object), True, True)[2])
    return canonical_order(places, *keys)
