"""A local projection in metres for data in degrees, also across the 180th meridian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError


@dataclass(frozen=True)
class LocalProjection:
    """An azimuthal equidistant projection about the centre of the data."""

    longitude: float
    latitude: float
    stretch: float
    """How much too long a distance can be at the far edge of the data: 0.01 is 1%."""

    @property
    def definition(self) -> str:
        """The projection as a PROJ string."""
        return (
            f"+proj=aeqd +lat_0={self.latitude:.2f} +lon_0={self.longitude:.2f} "
            "+datum=WGS84 +units=m +no_defs"
        )


def local_projection(degrees: Floats) -> LocalProjection:
    """Choose the projection for (n, 2) longitudes and latitudes."""
    if np.abs(degrees[:, 1]).max() > 90.001 or np.abs(degrees[:, 0]).max() > 720:
        raise InputError(
            "The coordinate system is in degrees, but the coordinates are too large to be "
            "longitudes and latitudes. Assign the coordinate system that they are really in."
        )
    lon, lat = np.radians(degrees).T
    # Directions from the Earth's centre can be averaged wherever the date line falls.
    directions = np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
    x, y, z = directions.mean(axis=0)
    centre = np.array([x, y, z]) / max(np.linalg.norm([x, y, z]), 1e-12)
    farthest = np.arccos(np.clip((directions @ centre).min(), -0.9999, 1))
    return LocalProjection(
        longitude=round(float(np.degrees(np.arctan2(y, x))), 2),
        latitude=round(float(np.degrees(np.arctan2(z, np.hypot(x, y)))), 2),
        stretch=float(1 / np.sinc(farthest / np.pi) - 1),
    )


def to_metres(degrees: ArrayLike) -> Floats:
    """Project (n, 2) longitudes and latitudes to metres in a local projection."""
    from pyproj import Proj

    points = np.asarray(degrees, dtype=float)
    known = np.isfinite(points).all(axis=1)
    metres = np.full(points.shape, np.nan)
    if known.any():
        project = Proj(local_projection(points[known]).definition)
        metres[known] = np.column_stack(project(*points[known].T))
    return metres
