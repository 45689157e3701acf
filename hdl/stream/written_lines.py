"""Remembering which lines of the values a round has written."""

from amaranth import Cat, Module, Mux, Signal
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
    old, and none may come meanwhile. A mark takes three cycles, and each further line of it one.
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
        self._used, self._word = Signal(SIDE), Signal(SIDE, reset_less=True)
        self._lost = Signal()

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
        again, in_use = Signal(), Signal()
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
            before = Mux(again, self._word, Mux(in_use, marks.read_data, 0))
            m.d.comb += marks.write_data.eq(before | 1 << held[:_SIDE_BITS])
            m.d.sync += [self._word.eq(marks.write_data), self._used.eq(self._used | 1 << row)]

    def _list(self, m: Module, marks: Ram, marking: Signal) -> None:
        used, word, line = self._used, self._word, self.o.payload
        row, column, everything = Signal(_SIDE_BITS), Signal(_SIDE_BITS), Signal()
        searched = Signal(SIDE)
        first = lowest(m, searched)
        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                m.d.sync += everything.eq(self.everything)
                m.next = "next word"
            with m.State("next word"), m.If(~marking):
                m.d.comb += searched.eq(used)
                m.d.sync += row.eq(first)
                with m.If(everything | self._lost):
                    m.d.sync += [everything.eq(1), Cat(used, self._lost, line).eq(0)]
                    m.next = "listing"
                with m.Elif(used.any()):
                    m.next = "reading"
                with m.Else():
                    m.next = "idle"
            with m.State("reading"):
                m.d.comb += [marks.read_en.eq(1), marks.read_addr.eq(row)]
                m.d.sync += used.eq(used & ~(1 << row))
                m.next = "loading"
            with m.State("loading"):
                m.d.sync += word.eq(marks.read_data)
                m.next = "next mark"
            with m.State("next mark"):
                m.d.comb += searched.eq(word)
                m.d.sync += column.eq(first)
                m.next = "next word"
                with m.If(word.any()):
                    m.next = "placing"
            with m.State("placing"):
                m.d.sync += [
                    word.eq(word & ~(1 << column)),
                    line.eq(Cat(column, row) << self._grain),
                ]
                m.next = "listing"
            with m.State("listing"):
                self._list_lines(m, everything)
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        late = self.busy & ~fsm.ongoing("next word")
        invariant(m, ~marking, "a value is written while the changes are listed", when=late)

    def _list_lines(self, m: Module, everything: Signal) -> None:
        line = self.o.payload
        ends_mark = (~line & (1 << self._grain) - 1) == 0
        m.d.comb += self.o.valid.eq(line != self.lines)
        with m.If(self.o.ready):
            m.d.sync += line.eq(line + 1)
        with m.If(everything & ~self.o.valid):
            m.next = "idle"
        with m.Elif(~everything & (~self.o.valid | (self.o.ready & ends_mark))):
            m.next = "next mark"
