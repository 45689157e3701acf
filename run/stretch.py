"""A stretch of a stream, which can be run and checked without the batches before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil

import numpy as np

from ..firmware.host.device import LimitError
from ..firmware.host.shape import StreamShape
from ..golden.snapshot import Snapshot
from ..streams import Batch, Events, Workload
from .hardware import Hardware
from .options import RunOptions
from .result import BatchResult, RunResult
from .session import Progress, Session

WARM_UP = 2
"""So many batches run before a stretch, uncounted. One of any two has a round, from scratch."""

_MOST_EVENTS = 2_000_000  # so that the death of a worker costs minutes, not hours
_FEWEST_BATCHES = WARM_UP
_START_COST = WARM_UP + 1  # in batches, with a round from scratch and a check of the whole graph
_GROWTH_COST = 0.25  # how much longer an event takes in the grown graph than in an empty one
_ELSEWHERE = BatchResult(0, "hau", None, None, True, None, 0, {})


@dataclass(frozen=True)
class Stretch:
    """Some `batches` of a stream, and those that `warm_up` the hardware for them.

    Attributes:
        workload: The stream's, without its batches.
        earlier: Where a run stands before the warm-up; `None` at the start of the stream.
    """

    workload: Workload
    shape: StreamShape
    earlier: Progress | None
    warm_up: Sequence[Batch]
    batches: Sequence[Batch]

    def run(self, options: RunOptions, hardware: Hardware) -> RunResult:
        """Check every batch. Only the `batches` are in the result, with cycles that start at 0.

        Its `memory` has the warm-up too, whose statistics are under ``warm_up`` in that.
        """
        first, start = self.batches[0].index, (self.warm_up or self.batches)[0].index
        results = [_ELSEWHERE] * start
        session = Session(self.workload, self.shape, options, hardware, self.earlier, results)
        error, warm = None, None
        try:
            _take(session, self.warm_up)
            warm = hardware.totals({}).get("memory") if self.warm_up else None
            _take(session, self.batches)
        except LimitError as full:
            error = full
        # A round that is owed belongs to the next stretch, and closing would run it.
        counted, memory = results[first:], hardware.totals({}).get("memory")
        session.close()
        began = results[first - 1].completion_cycle if 0 < first <= len(results) else 0
        return replace(
            session.result(),
            batches=shifted(results[first:] if error else counted, -(began or 0)),
            memory=memory and memory | {"warm_up": warm},
            stopped=str(error) if error else None,
            error=error,
        )


def _take(session: Session, batches: Sequence[Batch]) -> None:
    for batch in batches:
        if not session.failure:
            session.submit(batch)
        while session.must_finish or (session.pending and batch is batches[-1]):
            session.finish()


def shifted(batches: Sequence[BatchResult], cycles: int) -> list[BatchResult]:
    """The results, as if each batch had come so many `cycles` later."""
    return [
        replace(
            batch,
            arrival_cycle=(batch.arrival_cycle or 0) + cycles,
            completion_cycle=(batch.completion_cycle or 0) + cycles,
        )
        for batch in batches
    ]


def stretches(
    workload: Workload, shape: StreamShape, options: RunOptions, cuts: Sequence[int]
) -> Iterator[Stretch]:
    """The stretches between these `cuts`. Each holds a whole graph, so take few at a time."""
    batches, scheduler = list(workload.batches), options.scheduler()
    bare, reached = replace(workload, initial=workload.initial[:0], batches=()), 0
    graph, holders = None, dict(workload.opening or {})
    for first, past in pairwise(cuts):
        if not (start := max(0, first - WARM_UP)):
            whole = replace(workload, batches=())
            yield Stretch(whole, shape, None, batches[:first], batches[first:past])
            continue
        passed, reached = batches[reached:start], start
        for batch in passed:
            scheduler.decide(batch)
            holders |= batch.turnover
        laid = [workload.initial] if graph is None else []
        events = Events.concatenate([*laid, *(batch.events for batch in passed)])
        events = events.mirrored() if workload.undirected else events
        graph = Snapshot.of(events) if graph is None else graph.after(events)
        earlier = Progress(graph, batches[start - 1].vertices, scheduler.state)
        own = replace(bare, opening=None if workload.opening is None else dict(holders))
        yield Stretch(own, shape, earlier, batches[start:first], batches[first:past])


def even_cuts(workload: Workload, workers: int) -> list[int]:
    """The first batch of each stretch that keeps `workers` busy, then the number of batches."""
    sizes = [(len(batch.events) + 1, batch.events.delete.any()) for batch in workload.batches]
    work, deletes = np.array(sizes, float).T
    count = workers * ceil(work.sum() / (workers * _MOST_EVENTS))
    count = max(1, min(count, len(work) // _FEWEST_BATCHES))
    if not deletes.any():
        edges = len(workload.initial) + np.cumsum(work)
        work *= 1 + _GROWTH_COST * edges / edges[-1]
    done = np.cumsum([0, *work])
    # Every stretch but the first has to warm up, and so gets less of the stream.
    extra = min(_START_COST, len(work) - count) * done[-1] / len(work)
    due = extra + (done[-1] - extra) * np.arange(1, count) / count
    cuts = np.interp(due, done, range(len(done))).round().astype(int)
    return sorted({0, *cuts.tolist(), len(work)})
