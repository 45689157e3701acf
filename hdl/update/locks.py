"""Which records the core is changing."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..memory.layout import LINE_ADDRESS_BITS
from .requests import fold

_HASH_BITS = 6
RecordPulse = stream.Signature(LINE_ADDRESS_BITS, always_ready=True)


class RecordLocks(wiring.Component):
    """A bit for each of 64 hash classes of records, set by `lock` and cleared by `release`.

    `locked[k]` says, in the same cycle, whether the class of `query[k]` is set. The controller
    starts no task on such a record, so a class is never locked twice, and a task that follows a
    miss sees the edge that the core appends.
    """

    def __init__(self, queries: int) -> None:
        super().__init__(
            {
                "lock": In(RecordPulse),
                "release": In(RecordPulse),
                "query": In(LINE_ADDRESS_BITS).array(queries),
                "locked": Out(queries),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held = Signal(1 << _HASH_BITS)
        taken, freed = (
            Mux(pulse.valid, 1 << fold(pulse.payload, _HASH_BITS), 0)
            for pulse in (self.lock, self.release)
        )
        m.d.sync += held.eq(held & ~freed | taken)
        for number, record in enumerate(self.query):
            m.d.comb += self.locked[number].eq(held.bit_select(fold(record, _HASH_BITS), 1))
        return m
