"""Pairing two lists of fields, such as counts with denominators or estimates with errors."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .errors import InputError, examples
from .periods import periods_in_names
from .progress import Progress


def check_distinct(fields: Sequence[str]) -> None:
    """Refuse a list that has a field twice."""
    twice = sorted({name for name in fields if fields.count(name) > 1})
    if twice:
        raise InputError(f"Some fields are chosen twice: {examples(twice)}. Choose each once.")


def pair_fields(
    fields: Sequence[str],
    partners: Sequence[str],
    what: str,
    progress: Progress | None = None,
    one_for_all: bool = False,
) -> list[str]:
    """The partner of each field: by period, or by name (`pci`, `pci_se`), or else by position.

    `what` names the partners in messages ("exposure"). The pairs are logged.
    """
    progress = progress or Progress()
    if one_for_all and len(partners) == 1:
        progress.info(f'The {what} of every field is "{partners[0]}".')
        return [partners[0]] * len(fields)
    pairs, how = _pair(fields, partners, what, progress)
    if len(pairs) < len(fields):
        alone = [field for field in fields if field not in pairs]
        raise InputError(
            f"{len(fields)} fields need one {what} field each, but {len(partners)} "
            f"{'is' if len(partners) == 1 else 'are'} chosen, and none goes with "
            f"{examples(alone)}. Choose one for each{', or one for all' * one_for_all}."
        )
    _log(pairs, how, partners, what, progress)
    return [pairs[field] for field in fields]


def pair_some_fields(
    fields: Sequence[str], partners: Sequence[str], what: str, progress: Progress | None = None
) -> dict[str, str]:
    """As `pair_fields`, where a field may go without a partner but each partner needs a field."""
    if not partners:
        return {}
    progress = progress or Progress()
    pairs, how = _pair(fields, partners, what, progress)
    alone = [partner for partner in partners if partner not in pairs.values()]
    if alone:
        raise InputError(
            f"It is not clear which field the {what} in {examples(alone)} belongs to. Name it "
            f'after its field (such as "{fields[0] if fields else "income"}_se"), or choose one '
            "for each field, in the same order."
        )
    _log(pairs, how, partners, what, progress)
    return pairs


def _pair(
    fields: Sequence[str], partners: Sequence[str], what: str, progress: Progress
) -> tuple[dict[str, str], str]:
    check_distinct(fields)
    ours, theirs = _by_period(fields), _by_period(partners)
    if min(ours, default=0) < 100 or min(theirs, default=0) < 100:
        # "births_2020" goes with "pop20".
        ours, theirs = ({time % 100: name for time, name in by.items()} for by in (ours, theirs))
    shared = {field: theirs[period] for period, field in ours.items() if period in theirs}
    if len(shared) == len(fields):
        return shared, "period"
    pairs = _by_name(fields, partners)
    if len(pairs) == len(fields):
        return pairs, "name"
    if len(fields) != len(partners):
        return (pairs, "name") if pairs else (shared, "period")
    if ours and theirs:
        progress.warn(
            f"The {what} fields ({examples(partners)}) name other periods than the fields they go "
            f"with ({examples(fields)}), so they are paired in the order chosen. Check the pairs."
        )
        pairs = {}
    how = "name and position" if pairs else "position"
    rest = iter([partner for partner in partners if partner not in pairs.values()])
    return {field: pairs.get(field) or next(rest) for field in fields}, how


def _by_period(names: Sequence[str]) -> dict[float, str]:
    found = {time: name for (time, _), name in zip(periods_in_names(names) or [], names)}
    return found if len(found) == len(names) else {}


def _by_name(fields: Sequence[str], partners: Sequence[str]) -> dict[str, str]:
    """Pairs in which each has more words in common with the other than with any rival."""
    if len(set(partners)) < len(partners):
        return {}
    words = {name: _words(name) for name in [*fields, *partners]}
    # A word that a whole list has ("est", "se") tells nothing apart.
    idle: set[str] = set()
    for names in (fields, partners):
        if len(names) > 1:
            idle |= set.intersection(*(words[name] for name in names))

    def likeness(field: str, partner: str) -> tuple[int, int]:
        a, b = words[field], words[partner]
        glued = {f"{mark}{field}" for mark in ("se", "sd")} | {f"{field}se", f"{field}sd"}
        if partner.casefold() in {name.casefold() for name in glued}:
            return len(a), 0
        if a <= b:
            return len(a), -len(b - a)
        return (len(a & b), -len(a ^ b)) if a - idle and a - idle <= b else (0, 0)

    scores = {field: {p: likeness(field, p) for p in partners} for field in fields}
    pairs = {}
    for field, row in scores.items():
        for partner, score in row.items():
            if score[0] and score == max(row.values()):
                rivals = [*row.values(), *(other[partner] for other in scores.values())]
                if sum(rival >= score for rival in rivals) == 2:
                    pairs[field] = partner
    return pairs


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"\d+|[^\W\d_]+", spaced.casefold()))


def _log(
    pairs: dict[str, str], how: str, partners: Sequence[str], what: str, progress: Progress
) -> None:
    listed = ", ".join(f"{field} with {partner}" for field, partner in pairs.items())
    progress.info(f"The {what} fields are paired by {how}: {listed}.")
    spare = [partner for partner in partners if partner not in pairs.values()]
    if spare:
        progress.warn(f"These {what} fields go with no field and are not used: {examples(spare)}.")
