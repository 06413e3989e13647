"""Carries the core's progress, notes and warnings to Processing, and keeps them for the report."""

from __future__ import annotations

from typing import Any

from ...core.progress import Recorder


class Log(Recorder):
    """A `Progress` over a `QgsProcessingFeedback`."""

    def __init__(self, feedback: Any) -> None:
        super().__init__()
        self._feedback = feedback
        self._percent = 0

    def show(self, fraction: float) -> None:
        # Each change is a signal to the window, so only whole steps forward are sent.
        if int(100 * fraction) > self._percent:
            self._percent = int(100 * fraction)
            self._feedback.setProgress(self._percent)

    def cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())

    def info(self, text: str) -> None:
        if text not in self.notes:
            super().info(text)
            self._feedback.pushInfo(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            super().warn(text)
            self._feedback.pushWarning(text)
