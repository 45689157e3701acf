"""The list of active vertices: written by apply phases, read by scatter phases.

Each cluster has a ring of `ACTIVE_ROW` entries in memory. One entry names up to a row of vertices,
so a dense frontier costs half a byte a vertex. The clusters' rings are interleaved by line.
"""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Slice, forward
from ..memory.layout import LINE_ADDRESS_BITS, LINE_BITS, LINE_WORDS, WORD_BITS
from ..memory.port import LinePort, LineWrite
from .config import ComputeConfig
from .control import Origin, Step, controls, first_vertex, from_events, hand_down, lanes_below
from .fetcher import LineFetcher, read_through, unwritten
from .layouts import (
    ACTIVE_ROW,
    COUNT_BITS,
    EVENT_SLOTS,
    LINE_SLOTS,
    POINTER_BITS,
    SLOT_BITS,
    VISIT,
    pulses,
)
from .stages import pick_word

_SLOT_WORDS = ACTIVE_ROW.size // WORD_BITS
_SLOT_RANGE = data.StructLayout({"first": SLOT_BITS, "last": SLOT_BITS})


def _ring_line(control: wiring.PureInterface, line: Value, cluster: Value) -> Value:
    return control.frontier + Cat(cluster, line & control.frontier_mask)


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
        slots = [Signal(ACTIVE_ROW.size, reset_less=True) for _ in range(LINE_SLOTS)]
        filled = Signal(LINE_WORDS)
        filling = Signal.like(self.write.payload.line, reset_less=True)
        outgoing = Signal(LineWrite, reset_less=True)
        due, hand_over = Signal(), Signal()
        m.d.comb += [
            due.eq(filled[-1] | (filled.any() & (self.flush | ~self.control.update_scheduling))),
            hand_over.eq(due & ~self.write.valid),
            self.i.ready.eq(~due | hand_over),
            self.write.payload.eq(outgoing),
            self.busy.eq(filled.any() | self.write.valid),
        ]
        with m.If(hand_over):
            m.d.sync += [self.write.valid.eq(1), filled.eq(0)]
            m.d.sync += outgoing.eq(Cat(filling, *slots, filled))
        with m.Elif(self.write.ready):
            m.d.sync += self.write.valid.eq(0)

        slot = self.tail[:SLOT_BITS]
        with m.If(self.control.restart):
            m.d.sync += self.tail.eq(0)
        with m.Elif(self.i.valid & self.i.ready):
            words = (2**_SLOT_WORDS - 1) << (slot * _SLOT_WORDS)
            m.d.sync += [
                self.tail.eq(self.tail + 1),
                filled.eq(Mux(hand_over, 0, filled) | words),
                filling.eq(_ring_line(self.control, self.tail[SLOT_BITS:], self.cluster)),
            ]
            for number, register in enumerate(slots):
                with m.If(slot == number):
                    m.d.sync += register.eq(self.i.payload)
        return m


