"""The k-core, kept up as edges come and go. `programs.KCORE` defines it, from scratch."""

import numpy as np

from ..streams import Events
from .arrays import Array, Values, distinct, with_room
from .snapshot import Snapshot


class CoreRounds:
    """A round admits every vertex that might have joined, then peels those with too few neighbours.

    A vertex can join only through a path of other newcomers from an end of a new edge.
    """

    def __init__(self, k: float) -> None:
        self.values: Values = np.empty(0)
        self._k, self._held = k, self.values
        self._revalued: list[Array] = [np.empty(0, np.int64)]
        self._traversed = 0

    def run(self, graph: Snapshot, events: Events, vertices: int) -> int:
        """Bring the values up to the undirected ``graph``, and return the edges traversed."""
        ends = events.src[events.src < vertices]
        touched = distinct(np.concatenate((ends, np.arange(len(self.values), vertices))))
        self._held = with_room(self._held, vertices)
        self.values = self._held[:vertices]
        self._revalued, self._traversed = [touched], 0
        self._spread(graph, touched, 1)
        self._spread(graph, self.revalued(), 0)
        return self._traversed

    def _spread(self, graph: Snapshot, frontier: Array, inside: int) -> None:
        """Admit vertices that have k neighbours, or with ``inside`` 0 peel those without k inside.

        The neighbours of each are looked at next.
        """
        values = self.values
        while len(frontier := frontier[values[frontier] != inside]):
            edges = graph.leaving(frontier)
            self._traversed += len(edges)
            counted = (edges.src != edges.dst) & (values[edges.dst] + inside > 0)
            counts = np.bincount(np.searchsorted(frontier, edges.src), counted, len(frontier))
            changed = frontier[(counts >= self._k) == inside]
            values[changed] = inside
            self._revalued.append(changed)
            frontier = distinct(edges.dst[values[edges.src] == inside])

    def revalued(self) -> Array:
        """The vertices whose values the last round may have changed, new ones included."""
        return distinct(np.concatenate(self._revalued))

    def refuse_overflow(self) -> None:
        """Every value is 0 or 1."""

    def reached(self, graph: Snapshot) -> None:
        """Every vertex takes part, whatever its distance from a source."""
