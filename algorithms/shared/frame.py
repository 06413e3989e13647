"""The plane, in metres, on which a layer's distances are measured."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDistanceArea,
    QgsGeometry,
    QgsLineString,
    QgsPointXY,
    QgsUnitTypes,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QTransform

from ...core.arrays import Floats
from ...core.progress import Progress
from ...core.projection import local_projection

_POLYGONAL = QgsWkbTypes.GeometryType.PolygonGeometry
# National grids are well within this. Web Mercator is not, away from the equator.
_MOST_SCALE_ERROR = 0.02
_MOST_STRETCH = 0.1


class Frame:
    """Moves geometries between a layer's coordinates and metres.

    A projected system that is true to scale is kept. Degrees, and projections that distort
    distances where the data lies, give way to a local projection.
    """

    def __init__(
        self, crs: Any, geometries: Sequence[Any], context: Any, layer: str, progress: Progress
    ) -> None:
        self.layer_crs = crs
        self.plane_crs = crs
        self.metres_per_unit = 1.0
        """Of `plane_crs`."""
        self._context = context.transformContext()
        self._transforms: dict[str, Any] = {}
        anchors = _anchors(geometries)
        if not len(anchors):
            return
        if not crs.isValid():
            progress.warn(
                f'The layer "{layer}" has no coordinate system, so its coordinates are taken as '
                "metres. If they are degrees or feet, assign its coordinate system and run again."
            )
            return
        if not crs.isGeographic():
            metres = QgsUnitTypes.DistanceUnit.DistanceMeters
            self.metres_per_unit = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), metres)
            if self._true_to_scale(np.median(anchors, axis=0)):
                return
            anchors = _move(anchors, self._transform(crs, _degrees()))
        projection = local_projection(anchors[np.isfinite(anchors).all(axis=1)])
        self.plane_crs = QgsCoordinateReferenceSystem.fromProj(projection.definition)
        self.metres_per_unit = 1.0
        progress.info(
            "Distances are measured in a local projection about longitude "
            f"{projection.longitude:g}°, latitude {projection.latitude:g}°."
        )
        if projection.stretch > _MOST_STRETCH:
            progress.warn(
                "The layer covers so much of the globe that distances near its edges come out up "
                f"to {projection.stretch:.0%} too long. Consider one continent at a time."
            )

    @property
    def reprojects(self) -> bool:
        """Whether the plane is another system than the layer's."""
        return self.plane_crs is not self.layer_crs

    def project(self, geometry: Any, crs: Any = None) -> Any:
        """A flat, straight-edged, valid copy in metres, or None. `crs` defaults to the layer's."""
        flat = flatten(geometry)
        if flat is None:
            return None
        source = crs if crs is not None and crs.isValid() else self.layer_crs
        if source is not self.plane_crs and self.plane_crs.isValid():
            try:
                flat.transform(self._transform(source, self.plane_crs))
            except QgsCsException:
                return None
        if self.metres_per_unit != 1:
            flat.transform(QTransform.fromScale(self.metres_per_unit, self.metres_per_unit))
        return repair(flat)

    def unproject(self, shape: Any) -> Any:
        """A shapely geometry in metres as a `QgsGeometry` in the layer's coordinates."""
        geometry = QgsGeometry()
        geometry.fromWkb(shape.wkb)
        geometry.transform(QTransform.fromScale(1 / self.metres_per_unit, 1 / self.metres_per_unit))
        if self.reprojects:
            geometry.transform(self._transform(self.plane_crs, self.layer_crs))
        return geometry

    def to_metres(self, points: Floats) -> Floats:
        """Move (n, 2) points from the layer's coordinates to the plane."""
        if self.reprojects:
            return _move(points, self._transform(self.layer_crs, self.plane_crs))
        return points * self.metres_per_unit

    def from_metres(self, points: Floats) -> Floats:
        """Move (n, 2) points from the plane to the layer's coordinates."""
        if self.reprojects:
            return _move(points, self._transform(self.plane_crs, self.layer_crs))
        return points / self.metres_per_unit

    def _transform(self, source: Any, target: Any) -> Any:
        # The systems are kept with their transform, so that their ids stay theirs.
        key = f"{id(source)} {id(target)}"
        if key not in self._transforms:
            transform = QgsCoordinateTransform(source, target, self._context)
            self._transforms[key] = (transform, source, target)
        return self._transforms[key][0]

    def _true_to_scale(self, centre: Floats) -> bool:
        ruler = QgsDistanceArea()
        ruler.setSourceCrs(self.layer_crs, self._context)
        ruler.setEllipsoid("WGS84")
        step = 100 / self.metres_per_unit
        x, y = map(float, centre)
        try:
            lengths = [
                ruler.measureLine(QgsPointXY(x, y), QgsPointXY(x + dx, y + dy))
                for dx, dy in ((step, 0), (0, step))
            ]
        except QgsCsException:
            return True
        # A local engineering grid has no place on the globe, and so no length on it.
        on_globe = self._transform(self.layer_crs, _degrees()).isValid() and min(lengths) > 0
        return not on_globe or all(abs(length / 100 - 1) <= _MOST_SCALE_ERROR for length in lengths)


def flatten(geometry: Any) -> Any:
    """A copy without Z, M or curves; None for an empty geometry."""
    if geometry is None or geometry.isNull() or geometry.isEmpty():
        return None
    original = geometry.constGet()
    curved = QgsWkbTypes.isCurvedType(geometry.wkbType())
    copy = original.segmentize() if curved else original.clone()
    copy.dropZValue()
    copy.dropMValue()
    return QgsGeometry(copy)


def repair(geometry: Any) -> Any:
    """A valid version of a flat geometry, keeping only the polygons where there are any."""
    if geometry.type() == _POLYGONAL and not geometry.isGeosValid():
        geometry = geometry.makeValid()
    if QgsWkbTypes.flatType(geometry.wkbType()) == QgsWkbTypes.Type.GeometryCollection:
        polygons = [part for part in geometry.asGeometryCollection() if part.type() == _POLYGONAL]
        if polygons:
            geometry = QgsGeometry.unaryUnion([part.makeValid() for part in polygons])
    return None if geometry.isNull() or geometry.isEmpty() else geometry


def _degrees() -> Any:
    return QgsCoordinateReferenceSystem("EPSG:4326")


def _anchors(geometries: Sequence[Any]) -> Floats:
    """One vertex of each geometry. A box's centre would mislead across the 180th meridian."""
    vertices = (g.vertexAt(0) for g in geometries if not g.isNull() and not g.isEmpty())
    anchors = np.array([(vertex.x(), vertex.y()) for vertex in vertices]).reshape(-1, 2)
    return anchors[np.isfinite(anchors).all(axis=1)]


def _move(points: Floats, transform: Any) -> Floats:
    """Transform many points in one call, as the vertices of a line."""
    moved = np.full(points.shape, np.nan)
    known = np.isfinite(points).all(axis=1)
    if known.any():
        line = QgsLineString(points[known, 0].tolist(), points[known, 1].tolist())
        line.transform(transform)
        moved[known] = np.frombuffer(bytes(line.asWkb()), float, offset=9).reshape(-1, 2)
    return moved