class ListReader(wiring.Component):
    """On `go` of a scatter step, gives at `o` the ring's entries `begin` to `end - 1`, or the
    cluster's events, or every row, as `origin` says. One visit a cycle.
    """

    CONTROLS = (
        *("go", "step", "origin", "vertices"),
        *("frontier", "frontier_mask", "events", "event_count"),
    )

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS)),
                "cluster": In(range(config.clusters)),
                "begin": In(POINTER_BITS),
                "end": In(POINTER_BITS),
                "read": Out(stream.Signature(LINE_ADDRESS_BITS)),
                "data": In(pulses(LINE_BITS)),
                "o": Out(stream.Signature(VISIT)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        depth = max(2, self._config.prefetch_depth // LINE_SLOTS)
        m.submodules.fetcher = fetcher = LineFetcher(_SLOT_RANGE, depth)
        m.submodules.visits = visits = Slice(VISIT)
        read_through(m, fetcher, self)
        forward(m, visits.o, self.o)
        starting = Signal()
        m.d.comb += starting.eq(self.control.go & (self.control.step == Step.SCATTER))
        self._request(m, starting, fetcher.i)
        self._unpack(m, fetcher.o, visits.i)
        counting = self._count_rows(m, starting, visits.i)
        m.d.comb += self.busy.eq(counting | fetcher.i.valid | fetcher.busy | self.o.valid)
        return m

    def _request(self, m: Module, starting: Value, request: stream.Interface) -> None:
        control = self.control
        at, last = Signal(POINTER_BITS), Signal(POINTER_BITS)
        line, final = at[SLOT_BITS:], Signal()
        event_line = control.events + Cat(self.cluster, line)
        ring_line = _ring_line(control, line, self.cluster)
        m.d.comb += [
            final.eq(line == last[SLOT_BITS:]),
            request.payload.line.eq(Mux(from_events(control.origin), event_line, ring_line)),
            request.payload.tag.first.eq(at),
            request.payload.tag.last.eq(Mux(final, last, LINE_SLOTS - 1)),
        ]
        with m.If(starting & from_events(control.origin)):
            m.d.sync += [at.eq(0), last.eq(control.event_count * EVENT_SLOTS - 1)]
            m.d.sync += request.valid.eq(control.event_count != 0)
        with m.Elif(starting & (control.origin == Origin.FRONTIER)):
            m.d.sync += [at.eq(self.begin), last.eq(self.end - 1)]
            m.d.sync += request.valid.eq(self.begin != self.end)
        with m.Elif(request.valid & request.ready):
            m.d.sync += [at.eq((line + 1) << SLOT_BITS), request.valid.eq(~final)]

    def _unpack(self, m: Module, fetched: stream.Interface, visits: stream.Interface) -> None:
        events = from_events(self.control.origin)
        used, slot, finishing = Signal(SLOT_BITS), Signal(SLOT_BITS), Signal()
        pair = pick_word(m, fetched.payload.data, slot[1:], VISIT.size)
        lower, upper = pair[: ACTIVE_ROW.size], pair[ACTIVE_ROW.size :]
        m.d.comb += [
            slot.eq((fetched.payload.tag.first + used) | events),
            finishing.eq(slot == fetched.payload.tag.last),
            visits.valid.eq(fetched.valid),
            visits.payload.eq(Cat(lower, Mux(slot[0], upper, lower))),
            fetched.ready.eq(visits.ready & finishing),
        ]
        with m.If(fetched.valid & visits.ready):
            m.d.sync += used.eq(Mux(finishing, 0, used + Mux(events, EVENT_SLOTS, 1)))

    def _count_rows(self, m: Module, starting: Value, visits: stream.Interface) -> Signal:
        counting, row, first = Signal(), Signal(COUNT_BITS), Signal(COUNT_BITS)
        m.d.comb += first.eq(first_vertex(self._config, row, self.cluster))
        lanes = lanes_below(m, self._config, first, self.control.vertices)
        with m.If(starting & (self.control.origin == Origin.EVERYONE)):
            m.d.sync += [counting.eq(1), row.eq(0)]
        with m.If(counting):
            m.d.comb += [
                visits.valid.eq(lanes.any()),
                visits.payload.first.eq(first),
                visits.payload.lanes.eq(lanes),
            ]
            with m.If(visits.ready):
                m.d.sync += [counting.eq(lanes.any()), row.eq(row + 1)]
        return counting


class Frontier(wiring.Component):
    """A cluster's `ActivatingUnit` and `ListReader`, with the part of the ring that is current.

    `pending` says that rows were activated since the frontier last moved.
    """

    CONTROLS = (*ActivatingUnit.CONTROLS, *ListReader.CONTROLS, "advance", "rewind")

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS)),
                "cluster": In(range(config.clusters)),
                "activated": In(stream.Signature(ACTIVE_ROW)),
                "flush": In(1),
                "visits": Out(stream.Signature(VISIT)),
                "mem": Out(LinePort()),
                "pending": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.activating_unit = writer = ActivatingUnit(self._config)
        m.submodules.reader = reader = ListReader(self._config)
        hand_down(m, self.control, writer, reader)
        forward(m, self.activated, writer.i)
        forward(m, reader.o, self.visits)
        read_through(m, reader, self.mem)
        writing, may_write = unwritten(m, self.mem)
        m.d.comb += [
            writer.cluster.eq(self.cluster),
            reader.cluster.eq(self.cluster),
            writer.flush.eq(self.flush),
            self.mem.write.payload.eq(writer.write.payload),
            self.mem.write.valid.eq(writer.write.valid & may_write),
            writer.write.ready.eq(self.mem.write.ready & may_write),
            self.pending.eq(writer.tail != reader.end),
            self.busy.eq(writer.busy | writing | reader.busy),
        ]
        with m.If(self.control.restart):
            m.d.sync += reader.end.eq(0)
        with m.Elif(self.control.advance | self.control.rewind):
            m.d.sync += reader.begin.eq(Mux(self.control.rewind, 0, reader.end))
            m.d.sync += reader.end.eq(writer.tail)
        return m
