"""Runs a vertex program incrementally: invalidate what lost its support, then repair."""

import numpy as np
from numpy.typing import ArrayLike

from ..streams import Events, InputError, Workload
from .arrays import Array, Values, distinct
from .programs import VertexProgram
from .snapshot import Snapshot

_UINT32_OVERFLOW = 2.0**32 - 2
_FLOAT32_OVERFLOW = 2.0**128
_WAVE_GROWTH = 8


class MonotoneRounds:
    """The values of one vertex program, kept equal to a run from scratch as the graph changes."""

    def __init__(self, program: VertexProgram, workload: Workload) -> None:
        self.values: Values = np.empty(0)
        self._program = program
        self._workload = workload
        least = program.reduce == "min"
        self._reduce = np.minimum if least else np.maximum
        self._better = np.less if least else np.greater
        self._worst = np.inf if least else 0.0
        self._floats = program.weighted and not workload.integer_weights
        self._overflow = _FLOAT32_OVERFLOW if self._floats else _UINT32_OVERFLOW
        self._initial = self.values
        # The graph of the last round and, where messages also go against edges, its reverse.
        self._graphs: list[Snapshot] = []
        self._traversed = 0

    def run(self, graph: Snapshot, events: Events, vertices: int) -> int:
        """Bring the values up to ``graph``, which ``events`` made from the last round's graph.

        Returns the number of edges traversed.
        """
        self._traversed = 0
        self._add_vertices(vertices)
        if self._graphs:
            frontier = self._absorb(graph, events)
        else:
            self._graphs = [graph]
            if self._two_graphs():
                self._graphs.append(Snapshot.of(_reverse(graph.edges)))
            frontier = np.flatnonzero(self.values != self._worst)
        self._settle_best_first(frontier)
        self._refuse_overflow()
        return self._traversed

    def _two_graphs(self) -> bool:
        return self._program.both_ways and not self._workload.undirected

    def _add_vertices(self, vertices: int) -> None:
        new = np.arange(len(self.values), vertices)
        initial = self._stored(self._program.initial(new, self._workload.source), len(new))
        self._initial = np.concatenate((self._initial, initial))
        self.values = np.concatenate((self.values, initial))

    def _absorb(self, graph: Snapshot, events: Events) -> Array:
        """Move to the new graph, and return the vertices whose values that improved."""
        keys, weighted = distinct(events.keys()), self._program.weighted
        lost = self._graphs[0].missing_from(graph, keys, weighted=weighted)
        gained = graph.missing_from(self._graphs[0], keys, weighted=weighted)
        self._graphs[0] = graph
        if self._two_graphs():
            self._graphs[1] = self._graphs[1].after(_reverse(events))
            lost, gained = (Events.concatenate((e, _reverse(e))) for e in (lost, gained))
        invalid = self._dependents(lost)
        if invalid.any():
            self.values[invalid] = self._initial[invalid]
            entering = [each.edges[invalid[each.edges.dst]] for each in self._graphs]
            gained = Events.concatenate((gained, *entering))
        return self._relax(gained)

    def _dependents(self, edges: Events) -> Array:
        """A mask of the vertices whose values may have come by way of these edges."""
        invalid = np.zeros(len(self.values), bool)
        while len(edges):
            targets, messages = self._scatter(edges)
            initial, held = self._initial[targets], self.values[targets]
            enough = ~self._better(held, self._apply(initial, messages))
            reached = distinct(targets[enough & (held != initial) & ~invalid[targets]])
            invalid[reached] = True
            edges = self._leaving(reached)
        return invalid

    def _settle_best_first(self, frontier: Array) -> None:
        """Release the frontier in growing waves, best values first.

        The order changes no result, but good values that spread early spare the rest: released
        all at once, the labels on a chain of n vertices would take n * n / 2 steps.
        """
        rank = self.values[frontier] * (1 if self._program.reduce == "min" else -1)
        waiting = frontier[np.argsort(rank, kind="stable")]
        before = self.values.copy()
        size = 1
        while len(waiting):
            self._settle(np.sort(waiting[:size]))
            waiting = waiting[size:]
            waiting = waiting[self.values[waiting] == before[waiting]]  # the others have sent
            size *= _WAVE_GROWTH

    def _settle(self, frontier: Array) -> None:
        """Iterate until no value changes. A monotone program needs no path to be longer."""
        for _ in range(2 * len(self.values) + 1):
            frontier = self._relax(self._leaving(frontier))
            if not len(frontier):
                return
        raise InputError(f"{self._program.name} does not settle: a cycle keeps improving values")

    def _relax(self, edges: Events) -> Array:
        """One iteration over some edges; returns the vertices it improved."""
        targets, messages = self._scatter(edges)
        # Reducing after applying gives the same, as apply is monotone, and drops most messages.
        held = self.values[targets]
        offers = self._apply(held, messages)
        improves = self._better(offers, held)
        self._reduce.at(self.values, targets[improves], offers[improves])
        return distinct(targets[improves])

    def _leaving(self, vertices: Array) -> Events:
        parts = [graph.leaving(vertices) for graph in self._graphs]
        return parts[0] if len(parts) == 1 else Events.concatenate(parts)

    def _scatter(self, edges: Events) -> tuple[Array, Values]:
        """The target and the message of each edge whose source has something to send."""
        values = self.values[edges.src]
        sending = values != self._worst
        if not sending.all():
            edges, values = edges[sending], values[sending]
        self._traversed += len(edges)
        weights = edges.weight.astype(float) if self._program.weighted else np.ones(len(edges))
        messages = self._program.process_edge(values, weights)
        return edges.dst, self._stored(messages, len(edges))

    def _apply(self, values: Values, messages: Values) -> Values:
        applied = self._program.apply(values, messages)
        return messages if applied is messages else self._stored(applied, len(values))

    def _stored(self, results: ArrayLike, count: int) -> Values:
        """Results as a 32-bit word holds them. Finite ones that are too large saturate."""
        exact = np.broadcast_to(np.asarray(results, float), count)
        if not (exact >= 0).all():
            raise InputError(f"{self._program.name} gave {exact.min()}; values must be 0 or more")
        with np.errstate(over="ignore"):
            rounded = exact.astype(np.float32).astype(float) if self._floats else np.floor(exact)
        np.minimum(rounded, self._overflow, out=rounded, where=exact != np.inf)
        return rounded

    def _refuse_overflow(self) -> None:
        overflowed = np.flatnonzero(self.values == self._overflow)
        if len(overflowed):
            limit = "float32" if self._floats else f"32 bits (the most is {2**32 - 3})"
            raise InputError(
                f"{self._program.name}: the value of vertex "
                f"{self._workload.labels[overflowed[0]]} overflows {limit}; scale the weights down"
            )


def _reverse(events: Events) -> Events:
    return Events(events.dst, events.src, events.weight, events.delete)
