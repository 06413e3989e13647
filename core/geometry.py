"""The coordinates of shapely polygons as arrays, equally fast on shapely 1.8 and 2."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np
from shapely import wkb

from .arrays import Floats

_MULTIPOLYGON = 6
_HAS_Z = 0x80000000


def polygon_rings(shape: Any) -> list[list[Floats]]:
    """For each polygon in `shape`, its outer ring and then its holes, as closed (m, 2) arrays.

    Anything that is not a polygon gives nothing. The rings are cut from the shape's WKB because
    shapely 1.8 copies coordinates one at a time. `shape` may be a flat (multi)polygon's WKB itself.
    """
    polygons: list[list[Floats]] = []
    if isinstance(shape, bytes):
        _read_wkb(shape, 0, polygons)
        return polygons
    if shape is None or shape.is_empty:
        return polygons
    if shape.geom_type == "GeometryCollection":
        return [polygon for part in shape.geoms for polygon in polygon_rings(part)]
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        _read_wkb(shape.wkb, 0, polygons)
    return polygons


def as_shapely(shape: Any) -> Any:
    """A shapely geometry or None as it is, and WKB as a shapely geometry."""
    return wkb.loads(shape) if isinstance(shape, bytes) else shape


def signed_area(ring: Floats) -> float:
    """The area inside a closed ring: positive if it runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _read_wkb(data: bytes, offset: int, polygons: list[list[Floats]]) -> int:
    endian = "<" if data[offset] else ">"
    kind, count = struct.unpack_from(endian + "II", data, offset + 1)
    offset += 9
    if kind & 0xFF == _MULTIPOLYGON:
        for _ in range(count):
            offset = _read_wkb(data, offset, polygons)
        return offset
    width = 3 if kind & _HAS_Z else 2
    rings = []
    for _ in range(count):
        (length,) = struct.unpack_from(endian + "I", data, offset)
        flat = np.frombuffer(data, endian + "f8", length * width, offset + 4)
        rings.append(flat.reshape(length, width)[:, :2])
        offset += 4 + flat.nbytes
    if rings:
        polygons.append(rings)
    return offset
