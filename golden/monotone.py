"""Runs a vertex program incrementally: reset what lost its support, then spread values."""

import numpy as np

from ..streams import Events, InputError, Workload
from .arrays import Array, Values, distinct, with_room
from .orders import Bits, Ranking
from .parameters import Parameters
from .programs import VertexProgram
from .snapshot import Snapshot
from .steps import Steps

_WAVE_GROWTH = 8


class MonotoneRounds:
    """The values of one vertex program, kept equal to a run from scratch as the graph changes.

    A round's cost follows the edges that it traverses: nothing in it passes over every vertex.
    That needs a program to keep two rules, which `_relax` watches. Once it has broken one, every
    round starts from scratch.
    """

    def __init__(self, program: VertexProgram, workload: Workload, parameters: Parameters) -> None:
        self.values: Values = np.empty(0)
        self._program = program
        self._workload = workload
        self._steps = Steps(program, workload, parameters)
        self._order = Bits() if program.reduce == "or" else Ranking(program.reduce == "min")
        naming = (name for name, kind in program.parameters.items() if kind.startswith("vert"))
        self._named = np.hstack([workload.source, *(parameters[name] for name in naming)])
        # An item for each vertex, and spare room: `values` is the front of `_held`.
        self._held = self._initial = self.values
        self._keeps_rules = True
        # The graph of the last round and, where messages also go against edges, its reverse.
        self._graphs: list[Snapshot] = []
        # The reverse of a graph whose messages go one way, from the first doubted value on.
        self._reversed: Snapshot | None = None
        self._revalued: list[Array] = [np.empty(0, np.int64)]
        self._traversed = 0

    def run(self, graph: Snapshot, events: Events, vertices: int) -> int:
        """Bring the values up to ``graph``, which ``events`` made from the last round's graph.

        Returns the number of edges traversed.
        """
        self._traversed = 0
        self._add_vertices(vertices)
        incremental = bool(self._graphs) and self._keeps_rules
        if incremental:
            self._settle_best_first(self._absorb(graph, events))
        if not (incremental and self._keeps_rules):
            self._settle_best_first(self._restart(graph))
        return self._traversed

    def revalued(self) -> Array:
        """The vertices whose values the last round may have changed, new ones included."""
        return distinct(np.concatenate(self._revalued))

    def refuse_overflow(self) -> None:
        """Raise if a value is too large for a word. Until then such a value is held saturated."""
        self._steps.refuse_overflow(self.values)

    def reached(self, graph: Snapshot) -> int | None:
        """The vertices that have a value, if none but the named ones start with one."""
        worst = self._steps.worst
        starts = np.flatnonzero(self._initial[: len(self.values)] != worst)
        if not np.isin(starts, self._named).all():
            return None
        return int(np.count_nonzero(self.values != worst))

    def _two_graphs(self) -> bool:
        return self._program.both_ways and not self._workload.undirected

    def _add_vertices(self, vertices: int) -> None:
        new = np.arange(len(self.values), vertices)
        initial = self._steps.initial(new)
        self._held, self._initial = (with_room(a, vertices) for a in (self._held, self._initial))
        self._held[new] = self._initial[new] = initial
        self.values = self._held[: len(self.values) + len(new)]
        self._revalued = [new]

    def _restart(self, graph: Snapshot) -> Array:
        """Forget the last round, and return the vertices that send first."""
        self._graphs = [graph]
        if self._two_graphs():
            self._graphs.append(Snapshot.of(graph.edges.reversed()))
        self.values[:] = self._initial[: len(self.values)]
        self._revalued = [np.arange(len(self.values))]
        return np.flatnonzero(self._steps.sending(self.values))

    def _absorb(self, graph: Snapshot, events: Events) -> Array:
        """Move to the new graph, and return the vertices whose values that improved."""
        keys, weighted = distinct(events.keys()), self._program.weighted
        lost = self._graphs[0].missing_from(graph, keys, weighted=weighted)
        gained = graph.missing_from(self._graphs[0], keys, weighted=weighted)
        self._graphs[0] = graph
        if self._two_graphs():
            self._graphs[1] = self._graphs[1].after(events.reversed())
            lost, gained = (Events.concatenate((e, e.reversed())) for e in (lost, gained))
        elif self._reversed is not None:
            self._reversed = self._reversed.after(events.reversed())
        if len(reset := self._trim(lost)):
            self._revalued.append(reset)
            gained = Events.concatenate((gained, self._entering(reset)))
        return self._relax(gained)

    def _trim(self, lost: Events) -> Array:
        """Reset the vertices whose values depend on the `lost` edges, and return them.

        As in KickStarter, a vertex that may have had its value over such an edge first looks for
        another parent. Only if it has none do its own edges count as lost.
        """
        values, initial, reset = self.values, self._initial, [np.empty(0, np.uint32)]
        sent = values[lost.src]
        while len(lost):
            lost, offers = self._offers(lost, sent)
            owed = self._order.supports(offers, values[lost.dst], initial[lost.dst])
            if not len(doubted := distinct(lost.dst[owed])):
                break
            parents = self._entering(doubted)
            orphans = self._order.orphans(doubted, parents, values, initial, self._offers)
            lost = self._leaving(orphans)
            sent = values[lost.src]
            values[orphans] = initial[orphans]
            reset.append(orphans)
        return np.sort(np.concatenate(reset))

    def _settle_best_first(self, frontier: Array) -> None:
        """Release the frontier in growing waves, best values first.

        The order changes no result, but good values that spread early spare the rest: released
        all at once, the labels on a chain of n vertices would take n * n / 2 steps.
        """
        rank = self.values[frontier] * (1 if self._program.reduce == "min" else -1)
        waiting = frontier[np.argsort(rank, kind="stable")]
        before = self.values[waiting]
        size = 1
        while len(waiting):
            self._settle(np.sort(waiting[:size]))
            unsent = size + np.flatnonzero(self.values[waiting[size:]] == before[size:])
            waiting, before = waiting[unsent], before[unsent]
            size *= _WAVE_GROWTH

    def _settle(self, frontier: Array) -> None:
        """Iterate until no value changes. A monotone program needs no path to be longer."""
        # Under ``or``, each of a vertex's bits may come by a path of its own.
        for _ in range((32 if self._program.reduce == "or" else 2) * len(self.values) + 1):
            frontier = self._relax(self._leaving(frontier))
            if not len(frontier):
                return
        raise InputError(f"{self._program.name} does not settle: a cycle keeps improving values")

    def _relax(self, edges: Events) -> Array:
        """One iteration over some edges; returns the vertices it improved."""
        edges, messages = self._scatter(edges, self.values[edges.src])
        # Reducing after applying gives the same, as apply is monotone, and drops most messages.
        better, held = self._order.improves, self.values[edges.dst]
        offers = self._steps.apply(held, messages)
        improves = better(offers, held)
        if self._program.apply:  # First rule: what it gives does not come from the old value.
            afresh = self._steps.apply(self._initial[edges.dst], messages)
            self._keeps_rules &= not np.any((offers != afresh) & (improves | better(afresh, held)))
        senders, targets, offers = edges.src[improves], edges.dst[improves], offers[improves]
        # Second rule: no vertex gives a better value than its own.
        self._keeps_rules &= not better(offers, self.values[senders]).any()
        self._order.take(self.values, targets, offers)
        self._revalued.append(distinct(targets))
        return self._revalued[-1]

    def _leaving(self, vertices: Array) -> Events:
        parts = [graph.leaving(vertices) for graph in self._graphs]
        return parts[0] if len(parts) == 1 else Events.concatenate(parts)

    def _entering(self, vertices: Array) -> Events:
        if self._program.both_ways or self._workload.undirected:
            return self._leaving(vertices).reversed()
        if self._reversed is None:
            self._reversed = Snapshot.of(self._graphs[0].edges.reversed())
        return self._reversed.leaving(vertices).reversed()

    def _offers(self, edges: Events, sent: Values) -> tuple[Events, Values]:
        """The edges that carry a message, and the value that each alone would give its target."""
        edges, messages = self._scatter(edges, sent)
        return edges, self._steps.apply(self._initial[edges.dst], messages)

    def _scatter(self, edges: Events, sent: Values) -> tuple[Events, Values]:
        edges, messages = self._steps.scatter(edges, sent)
        self._traversed += len(edges)
        return edges, messages
