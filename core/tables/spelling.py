"""How statistical offices and spreadsheets spell one number, or the lack of one."""

from __future__ import annotations

import re
from dataclasses import dataclass

# What the US Census Bureau's API puts in place of an estimate or a margin that it does not have.
CENSUS_SENTINELS = tuple(-111111111.0 * digit for digit in (2, 3, 5, 6, 8, 9))

# Marks that are never a name or a code.
_SIGN_MARK = re.compile(
    r"""[-.:*/?_…·•†‡#–—−‐‑‒―－]+ | \.(?:\ \.)+
    | :\s*@?[a-z]{1,4}                       # Eurostat's colon with a flag
    | \((?:[a-z]{1,2}|n/a|n\.a\.|[-.:*]+)\)  # (NA), (D), (X)
    | \[(?:[a-z]{1,2}|low|[-.:*]+)\]         # [x], [c] of the UK's offices
    | \#(?:n/?[advb]|null!|div/0!|(?:value|num|ref|wert|zahl|valore?|valeur)!|name\?)
    | <na> | \\n""",
    re.VERBOSE | re.IGNORECASE,
)
# Marks that mean "missing" only among numbers: NA is also Napoli and Namibia.
_WORD_MARK = re.compile(
    r"""n[./]?\ ?[acdsv]\.? | nan | null | none | nil | missing | [-+]?inf(?:inity)?
    | k\.\ ?a\.? | s[./]\ ?[do]\.? | n[./]?p\.? | no\ data | not\ (?:available|applicable)
    | suppressed | confidential | unknown | unreliable | withheld | unavailable | secret
    | [cdfnsxz×]""",
    re.VERBOSE | re.IGNORECASE,
)
_NUMBER = re.compile(
    r"""(?P<below>[<≤]=?\s*)? (?P<above>[>≥]=?\s*)? (?P<open>\(\s*)?
    (?P<sign>[-+−–‐‑－±]\s?|\+/-\s?)? (?P<currency>(?:[$€£¥₹]|R\$|US\$|EUR|USD|CHF|GBP)\s*)?
    (?P<inner_sign>[-−])?
    (?P<body>[.,]?\d(?:[\d.,]|[\s'’](?=\d{3}))*) (?P<exponent>[eE][-+]?\d{1,3})?
    (?P<unit>\s*(?:[%‰$€£¥]|EUR|USD|CHF|GBP))? (?P<close>\s*\))? (?P<tail>[-+])?
    (?P<flag>\s+(?:[bcdefinprsuvz]{1,4}|[BCDEFINPRSUVZ]{1,4}|\d\)|\d/)
      | \s*(?:\*{1,3}|[†‡]|[¹²³⁴⁵⁶⁷⁸⁹ᵖʳᵉ]+⁾?|\([a-zA-Z]{1,3}\)|\[(?:[a-z]{1,3}|note\ \d+)\])
      | (?P<glued>[eprEPR]))?""",
    re.VERBOSE,
)


def _body(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:[\s'’]\d{{3}})+)"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(rf"(?:\d*|{grouped}{indian})(?:{decimal}\d+)?")


_WITH_POINT = _body(r"\.", ",")
_WITH_COMMA = _body(",", r"\.")


@dataclass(frozen=True)
class Spelling:
    """The layout of a number, which all cells that differ only in their digits share."""

    start: int
    end: int  # cell[start:end] holds the digits, their marks and any exponent
    marks: str  # the characters other than digits before the exponent
    with_point: bool  # it can be read with a decimal point
    with_comma: bool  # it can be read with a decimal comma
    negative: bool
    whole: bool  # nothing but digits
    padded: bool  # a leading zero, as codes have
    brackets: bool
    bound: str  # "<", ">", "+" or "-" on a value that is cut off, else ""
    flagged: bool
    unit: str

    @property
    def ambiguous(self) -> bool:
        """True for 1,234 and 1.234, whose value depends on the decimal mark."""
        return self.with_point and self.with_comma and self.marks in (".", ",")


def is_sign_mark(cell: str) -> bool:
    """True for an empty cell, and for a mark of a missing value that cannot be a name."""
    return not cell or _SIGN_MARK.fullmatch(cell) is not None


def is_missing_mark(cell: str) -> bool:
    """True for whatever stands for a missing value in a column of numbers."""
    return is_sign_mark(cell) or _WORD_MARK.fullmatch(cell) is not None


def spelling_of(cell: str) -> Spelling | None:
    """Parse a trimmed cell, or give None where it is not a number."""
    found = _NUMBER.fullmatch(cell)
    if found is None or bool(found["open"]) != bool(found["close"]):
        return None
    body = found["body"]
    with_point = _WITH_POINT.fullmatch(body) is not None
    with_comma = _WITH_COMMA.fullmatch(body) is not None
    marks = "".join(sorted({char for char in body if not char.isdigit()}))
    if found["exponent"] and marks in (".", ","):
        with_point, with_comma = with_point and marks == ".", with_comma and marks == ","
    # A letter straight after plain digits, as in 12E, makes a code.
    if not (with_point or with_comma) or (found["glued"] and not marks):
        return None
    sign = (found["sign"] or found["inner_sign"] or "+")[0]
    return Spelling(
        start=found.start("body"),
        end=found.end("exponent" if found["exponent"] else "body"),
        marks=marks,
        with_point=with_point,
        with_comma=with_comma,
        negative=sign not in "+±",
        whole=not marks and not found["exponent"],
        padded=body[0] == "0" and body[1:2].isdigit(),
        brackets=bool(found["open"]),
        bound="<" if found["below"] else ">" if found["above"] else found["tail"] or "",
        flagged=bool(found["flag"]),
        unit=(found["unit"] or found["currency"] or "").strip(),
    )
