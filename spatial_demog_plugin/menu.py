"""The menu's entries for algorithms and models, and the windows that they open."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

from processing.gui.ContextAction import ContextAction
from qgis.PyQt import sip

from ..algorithms.shared.base import TOPICS
from .ready_models import GROUP, ReadyModel

# A dialog's Python half dies without a reference from Python.
_dialogs: list[Any] = []


def on_click(signal: Any, act: Callable[..., object], *arguments: object) -> None:
    """Connect a click, without the `checked` that Qt would pass along."""
    signal.connect(lambda: act(*arguments))


def by_group(algorithms: Sequence[Any]) -> dict[str, list[Any]]:
    """The algorithms under their groups, in the order of the topics."""
    ordered = sorted(algorithms, key=lambda algorithm: algorithm.displayName())
    groups = (*TOPICS.values(), GROUP)
    return {group: [each for each in ordered if each.group() == group] for group in groups}


def add_algorithms(menu: Any, algorithms: Sequence[Any]) -> None:
    """Add a submenu for each group."""
    for group, members in by_group(algorithms).items():
        submenu = menu.addMenu(group)
        for each in members:
            action = submenu.addAction(each.icon(), f"{each.displayName()}…")
            action.setStatusTip(each.shortDescription())
            on_click(action.triggered, open_dialog, each.id(), {})
        if group == GROUP:
            editing = submenu.addMenu("Open in the model builder")
            for each in members:
                action = editing.addAction(each.icon(), each.displayName())
                on_click(action.triggered, open_in_builder, each.name())


def open_dialog(identifier: str, parameters: dict[str, Any]) -> None:
    """Show an algorithm's dialog, leaving the map usable."""
    import processing

    _show(processing.createAlgorithmDialog(identifier, parameters))


def open_in_builder(name: str) -> None:
    """Show a copy of a ready model in the model builder."""
    from processing.modeler.ModelerDialog import ModelerDialog

    _show(ModelerDialog.create(ReadyModel(name).editable_copy()))


def close_dialogs() -> None:
    """Close the windows that were opened from here."""
    while _dialogs:
        dialog = _dialogs.pop()
        if not sip.isdeleted(dialog):
            dialog.close()


class OpenInBuilder(ContextAction):
    """The toolbox's context menu offers QGIS's own editing only for the user's models."""

    def __init__(self) -> None:
        super().__init__()
        self.name = "Open in the Model Builder…"

    def isEnabled(self) -> bool:
        return hasattr(self.itemData, "group") and self.itemData.group() == GROUP

    def execute(self) -> None:
        open_in_builder(self.itemData.name())


def _show(dialog: Any) -> None:
    _dialogs[:] = [*(each for each in _dialogs if not sip.isdeleted(each)), dialog]
    dialog.show()
