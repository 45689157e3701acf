"""The cache controller's search of a list of ids."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import invariant
from ...memory.layout import LINE_ADDRESS_BITS, LINE_WORDS, VERTEX_BITS
from ..formats import DEGREE_BITS, Found, Line, LineData, LineRead, Scan, WordWrite
from ..requests import OFFSET_BITS, WHOLE_LINE, WORD_SHIFT, at_most, line_of

MAX_OUTSTANDING = 15


class ScanEngine(wiring.Component):
    """Looks for `target` among the `degree` 32-bit words at `address`, a whole line a cycle.

    It takes one `task` at a time. `address` and `weights` are word-aligned byte addresses, and
    the low 24 bits of each word are compared.

    `read` asks for the list's lines in rising order, at most 15 ahead of the answers: `mask` marks
    the words of the list, and `more` counts the lines after this one (7 for more than that).
    `data` must answer each, in order, one or more cycles later. From two cycles after a hit
    arrives the engine asks for at most one more line, and it drops the answers still due.

    If the target is at position `p` (the first, if at several) and `rewrite` is set, `write` then
    stores `weight` at `weights + 4 * p`. Last, `result` gives `hit` and, with a hit, `position`.
    A miss is the core's to append. `scanned` pulses for each line compared.

    With answers after `a` cycles (up to 14), a miss in `n` lines shows its result `n + a + 2`
    cycles after the task is taken, and an empty list after one. No output depends on an input of
    the same cycle.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "task": In(stream.Signature(Scan)),
                "read": Out(stream.Signature(LineRead)),
                "data": In(LineData),
                "write": Out(stream.Signature(WordWrite)),
                "result": Out(stream.Signature(Found)),
                "scanned": Out(1),
            }
        )
        self._task = Signal(Scan, reset_less=True, name="held")
        self._first_mask = Signal(LINE_WORDS, reset_less=True)
        self._last_mask = Signal(LINE_WORDS, reset_less=True)
        self._outstanding = Signal(range(MAX_OUTSTANDING + 1))
        self._asking = Signal()
        self._asked_last = Signal()
        self._compared = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offered = self.task.payload
        starting = Signal()
        last_word = Signal(DEGREE_BITS + 1)
        offset = offered.address[WORD_SHIFT:][:OFFSET_BITS]
        m.d.comb += [
            starting.eq(self.task.valid & self.task.ready),
            last_word.eq(offered.degree + (offset - 1)),
        ]
        with m.If(starting):
            end = (offset + offered.degree[:OFFSET_BITS] - 1)[:OFFSET_BITS]
            m.d.sync += [
                self._task.eq(offered),
                self._first_mask.eq(Cat(offset <= word for word in range(LINE_WORDS))),
                self._last_mask.eq(Cat(end >= word for word in range(LINE_WORDS))),
            ]
        self._ask(m, starting, last_word[OFFSET_BITS:])
        self._conclude(m, starting, self._compare(m, starting))
        invariant(m, self._outstanding, "a line came that was not asked for", when=self.data.valid)
        found = self.result.payload
        invariant(
            m,
            found.position < self._task.degree,
            "the target was found beyond the end of the list",
            when=self.result.valid & found.hit,
        )
        return m

    def _ask(self, m: Module, starting: Signal, later_lines: Value) -> None:
        line = Signal(LINE_ADDRESS_BITS, reset_less=True)
        left = Signal(len(later_lines), reset_less=True)
        from_word = Signal(LINE_WORDS, reset_less=True)
        asked = Signal()
        last = Signal()
        m.d.comb += [
            last.eq(left == 0),
            self.read.valid.eq(self._asking & (self._outstanding != MAX_OUTSTANDING)),
            self.read.payload.line.eq(line),
            self.read.payload.mask.eq(
                (self._first_mask | from_word) & Mux(last, self._last_mask, WHOLE_LINE)
            ),
            self.read.payload.more.eq(at_most(left)),
            asked.eq(self.read.valid & self.read.ready),
        ]
        m.d.sync += self._outstanding.eq(self._outstanding + asked - self.data.valid)
        with m.If(starting):
            m.d.sync += [
                line.eq(line_of(self.task.payload.address)),
                left.eq(later_lines),
                from_word.eq(0),
                self._asking.eq(self.task.payload.degree != 0),
            ]
        with m.Elif(asked):
            m.d.sync += [line.eq(line + 1), left.eq(left - 1), from_word.eq(WHOLE_LINE)]
            with m.If(last | self.result.payload.hit):
                m.d.sync += self._asking.eq(0)
        with m.If(starting | asked):
            m.d.sync += self._asked_last.eq(asked & last)

    def _compare(self, m: Module, starting: Signal) -> Signal:
        """The words of the last line to arrive that are in the list and equal the target."""
        matches = Signal(LINE_WORDS, reset_less=True)
        first = Signal(reset_less=True)
        last = self._asked_last & (self._outstanding == 1)
        in_list = Mux(first, self._first_mask, WHOLE_LINE) & Mux(last, self._last_mask, WHOLE_LINE)
        m.d.sync += self._compared.eq(self.data.valid)
        with m.If(starting):
            m.d.sync += first.eq(1)
        with m.If(self.data.valid):
            line = Line(self.data.payload)
            equal = Cat(line[k][:VERTEX_BITS] == self._task.target for k in range(Line.length))
            m.d.sync += [matches.eq(equal & in_list), first.eq(0)]
        return matches

    def _conclude(self, m: Module, starting: Signal, matches: Signal) -> None:
        found, task = self.result.payload, self._task
        line_start = Signal(VERTEX_BITS, reset_less=True)
        first_match = Signal(OFFSET_BITS)
        for word in reversed(range(LINE_WORDS)):
            with m.If(matches[word]):
                m.d.comb += first_match.eq(word)
        active = Signal()
        unwritten = Signal()
        finished = Signal()
        m.d.comb += [
            self.task.ready.eq(~active),
            self.scanned.eq(self._compared & ~found.hit),
            finished.eq(active & ~self._asking & ~self._compared & (self._outstanding == 0)),
            self.write.valid.eq(finished & unwritten),
            self.write.payload.address.eq(task.weights + Cat(Const(0, WORD_SHIFT), found.position)),
            self.write.payload.word.eq(task.weight),
            self.result.valid.eq(finished & ~unwritten),
        ]
        with m.If(starting):
            offset = self.task.payload.address[WORD_SHIFT:][:OFFSET_BITS]
            m.d.sync += [active.eq(1), found.hit.eq(0), line_start.eq(-offset)]
        with m.If(self.scanned):
            m.d.sync += [
                line_start.eq(line_start + LINE_WORDS),
                found.hit.eq(matches.any()),
                found.position.eq(line_start + first_match),
                unwritten.eq(matches.any() & task.rewrite),
            ]
        with m.If(self.write.valid & self.write.ready):
            m.d.sync += unwritten.eq(0)
        with m.If(self.result.valid & self.result.ready):
            m.d.sync += active.eq(0)
