"""An accelerator that is checked after each batch, at a cost that follows its cycles."""

from ...firmware.host.device import Bus
from ...firmware.host.driver import BatchReport, Driver
from ...golden import Model, Step
from ...golden.arrays import Array
from ...hdl import Config
from ...streams import Batch, Events, Workload
from ..options import RunOptions
from .graph import GraphCheck
from .values import ValueCheck

CYCLES_PER_ITEM = 4
"""Everything is checked again after this many cycles for each record and list entry."""


class HardwareCheck:
    """Holds what `driver` runs behind `bus` to `model`. Nothing of the model reaches the driver.

    If the bus has `take_written`, a batch's check reads the lines that it wrote, and everything is
    read at the first and last batch and at intervals. If it has `slow_reads`, the check reads what
    a batch can have changed, and everything only at the first and last. Otherwise everything is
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
        self._take_written = getattr(bus, "take_written", lambda: None)
        self._take_written()
        self._slow_reads = getattr(bus, "slow_reads", False)
        self._revision = driver.revision
        self._passed = model.graph
        self._cycles_left = 0
        self._can_follow = False
        self._has_values = False
        self._all_read = False

    def edges(self) -> Events:
        """The hardware's edges, sorted: as just read, or else as at the last check that passed."""
        return self._passed.edges if self._graph.edges is None else self._graph.edges

    def problem(self, batch: Batch, step: Step, report: BatchReport) -> str | None:
        """What is wrong, now that the model has taken `step` and the hardware made `report`."""
        graph, written = self._graph, self._take_written()
        events = batch.events.mirrored() if self._undirected else batch.events
        # The host's own writes are not tracked.
        if self._revision != self._driver.revision:
            self._revision, self._can_follow, written = self._driver.revision, False, None
        self._cycles_left -= sum(run.cycles for run in (report.update, report.compute) if run)
        self._all_read = batch.last or not self._follows(written, events)
        problem = self._whole_graph() if self._all_read else None
        if not problem and written is not None:
            problem = graph.stray_write(written, events)
        problem = problem or _count_problem(report, step)
        if problem:
            return problem
        self._passed = self._model.graph
        if not report.compute:
            return self._earlier_values() if self._all_read else None
        follows = self._exact and self._has_values and not self._all_read
        self._has_values = True
        if follows and written is not None and self.values.follow(written, batch.vertices):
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
        return self.values.whole() if self._has_values else None


def _count_problem(report: BatchReport, step: Step) -> str | None:
    if report.update is None:
        return None
    found = report.update.counters["absent_deletes"]
    if 0 <= found - step.absent_deletes <= report.update.absent_slack:
        return None
    return f"deletions of absent edges: hardware counts {found}, model {step.absent_deletes}"
