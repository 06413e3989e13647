"""Each algorithm's example on the bundled data, for the sample project and the demo."""

from __future__ import annotations

from pathlib import Path
from typing import Any

SAMPLES = Path(__file__).resolve().parent / "samples"


def example_inputs(algorithm: Any) -> dict[str, Any]:
    """The example's parameters, with full paths for its layers and files."""
    return {
        name: str(SAMPLES / value)
        if algorithm.parameterDefinition(name).type() in ("source", "file")
        else value
        for name, value in algorithm.example.items()
    }
