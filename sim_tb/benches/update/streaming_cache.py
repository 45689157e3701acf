"""The pipeline's L1: all that the plain one must do, and its own order of evictions."""

from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_WORDS
from ....hdl.update.formats import Op
from ..kit import FULL_RATE, Testbench, scenario
from ..kit.scenario import tests_of
from . import cache
from .cache import WRITE_BACKS_TRACKED, Bench

PLAN = cache.PLAN | {
    "spared": "a line that was fetched ahead outlasts a newer one that has been used",
    "gentle flush": "a flush leaves memory time for others",
}

globals().update(tests_of(cache))


@scenario(FULL_RATE)
async def spares_what_it_fetched_ahead(tb: Testbench) -> None:
    """Each line that is written evicts one, and memory's writes tell which."""
    bench, ways = Bench(tb), tb.config.update.cache_ways
    lines, others = iter(bench.rivals(4 * ways, LINE_ADDRESS_BITS)), max(1, 3 * ways // 8)
    order: list[int] = []
    awaited: set[int] = set()
    for _ in range(10 * ways):
        client, op = tb.random.choice(
            [(0, Op.WRITE), (0, Op.PREFETCH), (1, Op.READ), (2, 0), (4, 0)]
        )
        line = (
            tb.random.choice(order)
            if order and tb.chance(0.6)
            else next(lines, order[0] if order else 0)
        )
        bench.memory.writes.clear()
        expected = []
        if line not in order and len(order) == ways:
            used = [each for each in order if each not in awaited]
            expected = [(used if len(used) >= others else order)[0]]
            tb.cover("spared", expected != order[:1])
            order.remove(expected[0])
        if line not in order:
            bench.clients[0].ask(Op.WRITE, line)
            await tb.drain()
            order.append(line)
        bench.clients[client].ask(Op.PREFETCH if client > 1 else op, line)
        await tb.drain()
        if client or op == Op.PREFETCH:
            order.append(order.pop(order.index(line)))
        awaited = awaited | {line} if client > 1 else awaited - {line}
        evicted = [min(write) // LINE_WORDS for write in bench.memory.writes]
        assert evicted == expected, f"{evicted} left the cache, expected {expected}"


@scenario(FULL_RATE)
async def a_gentle_flush_keeps_to_its_evictions(tb: Testbench) -> None:
    config = tb.config.update
    tracked = max(WRITE_BACKS_TRACKED, config.cache_misses)
    if config.cache_lines <= tracked:
        return
    bench, counts = Bench(tb), []
    bench.memory.latency = (200, 200)
    tb.each_cycle(lambda: counts.append(len(bench.memory.ports[0].unwritten)))
    for gently in (True, False):
        for line in range(tracked + 4):
            bench.words(line)
            bench.clients[0].ask(Op.WRITE, line)
        tb.set(tb.block.gently, gently)
        await bench.flush()
        assert max(counts) == tracked + 4 * (not gently), f"{max(counts)} writes were in flight"
    tb.cover("gentle flush")
