"""A run whose batches a caller hands over one at a time."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..firmware.host.device import LimitError
from ..firmware.host.shape import StreamShape
from ..hdl import Config
from ..streams import InputError
from ..streams.live import Feed
from .batch_log import BatchLog
from .loop import check_supported, simulator
from .options import RunOptions
from .result import Failure, RunResult
from .session import Session
from .sources import described


class FedRun:
    """Simulates `config` on the batches that `feed` makes, with a round after each.

    The hardware starts at the batch that settles the feed.
    """

    def __init__(self, feed: Feed, config: Config, options: RunOptions) -> None:
        check_supported(config, options, integer_weights=feed.integer_weights)
        options.check_direction(feed.undirected)
        self.options = replace(options, oca=False)
        self.workload, _ = described(feed, StreamShape.most_events)
        self._feed, self._config = feed, config
        self._session: Session | None = None
        self._stack = ExitStack()
        self._hardware, self._starting = self._stack.enter_context(simulator(config, options))
        self._final: RunResult | None = None

    @property
    def failure(self) -> Failure | None:
        """The first one, if any."""
        return self._session.failure if self._session else None

    def apply(self, insert: Iterable[Sequence[Any]], delete: Iterable[Sequence[Any]]) -> None:
        """One batch and its round, checked."""
        if self.failure:
            raise InputError(f"no batch can follow the failure in {self.failure}")
        if self._final:
            raise InputError("the graph is closed")
        batch = self._feed.batch(insert, delete)
        if not self._feed.settled:
            return
        try:
            session = self._session = self._session or self._started()
            batch = replace(batch, index=len(session.batches))
            self._starting(batch)
            session.step(batch)
        except LimitError as full:
            self._end(full)
            raise
        except BaseException as error:
            # The feed has taken the batch and the hardware may be within it, so neither can go on.
            self._end(error, checked=False)
            raise

    def close(self) -> None:
        """Check everything once more and free the simulator, unless that is done."""
        if not self._final:
            self._end(None)

    def result(self) -> RunResult:
        """The run so far."""
        return self._final or (self._session.result() if self._session else RunResult(self._config))

    def values(self) -> RunResult:
        """A result that is good for its values, without the cost of listing the edges."""
        if not self._session:
            return self.result()
        self._session.refuse_overflow()
        return RunResult(values=self._session.values())

    def _started(self) -> Session:
        self.workload, shape = described(self._feed, StreamShape.most_events)
        check_supported(self._config, self.options, integer_weights=shape.integer_weights)
        return Session(self.workload, shape, self.options, self._hardware, batches=BatchLog())

    def _end(self, error: BaseException | None, *, checked: bool = True) -> None:
        with self._stack:
            try:
                if self._session and checked:
                    self._session.close()
            finally:
                stopped = None if error is None else str(error) or "interrupted"
                self._final = replace(self.result(), stopped=stopped, error=error)
