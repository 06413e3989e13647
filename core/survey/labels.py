"""The label columns of a survey as integer codes that do not depend on the order of its rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError, examples
from ..ids import check_unique, distinct_texts, id_key, id_text, match_ids, natural_key
from ..progress import Progress

_YES = {"1", "true", "t", "yes", "y"}
_NO = {"", "0", "false", "f", "no", "n"}


def codes_of(values: Any) -> tuple[list[str], Ints]:
    """The sorted distinct labels, and each row's position among them; -1 where it is empty."""
    texts, codes = distinct_texts(values)
    # By length first, so that whole numbers sort alike as text and as numbers.
    return _recode(texts, codes, sorted(sorted(filter(None, texts)), key=len))


def domains_of(
    values: Any, what: str, progress: Progress, known: Sequence[Any] | None = None
) -> tuple[list[str], Ints]:
    """Like `codes_of`, but one label has many spellings, such as 1001 and "01001".

    The `known` labels are all kept, also where no row has them, and their spelling prevails.
    """
    texts, codes = distinct_texts(values)
    labels = [] if known is None else [id_text(value) for value in known]
    if known is None:
        spellings: dict[str, list[str]] = {}
        for text in sorted(texts):
            spellings.setdefault(id_key(text), []).append(text)
        merged = [" and ".join(f'"{t}"' for t in same) for same in spellings.values() if same[1:]]
        if merged:
            progress.warn(f"Different spellings were read as one {what}: {examples(merged)}.")
        texts = [spellings[id_key(text)][0] for text in texts]
    else:
        match = match_ids(labels, texts)
        texts = [labels[row] if row >= 0 else text for text, row in zip(texts, match.rows)]
    distinct = {*labels, *texts} - {""}
    return _recode(texts, codes, sorted(distinct, key=lambda t: (natural_key(id_key(t)), t)))


def narrow_to(
    wanted: Sequence[Any], areas: list[str], code: Ints, progress: Progress
) -> tuple[list[str], Ints]:
    """The `wanted` areas in their own order, and each row's position among them, or -1."""
    check_unique(wanted, "all_areas")
    labels = [id_text(value) for value in wanted]
    position = {label: place for place, label in enumerate(labels)}
    sampled = [areas[each] for each in np.unique(code[code >= 0])]
    strangers = [label for label in sampled if label not in position]
    unsampled = sorted(set(labels) - set(sampled), key=natural_key)
    remedy = "Check that the area field and the id field use the same codes."
    if len(strangers) == len(sampled):
        raise InputError(
            f"No area of the survey ({examples(strangers)}) is among the areas to estimate "
            f"({examples(unsampled)}). {remedy}"
        )
    narrowed = np.array([position.get(label, -1) for label in areas] + [-1])[code]
    if strangers:
        progress.warn(
            f"No estimates are given for {len(strangers):,} of the survey's {len(sampled):,} areas "
            f"({examples(strangers)}), whose ids are not among the areas to estimate. Their "
            f"{np.sum((narrowed < 0) & (code >= 0)):,} rows count for the nation only. {remedy}"
        )
    if unsampled:
        progress.warn(
            f"Nobody was sampled in {len(unsampled):,} of {len(labels):,} areas "
            f"({examples(unsampled)}), so their estimates are empty. The small-area model can "
            "estimate them from covariates."
        )
    return labels, narrowed


def flags_of(values: Any, what: str) -> Bools:
    """A yes-or-no column. Empty is no."""
    texts, codes = distinct_texts(values)
    keys = [id_key(text) for text in texts]
    unknown = sorted(text for text, key in zip(texts, keys) if key not in _YES | _NO)
    if unknown:
        raise InputError(
            f"The {what} field should say yes or no, but has {examples(unknown)}. "
            "Use 1 and 0, true and false, or yes and no."
        )
    return np.array([key in _YES for key in keys])[codes]


def combine(*columns: Ints) -> Ints:
    """One code from 0 for each distinct combination of codes, ordered by the first column."""
    combined = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        combined = combined * (int(column.max()) + 2) + column + 1
        combined = np.unique(combined, return_inverse=True)[1]
    return combined


def varies_within(group: Ints, values: Any) -> Bools:
    """For each row, whether its group holds more than one value."""
    one = np.empty(int(group.max()) + 1, dtype=values.dtype)
    one[group] = values
    return np.bincount(group, values != one[group])[group] > 0


def _recode(texts: list[str], codes: Ints, labels: list[str]) -> tuple[list[str], Ints]:
    position = {label: code for code, label in enumerate(labels)}
    return labels, np.array([position.get(text, -1) for text in texts], dtype=np.int64)[codes]
