"""Which rows of a grid are titles, column names, data and footnotes."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints
from ..errors import InputError, examples
from ..progress import Progress
from .grid import Grid
from .header import names_all
from .options import ReadOptions, parameter
from .profile import TEXT, Profile

# Titles and footnotes are looked for within this many rows of either end.
_REACH = 400
_RULE = re.compile(r"(?=.*(?:---|===|___))[-=_+:| ]+")
_UNIT = re.compile(r"[(\[].*[)\]]|.*%.*|#\w.*")
_DIMENSION = re.compile(r".*\((?:labels|codes|libellés|beschriftungen)\)", re.IGNORECASE)


class NoRows(InputError):
    """The table has column names, and nothing under them."""


@dataclass(frozen=True)
class Layout:
    """Rows of the grid."""

    header: list[int]
    data: Ints
    profile: Profile


def find_layout(grid: Grid, options: ReadOptions, progress: Progress) -> Layout:
    """Find the table in a grid, and say what was set aside."""
    everything = np.flatnonzero(grid.filled.any(axis=1))
    lines = grid.lines[everything]
    rows = everything[(lines >= options.header_row) & (lines <= (options.last_row or np.inf))]
    rows = _without_rules(grid, rows)
    _check_lines(grid, rows, options)
    layout = _arrange(grid, rows, options)
    second = None if options.last_row else _second_table(layout)
    if second is not None:
        layout = _arrange(grid, rows[rows < second], options)
        progress.warn(
            f"Another table seems to start at line {grid.lines[second]:,}, and only the first was "
            f"read. To read another, set {parameter('header_row')}; to read on, LAST_ROW."
        )
    if not len(layout.data):
        raise NoRows(
            f"The table has column names ({_shown(grid, rows[:1])}) but no rows of data. Download "
            f"or save it again; if that line is data, set {parameter('first_row')}."
        )
    layout = _without_interruptions(layout, progress)
    _tell(layout, everything if second is None else rows[rows < second], options, progress)
    return layout


def _without_rules(grid: Grid, rows: Ints) -> Ints:
    """Databases and Markdown draw a line of dashes under the names."""
    top = rows[:20]
    ruled = [bool(_RULE.fullmatch(" ".join(grid.cells[row]))) for row in top]
    return np.concatenate([top[~np.array(ruled, dtype=bool)], rows[20:]])


def _check_lines(grid: Grid, rows: Ints, options: ReadOptions) -> None:
    last = grid.lines[rows[-1]] if len(rows) else 0
    for option in ("header_row", "first_row"):
        if (line := getattr(options, option)) > last:
            raise InputError(f"There is nothing from line {line:,} on. Change {parameter(option)}.")
    if not len(rows) and options.last_row:
        raise InputError(f"The lines to be read are empty. Change {parameter('last_row')}.")
    if not len(rows):
        raise InputError("The table has nothing but empty cells. Download or save it again.")


def _arrange(grid: Grid, rows: Ints, options: ReadOptions) -> Layout:
    stated = int(np.searchsorted(grid.lines[rows], options.first_row))
    profile = Profile(grid, rows[stated:])
    top = rows[:_REACH].tolist()
    if options.first_row:
        above = rows[:stated][-_REACH:].tolist()
        header = above if options.header_row else _header_block(profile, above)
        start = stated
    else:
        header = _header(profile, top, bool(options.header_row))
        start = top.index(header[-1]) + 1 if header else _first_solid(profile, top)
    data = rows[start:]
    return Layout(header, data if options.last_row else data[: _end(profile, data)], profile)


def _header(profile: Profile, top: list[int], stated: bool) -> list[int]:
    """The rows that name the columns. With ``stated`` the first of ``top`` is one."""
    first = _first_solid(profile, top)
    block = _header_block(profile, top[:first])
    if stated:
        block = [row for row in top[:first] if row <= max(block, default=0)] or top[:1]
    elif not block and _names_are_numbers(profile, top[first]):
        return [top[first]]
    while len(block) > 1 and _is_data(profile, block[-1], block[:-1]):
        block.pop()
    for row in top[top.index(block[-1]) + 1 : first] if block else ():
        if not _adds_to_header(profile, row, block):
            break
        block.append(row)
    return block


def _first_solid(profile: Profile, top: list[int]) -> int:
    """The place of the first row that is data beyond doubt."""
    if not profile.valued:
        wide = [p for p, row in enumerate(top) if _may_be_names(profile, row)]
        return min(wide[0] + 1 if wide else 1, len(top) - 1)
    first = len(top) - 1
    for place, row in enumerate(top):
        if profile.is_solid(row) and not profile.fit(row).series:
            first = place
            break
    # Export details such as "Rows,120" look like data, but the names are still to come.
    for place in range(first + 1, min(first + 15, len(top) // 2)):
        fit, before = profile.fit(top[place]), profile.fit(top[place - 1])
        if fit.misfits > fit.values and fit.filled >= profile.typical and not fit.keyed:
            apart = top[place] - top[place - 1] > 1
            if (apart or before.filled < fit.filled) and not profile.fit(top[first]).keyed:
                return place + _first_solid(profile, top[place:])
    return first


def _may_be_names(profile: Profile, row: int) -> bool:
    fit = profile.fit(row)
    return fit.spread and fit.filled >= 0.7 * profile.typical and (fit.filled > 2 or not fit.note)


def _header_block(profile: Profile, above: list[int]) -> list[int]:
    """The last run of rows that reach over the columns and are not like the data."""
    unlike = [
        row
        for row, fit in zip(above, map(profile.fit, above))
        if fit.spread and (fit.misfits or fit.series) and not _is_detail(profile, row)
    ]
    block = unlike[-1:] or [row for row in above if _may_be_names(profile, row)][:1]
    for row in reversed([row for row in above if block and row < block[0]]):
        apart = block[0] - row > 1 and any(_may_be_names(profile, each) for each in block)
        doubtful = profile.fit(block[0]).keyed and not profile.fit(block[0]).series
        if (apart and not doubtful) or not profile.fit(row).spread or _is_detail(profile, row):
            break
        block.insert(0, row)
    return block if len(profile.used) > 1 else block[-1:]


def _is_detail(profile: Profile, row: int) -> bool:
    """True for a sentence or a "Source:, ISTAT" that lies above the names."""
    fit = profile.fit(row)
    return fit.note and fit.filled < max(profile.typical, 3) and len(profile.used) > 1


def _names_are_numbers(profile: Profile, row: int) -> bool:
    """True where the top row, though it holds values, is not data: the codes over a matrix."""
    fit = profile.fit(row)
    if fit.misfits or fit.series or not fit.labelled or not fit.values:
        return True
    cells = profile.grid.cells[row, profile.valued].tolist()
    codes = [int(cell) for cell in cells if cell.isdecimal()]
    return not fit.keyed and len(codes) == len(cells) > 4 and bool((np.diff(codes) > 0).all())


def _is_data(profile: Profile, row: int, above: list[int]) -> bool:
    """True for a first row with an odd cell or two, under rows that already name the columns."""
    fit = profile.fit(row)
    columns = profile.used if fit.series > 2 else profile.used[1:]
    if not any(names_all(profile.grid, each, columns) for each in above) and not fit.keyed:
        return False
    if fit.series:
        return fit.labelled and not fit.misfits
    units = any(map(_UNIT.fullmatch, profile.grid.cells[row, profile.valued]))
    few = fit.misfits < 2 and not units
    return fit.keyed or (fit.labelled and (few or _holds_one_mark(profile, row)))


def _holds_one_mark(profile: Profile, row: int) -> bool:
    """True where all values of a row are one word, which stands for a value further down too."""
    words = set(profile.grid.cells[row, profile.valued].tolist())
    below = profile.grid.cells[row + 1 : row + 5000, profile.valued[:50]]
    return len(words) == 1 and bool((below == words.pop()).any())


def _adds_to_header(profile: Profile, row: int, block: list[int]) -> bool:
    """True for a row of dashes for units, or one that names the columns of labels."""
    fit, grid = profile.fit(row), profile.grid
    if fit.values or fit.keyed:
        return False
    unnamed = not (grid.filled[row] & grid.filled[block].any(axis=0)).any() and fit.spread
    return not fit.labelled or unnamed or bool(_DIMENSION.fullmatch(grid.cells[row, profile.key]))


def _end(profile: Profile, data: Ints) -> int:
    """How many of these rows come before the footnotes."""
    end = len(data)
    floor = max(end - _REACH, 0)
    while end > floor and not profile.is_solid(data[end - 1]):
        end -= 1
    while end < len(data) and not (end and _is_footnote(profile, data[end], data[end - 1])):
        end += 1
    return end


def _is_footnote(profile: Profile, row: int, previous: int) -> bool:
    """Tells a note from a last row of data whose values are missing."""
    fit, grid, role = profile.fit(row), profile.grid, profile.roles[profile.key]
    full = grid.fields[row] >= grid.fields[previous]
    apart = row - previous > 1
    if fit.note:
        return True
    if fit.keyed:
        return fit.filled < profile.typical and not full and (apart or fit.misfits > 0)
    if fit.spread and fit.filled >= min(3, profile.typical):
        return apart and fit.misfits > fit.values
    if fit.spread:
        return apart or not full or fit.misfits > fit.values
    labels = sum(each.always and not each.holds_values for each in profile.roles)
    long = len(grid.cells[row, profile.key]) > max(map(len, role.seen)) + 15
    return apart or not full or long or (labels > 1 and bool(profile.valued)) or role.kind != TEXT


def _second_table(layout: Layout) -> int | None:
    """The row at which, after an empty one, other titles or column names begin."""
    profile, data = layout.profile, layout.data
    for place in (np.flatnonzero(np.diff(data) > 1) + 1)[:_REACH].tolist():
        for row in data[place : place + 12].tolist():
            fit = profile.fit(row)
            named = fit.misfits > max(fit.values, 1) or (fit.series and fit.misfits)
            repeat = _repeats(layout, row)
            if (repeat and row != data[place]) or (named and not repeat and not fit.keyed):
                return int(data[place])
            if repeat or profile.is_solid(row):
                break
    return None


def _repeats(layout: Layout, row: int) -> bool:
    cells = layout.profile.grid.cells
    return any((cells[row] == cells[each]).all() for each in layout.header)


def _without_interruptions(layout: Layout, progress: Progress) -> Layout:
    """Leave out comments amid the data, and names that recur where files were pasted together."""
    grid, data, profile = layout.profile.grid, layout.data, layout.profile
    repeats = np.zeros(len(data), dtype=bool)
    for row in layout.header if profile.valued else ():
        alike = np.arange(len(data))
        for column in profile.used:
            alike = alike[grid.cells[data[alike], column] == grid.cells[row, column]]
        repeats[alike] = True
    alone = np.flatnonzero(grid.filled.sum(axis=1)[data] == 1) if profile.typical > 1 else ()
    comments = [place for place in alone[:_REACH] if profile.fit(data[place]).note]
    if repeats.any():
        where = examples(grid.lines[data[repeats]])
        progress.info(f"The column names recur amid the data, and were skipped (lines {where}).")
    if comments:
        progress.info(f"Notes amid the data were skipped: {_shown(grid, data[comments])}.")
    repeats[comments] = True
    return Layout(layout.header, data[~repeats], profile) if not repeats.all() else layout


def _tell(layout: Layout, rows: Ints, options: ReadOptions, progress: Progress) -> None:
    profile, grid = layout.profile, layout.profile.grid
    if not layout.header and not options.first_row:
        progress.warn(
            f"The table has no column names, since its first row ({_shown(grid, layout.data[:1])}) "
            f"looks like data. If it holds the names, set {parameter('header_row')}."
        )
    if len(layout.header) > 1:
        progress.info(f"The header has {len(layout.header)} lines: {_shown(grid, layout.header)}.")
    start = layout.header[0] if layout.header else layout.data[0]
    for aside, place, option in (
        (rows[rows < start], "above", "header_row"),
        (rows[rows > layout.data[-1]], "below", "last_row"),
    ):
        if not len(aside):
            continue
        stated = getattr(options, option) or (place == "above" and options.first_row)
        doubtful = not stated and any(map(profile.is_solid, aside[:_REACH]))
        text = f"Lines {place} the table were set aside ({len(aside):,} in all): "
        text += _shown(grid, aside)
        if doubtful:
            progress.warn(f"{text}. Some hold numbers; if they are data, set {parameter(option)}.")
        else:
            progress.info(f"{text}.")


def _shown(grid: Grid, rows: Ints | list[int]) -> str:
    texts = (" | ".join(grid.cells[row][grid.filled[row]][:8]) for row in rows[:4])
    return examples(f'"{text[:70]}{"…" * (len(text) > 70)}"' for text in texts)
