"""The arithmetic of a PageRank round that sends only what has changed.

Let b be the base rank of the last round, and x the solution of x = b + the shares received. Sinks
give nothing here, and the true ranks are x over its sum, the *mass*. So a new vertex or a new sink
concerns only its neighbours.

A vertex's *residual* is how far b plus its sum of shares lies from its x. While that is more than
the slack, the vertex takes the sum as its x, and sends the difference between its new share and its
former one. Both are fixed-point numbers, so the sums are always exactly those of the present x.

The slack is b / 2 ** 15, or one float32 if that is more. The first leaves each x, and so the mass,
within 3.1e-5 of the truth. The second, with rounding, adds 3e-7 for each step of the mean walk that
ends at the vertex. Up to `MOST_DAMPING`, a rank is thus within 1e-4 of the true one.
"""

from amaranth import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib import shared
from ...memory.layout import WORD_BITS
from ..layouts import COUNT_BITS, SUM_BITS, SUM_FRACTION_BITS, pulses
from ..stages import Stages
from .floats import to_fixed
from .ranks import ShareUnit

MOST_DAMPING = 0.875
LEAST_TOLERANCE = 7e-7
"""A driver that asks for less wants ranks nearer than 1e-4, and gets whole iterations."""

MASS_FRACTION_BITS = SUM_FRACTION_BITS - 6
"""The masses of 16 clusters, each below 4, must add up without overflow."""

MOVED = data.StructLayout({"rank": WORD_BITS, "former": WORD_BITS, "degree": COUNT_BITS})


class ResidualUnit(wiring.Component):
    """Stands beside a `ShareUnit`, and gives the share of each `former` rank in the same cycle.

    `mass` sums what the ranks have gained since `clear`, and stands still once it reaches 2. It is
    final before the share of the last vertex leaves.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(pulses(MOVED)),
                "damping": In(WORD_BITS),
                "clear": In(1),
                "former_share": Out(SUM_BITS),
                "mass": Out(SUM_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.share = share = shared(ShareUnit)
        vertex, mass = self.i.payload, Signal(SUM_BITS + 1)
        m.d.comb += [
            share.i.valid.eq(self.i.valid),
            share.i.payload.rank.eq(vertex.former),
            share.i.payload.degree.eq(vertex.degree),
            share.damping.eq(self.damping),
            self.former_share.eq(share.o.payload),
            self.mass.eq(mass[SUM_FRACTION_BITS - MASS_FRACTION_BITS :]),
        ]
        s = Stages(m)
        valid = s.valid(self.i.valid, 3)
        new, old = (
            Stages(m, valid[0]).delay(to_fixed(s, s.delay(rank, "rank"), SUM_BITS), "fixed")
            for rank in (vertex.rank, vertex.former)
        )
        gain = Stages(m, valid[1]).delay(new - old, "gain")
        with m.If(self.clear):
            m.d.sync += mass.eq(0)
        with m.Elif(valid[2] & ~mass[-1]):
            m.d.sync += mass.eq(mass + gain)
        return m
