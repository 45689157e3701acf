"""Choosing between the repair of the last round's values and a fresh start."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...memory.layout import VERTEX_BITS
from ..interface import EVENT_BITS

COST_BITS = 32
FIRST_REST, LONGEST_REST = 4, 32
PATIENCE_SHIFT = 2
"""Finding what to reset takes about a quarter of a repair: waking and sending again do the rest."""


class RepairGovernor(wiring.Component):
    """Times the rounds, and holds each repair against the cycles of the last start from scratch.

    | Output | Says | When |
    |---|---|---|
    | `declines` | do not begin | the round has more `events` than that, and as many as `vertices` |
    | | | or it `revokes`, and has over half that figure or comes during a rest |
    | | | or it `revokes`, and the figure is stale |
    | `gives_up` | start afresh | `descending` has taken a quarter of them |

    A repair fails if it is `abandoned`, or ends later than a fresh start would have. A rest then
    follows, of `FIRST_REST` rounds that revoke, and twice as many after each further failure.

    The figure is stale once the rounds since it was measured have had more events than it counts
    cycles. To measure it again thus costs about a cycle an event, however the graph has changed.
    A repair that revokes nothing needs no such figure: it costs at most a cycle an event more than
    a fresh start, which may cost a cycle for each of the last round's `vertices`.

    `from_scratch` is read at `done`. Both outputs are registers, and `declines` needs its inputs
    two cycles ahead.
    """

    def __init__(self) -> None:
        pulses = ("start", "abandoned", "done")
        super().__init__(
            {
                **dict.fromkeys((*pulses, "from_scratch", "revokes", "descending"), In(1)),
                "events": In(EVENT_BITS + 2),
                "vertices": In(VERTEX_BITS),
                "declines": Out(1),
                "gives_up": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spent = Signal(COST_BITS)
        descended = Signal(COST_BITS - PATIENCE_SHIFT)
        fresh_cost = Signal(COST_BITS)
        age = Signal(COST_BITS + 1)
        events = Signal.like(self.events)
        # The counts stop at their top bits, far beyond any round that is worth comparing.
        m.d.sync += [
            spent.eq(Mux(self.start | self.abandoned, 0, spent + ~spent[-1])),
            descended.eq(Mux(self.start, 0, descended + (self.descending & ~descended[-1]))),
            self.gives_up.eq(descended > fresh_cost[PATIENCE_SHIFT:]),
            events.eq(self.events),
        ]
        with m.If(self.done & self.from_scratch):
            m.d.sync += [fresh_cost.eq(spent), age.eq(0)]
        with m.Elif(self.done & ~age[-1]):
            m.d.sync += age.eq(age + events)
        too_slow = Signal()
        m.d.sync += too_slow.eq(spent > fresh_cost)
        resting = self._rest(m, too_slow)
        doubtful = resting | (events > fresh_cost[1:]) | (age > fresh_cost)
        too_many = (events > fresh_cost) & (events >= self.vertices)
        m.d.sync += self.declines.eq(Mux(self.revokes, doubtful, too_many))
        return m

    def _rest(self, m: Module, too_slow: Signal) -> Signal:
        """Whether rounds that revoke are to start from scratch for now."""
        left = Signal(range(LONGEST_REST + 1))
        next_rest = Signal.like(left, init=FIRST_REST)
        repaired = Signal()
        resting = Signal()
        m.d.comb += [
            repaired.eq(self.done & self.revokes & ~self.from_scratch),
            resting.eq(left != 0),
        ]
        with m.If(self.abandoned | (repaired & too_slow)):
            m.d.sync += left.eq(next_rest)
            m.d.sync += next_rest.eq(next_rest << (next_rest != LONGEST_REST))
        with m.Elif(repaired):
            m.d.sync += next_rest.eq(next_rest >> (next_rest != FIRST_REST))
        with m.Elif(self.start & self.revokes & resting):
            m.d.sync += left.eq(left - 1)
        return resting
