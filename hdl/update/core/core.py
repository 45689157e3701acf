"""The processor, joined to its tile."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Slice, forward
from ...memory.layout import LINE_ADDRESS_BITS
from ..formats import CachePort
from .bus import CoreBus, LineCommand
from .vexriscv import Call, CustomPort, VexRiscv


class Core(wiring.Component):
    """A VexRiscv and its `CoreBus`. The tile's `CustomInstructions` serve `custom`.

    It leaves reset at the first `start`, fetches its program from line `firmware`, and from then on
    waits in `fetch_task` between batches. If its calls are `registered`, a custom instruction takes
    a cycle more, and the processor's stall logic sees only registers. The other ports are the
    bus's.
    """

    def __init__(self, local_bytes: int, *, registered: bool) -> None:
        self._local_bytes, self._registered = local_bytes, registered
        super().__init__(
            {
                "start": In(1),
                "custom": Out(CustomPort),
                "commands": In(stream.Signature(LineCommand)),
                "cache": Out(CachePort),
                "firmware": In(LINE_ADDRESS_BITS),
                "running": In(1),
                "busy": Out(1),
                "settled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cpu = cpu = VexRiscv()
        m.submodules.bus = bus = CoreBus(self._local_bytes)
        wiring.connect(m, cpu.code, bus.code)
        wiring.connect(m, cpu.data, bus.data)
        call = cpu.custom.call
        if self._registered:
            m.submodules.calls = calls = Slice(Call)
            forward(m, call, calls.i)
            call = calls.o
        forward(m, call, self.custom.call)
        forward(m, self.custom.answer, cpu.custom.answer)
        forward(m, self.commands, bus.commands)
        wiring.connect(m, bus.cache, wiring.flipped(self.cache))
        with m.If(self.start):
            m.d.sync += cpu.enable.eq(1)
        m.d.comb += [
            bus.firmware.eq(self.firmware),
            bus.running.eq(self.running),
            self.settled.eq(bus.settled),
            self.busy.eq(bus.busy),
        ]
        return m
