"""Text files given by path, which our reader takes even where QGIS cannot open them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ...core.tables.options import TEXT_SUFFIXES


def text_file(value: Any) -> Path | None:
    """The file, if a parameter's value is the path of a table in text."""
    named = isinstance(value, str) and value.lower().endswith(TEXT_SUFFIXES)
    return Path(value) if named and os.path.isfile(value) else None
