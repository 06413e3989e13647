"""Rasters with one band per period: their cells, their GeoTIFF and their look."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsColorRampShader,
    QgsCsException,
    QgsDateTimeRange,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime, QTimeZone
from qgis.PyQt.QtGui import QColor

from ...core import colours
from ...core.arrays import Floats
from ...core.errors import InputError, check_limit
from .compat import BANDS_HAVE_TIME
from .destinations import Destination, destination_text
from .frame import Frame

if TYPE_CHECKING:
    from .run import Run

NO_DATA = float(np.finfo(np.float32).min)
_LARGER_CELLS = "Choose a larger CELL_SIZE, which is in metres, or 0 for automatic."
_OPTIONS = ["COMPRESS=DEFLATE", "PREDICTOR=3", "INTERLEAVE=BAND", "TILED=YES"]


@dataclass(frozen=True)
class Cells:
    """A raster's cells, from the north-west corner, and their `centres` in metres, row by row."""

    crs: Any
    corner: Floats
    size: Floats
    shape: tuple[int, int]
    """Rows and columns."""
    centres: Floats


@dataclass(frozen=True)
class Bands:
    """`values` is cells by periods, with NaN for no data."""

    values: Floats
    labels: Sequence[str]
    times: Floats


def check_geotiff(run: Run, name: str) -> None:
    """Refuse, before any work is done, a destination in another format."""
    place = Destination.parse(destination_text(run.parameters.get(name), run.context))
    if place.suffix not in ("", ".tif", ".tiff"):
        raise InputError(f'{name} is a GeoTIFF. End its name in ".tif", not "{place.suffix}".')


def check_cell_size(points: Floats, cell: float, most: float) -> None:
    """Refuse, before any work is done, cells of which the bulk of the `points` needs too many."""
    width, height = np.ptp(np.nanquantile(points, [0.02, 0.98], axis=0), axis=0) / cell
    check_limit(width * height, most, "cells or more in the raster", _LARGER_CELLS)


def cover(frame: Frame, outline: Floats, cell: float, most: float) -> Cells:
    """Cells `cell` metres wide over the (m, 2) `outline`, in the layer's system where that works.

    More than `most` cells are refused.
    """
    if frame.reprojects:
        try:
            placed = frame.from_metres(outline)
            # Across the 180th meridian, or around a pole, a box in degrees spans the globe.
            box = frame.to_metres(_middle_row(placed))
            if np.hypot(*np.diff(box, axis=0).T).sum() < 2 * np.hypot(*np.ptp(outline, axis=0)):
                middle = np.median(placed, axis=0)
                step = 1e-3 * np.ptp(placed, axis=0)
                moved = frame.to_metres(np.vstack([middle, middle + np.diag(step)]))
                size = cell * step / np.hypot(*(moved[1:] - moved[0]).T)
                return _cells(frame.layer_crs, placed, size, frame.to_metres, most)
        except QgsCsException:
            pass
    unit = frame.metres_per_unit
    return _cells(
        frame.plane_crs, outline / unit, np.full(2, cell / unit), lambda x: x * unit, most
    )


def _middle_row(placed: Floats) -> Floats:
    x = np.linspace(placed[:, 0].min(), placed[:, 0].max(), 20)
    return np.column_stack([x, np.full(len(x), np.median(placed[:, 1]))])


