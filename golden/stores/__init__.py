"""Streaming graph formats behind one interface, each counting the cache lines it touches."""

from collections.abc import Callable

from .adjacency import AdjacencyStore
from .base import Store

__all__ = ["STORES", "AdjacencyStore", "Store"]

STORES: dict[str, Callable[[], Store]] = {
    "adjacency": AdjacencyStore,
}
"""The stores by name."""
