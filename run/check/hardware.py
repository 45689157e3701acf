"""An accelerator that is checked after each batch, at a cost that follows its cycles."""

import numpy as np

from ...firmware.host.device import Bus
from ...firmware.host.driver import BatchReport, Driver
from ...golden import Model, Step
from ...golden.arrays import Array
from ...golden.policy import Decision
from ...hdl import Config
from ...streams import Batch, Events, Workload
from ..options import RunOptions
from .graph import GraphCheck
from .reports import ReportCheck
from .values import ValueCheck

CYCLES_PER_ITEM = 4
"""Everything is checked again after this many cycles for each record and list entry."""


class HardwareCheck:
    """Holds what `driver` runs behind `bus` to `model`. Nothing of the model reaches the driver.

    What comes with a batch's completion is always checked, and memory when no batch is pending.
    If the bus has `take_written`, that check reads the lines that were written, and everything is
    read the first and last time and at intervals. If it has `slow_reads`, the check reads what the
    batches can have changed, and everything only the first and last time. Otherwise everything is
    read every time.
    """

    def __init__(
        self,
        bus: Bus,
        config: Config,
        driver: Driver,
        model: Model,
        workload: Workload,
        options: RunOptions,
    ) -> None:
        self._driver, self._model, self._undirected = driver, model, workload.undirected
        self._exact = not options.ranks
        self._graph = GraphCheck(bus, config, driver, workload.labels)
        self.values = ValueCheck(driver, model, options, workload.labels)
        self.reports = ReportCheck(model, self.values, options, workload.labels)
        self._has_rounds, self._aggregates = options.algorithm != "none", options.oca
        self._take_written = getattr(bus, "take_written", lambda: None)
        self._take_written()
        self._slow_reads = getattr(bus, "slow_reads", False)
        self._revision = driver.revision
        self._passed = model.graph
        self._cycles_left = 0
        self._can_follow = False
        self._has_values = False
        self._all_read = False
        self._unread_events: list[Events] = []
        self._unread_round = False
        self._valued = 0

    @property
    def unread_batches(self) -> int:
        """How many have completed since graph memory was last checked."""
        return len(self._unread_events)

    def edges(self) -> Events:
        """The hardware's edges, sorted: as just read, or else as at the last check that passed."""
        return self._passed.edges if self._graph.edges is None else self._graph.edges

    def problem(
        self, batch: Batch, step: Step, report: BatchReport, *, counted: bool = True
    ) -> str | None:
        """What is wrong, now that the model has taken `step` and the hardware made `report`.

        A batch that is not `counted` only brings a round, so the policies had nothing to decide.
        """
        self._unread_events.append(batch.events)
        self._cycles_left -= sum(run.cycles for run in (report.update, report.compute) if run)
        self._all_read = False
        if report.compute:
            self._unread_round, self._valued = True, batch.vertices
        problem = self._policy_problem(report.decision, step.decision)
        if problem and counted and self._has_rounds:
            return problem
        drained = not self._driver.pending
        problem = self._memory_problem(last=batch.last) if drained else None
        problem = problem or _count_problem(report, step)
        if not problem and report.changes is not None:
            problem = self.reports.problem(report.changes, batch.vertices)
            if drained and not self._exact:
                problem = problem or self.reports.against_memory(self.values.values)
        return problem

    def _policy_problem(self, found: Decision, expected: Decision) -> str | None:
        if self._aggregates and (found.overlap or 0) != (expected.overlap or 0):
            return f"OCA's overlap: hardware counts {found.overlap}, model {expected.overlap}"
        if found.computed != expected.computed:
            one, other = ("hardware", "model") if expected.computed else ("model", "hardware")
            return f"OCA's decision: the {one} puts the round off, and the {other} runs it"
        return None

    def _memory_problem(self, *, last: bool) -> str | None:
        """What is wrong with the graph and the values, after the batches since the last time."""
        events, had_round = Events.concatenate(self._unread_events), self._unread_round
        self._unread_events, self._unread_round = [], False
        events, written = events.mirrored() if self._undirected else events, self._take_written()
        # The host's own writes are not tracked.
        if self._revision != self._driver.revision:
            self._revision, self._can_follow, written = self._driver.revision, False, None
        self._all_read = last or not self._follows(written, events)
        problem = self._whole_graph() if self._all_read else None
        if not problem and written is not None:
            problem = self._graph.stray_write(written, events)
        if problem:
            return problem
        self._passed = self._model.graph
        if not had_round:
            strayed = written is not None and len(self._driver.vertices_on(written))
            return self._earlier_values() if self._all_read or strayed else None
        follows = self._exact and self._has_values and not self._all_read
        self._has_values = True
        if follows and written is not None and self.values.follow(written, self._valued):
            return None
        return self.values.whole()

    def final_problem(self) -> str | None:
        """Read everything, unless the last batch's check did."""
        if self._all_read:
            return None
        self._all_read = True
        return self._whole_graph() or self._earlier_values()

    def _follows(self, written: Array | None, events: Events) -> bool:
        """Whether a check of less than everything may be made now, and passes."""
        graphs = self._passed, self._model.graph
        if written is not None:
            return self._cycles_left > 0 and self._graph.follow(written, events, *graphs)
        if self._slow_reads and self._can_follow:
            return self._graph.follow_unreported(events, *graphs)
        return False

    def _whole_graph(self) -> str | None:
        problem = self._graph.whole(self._model.edges())
        self._can_follow = problem is None
        self._cycles_left = CYCLES_PER_ITEM * self._graph.size
        return problem

    def _earlier_values(self) -> str | None:
        if not self._has_values:
            return None
        before = self.values.values
        problem = self.values.whole()
        if not problem and not np.array_equal(before, self.values.values):
            return "a value has changed in memory since the last round"
        return problem


def _count_problem(report: BatchReport, step: Step) -> str | None:
    if report.update is None:
        return None
    found = report.update.counters["absent_deletes"]
    if 0 <= found - step.absent_deletes <= report.update.absent_slack:
        return None
    return f"deletions of absent edges: hardware counts {found}, model {step.absent_deletes}"
