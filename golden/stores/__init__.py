"""Streaming graph formats behind one interface, each counting the cache lines it touches."""

from collections.abc import Callable

from .adjacency import AdjacencyStore
from .base import Store
from .graphtango import GraphTangoStore
from .stinger import StingerEdge, StingerStore

__all__ = ["STORES", "AdjacencyStore", "GraphTangoStore", "StingerEdge", "StingerStore", "Store"]

STORES: dict[str, Callable[[], Store]] = {
    "adjacency": AdjacencyStore,
    "graphtango": GraphTangoStore,
    "stinger": StingerStore,
}
"""The stores by name."""
