"""Says why a parameter's value is refused, where QGIS would only call it incorrect."""

from __future__ import annotations

from typing import Any

from .compat import python_value


def refusal(definition: Any, value: Any) -> str:
    """The cause and the remedy."""
    name, kind = f'"{definition.description()}" ({definition.name()})', definition.type()
    if python_value(value) in (None, "", []):
        return f"{name} is needed. Give it a value."
    if kind == "enum":
        return f'{name} cannot be "{value}". Choose one of: {", ".join(definition.options())}.'
    if kind == "number":
        bounds = (("at least", definition.minimum()), ("at most", definition.maximum()))
        limits = " and ".join(f"{word} {x:,.10g}" for word, x in bounds if abs(x) < 1e300)
        return f'{name} cannot be "{value}". Give a number{limits and " that is "}{limits}.'
    if kind == "source":
        return (
            f'QGIS could not open "{value}" as {name}. Check that it exists; a file with title '
            'rows has to go through "Import table" first.'
        )
    return f'{name} cannot be "{value}". Its help says what it takes.'
