"""What a run consumes: an initial graph and batches of events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .events import Events

__all__ = ["Batch", "Workload"]


@dataclass(frozen=True)
class Batch:
    """One batch of a stream.

    Attributes:
        index: Its place in the stream, from 0.
        size: The number of stream events it stands for.
        events: What to apply, in order: with the expiries of a window, and with deletions last
            under ``inserts_first``. Not mirrored, even when the graph is undirected.
        vertices: The vertex count once it is applied; the ids so far are 0 to ``vertices - 1``.
        last: Whether the stream ends here.
    """

    index: int
    size: int
    events: Events
    vertices: int
    last: bool


@dataclass(frozen=True)
class Workload:
    """A graph and its stream, with dense vertex ids given in order of appearance.

    Attributes:
        labels: The name in the input of each dense id.
        vertices: The final vertex count.
        undirected: Whether each event applies to both directions.
        integer_weights: Whether weights are int32; they are float32 otherwise.
        source: The dense id of the source vertex, which early batches may not have reached.
        initial: Events laid into memory, in order, before batch 0. Not mirrored; may be empty.
        static: Whether the whole graph is in ``initial``, with one batch of no events.
        batches: The stream.
        reading: How the input was read, a statement to a line.
        named: The dense ids of the vertices that each of the algorithm's parameters names.
        weighted: Whether any edge weighs other than 1.
    """

    labels: Sequence[str]
    vertices: int
    undirected: bool
    integer_weights: bool
    source: int
    initial: Events
    static: bool
    batches: Sequence[Batch]
    reading: list[str] = field(default_factory=list)
    named: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    weighted: bool = False
