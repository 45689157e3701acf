"""A live stream, cut into batches as it arrives."""

import numbers
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, LineError
from ..generators import is_generator
from ..graph import Graph, parse_columns, parse_deletes
from ..load import check_options, read_graph
from ..names import excerpt
from ..tables.dates import INVALID, ORDERS
from ..workload import Batch
from .arrivals import IDLE_SECONDS, PAUSE_SECONDS, Arrivals, waits
from .feed import Feed
from .rows import FOREVER, LiveRows

_STATE_COUNTS = ("events", "batches", "first_events", "head_lines")
_SKIPPED_AT_ONCE = 2**16
_MOST_AT_ONCE = 2**18  # A driver applies a larger batch in parts.


class LiveStream(Feed):
    """A pipe, standard input or growing file. Opening it waits for the first batch.

    A fault raises `InputError` from `batches`, once the good rows above it have been a batch.
    The other arguments are those of `load_workload` and `Feed`.

    Args:
        pause: Seconds of silence after which the events that have arrived are a batch.
        idle: Seconds without growth after which a regular file has ended; by default, never.
        resume: An earlier `state()`. That many events are read again, checked and skipped.

    Attributes:
        batches: The batches, each made when it is asked for. ``last`` is set only where the end is
            known by then, so a stream may end after a batch without it.
        most_events: The events to set room aside for, with the window's expiries.
        on_pause: Called from within `batches` whenever it is about to wait for a silent input.
        weighted: Whether the stream or the initial graph has weights.
    """

    _room_option, _float_option = "--max-vertices", "--float-weights"

    def __init__(
        self,
        graph: Any,
        *,
        columns: str | Sequence[str] | None = None,
        deletes: str | Sequence[str] | None = None,
        batch_size: int = 10000,
        limit: int | None = None,
        pause: float = PAUSE_SECONDS,
        idle: float | None = IDLE_SECONDS,
        resume: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        seed = options.get("seed", 1)
        check_options(graph, options.get("initial"), seed, batch_size=batch_size, limit=limit)
        for option, seconds in (("--pause", pause), ("--idle", idle or 0)):
            if not isinstance(seconds, numbers.Real) or not seconds >= 0:
                raise InputError(f"{option} must be at least 0 seconds, not {seconds!r}")
        if options.pop("static", False):
            raise InputError("--static lays a whole graph, so it cannot be --live")
        if resume is not None:
            _check_state(resume, limit)
            options["naming_deletions"] = resume.get("naming_deletions", resume["events"])
        super().__init__(**options)
        self.most_events = min(batch_size, _MOST_AT_ONCE) * (2 if self._window_size else 1)
        self.on_pause: Callable[[], None] = lambda: None
        self._paused = False
        self._batch_size, self._limit, self._pause = batch_size, limit, pause
        self._request = replace(
            self._request, columns=parse_columns(columns), deletes=parse_deletes(deletes)
        )
        self._arrivals: Arrivals | None = None
        self._rows: LiveRows | None = None
        self._fault: InputError | None = None
        self._stopped = False
        self._late = np.zeros(len(ORDERS), np.int64)
        self._possible = np.ones(len(ORDERS), bool)
        self._latest: NDArray[Any] | None = None
        with ExitStack() as stack:
            self._waiting = self._open(graph, seed, idle, resume, stack)
            if resume:
                self._gather(size := resume["first_events"], FOREVER, FOREVER)
            else:
                size = self._first_size(self._due())
            self.weighted = any(each.weight is not None for each in (*self._laid, self._waiting))
            first = self._cut(size)
            if first is None:
                raise self._fault or InputError(f"{self._waiting.name}: no edges")
            if not self.settled:
                raise self._fault or InputError(
                    f"{self._waiting.name}: no edges: every event is a deletion"
                )
            self._first_events = first.size
            if resume:
                self._skip(resume)
            self._stack = stack.pop_all()
        self.batches = self._all(None if resume else first)

    @property
    def out_of_order(self) -> int:
        """How many events so far had a time before that of an earlier event."""
        return int(min(self._late[self._possible], default=self._late.max()))

    def remarks(self) -> list[str]:
        """What the user should know of the input so far, a sentence each."""
        said = self._rows.remarks() if self._rows else []
        if late := self.out_of_order:
            said.append(f"{late:,} event{'s' * (late > 1)} arrived out of order in time.")
        return said

    def state(self) -> dict[str, Any]:
        """Where the stream stands after the latest batch, as numbers and text."""
        head_lines = self._rows.head_lines if self._rows else 0
        counts = (self.event_count, self.batch_count, self._first_events, head_lines)
        more = {"digest": self.digest, "naming_deletions": self._naming_deletions}
        return dict(zip(_STATE_COUNTS, counts, strict=True)) | more

    def stop(self) -> None:
        """End `batches`, after any rows that wait for a pause. A signal handler may call it."""
        self._stopped = True
        if self._arrivals:
            self._arrivals.stopped = True

    def close(self) -> None:
        """Close the input."""
        self.stop()
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(
        self,
        graph: Any,
        seed: int,
        idle: float | None,
        resume: Mapping[str, Any] | None,
        stack: ExitStack,
    ) -> Graph:
        """The first events; all of them, for a generator or a Python object."""
        if not isinstance(graph, str | os.PathLike) or is_generator(os.fsdecode(graph)):
            return read_graph(graph, self._request, seed, self._limit)
        self._arrivals = Arrivals(os.fsdecode(graph), idle, self._request.encoding, stack)
        self._rows = LiveRows(self._arrivals, replace(self._request, live=True, partial=True))
        return self._rows.first(self._due(), self._pause, resume["head_lines"] if resume else None)

    def _due(self) -> int:
        """The size of the next batch, if the input does not pause."""
        left = self._batch_size if self._limit is None else self._limit - self.event_count
        return min(self._batch_size, left)

    def _first_size(self, size: int) -> int:
        """Deletions make no vertex, so the first batch waits for an insertion and includes it."""
        if self._would_settle(self._waiting.pick(slice(size))):
            return size
        while not self._waiting.inserts:
            self._gather((known := len(self._waiting)) + 1, FOREVER, FOREVER)
            if len(self._waiting) == known:
                return size
        assert self._waiting.delete is not None
        size = max(size, int(self._waiting.delete.argmin()) + 1)
        return min(size, self._limit or size)

    def _all(self, first: Batch | None) -> Iterator[Batch]:
        with self._stack:
            if first:
                yield first
            while self._due() and not self._stopped and (batch := self._next(self._due())):
                yield batch
        if self._stopped:
            if self._rows:
                self._rows.judge_again()
            return
        if self._fault and self._due():
            raise self._fault
        for vertex, option in self._unseen.items():
            name = excerpt(self.labels[vertex])
            raise InputError(f"{option} {name} is not a vertex of this graph: no event named it")

    def _next(self, size: int) -> Batch | None:
        """The next `size` events, or those before a pause, a fault or the end."""
        self._gather(size, 0 if self._paused else self._pause, self._pause)
        if not (len(self._waiting) or self._stopped or self._is_over()):
            self.on_pause()
            self._gather(size, FOREVER, self._pause)
        return self._cut(size)

    def _is_over(self) -> bool:
        return bool(self._fault or not self._rows or self._rows.ended)

    def _cut(self, size: int) -> Batch | None:
        """At most `size` of the waiting events, up to the first that does not fit."""
        graph, self._waiting = (
            self._waiting.pick(slice(size)),
            self._waiting.pick(slice(size, None)),
        )
        self._paused = len(graph) < size
        while len(graph):
            try:
                batch = self._take(graph)
            except LineError as error:
                lines = np.arange(1, len(graph) + 1) if graph.lines is None else graph.lines
                graph = graph.pick(slice(int((lines == error.line).argmax())))
                self._fault, self._waiting = error, graph.pick(slice(0))
            else:
                self._count_late(graph.times)
                return replace(batch, last=self._is_last())
        return None

    def _gather(self, size: int, patience: float, pause: float) -> None:
        """Read until `size` events wait or there is a `pause`. The first may take `patience`."""
        parts, count, wait = [], len(self._waiting), waits(pause)
        try:
            while self._rows and not self._fault and count < size:
                if (graph := self._rows.more(next(wait) if count else patience)) is None:
                    break
                parts.append(graph)
                count += len(graph)
        except InputError as error:
            self._fault = error
        if parts:
            self._waiting = self._waiting.followed_by(parts)

    def _is_last(self) -> bool:
        """Whether it is known, without waiting, that no batch will follow."""
        if not self._due():
            return True
        if self._rows and not len(self._waiting) and not self._fault:
            try:
                self._waiting = self._rows.more(0) or self._waiting
            except InputError as error:
                self._fault = error
        return not len(self._waiting) and self._is_over()

    def _count_late(self, times: NDArray[Any] | None) -> None:
        """Count under each order of day and month, since only later dates may rule one out."""
        if times is not None:
            before = times[:1] if self._latest is None else self._latest
            latest = np.maximum.accumulate(np.concatenate((before, times)))
            self._late += (times < latest[:-1]).sum(axis=0)
            self._possible &= (times.real != INVALID).all(axis=0)
            self._latest = latest[-1:].copy()

    def _skip(self, state: Mapping[str, Any]) -> None:
        """Go through the events of an earlier run again, which rebuilds the ids and the window."""
        while (left := min(_SKIPPED_AT_ONCE, state["events"] - self.event_count)) > 0:
            if self._next(left) is None:
                raise self._fault or InputError(
                    f"{self._waiting.name}: ends after {self.event_count:,} events, "
                    f"but the checkpoint was saved after {state['events']:,}"
                )
        if self.digest != state["digest"]:
            raise InputError(
                f"{self._waiting.name}: the checkpoint is from another input: "
                f"its first {state['events']:,} events or its initial graph differ"
            )
        self.batch_count = state["batches"]


def _check_state(state: Mapping[str, Any], limit: int | None) -> None:
    counts = [state.get(name) for name in _STATE_COUNTS]
    if not all(type(n) is int and n >= 0 for n in counts) or "digest" not in state:
        raise InputError("the checkpoint is damaged: it does not say where the stream stood")
    if limit is not None and limit < state["events"]:
        raise InputError(f"--limit {limit} is below the checkpoint's {state['events']:,} events")
