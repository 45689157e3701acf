"""Lending a round the memory that the graph does not need yet."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..compute.config import ComputeConfig
from ..memory.layout import LINE_ADDRESS_BITS, LINE_SHIFT, LINE_WORDS, VERTEX_BITS
from .formats import PACKED_SHARE
from .layouts import COUNT_BITS, LANE_BITS, LOAN, Span


class Lender(wiring.Component):
    """Divides the `free` memory for a round over `vertices`, from `start` until it is not `busy`.

    If it `packs`, the degrees and a share for the packed copy come first. If it `bins` and there
    are several slices, each bin gets the largest power of two of lines that the rest allows. What
    gets no room has address 0 in the `loan`. It takes seven cycles, and two more each time that the
    bins are doubled or halved from their last size; or none, if neither is wanted.
    """

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                **dict.fromkeys(("start", "packs", "bins"), In(1)),
                "free": In(Span),
                "vertices": In(VERTEX_BITS),
                "loan": Out(data.StructLayout(LOAN)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, free, loan = self._config, self.free, self.loan
        unit, clusters = max(config.elements, LINE_WORDS), exact_log2(config.clusters)
        degree_lines, slices, taken = (Signal(COUNT_BITS) for _ in range(3))
        bins = Signal(range(config.bins * config.clusters + 1))
        rest = Signal(Span)
        size = Signal(len(bins) + LINE_ADDRESS_BITS)
        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                m.d.sync += [loan.bins.eq(0), loan.packed.eq(0), loan.packed_lines.eq(0)]
                m.d.sync += [
                    degree_lines.eq((self.vertices + unit - 1 & -unit) >> LANE_BITS),
                    slices.eq(self.vertices + config.capacity - 1 >> exact_log2(config.capacity)),
                ]
                with m.If(self.packs | (self.bins & (self.vertices > config.capacity))):
                    m.next = "sharing"
            with m.State("sharing"):
                m.d.sync += bins.eq(Mux(slices < config.bins, slices, config.bins) << clusters)
                with m.If(self.packs & (free.lines > degree_lines)):
                    share = free.lines - degree_lines >> exact_log2(PACKED_SHARE) + clusters
                    m.d.sync += loan.packed_lines.eq(share)
                m.next = "packing"
            with m.State("packing"):
                m.d.sync += taken.eq(0)
                with m.If(loan.packed_lines.any()):
                    m.d.sync += [
                        loan.degrees.eq(free.first << LINE_SHIFT),
                        loan.packed.eq(free.first + degree_lines << LINE_SHIFT),
                        taken.eq(degree_lines + (loan.packed_lines << clusters)),
                    ]
                m.next = "leaving"
            with m.State("leaving"):
                m.d.sync += [rest.first.eq(free.first + taken), rest.lines.eq(free.lines - taken)]
                m.next = "idle"
                with m.If(self.bins & (slices > 1)):
                    m.next = "measuring"
            with m.State("measuring"):
                m.d.sync += size.eq(bins << loan.bin_bits)
                m.next = "fitting"
            with m.State("fitting"):
                m.next = "measuring"
                with m.If(size << 1 <= rest.lines):
                    m.d.sync += loan.bin_bits.eq(loan.bin_bits + 1)
                with m.Elif(size <= rest.lines):
                    m.d.sync += loan.bins.eq(rest.first << LINE_SHIFT)
                    m.next = "idle"
                with m.Elif(loan.bin_bits.any()):
                    m.d.sync += loan.bin_bits.eq(loan.bin_bits - 1)
                with m.Else():
                    m.next = "idle"
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        return m
