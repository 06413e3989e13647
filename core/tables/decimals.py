"""Whether 1.234 is a little over one or over a thousand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .numbers import MARK_NAMES, OTHER_MARK, NumberScan, Remarks
from .options import DECIMALS

UNSETTLED = "unsettled"


@dataclass(frozen=True)
class Habit:
    """How the other columns of a file write their numbers."""

    proven: str  # the decimal marks that some cell requires
    likely: str  # those that the look of an ambiguous column suggests
    ungrouped: bool  # thousands are written without a separator


def file_decimal(scans: Sequence[NumberScan]) -> Habit:
    """Gather the evidence of all columns of numbers."""
    proven = {mark for scan in scans for mark in scan.proven}
    likely = {scan.likely for scan in scans if not scan.proven}
    # Years and codes are never grouped, so they say nothing; their digits are of one length.
    lengths = [{s.end - s.start for s, _ in scan.numbers if s.whole} for scan in scans]
    ungrouped = any(len(each) > 1 and max(each) > 3 for each in lengths)
    return Habit("".join(sorted(proven)), "".join(sorted(likely)), ungrouped)


def choose_decimal(
    scan: NumberScan, habit: Habit, stated: str, separator: str, remarks: Remarks
) -> str:
    """The decimal mark of one column, or "" where nothing in the file settles it."""
    doubtful = scan.ambiguous
    if stated != "auto":
        remarks.add("against", scan.needing(OTHER_MARK[DECIMALS[stated]]))
        return DECIMALS[stated]
    if len(scan.proven) == 1:
        return scan.proven
    if not doubtful:
        return habit.proven if len(habit.proven) == 1 else "."
    mark, sure = ("", False) if scan.proven else _infer(scan, habit, separator)
    if not mark:
        remarks.add(UNSETTLED, doubtful)
    elif not sure:
        remarks.add(MARK_NAMES[mark], doubtful)
    return mark


def _infer(scan: NumberScan, habit: Habit, separator: str) -> tuple[str, bool]:
    """The decimal mark of a column that proves none, and whether that is beyond doubt."""
    written = "".join({spelling.marks for spelling, _ in scan.numbers if spelling.ambiguous})
    if written == "." and not separator and "," not in habit.proven:
        return ".", True  # a sheet stores numbers, which come with a point
    if len(habit.proven) == 1:
        return habit.proven, scan.likely in ("", habit.proven)
    if written == "." and separator == "," and not habit.proven:
        return ".", scan.likely != ","
    if scan.likely or len(habit.likely) == 1:
        mark = scan.likely or habit.likely
        return mark, separator + mark in (",.", ";,")
    if len(written) > 1 or habit.proven:
        return "", False
    if separator == ",":
        return ".", False
    if habit.ungrouped or separator + written in (";,", "\t.", "|.", " ."):
        return written, False
    return "", False
