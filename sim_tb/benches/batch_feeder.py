"""The feeder, against the tasks that a list of events stands for."""

from ...hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BYTES, VERTEX_BITS, WORD_BITS
from ...hdl.update.abi import EVENT_BYTES, EVENT_DELETE
from .kit import FULL_RATE, LineMemory, Record, Sink, Testbench, require_full_rate, scenario

PLAN = {
    "empty batch": "a batch has no events",
    "partial line": "the last line of events is partly used",
    "undirected self loop": "an event makes one task",
    "directed self loop": "a self loop makes two tasks",
    "read ahead": "sixteen lines are read ahead of the tasks",
}

_LINES_AHEAD = 16
_EVENTS_IN_A_LINE = LINE_BYTES // EVENT_BYTES


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.memory = LineMemory(tb, [tb.block.mem])
        self.tasks = Sink(tb, tb.block.tasks)
        tb.track(tb.block.busy, lambda: bool(self.tasks.expected))

    async def feed(self, count: int, *, undirected: bool) -> None:
        tb, first = self.tb, self.tb.random.getrandbits(LINE_ADDRESS_BITS - 1)
        address = first * LINE_BYTES
        for number in range(count):
            self._event(address + number * EVENT_BYTES, undirected)
        self.memory.reads.clear()
        tb.set(tb.block.settings, Record(events=address, event_count=count, undirected=undirected))
        await tb.pulse(tb.block.start)
        await tb.drain()
        lines = list(range(first, first - (-count // _EVENTS_IN_A_LINE)))
        assert self.memory.reads == lines, f"read {self.memory.reads}, expected {lines}"
        assert not self.memory.writes, "the feeder wrote to memory"
        tb.cover("empty batch", not count)
        tb.cover("partial line", count % _EVENTS_IN_A_LINE)

    def _event(self, address: int, undirected: bool) -> None:
        random = self.tb.random
        src, weight, delete = map(random.getrandbits, (VERTEX_BITS, WORD_BITS, 1))
        dst = random.choice([src, src ^ 1 << random.randrange(VERTEX_BITS), weight >> 8])
        self.memory.store(address, [src | delete * EVENT_DELETE, dst, weight])
        ends = [(src, dst), (dst, src)][: 1 if undirected and src == dst else 2]
        for mirror, (vertex, target) in enumerate(ends):
            task = Record(vertex=vertex, target=target, weight=weight, delete=delete, mirror=mirror)
            self.tasks.expected.append(task)
        self.tb.cover(f"{'un' * undirected}directed self loop", src == dst)


@scenario()
async def events_become_tasks(tb: Testbench) -> None:
    bench = _Bench(tb)
    for count in (1, 0, 4, 7, 90, 2):
        await bench.feed(count, undirected=tb.chance(0.5))


@scenario(FULL_RATE)
async def hides_the_latency(tb: Testbench) -> None:
    bench = _Bench(tb)
    bench.memory.latency = (80, 80)
    await bench.feed(150, undirected=False)
    require_full_rate(bench.tasks.cycles, "tasks")
    early = sum(cycle < bench.tasks.cycles[0] for cycle in bench.memory.ports[0].read.cycles)
    assert early == _LINES_AHEAD, f"{early} lines were read ahead"
    tb.cover("read ahead")
