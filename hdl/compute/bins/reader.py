"""Reading back the lines that the bins have in memory."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import forward
from ...memory.layout import LINE_ADDRESS_BITS, LINE_BITS
from ..config import ComputeConfig
from ..control.signals import controls
from ..fetcher import LineFetcher, read_through
from ..layouts import pulses
from ..stages import lowest_bit
from .formats import bin_start


class BinReader(wiring.Component):
    """After `start`, gives at `o` the `own_length` lines of the bin of `slice`.

    If the bins are `all_whole`, every one that has `spilled` is going to be replayed, in order, so
    it goes on reading the later ones while `replaying`. It looks up the `length` of the bin that it
    is `asking` about, and reads nothing while the binner is `writing`. One line a cycle.
    """

    CONTROLS = ("slice", "replaying", "all_whole", "bins", "bin_bits")

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "cluster": In(range(config.clusters)),
                **dict.fromkeys(("clear", "start", "writing"), In(1)),
                **dict.fromkeys(("own_length", "length"), In(LINE_ADDRESS_BITS)),
                "spilled": In(config.bins),
                "asking": Out(range(config.bins)),
                "read": Out(stream.Signature(LINE_ADDRESS_BITS)),
                "data": In(pulses(LINE_BITS)),
                "o": Out(stream.Signature(LINE_BITS)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.fetcher = fetcher = LineFetcher(1, max(2, self._config.prefetch_depth // 2))
        read_through(m, fetcher, self)
        owed = Signal(LINE_ADDRESS_BITS)
        with m.If(self.start):
            m.d.sync += [owed.eq(self.own_length), self.busy.eq(self.own_length != 0)]
        with m.Elif(self.o.valid & self.o.ready):
            m.d.sync += [owed.eq(owed - 1), self.busy.eq(owed != 1)]
        m.d.comb += self.o.payload.eq(fetcher.o.payload.data)
        with m.If(self.busy):
            forward(m, fetcher.o, self.o, fetcher.o.payload.data)
        self._request(m, fetcher.i, self._next_bin(m, free=~fetcher.i.valid))
        return m

    def _next_bin(self, m: Module, free: Value) -> Signal:
        """Returns whether the reading of the bin `asking` begins."""
        control = self.control
        asked = Signal.like(self.spilled)
        allowed = Signal.like(self.spilled)
        due = Signal.like(self.spilled)
        begins = Signal()
        own = Mux(self.busy, 1 << control.slice[: len(self.asking)], 0)
        m.d.sync += allowed.eq(Mux(control.replaying & control.all_whole, -1, own))
        m.d.comb += due.eq(self.spilled & ~asked & allowed)
        lowest, number = lowest_bit(m, due)
        m.d.sync += begins.eq(0)
        with m.If(self.clear):
            m.d.sync += asked.eq(0)
        # A read could otherwise overtake the write of its line.
        with m.Elif(free & ~begins & ~self.writing):
            m.d.sync += [begins.eq(due.any()), self.asking.eq(number), asked.eq(asked | lowest)]
        return begins

    def _request(self, m: Module, request: stream.Interface, begins: Value) -> None:
        left = Signal(LINE_ADDRESS_BITS)
        line = request.payload.line
        with m.If(begins):
            m.d.sync += [left.eq(self.length), request.valid.eq(1)]
            m.d.sync += line.eq(bin_start(self.control, self.asking, self.cluster))
        with m.Elif(request.valid & request.ready):
            m.d.sync += [left.eq(left - 1), request.valid.eq(left != 1), line.eq(line + 1)]
