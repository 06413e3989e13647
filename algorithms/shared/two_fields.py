"""The input that local correlation and its bandwidth profile share."""

from __future__ import annotations

from typing import Any

from ...core.correlation.options import KERNELS
from . import parameters as p


def declare_two_fields() -> list[Any]:
    """`INPUT`, `X_FIELD` and `Y_FIELD`."""
    return [
        p.source(
            "INPUT",
            "Areas or points",
            "Polygons are placed at their centroids.",
            (p.POLYGONS, p.POINTS),
        ),
        p.field("X_FIELD", "First field (X)", "Use rates or means: counts all grow with size."),
        p.field("Y_FIELD", "Second field (Y)", "The field to correlate with the first."),
    ]


def declare_kernel() -> Any:
    """`KERNEL`."""
    help = (
        "How weight falls with distance. Bisquare and tricube reach zero at the bandwidth. "
        "Gaussian and exponential go on past it, so they are smoother and slower."
    )
    return p.choice("KERNEL", "Kernel", help, KERNELS)
