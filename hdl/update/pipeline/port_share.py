"""One cache port for several units."""

from amaranth import Cat, Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, Slice, forward, invariant
from ..formats import CacheRequest, Op
from ..requests import first_set, select
from .formats import UnitPort

_READS_IN_FLIGHT = 13


class PortShare(wiring.Component):
    """Passes on the request of the first of `units` that has one, and each answer to its reader.

    A request leaves from a register, a cycle later. The cache keeps a port's requests in order, so
    a unit never reads past a write that an earlier unit is offering. Together the units may have
    13 reads unanswered.
    """

    def __init__(self, units: int) -> None:
        super().__init__({"units": In(UnitPort).array(units), "cache": Out(UnitPort)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, answer, count = self.cache.request, self.cache.data, len(self.units)
        m.submodules.held = held = Slice(data.StructLayout({"request": CacheRequest, "by": count}))
        m.submodules.readers = readers = Fifo(count, _READS_IN_FLIGHT)
        asking, chosen = Cat(unit.request.valid for unit in self.units), held.i.payload
        payloads = (unit.request.payload.as_value() for unit in self.units)
        forward(m, held.o, request, held.o.payload.request)
        m.d.comb += [
            held.i.valid.eq(asking.any()),
            chosen.by.eq(first_set(asking)),
            chosen.request.eq(select(chosen.by, payloads)),
            readers.i.valid.eq(
                request.valid & request.ready & request.payload.op.matches(Op.READ, Op.COPY)
            ),
            readers.i.payload.eq(held.o.payload.by),
            readers.o.ready.eq(answer.valid),
        ]
        for number, unit in enumerate(self.units):
            m.d.comb += [
                unit.request.ready.eq(held.i.ready & ~asking[:number].any()),
                unit.data.valid.eq(answer.valid & readers.o.payload[number]),
                unit.data.payload.eq(answer.payload),
            ]
        invariant(m, readers.i.ready, "too many reads are unanswered", when=readers.i.valid)
        invariant(m, readers.o.valid, "a line comes that no unit has read", when=answer.valid)
        return m
