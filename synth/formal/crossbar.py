"""Proofs of the compute engine's crossbar."""

from functools import partial

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.utils import exact_log2

from ...hdl.compute.config import BITMAP_WORD, ComputeConfig
from ...hdl.compute.control.signals import Action
from ...hdl.compute.layouts import MESSAGE
from ...hdl.compute.scatter.crossbar import Crossbar
from .checker import Checker
from .proof import Method, Proof, Stuck
from .queues import Ring
from .streams import moves, sampled
from .tagged import Tagged, never_deadlocks

_QUEUE_DEPTH = 2
_VALUE_BITS = 2


def _sized(ports: int, combining_stages: int) -> Crossbar:
    return Crossbar(
        ComputeConfig(
            pes=1,
            lanes=ports,
            elements=ports,
            vertex_buffer=BITMAP_WORD,
            switch_depth=_QUEUE_DEPTH,
            combining_stages=combining_stages,
        )
    )


def _routing(c: Checker, block: Crossbar) -> None:
    stages = exact_log2(len(block.o))
    tagged = Tagged(
        c,
        block.i,
        block.o,
        tag=lambda item: item.message.parent[-2:],
        route=lambda item: item.target[:stages],
        kept=lambda item: Cat(item.target[stages:], sampled(item.message.value)),
        arrived=lambda item: Cat(item.target, sampled(item.message.value)),
    )
    whole = block.i[0].payload.shape()

    def place(used: Value, item: Value, *, dropped: Value, on_route: Value) -> None:
        message, target = item[: MESSAGE.size], item[MESSAGE.size :]
        tagged.place(used, data.View(whole, Cat(message, dropped, target)), on_route=on_route)

    for bit in reversed(range(stages)):
        width = whole.size - bit - 1
        # A stage replaces one more bit of an item's origin by that of its destination.
        position = Cat(tagged.destination[: bit + 1], tagged.origin[bit + 1 :])
        for output in range(len(block.o)):
            switch, side = f"switch_{bit}_{output & ~(1 << bit)}", output >> bit & 1
            dropped = Const(output, stages)[: bit + 1]
            if bit != stages - 1:
                valid = c.probe(f"{switch}.o_{side}_valid")
                front = c.probe(f"{switch}.o_{side}_payload", width)
                place(valid, front, dropped=dropped, on_route=position == output)
            for source in range(2):
                path = f"{switch}.queue_{source}_to_{side}"
                on_route = (position == output) & (tagged.origin[bit] == source)
                ring = Ring(c, path, width=width, depth=_QUEUE_DEPTH, memory="items.registers")
                for used, item in ring.by_age():
                    place(used, item, dropped=dropped, on_route=on_route)
    tagged.finish(busy=block.busy)


def _progress(c: Checker, block: Crossbar) -> None:
    """This needs a deeper induction than the routing, which a solver cannot follow so far."""
    never_deadlocks(c, block.busy, block.o, latency=2 * exact_log2(len(block.o)))
    c.cover("holds_back", Cat(port.valid & ~port.ready for port in block.i).any())


def _combining(c: Checker, block: Crossbar) -> None:
    """Once the crossbar is empty, what any one vertex got reduces to what was sent to it."""
    control = block.control
    c.m.d.comb += [
        control.action.eq(Action.OFFER),
        control.zero_stall_atomics.eq(1),
        control.maximum.eq(c.constant("maximum", 1)),
        control.ranking.eq(c.constant("ranking", 1)),
    ]
    for k, port in enumerate(block.i):
        c.m.d.comb += port.payload.message.eq(c.free(f"value_{k}", _VALUE_BITS))
        c.m.d.comb += port.payload.target.eq(c.free(f"target_{k}", 2))

    def total(name: str, arrivals: list[tuple[stream.Interface, Value]]) -> Signal:
        """The sum, or else a bit for each value that has been equalled or bettered."""
        so_far = Signal(1 << _VALUE_BITS, name=name)
        new: Value = so_far
        for port, counts in arrivals:
            value = port.payload.message.value[: len(so_far)]
            reached = Cat(Mux(control.maximum, value >= v, value <= v) for v in range(len(so_far)))
            new = Mux(moves(port) & counts, Mux(control.ranking, new + value, new | reached), new)
        c.m.d.sync += so_far.eq(new)
        return so_far

    vertex, elements = c.constant("vertex", 2), len(block.o)
    sent = total("sent", [(port, port.payload.target == vertex) for port in block.i])
    got = total(
        "got", [(o, o.payload.target * elements + k == vertex) for k, o in enumerate(block.o)]
    )
    c.check("same_result", sent == got, when=~block.busy)
    combined = c.flag("has_combined", up=block.combined.any()) & ~block.busy & got.any()
    c.cover("combines_sums", combined & control.ranking)
    c.cover("combines_best_values", combined & ~control.ranking)


PROOFS = (
    Proof(
        name="crossbar",
        sizes="4 x 4, queues of 2, sampled data",
        make=partial(_sized, 4, 0),
        describe=_routing,
        method=Method.INDUCTION,
        depth=1,
        faults=(Stuck("switch_1_0.queue_0_to_0.read_addr", 0),),
        in_gates=True,
    ),
    Proof(
        name="crossbar_progress",
        sizes="4 x 4, queues of 2",
        make=partial(_sized, 4, 0),
        describe=_progress,
        method=Method.INDUCTION,
        depth=4,
        faults=(Stuck("switch_1_0.o_0_valid", 0),),
    ),
    Proof(
        name="crossbar_combining",
        sizes="2 x 2, queues of 2, 2-bit values",
        make=partial(_sized, 2, 1),
        describe=_combining,
        method=Method.BOUNDED,
        depth=7,
        faults=(Stuck("switch_0_0.outcome", 0),),
    ),
)
