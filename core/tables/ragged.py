"""Rows with more or fewer cells than the others."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError, examples
from ..progress import Progress
from .layout import Layout
from .options import parameter
from .profile import NUMBER, kind_of


def lacks_first_name(layout: Layout) -> bool:
    """True where row names precede the named columns, as R's write.table has it."""
    grid, data = layout.profile.grid, layout.data
    if len(layout.header) != 1 or not grid.separator:
        return False
    named = grid.fields[layout.header[0]]
    return bool(
        grid.cells.shape[1] == named + 1
        and (grid.fields[data] == named + 1).all()
        and grid.filled[data, named].any()
        and pd.Index(grid.cells[data, 0]).is_unique
        and _shift_suits(layout)
    )


def _shift_suits(layout: Layout) -> bool:
    """Numbers cut in two by a decimal comma also leave one name too few."""
    first = layout.profile.grid.cells[layout.data, 0]
    counted = all(cell == str(rank) for rank, cell in enumerate(first[:20], 1))
    last = layout.profile.grid.cells[layout.data[:200], -1]
    return counted or layout.profile.grid.separator != "," or not all(map(str.isdigit, last))


def _only_lack_names(layout: Layout, beyond: Ints, named: int) -> bool:
    """True where no cell has slipped: all rows are alike, or a remark follows their numbers."""
    profile, grid = layout.profile, layout.profile.grid
    extras = grid.cells[beyond[:200], named:].ravel().tolist()
    if np.ptp(grid.fields[layout.data]) == 0:
        return grid.separator != "," or not any(map(str.isdigit, extras))
    remarks = all(kind_of(cell) != NUMBER for cell in extras) and named - 1 in profile.valued
    return remarks and not any(profile.fit(row).misfits for row in beyond[:200])


def check_lengths(layout: Layout, progress: Progress) -> None:
    """Refuse rows whose cells have slipped to the right, and warn of those that end early."""
    grid, data = layout.profile.grid, layout.data
    if not grid.separator or lacks_first_name(layout):
        return
    fields = grid.fields[data]
    usual = int(np.bincount(fields).argmax())
    named = int(grid.fields[layout.header].max()) if layout.header else usual
    beyond = data[grid.filled[data, named:].any(axis=1)]
    if len(beyond) and _only_lack_names(layout, beyond, named):
        progress.warn(
            f"{len(beyond):,} of {len(data):,} rows have cells past the last column name (lines "
            f"{examples(grid.lines[beyond])}). Check that the names stand over the right columns."
        )
    elif len(beyond):
        cells = grid.cells[beyond[0]][: grid.fields[beyond[0]]]
        raise InputError(
            f"{len(beyond):,} of {len(data):,} rows have more cells than the {named:,} columns "
            f"(lines {examples(grid.lines[beyond])}: {grid.separator.join(cells)[:80]}). A "
            "separator inside a name or a number has to be within quotation marks. Correct those "
            f"lines, or check {parameter('separator')} and HEADER_ROW."
        )
    # Some programs leave off the empty cells at the end of every row, which does no harm.
    if (fields == usual).mean() < 0.8:
        return
    spread = grid.filled[data, layout.profile.key + 1 :].any(axis=1)
    for odd, problem in (
        ((fields < min(usual, layout.profile.used[-1] + 1)) & spread, "fewer"),
        ((fields > max(usual, named)) & ~grid.filled[data, :usual].all(axis=1), "more"),
    ):
        if odd.any():
            progress.warn(
                f"{odd.sum():,} of {len(data):,} rows have {problem} cells than the others (lines "
                f"{examples(grid.lines[data[odd]])}). They were read from the left; check that "
                "their values are in the right columns, and that the file is not cut short."
            )
