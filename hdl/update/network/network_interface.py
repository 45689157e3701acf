"""What stands between a tile's core, its cache controller and the mesh."""

import operator

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib import Fifo, forward, tree
from ..formats import TIME_BITS, Handoff, Link, Message, Task
from .task_mshr import TaskMshr


class NetworkInterface(wiring.Component):
    """The task MSHRs, the transmit and receive units, and the tile's two FIFOs.

    Three paths, each keeping its order and passing one transfer a cycle:

    - `supply` to `to_network`, in two cycles. A task bypasses the cache, waits in an MSHR as *task
      pending*, and leaves as a `Message` for tile `vertex % tiles`, stamped with the `now` of the
      cycle in which its MSHR was freed.
    - `from_network` to `tasks`, in two cycles. A message's task waits in an MSHR as *task
      received*, then in the FIFO to the cache controller. The message's `tile` is not checked.
    - `misses` to `fetch`, in one cycle: the FIFO from the cache controller to the core.

    A FIFO that is `in_ram`, as any deeper than 32 is, adds a cycle. `arrived` gives, a cycle after
    each message is received, the cycles since its stamp. The levels count entries in use, and
    `busy` is high while a task is anywhere inside.
    """

    def __init__(self, *, tiles: int, mshrs: int, fifo_depth: int, in_ram: bool = False) -> None:
        self._in_ram = in_ram
        self._tiles = tiles
        self._mshrs = mshrs
        self._fifo_depth = fifo_depth
        super().__init__(
            {
                "supply": In(stream.Signature(Task)),
                "to_network": Out(Link),
                "from_network": In(Link),
                "tasks": Out(stream.Signature(Task)),
                "misses": In(stream.Signature(Handoff)),
                "fetch": Out(stream.Signature(Handoff)),
                "now": In(TIME_BITS),
                "arrived": Out(stream.Signature(TIME_BITS, always_ready=True)),
                "mshr_level": Out(range(mshrs + 1)),
                "task_level": Out(range(fifo_depth + 1)),
                "miss_level": Out(range(fifo_depth + 1)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.task_mshr = mshr = TaskMshr(self._mshrs)
        m.submodules.task_fifo = tasks = Fifo(Task, self._fifo_depth, registered=self._in_ram)
        m.submodules.miss_fifo = misses = Fifo(Handoff, self._fifo_depth, registered=self._in_ram)
        forward(m, self.supply, mshr.supply)
        self._transmit(m, mshr.transmit)
        self._receive(m, mshr.receive)
        forward(m, mshr.deliver, tasks.i)
        forward(m, tasks.o, self.tasks)
        forward(m, self.misses, misses.i)
        forward(m, misses.o, self.fetch)
        m.d.comb += [
            self.mshr_level.eq(mshr.occupancy),
            self.task_level.eq(tasks.level),
            self.miss_level.eq(misses.level),
            self.busy.eq(
                (mshr.occupancy | tasks.level | misses.level).any() | self.to_network.valid
            ),
        ]
        return m

    def _transmit(self, m: Module, pending: stream.Interface) -> None:
        message = Signal(Message, reset_less=True)
        link = self.to_network
        m.d.comb += [pending.ready.eq(~link.valid | link.ready), link.payload.eq(message)]
        with m.If(pending.ready):
            m.d.sync += link.valid.eq(pending.valid)
            with m.If(pending.valid):
                m.d.sync += [
                    message.task.eq(pending.payload),
                    message.tile.eq(remainder(pending.payload.vertex, self._tiles)),
                    message.sent.eq(self.now),
                ]

    def _receive(self, m: Module, received: stream.Interface) -> None:
        link = self.from_network
        message = Message(link.payload[: Message.size])
        forward(m, link, received, message.task)
        m.d.sync += [
            self.arrived.valid.eq(link.valid & link.ready),
            self.arrived.payload.eq(self.now - message.sent),
        ]


def remainder(value: Value, divisor: int) -> Value:
    """`value % divisor`, without a divider as wide as `value`."""
    if divisor.bit_count() == 1:
        return value[: exact_log2(divisor)]
    residues = [Mux(bit, (1 << place) % divisor, 0) for place, bit in enumerate(value)]
    return tree(operator.add, residues) % divisor
