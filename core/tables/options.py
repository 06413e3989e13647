"""What a user can state about a file, where the reader cannot or should not decide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, check_choice

MAX_BYTES = 500_000_000
MAX_CELLS = 60_000_000
MAX_COLUMNS = 20_000
MAX_SHEET_BYTES = 100_000_000
MAX_AREAS = 500_000

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".psv")

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
CHOICES = {
    "separator": ("auto", *SEPARATORS),
    "decimal": ("auto", *DECIMALS),
    "brackets": ("auto", "negative", "positive"),
    "date_order": ("auto", "dmy", "mdy", "ymd"),
}
LABELS = {
    "encoding": "Encoding",
    "separator": "Separator",
    "decimal": "Decimal mark",
    "header_row": "Line of the column names",
    "first_row": "First line of data",
    "last_row": "Last line of data",
    "text_fields": "Columns to keep as text",
    "brackets": "Numbers in brackets",
    "date_order": "Order of day and month",
    "sheet": "Sheet",
}


def parameter(option: str) -> str:
    """How a message names the setting that settles an ambiguity."""
    return f'Import table\'s advanced parameter "{LABELS[option]}" ({option.upper()})'


@dataclass(frozen=True)
class ReadOptions:
    """Lines count from 1, as in an editor or a spreadsheet; 0 leaves them to the reader."""

    encoding: str = "auto"
    separator: str = "auto"
    decimal: str = "auto"
    header_row: int = 0
    first_row: int = 0
    last_row: int = 0
    text_fields: Sequence[str] = ()
    brackets: str = "auto"
    date_order: str = "auto"
    sheet: str = ""

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            check_choice(getattr(self, option), choices, LABELS[option].lower())
        lines = [line for line in (self.header_row, self.first_row, self.last_row) if line]
        inside = self.header_row and self.header_row in (self.first_row, self.last_row)
        if lines != sorted(lines) or min(lines, default=0) < 0 or inside:
            raise InputError(
                "The line of the column names (HEADER_ROW) must come before the first line of "
                "data (FIRST_ROW), and that not after the last (LAST_ROW). Lines count from 1."
            )
