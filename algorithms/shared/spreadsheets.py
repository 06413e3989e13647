"""The table in a spreadsheet, whose cells are read by the GDAL that QGIS comes with."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core.errors import InputError, check_limit, examples
from ...core.progress import Progress
from ...core.tables.grid import build_grid, in_blocks
from ...core.tables.options import LABELS, MAX_SHEET_BYTES, ReadOptions, parameter
from ...core.tables.read import read_grid
from ...core.tables.table import Table, loose

_DATE = re.compile(r"(\d{4})/(\d\d)/(\d\d)(?: 00:00:00|( .*))?")


def read_sheet(path: Path, driver: str, options: ReadOptions, progress: Progress) -> Table:
    """Read the sheet named in `options`, or else the largest. `driver` is XLSX, XLS or ODS."""
    check_limit(path.stat().st_size, MAX_SHEET_BYTES, "bytes in the spreadsheet", "Save it as CSV.")
    with _opened(path, driver) as book:
        sheet = _choose(book, options.sheet, progress)
        grid = build_grid(in_blocks(_records(sheet)), progress.part(0, 0.6))
        source = [(LABELS["sheet"], sheet.GetName())]
    return read_grid(grid, path.name, source, options, progress.part(0.6, 1))


@contextmanager
def _opened(path: Path, driver: str) -> Iterator[Any]:
    """The workbook with every row as data and every cell as text, so that GDAL guesses nothing."""
    settings = {f"OGR_{driver}_HEADERS": "DISABLE", f"OGR_{driver}_FIELD_TYPES": "STRING"}
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in settings}
    # These two drivers go by the extension, unless the name has their prefix.
    misnamed = driver != "XLS" and path.suffix.upper() != f".{driver}"
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        for key, value in settings.items():
            gdal.SetThreadLocalConfigOption(key, value)
        try:
            book = gdal.OpenEx(f"{driver}:" * misnamed + str(path), gdal.OF_VECTOR, [driver])
        except RuntimeError:
            book = None
        if book is None:
            raise InputError(
                f'QGIS cannot open the spreadsheet "{path.name}". It may be damaged or locked '
                "with a password. Save it again as .xlsx, .ods or CSV."
            )
        yield book
    finally:
        gdal.PopErrorHandler()
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _choose(book: Any, wanted: str, progress: Progress) -> Any:
    sheets = [book.GetLayerByIndex(index) for index in range(book.GetLayerCount())]
    names = [sheet.GetName() for sheet in sheets]
    if wanted:
        for name, sheet in zip(names, sheets):
            if loose(name) == loose(wanted):
                return sheet
        raise InputError(
            f'The spreadsheet has no sheet "{wanted}". Set {parameter("sheet")} to one of: '
            f"{examples(names, 40)}."
        )
    sizes = []
    for sheet in sheets:
        progress.check()
        sizes.append(_size(sheet))
    if not any(sizes):
        raise InputError("The spreadsheet is empty. Download or save it again.")
    # Of sheets that are much alike, such as one for each year, the first is the one to expect.
    chosen = next(place for place, size in enumerate(sizes) if size >= 0.8 * max(sizes))
    if sum(map(bool, sizes)) > 1:
        progress.warn(
            f"The spreadsheet has {len(names)} sheets ({examples(names, 8)}). The main one, "
            f'"{names[chosen]}", was read. For another, set {parameter("sheet")}.'
        )
    return sheets[chosen]


def _size(sheet: Any) -> float:
    """About how much data a sheet holds. Numbers count most, so that a sheet of notes loses."""
    weight, count = 0.0, 0
    for count, (_, cells) in enumerate(_records(sheet), 1):
        weight += sum(1 if cell[0].isdigit() else 0.1 for cell in cells if cell)
        if count == 300:
            break
    return weight * sheet.GetFeatureCount() / max(count, 1)


def _records(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    places = range(sheet.GetLayerDefn().GetFieldCount())
    sheet.ResetReading()
    line = 0
    while (feature := sheet.GetNextFeature()) is not None:
        for skipped in range(line + 1, feature.GetFID()):
            yield skipped, []
        line = max(feature.GetFID(), line + 1)
        yield line, [_cell(feature.GetFieldAsString(place)) for place in places]


def _cell(text: str) -> str:
    found = _DATE.fullmatch(text) if text[4:5] == "/" else None
    return f"{found[1]}-{found[2]}-{found[3]}{found[4] or ''}" if found else text
