"""The two ways in and out: rings that the host serves, or AXI4-Stream ports."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Slice, forward
from ..memory.layout import LINE_BITS
from ..memory.port import LineWrite
from .formats import EDGE, END, LINE_ENTRIES, POSITION_BITS, STREAM_BITS, WISHES, Kind
from .reporter import ResultLine
from .rings import RingWriter, is_behind, ring_layout

EventBeats = wiring.Signature({"tdata": Out(STREAM_BITS), "tvalid": Out(1), "tready": In(1)})
ResultBeats = wiring.Signature({**EventBeats.members, "tlast": Out(1)})

_BOTH = {
    "ring": In(ring_layout()),
    "results": In(stream.Signature(ResultLine)),
    "write": Out(stream.Signature(LineWrite)),
    "written": In(1),
    "writing": Out(1),
}


def _add_writer(m: Module, port: wiring.Component) -> RingWriter:
    m.submodules.writer = writer = RingWriter()
    forward(m, writer.write, port.write)
    m.d.comb += [writer.ring.eq(port.ring), writer.written.eq(port.written)]
    return writer


class RingPorts(wiring.Component):
    """Writes the `results` to `ring`, which the host has `consumed` up to that position.

    `unread` is high while memory holds a completion that the host has not consumed, or while the
    ring is full. `writing` is high until memory has answered every line.
    """

    def __init__(self) -> None:
        super().__init__({**_BOTH, "consumed": In(POSITION_BITS), "unread": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        writer, results = _add_writer(m, self), self.results
        forward(m, results, writer.i, results.payload.line)
        m.d.comb += [writer.freed.eq(self.consumed), self.writing.eq(writer.sent != writer.landed)]
        # The host is to hear of everything before `due`. One such position at a time is `awaited`.
        due, awaited, announced = (Signal(POSITION_BITS) for _ in range(3))
        with m.If(results.valid & results.ready & results.payload.completes):
            m.d.sync += due.eq(writer.sent + 1)
        with m.Elif(writer.full):
            m.d.sync += due.eq(writer.sent)
        with m.If(awaited == announced):
            m.d.sync += awaited.eq(due)
        with m.Elif(~is_behind(writer.landed, awaited)):
            m.d.sync += announced.eq(awaited)
        m.d.sync += self.unread.eq(is_behind(self.consumed, announced))
        return m


class StreamPorts(wiring.Component):
    """Writes the beats of `events` to `ring`, and passes the `results` on as `beats`.

    It takes nothing until it is `open`. The ring is `filled` up to that position, and may be filled
    again up to the one that is `released`. A batch that would not fit in the ring is cut by an end
    that wishes for `part`, and so has a completion for each piece.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                **_BOTH,
                "events": In(EventBeats),
                "beats": Out(ResultBeats),
                "open": In(1),
                "released": In(POSITION_BITS),
                "filled": Out(POSITION_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        writer = _add_writer(m, self)
        m.submodules.arriving = arriving = Slice(LINE_BITS)
        m.submodules.leaving = leaving = Slice(ResultLine)
        forward(m, self.results, leaving.i)
        unended, cuts = Signal(POSITION_BITS), Signal()
        part = END.const({"kind": Kind.END, "wishes": WISHES.const({"part": 1}).as_bits()})
        entries = data.ArrayLayout(EDGE, LINE_ENTRIES)(writer.i.payload)
        m.d.comb += [
            arriving.i.payload.eq(self.events.tdata),
            arriving.i.valid.eq(self.events.tvalid & self.open),
            self.events.tready.eq(arriving.i.ready & self.open),
            writer.i.payload.eq(Mux(cuts, part, arriving.o.payload)),
            writer.i.valid.eq(arriving.o.valid),
            arriving.o.ready.eq(writer.i.ready & ~cuts),
            writer.freed.eq(self.released),
            self.filled.eq(writer.landed),
            self.writing.eq((writer.sent != writer.landed) | arriving.o.valid & ~writer.full),
            self.beats.tdata.eq(leaving.o.payload.line),
            self.beats.tlast.eq(leaving.o.payload.completes),
            self.beats.tvalid.eq(leaving.o.valid),
            leaving.o.ready.eq(self.beats.tready),
        ]
        with m.If(writer.i.valid & writer.i.ready):
            ends = Cat(entries[k].kind == Kind.END for k in range(LINE_ENTRIES)).any()
            m.d.sync += unended.eq(Mux(ends, 0, unended + 1))
            m.d.sync += cuts.eq(~ends & (unended + 1 == self.ring.mask))
        return m
