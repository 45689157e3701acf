"""Vertex programs: what the engine computes, and the table of them by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Literal

from amaranth import Mux, Signal, Value
from amaranth.hdl import ValueLike

from ..memory.layout import VERTEX_BITS, WORD_BITS
from ..settings import ConfigError
from .floats import FloatAdd, FloatUnit

INFINITY = 2**WORD_BITS - 1
"""The word that stands for an infinite value, in integer and float32 programs alike."""

OVERFLOW = INFINITY - 1
"""The word at which an integer result saturates."""

Function = Callable[[Value, Value], ValueLike]


@dataclass(frozen=True, kw_only=True)
class VertexProgram:
    """A monotone algorithm in GraphDynS's three steps: process-edge, reduce and apply.

    The functions take Amaranth values and return an expression. A vertex's value is one 32-bit
    word: an unsigned integer, or a float32 that is not negative. A result wider than a word
    saturates. The worst value is `INFINITY` when reducing with `min` and 0 with `max`, and a
    vertex that holds it sends nothing.

    Attributes:
        name: What `compute.algorithms` and `--algorithm` call it.
        initial: `(vertex, source) -> value` before any edge is seen.
        process_edge: `(value of the edge's source, weight) -> message` to its destination, or
            the class `FloatAdd` or `FloatMultiply` to apply that to the two.
        reduce: Whether the least or the greatest message is the best.
        apply: `(value, best message) -> value`. A result no better than the old value is
            ignored. By default the best message itself.
        weights: Which weights the program reads: `integer`, `float`, or `any` if it only compares
            them. With `None` no weights are fetched and each reads as 1.
        both_ways: Whether messages also travel against the direction of edges.
        incremental: Whether a round may start from the last one's values. That is exact if an
            edge never gives its destination a better value than its source has.
    """

    name: str
    initial: Function
    process_edge: Function | type[FloatUnit]
    reduce: Literal["min", "max"]
    apply: Function | None = None
    weights: Literal["integer", "float", "any"] | None = None
    both_ways: bool = False
    incremental: bool = True

    def __post_init__(self) -> None:
        for field, allowed in (
            ("reduce", ("min", "max")),
            ("weights", (None, "integer", "float", "any")),
        ):
            if getattr(self, field) not in allowed:
                given = getattr(self, field)
                raise ConfigError(f"{self.name}: {field} must be one of {allowed}, not {given!r}")

    @property
    def float_unit(self) -> type[FloatUnit] | None:
        """The pipelined unit that processes an edge, if an expression does not."""
        return self.process_edge if isinstance(self.process_edge, type) else None

    def reads(self, integer_weights: bool) -> bool:
        """Whether it can run on a graph with weights of this type."""
        return self.weights != ("float" if integer_weights else "integer")

    def fingerprint(self) -> str:
        """Text that changes whenever the program's hardware does."""
        words = Signal(WORD_BITS, name="a"), Signal(WORD_BITS, name="b")
        ids = Signal(VERTEX_BITS, name="a"), Signal(VERTEX_BITS, name="b")
        edge = self.float_unit or self.process_edge(*words)  # type: ignore[call-arg]
        applied = self.apply and self.apply(*words)
        return repr((self.initial(*ids), edge, applied, self.reduce, self.weights, self.both_ways))


@dataclass(frozen=True)
class PageRank:
    """The one program that sums. Its datapath is in `ranks.py`."""

    name: str = "pagerank"
    weights: None = None


Program = VertexProgram | PageRank

BFS = VertexProgram(
    name="bfs",
    initial=lambda vertex, source: Mux(vertex == source, 0, INFINITY),
    process_edge=lambda hops, weight: hops + 1,
    reduce="min",
)
SSSP = replace(
    BFS, name="sssp", process_edge=lambda distance, weight: distance + weight, weights="integer"
)
FLOAT_SSSP = replace(SSSP, process_edge=FloatAdd, weights="float")
SSWP = VertexProgram(
    name="sswp",
    initial=lambda vertex, source: Mux(vertex == source, INFINITY, 0),
    process_edge=lambda width, weight: Mux(weight < width, weight, width),
    reduce="max",
    weights="any",
)
CC = VertexProgram(
    name="cc",
    initial=lambda vertex, source: vertex,
    process_edge=lambda label, weight: label,
    reduce="min",
    both_ways=True,
)

_programs: dict[str, tuple[Program, ...]] = {
    "bfs": (BFS,),
    "sssp": (SSSP, FLOAT_SSSP),
    "sswp": (SSWP,),
    "cc": (CC,),
    "pagerank": (PageRank(),),
}
BUILT_IN = tuple(_programs)

PROGRAMS: Mapping[str, tuple[Program, ...]] = MappingProxyType(_programs)
"""Each algorithm's programs: one, or one for each type of weight."""


def register(program: VertexProgram, *variants: VertexProgram) -> None:
    """Make `program` a legal entry of `compute.algorithms`, in place of any of its name.

    `variants` are the same algorithm for another type of weight.
    """
    if program.name in (*BUILT_IN, "none"):
        raise ConfigError(f"the algorithm {program.name!r} is built in: choose another name")
    for variant in variants:
        if variant.name != program.name:
            raise ConfigError(f"a variant of {program.name!r} is named {variant.name!r}")
    _programs[program.name] = (program, *variants)
