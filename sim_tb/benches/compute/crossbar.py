"""The crossbar: every result reaches its element, alone or reduced with others for its vertex."""

from collections import defaultdict
from functools import partial, reduce
from itertools import product

from ....hdl.compute.control.signals import Action
from ..kit import (
    BLOCKED,
    FULL_RATE,
    MIXED,
    Record,
    Sink,
    Source,
    Testbench,
    require_full_rate,
    require_latency,
    scenario,
)
from ._programs import summed

PLAN = {
    "queues full": "an input is held back",
    "hot spot": "every input aims at one element",
    "combined by minimum": "two results leave as the lesser",
    "combined by maximum": "two results leave as the greater",
    "tie": "two results meet in a switch whose queues are equally long",
    "equal values": "two results of one value leave as that of the lower lane",
    "combined by sum": "two shares leave as their sum",
    "more lanes than elements": "outputs of the last stage share an element",
    "fewer lanes than elements": "inputs of the first stage are unused",
}

_LEAST_UNIFORM_LOAD = 0.6


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.config = tb.config.compute
        self.sources = [Source(tb, port) for port in tb.block.i]
        self.sinks = [Sink(tb, port, partial(self._left, k)) for k, port in enumerate(tb.block.o)]
        self.combined = tb.tally(tb.block.combined)
        self.sent: dict[int, list[tuple[int, Record]]] = defaultdict(list)
        self.delivered: dict[int, list[Record]] = defaultdict(list)
        self.may_combine = False
        tb.busy_while(tb.block.busy, lambda: not self.may_combine and self._inside())
        tb.cover("more lanes than elements", len(self.sources) > len(self.sinks))
        tb.cover("fewer lanes than elements", len(self.sources) < len(self.sinks))

    def _inside(self) -> int:
        came, left = (sum(len(end.cycles) for end in ends) for ends in (self.sources, self.sinks))
        return came - left - self.combined()

    def _left(self, element: int, update: Record) -> None:
        vertex = update.target * len(self.sinks) + element
        assert vertex in self.sent, f"a result came for vertex {vertex}, which was sent none"
        self.delivered[vertex].append(update.message)

    async def run(self, targets: list[list[int]], **alike: int) -> None:
        """Send each lane's results, to its list of `targets`, with these fields `alike`."""
        self.sent.clear()
        self.delivered.clear()
        await self.tb.cycles(2)  # for the controls to settle
        for lane, source in enumerate(self.sources):
            for target in targets[lane]:
                result = source.noise(target=target)
                result.message.update(alike)
                self.sent[result.target].append((lane, result.message))
                source.put(result)
        await self.tb.drain()
        assert not self._inside(), f"{self._inside()} results are neither delivered nor combined"

    async def race(self, lanes: tuple[int, ...], vertex: int, **alike: int) -> list[int]:
        """Send `vertex` a result from all of `lanes` at once. Returns the order of arrival."""
        await self.run([[vertex] * (lane in lanes) for lane in range(len(self.sources))], **alike)
        sent = self.sent[vertex]
        return [lane for got in self.delivered[vertex] for lane, message in sent if message == got]

    def require_all_in_order(self) -> None:
        for vertex, sent in self.sent.items():
            got = self.delivered[vertex]
            assert len(got) == len(sent), f"vertex {vertex} got {len(got)} of {len(sent)} results"
            for lane in {lane for lane, _ in sent}:
                own = [message for sender, message in sent if sender == lane]
                assert [m for m in got if m in own] == own, f"lane {lane} to vertex {vertex}"

    def vertices(self, count: int) -> list[int]:
        return [self.tb.random.randrange(self.config.capacity) for _ in range(count)]


