"""Vertex programs, and the four that are built in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..streams import InputError
from .arrays import Array, Values

__all__ = ["BFS", "CC", "SSSP", "SSWP", "VertexProgram"]


@dataclass(frozen=True, kw_only=True)
class VertexProgram:
    """A monotone algorithm in GraphDynS's three steps: process-edge, reduce and apply.

    The functions take and return NumPy arrays, an element for each edge or vertex. A better input
    must never give a worse output. Values are not negative; the worst is ``inf`` when reducing
    with ``min`` and 0 with ``max``, and a vertex that holds it sends nothing.

    Values are held as the hardware holds them: as float32 if the program is ``weighted`` and the
    graph's weights are, else as uint32.

    Attributes:
        name: What ``algorithm=`` calls it.
        initial: ``(vertex, source) -> value`` before any edge is seen; ids are dense.
        process_edge: ``(value of the edge's source, weight) -> message`` to its destination.
        reduce: Whether the least or the greatest message is the best.
        apply: ``(value, best message) -> value``. A result no better than the old value is
            ignored. By default the best message itself.
        weighted: Whether weights matter, in which case negative ones are refused. Otherwise
            every weight reads as 1.
        both_ways: Whether messages also travel against the direction of edges.
    """

    name: str
    initial: Callable[[Array, int], ArrayLike]
    process_edge: Callable[[Values, Values], ArrayLike]
    reduce: Literal["min", "max"]
    apply: Callable[[Values, Values], ArrayLike] = lambda value, message: message
    weighted: bool = False
    both_ways: bool = False

    def __post_init__(self) -> None:
        if self.reduce not in ("min", "max"):
            raise InputError(f"{self.name}: reduce must be 'min' or 'max', not {self.reduce!r}")


BFS = VertexProgram(
    name="bfs",
    initial=lambda vertex, source: np.where(vertex == source, 0, np.inf),
    process_edge=lambda hops, weight: hops + 1,
    reduce="min",
)

SSSP = VertexProgram(
    name="sssp",
    initial=BFS.initial,
    process_edge=lambda distance, weight: distance + weight,
    reduce="min",
    weighted=True,
)

SSWP = VertexProgram(
    name="sswp",
    initial=lambda vertex, source: np.where(vertex == source, np.inf, 0),
    process_edge=lambda width, weight: np.minimum(width, weight),
    reduce="max",
    weighted=True,
)

CC = VertexProgram(
    name="cc",
    initial=lambda vertex, source: vertex,
    process_edge=lambda label, weight: label,
    reduce="min",
    both_ways=True,
)
