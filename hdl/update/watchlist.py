"""Lines that are busy elsewhere for a while."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..memory.layout import LINE_ADDRESS_BITS
from .requests import fold

_SIGNATURE_BITS = 12
LinePulse = stream.Signature(LINE_ADDRESS_BITS, always_ready=True)


def signature(line: Value) -> Value:
    """The hash by which a `Watchlist` knows `line`."""
    return fold(line, _SIGNATURE_BITS)


class Watchlist(wiring.Component):
    """Remembers each line given to `add` until its turn to `retire`, oldest first.

    `listed` says, in the same cycle, whether `query` may be among them: only a 12-bit hash is kept,
    so one other line in 4096 passes for each. A line added while the list is `full` spoils the
    answers until all have retired.
    """

    def __init__(self, entries: int) -> None:
        self._entries = entries
        super().__init__(
            {
                "add": In(LinePulse),
                "retire": In(1),
                "query": In(LINE_ADDRESS_BITS),
                "listed": Out(1),
                "full": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        newest = Signal(self._entries, init=1)
        oldest = Signal(self._entries, init=1)
        in_use = Signal(self._entries)
        added, asked = Signal(_SIGNATURE_BITS), Signal(_SIGNATURE_BITS)
        signatures = [
            Signal(_SIGNATURE_BITS, reset_less=True, name=f"signature_{k}")
            for k in range(self._entries)
        ]
        m.d.comb += [
            added.eq(signature(self.add.payload)),
            asked.eq(signature(self.query)),
            self.listed.eq((Cat(known == asked for known in signatures) & in_use).any()),
            self.full.eq(in_use.all()),
        ]
        staying = in_use & ~Mux(self.retire, oldest, 0)
        m.d.sync += in_use.eq(staying | Mux(self.add.valid, newest, 0))
        with m.If(self.retire):
            m.d.sync += oldest.eq(oldest.rotate_left(1))
        with m.If(self.add.valid):
            m.d.sync += newest.eq(newest.rotate_left(1))
            for slot, known in enumerate(signatures):
                with m.If(newest[slot]):
                    m.d.sync += known.eq(added)
        return m
