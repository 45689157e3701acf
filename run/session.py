"""One run, a batch at a time: the golden model, and beside it the hardware if there is any."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ..firmware.host.device import Device, DeviceFault, Hang, LimitError
from ..firmware.host.driver import ChangedValues, Driver
from ..firmware.host.shape import StreamShape
from ..golden import Step
from ..golden.arrays import Values
from ..golden.policy import SchedulerState
from ..golden.snapshot import Snapshot
from ..streams import Batch, Events, InputError, Workload
from ..streams.workload import Turnover
from .batch_log import BatchLog
from .changes_file import ChangesFile, Mark
from .check import HardwareCheck
from .hardware import Hardware
from .options import RunOptions
from .reported import History
from .result import BatchResult, Failure, RunResult
from .roll import Roll, Told
from .teller import Teller
from .timeline import Timeline

QUEUES_BETWEEN_DRAINS = 8
"""A queue is left to drain after so many times its length, so that graph memory can be checked."""


@dataclass(frozen=True)
class Progress:
    """Where a run stands after a batch that passed its check. A later run can go on from here.

    Attributes:
        graph: The directed edges.
        vertices: How many ids there are.
        state: ABR's and OCA's, with the number of batches.
        totals: The fields of `RunResult` that add up over the batches.
        reported: The values that the changes so far give.
        listed: How far the file of those changes had been written, if there is one.
        untold: That of the `Roll`.
    """

    graph: Snapshot
    vertices: int
    state: SchedulerState = field(default_factory=SchedulerState)
    totals: dict[str, Any] = field(default_factory=dict)
    reported: History = field(default_factory=History)
    listed: Mark | None = None
    untold: Turnover = field(default_factory=dict)


@dataclass
class _Queued:
    """A batch on its way. It is `given` as the last if no other is right behind it.

    One that is not `counted` only brings the round that is owed.
    """

    batch: Batch
    given: Batch
    counted: bool
    arrival: int | None = None
    step: Step | None = None


class Session:
    """Takes the batches of `workload` through `submit` and `finish`, then `close`.

    The hardware may run ahead by `options.queue` batches. The model follows it, batch by batch.

    Args:
        shape: How the hardware's memory is divided.
        earlier: Go on from there. Its graph is laid in place of the workload's initial one.
        batches: Where the batches' results go, after those of the earlier run.
        listing: Where the changes go.

    Attributes:
        progress: As of the last batch that passed.
        failure: The first one; no batch may follow it.
        labels: The name of each dense id, as of the latest batch that the model has taken.
    """

    def __init__(
        self,
        workload: Workload,
        shape: StreamShape,
        options: RunOptions,
        hardware: Hardware | None,
        earlier: Progress | None = None,
        batches: list[BatchResult] | BatchLog | None = None,
        listing: ChangesFile | None = None,
    ) -> None:
        self.batches = [] if batches is None else batches
        self.failure: Failure | None = None
        self._roll = _roll_at(workload, earlier)
        self.labels = self._roll.names if self._roll else workload.labels
        self._workload = replace(workload, labels=self.labels)
        self._shape, self._options = shape, options
        self._hardware = hardware
        self._earlier_totals = earlier.totals if earlier else {}
        self._check_seconds = 0.0
        history = earlier.reported if earlier else None
        self._teller = Teller(options, self.labels, self._roll, listing, history)
        if earlier:
            self._teller.resume(earlier.listed, self._latest)
        self._queued: deque[_Queued] = deque()
        self._since_drained = 0
        self._room = options.queue if hardware and hardware.config.update.improved else 1
        self._start(earlier)

    def _start(self, earlier: Progress | None) -> None:
        workload = self._aimed = self._workload
        options = self._options
        state = earlier.state if earlier else SchedulerState()
        if earlier:
            edges = earlier.graph.edges
            once = edges[edges.src <= edges.dst] if workload.undirected else edges
            workload = replace(workload, initial=once)
        self._model = options.model(workload, state)
        ends = (workload.initial.src, workload.initial.dst)
        laid = int(max(end.max() for end in ends)) + 1 if len(workload.initial) else 0
        self.progress = earlier or Progress(self._model.graph, laid)
        self._vertices = self.progress.vertices
        self._round_due = True
        self._half_applied = self._chip_reports = self._model_is_ahead = False
        self._driver = self._check = None
        if self._hardware:
            bus, config = self._hardware.bus, self._hardware.config
            device = Device(bus, config)
            if options.watchdog is not None:
                device.set("top.watchdog", options.watchdog)
            self._driver = Driver(
                device,
                self._shape,
                options.scheduler(state),
                algorithm=options.algorithm,
                source=workload.source,
                parameters=options.parameters_on(workload),
                initial=workload.initial,
                iterations=options.iterations,
                incremental=options.incremental and len(workload.batches) != 1,
                queue=self._room,
                changes=bool(options.changes) or not workload.static,
            )
            self._timeline = Timeline(options.rate, config.top.mhz, self.batches)
            self._check = HardwareCheck(bus, config, self._driver, self._model, workload, options)

    @property
    def pending(self) -> int:
        """The batches that have been submitted and not finished."""
        return len(self._queued)

    @property
    def told(self) -> Told:
        """What the latest round changed."""
        return self._teller.told

    @property
    def must_finish(self) -> bool:
        """Whether `finish` comes before the next `submit`."""
        if not self._queued:
            return False
        due = self._queued[-1].batch.last
        due |= self._since_drained >= QUEUES_BETWEEN_DRAINS * self._room
        return due or len(self._queued) >= self._room

    def aim(self, source: int, named: Mapping[str, tuple[int, ...]]) -> None:
        """Start from these vertices, from the next batch on. No batch may be pending."""
        self._aimed = replace(self._workload, source=source, named=named)
        parameters = self._options.parameters_on(self._aimed)
        self._model.move_source(source, parameters)
        if self._driver:
            self._driver.source, self._driver.parameters = source, parameters

    @property
    def driver(self) -> Driver | None:
        """That of the hardware, if there is any. Others may only read through it."""
        return self._driver

    def submit(self, batch: Batch, *, counted: bool = True) -> None:
        """Hand the next batch to the hardware. It raises as `finish` does."""
        queued = _Queued(batch, batch, counted)
        if self._driver and counted:
            queued.arrival = self._timeline.arrival(batch)
            queued.given = replace(batch, last=not self._timeline.another_is_behind(batch))
        if not self._queued:
            # The model goes first: input that it accepts is not at fault if the hardware refuses.
            queued.step, self._since_drained = self._model_step(queued), 0
        self._queued.append(queued)
        self._since_drained += 1
        if self._driver:
            with self._noting_faults():
                self._driver.submit(queued.given, arrival=queued.arrival, counted=counted)

    def finish(self) -> Batch:
        """Wait for the oldest pending batch, and check it with its round if it had one.

        Raises:
            LimitError: If graph memory runs out. Only `close` may follow.
        """
        queued = self._queued[0]
        batch, step = queued.batch, queued.step or self._model_step(queued)
        result = self._in_hardware(queued, step) if self._driver else BatchResult.of(batch, step)
        if result:
            result = replace(result, changed=self._report_changes(step))
            if queued.counted:
                self.batches.append(result)
            elif self.batches and not self.batches[-1].computed:
                self.batches.append(self.batches.pop().with_round_of(result))
        if self.failure:
            self._queued.clear()
        else:
            self._queued.popleft()
            self._note_progress()
        return batch

    def catch_up(self, *, last: bool = False) -> bool:
        """Run the round that is owed, if one is, as a part of the latest batch; says if one was.

        No batch may be pending. The policies do not count it as a batch.
        """
        if not (self._round_due and self._vertices):
            return False
        index, absent = self._model.state.batches, self._vertices - self._present()
        self.submit(Batch(index, 0, Events(), self._vertices, last, absent), counted=False)
        if self._queued:
            self.finish()
        return True

    def close(self) -> None:
        """Bring the values up to the last whole batch, and check all of the memory once more."""
        if self.failure:
            return
        if self._half_applied:
            if self._roll and self._model_is_ahead:
                self._roll.undo()
            self._start(self.progress)
        self.catch_up(last=True)
        if self._check and not self.failure:
            self._look(self._latest, self._check.final_problem)

    def overflow(self) -> InputError | None:
        """The error for a value of the last round that is too large for the hardware, if any is."""
        try:
            self._model.values()
        except InputError as error:
            return None if self.failure else error
        return None

    def values(self) -> Values:
        """Those of the last round: the hardware's if there is any. An overflow is saturated."""
        return (
            self._check.values.values.copy() if self._check else self._model.values(saturate=True)
        )

    def result(self) -> RunResult:
        """The run so far."""
        check = self._check
        return RunResult(
            self._hardware.config if self._hardware else None,
            self.batches,
            self.failure,
            self._present(),
            check.edges() if check else self._model.edges(),
            self.values(),
            reached=None if self.failure or self._round_due else self._model.reached(),
            overflow=self.overflow(),
            roll=self.roll(),
            **self._totals(),
        )

    def roll(self) -> Roll | None:
        """Which vertex holds each id now, if vertices may leave."""
        return self._roll.copy() if self._roll else None

    def _present(self) -> int:
        return len(self._roll.present(self._vertices)) if self._roll else self._vertices

    def _note_progress(self) -> None:
        model = self._model
        self._workload, self._model_is_ahead = self._aimed, False
        self.progress = Progress(
            model.graph,
            self._vertices,
            model.state,
            self._totals(),
            self._teller.reported.history(),
            self._teller.mark,
            self._roll.untold if self._roll else {},
        )

    def _model_step(self, queued: _Queued) -> Step:
        scheduler = self._model.scheduler
        state = scheduler.state
        if not queued.counted:
            scheduler.state = replace(state, round_owed=True)
        if self._roll:
            self._roll.take(queued.batch.turnover, queued.batch.vertices)
        step, self._model_is_ahead = self._model.step(queued.given), True
        if not queued.counted:
            scheduler.state = replace(state, round_owed=False)
        self._vertices, self._round_due = queued.batch.vertices, not step.decision.computed
        return step

    @property
    def _latest(self) -> int:
        return max(0, len(self.batches) - 1)

    @property
    def _oldest(self) -> int:
        """The number of the oldest pending batch, or of the one whose round it brings."""
        queued = self._queued[0]
        return queued.batch.index if queued.counted else self._latest

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except DeviceFault as fault:
            kind: Literal["hang", "fault"] = "hang" if isinstance(fault, Hang) else "fault"
            self.failure = Failure(self._oldest, str(fault), kind)
            self._queued.clear()
        except LimitError as full:
            if self._check and (unread := self._check.unread_batches):
                note = f"the edges of the {unread:,} queued before it could not be checked"
                full.args = (f"{full} ({note})",)
            self._half_applied = True
            self._queued.clear()
            raise

    def _in_hardware(self, queued: _Queued, step: Step) -> BatchResult | None:
        assert self._driver and self._check
        with self._noting_faults():
            report = self._driver.wait()
            if queued.arrival is not None:
                report = replace(report, arrived=queued.arrival)
            self._timeline.now, self._chip_reports = report.finished, report.changes is not None
            problem = partial(self._check.problem, queued.batch, step, report)
            self._look(self._oldest, partial(problem, counted=queued.counted))
            return BatchResult.of(queued.batch, step, report, self._timeline.start)
        return None

    def _report_changes(self, step: Step) -> int:
        """Work out what the round of `step` has changed, if it passed, and list it."""
        ran = step.decision.computed and self._options.algorithm != "none" and not self.failure
        self._teller.tell(self._oldest, self._changes() if ran else None)
        return len(self.told)

    def _changes(self) -> ChangedValues:
        """The chip's own, except that it starts again from "no path" in a resumed run."""
        ranks, check, reported = self._options.ranks, self._check, self._teller.reported
        reported.grow(self._vertices)
        vertices = np.arange(self._vertices) if ranks else self._model.revalued()
        if check and self._chip_reports:
            return reported.changes(vertices, check.reports.held.values[vertices])
        values = (
            check.values.values[vertices] if check else self._model.values(vertices, saturate=True)
        )
        return reported.changes(vertices, values, ranks=ranks)

    def _look(self, blamed: int, check: Callable[[], str | None]) -> None:
        began = time.process_time()
        if problem := check():
            self.failure = Failure(blamed, problem)
        self._check_seconds += time.process_time() - began

    def _totals(self) -> dict[str, Any]:
        if not (self._hardware and self._driver):
            return {}
        earlier = self._earlier_totals
        own = {
            "setup_host_seconds": self._driver.setup_seconds,
            "check_seconds": self._check_seconds,
        }
        totals = {name: earlier.get(name, 0) + amount for name, amount in own.items()}
        return totals | self._hardware.totals(earlier)


def _roll_at(workload: Workload, earlier: Progress | None) -> Roll | None:
    """The roll where the run starts. A live stream's opening is there already."""
    if workload.opening is None:
        return None
    roll = Roll(workload.opening)
    if earlier:
        for batch in workload.batches[: earlier.state.batches]:
            roll.untold = {}
            roll.take(batch.turnover, batch.vertices)
        roll.take({}, earlier.vertices)
        roll.resume(earlier.untold, earlier.reported.vertices)
    return roll
