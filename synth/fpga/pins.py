"""What joins a board's logic to its FPGA: the clocks, the reset and the pads."""

from amaranth import (
    ClockDomain,
    ClockSignal,
    Elaboratable,
    Instance,
    Module,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.build import Platform
from amaranth.lib import io
from amaranth.lib.cdc import ResetSynchronizer

from ...hdl.board.sdram.chip import pins_signature
from ...toolchain.board import BOARD_TOP

_RESET_STAGES = 8
_IDLE_PLL_PINS = {"RST": 0, "STDBY": 0, "PLLWAKESYNC": 0, "ENCLKOP": 0, "PHASESEL0": 0}
_IDLE_PLL_PINS |= {"PHASESEL1": 0, "PHASEDIR": 1, "PHASESTEP": 1, "PHASELOADREG": 1}


class Pins(Elaboratable):
    """The board top between the PLL, the serial pins and, with `sdram`, the chip's.

    `pll` is what `pll_settings` gives. Reset lasts until the PLL has locked.
    """

    def __init__(self, pll: dict[str, object], *, sdram: bool) -> None:
        self._pll = pll
        self._sdram = sdram

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.domains.sync = ClockDomain()
        late_clock = self._add_pll(m, platform)
        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        ports = {"i_clk": ClockSignal(), "i_rst": ResetSignal(), "i_rx": rx.i, "o_tx": tx.o}
        if self._sdram:
            ports |= _add_sdram_pads(m, platform, late_clock)
        if ("esp32", 0) in platform.resources:
            # With gpio0 low, the ULX3S's ESP32 takes over the board and restarts it.
            esp32 = platform.request("esp32", 0, dir="-")
            m.submodules.gpio0 = gpio0 = io.Buffer("o", esp32.gpio0)
            m.d.comb += gpio0.o.eq(1)
        m.submodules.board = Instance(BOARD_TOP, **ports)
        return m

    def _add_pll(self, m: Module, platform: Platform) -> Signal:
        """Returns the clock that is a quarter of a cycle late."""
        pin = platform.request(platform.default_clk, dir="-")
        m.submodules.crystal = crystal = io.Buffer("i", pin)
        locked, feedback, late_clock = Signal(), Signal(), Signal()
        m.submodules.pll = Instance(
            "EHXPLLL",
            **self._pll,
            i_CLKI=crystal.i,
            o_CLKOP=feedback,
            o_CLKOS=ClockSignal(),
            o_CLKOS2=late_clock,
            o_LOCK=locked,
            **{f"i_{pin}": level for pin, level in _IDLE_PLL_PINS.items()},
        )
        m.submodules.reset = ResetSynchronizer(~locked, stages=_RESET_STAGES)
        return late_clock


def _add_sdram_pads(m: Module, platform: Platform, late_clock: Signal) -> dict[str, Value]:
    """Returns the board top's ports. Each pin has its register in its pad, so that no placement
    changes its timing. The chip's clock is late, as in LiteX's design for the ULX3S: a command has
    a quarter of a cycle to arrive, and read data three quarters to come back."""
    chip = platform.request("sdram", 0, dir="-")
    m.domains.late = ClockDomain(reset_less=True)
    m.submodules.sdram_clk = clock = io.DDRBuffer("o", chip.clk, o_domain="late")
    m.d.comb += [ClockSignal("late").eq(late_clock), clock.o[0].eq(1), clock.o[1].eq(0)]
    m.submodules.sdram_dq = dq = io.FFBuffer("io", chip.dq)
    ports = {"o_sdram_dq_o": dq.o, "o_sdram_dq_oe": dq.oe, "i_sdram_dq_i": dq.i}
    for name in pins_signature().members:
        if not name.startswith("dq_"):
            m.submodules[f"sdram_{name}"] = pad = io.FFBuffer("o", getattr(chip, name))
            ports[f"o_sdram_{name}"] = pad.o
    return ports
