"""PageRank as LDBC Graphalytics defines it, and its variants that restart at chosen vertices."""

from collections.abc import Iterator

import numpy as np

from ..streams import Events
from .arrays import Array, Values, distinct
from .functions import Bound
from .parameters import Parameters
from .programs import RankProgram
from .snapshot import Snapshot

DAMPING = 0.85
TOLERANCE = 1e-9
NEGLIGIBLE = 2.0**-58
"""Ranks have converged when none moves by more than `TOLERANCE` of itself and this.

A rank's relative error is then at most `TOLERANCE` times the mean length of the walks that end at
its vertex, which is below 160 with the usual damping.
"""


def power_iteration(
    edges: Events, ranks: Values, parts: Values | None = None, damping: float = DAMPING
) -> Iterator[Values]:
    """The ranks after each iteration from ``ranks``, on ``edges`` that are sorted by source.

    ``parts`` is each vertex's part of the restarts and of the sinks' rank; by default 1/n.
    """
    vertices = len(ranks)
    degree = np.bincount(edges.src, minlength=vertices)
    targets, sinks = edges.dst.astype(np.intp), degree == 0
    while True:
        shares = np.repeat(ranks / np.maximum(degree, 1), degree)
        restarting = 1 - damping + damping * ranks[sinks].sum()
        base = restarting / vertices if parts is None else restarting * parts
        ranks = base + damping * np.bincount(targets, shares, vertices)
        yield ranks


class PageRankRounds:
    """Power iteration in float64.

    With ``iterations``, each round runs that many from 1/n. Without, each round starts from the
    last ranks and runs until converged.

    Attributes:
        parts: Each vertex's part of the restarts in the last round; `None` if all have one.
    """

    def __init__(
        self, program: RankProgram, source: int, iterations: int | None, parameters: Parameters
    ) -> None:
        self.values: Values = np.empty(0)
        self.parts: Values | None = None
        self._damping = parameters.get("damping", DAMPING)
        self._source, self._iterations = source, iterations
        self._restarts = Bound(f"{program.name}'s restarts", program.restarts, 2, parameters)
        self._count = Bound(f"{program.name}'s restart_count", program.restart_count, 1, parameters)

    def run(self, graph: Snapshot, events: Events, vertices: int) -> int:
        """Rank the vertices of ``graph``, and return the number of edges traversed."""
        if not vertices:
            return 0
        self.parts = self._parts(vertices)
        ranks, done, moving = self._start(vertices), 0, True
        iterates = power_iteration(graph.edges, ranks, self.parts, self._damping)
        while moving if self._iterations is None else done < self._iterations:
            ranks, before = next(iterates), ranks
            moving = bool((np.abs(ranks - before) > TOLERANCE * ranks + NEGLIGIBLE).any())
            done += 1
        self.values = ranks
        return done * len(graph.edges)

    def revalued(self) -> Array:
        """Every vertex: a round changes all the ranks."""
        return np.arange(len(self.values))

    def refuse_overflow(self) -> None:
        """No rank is above 1."""

    def reached(self, graph: Snapshot) -> int | None:
        """The vertices with a path from one that restarts. The others' ranks only tend to 0."""
        if self.parts is None:
            return None
        seen = self.parts > 0
        frontier = np.flatnonzero(seen)
        while len(frontier):
            targets = graph.leaving(frontier).dst
            frontier = distinct(targets[~seen[targets]])
            seen[frontier] = True
        return int(seen.sum())

    def _parts(self, vertices: int) -> Values | None:
        restarts = self._restarts(vertices, np.arange(vertices), self._source) != 0
        count, chosen = int(self._count(1, vertices)[0]), int(restarts.sum())
        if count < max(1, chosen):
            raise self._count.error(f"gave {count:,}, but it must be at least {max(1, chosen):,}")
        return None if chosen == count == vertices else restarts / count

    def _start(self, vertices: int) -> Values:
        ranks = np.full(vertices, 1 / vertices)
        if self._iterations is None:
            ranks[: len(self.values)] = self.values * (len(self.values) / vertices)
        return ranks
