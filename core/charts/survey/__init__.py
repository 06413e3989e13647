"""The charts and the report of the direct estimates."""

from .report import direct_report

__all__ = ["direct_report"]
