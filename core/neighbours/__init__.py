"""Which areas are neighbours."""

from .borders import contiguity
from .build import Neighbours, find_neighbours
from .graph import Graph
from .listed import graphs_from_table, pooled
from .proximity import link_islands, nearest

__all__ = [
    "Graph",
    "Neighbours",
    "contiguity",
    "find_neighbours",
    "graphs_from_table",
    "link_islands",
    "nearest",
    "pooled",
]
