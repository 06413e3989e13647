"""Each column's type: codes stay text, and the decimal mark is decided from the whole file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError
from ..periods.dates import calendar_dates, plain
from ..progress import Progress, Recorder
from .decimals import choose_decimal, file_decimal
from .numbers import NumberScan, Remarks, quoted
from .options import ReadOptions, parameter
from .spelling import is_sign_mark
from .totals import TOTAL

_CODE_WORD = re.compile(
    r"ids?|codes?|codigo|codice|cod|cd|kode?|key|geo|geoid|geofips|fips|nuts|lau|iso|ags|ars|zip"
    r"|postcode|plz|sigla|abbr|insee|codgeo|schlussel|kennziffer|classification|naics|nace|isco|tract|код"
)
_ODD_CODE = re.compile(r"\d+(?:\.\d\d?|E\d+)")
_AGE_WORD = re.compile(r"ages?|eta|alter|edad|idade|leeftijd|wiek|class|group|band")
_DATE_WORD = re.compile(r"date|datum|fecha|day|time|period|дата")
_DATE_START = re.compile(r"\d{1,4}(?:[-/.]|\w{0,2} )|[^\W\d]{3,9}[.,]? ")
_SERIAL_ORIGIN = date(1899, 12, 30)
_MOST_DATES = 100_000


def is_code_name(name: str) -> bool:
    """True for "Codice comune", "GEO_ID" and "NUTS3", but not for "Tract income"."""
    words = _words(name) or [""]
    return bool(_CODE_WORD.fullmatch(words[-1]) or re.fullmatch(r"[ck]od\w*|id|sigla", words[0]))


def _has_word(name: str, words: re.Pattern[str]) -> bool:
    return any(map(words.fullmatch, _words(name)))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


class Draft:
    """A column on its way to a type. All work is done on its distinct cells."""

    def __init__(self, name: str, codes: Ints, cells: Any, as_text: bool) -> None:
        self.name, self.codes, self.cells, self.as_text = name, codes, cells, as_text
        self.scan = NumberScan([] if as_text else self.cells.tolist())
        self.remarks = Remarks()
        self.only_words = not self.scan.numbers and not all(map(is_sign_mark, self.scan.marks))
        self.is_code = as_text or self._holds_codes()

    @property
    def is_numeric(self) -> bool:
        """True for numbers, and for a column in which every value is missing."""
        return not (self.is_code or self.scan.text or self.only_words)

    @property
    def share_of_numbers(self) -> float:
        """Of the rows that are neither empty nor marked as missing."""
        counts = np.bincount(self.codes)
        numbers = sum(int(counts[rows].sum()) for _, rows in self.scan.numbers)
        marks = counts[pd.Index(self.cells).isin(self.scan.marks)].sum() if numbers else 0
        return float(numbers / max(len(self.codes) - marks, 1))

    def _holds_codes(self) -> bool:
        spellings = [spelling for spelling, _ in self.scan.numbers]
        if any(s.padded or (s.whole and s.end - s.start > 15) for s in spellings):
            return True
        if any(s.bound for s in spellings) and all(s.whole for s in spellings):
            return _has_word(self.name, _AGE_WORD)
        if not spellings or not is_code_name(self.name):
            return False
        # 1.10 is not 1.1, 12E3 is not 12000 and NA is Napoli; but 1001.0 and 1,001 are 1001.
        odd = [c for s, rows in self.scan.numbers if not s.whole for c in self.cells[rows[:200]]]
        odd = [cell for cell in odd if not re.fullmatch(r"\d+[.,]0+", cell)]
        return all(map(_ODD_CODE.fullmatch, odd)) if odd else "NA" in self.scan.marks


def type_columns(
    drafts: Sequence[Draft], options: ReadOptions, separator: str, dates: bool, progress: Progress
) -> tuple[list[tuple[str, Any]], str]:
    """The kind and the values of each column, and the decimal marks that were met."""
    _accept_unknown_marks(drafts)
    _accept_empty_columns(drafts)
    scans = [draft.scan for draft in drafts if draft.is_numeric]
    usual = file_decimal(scans)
    order = options.date_order if dates else ""
    typed, met = [], set()
    for count, draft in enumerate(drafts):
        progress.update(count / len(drafts))
        mark = ""
        if draft.is_numeric:
            mark = choose_decimal(draft.scan, usual, options.decimal, separator, draft.remarks)
        if mark:
            met |= {mark for spelling, _ in draft.scan.numbers if mark in spelling.marks}
        kind, values = _numbers(draft, mark, options) if mark else _not_numbers(draft, order)
        typed.append((kind, values[draft.codes]))
    return typed, "".join(sorted(met))


def _accept_unknown_marks(drafts: Sequence[Draft]) -> None:
    """A word that stands amid decimals, or in several columns of numbers, marks a missing value."""
    mixed = [
        draft
        for draft in drafts
        if 0 < len(draft.scan.text) <= 4 and not draft.is_code and not is_code_name(draft.name)
        if not any(re.search(r"\d", cell) or TOTAL.match(cell) for cell in draft.scan.text)
        if sum(len(rows) for _, rows in draft.scan.numbers) > len(draft.scan.text)
        if not _has_word(draft.name, _AGE_WORD)
    ]
    uses = Counter(cell for draft in mixed for cell in draft.scan.text)
    for draft in mixed:
        decimals = any(not spelling.whole for spelling, _ in draft.scan.numbers)
        if all(uses[cell] > 1 or (decimals and len(cell) < 6) for cell in draft.scan.text):
            draft.remarks.add("unknown", draft.scan.text)
            draft.scan.text = []


def _accept_empty_columns(drafts: Sequence[Draft]) -> None:
    """A column of nothing but NA may be Napoli, but not one that is named after a year."""
    marks = {mark for draft in drafts if draft.scan.numbers for mark in draft.scan.marks}
    for draft in drafts:
        words = [mark for mark in draft.scan.marks if not is_sign_mark(mark)]
        dated = re.search(r"\d{4}", draft.name)
        if draft.only_words and all(dated or (len(word) > 2 and word in marks) for word in words):
            draft.only_words = False


def _numbers(draft: Draft, mark: str, options: ReadOptions) -> tuple[str, Any]:
    values = draft.scan.values(mark, draft.remarks, options.brackets)
    known = values[~np.isnan(values)]
    if not len(known) or (known != np.round(known)).any() or np.abs(known).max() >= 2**53:
        return "real", values
    # A spreadsheet counts days from 1900, and shows the count where a date loses its format.
    named = _has_word(draft.name, _DATE_WORD) and len(re.findall(r"[^\W_]+", draft.name)) < 3
    if named and known.min() > 18_000 and known.max() < 55_000:
        draft.remarks.add("serial", [f"{known[0]:.0f}"])
        days = (None if np.isnan(value) else _SERIAL_ORIGIN + timedelta(value) for value in values)
        return "date", np.array(list(days), dtype=object)
    return "integer", values


def _not_numbers(draft: Draft, order: str) -> tuple[str, Any]:
    cells = draft.cells.copy()
    absent = cells == ""
    if not draft.as_text:
        lengths = np.fromiter(map(len, cells), dtype=np.int64, count=len(cells))
        # Long columns of codes are not worth a search for marks cell by cell.
        short = [place for place in np.flatnonzero(lengths < 9) if not cells[place].isalnum()]
        absent[[place for place in short if is_sign_mark(cells[place])]] = True
        draft.remarks.add("missing", filter(None, cells[absent]))
    cells[absent] = None
    present = cells[~absent].tolist()
    if draft.is_code:
        return "text", cells
    if len(present) < 7 and all(cell.lower() in ("true", "false") for cell in present):
        cells[~absent] = [cell.lower() for cell in present]
    elif order and (dates := _dates(present, draft, order)):
        cells[~absent] = dates
        return "date", cells
    elif draft.scan.text and _looks_like_values(draft):
        draft.remarks.add("stray", draft.scan.text)
    return "text", cells


def _looks_like_values(draft: Draft) -> bool:
    labels = is_code_name(draft.name) or _has_word(draft.name, _AGE_WORD)
    codes = all(TOTAL.match(cell) or re.fullmatch(r"[A-Z\d]+", cell) for cell in draft.scan.text)
    whole = all(spelling.whole for spelling, _ in draft.scan.numbers)
    return not labels and not (codes and whole) and draft.share_of_numbers > 0.6


def _dates(cells: list[str], draft: Draft, order: str) -> list[date]:
    """The cells as dates, if all are and none has a time of day."""
    if not 0 < len(cells) <= _MOST_DATES or not all(map(_DATE_START.match, cells)):
        return []
    # 01.1.2 is a code of a classification.
    certain = re.compile(r"\d{4}|/|[^\W\d]{3}")
    if is_code_name(draft.name) or not (
        _has_word(draft.name, _DATE_WORD) or all(map(certain.search, cells))
    ):
        return []
    if not any(
        any(calendar_dates(cells[:5], "", each, Recorder())) for each in ("dmy", "mdy", "ymd")
    ):
        return []
    log = Recorder()
    try:
        moments = calendar_dates(cells, draft.name, order, log)
    except InputError as error:
        draft.remarks.warnings.append(f"{error} Until then the column is text.")
        return []
    dates = [each.date() for each in moments if each and not (each.hour or each.minute)]
    if len(dates) == len(cells):
        draft.remarks.notes += log.notes
        draft.remarks.warnings += log.warnings
        return dates
    odd = [cell for cell, moment in zip(cells, moments) if not moment]
    if odd and (order != "auto" or len(odd) < 0.3 * len(cells)) and len(odd) < len(cells):
        draft.remarks.warnings.append(
            f'The column "{draft.name}" is kept as text, since some of its cells are not dates '
            f"({quoted(odd)}). Correct them, or check {parameter('date_order')}."
        )
    return []
