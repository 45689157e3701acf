"""When batches reach the chip, in cycles."""

import math
from collections.abc import Sequence

from ..streams import Batch
from .result import BatchResult


class Timeline:
    """The cycles of one driver, which go on from those of the `earlier` batches.

    Events arrive at `rate` a second of a clock of `mhz`, and a batch with its last event. Without
    a rate, a batch arrives when there is room for it.

    Attributes:
        start: The run's cycle at which the driver's are 0.
        now: The driver's cycle at the latest completion that the host has seen.
    """

    def __init__(self, rate: float | None, mhz: float, earlier: Sequence[BatchResult]) -> None:
        self._cycles_an_event = mhz * 1e6 / rate if rate else None
        self._events = self.now = 0
        self.start = (earlier[-1].completion_cycle or 0) if earlier else 0

    def arrival(self, batch: Batch) -> int | None:
        """The driver's cycle at which the next batch arrives."""
        self._events += batch.size
        return self._cycle(self._events)

    def another_is_behind(self, batch: Batch) -> bool:
        """Whether one more like the `batch` that has just arrived is there by now."""
        following = self._cycle(self._events + batch.size)
        return not batch.last and (following is None or following <= self.now)

    def _cycle(self, events: int) -> int | None:
        return math.ceil(events * self._cycles_an_event) if self._cycles_an_event else None
