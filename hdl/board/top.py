"""The whole of a board's logic, apart from its clock and pins."""

from amaranth import ClockSignal, Instance, Module, ResetInserter, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks import TOP
from ..config.design import Config
from ..top.accelerator import axi_id_bits
from .bridge import Bridge, LiteMaster
from .config import in_sdram
from .memory import OnChipMemory
from .sdram.chip import pins_signature
from .sdram.controller import SdramController
from .sdram.port import SdramPort
from .uart import UartReceiver, UartTransmitter


class BoardTop(wiring.Component):
    """The accelerator of `config` with its memory, behind a serial line of `divisor` cycles a bit.

    The accelerator is an instance of the exported top module, so a board runs the Verilog that is
    simulated. `done` shows its interrupt. The host reads `checksum` to know the configuration.
    If graph memory is in SDRAM, `sdram` goes to the chip's pads, and the clock must be `mhz`.
    """

    def __init__(self, config: Config, *, mhz: int, divisor: int, checksum: int) -> None:
        self._config = config
        self._mhz = mhz
        self._divisor = divisor
        self._checksum = checksum
        chip = {"sdram": Out(pins_signature())} if in_sdram(config) else {}
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "done": Out(1)} | chip)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver = receiver = UartReceiver(self._divisor)
        m.submodules.transmitter = transmitter = UartTransmitter(self._divisor)
        m.submodules.bridge = bridge = Bridge(self._checksum)
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]
        wiring.connect(m, receiver.o, bridge.received)
        wiring.connect(m, bridge.reply, transmitter.i)

        reset = Signal(reset_less=True)
        m.d.sync += reset.eq(bridge.reset | ResetSignal())
        registers = LiteMaster()
        memory = (SdramPort if in_sdram(self._config) else OnChipMemory)(
            size=self._config.memory.size,
            data_width=self._config.memory.data_width,
            id_bits=axi_id_bits(self._config),
        )
        m.submodules.registers = ResetInserter(reset)(registers)
        m.submodules.memory = ResetInserter(reset)(memory)
        wiring.connect(m, bridge.registers, registers.word)
        wiring.connect(m, bridge.memory, memory.host)
        if in_sdram(self._config):
            # The host's reset leaves the controller alone, so that it goes on refreshing.
            m.submodules.controller = controller = SdramController(self._mhz)
            wiring.connect(m, memory.native, controller.port)
            wiring.connect(m, controller.pins, wiring.flipped(self.sdram))
            m.d.comb += bridge.started.eq(controller.started)

        ports = [("i", "clk", ClockSignal()), ("i", "rst", reset), ("o", "irq", self.done)]
        for prefix, bus in (("s_axil", registers.axi), ("m_axi0", memory.axi)):
            for (name,), member, signal in bus.signature.flatten(bus):
                ports.append(("i" if member.flow == Out else "o", f"{prefix}_{name}", signal))
        m.submodules.accelerator = Instance(TOP, *ports)
        return m
