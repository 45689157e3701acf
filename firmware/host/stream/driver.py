"""Handing batches to a chip that runs the stream, and collecting what it reports."""

from collections import deque
from dataclasses import replace

from ....golden.policy import Decision, Scheduler
from ....hdl.stream import formats
from ....hdl.stream.formats import CLOCK_BITS, LINE_ENTRIES, Command, Status
from ....hdl.top.engine import Fault
from ....streams import Batch, Events
from .. import sizes
from ..compute.changes import LoggedChanges
from ..compute.driver import ComputeDriver
from ..device import Device, DeviceFault, Report
from ..graph_memory import GraphMemory
from ..machine import Machine, uncounted
from ..reports import BatchReport, summed
from ..update.batches import in_parts
from ..update.driver import OutOfMemory, PipelineDriver
from ..update.stamps import lay_stamps
from . import descriptor
from .flight import Flight
from .rings import Completion, EventRing, ResultRing, batch_lines

_AT = formats.constants()
_ROUND, _MORE, _FRESH, _PART = (_AT[f"WISH_{n}"] for n in ("ROUND", "MORE", "FRESH", "PART"))
_FACTS = _AT["COMPLETION_FACTS_SHIFT"]
_UPDATED, _COMPUTED, _RAN, _SWAPPED, _MEASURED = (
    _AT[f"FACT_{name}"] << _FACTS for name in ("UPDATED", "COMPUTED", "RAN", "SWAPPED", "MEASURED")
)
_STATUS = (1 << _FACTS) - 1
_MOST_EMPTY_LOOKS = 100  # The interrupt outlasts its result by a few cycles at most.
_SHORT_WAIT = 1 << 16  # cycles before it is worth working out how long a batch may take


