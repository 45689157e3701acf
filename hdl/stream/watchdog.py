"""Halting a stream that cannot go on."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..top.engine import Fault


class Watchdog(wiring.Component):
    """Holds the first `fault` until a reset, and raises `alarm` until that has been `heard`.

    A fault is a `bus_error`, or `patience` cycles running that are `watched` and have no
    `progress`. A patience of 0 is endless.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "patience": In(32),
                **dict.fromkeys(("watched", "progress", "bus_error", "heard"), In(1)),
                "fault": Out(Fault),
                "alarm": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        idle_cycles = Signal.like(self.patience)
        m.d.sync += idle_cycles.eq(Mux(self.watched & ~self.progress, idle_cycles + 1, 0))
        with m.If(self.fault != Fault.NONE):
            m.d.sync += self.alarm.eq(self.alarm & ~self.heard)
        with m.Elif(self.bus_error):
            m.d.sync += [self.fault.eq(Fault.BUS), self.alarm.eq(1)]
        with m.Elif((idle_cycles == self.patience) & self.patience.any()):
            m.d.sync += [self.fault.eq(Fault.HUNG), self.alarm.eq(1)]
        return m
