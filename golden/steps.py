"""A vertex program's steps for one run, with results as the hardware's 32-bit words hold them."""

import numpy as np

from ..streams import Events, InputError, Workload
from .arrays import Array, Values
from .functions import Bound
from .parameters import Parameters
from .programs import VertexProgram

_ALL_BITS = 2.0**32 - 1
_UINT32_OVERFLOW = 2.0**32 - 2
_FLOAT32_OVERFLOW = 2.0**128


class Steps:
    """The functions of `program`, with a run's `parameters`. Values are float64 outside them.

    Attributes:
        worst: The value that says nothing: no path, no bits, or a sum of no messages.
    """

    def __init__(self, program: VertexProgram, workload: Workload, parameters: Parameters) -> None:
        def bound(name: str, usual: int) -> Bound | None:
            function = getattr(program, name)
            return function and Bound(f"{program.name}'s {name}", function, usual, parameters)

        self._program, self._workload = program, workload
        self._initial = Bound(f"{program.name}'s initial", program.initial, 2, parameters)
        self._process_edge = Bound(
            f"{program.name}'s process_edge", program.process_edge, 2, parameters
        )
        self._apply, self._active = bound("apply", 2), bound("active", 1)
        self.worst = np.inf if program.reduce == "min" else 0.0
        self._floats = program.weighted and not workload.integer_weights
        self._overflow = _FLOAT32_OVERFLOW if self._floats else _UINT32_OVERFLOW
        if self._floats and program.integers:
            raise InputError(
                f"{program.name} reduces with {program.reduce}: it needs whole weights"
            )

    def initial(self, vertices: Array) -> Values:
        """The values of `vertices` before any edge is seen."""
        return self._stored(self._initial(len(vertices), vertices, self._workload.source))

    def sending(self, values: Values) -> Array:
        """Whether a vertex with each value is active."""
        if self._active is None:
            return values != self.worst
        chosen = self._active(len(values), self._given(values)) != 0
        return chosen if self._program.reduce == "sum" else chosen & (values != self.worst)

    def scatter(self, edges: Events, sent: Values) -> tuple[Events, Values]:
        """The edges whose source is active, and their messages. `sent` is each source's value."""
        sending = self.sending(sent)
        if not sending.all():
            edges, sent = edges[sending], sent[sending]
        weights = edges.weight.astype(float) if self._program.weighted else np.ones(len(edges))
        arguments = self._given(sent), self._given(weights)
        messages = self._process_edge(len(edges), *arguments, sender=edges.src, receiver=edges.dst)
        return edges, self._stored(messages)

    def apply(self, values: Values, messages: Values) -> Values:
        """What each vertex makes of its reduced messages."""
        if self._apply is None:
            return messages
        return self._stored(self._apply(len(values), self._given(values), self._given(messages)))

    def totals(self, targets: Array, messages: Values, vertices: int) -> Values:
        """The sum of each vertex's messages, saturated."""
        return np.minimum(np.bincount(targets, messages, vertices), _UINT32_OVERFLOW)

    def _stored(self, exact: Values) -> Values:
        """Results as a 32-bit word holds them. Finite ones that are too large saturate."""
        if self._program.reduce == "or":
            return np.where(exact > _ALL_BITS, _UINT32_OVERFLOW, np.floor(exact))
        if self._program.reduce == "sum":
            exact = np.where(exact == _ALL_BITS, np.inf, exact)
        with np.errstate(over="ignore"):
            rounded = exact.astype(np.float32).astype(float) if self._floats else np.floor(exact)
        np.minimum(rounded, self._overflow, out=rounded, where=exact != np.inf)
        return rounded

    def refuse_overflow(self, values: Values) -> None:
        """Raise if a value is too large for a word. Until then such a value is held saturated."""
        overflowed = np.flatnonzero(values == self._overflow)
        if len(overflowed) and self._program.reduce != "or":
            limit = "float32" if self._floats else f"32 bits (the most is {2**32 - 3})"
            advice = "; scale the weights down" if self._program.weighted else ""
            raise InputError(
                f"{self._program.name}: the value of vertex "
                f"{self._workload.labels[overflowed[0]]} overflows {limit}{advice}"
            )

    def _given(self, values: Values) -> Array:
        return np.minimum(values, _ALL_BITS).astype(np.int64) if self._program.integers else values
