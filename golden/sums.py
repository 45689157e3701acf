"""Runs a vertex program that sums its messages: in step, and from scratch in every round."""

import numpy as np

from ..streams import Events, InputError, Workload
from .arrays import Array, Values
from .parameters import Parameters
from .programs import VertexProgram
from .snapshot import Snapshot
from .steps import Steps


class SumRounds:
    """In each iteration every active vertex sends, then every vertex applies what it received."""

    def __init__(self, program: VertexProgram, workload: Workload, parameters: Parameters) -> None:
        self.values: Values = np.empty(0)
        self._name = program.name
        self._steps = Steps(program, workload, parameters)
        self._also_backward = program.both_ways and not workload.undirected

    def run(self, graph: Snapshot, events: Events, vertices: int) -> int:
        """Iterate until no value changes, and return the number of edges traversed."""
        steps, edges, traversed = self._steps, graph.edges, 0
        if self._also_backward:
            edges = Events.concatenate((edges, edges.reversed()))
        values = steps.initial(np.arange(vertices))
        most = 2 * vertices + 200
        for _ in range(most):
            used, messages = steps.scatter(edges, values[edges.src])
            traversed += len(used)
            totals = steps.totals(used.dst, messages, vertices)
            values, before = steps.apply(values, totals), values
            if np.array_equal(values, before):
                self.values = values
                return traversed
        raise InputError(f"{self._name} does not settle: values change after {most:,} iterations")

    def revalued(self) -> Array:
        """Every vertex, since a round starts from scratch."""
        return np.arange(len(self.values))

    def refuse_overflow(self) -> None:
        """Raise if a value is too large for a word."""
        self._steps.refuse_overflow(self.values)

    def reached(self, graph: Snapshot) -> None:
        """Every vertex takes part, whatever its distance from a source."""
