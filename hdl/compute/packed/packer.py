"""Making the packed copy of the live graph."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib import Slice, forward, invariant
from ...memory import layout
from ...memory.layout import (
    INLINE_EDGES,
    LINE_ADDRESS_BITS,
    LINE_SHIFT,
    LINE_WORDS,
    VERTEX_BITS,
    WORD_BITS,
)
from ...memory.port import LinePort, LineWrite
from ..config import ComputeConfig
from ..control.signals import Action, controls, first_vertex, line_of
from ..fetcher import write_through
from ..layouts import COUNT_BITS, EDGE_LIST, RECORD, SPAN, WORD_INDEX_BITS
from ..stages import Stages, rotated
from ..tag_queue import TagQueue
from .formats import PACKED_LINE
from .rows import count_rows

_OWNER = {"vertex": VERTEX_BITS, "degree": COUNT_BITS}
_AWAITED = data.StructLayout(
    {"ids": data.ArrayLayout(VERTEX_BITS, INLINE_EDGES), "inline": 1, **_OWNER}
)
_LIST = data.StructLayout(
    {"ids": data.ArrayLayout(VERTEX_BITS, LINE_WORDS), "count": range(LINE_WORDS + 1), **_OWNER}
)


class Packer(wiring.Component):
    """In a step to `PACK`, stands in for the dispatcher and writes a cluster's part of the copy.

    It takes the `records` of the vertices that have edges, in order, asks for their arrays at
    `spans` and gets those back as `fetched`. `flush` says that no more will come. Afterwards the
    edges take `lines` lines, unless they `overflowed` the `packed_lines` that there is room for.
    One list a cycle, and two cycles more for each row.
    """

    CONTROLS = ("go", "action", "vertices", "packed", "packed_lines", "degrees")

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "cluster": In(range(config.clusters)),
                "records": In(stream.Signature(RECORD)),
                "spans": Out(stream.Signature(SPAN)),
                "fetched": In(stream.Signature(EDGE_LIST)),
                "flush": In(1),
                "mem": Out(LinePort()),
                "lines": Out(LINE_ADDRESS_BITS),
                "overflowed": Out(1),
                "writing": Out(1),
                "busy": Out(1),
            }
        )
        self._starts = Signal(name="starts")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.lists = lists = Slice(_LIST)
        m.submodules.writes = writes = Slice(LineWrite)
        m.d.comb += self.writing.eq(write_through(m, writes.o, self.mem))
        m.d.comb += self._starts.eq(self.control.go & (self.control.action == Action.PACK))
        awaiting = self._in_order(m, lists.i)
        ended = Signal()
        m.d.sync += ended.eq(self.flush & ~awaiting & ~self.control.go)
        packing = self._by_rows(m, lists.o, ended, writes.i)
        m.d.comb += self.busy.eq(packing | writes.o.valid)
        invariant(m, packing, "a list comes after the last row", when=lists.o.valid)
        return m

    def _in_order(self, m: Module, lists: stream.Interface) -> Value:
        """Give each vertex's lists in turn. Returns whether any vertex waits for its turn."""
        # The dispatcher lets a record's own edges overtake the arrays before them. Here they queue.
        depth = max(2, self._config.prefetch_depth // 2)
        m.submodules.awaited = awaited = TagQueue(_AWAITED, depth)
        m.submodules.spans = spans = Slice(SPAN)
        forward(m, spans.o, self.spans)
        words, new, span = self.records.payload.words, awaited.i.payload, spans.i.payload
        m.d.comb += [
            new.inline.eq(words[layout.RECORD_CAPACITY] == 0),
            new.vertex.eq(self.records.payload.source.parent),
            new.degree.eq(words[layout.RECORD_DEGREE]),
            *(new.ids[k].eq(words[layout.RECORD_INLINE_IDS + k]) for k in range(INLINE_EDGES)),
            span.ids.eq(words[layout.RECORD_IDS] >> LINE_SHIFT),
            span.count.eq(words[layout.RECORD_DEGREE]),
            self.records.ready.eq(awaited.i.ready & spans.i.ready),
            awaited.i.valid.eq(self.records.valid & spans.i.ready),
            spans.i.valid.eq(self.records.valid & awaited.i.ready & ~new.inline),
        ]
        head, fetched, given = awaited.o.payload, self.fetched.payload, lists.payload
        m.d.comb += [
            lists.valid.eq(awaited.o.valid & (head.inline | self.fetched.valid)),
            self.fetched.ready.eq(awaited.o.valid & ~head.inline & lists.ready),
            awaited.o.ready.eq(lists.valid & lists.ready & (head.inline | fetched.last)),
            given.vertex.eq(head.vertex),
            given.degree.eq(head.degree),
            given.count.eq(Mux(head.inline, head.degree, fetched.count)),
            *(given.ids[k].eq(fetched.ids[k]) for k in range(LINE_WORDS)),
        ]
        with m.If(head.inline):
            m.d.comb += [given.ids[k].eq(head.ids[k]) for k in range(INLINE_EDGES)]
        return awaited.level != 0

    def _by_rows(
        self, m: Module, lists: stream.Interface, ended: Value, writes: stream.Interface
    ) -> Signal:
        """Write every row's edges, and then its degrees. Returns whether any row is left."""
        config, control, given = self._config, self.control, lists.payload
        closed = Signal()
        row, packing = count_rows(m, config, control.vertices, start=self._starts, step=closed)
        first = Stages(m).wire(first_vertex(config, row, self.cluster), "first")
        lane = given.vertex[: exact_log2(config.row)]
        degrees = Signal(data.ArrayLayout(COUNT_BITS, config.row))
        in_row = Signal()
        closing = Signal()
        m.d.comb += [
            in_row.eq(lists.valid & (given.vertex[exact_log2(config.elements) :] == row)),
            closing.eq(packing & Mux(lists.valid, ~in_row, ended)),
            lists.ready.eq(in_row & writes.ready),
        ]
        unwritten = self._fill_lines(m, given, lane, in_row, closing & writes.ready, writes)
        with m.If(closing & ~unwritten):
            words = (Cat(each, *[0] * (WORD_BITS - COUNT_BITS)) for each in degrees)
            m.d.comb += [
                writes.valid.eq(1),
                writes.payload.line.eq(line_of(control.degrees, first)),
                writes.payload.data.eq(Cat(words).replicate(LINE_WORDS // config.row)),
                writes.payload.mask.eq(2**config.row - 1 << first[:WORD_INDEX_BITS]),
                closed.eq(writes.ready),
            ]
        with m.If(closed):
            m.d.sync += degrees.eq(0)
        with m.Elif(lists.ready):
            m.d.sync += degrees[lane].eq(given.degree)
        return packing

    def _fill_lines(
        self,
        m: Module,
        given: data.View,
        lane: Value,
        in_row: Value,
        closing: Value,
        writes: stream.Interface,
    ) -> Value:
        """Gather a row's edges into lines. Returns whether a line is begun but not written."""
        control, s = self.control, Stages(m)
        adding = s.wire(in_row & writes.ready, "adding")
        # A line begins where the last one ended, so that short rows do not all use the first lanes.
        at = Signal(WORD_INDEX_BITS)
        held = Signal(PACKED_LINE, reset_less=True)
        used = Signal(LINE_WORDS)
        opens = Signal(init=1)
        arriving = Cat(rotated(s, list(((1 << given.count) - 1)[:LINE_WORDS]), at, "arrives"))
        ids = rotated(s, list(given.ids), at, "id")
        in_line = s.wire(Mux(in_row, arriving, 0), "in_line")
        line = Signal(PACKED_LINE)
        for k, (edge, old) in enumerate(zip(line, held, strict=True)):
            with m.If(used[k]):
                m.d.comb += [edge.id.eq(old.id), edge.lane.eq(old.lane), edge.valid.eq(1)]
            with m.Elif(in_line[k]):
                m.d.comb += [edge.id.eq(ids[k]), edge.lane.eq(lane), edge.valid.eq(1)]
            with m.If(adding & arriving[k]):
                m.d.sync += [old.id.eq(ids[k]), old.lane.eq(lane)]
        leaving = s.wire((adding & (used | arriving).all()) | (closing & used.any()), "leaving")
        has_room = self.lines != control.packed_lines
        m.d.comb += [
            line[0].opens.eq(opens),
            writes.valid.eq(leaving & has_room),
            writes.payload.line.eq(control.packed + Cat(self.cluster, self.lines)),
            writes.payload.data.eq(line),
            writes.payload.mask.eq(2**LINE_WORDS - 1),
        ]
        with m.If(adding):
            m.d.sync += [
                at.eq(at + given.count),
                used.eq(Mux(leaving, used & arriving, used | arriving)),
            ]
        with m.If(leaving):
            m.d.sync += [opens.eq(0), self.lines.eq(self.lines + has_room)]
            m.d.sync += self.overflowed.eq(~has_room)
        with m.If(closing):
            m.d.sync += [opens.eq(1), used.eq(0)]
        with m.If(self._starts):
            m.d.sync += [self.lines.eq(0), self.overflowed.eq(0)]
        return used.any()
