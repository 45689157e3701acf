"""Letting the best vertices send first."""

import operator

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib import tree
from ...memory.layout import WORD_BITS
from ..config import ComputeConfig
from ..control.signals import Step, controls
from ..layouts import pulses
from ..programs.table import INFINITY
from ..stages import Stages, lowest_bit

ENOUGH_ROWS = 32
"""A pass over fewer rows waits for memory, so it would gain nothing by being shorter."""


def judged_row(config: ComputeConfig) -> data.StructLayout:
    """Row number `index`, its `values`, and the marked vertices that are `sent` or `postponed`."""
    values = data.ArrayLayout(WORD_BITS, config.row)
    masks = dict.fromkeys(("sent", "postponed"), config.row)
    return data.StructLayout({"values": values, "index": config.address_bits, **masks})


class Horizon(wiring.Component):
    """While `limiting`, only vertices whose values are better than `value` are to be sent.

    It takes the first marked value of each row at `i`, in the apply steps that are `ordering`. Two
    cycles after the next `go`, the horizon lies a *width* beyond the best of those.

    | After a step | The width |
    |---|---|
    | with `ENOUGH_ROWS`, if it was not `limiting` | starts as a quarter of the values' range |
    | with under a quarter of that many | ends: all vertices are sent |
    | that postponed any, and sent under half its rows or under `ENOUGH_ROWS` | grows by half |
    | that sent more than both | shrinks by a quarter |

    `postponed` shows each row's again a cycle later, with its `index`, and `waiting` says that the
    last apply step had any. Any step but a scatter or an apply starts anew.
    """

    CONTROLS = ("go", "step", "maximum", "ordering")

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "i": In(pulses(judged_row(config))),
                "limiting": Out(1),
                "value": Out(WORD_BITS),
                "postponed": Out(config.row),
                "index": Out(config.address_bits),
                "waiting": Out(1),
            }
        )
        self._best = Signal(WORD_BITS, name="best")
        self._worst = Signal(WORD_BITS, name="worst")
        self._rows = Signal(range(config.vertex_buffer + 1), name="rows")
        self._sent = Signal.like(self._rows, name="sent")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        control, s = self.control, Stages(m)
        # Complemented, the greatest values are the least, so all that follows seeks the least.
        flip = s.delay(control.maximum, "maximum").replicate(WORD_BITS)
        scatters = control.go & (control.step == Step.SCATTER)
        self._survey(m, flip)
        with m.If(control.go & ~scatters):
            m.d.sync += [self._rows.eq(0), self._sent.eq(0), self.waiting.eq(0)]
            m.d.sync += [self._best.eq(INFINITY), self._worst.eq(0)]

        width = Signal(WORD_BITS + 1)
        (adjusted,) = s.valid(scatters & control.ordering, 1)
        with m.If(scatters & control.ordering):
            self._adjust(m, width)
        with m.Elif(control.go & ~scatters & (control.step != Step.APPLY)):
            m.d.sync += self.limiting.eq(0)
        with m.If(adjusted):
            end = s.wire(self._best + width, "end")
            m.d.sync += self.value.eq(Mux(end[WORD_BITS:].any(), INFINITY, end) ^ flip)
        return m

    def _survey(self, m: Module, flip: Value) -> None:
        """Count the rows, and find the range of their first marked values."""
        taken = self.i.valid & self.control.ordering & (self.control.step == Step.APPLY)
        row = judged_row(self._config)(Stages(m, taken).delay(self.i.payload, "row"))
        valid = Stages(m).valid(taken, 2)
        first, _ = lowest_bit(m, row.sent | row.postponed)
        picked = tree(operator.or_, (Mux(first[k], row.values[k], 0) for k in range(len(first))))
        sample = Stages(m, valid[0]).delay(picked ^ flip, "sample")
        m.d.comb += [self.postponed.eq(Mux(valid[0], row.postponed, 0)), self.index.eq(row.index)]
        with m.If(valid[0]):
            m.d.sync += [self._rows.eq(self._rows + 1), self._sent.eq(self._sent + row.sent.any())]
            m.d.sync += self.waiting.eq(self.waiting | row.postponed.any())
        with m.If(valid[1] & (sample < self._best)):
            m.d.sync += self._best.eq(sample)
        with m.If(valid[1] & (sample > self._worst)):
            m.d.sync += self._worst.eq(sample)

    def _adjust(self, m: Module, width: Signal) -> None:
        rows, sent = self._rows, self._sent
        with m.If(~self.limiting):
            m.d.sync += self.limiting.eq(rows >= ENOUGH_ROWS)
            m.d.sync += width.eq((self._worst - self._best)[2:WORD_BITS] | 1)
        with m.Elif(rows < ENOUGH_ROWS // 4):
            m.d.sync += self.limiting.eq(0)
        with m.Elif((sent < ENOUGH_ROWS) | (Cat(0, sent) < rows)):
            with m.If(self.waiting & ~width[-1]):
                m.d.sync += width.eq(width + width[1:] + 1)
        with m.Elif((sent > ENOUGH_ROWS) & (Cat(0, sent) > rows)):
            m.d.sync += width.eq(width - width[2:])
