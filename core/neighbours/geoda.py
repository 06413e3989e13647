"""GeoDa's files of neighbours: GAL (lists of neighbours) and GWT (pairs with a value)."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, check_limit, examples
from ..ids import id_text
from ..progress import Progress, Recorder
from ..tables.encoding import decode
from .graph import Graph

MAX_BYTES = 200_000_000
_HEADER = re.compile(r'[0-9]+\s+([0-9]+)(?:\s+(?:"[^"]*"|.*?)\s*?(?:\s(\S+)|\s"([^"]*)")|\s+\S+)?')
_COUNT = re.compile(r"[0-9]{1,9}")

_Lines = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class WeightsFile:
    """The pairs of a file, with the ids as it spells them."""

    name: str
    n_areas: int
    id_field: str  # empty if the header names none
    ids: tuple[str, ...]  # every id in the file, once
    origins: list[str]
    targets: list[str]
    values: Floats | None  # a GWT file's third column


def file_id(value: Any) -> str:
    """An id as a GeoDa file can hold it: spaces separate ids there, so they become underscores."""
    return "_".join(id_text(value).split())


def read_weights_file(path: str | Path, progress: Progress | None = None) -> WeightsFile:
    """Read a GAL file, or a GWT or KWT file. The extension says which, or else the first record."""
    progress, path = progress or Progress(), Path(path)
    try:
        remedy = "Check that it is a GeoDa file of neighbours."
        check_limit(path.stat().st_size, MAX_BYTES, f'bytes in "{path.name}"', remedy)
        text = decode(path.read_bytes(), "auto", Recorder())[0].lstrip("\ufeff")
    except OSError as error:
        raise InputError(
            f'"{path}" cannot be read ({error.strerror}). Choose a .gal or .gwt file.'
        ) from None
    lines = [(k, line.strip()) for k, line in enumerate(text.splitlines(), 1) if line.strip()]
    count, id_field = _header(lines[0][1] if lines else "", path.name)
    kind = path.suffix.lower()
    if kind not in (".gal", ".gwt", ".kwt"):
        kind = ".gwt" if len(lines) > 1 and len(lines[1][1].split()) == 3 else ".gal"
    if kind == ".gal":
        records, origins, targets = _read_lists(_split(lines[1:], progress), path.name)
        if len(records) != count:
            progress.warn(
                f'"{path.name}" should list {count:,} areas, by its first line, but lists '
                f"{len(records):,}. Check that the file is complete."
            )
        values = None
    else:
        records = []
        origins, targets, values = _read_pairs(_split(lines[1:], progress), path.name)
    ids = tuple(dict.fromkeys([*records, *origins, *targets]))
    return WeightsFile(path.name, count, id_field, ids, origins, targets, values)


def _header(line: str, name: str) -> tuple[int, str]:
    if _COUNT.fullmatch(line):
        return int(line), ""
    found = _HEADER.fullmatch(line[:1000])
    if not found:
        raise InputError(
            f'"{name}" is not a GeoDa file of neighbours: its first line should give the number of '
            'areas, as in "0 49 layer ID". Choose a .gal or .gwt file. A table of from_id and '
            "to_id goes in NEIGHBOURS."
        )
    return int(found[1]), found[2] or found[3] or ""


def _split(lines: list[tuple[int, str]], progress: Progress) -> _Lines:
    for place, (number, line) in enumerate(lines):
        if place % 10_000 == 0:
            progress.update(place / len(lines))
        yield number, line.split()


def _read_lists(lines: _Lines, name: str) -> tuple[list[str], list[str], list[str]]:
    records, origins, targets = [], [], []
    for number, words in lines:
        if len(words) != 2 or not _COUNT.fullmatch(words[1]):
            raise InputError(
                f'Line {number:,} of "{name}" should hold an id and its number of neighbours, but '
                f'is "{" ".join(words)[:60]}". Correct it, or the count of the area before it.'
            )
        listed: list[str] = []
        # Some programs wrap a long list over several lines.
        while len(listed) < int(words[1]) and (line := next(lines, None)):
            listed += line[1]
        if len(listed) != int(words[1]):
            raise InputError(
                f'Line {number:,} of "{name}" gives {words[1]} neighbours for {words[0]}, which '
                "does not fit the list below it. Correct the count, and check that the file is "
                "complete."
            )
        records.append(words[0])
        origins += [words[0]] * len(listed)
        targets += listed
    return records, origins, targets


def _read_pairs(lines: _Lines, name: str) -> tuple[list[str], list[str], Floats]:
    origins, targets, values = [], [], []
    for number, words in lines:
        try:
            origin, target, text = words
            value = float(text.replace(",", "."))
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            raise InputError(
                f'Line {number:,} of "{name}" should hold two ids and a number, but is '
                f'"{" ".join(words)[:60]}". Correct or remove it.'
            )
        origins.append(origin)
        targets.append(target)
        values.append(value)
    return origins, targets, np.array(values)


def weights_file_text(
    graph: Graph,
    ids: Sequence[Any],
    layer: str = "areas",
    id_field: str | None = None,
    weighted: bool = False,
    progress: Progress | None = None,
) -> str:
    """The graph as a GAL file or, if `weighted`, a GWT file. Areas keep their order."""
    progress = progress or Progress()
    names = _writable(ids, progress)
    header = str(graph.n)
    if id_field or weighted:
        header = f"0 {graph.n} {file_id(layer) or 'areas'} {file_id(id_field) or 'Unknown'}"
    if not weighted and len(np.unique(graph.weights.data)) > 1:
        progress.warn(
            "A GAL file holds no weights, so in it all neighbours count alike. To keep the "
            "weights, give the file the extension .gwt."
        )
    lines, edges = [header], graph.weights.indptr.tolist()
    for row, name in enumerate(names):
        progress.check()
        cells = slice(edges[row], edges[row + 1])
        others = [names[column] for column in graph.weights.indices[cells].tolist()]
        if weighted:
            weights = graph.weights.data[cells].tolist()
            lines += [f"{name} {other} {weight!r}" for other, weight in zip(others, weights)]
        else:
            lines += [f"{name} {len(others)}", " ".join(others)]
    return "\n".join(lines) + "\n"


def _writable(ids: Sequence[Any], progress: Progress) -> list[str]:
    names = [file_id(value) for value in ids]
    changed = [id_text(value) for value, name in zip(ids, names) if id_text(value) != name]
    if len(set(names)) < len(names):
        raise InputError(
            "A GeoDa file cannot hold ids with spaces, and with underscores in their place some "
            f"of these would be the same as others: {examples(changed)}. Choose another id field."
        )
    if changed:
        progress.warn(
            f"A GeoDa file cannot hold ids with spaces, so {len(changed):,} have underscores in it "
            f"({examples(changed)}). For use in GeoDa itself, choose an id field of whole numbers."
        )
    return names
