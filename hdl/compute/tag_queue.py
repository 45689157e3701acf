"""A long queue whose head can steer logic."""

from amaranth import Module, Mux, Shape, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Fifo, invariant


class TagQueue(wiring.Component):
    """A `registered` `Fifo`, cycle for cycle, but with its head in flip-flops.

    A RAM's word comes half a cycle late, which is too late for a tag that decides what else moves.
    The extra register costs no latency: an entry with nothing ahead of it in the RAM goes round
    the RAM, and its copy there is dropped.
    """

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self._width = Shape.cast(shape).width
        self._depth = depth
        port = stream.Signature(shape)
        super().__init__({"i": In(port), "o": Out(port), "level": Out(range(depth + 1))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.stored = stored = Fifo(self._width, self._depth, registered=True)
        head = Signal(self._width, reset_less=True)
        newest = Signal(self._width, reset_less=True)
        arrived = Signal()
        dropping = Signal()
        free = Signal()
        alone = Signal()
        waiting = Signal()
        m.d.comb += [
            self.i.ready.eq(self.level != self._depth),
            stored.i.valid.eq(self.i.valid & self.i.ready),
            stored.i.payload.eq(self.i.payload),
            Value.cast(self.o.payload).eq(head),
            free.eq(~self.o.valid | self.o.ready),
            alone.eq(arrived & (stored.level == 1 + dropping)),
            waiting.eq(stored.o.valid & ~dropping),
            stored.o.ready.eq(dropping | free),
        ]
        m.d.sync += [
            newest.eq(self.i.payload),
            arrived.eq(stored.i.valid),
            dropping.eq(free & alone),
        ]
        with m.If(free):
            m.d.sync += self.o.valid.eq(waiting | alone)
            m.d.sync += head.eq(Mux(waiting, stored.o.payload, newest))
        with m.If(stored.i.valid != (self.o.valid & self.o.ready)):
            m.d.sync += self.level.eq(Mux(stored.i.valid, self.level + 1, self.level - 1))
        invariant(m, stored.o.valid, "the copy of a tag is not there to drop", when=dropping)
        invariant(m, stored.i.ready, "a tag is lost to a full RAM", when=stored.i.valid)
        return m
