"""One name for each column, from one or several rows of a header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .grid import Grid

_IDENTIFIER = re.compile(r"[A-Z][A-Z0-9_]+")
_LINE_BREAK = re.compile(r"\s*[\n\t\v\f]\s*")


@dataclass(frozen=True)
class Heading:
    """A column's name, and what the other rows of the header say of it."""

    name: str
    label: str = ""


def names_all(grid: Grid, row: int, columns: Sequence[int]) -> bool:
    """True where a row gives each of these columns a name of its own."""
    names = set(grid.cells[row, list(columns)].tolist())
    return "" not in names and len(names) == len(columns)


def read_headings(
    grid: Grid, rows: Sequence[int], columns: Sequence[int], stated: bool
) -> list[Heading]:
    """The headings of ``columns``, "" where there is none. ``stated``: the names are on top.

    A row that tells all columns apart gives the names, and the others describe them. Otherwise
    the rows are joined, with merged cells spread over the columns that they span.
    """
    texts = [[_LINE_BREAK.sub(" ", cell) for cell in grid.cells[row, columns]] for row in rows]
    texts = texts[: int(stated)] + [row for row in texts[int(stated) :] if not _is_numbering(row)]
    if not texts and rows:
        texts = [grid.cells[rows[-1], columns].tolist()]
    if not texts:
        return [Heading("")] * len(columns)
    texts = [[cell * (re.fullmatch("[-–—]", cell) is None) for cell in row] for row in texts]
    main = _main_row(texts, stated)
    spread = _spread(texts, len(texts) - 1 if main is None else main)
    headings = []
    for place, cells in enumerate(zip(*spread)):
        parts: list[str] = list(dict.fromkeys(filter(None, cells)))
        own = "" if main is None else texts[main][place]
        if own and main is not None:
            # The rows below describe the name, unless they are short, as units are.
            below = [cell for cell in cells[main + 1 :] if len(cell) > max(len(own), 15)]
            below = [cell for cell in below if " " in cell and not cell.startswith("(")]
            label = " ".join(below or parts)
            headings.append(Heading(own, label * (label != own)))
        else:
            headings.append(Heading(" ".join(parts)))
    return headings


def _is_numbering(cells: list[str]) -> bool:
    """True for the 1, 2, 3 by which an office's notes refer to columns."""
    numbers = [cell.strip("().") for cell in cells if re.fullmatch(r"\(?\d{1,3}[.)]?", cell)]
    others = [cell for cell in cells[1:] if len(cell) > 1 and cell.strip("().") not in numbers]
    counted = numbers == [str(count) for count in range(1, len(numbers) + 1)]
    return len(numbers) > 2 and counted and not others


def _main_row(texts: list[list[str]], stated: bool) -> int | None:
    """The row that names the columns by itself, if there is one."""
    named = [place for place, cells in enumerate(zip(*texts)) if any(cells)]
    complete = []
    for index, row in enumerate(texts):
        # Offices leave the corner empty, over the codes and the names of the areas.
        corner = next((count for count, place in enumerate(named) if row[place]), len(named))
        names = [row[place] for place in named[corner:]]
        if all(names) and len(set(names)) == len(names) > min(corner, 2) - (len(named) == 2):
            complete.append((corner, index))
    if len(texts) == 1 or (stated and any(index == 0 for _, index in complete)):
        return 0
    candidates = [index for _, index in sorted(complete)]
    codes = [i for i in candidates if all(_IDENTIFIER.fullmatch(texts[i][p]) for p in named)]
    if len(named) < 3:
        plain = [i for i in candidates if not re.search(r"[(%\[]", "".join(texts[i]))]
        full = [i for i in plain if all(texts[i][place] for place in named)]
        # Over two columns, a detail of the export or a description is as complete as the names.
        candidates = sorted(full, key=lambda i: len("".join(texts[i]))) + candidates
    return next(iter(codes + candidates), None)


def _spread(texts: list[list[str]], last: int) -> list[list[str]]:
    """Repeat each cell above the row ``last`` to its right, as far as the group above it goes."""
    spread = [list(row) for row in texts]
    for index in range(last):
        for place in range(1, len(texts[index])):
            new_group = any(row[place] for row in texts[: index + 1])
            if not new_group and any(row[place] for row in texts[index + 1 :]):
                spread[index][place] = spread[index][place - 1]
    return spread


def distinct_names(names: Sequence[str], places: Sequence[int]) -> list[str]:
    """Names that differ whatever their case. A column without one is called by its place."""
    own = {name.casefold() for name in names}
    taken: set[str] = set()
    counts: dict[str, int] = {}
    distinct = []
    for name, place in zip(names, places):
        stem = chosen = name or f"field_{place + 1}"
        while chosen.casefold() in taken or (chosen != name and chosen.casefold() in own):
            counts[stem] = counts.get(stem, 1) + 1
            chosen = f"{stem}_{counts[stem]}"
        taken.add(chosen.casefold())
        distinct.append(chosen)
    return distinct
