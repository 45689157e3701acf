"""LiteDRAM's controller, and the commands that start the chip before it takes over."""

from typing import Any

from amaranth import Cat, ClockSignal, Instance, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .chip import (
    CAS_LATENCY,
    CELL_ADDRESS_BITS,
    DATA_BITS,
    DATA_BYTES,
    check_clock,
    pins_signature,
)

CORE = "graphtide_litedram"
"""The module that LiteDRAM generates when a board is built."""

# The data sheet asks for 100 us and two refreshes. These also suit the other makers' chips that
# are fitted to the board.
POWER_UP_MICROSECONDS = 200
FIRST_REFRESHES = 8
_STEP_CYCLES = 16  # longer than any of the commands takes at the fastest clock
_ALL_BANKS = 1 << 10
_MODE = CAS_LATENCY << 4  # with sequential bursts of one cell


def native_signature() -> wiring.Signature:
    """LiteDRAM's native port, on which each command moves one cell, in order.

    Only `cmd` is a handshake. Some cycles after a command, `wdata_ready` takes its data or
    `rdata_valid` brings it, and neither waits.
    """
    command = {"cmd_valid": Out(1), "cmd_we": Out(1), "cmd_addr": Out(CELL_ADDRESS_BITS)}
    write = {"wdata_data": Out(DATA_BITS), "wdata_we": Out(DATA_BYTES), "wdata_ready": In(1)}
    read = {"rdata_data": In(DATA_BITS), "rdata_valid": In(1)}
    return wiring.Signature(command | {"cmd_ready": In(1)} | write | read)


class SdramController(wiring.Component):
    """Starts the chip at `pins`, sets `started`, and then serves `port` and refreshes the chip.

    The clock is `mhz`. No processor is needed: the start is a fixed list of commands.

        CKE low | wait 200 us | precharge all | 8 x refresh | load mode | LiteDRAM
    """

    def __init__(self, mhz: int) -> None:
        check_clock(mhz)
        self._waiting_steps = -(-POWER_UP_MICROSECONDS * mhz // _STEP_CYCLES)
        super().__init__(
            {"port": In(native_signature()), "pins": Out(pins_signature()), "started": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core_pins = pins_signature().create(path=("core",))
        # Held in reset, the core lets no refresh fall due before the chip can take one.
        ports: list[Any] = [
            ("i", "clk", ClockSignal()),
            ("i", "rst", ResetSignal() | ~self.started),
        ]
        for (name,), member, signal in native_signature().flatten(self.port):
            ports.append(("i" if member.flow == Out else "o", name, signal))  # type: ignore[attr-defined]
        for (name,), member, signal in pins_signature().flatten(core_pins):
            ports.append(("o" if member.flow == Out else "i", name, signal))  # type: ignore[attr-defined]
        m.submodules.core = Instance(CORE, *ports)
        wiring.connect(m, core_pins, wiring.flipped(self.pins))
        with m.If(~self.started):
            self._start_chip(m)
        return m

    def _start_chip(self, m: Module) -> None:
        pins = self.pins
        precharge = 1 + self._waiting_steps
        load_mode = precharge + FIRST_REFRESHES + 1
        cycle, step = Signal(range(_STEP_CYCLES)), Signal(range(load_mode + 2))
        m.d.sync += Cat(cycle, step).eq(Cat(cycle, step) + 1)
        m.d.sync += self.started.eq(step > load_mode)
        m.d.comb += [
            pins.clk_en.eq(step != 0),
            pins.cs.eq((cycle == 0) & (step >= precharge) & (step <= load_mode)),
            pins.ras.eq(1),
            pins.cas.eq(step != precharge),
            pins.we.eq((step == precharge) | (step == load_mode)),
            pins.ba.eq(0),
            pins.a.eq(_MODE),
            pins.dqm.eq(-1),
            pins.dq_oe.eq(0),
        ]
        with m.If(step == precharge):
            m.d.comb += pins.a.eq(_ALL_BANKS)
