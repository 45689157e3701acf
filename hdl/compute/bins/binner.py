"""Filling a cluster's bins during one scatter step, and replaying one in each later slice's."""

import operator

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Slice, forward, invariant, shared, tree
from ...memory.layout import LINE_ADDRESS_BITS, LINE_BITS, LINE_WORDS, VERTEX_BITS, WORD_BITS
from ...memory.port import LinePort, LineWrite
from ..config import ComputeConfig
from ..control.signals import Step, controls, hand_down
from ..fetcher import read_through, write_through
from ..layouts import binned, vector
from ..stages import Stages, lowest_bit, pick_word
from .formats import HEAD, bin_start, row_lines, widened
from .reader import BinReader
from .staging import Staging, slots


class Binner(wiring.Component):
    """Keeps the messages of `i`, a stream for each lane, until their slice's turn comes.

        i --> a Staging for each lane --> a row of one bin --+--> `mem`, when a queue is full
                                                             +--> o, when the bin is replayed

    A scatter step that is `binning` starts with empty bins. Afterwards `filled` has a bit for each
    bin that got a message, and `overflowed` for each that outgrew its `2 ** bin_bits` lines and is
    of no use. A scatter step that is `replaying` gives at `o` the bin of its `slice`: first the
    rows that are still on chip, so that a small pass never waits for memory, and then the others.
    One line a cycle in each direction.
    """

    CONTROLS = ("go", "step", "ranking", "binning", *BinReader.CONTROLS)

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "cluster": In(range(config.clusters)),
                "i": In(stream.Signature(binned(config))).array(config.cluster_lanes),
                "o": Out(stream.Signature(vector(config.cluster_lanes))),
                "mem": Out(LinePort()),
                "filled": Out(config.bins),
                "overflowed": Out(config.bins),
                "writing": Out(1),
                "busy": Out(1),
            }
        )
        self._lines = row_lines(config, ranking=False)
        self._last_part = Signal(range(self._lines), name="last_part")
        self._heads = Signal(slots(config), name="heads")
        # The chosen bin's head. Looking it up in the cycle of its pop would take too long.
        self._slot = Signal(range(config.bin_depth), name="slot")
        self._ranking = Signal(name="ranking")
        self._clear = Signal(name="clear")
        self._replay = Signal(name="replay")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, control = self._config, self.control
        scatter = control.go & (control.step == Step.SCATTER)
        m.d.comb += [
            self._clear.eq(scatter & control.binning),
            self._replay.eq(scatter & control.replaying),
        ]
        m.d.sync += [
            self._ranking.eq(control.ranking),
            self._last_part.eq(
                Mux(control.ranking, row_lines(config, ranking=True), self._lines) - 1
            ),
        ]
        lanes = [shared(Staging, config) for _ in self.i]
        for k, lane in enumerate(lanes):
            m.submodules[f"staging_{k}"] = lane
            forward(m, self.i[k], lane.i)
            m.d.comb += [lane.clear.eq(self._clear), lane.ranking.eq(self._ranking)]
        staged = Signal(config.bins)
        m.d.sync += staged.eq(tree(operator.or_, (lane.occupied for lane in lanes)))

        chosen = stream.Signature(range(config.bins)).create(path=("chosen",))
        choosing = self._choose(m, lanes, staged, chosen)
        rows = self._pop(m, lanes, chosen)
        m.submodules.lengths = lengths = memory.Memory(
            shape=LINE_ADDRESS_BITS, depth=config.bins, init=[]
        )
        length, spilled = self._count_lines(m, lengths, chosen)
        spill_ready, spilling = self._spill(m, rows, chosen, length)
        reader = self._read_back(m, lengths, length, spilled)
        show_ready = self._show(m, rows, reader.o, hold_back=choosing | rows.valid)
        m.d.sync += self.filled.eq(staged | spilled)
        holding = (choosing, rows.valid, spilling, reader.busy, self.o.valid)
        m.d.comb += [
            rows.ready.eq(Mux(control.replaying, show_ready, spill_ready)),
            self.busy.eq(Cat(*holding, *(lane.busy for lane in lanes)).any()),
        ]
        arriving = Cat(each.valid for each in self.i).any()
        invariant(m, control.binning, "a message comes for a bin that is closed", when=arriving)
        return m

    def _choose(
        self, m: Module, lanes: list[Staging], staged: Value, chosen: stream.Interface
    ) -> Value:
        """Name the bins to take a row from. Returns whether there are any."""
        urgent = Signal(self._config.bins)
        lowest, number = lowest_bit(m, urgent)
        free = ~chosen.valid | chosen.ready
        # A queue looks crowded until the cycle after its pop, and must not ask for a second one.
        served = Mux(free, lowest, 0) | Mux(chosen.valid, 1 << chosen.payload, 0)
        m.d.sync += urgent.eq((urgent | tree(operator.or_, (k.crowded for k in lanes))) & ~served)
        with m.If(self.control.replaying):
            # `staged` is late, so the last rows of a replay are empty ones.
            own = staged.bit_select(chosen.payload, 1)
            m.d.sync += chosen.payload.eq(self.control.slice)
            m.d.sync += chosen.valid.eq(own & (self._replay | chosen.valid))
            advances = chosen.valid & chosen.ready
            m.d.sync += self._slot.eq(Mux(advances, self._slot + 1, self._heads[chosen.payload]))
        with m.Elif(free):
            m.d.sync += [chosen.valid.eq(urgent.any()), chosen.payload.eq(number)]
            m.d.sync += self._slot.eq(self._heads[number])
        return chosen.valid | urgent.any()

    def _pop(self, m: Module, lanes: list[Staging], chosen: stream.Interface) -> stream.Interface:
        """The row of each `chosen` bin, as it lies in memory."""
        rows = stream.Signature(self._lines * LINE_BITS).create(path=("rows",))
        heads, slot = self._heads, self._slot
        popping = Signal()
        m.d.comb += [
            chosen.ready.eq(~rows.valid | rows.ready),
            popping.eq(chosen.valid & chosen.ready),
        ]
        with m.If(chosen.ready):
            m.d.sync += rows.valid.eq(chosen.valid)
        invariant(m, slot == heads[chosen.payload], "a row is not its bin's oldest", when=popping)
        with m.If(popping):
            m.d.sync += heads[chosen.payload].eq(slot + 1)
        for k, lane in enumerate(lanes):
            head, value, parent = self._words(rows.payload, k)
            m.d.comb += [
                lane.heads.eq(heads),
                lane.pop.eq(popping),
                lane.pop_bin.eq(chosen.payload),
                lane.pop_slot.eq(slot),
            ]
            with m.If(lane.present):  # or else the RAM's word may never have been written
                m.d.comb += [
                    head.valid.eq(1),
                    head.target.eq(lane.popped.target),
                    head.window.eq(lane.popped.window),
                    value.eq(lane.popped.value),
                    parent.eq(lane.popped.parent),
                ]
        return rows

    def _words(self, row: Value, lane: int) -> tuple[data.View, Value, Value]:
        """A lane's head, value and parent in a row."""
        count = self._config.cluster_lanes
        head, value, parent = (row.word_select(k * count + lane, WORD_BITS) for k in range(3))
        return HEAD(head[: HEAD.size]), value, parent[:VERTEX_BITS]

    def _count_lines(
        self, m: Module, lengths: memory.Memory, chosen: stream.Interface
    ) -> tuple[Signal, Signal]:
        """The lines that the `chosen` bin has in memory, and the bins that have any."""
        read, write = lengths.read_port(domain="comb"), lengths.write_port()
        spilled = Signal(self._config.bins)
        length = Signal(LINE_ADDRESS_BITS)
        m.d.comb += [
            read.addr.eq(chosen.payload),
            length.eq(Mux(spilled.bit_select(chosen.payload, 1), read.data, 0)),
            write.en.eq(chosen.valid & chosen.ready & ~self.control.replaying),
            write.addr.eq(chosen.payload),
            write.data.eq(length + self._last_part + 1),
        ]
        with m.If(self._clear):
            m.d.sync += spilled.eq(0)
        with m.Elif(write.en):
            m.d.sync += spilled.eq(spilled | 1 << chosen.payload)
        return length, spilled

    def _spill(
        self, m: Module, rows: stream.Interface, chosen: stream.Interface, length: Value
    ) -> tuple[Value, Value]:
        """Append each row to its bin. Returns whether one is taken, and whether any is left."""
        m.submodules.writes = writes = Slice(LineWrite)
        m.d.comb += self.writing.eq(write_through(m, writes.o, self.mem))
        s = Stages(m, chosen.ready)
        number = s.delay(chosen.payload, "number")
        start = s.delay(bin_start(self.control, chosen.payload, self.cluster), "start")
        at = Signal(LINE_ADDRESS_BITS, reset_less=True)
        part = Signal.like(self._last_part)
        beyond = Stages(m).delay((-1 << self.control.bin_bits)[: len(at)], "beyond")
        due = rows.valid & ~self.control.replaying
        fits = Signal()
        m.d.comb += [
            fits.eq(~(at & beyond).any()),
            writes.i.valid.eq(due & fits),
            writes.i.payload.line.eq(start + at),
            writes.i.payload.data.eq(pick_word(m, rows.payload, part, LINE_BITS)),
            writes.i.payload.mask.eq(2**LINE_WORDS - 1),
        ]
        with m.If(due & writes.i.ready):
            m.d.sync += [at.eq(at + 1), part.eq(Mux(part == self._last_part, 0, part + 1))]
        with m.If(chosen.ready):
            m.d.sync += at.eq(length)
        with m.If(self._clear):
            m.d.sync += self.overflowed.eq(0)
        with m.Elif(due & ~fits):
            m.d.sync += self.overflowed.eq(self.overflowed | 1 << number)
        return writes.i.ready & (part == self._last_part), writes.o.valid

    def _read_back(
        self, m: Module, lengths: memory.Memory, length: Value, spilled: Value
    ) -> BinReader:
        m.submodules.reader = reader = BinReader(self._config)
        hand_down(m, self.control, reader)
        read_through(m, reader, self.mem)
        looked_up = lengths.read_port(domain="comb")
        m.d.comb += [
            reader.cluster.eq(self.cluster),
            reader.clear.eq(self._clear),
            reader.start.eq(self._replay),
            reader.writing.eq(self.writing),
            reader.own_length.eq(length),
            reader.spilled.eq(spilled),
            looked_up.addr.eq(reader.asking),
            reader.length.eq(looked_up.data),
        ]
        return reader

    def _show(
        self, m: Module, rows: stream.Interface, fetched: stream.Interface, hold_back: Value
    ) -> Value:
        """Give the replay's `rows`, then the `fetched` ones. Returns whether a row is taken."""
        shown = Signal.like(rows.payload, reset_less=True)
        part = Signal.like(self._last_part)
        free = ~self.o.valid | self.o.ready
        m.d.comb += fetched.ready.eq(free & ~hold_back)
        with m.If(free):
            m.d.sync += self.o.valid.eq(0)
            with m.If(rows.valid & self.control.replaying):
                m.d.sync += [shown.eq(rows.payload), self.o.valid.eq(1)]
            with m.Elif(fetched.valid & fetched.ready):
                ends = part == self._last_part
                m.d.sync += [self.o.valid.eq(ends), part.eq(Mux(ends, 0, part + 1))]
                for k in range(self._lines):
                    with m.If(part == k):
                        m.d.sync += shown.word_select(k, LINE_BITS).eq(fetched.payload)
        position_bits = len(self.i[0].payload.result.target)
        for k in range(len(self.i)):
            head, value, parent = self._words(shown, k)
            m.d.comb += [
                self.o.payload.valid[k].eq(head.valid),
                self.o.payload.ids[k].eq(Cat(head.target[:position_bits], self.control.slice)),
                self.o.payload.sources[k].eq(widened(m, head, value, parent, self._ranking)),
            ]
        return free
