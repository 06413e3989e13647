"""How a running method reports to its caller, and learns that it should stop."""

from __future__ import annotations

import logging
import warnings

from .errors import Cancelled


class Progress:
    """Receives progress, notes and warnings.

    This base class suits a notebook: notes go to the `spatial_demog` logger and warnings to
    Python's `warnings`. Override `show`, `cancelled`, `info` and `warn` to send them elsewhere.
    """

    def show(self, fraction: float) -> None:
        """Display how much of the work is done, from 0 to 1."""

    def cancelled(self) -> bool:
        """Whether the user has asked to stop."""
        return False

    def info(self, text: str) -> None:
        """Say what was decided, such as the value that an `auto` chose."""
        logging.getLogger("spatial_demog").info(text)

    def warn(self, text: str) -> None:
        """Say something that the user must know to trust the result."""
        warnings.warn(text, stacklevel=2)

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop. Call it at least once a second."""
        if self.cancelled():
            raise Cancelled

    def update(self, fraction: float) -> None:
        """Report progress from 0 to 1, and `check`."""
        self.check()
        self.show(min(max(float(fraction), 0.0), 1.0))

    def part(self, start: float, end: float, prefix: str = "") -> Progress:
        """A `Progress` that fills `start` to `end` of this one. `prefix` heads its texts."""
        return _Part(self, start, end, prefix)


class _Part(Progress):
    def __init__(self, whole: Progress, start: float, end: float, prefix: str) -> None:
        self._whole, self._start, self._end, self._prefix = whole, start, end, prefix

    def show(self, fraction: float) -> None:
        self._whole.show(self._start + fraction * (self._end - self._start))

    def cancelled(self) -> bool:
        return self._whole.cancelled()

    def info(self, text: str) -> None:
        self._whole.info(self._prefix + text)

    def warn(self, text: str) -> None:
        self._whole.warn(self._prefix + text)


class Recorder(Progress):
    """Keeps the notes and warnings in lists."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def info(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
