"""Getting a table's bytes from a file or an archive, and recognising what is no table."""

from __future__ import annotations

import gzip
import re
import zipfile
import zlib
from pathlib import Path

from ..errors import InputError, check_limit, examples
from ..progress import Progress
from .options import MAX_BYTES, TEXT_SUFFIXES, parameter

_REMEDY = "Download or save a part of the table, with fewer rows or columns."


def spreadsheet_format(path: Path) -> str:
    """ "XLSX", "XLS", "ODS" or "". The content decides, as offices misname their files."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"\xd0\xcf\x11\xe0":
            return "XLS"
        if start == b"PK\x03\x04":
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
            return "XLSX" if "xl/workbook.xml" in names else "ODS" if "content.xml" in names else ""
    except (OSError, zipfile.BadZipFile):
        pass  # reading the bytes reports it
    return ""


def read_bytes(path: Path, member: str, progress: Progress) -> bytes:
    """The content of a file, unpacked if it is a gzip file or a zip archive."""
    if spreadsheet_format(path):
        raise InputError(
            f'"{path.name}" is a spreadsheet. Open it with Import table in QGIS, or save it as CSV.'
        )
    try:
        with path.open("rb") as file:
            start = file.read(4)
            file.seek(0)
            if start == b"PK\x03\x04":
                with zipfile.ZipFile(file) as archive:
                    name = _member(archive, member, progress)
                    _check_size(archive.getinfo(name).file_size)
                    data = archive.read(name)
            elif start[:2] == b"\x1f\x8b":
                with gzip.open(file) as unpacked:
                    data = _unpack(unpacked, progress)
            else:
                _check_size(path.stat().st_size)
                data = file.read()
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(
            f'"{path.name}" is damaged, cut short or locked with a password. Download it again, '
            "or unpack it first."
        ) from None
    except OSError as error:
        raise InputError(
            f'"{path}" cannot be opened ({error.strerror}). Check the name, and close the file '
            "in other programs."
        ) from None
    return data


def _check_size(size: int) -> None:
    check_limit(size, MAX_BYTES, "bytes in the file", _REMEDY)


def _unpack(file: gzip.GzipFile, progress: Progress) -> bytes:
    data = bytearray()
    while block := file.read(20_000_000):
        data += block
        _check_size(len(data))
        progress.check()
    return bytes(data)


def _member(archive: zipfile.ZipFile, wanted: str, progress: Progress) -> str:
    names = [
        info.filename
        for info in sorted(archive.infolist(), key=lambda info: -info.file_size)
        if info.filename.lower().endswith(TEXT_SUFFIXES) and "__MACOSX" not in info.filename
    ]
    chosen = [n for n in names if wanted.casefold() in ("", n.casefold(), Path(n).name.casefold())]
    if not chosen:
        raise InputError(
            f'The archive has no table "{wanted}". It has: {examples(names)}.'
            if names
            else "The archive holds no CSV, TSV or text file. Unpack it, and choose the table."
        )
    if len(chosen) > 1:
        progress.warn(
            f"The archive holds {len(names)} tables ({examples(names)}). The largest was read. "
            f"For another, give its name in {parameter('sheet')}."
        )
    return chosen[0]


def check_is_text(text: str, name: str) -> None:
    """Refuse an empty file, a binary file, and the web page that a failed download leaves."""
    start = text[:4000].lstrip()
    if not start and not text.strip():
        raise InputError(f'"{name}" is empty. Download or save it again.')
    if re.match(r"<(?:!doctype|html|\?xml|table|head|meta)\b", start, re.IGNORECASE):
        kind = "a web page or an XML file"
    elif re.match(r'\[?\s*\{\s*"', start):
        kind = "a JSON file"
    elif re.match(r'(?:CHARSET|AXIS-VERSION)="', start):
        kind = "a PC-Axis file"
    elif start.startswith(("%PDF", "SQLite format")) or (
        len(re.findall("[\x01-\x08\x0e-\x19]", start)) > 0.01 * len(start) + 1
    ):
        kind = "a binary file"
    else:
        return
    raise InputError(
        f'"{name}" is {kind}, not a table in text. Download or save the table as CSV or as a '
        "spreadsheet."
    )
