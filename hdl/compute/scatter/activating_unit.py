"""Writing the ring of active rows."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...memory.changes import LINE_SLOTS
from ...memory.layout import LINE_WORDS
from ...memory.port import LineWrite
from ..config import ComputeConfig
from ..control.signals import controls, ring_line
from ..layouts import ACTIVE_ROW, POINTER_BITS, SLOT_BITS, SLOT_WORDS


class ActivatingUnit(wiring.Component):
    """Appends the rows of `i` to its cluster's ring, a line of eight at a time.

    It is double-buffered: one line fills while the last waits at `write`. A partly filled line is
    written once `flush` is set, or at once without `update_scheduling`. `tail` counts the entries
    since `restart`. One row a cycle.
    """

    CONTROLS = ("restart", "frontier", "frontier_mask", "update_scheduling")

    def __init__(self, config: ComputeConfig) -> None:
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS)),
                "cluster": In(range(config.clusters)),
                "i": In(stream.Signature(ACTIVE_ROW)),
                "flush": In(1),
                "write": Out(stream.Signature(LineWrite)),
                "tail": Out(POINTER_BITS),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        slots = Signal(data.ArrayLayout(ACTIVE_ROW, LINE_SLOTS), reset_less=True)
        filled = Signal(LINE_WORDS)
        filling = Signal.like(self.write.payload.line, reset_less=True)
        outgoing = Signal(LineWrite, reset_less=True)
        due = Signal()
        hand_over = Signal()
        m.d.comb += [
            due.eq(filled[-1] | (filled.any() & (self.flush | ~self.control.update_scheduling))),
            hand_over.eq(due & ~self.write.valid),
            self.i.ready.eq(~due | hand_over),
            self.write.payload.eq(outgoing),
            self.busy.eq(filled.any() | self.write.valid),
        ]
        with m.If(hand_over):
            m.d.sync += [self.write.valid.eq(1), filled.eq(0)]
            # The mask spares the slots that an earlier flush of this line has already written.
            m.d.sync += [outgoing.line.eq(filling), outgoing.data.eq(slots)]
            m.d.sync += outgoing.mask.eq(filled)
        with m.Elif(self.write.ready):
            m.d.sync += self.write.valid.eq(0)

        slot = self.tail[:SLOT_BITS]
        with m.If(self.control.restart):
            m.d.sync += self.tail.eq(0)
        with m.Elif(self.i.valid & self.i.ready):
            words = (2**SLOT_WORDS - 1) << (slot * SLOT_WORDS)
            m.d.sync += [
                self.tail.eq(self.tail + 1),
                filled.eq(Mux(hand_over, 0, filled) | words),
                filling.eq(ring_line(self.control, self.tail[SLOT_BITS:], self.cluster)),
            ]
            for number in range(LINE_SLOTS):
                with m.If(slot == number):
                    m.d.sync += slots[number].eq(self.i.payload)
        return m