@scenario()
async def results_arrive_in_order(tb: Testbench) -> None:
    bench = _Bench(tb)
    count = 6 + 240 // len(bench.sources)
    for action, atomics in ((Action.OFFER, 0), (tb.random.choice(list(Action)[1:]), 1)):
        tb.steer(action=action, zero_stall_atomics=atomics)
        vertices = bench.vertices(3 if atomics else 4 * len(bench.sinks))
        await bench.run(
            [tb.random.choices(vertices, k=count // (1 + atomics)) for _ in bench.sources]
        )
        bench.require_all_in_order()
    tb.cover("queues full", any(source.stalls for source in bench.sources))


@scenario(MIXED, BLOCKED)
async def combining_keeps_the_reduction(tb: Testbench) -> None:
    bench = _Bench(tb)
    bench.may_combine = True
    for name, best in (("minimum", min), ("maximum", max), ("sum", None)):
        tb.steer(action=Action.OFFER, zero_stall_atomics=1, maximum=best is max, ranking=not best)
        vertices, before = bench.vertices(16), bench.combined()
        await bench.run([vertices] * len(bench.sources))
        for vertex, pairs in bench.sent.items():
            sent, got = [message for _, message in pairs], bench.delivered[vertex]
            if best:
                assert all(message in sent for message in got), f"vertex {vertex} got {got}"
                assert best(sent, key=lambda m: m.value) in got, f"vertex {vertex} lost its best"
            else:
                assert reduce(summed, got) == reduce(summed, sent), f"vertex {vertex}: wrong sum"
        tb.cover(f"combined by {name}", bench.combined() > before)
        if bench.config.combining_stages and len(bench.sources) >= len(bench.sinks):
            assert bench.combined() > before, "no results were combined"


@scenario(FULL_RATE)
async def keeps_its_throughput(tb: Testbench) -> None:
    bench = _Bench(tb)
    lanes, elements = len(bench.sources), len(bench.sinks)
    if lanes <= elements:
        await bench.run([[lane * elements // lanes] * 12 for lane in range(lanes)])
        for source, sink in zip(bench.sources, bench.sinks[:: elements // lanes], strict=True):
            require_latency(source, sink, 2 * (elements.bit_length() - 1))
            require_full_rate(sink.cycles, "results")

    start = tb.cycle
    await bench.run([[0] * 8] * lanes)
    require_full_rate([cycle for cycle in bench.sinks[0].cycles if cycle > start], "results")
    tb.cover("hot spot")

    start = tb.cycle
    await bench.run([bench.vertices(100) for _ in range(lanes)])
    last = max(source.cycles[-1] for source in bench.sources)
    load = 100 * lanes / min(lanes, elements) / (last - start)
    assert load >= _LEAST_UNIFORM_LOAD, f"uniform traffic saturates at {load:.2f}"


@scenario(FULL_RATE)
async def one_result_alone_keeps_it_busy(tb: Testbench) -> None:
    """Between them, these four pass each of a switch's queues in every stage."""
    bench = _Bench(tb)
    for lane, vertex in product((0, len(bench.sources) - 1), (0, bench.config.capacity - 1)):
        assert await bench.race((lane,), vertex) == [lane], f"lane {lane} missed vertex {vertex}"


@scenario(FULL_RATE)
async def ties_are_settled_in_every_stage(tb: Testbench) -> None:
    """Two lanes whose numbers differ in one bit first meet in the stage for that bit."""
    bench, config = _Bench(tb), tb.config.compute
    bench.may_combine = True
    bits, (vertex,) = config.total_lanes.bit_length() - 1, bench.vertices(1)
    for bit, target in product(range(bits), (vertex, vertex ^ config.capacity - 1)):
        lane = tb.random.randrange(config.total_lanes)
        pair = (lane & ~(1 << bit), lane | 1 << bit)
        tb.steer(action=Action.OFFER, zero_stall_atomics=0)
        for served, other in (pair, pair[::-1]):
            await bench.race((served,), target)
            order = await bench.race(pair, target)
            assert order == [other, served], f"lane {served} had its turn, and then came {order}"
            tb.cover("tie")
        for maximum in (0, 1) if bit >= bits - config.combining_stages else ():
            tb.steer(zero_stall_atomics=1, maximum=maximum)
            kept = await bench.race(pair, target, value=tb.random.getrandbits(32))
            assert kept == [pair[0]], f"of equal values from lanes {pair}, those of {kept} came"
            tb.cover("equal values")
