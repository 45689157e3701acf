"""Starting an engine, timing it, and reporting how it ended."""

from collections.abc import Iterator
from contextlib import contextmanager

from amaranth import Module, Signal
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import In, Out

from .engine import Fault

# Cycles an engine's clock runs before its start and after its end, for its reset and its
# settings to pass their registers.
_SETTLE_CYCLES = 4


class Command(enum.Enum, shape=2):
    """What the host writes to `top.command`. Each also clears `done` and the interrupt."""

    ACKNOWLEDGE = 0
    UPDATE = 1
    COMPUTE = 2


class Status(data.Struct):
    """The bits of `top.status`."""

    busy: 1  # type: ignore[valid-type]
    done: 1  # type: ignore[valid-type]
    halted: 1  # type: ignore[valid-type]


class RunControl(wiring.Component):
    """Runs the engine that `command` names, from the pulse `issued` to that engine's `done`.

    `awake` asks for the engine's clock; after reset it covers both engines. A `bus_error` at
    any time, or `watchdog` cycles of a run without `progress`, halts it until the next reset.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "command": In(Command),
                "issued": In(1),
                "watchdog": In(32),
                "done": In(1),
                "fault": In(Fault),
                "progress": In(1),
                "bus_error": In(1),
                "selected": Out(Command),
                "awake": Out(1),
                "start": Out(1),
                "status": Out(Status),
                "error": Out(Fault),
                "cycles": Out(48),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settling = Signal(range(_SETTLE_CYCLES))
        settled = settling == _SETTLE_CYCLES - 1
        idle_cycles = Signal(32)
        m.d.sync += [self.start.eq(0), settling.eq(0)]
        with m.If(self.issued):
            m.d.sync += self.status.done.eq(0)

        with m.FSM() as fsm:
            with self._until_bus_error(m, "leaving reset"):
                m.d.sync += settling.eq(settling + 1)
                with m.If(self.issued & self._names_engine()):
                    self._begin(m, settling)
                with m.Elif(settled):
                    m.next = "idle"
            with self._until_bus_error(m, "idle"):
                with m.If(self.issued & self._names_engine()):
                    self._begin(m, settling)
            with self._until_bus_error(m, "waking"):
                m.d.sync += settling.eq(settling + 1)
                with m.If(settled):
                    m.d.sync += [self.start.eq(1), idle_cycles.eq(0)]
                    m.next = "running"
            with self._until_bus_error(m, "running"):
                m.d.sync += [self.cycles.eq(self.cycles + 1), idle_cycles.eq(idle_cycles + 1)]
                with m.If(self.progress):
                    m.d.sync += idle_cycles.eq(0)
                with m.If(self.done):
                    m.d.sync += self.error.eq(self.fault)
                    m.next = "finishing"
                with m.Elif((idle_cycles == self.watchdog) & self.watchdog.any()):
                    self._halt(m, Fault.HUNG)
            with self._until_bus_error(m, "finishing"):
                m.d.sync += settling.eq(settling + 1)
                with m.If(settled):
                    m.d.sync += [self.status.busy.eq(0), self.status.done.eq(1)]
                    m.next = "idle"
            with m.State("halted"):
                with m.If(self.issued & self._names_engine()):
                    m.d.sync += self.status.done.eq(1)
        m.d.comb += self.awake.eq(self.status.busy | fsm.ongoing("leaving reset"))
        return m

    @contextmanager
    def _until_bus_error(self, m: Module, state: str) -> Iterator[None]:
        """A state that a bus error ends, whatever else happens in that cycle."""
        with m.State(state):
            yield
            with m.If(self.bus_error):
                self._halt(m, Fault.BUS)

    def _names_engine(self) -> Signal:
        return (self.command == Command.UPDATE) | (self.command == Command.COMPUTE)

    def _begin(self, m: Module, settling: Signal) -> None:
        m.d.sync += [
            self.selected.eq(self.command),
            self.status.busy.eq(1),
            self.error.eq(Fault.NONE),
            self.cycles.eq(0),
            settling.eq(0),
        ]
        m.next = "waking"

    def _halt(self, m: Module, fault: Fault) -> None:
        m.d.sync += [
            self.start.eq(0),
            self.error.eq(fault),
            self.status.busy.eq(0),
            self.status.done.eq(1),
            self.status.halted.eq(1),
        ]
        m.next = "halted"
