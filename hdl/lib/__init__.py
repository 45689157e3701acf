"""Small parts that both engines are built from."""

from .arbitration import Merge, RoundRobin
from .instances import External, shared
from .logic import forward, popcount, tree
from .queues import Fifo, Slice
from .ram import Ram

__all__ = [
    "External",
    "Fifo",
    "Merge",
    "Ram",
    "RoundRobin",
    "Slice",
    "forward",
    "popcount",
    "shared",
    "tree",
]
