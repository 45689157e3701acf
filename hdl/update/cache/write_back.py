"""Dirty lines on their way to memory."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, forward, invariant
from ...memory.layout import LINE_ADDRESS_BITS, LINE_BITS, LINE_WORDS
from ...memory.port import LineWrite
from ..watchlist import Watchlist, signature

_QUEUED = 4
_UNTRACKED = 255


class WriteBack(wiring.Component):
    """Sends evicted lines to `write`, and remembers up to `tracked` until they are `written`.

    While there is `room`, a pulse on `evict` gives a `line` and its `mask`; its `data` follows a
    cycle later. `in_flight` says that `query` may be such a line, and so must not be fetched yet.
    With `final`, more lines may be in flight than are remembered. `overrun` then says, until all
    are written, that `in_flight` may miss one.
    """

    def __init__(self, tracked: int) -> None:
        self._tracked = tracked
        super().__init__(
            {
                "room": Out(1),
                "evict": In(1),
                "line": In(LINE_ADDRESS_BITS),
                "mask": In(LINE_WORDS),
                "data": In(LINE_BITS),
                "final": In(1),
                "query": In(LINE_ADDRESS_BITS),
                "in_flight": Out(1),
                "overrun": Out(1),
                "write": Out(stream.Signature(LineWrite)),
                "written": In(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = Fifo(LineWrite, _QUEUED)
        line = Signal.like(self.line, reset_less=True)
        mask = Signal.like(self.mask, reset_less=True)
        m.d.sync += [queue.i.valid.eq(self.evict), line.eq(self.line), mask.eq(self.mask)]
        m.d.comb += [
            queue.i.payload.line.eq(line),
            queue.i.payload.mask.eq(mask),
            queue.i.payload.data.eq(self.data),
        ]
        forward(m, queue.o, self.write)

        unanswered = Signal(range(_UNTRACKED + 1))
        # `evict` comes late in its cycle, so it is counted and listed in the next.
        earlier = Signal.like(unanswered)
        m.d.comb += unanswered.eq(earlier + queue.i.valid)
        m.d.sync += earlier.eq(unanswered - self.written)
        limits = (self._tracked, _UNTRACKED)
        below = [Mux(queue.i.valid, earlier < n - 1, earlier < n) for n in limits]
        tracked = below[0] | (self.final & below[1])
        m.d.comb += [
            self.room.eq((queue.level + queue.i.valid < _QUEUED) & tracked),
            self.busy.eq(unanswered != 0),
        ]
        invariant(m, queue.i.ready, "an evicted line is lost to a full queue", when=queue.i.valid)
        invariant(m, self.busy, "memory acknowledged a write that was not made", when=self.written)
        m.submodules.unwritten = unwritten = Watchlist(self._tracked)
        with m.If(queue.i.valid & unwritten.full):
            m.d.sync += self.overrun.eq(1)
        with m.Elif(~self.busy):
            m.d.sync += self.overrun.eq(0)
        just_evicted = queue.i.valid & (signature(line) == signature(self.query))
        m.d.comb += [
            unwritten.add.valid.eq(queue.i.valid),
            unwritten.add.payload.eq(line),
            unwritten.retire.eq(self.written),
            unwritten.query.eq(self.query),
            self.in_flight.eq(unwritten.listed | just_evicted),
        ]
        return m
