"""PageRank as LDBC Graphalytics defines it: sinks spread evenly, and the ranks sum to 1."""

import numpy as np

from ..streams import Events
from .arrays import Values
from .snapshot import Snapshot

DAMPING = 0.85
TOLERANCE = 1e-8
"""Converged ranks are within this L1 distance of the true ones."""


class PageRankRounds:
    """Power iteration in float64.

    With ``iterations``, each round runs that many from 1/n. Without, each round starts from the
    last ranks and runs until converged.
    """

    def __init__(self, iterations: int | None) -> None:
        self.values: Values = np.empty(0)
        self._iterations = iterations

    def run(self, graph: Snapshot, events: Events, vertices: int) -> int:
        """Rank the vertices of ``graph``, and return the number of edges traversed."""
        if not vertices:
            return 0
        edges = graph.edges
        degree = np.bincount(edges.src, minlength=vertices)
        targets, sinks = edges.dst.astype(np.intp), degree == 0
        ranks = self._start(vertices)
        done, error = 0, np.inf
        while error > TOLERANCE if self._iterations is None else done < self._iterations:
            shares = np.repeat(ranks / np.maximum(degree, 1), degree)
            received = np.bincount(targets, shares, vertices) + ranks[sinks].sum() / vertices
            ranks, before = (1 - DAMPING) / vertices + DAMPING * received, ranks
            # Each iteration shrinks the error by the damping factor, which bounds what is left.
            error = np.abs(ranks - before).sum() * DAMPING / (1 - DAMPING)
            done += 1
        self.values = ranks
        return done * len(edges)

    def _start(self, vertices: int) -> Values:
        ranks = np.full(vertices, 1 / vertices)
        if self._iterations is None:
            ranks[: len(self.values)] = self.values * (len(self.values) / vertices)
        return ranks
