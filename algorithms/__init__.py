"""One Processing algorithm per module. None may import a numerical library when it loads."""

from __future__ import annotations

import pkgutil
from importlib import import_module

from .shared.base import Algorithm


def all_algorithms() -> list[Algorithm]:
    """A new instance of the algorithm that each module here defines."""
    found = []
    for entry in pkgutil.iter_modules(__path__):
        if not entry.ispkg:
            module = import_module(f".{entry.name}", __name__)
            found += [
                value()
                for value in vars(module).values()
                if isinstance(value, type)
                and issubclass(value, Algorithm)
                and value.__module__ == module.__name__
            ]
    return found
