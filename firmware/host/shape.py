"""What the drivers must know of a stream before its first batch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...hdl import Config
from ...hdl.memory.layout import LINE_BYTES
from ...streams import Workload
from .device import LimitError, more_memory


@dataclass(frozen=True, kw_only=True)
class StreamShape:
    """Enough to divide graph memory. A live stream knows this much too.

    Attributes:
        vertices: The most vertices that the graph may come to have.
        undirected: Whether each event applies to both directions.
        integer_weights: Whether weights are int32; they are float32 otherwise.
        most_events: The events of a large batch, a window's expiries included. A larger one is
            applied in parts.
        static: Whether the graph never changes.
    """

    vertices: int
    undirected: bool = False
    integer_weights: bool = True
    most_events: int = 10_000
    static: bool = False

    @classmethod
    def of(cls, workload: Workload) -> Self:
        """The shape of a stream that is known whole."""
        return cls(
            vertices=workload.vertices,
            undirected=workload.undirected,
            integer_weights=workload.integer_weights,
            most_events=max((len(batch.events) for batch in workload.batches), default=0),
            static=workload.static,
        )

    def check_room(self, config: Config) -> None:
        """Refuse a shape whose records alone are more than graph memory. It needs no build."""
        each = LINE_BYTES * (1 if self.undirected else 2)
        if self.vertices * each >= config.memory.size:
            raise LimitError(
                f"graph memory is too small: room for {self.vertices:,} vertices takes {each} "
                f"bytes each, and {config.memory.size // each:,} would leave none for longer lists "
                f"or values; {more_memory(config)}"
            )

    @property
    def weight_type(self) -> type[np.int32 | np.float32]:
        """How a weight is stored."""
        return np.int32 if self.integer_weights else np.float32
