"""Finding the values that differ from those last reported."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Fifo, invariant
from ..memory.layout import LINE_ADDRESS_BITS, LINE_BITS, LINE_WORDS, VERTEX_BITS, WORD_BITS
from ..memory.port import LinePort
from .formats import TOLERANCE_BITS
from .layouts import LANE_BITS, VALUE_LINE_BITS, Change, lowest

LINES_AHEAD = 32
_UNWRITTEN_BITS = 10


class Comparer(wiring.Component):
    """Reads each line of `i` from the arrays at `values` and at `reported`, and compares the two.

    Each of the first `vertices` words that has moved by more than `tolerance` leaves on `o`, and
    is written to `reported`. A line takes three cycles and one for each word that differs; with a
    tolerance, a line that differs takes four more. It is `busy` until the last change has left, and
    `writing` until memory has answered; `i` must not bring a line again before then.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(VALUE_LINE_BITS)),
                **dict.fromkeys(("values", "reported"), In(LINE_ADDRESS_BITS)),
                "vertices": In(VERTEX_BITS),
                "tolerance": In(TOLERANCE_BITS),
                "mem": Out(LinePort()),
                "o": Out(stream.Signature(Change)),
                **dict.fromkeys(("busy", "writing"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.asked = asked = Fifo(VALUE_LINE_BITS, LINES_AHEAD, registered=True)
        m.submodules.answers = answers = Fifo(LINE_BITS, 2 * LINES_AHEAD)
        self._ask(m, asked.i)
        m.d.comb += [
            answers.i.valid.eq(self.mem.data.valid),
            answers.i.payload.eq(self.mem.data.payload),
        ]
        weighing = self._compare(m, asked.o, answers.o)
        m.d.comb += self.busy.eq((asked.level != 0) | weighing)
        invariant(m, answers.i.ready, "a line of values finds no room", when=answers.i.valid)
        return m

    def _ask(self, m: Module, asked: stream.Interface) -> None:
        read, second = self.mem.read, Signal()
        m.d.comb += asked.payload.eq(self.i.payload)
        with m.If(~read.valid | read.ready):
            m.d.sync += read.valid.eq(0)
            with m.If(self.i.valid & asked.ready):
                m.d.comb += [self.i.ready.eq(second), asked.valid.eq(second)]
                m.d.sync += [read.valid.eq(1), second.eq(~second)]
                m.d.sync += read.payload.eq(
                    Mux(second, self.reported, self.values) + self.i.payload
                )

    def _compare(self, m: Module, asked: stream.Interface, answers: stream.Interface) -> Value:
        """Returns whether a word is still being weighed."""
        write, line, old = self.mem.write, asked.payload, answers.payload
        new = Signal(LINE_BITS, reset_less=True)
        exist, differ = Signal(LINE_WORDS), Signal(LINE_WORDS)
        unwritten = Signal(_UNWRITTEN_BITS)
        m.d.comb += [write.payload.data.eq(new), self.writing.eq(unwritten.any())]
        m.d.sync += unwritten.eq(unwritten + (write.valid & write.ready) - self.mem.written)
        weighing = self._weigh(m, differ, line, new, old)
        exact, unequal = Signal(), Signal(LINE_WORDS)
        m.d.sync += exact.eq(self.tolerance == 0)
        pairs = ((each.word_select(k, WORD_BITS) for each in (new, old)) for k in range(LINE_WORDS))
        m.d.comb += unequal.eq(Cat(a != b for a, b in pairs) & exist)
        with m.If(write.ready):
            m.d.sync += write.valid.eq(0)
        with m.FSM():
            with m.State("new"), m.If(answers.valid & asked.valid & ~unwritten[-1]):
                is_last = line == self.vertices[LANE_BITS:]
                m.d.comb += answers.ready.eq(1)
                m.d.sync += [
                    new.eq(answers.payload),
                    exist.eq(Mux(is_last, (1 << self.vertices[:LANE_BITS]) - 1, -1)),
                    write.payload.line.eq(self.reported + line),
                    write.payload.mask.eq(0),
                ]
                m.next = "old"
            with m.State("old"), m.If(answers.valid):
                m.d.sync += differ.eq(unequal)
                m.next = "weighing"
                with m.If(exact):  # every word that differs will be reported
                    m.d.sync += [write.payload.mask.eq(unequal), write.valid.eq(unequal.any())]
                    m.next = "leaving"
            with m.State("weighing"), m.If(~differ.any() & ~weighing):
                m.d.sync += write.valid.eq(write.payload.mask.any())
                m.next = "leaving"
            with m.State("leaving"), m.If(~differ.any() & ~write.valid):
                m.d.comb += [answers.ready.eq(1), asked.ready.eq(1)]
                m.next = "new"
        with m.If(~exact & self.o.valid):
            m.d.sync += write.payload.mask.bit_select(self.o.payload.vertex[:LANE_BITS], 1).eq(1)
        return weighing

    def _weigh(self, m: Module, differ: Signal, line: Value, new: Value, old: Value) -> Signal:
        """Pick, subtract and judge the words that `differ`. Returns whether any is on its way."""
        lane, o = lowest(m, differ), self.o
        picked, subtracted, weighing = Signal(), Signal(), Signal()
        first, second = (Signal(Change, name=name, reset_less=True) for name in ("first", "second"))
        other = Signal(WORD_BITS, reset_less=True)
        step = Signal(signed(WORD_BITS + 1), reset_less=True)
        m.d.comb += weighing.eq(picked | subtracted | o.valid)
        with m.If(~o.valid | o.ready):
            m.d.sync += [picked.eq(differ.any()), subtracted.eq(picked), o.valid.eq(0)]
            with m.If(differ.any()):
                m.d.sync += [
                    differ.eq(differ & differ - 1),
                    first.vertex.eq(Cat(lane, line)),
                    first.value.eq(new.word_select(lane, WORD_BITS)),
                    other.eq(old.word_select(lane, WORD_BITS)),
                ]
            with m.If(picked):
                m.d.sync += [second.eq(first), step.eq(first.value - other)]
            with m.If(subtracted & Mux(step[-1], ~step >= self.tolerance, step > self.tolerance)):
                m.d.sync += [o.valid.eq(1), o.payload.eq(second)]
        return weighing
