"""Proofs of the update engine's task MSHRs and router."""

from functools import partial

from amaranth import Cat, Const, Mux, Value
from amaranth.lib import data, stream

from ...hdl.lib import popcount, tree
from ...hdl.update.formats import Message, Task
from ...hdl.update.network.router import Router
from ...hdl.update.network.task_mshr import TaskMshr
from .checker import Checker
from .proof import Method, Proof, Stuck
from .queues import Ring
from .streams import InOrder, Wires, moves, sampled
from .tagged import Tagged, never_deadlocks

_SIDE, _MIDDLE = 3, 1


def _sampled(port: stream.Interface) -> Wires:
    return Wires(port.valid, port.ready, sampled(port.payload))


def _mshr(c: Checker, block: TaskMshr) -> None:
    entries = len(block.pending)
    tasks = [c.probe(f"tasks[{k}]", Task.size) for k in range(entries)]
    held = []
    for name, source, sink in (
        ("pending", block.supply, block.transmit),
        ("received", block.receive, block.deliver),
    ):
        state = getattr(block, name)
        order = InOrder(c, name, _sampled(source), _sampled(sink), capacity=entries)
        held.append(order.held)
        ring = Ring(c, f"{name}_order", width=(entries - 1).bit_length(), depth=entries)
        c.lemma(f"{name}_level", ring.stored == order.held)
        named: list[Value] = [
            c.named(f"{name}_{slot}", Mux(ring.holds(slot), 1 << entry, 0))
            for slot, entry in enumerate(ring.words)
        ]
        c.lemma(f"{name}_listed", tree(Value.__or__, named) == state)
        twice = Cat(a & b for k, a in enumerate(named) for b in named[:k])
        c.lemma(f"{name}_listed_once", ~twice.any())
        c.check(f"{name}_counted", popcount(state) == order.held)
        at = c.named(f"{name}_item_at", ring[order.ahead])
        for k, task in enumerate(tasks):
            c.lemma(
                f"{name}_item_{k}", sampled(task) == order.item, when=order.following & (at == k)
            )
    pending, received = held
    idle = entries - pending - received
    c.check("one_state_each", ~(block.pending & block.received).any())
    c.check("occupancy", block.occupancy == pending + received)
    c.check("supply_ready", block.supply.ready == (idle >= 2))
    c.check("receive_ready", block.receive.ready == ((idle >= 1) & (received < entries - 2)))
    c.cover("full", idle == 0)
    ports = (block.supply, block.transmit, block.receive, block.deliver)
    c.cover("all_four_transitions_at_once", Cat(map(moves, ports)).all())


def _message(flit: Value) -> data.View:
    return Message(flit[: Message.size])


def _route(block: Router, flit: Value) -> Value:
    """The number of the side by which XY routing sends `flit` on."""
    row, column = _message(flit).tile // _SIDE, _message(flit).tile % _SIDE
    way = {name: Const(k, range(len(block.sides))) for k, name in enumerate(block.sides)}
    along_column = Mux(row > _MIDDLE, way["south"], Mux(row < _MIDDLE, way["north"], way["local"]))
    return Mux(column > _MIDDLE, way["east"], Mux(column < _MIDDLE, way["west"], along_column))


def _came_by_xy(side: str, flit: Value) -> Value:
    """Whether `flit` is for a tile of the mesh, and XY routing could have brought it to `side`."""
    row, column = _message(flit).tile // _SIDE, _message(flit).tile % _SIDE
    possible = {
        "local": 1,
        "west": column >= _MIDDLE,
        "east": column <= _MIDDLE,
        "north": (column == _MIDDLE) & (row >= _MIDDLE),
        "south": (column == _MIDDLE) & (row <= _MIDDLE),
    }
    return (row < _SIDE) & possible[side]


def _router(c: Checker, block: Router) -> None:
    def kept(flit: Value) -> Value:
        return Cat(_message(flit).tile, sampled(_message(flit).task))

    sources = [getattr(block, f"from_{side}") for side in block.sides]
    sinks = [getattr(block, f"to_{side}") for side in block.sides]
    tagged = Tagged(
        c,
        sources,
        sinks,
        tag=lambda flit: _message(flit).sent[-2:],
        route=partial(_route, block),
        kept=kept,
        arrived=kept,
    )
    for k, (side, port) in enumerate(zip(block.sides, sources, strict=True)):
        c.assume(f"from_{side}_came_by_xy", _came_by_xy(side, port.payload), when=port.valid)
        buffer = Ring(c, f"from_{side}_buffer", width=Message.size, depth=2)
        for age, (used, flit) in enumerate(buffer.by_age()):
            tagged.place(used, flit, on_route=tagged.origin == k)
            c.lemma(f"from_{side}_{age}_came_by_xy", _came_by_xy(side, flit), when=used)
    tagged.finish(busy=block.busy)
    never_deadlocks(c, block.busy, sinks, latency=2)


PROOFS = (
    Proof(
        name="task_mshr",
        sizes="5 entries, sampled data",
        make=partial(TaskMshr, 5),
        describe=_mshr,
        method=Method.INDUCTION,
        depth=1,
        faults=(Stuck("pending_order.queue.consume", 0),),
    ),
    Proof(
        name="router",
        sizes="the middle of a 3 x 3 mesh, sampled data",
        make=partial(Router, x=_MIDDLE, y=_MIDDLE, columns=_SIDE, rows=_SIDE),
        describe=_router,
        method=Method.INDUCTION,
        depth=2,
        faults=(Stuck("from_west_buffer.queue.consume", 0),),
    ),
)
