"""The AXI4-Lite slave in front of the registers."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..memory.axi import handshake_channels
from .registers import REGISTER_ADDRESS_BITS, Access, Register, RegisterMap

_OKAY, _SLAVE_ERROR = 0b00, 0b10


def lite_signature() -> wiring.Signature:
    """An AXI4-Lite master's ports, under their standard names."""
    address = {"addr": REGISTER_ADDRESS_BITS, "prot": 3}
    requests = {"aw": address, "w": {"data": 32, "strb": 4}, "ar": address}
    return handshake_channels(requests, {"b": {"resp": 2}, "r": {"data": 32, "resp": 2}})


class RegisterBank(wiring.Component):
    """Serves one read and one write at a time, and holds the settings.

    `values[name]` has a signal per element: the bank drives those of settings and reads the
    others. `wrote` pulses after a write to any bit of the setting at `wrote_at`. An unmapped
    address, a write to anything but a setting and, while `locked`, to any but an `unlocked` one get
    SLVERR and change nothing. A write with no strobe set is answered OKAY and does nothing,
    wherever it goes: a bridge from a wider bus sends one for the other half of its word. `clear`
    resets the settings that are not `lasting`, and disturbs no access.
    """

    def __init__(self, registers: RegisterMap) -> None:
        self._registers = registers
        self.values = {
            name: [
                Signal(placed.register.width, init=placed.register.init, name=f"{stem}_{k}")
                for k in range(placed.register.count)
            ]
            for name, placed in registers.items()
            for stem in [name.replace(".", "_")]
        }
        super().__init__(
            {
                "axi": In(lite_signature()),
                "locked": In(1),
                "clear": In(1),
                "wrote": Out(1),
                "wrote_at": Out(REGISTER_ADDRESS_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._serve_reads(m)
        self._serve_writes(m)
        with m.If(self.clear):
            for name, placed in self._registers.items():
                if placed.register.access is Access.SETTING and not placed.register.lasting:
                    m.d.sync += [value.eq(placed.register.init) for value in self.values[name]]
        return m

    def _words(self, *accesses: Access) -> dict[int, tuple[Register, Value]]:
        """The words of registers with one of `accesses`, by word address."""
        return {
            offset // 4: (placed.register, value[32 * word : 32 * (word + 1)])
            for name, placed in self._registers.items()
            if placed.register.access in accesses
            for element, value in enumerate(self.values[name])
            for word, offset in enumerate(placed.offsets(element))
        }

    def _serve_reads(self, m: Module) -> None:
        axi = self.axi
        address = Signal(REGISTER_ADDRESS_BITS - 2)
        asked = Signal()
        m.d.comb += axi.arready.eq(~asked & ~axi.rvalid)
        with m.If(axi.arvalid & axi.arready):
            m.d.sync += [address.eq(axi.araddr[2:]), asked.eq(1)]
        with m.If(asked):
            m.d.sync += [asked.eq(0), axi.rvalid.eq(1), axi.rresp.eq(_OKAY)]
            with m.Switch(address):
                for position, (_, word) in self._words(*Access).items():
                    with m.Case(position):
                        m.d.sync += axi.rdata.eq(word)
                with m.Default():
                    m.d.sync += [axi.rdata.eq(0), axi.rresp.eq(_SLAVE_ERROR)]
        with m.Elif(axi.rready):
            m.d.sync += axi.rvalid.eq(0)

    def _serve_writes(self, m: Module) -> None:
        axi = self.axi
        has_address = Signal()
        has_data = Signal()
        word = Signal(32)
        enabled = Signal(32)
        m.d.comb += [axi.awready.eq(~has_address), axi.wready.eq(~has_data)]
        with m.If(axi.awvalid & axi.awready):
            m.d.sync += [self.wrote_at[2:].eq(axi.awaddr[2:]), has_address.eq(1)]
        with m.If(axi.wvalid & axi.wready):
            m.d.sync += [
                word.eq(axi.wdata),
                enabled.eq(Cat(strobe.replicate(8) for strobe in axi.wstrb)),
                has_data.eq(1),
            ]
        m.d.sync += self.wrote.eq(0)
        with m.If(has_address & has_data & ~axi.bvalid):
            m.d.sync += [
                has_address.eq(0),
                has_data.eq(0),
                axi.bvalid.eq(1),
                axi.bresp.eq(Mux(enabled.any(), _SLAVE_ERROR, _OKAY)),
            ]
            with m.Switch(self.wrote_at[2:]):
                for position, (register, held) in self._words(Access.SETTING).items():
                    with m.Case(position), m.If(~self.locked | register.unlocked):
                        m.d.sync += [
                            held.eq((held & ~enabled) | (word & enabled)),
                            axi.bresp.eq(_OKAY),
                            self.wrote.eq(enabled[: len(held)].any()),
                        ]
        with m.Elif(axi.bready):
            m.d.sync += axi.bvalid.eq(0)
