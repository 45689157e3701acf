"""PageRank's apply step for a row of vertices."""

import operator

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import shared, tree
from ...memory.layout import WORD_BITS
from ..config import ComputeConfig
from ..control.signals import Step, controls, hand_down
from ..layouts import SUM_BITS, SUM_FRACTION_BITS
from ..programs.floats import ROUNDING_LATENCY, to_fixed, to_float
from ..programs.ranks import RESIDUAL_BITS
from ..stages import Stages
from .apply_lane import decided_row
from .row_writer import finished_row

_SUM_STAGES = 1
_DISTANCE_STAGES = 2
_TERMS_A_STAGE = 4


class RankLane(wiring.Component):
    """Adds `base` to the shares that a vertex `received`, or in any step but `APPLY` to nothing.

    `LATENCY` cycles with `enable` later, `rank` is that sum as a float32, and `moved` is how far
    it lies from the `old` rank, in fixed point.
    """

    CONTROLS = ("step", "base")
    LATENCY = _SUM_STAGES + max(ROUNDING_LATENCY, _DISTANCE_STAGES)

    def __init__(self) -> None:
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS)),
                "enable": In(1),
                "received": In(SUM_BITS),
                "old": In(WORD_BITS),
                "rank": Out(WORD_BITS),
                "moved": Out(SUM_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        s = Stages(m, self.enable)
        applying = Stages(m).delay(self.control.step == Step.APPLY, "applying")
        received = Mux(applying, self.received, 0)
        total = s.delay((received + self.control.base)[:SUM_BITS], "total")
        before = s.delay(to_fixed(s, self.old, SUM_BITS), "before")
        rank = to_float(s, total, SUM_FRACTION_BITS)
        difference = s.delay(total - before, "difference")
        moved = s.delay(abs(difference)[:SUM_BITS], "moved")
        left = self.LATENCY - _SUM_STAGES
        m.d.comb += [
            self.rank.eq(s.delay(rank, "rank", left - ROUNDING_LATENCY)),
            self.moved.eq(s.delay(moved, "moved", left - _DISTANCE_STAGES)),
        ]
        return m


class RankUnit(wiring.Component):
    """Turns each row of summed shares at `i` into ranks at `o`, with a `RankLane` a vertex.

    Its stages all move while `o` is ready. `residual` sums how far the ranks moved in the apply
    steps of one pass, and is whole when `busy` falls. One row a cycle.
    """

    CONTROLS = (*RankLane.CONTROLS, "go", "slice")

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "i": In(stream.Signature(decided_row(config))),
                "o": Out(stream.Signature(finished_row(config))),
                "residual": Out(RESIDUAL_BITS),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        summed, ranked = self.i.payload, self.o.payload
        s = Stages(m, Signal(name="moving"))
        valid = s.valid(self.i.valid, RankLane.LATENCY)
        m.d.comb += [
            s.enable.eq(self.o.ready & Cat(self.i.valid, *valid).any()),
            self.i.ready.eq(self.o.ready),
            self.o.valid.eq(valid[-1]),
            ranked.first.eq(s.delay(summed.first, "first", RankLane.LATENCY)),
            ranked.covers.eq(s.delay(summed.covers, "covers", RankLane.LATENCY)),
            ranked.changed.eq(ranked.covers),
        ]
        moved = []
        for k, outcome in enumerate(summed.outcomes):
            m.submodules[f"lane_{k}"] = lane = shared(RankLane)
            hand_down(m, self.control, lane)
            m.d.comb += [
                lane.enable.eq(s.enable),
                lane.received.eq(outcome.entry),
                lane.old.eq(outcome.old),
                ranked.values[k].eq(lane.rank),
            ]
            if self._config.has_restarts:
                m.d.comb += lane.control.base.eq(Mux(summed.restarts[k], self.control.base, 0))
            moved.append(Mux(ranked.covers[k], lane.moved, 0))
        m.d.comb += self.busy.eq(Cat(*valid, *self._sum_residual(m, moved)).any())
        return m

    def _sum_residual(self, m: Module, terms: list[Value]) -> list[Value]:
        """Add up the `terms` of each row that leaves. Returns the stages' valid bits."""
        control = self.control
        applying = control.step == Step.APPLY
        valid = [self.o.valid & self.o.ready & applying]
        while len(terms) > 1:
            s = Stages(m, valid[-1])
            groups = (terms[k : k + _TERMS_A_STAGE] for k in range(0, len(terms), _TERMS_A_STAGE))
            terms = [s.delay(tree(operator.add, group)[:RESIDUAL_BITS], "sum") for group in groups]
            valid += Stages(m).valid(valid[-1], 1)
        with m.If(control.go & applying & (control.slice == 0)):
            m.d.sync += self.residual.eq(0)
        with m.Elif(valid[-1]):
            m.d.sync += self.residual.eq(self.residual + terms[0])
        return valid[1:]