def _cells(crs: Any, outline: Floats, size: Floats, to_metres: Any, most: float) -> Cells:
    low, high = np.floor(outline.min(axis=0) / size), np.ceil(outline.max(axis=0) / size)
    columns, rows = np.maximum(high - low, 1)
    check_limit(columns * rows, most, "cells in the raster", _LARGER_CELLS)
    x = (low[0] + 0.5 + np.arange(columns)) * size[0]
    y = (high[1] - 0.5 - np.arange(rows)) * size[1]
    centres = np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2)
    parts = np.array_split(centres, len(centres) // 200_000 + 1)
    corner = np.array([low[0], high[1]]) * size
    return Cells(crs, corner, size, (len(y), len(x)), np.concatenate(list(map(to_metres, parts))))


def write_raster(run: Run, name: str, cells: Cells, bands: Bands, title: str) -> None:
    """Write a GeoTIFF that shows its last band, with one colour scale for all of them."""
    known = bands.values[np.isfinite(bands.values)]
    if not len(known):
        raise InputError("No cell of the raster has its centre on land. Lower CELL_SIZE.")
    low, high = map(float, np.quantile(known[:: len(known) // 500_000 + 1], [0.005, 0.995]))
    high = max(high, low + 1e-6 * (abs(low) or 1))

    def dress(layer: Any) -> None:
        layer.setRenderer(_renderer(layer, low, high))
        if BANDS_HAVE_TIME and len(bands.times) > 1:
            _step_through_time(layer, bands.times)

    def write(path: Path) -> None:
        _write_geotiff(path, cells, bands)
        options = QgsRasterLayer.LayerOptions(False)
        options.skipCrsValidation = True
        layer = QgsRasterLayer(str(path), title, "gdal", options)
        if layer.isValid():
            dress(layer)
            layer.saveNamedStyle(str(path.with_suffix(".qml")))

    run.write_file(name, write, title, dress)


def _write_geotiff(path: Path, cells: Cells, bands: Bands) -> None:
    from osgeo import gdal

    (rows, columns), (west, north), (width, height) = cells.shape, cells.corner, cells.size
    driver = gdal.GetDriverByName("GTiff")
    # GDAL raises or returns a code, as another plugin may have set it to.
    try:
        file = driver.Create(
            str(path), columns, rows, len(bands.labels), gdal.GDT_Float32, _OPTIONS
        )
        if file is None:
            raise OSError(gdal.GetLastErrorMsg())
        file.SetGeoTransform([float(x) for x in (west, width, 0, north, 0, -height)])
        if cells.crs.isValid():
            file.SetProjection(cells.crs.toWkt(cells.crs.WktVariant.WKT_PREFERRED_GDAL))
        gdal.ErrorReset()
        for number, (label, values) in enumerate(zip(bands.labels, bands.values.T), 1):
            band = file.GetRasterBand(number)
            band.SetDescription(label)
            band.SetNoDataValue(NO_DATA)
            stored = np.where(np.isnan(values), NO_DATA, np.clip(values, NO_DATA / 2, -NO_DATA))
            band.WriteRaster(0, 0, columns, rows, stored.astype(np.float32).tobytes())
        file.FlushCache()
        if gdal.GetLastErrorType() >= gdal.CE_Failure:
            raise OSError(gdal.GetLastErrorMsg())
    except RuntimeError as error:
        raise OSError(str(error)) from None
    finally:
        band = file = None


def _renderer(layer: Any, low: float, high: float) -> Any:
    stops = [QColor(colour) for colour in colours.SEQUENTIAL]
    shares = np.linspace(0, 1, len(stops)).tolist()
    between = [QgsGradientStop(*stop) for stop in zip(shares[1:-1], stops[1:-1])]
    ramp = QgsColorRampShader(low, high, QgsGradientColorRamp(stops[0], stops[-1], False, between))
    levels = [low + share * (high - low) for share in shares]
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(x, colour, f"{x:.4g}")
            for x, colour in zip(levels, stops)
        ]
    )
    ramp.setLabelPrecision(max(2 - math.floor(math.log10(high - low)), 0))
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), layer.bandCount(), shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _step_through_time(layer: Any, times: Floats) -> None:
    """Each band lasts until the next. Times that cannot be years become the years 1, 2, 3."""
    if times[0] < 1 or times[-1] > 9000:
        times = np.arange(1.0, len(times) + 1)
    moments = [_moment(time) for time in (*times, 2 * times[-1] - times[-2])]
    properties = layer.temporalProperties()
    properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
    properties.setFixedRangePerBand(
        {
            band: QgsDateTimeRange(start, end, True, False)
            for band, (start, end) in enumerate(zip(moments, moments[1:]), 1)
        }
    )
    properties.setIsActive(True)


def _moment(time: float) -> Any:
    year, fraction = divmod(float(time), 1)
    start = QDateTime(QDate(int(year), 1, 1), QTime(0, 0), QTimeZone.utc())
    if abs(12 * fraction - round(12 * fraction)) < 1e-6:
        return start.addMonths(round(12 * fraction))
    return start.addSecs(round(fraction * start.date().daysInYear() * 86400))
