"""Tells whoever is listening, such as the results panel, that a run has ended."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Callable

if TYPE_CHECKING:
    from ...core.charts.report import Report


@dataclass(eq=False)
class Result:
    """A finished run."""

    algorithm: str
    report: Report
    warnings: list[str]
    report_path: str | None = None
    layers: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """For each layer id, pairs of a feature id and the row of the area that it shows."""


listeners: list[Callable[[Result], None]] = []
"""Called from any thread; called again with the same result when one of its layers has loaded."""


def announce(result: Result) -> None:
    """Pass a result to every listener."""
    for listener in list(listeners):
        listener(result)
