"""The miss status holding registers that are reserved for tasks."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, invariant
from ..formats import Task


class TaskMshr(wiring.Component):
    """`entries` registers, each idle, *task pending* or *task received*, shared by both directions.

    A task taken from `supply` is pending until `transmit` takes it. A task taken from `receive` is
    received until `deliver` takes it. Either way its entry is idle again in the next cycle, and
    each direction keeps its tasks in order. `pending` and `received` have a bit for each entry in
    that state, and `occupancy` counts them all.

    Neither direction can shut the other out: `supply` is ready only while two entries are idle,
    and `receive` while one is idle and fewer than `entries - 2` are received.

    A task shows at its output one cycle after it is taken. Each direction passes a task a cycle
    while it can hold two. No output depends on an input of the same cycle.
    """

    def __init__(self, entries: int) -> None:
        self._entries = entries
        super().__init__(
            {
                "supply": In(stream.Signature(Task)),
                "transmit": Out(stream.Signature(Task)),
                "receive": In(stream.Signature(Task)),
                "deliver": Out(stream.Signature(Task)),
                "pending": Out(entries),
                "received": Out(entries),
                "occupancy": Out(range(entries + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = self._entries
        m.submodules.tasks = tasks = memory.Memory(shape=Task.size, depth=count, init=[])
        m.submodules.pending_order = outgoing = Fifo(range(count), count)
        m.submodules.received_order = incoming = Fifo(range(count), count)

        # The directions pick from opposite ends, so with two entries idle they never collide.
        lowest = Signal(range(count))
        highest = Signal(range(count))
        idle = Signal(count)
        m.d.comb += idle.eq(~(self.pending | self.received))
        for entry in range(count):
            with m.If(idle[entry]):
                m.d.comb += highest.eq(entry)
            with m.If(idle[count - 1 - entry]):
                m.d.comb += lowest.eq(count - 1 - entry)
        m.d.comb += [
            self.occupancy.eq(outgoing.level + incoming.level),
            self.supply.ready.eq(lowest != highest),
            self.receive.ready.eq(idle.any() & (incoming.level < count - 2)),
        ]
        _direction(m, tasks, outgoing, lowest, self.pending, self.supply, self.transmit)
        _direction(m, tasks, incoming, highest, self.received, self.receive, self.deliver)
        invariant(m, (self.pending & self.received) == 0, "both directions hold one entry")
        return m


def _direction(
    m: Module,
    tasks: memory.Memory,
    order: Fifo,
    free_entry: Value,
    state: Signal,
    source: stream.Interface,
    sink: stream.Interface,
) -> None:
    """Hold each task of `source` in an entry marked in `state`, and show the oldest at `sink`."""
    store, oldest = tasks.write_port(), tasks.read_port(domain="comb")
    m.d.comb += [
        store.en.eq(source.valid & source.ready),
        store.addr.eq(free_entry),
        store.data.eq(source.payload),
        order.i.valid.eq(store.en),
        order.i.payload.eq(free_entry),
        oldest.addr.eq(order.o.payload),
        sink.payload.eq(oldest.data),
        sink.valid.eq(order.o.valid),
        order.o.ready.eq(sink.ready),
    ]
    entries = range(len(state))
    taken = Cat(store.en & (free_entry == entry) for entry in entries)
    freed = Cat(sink.valid & sink.ready & (oldest.addr == entry) for entry in entries)
    invariant(m, (taken & state) == 0, "a task overwrites one that is still held")
    m.d.sync += state.eq(state & ~freed | taken)
