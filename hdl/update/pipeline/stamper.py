"""Counting a batch's vertices, and those that it shares with the batch before."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, invariant
from ...memory.layout import WORD_BITS
from ..formats import Line, Op
from ..requests import OFFSET_BITS, ask, word_mask, write_words
from .formats import STAMP_ADDRESS_BITS, Member, Stamping, UnitPort, stamp_address

_READS_AHEAD = 2


class Stamper(wiring.Component):
    """Passes jobs from `i` to `o` with no delay, and stamps the vertex of each group's first.

    A stamp is the paper's `latest_bid`: a word that holds the last batch to touch its vertex. While
    `stamping.on`, it is read through `cache` and set to `stamping.batch`. `touched` pulses if it
    was another, and `shared` too if it was `stamping.before`. Tiles share the stamps' lines but
    none of their words, and a cache writes back only the words that it has changed.

    A group takes three cycles. `busy` is high until its stamp is counted and its write is taken.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(Member)),
                "o": Out(stream.Signature(Member)),
                "stamping": In(Stamping),
                "cache": Out(UnitPort),
                "touched": Out(1),
                "shared": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.asked = asked = Fifo(OFFSET_BITS, _READS_AHEAD)
        stamping, request, answer = self.stamping, self.cache.request, self.cache.data
        address = Signal(STAMP_ADDRESS_BITS, reset_less=True)
        line, mask = address[OFFSET_BITS:], word_mask(address)
        stamps, passes = Signal(), Signal()
        with m.FSM() as fsm:
            with m.State("idle"), m.If(stamps & self.i.valid & self.o.ready):
                m.d.sync += address.eq(stamp_address(self.i.payload.job, stamping))
                m.next = "reading"
            with m.State("reading"), m.If(asked.i.ready):
                m.d.comb += [*ask(request, Op.READ, line, mask), asked.i.valid.eq(request.ready)]
                with m.If(request.ready):
                    m.next = "writing"
            # The port keeps its order, so the write need not wait for the answer.
            with m.State("writing"):
                m.d.comb += write_words(request, line, mask, stamping.batch)
                with m.If(request.ready):
                    m.next = "idle"

        old, compares = Signal(WORD_BITS, reset_less=True), Signal()
        with m.If(answer.valid):
            m.d.sync += old.eq(Line(answer.payload)[asked.o.payload])
        m.d.sync += [compares.eq(answer.valid), self.touched.eq(0), self.shared.eq(0)]
        with m.If(compares):
            m.d.sync += self.touched.eq(old != stamping.batch)
            m.d.sync += self.shared.eq(old == stamping.before)
        m.d.comb += [
            stamps.eq(stamping.on & self.i.payload.first),
            passes.eq(fsm.ongoing("idle") | ~stamps),
            self.o.valid.eq(self.i.valid & passes),
            self.o.payload.eq(self.i.payload),
            self.i.ready.eq(self.o.ready & passes),
            asked.i.payload.eq(address),
            asked.o.ready.eq(answer.valid),
            self.busy.eq(~fsm.ongoing("idle") | asked.o.valid | compares),
        ]
        invariant(m, asked.o.valid, "a stamp comes that was not read", when=answer.valid)
        return m
