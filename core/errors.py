"""The errors that users see, and the pieces that their messages share."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy in plain words."""


class Cancelled(Exception):
    """The user stopped the run."""


def examples(items: Iterable[object], most: int = 3) -> str:
    """List the first few items for a message: "PT111, PT150, PT16B, …"."""
    first = [str(item) for item in islice(items, most + 1)]
    return ", ".join(first[:most] + ["…"] * (len(first) > most))


def check_limit(count: float, limit: float, what: str, remedy: str) -> None:
    """Refuse input past a size limit. `what` is a plural noun and `remedy` a sentence."""
    if count > limit:
        raise InputError(f"There are {count:,.0f} {what}, and the limit is {limit:,.0f}. {remedy}")


def check_choice(value: str, choices: Iterable[str], what: str) -> None:
    """Refuse a value that is none of the choices."""
    allowed = list(choices)
    if value not in allowed:
        raise InputError(f'Unknown {what} "{value}". Choose one of: {", ".join(allowed)}.')
