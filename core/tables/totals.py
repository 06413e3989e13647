"""The row of totals that people add under a table."""

from __future__ import annotations

import re

import pandas as pd

from ..arrays import Ints
from ..progress import Progress
from .layout import Layout
from .options import parameter

TOTAL = re.compile(
    r"(?:(?:grand |sub)?total[et]?s?|totaal|sum(?:m[ae]|a)?|insgesamt|gesamt(?:summe|ergebnis)?"
    r"|zusammen|ensemble|razem|ogółem|celkem|spolu|összesen|yhteensä|i alt|toplam|итого|всего"
    r"|σύνολο|合计|合計|総計|합계)(?: général| general| complessivo)?(?!\s*\w)",
    re.IGNORECASE,
)


def without_total(layout: Layout, keep: bool, progress: Progress) -> Ints:
    """The rows of data, less a last one that is labelled as a total when no other is.

    With ``keep`` it stays where each row has its own label, as offices list the nation there.
    """
    grid, data = layout.profile.grid, layout.data
    place = int(grid.filled[data[-1]].argmax())
    label = grid.cells[data[-1], place]
    if len(data) < 3 or not TOTAL.match(label) or (grid.cells[data[:-1], place] == label).any():
        return data
    line = grid.lines[data[-1]]
    found = f'The last row ("{label}", line {line:,}) is a total'
    if keep and pd.Index(grid.cells[data[:-1], layout.profile.key]).is_unique:
        progress.warn(
            f"{found}, and is kept. To leave it out, set {parameter('last_row')} to {line - 1}."
        )
        return data
    progress.warn(f"{found}, and was left out. To keep it, set {parameter('last_row')} to {line}.")
    return data[:-1]
