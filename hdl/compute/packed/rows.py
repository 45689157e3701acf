"""Going through all of a cluster's rows, as both ends of the packed copy do."""

from amaranth import Module, Signal, Value
from amaranth.utils import exact_log2

from ..config import ComputeConfig
from ..layouts import COUNT_BITS
from ..stages import Stages


def count_rows(
    m: Module, config: ComputeConfig, vertices: Value, *, start: Value, step: Value
) -> tuple[Signal, Signal]:
    """A row's number, which `start` clears and `step` raises, and whether that row exists."""
    row = Signal(COUNT_BITS)
    counting = Signal()
    last_row = Stages(m).delay((vertices - 1) >> exact_log2(config.elements), "last_row")
    with m.If(start):
        m.d.sync += [counting.eq(vertices.any()), row.eq(0)]
    with m.Elif(step):
        m.d.sync += [counting.eq(row != last_row), row.eq(row + 1)]
    return row, counting
