"""The free memory that all tiles share."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib import Merge, forward
from ...memory.layout import LINE_ADDRESS_BITS
from ..formats import Draw, ReservePort


class Reserve(wiring.Component):
    """Hands out runs of lines to `tiles` tiles, whose caches could not share a pointer in memory.

    `start` makes `lines` lines from `first` on free. A `draw` takes its lines from the low end, or
    from the high end if it is `optional`, so that the host can take all those back at once. It is
    answered on `drawn` with the first of its lines, or with 0 if too few are left. `low` and `left`
    show what is still free. One draw is served every four cycles.
    """

    def __init__(self, tiles: int) -> None:
        super().__init__(
            {
                "tiles": In(ReservePort).array(tiles),
                "start": In(1),
                "first": In(LINE_ADDRESS_BITS),
                "lines": In(LINE_ADDRESS_BITS),
                "low": Out(LINE_ADDRESS_BITS),
                "left": Out(LINE_ADDRESS_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.turns = turns = Merge(Draw, len(self.tiles), registered=True)
        draw = Signal(Draw, reset_less=True)
        asker = Signal.like(turns.index, reset_less=True)
        rest = Signal(range(-(1 << len(draw.lines)), 1 << len(self.left)), reset_less=True)
        answer = Signal(LINE_ADDRESS_BITS, reset_less=True)
        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.comb += turns.o.ready.eq(1)
                m.d.sync += [draw.eq(turns.o.payload), asker.eq(turns.index)]
                with m.If(turns.o.valid):
                    m.next = "measuring"
            with m.State("measuring"):
                m.d.sync += rest.eq(self.left - draw.lines)
                m.next = "taking"
            with m.State("taking"):
                m.d.sync += answer.eq(0)
                with m.If(rest >= 0):
                    m.d.sync += self.left.eq(rest)
                    m.d.sync += answer.eq(Mux(draw.optional, self.low + rest, self.low))
                    with m.If(~draw.optional):
                        m.d.sync += self.low.eq(self.low + draw.lines)
                m.next = "answering"
            with m.State("answering"):
                m.next = "idle"
        for number, tile in enumerate(self.tiles):
            forward(m, tile.draw, turns.i[number])
            m.d.comb += [
                tile.drawn.valid.eq(fsm.ongoing("answering") & (asker == number)),
                tile.drawn.payload.eq(answer),
            ]
        with m.If(self.start):
            m.d.sync += [self.low.eq(self.first), self.left.eq(self.lines)]
        return m
