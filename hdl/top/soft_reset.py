"""The reset that the host asks for through `top.reset`."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

RESET_CYCLES = 4


class SoftReset(wiring.Component):
    """From the pulse `asked`, waits until memory is `quiet`, then holds `clear` as long as `rst`.

    The interconnect is not reset, so every burst that has begun must end first: a write cut short
    would block the bus, and a late answer would reach an engine that never asked. `busy` covers
    both steps, and must keep new bursts from starting.
    """

    def __init__(self) -> None:
        super().__init__({"asked": In(1), "quiet": In(1), "busy": Out(1), "clear": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held = Signal(range(RESET_CYCLES))
        with m.If(self.clear):
            m.d.sync += held.eq(held + 1)
            with m.If(held == RESET_CYCLES - 1):
                m.d.sync += [held.eq(0), self.clear.eq(0), self.busy.eq(0)]
        with m.Elif(self.busy):
            m.d.sync += self.clear.eq(self.quiet)
        with m.Else():
            m.d.sync += self.busy.eq(self.asked)
        return m
