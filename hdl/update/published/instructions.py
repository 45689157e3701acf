"""The custom instructions of the published tile's core."""

from amaranth import Const, Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import Out

from ...memory.layout import VERTEX_BITS, WORD_BITS
from ..abi import EventHead, Instruction
from ..core import CustomInstructions
from ..formats import Task


class PublishedInstructions(CustomInstructions):
    """Adds `supply_task`, and `set_weight` for the tasks that it supplies.

    `supply_task` never waits for the network: while the last task has not left `supply` it returns
    0, and the core is free to empty its own FIFO.
    """

    def __init__(self) -> None:
        super().__init__(supply=Out(stream.Signature(Task)))

    def answers_supply(self, taken: Value) -> Value:
        """Whether `supply_task` returns now. Waiting until it is `taken` could deadlock."""
        return Const(1)

    def _holds_task(self) -> Value:
        return self.supply.valid

    def _add_own(self, m: Module) -> None:
        call, task = self.custom.call, self.supply.payload
        weight = Signal(WORD_BITS, reset_less=True)
        taken = ~self.supply.valid | self.supply.ready
        head = EventHead(call.payload.a[: EventHead.size])
        with m.If(self._is(Instruction.SET_WEIGHT)):
            m.d.sync += weight.eq(call.payload.a)
        with m.If(self.supply.ready):
            m.d.sync += self.supply.valid.eq(0)
        with m.If(self._is(Instruction.SUPPLY_TASK)):
            m.d.comb += [self._result.eq(taken), call.ready.eq(self.answers_supply(taken))]
            with m.If(taken):
                m.d.sync += [
                    self.supply.valid.eq(1),
                    *(task[name].eq(head[name]) for name in EventHead.members),
                    task.target.eq(call.payload.b[:VERTEX_BITS]),
                    task.weight.eq(weight),
                ]