class StreamMachine(Machine):
    """The improved machine. It opens the stream, with rings that suit a `queue` of batches.

    The chip decides everything for each batch. The host steps in only when one has failed, and
    where it stands in for an update engine that the design lacks.
    """

    def __init__(
        self,
        device: Device,
        graph: GraphMemory,
        scheduler: Scheduler,
        compute: ComputeDriver | None,
        *,
        initial: Events,
        queue: int,
        changes: bool,
    ) -> None:
        super().__init__(device, graph, scheduler, compute, initial)
        self._flying: deque[Flight] = deque()
        self._landed: deque[Flight] = deque()
        self._clock = self._idle = 0
        self._borrowed: range | None = None
        self._full: OutOfMemory | None = None
        self._changes = changes
        self._lay_rings(queue)
        descriptor.describe_graph(device, graph.shape)
        if compute:
            reported = compute.lay_reported() if changes else 0
            descriptor.describe_rounds(device, compute, reported=reported)
            compute.configure()
            compute.aim()
        self._stamped = bool(self.updates and compute and scheduler.oca)
        if self._stamped:
            lay_stamps(device, graph.vertices, scheduler.state)
        self._update = PipelineDriver(device, graph, scheduler.update) if self.updates else None
        if self._update:
            self.pools = self._update.pools
            descriptor.describe_policy(device, scheduler)
        if compute and isinstance(compute.changes, LoggedChanges):
            compute.changes.describe()
        self._command(Command.OPEN)

    def _lay_rings(self, queue: int) -> None:
        device, shape, config = self._device, self._graph.shape, self._device.config
        events = shape.most_events if self.updates else 0
        wanted, needed = (sizes.event_lines(config, events, batches) for batches in (queue, 1))
        self._events = EventRing(device, "the event ring", wanted=wanted, needed=needed)
        self._results, self._empty_looks = None, 0
        if not config.top.streams:
            changing = shape.vertices if self._compute and self._changes else 0
            wanted, needed = (sizes.result_lines(config, *n) for n in ((changing, queue), (0, 1)))
            self._results = ResultRing(device, "the result ring", wanted=wanted, needed=needed)
        descriptor.describe_rings(device, self._events, self._results)

    def _command(self, command: Command) -> None:
        device = self._device
        self._free = self._update.pools.free if self._update else device.unallocated
        descriptor.describe_free_memory(device, self._free)
        device.allow_writes(self._free)
        device.set("top.command", command)

    @property
    def pending(self) -> int:
        return len(self._flying) + len(self._landed)

    def submit(self, batch: Batch, arrival: int | None, *, counted: bool, fresh: bool) -> None:
        device, compute, ring = self._device, self._compute, self._events
        if arrival is not None:
            self._pass_time(arrival)
        began = device.costs()
        if not self._update or (compute and not compute.is_aimed):
            while self._flying:
                self._collect()
            if compute:
                compute.aim()
        if compute:
            compute.expect(batch.events)
        decision, events = None, batch.events
        wishes = _ROUND | (_MORE * (not batch.last) if counted else _PART)
        if not self._update:
            decision = self._scheduler.decide(batch) if counted else uncounted(self._scheduler)
            wishes, events = self._stand_in(batch, decision), Events()
        else:
            self._update.expect(events)
        wishes |= _FRESH * fresh
        parts = in_parts(events, ring.lines * LINE_ENTRIES - 1)
        arrived = self._idle + self._clock if arrival is None else arrival
        flight = Flight(batch, arrived, decision, [*parts])
        self._flying.append(flight)
        for left, part in enumerate(parts, 1 - len(parts)):
            lines = batch_lines(
                part, batch.vertices, _PART if left else wishes, batch.index % 2**32
            )
            while ring.room < len(lines) and not self._full:
                self._collect()
            if not self._full:
                ring.append(lines)
        self._charge(flight, began)

    def _stand_in(self, batch: Batch, decision: Decision) -> int:
        """Do what an update engine would have done. Returns the wishes for the batch's end."""
        self._lay_again(batch.events)
        if self._free != self._device.unallocated:
            self._command(Command.RESUME)
        if not (self._compute and decision.computed):
            return 0
        return _ROUND if self._compute.hand_over(batch.vertices) else _ROUND | _FRESH

    def _pass_time(self, until: int) -> None:
        """Let the chip work until that cycle. What is left when it rests costs no simulation."""
        while self._flying and not self._full:
            clock = self._unwrapped(self._device.for_the_record(self._device.clock))
            left = until - self._idle - clock
            if left <= 0:
                return
            if self._device.wait(left):
                self._take()
        self._idle = max(self._idle, until - self._clock)

    def _unwrapped(self, clock: int) -> int:
        """The cycles since the reset, by a reading of the chip's clock, which wraps within days."""
        return self._clock + (clock - self._clock) % (1 << CLOCK_BITS)

    def wait(self) -> BatchReport:
        began = self._device.costs()
        while not self._landed:
            self._collect()
        flight = self._landed.popleft()
        if flight.error:
            raise flight.error
        return self._report(flight, began)

    def _charge(self, flight: Flight, began: tuple[float, int, int]) -> None:
        seconds, moved, accesses = self._device.costs()
        flight.host_seconds += seconds - began[0]
        flight.host_bytes += moved - began[1]
        flight.host_accesses += accesses - began[2]

    def _collect(self) -> None:
        """Wait for the interrupt, and take what has come."""
        if self._full:
            self._landed.append(replace(self._flying.popleft(), error=self._full))
            if not self._flying:  # every batch that was behind it has failed too
                self._full = None
                self._events.withdraw()
                self._command(Command.RESUME)
            return
        if not self._device.wait(_SHORT_WAIT):
            batch, budget = self._flying[0].batch, self._device.overhead
            if self._update:  # any task may find memory short
                budget += self._update.budget(len(batch.events), 2 * len(batch.events) + 1)
            budget += self._compute.budget(batch.vertices) if self._compute else 0
            if not self._device.wait(budget):
                raise self._device.hang(f"has not finished after {budget:,} cycles")
        self._take()

    def _take(self) -> None:
        assert self._results, "a design with stream ports is fed through those"
        found = self._results.take()
        self._empty_looks = 0 if found else self._empty_looks + 1
        if not found:
            self._device.check_halted()
        if self._empty_looks > _MOST_EMPTY_LOOKS:
            raise self._device.hang("interrupts, but its result ring holds no result")
        for result in found:
            if isinstance(result, tuple):
                self._complete(self._flying[0], result)
            else:
                self._flying[0].changes.append(result)

    def _complete(self, flight: Flight, done: Completion) -> None:
        status, self._events.released = done.status & _STATUS, done.released
        rests = bool(status) or done.released == self._events.position
        flight.last = done
        flight.update_cycles += done.update_cycles
        flight.absent_deletes += done.absent_deletes
        self._note_memory(done, rests)
        clock = done.clock
        if rests:
            clock = self._device.for_the_record(self._read_counters, flight, done)
        else:
            flight.counters = flight.memory_bytes = None
        clock = self._unwrapped(clock)
        flight.cycles += clock - self._clock
        self._clock, flight.finished = clock, self._idle + clock
        if status == Status.OUT_OF_MEMORY:
            self._full = OutOfMemory.in_batch(flight.batch.index, self._device.config)
            return
        del flight.parts[0]
        if status:
            fault = Fault(status)
            message = f"batch {flight.batch.index} ended with error {fault.name}"
            flight.error = DeviceFault(fault, message)
            self._command(Command.RESUME)
        if not flight.parts:
            self._landed.append(self._flying.popleft())

    def _note_memory(self, done: Completion, rests: bool) -> None:
        compute, free = self._compute, range(done.free, done.free + done.free_bytes)
        if self._update:
            self._update.pools.note_free(free)
        if compute and done.status & _COMPUTED:
            compute.note_round(done.vertices, swapped=bool(done.status & _SWAPPED))
        if compute and done.status & _RAN and compute.borrows(done.vertices):
            self._borrowed = self._borrowed or free
        if self._borrowed:
            # What a round left in free memory may since have become a part of the graph.
            self.revision += self._borrowed != free
            if rests:
                self._device.forget_writes(self._borrowed)
                self._borrowed = None

    def _read_counters(self, flight: Flight, done: Completion) -> int:
        """Only a chip at rest still shows them. Returns its clock, which has its last write too."""
        device, stock = self._device, self.pools.take_stock() if self.pools else {}
        flight.memory_bytes = self.memory_bytes
        if self.pools and flight.counters is not None:
            ran = done.status & _UPDATED
            flight.runs_counted.append((device.counters if ran else device.no_counts)("update"))
            flight.counters = summed(flight.runs_counted) | stock
        if done.status & _RAN:
            flight.round_counters = device.counters("compute")
        return device.clock()

    def _report(self, flight: Flight, began: tuple[float, int, int]) -> BatchReport:
        last, decision, sending = flight.last, flight.decision, flight.host_seconds
        updated = computed = changes = None
        if self._update:
            measured = self._stamped and last.status & _MEASURED
            overlap = last.shared / max(1, last.touched) if measured else None
            decision = Decision(self._update.path, None, overlap, bool(last.status & _COMPUTED))
            counters = flight.counters or {}
            counters["absent_deletes"] = flight.absent_deletes
            updated = Report(flight.update_cycles, sending, counters)
        if self._compute and last.status & _COMPUTED:
            counters = flight.round_counters or {"iterations": last.iterations}
            if not last.status & _RAN:
                counters = self._device.no_counts("compute")
            computed = Report(last.round_cycles, counters=counters)
            self._compute.absent = flight.batch.absent
            if self._changes:
                changes = self._compute.changed(flight.changes, last.vertices)
        assert decision
        self._charge(flight, began)
        costs = (flight.host_seconds, flight.host_bytes, flight.host_accesses)
        times = (flight.cycles, flight.arrived, flight.finished)
        return BatchReport(
            decision, updated, computed, *costs, *times, changes, flight.memory_bytes
        )
