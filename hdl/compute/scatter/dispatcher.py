"""Workload-balanced dispatch."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, Merge, forward
from ...memory import layout
from ...memory.layout import INLINE_EDGES, LINE_SHIFT, LINE_WORDS
from ..config import ComputeConfig
from ..control.signals import controls
from ..layouts import COUNT_BITS, EDGE_LIST, RECORD, SPAN, shared_span

_SPAN_QUEUE = 4
_ASSIGNED_QUEUE = 32


class Dispatcher(wiring.Component):
    """A dispatching element: shares out the edges of a cluster's active vertices.

    A record of `records` that holds its edges goes straight to a PE. Any other becomes a span at
    `spans`, whose edges come back at `fetched`. Lists of up to 16 edges are dealt to the PEs'
    `work` streams in turn, so a longer one is split across them.

    With several clusters, a list of more than `split_threshold` edges is cut into spans of that
    size, which leave by `split` for each cluster in turn; those for this one arrive at `assigned`.

    Without `balancing` nothing is split: all of a vertex's edges go to one PE of this cluster.
    One record or cut, one span and one list pass each cycle.
    """

    CONTROLS = ("balancing",)

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        members = {
            "control": In(controls(*self.CONTROLS)),
            "records": In(stream.Signature(RECORD)),
            "spans": Out(stream.Signature(SPAN)),
            "fetched": In(stream.Signature(EDGE_LIST)),
            "work": Out(stream.Signature(EDGE_LIST)).array(config.cluster_pes),
            "busy": Out(1),
        }
        if config.clusters > 1:
            members["split"] = Out(stream.Signature(shared_span(config)))
            members["assigned"] = In(stream.Signature(SPAN))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.local = local = Fifo(SPAN, _SPAN_QUEUE)
        words, span = self.records.payload.words, local.i.payload
        is_inline = Signal()
        m.d.comb += [
            is_inline.eq(words[layout.RECORD_CAPACITY] == 0),
            span.source.eq(self.records.payload.source),
            span.ids.eq(words[layout.RECORD_IDS] >> LINE_SHIFT),
            span.weights.eq(words[layout.RECORD_WEIGHTS] >> LINE_SHIFT),
            span.count.eq(words[layout.RECORD_DEGREE]),
            local.i.valid.eq(self.records.valid & ~is_inline),
            self.records.ready.eq(local.i.ready),
        ]
        if self._config.clusters > 1:
            self._split(m, local)
            self._gather_spans(m, local)
        else:
            forward(m, local.o, self.spans)
            m.d.comb += self.busy.eq(local.o.valid)
        dealt_inline = self._deal(m, self.records.valid & is_inline)
        with m.If(is_inline):
            m.d.comb += self.records.ready.eq(dealt_inline)
        return m

    def _split(self, m: Module, local: Fifo) -> None:
        size = self._config.split_threshold
        whole, part = local.i.payload, self.split.payload
        cuts = Signal(COUNT_BITS)
        left = Signal(COUNT_BITS)
        turn = Signal.like(part.target)
        lines = cuts * (size // LINE_WORDS)
        m.d.comb += [
            left.eq(whole.count - cuts * size),
            part.target.eq(turn),
            part.message.source.eq(whole.source),
            part.message.ids.eq(whole.ids + lines),
            part.message.weights.eq(whole.weights + lines),
            part.message.count.eq(Mux(left > size, size, left)),
        ]
        with m.If(self.control.balancing & (whole.count > size)):
            m.d.comb += [
                local.i.valid.eq(0),
                self.split.valid.eq(self.records.valid),
                self.records.ready.eq(self.split.ready & (left <= size)),
            ]
        with m.If(self.split.valid & self.split.ready):
            m.d.sync += [cuts.eq(Mux(self.records.ready, 0, cuts + 1)), turn.eq(turn + 1)]

    def _gather_spans(self, m: Module, local: Fifo) -> None:
        m.submodules.assigned = assigned = Fifo(SPAN, _ASSIGNED_QUEUE)
        m.submodules.merge = merge = Merge(SPAN, 2)
        forward(m, self.assigned, assigned.i)
        forward(m, local.o, merge.i[0])
        forward(m, assigned.o, merge.i[1])
        forward(m, merge.o, self.spans)
        m.d.comb += self.busy.eq(local.o.valid | assigned.o.valid)

    def _deal(self, m: Module, inline_waits: Value) -> Value:
        """Give the next PE a list. Returns whether it took the one in the record."""
        turn = Signal(range(len(self.work)))
        inline_first = Signal()
        use_inline = Signal()
        taken = Signal()
        mid_span = Signal()
        pe_ready = Cat(pe.ready for pe in self.work).bit_select(turn, 1)
        offered = self._choose_list(m, use_inline)
        m.d.comb += [
            use_inline.eq(inline_waits & ~mid_span & (inline_first | ~self.fetched.valid)),
            taken.eq(pe_ready & (use_inline | self.fetched.valid)),
            self.fetched.ready.eq(pe_ready & self.fetched.valid & ~use_inline),
        ]
        for number, pe in enumerate(self.work):
            m.d.comb += pe.valid.eq((use_inline | self.fetched.valid) & (turn == number))
            m.d.comb += pe.payload.eq(offered)

        moves_on = offered.last | self.control.balancing
        with m.If(taken):
            m.d.sync += [inline_first.eq(~use_inline), mid_span.eq(~moves_on)]
            m.d.sync += turn.eq(turn + moves_on)
        with m.Else():
            # A list that has been offered must stay until it is taken, even if another arrives.
            m.d.sync += inline_first.eq(use_inline)
        return pe_ready & use_inline

    def _choose_list(self, m: Module, use_inline: Value) -> data.View:
        """The fetched list, or the record's own. Places past a list's count may hold anything."""
        record = self.records.payload
        offered = Signal(EDGE_LIST)
        m.d.comb += offered.eq(self.fetched.payload)
        with m.If(use_inline):
            for k in range(INLINE_EDGES):
                m.d.comb += offered.ids[k].eq(record.words[layout.RECORD_INLINE_IDS + k])
                m.d.comb += offered.weights[k].eq(record.words[layout.RECORD_INLINE_WEIGHTS + k])
            m.d.comb += [
                offered.source.eq(record.source),
                offered.count.eq(record.words[layout.RECORD_DEGREE][: INLINE_EDGES.bit_length()]),
                offered.last.eq(1),
            ]
        return offered
