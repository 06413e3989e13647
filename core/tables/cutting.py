"""Lines cut into cells with numpy, so that only the distinct cells become Python strings."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..arrays import Ints
from .grid import Block

_NEWLINE, _QUOTE = b'\n"'
_QUOTED = re.compile(r' *"([^"]*(?:""[^"]*)*)" *')
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], dtype=np.uint64)
_LONGEST = 64  # bytes; longer cells are not compared here


def cut_lines(lines: list[str], start: int, mark: str) -> Block | None:
    """The rows on lines that follow line ``start``, or None where they need a full CSV parser.

    That is where a cell spans lines, or has a quotation mark without being quoted as a whole.
    """
    if mark == " " or not mark.isascii():
        return None
    raw = "\n".join([*lines, "\0" * 8]).encode("utf-8", "surrogatepass")
    data = np.frombuffer(raw, dtype=np.uint8)
    ends = np.flatnonzero((data == ord(mark)) | (data == _NEWLINE))
    if b'"' in raw:
        inside = np.searchsorted(np.flatnonzero(data == _QUOTE), ends) % 2 == 1
        if (data[ends[inside]] == _NEWLINE).any():
            return None
        ends = ends[~inside]
    lengths = np.diff(ends, prepend=-1) - 1
    last = np.flatnonzero(data[ends] == _NEWLINE)
    fields = np.diff(last, prepend=-1)
    empty = (fields == 1) & (lengths[last] == 0)
    fields[empty] = 0
    ends, lengths = np.delete(ends, last[empty]), np.delete(lengths, last[empty])
    picks = _equal_cells(raw, ends - lengths, lengths)
    chosen = np.zeros(picks.max(initial=-1) + 1, dtype=np.int64)
    chosen[picks] = np.arange(len(picks))
    cells = _texts(data, ends[chosen], lengths[chosen])
    numbers = np.arange(start + 1, start + len(lines) + 1)
    return None if cells is None else Block(numbers, fields, cells, picks)


def _equal_cells(raw: bytes, starts: Ints, lengths: Ints) -> Ints:
    """A number from 0 for each cell, which only equal cells share. Eight bytes are one integer."""
    words: Ints = np.ndarray(len(raw) - 7, dtype="<u8", buffer=raw, strides=(1,))
    codes, _ = pd.factorize(words[starts] & _FIRST_BYTES[np.minimum(lengths, 8)])
    longer = np.flatnonzero(lengths > 8)
    for offset in range(8, _LONGEST, 8):
        rest = np.minimum(lengths[longer] - offset, 8)
        word, _ = pd.factorize(words[starts[longer] + offset] & _FIRST_BYTES[rest])
        both, _ = pd.factorize(codes[longer] * len(starts) + word)
        codes[longer] = both + offset // 8 * len(starts)
        longer = longer[lengths[longer] > offset + 8]
    codes[longer] = -1 - longer
    return np.asarray(pd.factorize(codes)[0])


def _texts(data: np.ndarray, ends: Ints, lengths: Ints) -> list[str] | None:
    """The cells that end at these bytes, without their quotation marks."""
    stops = np.cumsum(lengths + 1)
    gathered = data[np.arange(stops.max(initial=0)) + np.repeat(ends + 1 - stops, lengths + 1)]
    gathered[stops - 1] = _NEWLINE
    text = gathered.tobytes().decode("utf-8", "surrogatepass")
    cells = text.split("\n")[:-1]
    for place, cell in enumerate(cells if '"' in text else ()):
        if '"' in cell:
            found = _QUOTED.fullmatch(cell)
            if found is None:
                return None
            cells[place] = found[1].replace('""', '"')
    return cells
