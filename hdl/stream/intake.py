"""From the lines of the event ring to the update engine's events, and to each batch's closing."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Fifo, forward, invariant
from ..memory.layout import LINE_BITS, VERTEX_BITS, WORD_BITS
from ..update.formats import EventLine
from ..update.requests import select
from .formats import EDGE, LINE_ENTRIES, POSITION_BITS, WISHES, Kind, Status
from .layouts import COUNT_BITS, Closing, Opening

LINES_AHEAD = 64
BATCHES_AHEAD = 4

# An end lies in its line as an event would: its vertices in `src`, its wishes in `dst` and its tag
# in `weight`. `end` has a bit for that place.
_Checked = data.StructLayout(
    {"line": EventLine, "end": LINE_ENTRIES, **dict.fromkeys(("too_many", "bad", "malformed"), 1)}
)


class EventIntake(wiring.Component):
    """Checks the `lines` of the ring as they arrive, and buffers `LINES_AHEAD` of them.

    An entry is left out if it names a vertex from `room` on, or is malformed; every edge is, unless
    the design `updates`. `weighted` pulses for a line that inserts a weight other than
    `unit_weight`. `taken` pulses as a line leaves the buffer.

    Each batch shows on `opening`, which says whether it has any `events`, as soon as that is known,
    and on `closing` five cycles after its last line has left. Taking the closing takes the opening
    too. Up to `BATCHES_AHEAD` batches may be between the two. The first line is at position
    `first`, which is read during `restart`.
    """

    def __init__(self, *, updates: bool) -> None:
        self._updates = updates
        super().__init__(
            {
                "lines": In(stream.Signature(LINE_BITS, always_ready=True)),
                "room": In(COUNT_BITS),
                **dict.fromkeys(("heaviest", "unit_weight"), In(WORD_BITS)),
                "restart": In(1),
                "first": In(POSITION_BITS),
                "taken": Out(1),
                "weighted": Out(1),
                "events": Out(stream.Signature(EventLine)),
                "opening": Out(stream.Signature(Opening, always_ready=True)),
                "closing": Out(stream.Signature(Closing)),
            }
        )
        self._position = Signal(POSITION_BITS, reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.buffer = buffer = Fifo(_Checked, LINES_AHEAD)
        m.submodules.openings = openings = Fifo(Opening, BATCHES_AHEAD)
        self._check(m, buffer.i)
        head, events = buffer.o.payload, self.events
        begun, has_events, first = Signal(), Signal(), head.line.events[0]
        m.d.comb += [
            has_events.eq(head.line.present.any()),
            openings.i.valid.eq(buffer.o.valid & ~begun & (has_events | head.line.last)),
            openings.i.payload.updates.eq(has_events),
            openings.i.payload.ends.eq(Mux(head.line.present[0], Cat(first.src, first.dst), 0)),
            events.payload.eq(head.line),
            events.valid.eq(buffer.o.valid & (begun | (has_events & openings.i.ready))),
            buffer.o.ready.eq(
                Mux(begun | has_events, events.valid & events.ready, openings.i.ready)
            ),
            self.taken.eq(buffer.o.valid & buffer.o.ready),
            self.opening.valid.eq(openings.o.valid),
            self.opening.payload.eq(openings.o.payload),
            openings.o.ready.eq(self.closing.valid & self.closing.ready),
        ]
        m.d.sync += begun.eq((begun | events.valid) & ~(self.taken & head.line.last))
        self._close(m, head)
        invariant(m, buffer.i.ready, "a line of events finds no room", when=buffer.i.valid)
        return m

    def _check(self, m: Module, checked: stream.Interface) -> None:
        entries = data.ArrayLayout(EDGE, LINE_ENTRIES)(self.lines.payload)
        line = checked.payload.line
        ends, bad, malformed, weighted, too_many = (Signal(LINE_ENTRIES) for _ in range(5))
        for k, (entry, event) in enumerate(zip(entries, line.events, strict=True)):
            counts, is_edge, is_end = Signal(), Signal(), checked.payload.end[k]
            inserts = entry.kind == Kind.INSERT
            light = ~inserts | (entry.weight <= self.heaviest)
            m.d.comb += [
                ends[k].eq(entry.kind == Kind.END),
                counts.eq(Cat(other.kind == Kind.END for other in list(entries)[:k]) == 0),
                is_end.eq(counts & ends[k]),
                is_edge.eq(counts & (inserts | event.delete) & light & self._updates),
                bad[k].eq(is_edge & ((entry.src >= self.room) | (entry.dst >= self.room))),
                too_many[k].eq(is_end & (entry.src > self.room)),
                malformed[k].eq(Mux(is_end, entry.dst[WISHES.size :].any(), counts & ~is_edge)),
                weighted[k].eq(is_edge & inserts & (entry.weight != self.unit_weight)),
                line.present[k].eq(is_edge & ~bad[k]),
                event.delete.eq(entry.kind == Kind.DELETE),
                *(event[name].eq(entry[name]) for name in ("src", "dst", "weight")),
            ]
        m.d.comb += [
            checked.valid.eq(self.lines.valid),
            line.last.eq(ends.any()),
            checked.payload.too_many.eq(too_many.any()),
            checked.payload.bad.eq(bad.any() | too_many.any()),
            checked.payload.malformed.eq(malformed.any()),
        ]
        m.d.sync += self.weighted.eq(self.lines.valid & weighted.any())

    def _close(self, m: Module, head: data.View) -> None:
        m.submodules.ends = ends = Fifo(Closing, BATCHES_AHEAD)
        m.submodules.counts = counts = Fifo(VERTEX_BITS, BATCHES_AHEAD)
        closing, so_far = ends.i.payload, Signal(Status)
        end = Signal.like(head.line.events[0], name="end")
        m.d.comb += [
            end.eq(select(head.end, (event.as_value() for event in head.line.events))),
            ends.i.valid.eq(self.taken & head.line.last),
            closing.tag.eq(end.weight),
            closing.wishes.eq(end.dst),
            closing.next.eq(self._position + 1),
            closing.status.eq(
                Mux(head.malformed, Status.MALFORMED, Mux(head.bad, Status.BAD_VERTEX, so_far))
            ),
        ]
        with m.If(self.restart):
            m.d.sync += self._position.eq(self.first)
        with m.Elif(self.taken):
            m.d.sync += self._position.eq(closing.next)
            m.d.sync += so_far.eq(Mux(head.line.last, Status.OK, closing.status))
        self._count_vertices(m, head, counts.i)
        whole = Signal(Closing)
        m.d.comb += [whole.eq(ends.o.payload), whole.vertices.eq(counts.o.payload)]
        forward(m, counts.o, self.closing, whole)
        m.d.comb += ends.o.ready.eq(self.closing.valid & self.closing.ready)
        for queue in (ends, counts):
            invariant(m, queue.i.ready, "a batch's end finds no room", when=queue.i.valid)

    def _count_vertices(self, m: Module, head: data.View, counts: stream.Interface) -> None:
        """Find the highest id so far, a level of a tree in each cycle.

        Below each id is a bit that is set for an edge and clear for an end, which is to be added.
        """
        ids: list[Value] = []
        for k, event in enumerate(head.line.events):
            edge, end = head.line.present[k], head.end[k] & ~head.too_many
            ids += [Mux(edge | end, Cat(edge, event.src), 0), Mux(edge, Cat(1, event.dst), 0)]
        valid, last = self.taken, head.line.last
        while len(ids) > 1:
            higher = [Signal(VERTEX_BITS + 1, name="higher", reset_less=True) for _ in ids[::2]]
            with m.If(valid):
                pairs = zip(higher, ids[::2], ids[1::2], strict=True)
                m.d.sync += [kept.eq(Mux(a > b, a, b)) for kept, a, b in pairs]
            later = Signal(2, name="later")
            m.d.sync += later.eq(Cat(valid, valid & last))
            ids, valid, last = [*higher], later[0], later[1]
        highest = Signal(VERTEX_BITS + 1)
        with m.If(valid & (ids[0] > highest)):
            m.d.sync += highest.eq(ids[0])
        m.d.sync += counts.valid.eq(last)
        m.d.comb += counts.payload.eq(highest[1:] + highest[0])
