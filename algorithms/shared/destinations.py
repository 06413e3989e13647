"""Where an output goes, and the checks that keep it off the input."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingOutputLayerDefinition, QgsProperty

from ...core.errors import InputError
from .compat import python_value

_SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg", ".qpj"), ".csv": (".csvt",)}


@dataclass(frozen=True)
class Destination:
    """A file, or one `table` of a file. Temporary layers and databases have no `path`."""

    path: Path | None = None
    table: str | None = None

    @classmethod
    def parse(cls, text: str) -> Destination:
        """Understand a destination or a layer source as Processing spells it."""
        inside = re.match(r"""ogr:dbname='(.+?)'\s+table="(.+?)\"""", text)
        if inside:
            return cls(Path(inside[1]), inside[2])
        if not text or text == QgsProcessing.TEMPORARY_OUTPUT or re.match(r"\w{3,}:", text):
            return cls()
        path, _, options = text.partition("|")
        table = re.search(r"layername=([^|]+)", options)
        return cls(Path(path), table[1] if table else None)

    @property
    def suffix(self) -> str:
        """The file's extension in lower case, with its dot."""
        return self.path.suffix.lower() if self.path else ""

    def overlaps(self, other: Destination) -> bool:
        """Whether writing here would replace `other`."""
        if self.path is None or other.path is None:
            return False
        if self.path.exists() and other.path.exists():
            same_file = self.path.samefile(other.path)
        else:
            same_file = self.path.resolve() == other.path.resolve()
        tables = (self.table or "").casefold(), (other.table or "").casefold()
        return same_file and (not all(tables) or tables[0] == tables[1])

    def check_writable(self) -> None:
        """Refuse, before any work is done, a file that cannot be written."""
        if self.path is None:
            return
        path = self.path.absolute()
        nearest = next(place for place in (path, *path.parents) if os.path.exists(place))
        if nearest.is_dir() == (nearest == path) or not os.access(nearest, os.W_OK):
            raise InputError(f'"{self.path}" cannot be written. Choose another file or folder.')

    def remove(self) -> None:
        """Take away what a failed run wrote here."""
        if self.path is None or not self.path.is_file():
            return
        if self.table:
            from osgeo import ogr

            database = ogr.Open(str(self.path), update=1)
            if database is not None and database.GetLayerByName(self.table) is not None:
                database.DeleteLayer(self.table)
            return
        for suffix in (self.path.suffix, *_SIDECARS.get(self.suffix, ())):
            self.path.with_suffix(suffix).unlink(missing_ok=True)


def destination_text(value: Any, context: Any) -> str:
    """An output parameter's value as text; empty if the output is not wanted."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    return str(python_value(value) or "")
