"""Which areas are neighbours."""

from .borders import contiguity
from .graph import Graph
from .proximity import link_islands, nearest

__all__ = ["Graph", "contiguity", "link_islands", "nearest"]
