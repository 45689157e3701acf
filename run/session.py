"""One run, a batch at a time: the golden model, and beside it the hardware if there is any."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..firmware.host.device import Device, DeviceFault, Hang, LimitError
from ..firmware.host.driver import BatchReport, Driver
from ..firmware.host.shape import StreamShape
from ..golden import Step
from ..golden.arrays import Values
from ..golden.policy import SchedulerState
from ..golden.snapshot import Snapshot
from ..streams import Batch, Events, InputError, Workload
from .batch_log import BatchLog
from .check import HardwareCheck
from .hardware import Hardware
from .options import RunOptions
from .result import BatchResult, Failure, RunResult


@dataclass(frozen=True)
class Progress:
    """Where a run stands after a batch that passed its check. A later run can go on from here.

    Attributes:
        graph: The directed edges.
        vertices: How many exist.
        state: ABR's and OCA's, with the number of batches.
        totals: The fields of `RunResult` that add up over the batches.
    """

    graph: Snapshot
    vertices: int
    state: SchedulerState = field(default_factory=SchedulerState)
    totals: dict[str, Any] = field(default_factory=dict)


class Session:
    """Takes the batches of `workload` through `step`, then `close`.

    Args:
        shape: How the hardware's memory is divided.
        earlier: Go on from there. Its graph is laid in place of the workload's initial one.
        batches: Where the batches' results go, after those of the earlier run.

    Attributes:
        progress: As of the last batch that passed.
        failure: The first one; no batch may follow it.
    """

    def __init__(
        self,
        workload: Workload,
        shape: StreamShape,
        options: RunOptions,
        hardware: Hardware | None,
        earlier: Progress | None = None,
        batches: list[BatchResult] | BatchLog | None = None,
    ) -> None:
        self.batches = [] if batches is None else batches
        self.failure: Failure | None = None
        self._workload, self._shape, self._options = workload, shape, options
        self._hardware = hardware
        self._earlier_totals = earlier.totals if earlier else {}
        self._check_seconds = 0.0
        self._start(earlier)

    def _start(self, earlier: Progress | None) -> None:
        workload, options = self._workload, self._options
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
        self._half_applied = False
        self._host_policies = options.scheduler(state)
        self._driver = self._check = None
        if self._hardware:
            bus, config = self._hardware.bus, self._hardware.config
            device = Device(bus, config)
            if options.watchdog is not None:
                device.set("top.watchdog", options.watchdog)
            self._driver = Driver(
                device,
                self._shape,
                self._host_policies,
                algorithm=options.algorithm,
                source=workload.source,
                parameters=options.parameters_on(workload),
                initial=workload.initial,
                iterations=options.iterations,
                incremental=options.incremental and len(workload.batches) != 1,
            )
            self._check = HardwareCheck(bus, config, self._driver, self._model, workload, options)

    def step(self, batch: Batch) -> None:
        """Apply the next batch, run its round if one is due, and check both.

        Raises:
            LimitError: If graph memory runs out. Only `close` may follow.
        """
        if result := self._apply(batch, batch.index):
            self.batches.append(result)
        self._note_progress()

    def catch_up(self, *, last: bool = False) -> bool:
        """Run the round that is owed, if one is, as a part of the latest batch; says if one was.

        The policies do not count it as a batch.
        """
        if not (self._round_due and self._vertices):
            return False
        state = self._model.state
        self._set_policies(replace(state, round_owed=True))
        nothing = Batch(state.batches, 0, Events(), self._vertices, last)
        closing = self._apply(nothing, max(0, len(self.batches) - 1))
        self._set_policies(replace(state, round_owed=False))
        if closing and self.batches and not self.batches[-1].computed:
            self.batches.append(self.batches.pop().with_round_of(closing))
        self._note_progress()
        return True

    def close(self) -> None:
        """Bring the values up to the last whole batch, and check all of the memory once more."""
        if self.failure:
            return
        if self._half_applied:
            self._start(self.progress)
        self.catch_up(last=True)
        if self._check and not self.failure:
            self._look(max(0, len(self.batches) - 1), self._check.final_problem)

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
            self._vertices,
            check.edges() if check else self._model.edges(),
            self.values(),
            reached=None if self.failure or self._round_due else self._model.reached(),
            overflow=self.overflow(),
            **self._totals(),
        )

    def _set_policies(self, state: SchedulerState) -> None:
        self._model.scheduler.state = self._host_policies.state = state

    def _note_progress(self) -> None:
        if not self.failure:
            model = self._model
            self.progress = Progress(model.graph, self._vertices, model.state, self._totals())

    def _apply(self, batch: Batch, blamed: int) -> BatchResult | None:
        # The model goes first: input that it accepts is not at fault if the hardware refuses it.
        step = self._model.step(batch)
        self._vertices, self._round_due = batch.vertices, not step.decision.computed
        if not self._driver:
            return BatchResult.of(batch, step)
        try:
            return BatchResult.of(batch, step, self._in_hardware(batch, step, blamed))
        except DeviceFault as fault:
            self.failure = Failure(
                blamed, str(fault), "hang" if isinstance(fault, Hang) else "fault"
            )
            return None
        except LimitError:
            self._half_applied = True
            raise

    def _in_hardware(self, batch: Batch, step: Step, blamed: int) -> BatchReport:
        assert self._driver and self._check
        report = self._driver.step(batch)
        self._look(blamed, partial(self._check.problem, batch, step, report))
        return report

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
