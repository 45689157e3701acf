"""The feeder of the mesh's rows, against the tasks that a list of events has for each."""

from collections import Counter
from collections.abc import Callable

from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BYTES, VERTEX_BITS, WORD_BITS
from ....hdl.update.abi import EVENT_BYTES, EVENT_DELETE
from ..kit import FULL_RATE, LineMemory, Record, Sink, Testbench, scenario

PLAN = {
    "empty batch": "a batch has no events",
    "partial line": "the last line of events is partly used",
    "undirected self loop": "an event makes one task",
    "directed self loop": "a self loop makes two tasks",
    "read ahead": "as many lines as there is room for are read ahead of the tasks",
    "side by side": "several rows take a task in one cycle",
}

_LINES_AHEAD = 64
_TASKS_IN_A_LINE = 8
_EVENTS_IN_A_LINE = LINE_BYTES // EVENT_BYTES


class _Batches:
    """Feeds batches to the block, and tells `expect` of each task in turn."""

    def __init__(self, tb: Testbench, expect: Callable[[Record], object]) -> None:
        self.tb, self._expect = tb, expect
        self.memory = LineMemory(tb, [tb.block.mem])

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
            self._expect(
                Record(vertex=vertex, target=target, weight=weight, delete=delete, mirror=mirror)
            )
        self.tb.cover(f"{'un' * undirected}directed self loop", src == dst)

    def require_read_ahead(self, lines: int, first_task: int) -> None:
        """So many lines must have been asked for before the cycle of the first task."""
        early = sum(cycle < first_task for cycle in self.memory.ports[0].read.cycles)
        assert early == lines, f"{early} lines were read ahead"
        self.tb.cover("read ahead")


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self._config = tb.config.update
        self.sinks = [Sink(tb, tasks) for tasks in tb.block.tasks]
        self.batches = _Batches(tb, self._expect)
        self.rows: list[int] = []
        tb.track(tb.block.busy, lambda: any(sink.expected for sink in self.sinks))

    def _expect(self, task: Record) -> None:
        self.rows.append(task.vertex % self._config.tiles // self._config.columns)
        self.sinks[self.rows[-1]].expected.append(task)


@scenario()
async def each_row_gets_its_tasks_in_order(tb: Testbench) -> None:
    bench = _Bench(tb)
    for count in (1, 0, 4, 7, 41, 2):
        await bench.batches.feed(count, undirected=tb.chance(0.5))


@scenario(FULL_RATE)
async def a_line_takes_as_long_as_its_busiest_row(tb: Testbench) -> None:
    bench = _Bench(tb)
    bench.batches.memory.latency = (80, 80)
    await bench.batches.feed(4 * (_LINES_AHEAD + 9), undirected=False)
    cycles = sorted(cycle for sink in bench.sinks for cycle in sink.cycles)
    lines = range(0, len(bench.rows), _TASKS_IN_A_LINE)
    least = sum(max(Counter(bench.rows[k : k + _TASKS_IN_A_LINE]).values()) for k in lines)
    assert cycles[-1] - cycles[0] + 1 == least, (
        f"the tasks took {cycles[-1] - cycles[0] + 1} cycles"
    )
    bench.batches.require_read_ahead(_LINES_AHEAD, cycles[0] - 2)
    tb.cover("side by side", len(set(cycles)) < len(cycles))
