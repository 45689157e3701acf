"""Remembering which lines of the values a round has written."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..lib import Fifo, Merge, Ram, forward, invariant
from ..memory.layout import LINE_ADDRESS_BITS
from .layouts import COUNT_BITS, LANE_BITS, VALUE_LINE_BITS, ValueWrite, lowest

SIDE = 128
_SIDE_BITS = exact_log2(SIDE)
_MARK_BITS = 2 * _SIDE_BITS
_WAITING = 4


class WrittenLines(wiring.Component):
    """Marks those of the `writes` that fall in the `lines` lines from `base` on, and lists them.

    The marks are `SIDE` words of `SIDE` bits, with a flip-flop for each word that is in use. If the
    array has `room` for more lines than that, a mark stands for a power of two of them. One write
    is marked in a cycle; if several channels keep on bringing more, every line counts as written.
    With `blanks`, a blank write to none of the first `old` words is not marked.

    `start` lists the marked lines on `o`, in order and counted from `base`, or with `everything`
    all lines, and forgets the marks. It is `busy` until then. The last write must be four cycles
    old, and none may come meanwhile. A mark takes two or three cycles, or one a line.
    """

    def __init__(self, channels: int) -> None:
        writes = stream.Signature(ValueWrite, always_ready=True)
        super().__init__(
            {
                "writes": In(writes).array(channels),
                "base": In(LINE_ADDRESS_BITS),
                **dict.fromkeys(("lines", "room"), In(VALUE_LINE_BITS)),
                **dict.fromkeys(("blanks", "start", "everything"), In(1)),
                "old": In(COUNT_BITS),
                "o": Out(stream.Signature(VALUE_LINE_BITS)),
                "busy": Out(1),
            }
        )
        self._grain = Signal(range(VALUE_LINE_BITS - _MARK_BITS + 1))
        self._used = Signal(SIDE)
        self._lost, self._in_stages = Signal(), Signal(2)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.marks = marks = Ram(SIDE, SIDE)
        m.d.sync += self._grain.eq(0)
        for grain in range(1, VALUE_LINE_BITS - _MARK_BITS + 1):
            with m.If(self.room[_MARK_BITS + grain - 1]):
                m.d.sync += self._grain.eq(grain)
        written = self._within(m)
        marking = Signal()
        self._mark(m, marks, written, marking)
        self._list(m, marks, written.valid | marking)
        return m

    def _within(self, m: Module) -> stream.Interface:
        """The writes to the array, one at a time."""
        found, old_lines = [], self.old[LANE_BITS:]
        for write in self.writes:
            offset, seen = Signal(LINE_ADDRESS_BITS, reset_less=True), Signal()
            blank, above_old, is_new = Signal(), Signal(), Signal()
            within = stream.Signature(VALUE_LINE_BITS).create(path=("within",))
            m.d.comb += is_new.eq((offset > old_lines) | ((offset == old_lines) & above_old))
            m.d.sync += seen.eq(write.valid)
            m.d.sync += within.valid.eq(seen & (offset < self.lines) & ~(blank & is_new))
            with m.If(write.valid):
                m.d.sync += [
                    offset.eq(write.payload.line - self.base),
                    blank.eq(write.payload.blank & self.blanks),
                    above_old.eq((write.payload.mask & (1 << self.old[:LANE_BITS]) - 1) == 0),
                ]
            with m.If(seen):
                m.d.sync += within.payload.eq(offset)
            found.append(within)
        if len(found) == 1:
            return found[0]
        m.submodules.turns = turns = Merge(VALUE_LINE_BITS, len(found))
        m.d.comb += turns.o.ready.eq(1)
        for number, within in enumerate(found):
            m.submodules[f"waiting_{number}"] = waiting = Fifo(VALUE_LINE_BITS, _WAITING)
            forward(m, within, waiting.i)
            forward(m, waiting.o, turns.i[number])
            with m.If(within.valid & ~within.ready):
                m.d.sync += self._lost.eq(1)
        return turns.o

    def _mark(self, m: Module, marks: Ram, written: stream.Interface, marking: Signal) -> None:
        mark, held = Signal(_MARK_BITS), Signal(_MARK_BITS)
        again, in_use, word = Signal(), Signal(), Signal(SIDE, reset_less=True)
        row = held[_SIDE_BITS:]
        m.d.comb += [
            mark.eq(written.payload >> self._grain),
            marks.read_en.eq(written.valid),
            marks.read_addr.eq(mark[_SIDE_BITS:]),
            marks.write_en.eq(marking),
            marks.write_addr.eq(row),
        ]
        m.d.sync += marking.eq(written.valid)
        with m.If(written.valid):
            m.d.sync += [held.eq(mark), in_use.eq(self._used.bit_select(mark[_SIDE_BITS:], 1))]
            m.d.sync += again.eq(marking & (mark[_SIDE_BITS:] == row))
        with m.If(marking):
            # The RAM does not show yet what the cycle before wrote.
            before = Mux(again, word, Mux(in_use, marks.read_data, 0))
            m.d.comb += marks.write_data.eq(before | 1 << held[:_SIDE_BITS])
            m.d.sync += [word.eq(marks.write_data), self._used.eq(self._used | 1 << row)]

    def _list(self, m: Module, marks: Ram, marking: Value) -> None:
        """Words, their marks and those marks' lines are three stages, which work side by side."""
        line, everything, listing = self.o.payload, Signal(), Signal()
        marked = self._marks_of(m, self._words(m, marks, listing), marks.read_data)
        listed = Signal()
        ends = ~self.o.valid | (
            self.o.ready & ~everything & ((~line & (1 << self._grain) - 1) == 0)
        )
        m.d.comb += [self.o.valid.eq(listed & (line != self.lines)), marked.ready.eq(ends)]
        with m.If(ends):
            m.d.sync += [listed.eq(marked.valid), line.eq(marked.payload << self._grain)]
        with m.Elif(self.o.ready):
            m.d.sync += line.eq(line + 1)
        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                m.d.sync += everything.eq(self.everything)
                m.next = "settling"
            with m.State("settling"), m.If(~marking):
                m.next = "listing"
                with m.If(everything | self._lost):
                    m.d.sync += [everything.eq(1), listed.eq(1)]
                    m.d.sync += Cat(self._used, self._lost, line).eq(0)
                with m.Elif(~self._used.any()):
                    m.next = "idle"
            with m.State("listing"), m.If(~Cat(self._used, self._in_stages, listed).any()):
                m.next = "idle"
        m.d.comb += [listing.eq(fsm.ongoing("listing")), self.busy.eq(~fsm.ongoing("idle"))]
        invariant(m, ~marking, "a value is written while the changes are listed", when=listing)

    def _words(self, m: Module, marks: Ram, listing: Value) -> stream.Interface:
        """The number of each word in use, while the RAM shows that word."""
        used, words = self._used, stream.Signature(_SIDE_BITS).create(path=("words",))
        first, row, found = lowest(m, used), Signal(_SIDE_BITS), Signal()
        with m.If(words.ready):
            m.d.sync += words.valid.eq(0)
        with m.If(listing & ~found):
            m.d.sync += [row.eq(first), found.eq(used.any())]
        with m.Elif(found & (~words.valid | words.ready)):
            m.d.comb += [marks.read_en.eq(1), marks.read_addr.eq(row)]
            m.d.sync += [used.eq(used & ~(1 << row)), found.eq(0)]
            m.d.sync += [words.valid.eq(1), words.payload.eq(row)]
        m.d.comb += self._in_stages[0].eq(words.valid)
        return words

    def _marks_of(self, m: Module, words: stream.Interface, bits: Value) -> stream.Interface:
        """The number of each of their marks."""
        marked = stream.Signature(_MARK_BITS).create(path=("marked",))
        column, row = marked.payload[:_SIDE_BITS], marked.payload[_SIDE_BITS:]
        left = Signal(SIDE)
        first = lowest(m, left)
        with m.If(marked.valid):
            m.d.sync += [left.eq(left & ~(1 << column)), marked.valid.eq(~marked.ready)]
        with m.Elif(left.any()):
            m.d.sync += [column.eq(first), marked.valid.eq(1)]
        with m.Elif(words.valid):
            m.d.comb += words.ready.eq(1)
            m.d.sync += [left.eq(bits), row.eq(words.payload)]
        m.d.comb += self._in_stages[1].eq(marked.valid | left.any())
        return marked
