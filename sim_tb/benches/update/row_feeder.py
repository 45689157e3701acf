"""The feeder of the mesh's rows, against the tasks that a list of events has for each."""

from collections import Counter

from ....hdl.update.formats import LINE_EVENTS
from ..kit import FULL_RATE, Record, Sink, Source, Testbench, scenario

PLAN = {
    "empty line": "a line has no events",
    "partial line": "a line of events is partly used",
    "undirected self loop": "an event makes one task",
    "directed self loop": "a self loop makes two tasks",
    "side by side": "several rows take a task in one cycle",
}

_TASKS_IN_A_LINE = 2 * LINE_EVENTS


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self._config = tb.config.update
        self.sinks = [Sink(tb, tasks) for tasks in tb.block.tasks]
        self._tb, self._events = tb, Source(tb, tb.block.events)
        self.rows: list[int] = []

    async def feed(self, presences: list[int], *, undirected: bool) -> None:
        """A batch with a line for each of `presences`."""
        tb = self._tb
        tb.set(tb.block.undirected, undirected)
        for left, present in enumerate(presences, 1 - len(presences)):
            line = self._events.noise(present=present, last=not left)
            for slot, event in enumerate(line.events):
                if present >> slot & 1:
                    self._add(event, undirected)
            self._events.put(line)
            tb.cover("empty line", not present)
            tb.cover("partial line", 0 < present.bit_count() < LINE_EVENTS)
        await tb.pulse(tb.block.start)
        await tb.drain()

    def _add(self, event: Record, undirected: bool) -> None:
        src = event.src
        dst = event["dst"] = self._tb.random.choice([src, src ^ 1, event.dst])
        ends = [(src, dst), (dst, src)][: 1 if undirected and src == dst else 2]
        own = {"weight": event.weight, "delete": event.delete}
        for mirror, (vertex, target) in enumerate(ends):
            self._expect(Record(vertex=vertex, target=target, mirror=mirror, **own))
        self._tb.cover(f"{'un' * undirected}directed self loop", src == dst)

    def _expect(self, task: Record) -> None:
        self.rows.append(task.vertex % self._config.tiles // self._config.columns)
        self.sinks[self.rows[-1]].expected.append(task)


@scenario()
async def each_row_gets_its_tasks_in_order(tb: Testbench) -> None:
    bench = _Bench(tb)
    for count in (1, 2, 11, 1):
        presences = [tb.random.getrandbits(LINE_EVENTS) for _ in range(count)]
        await bench.feed(presences + [0] * (count == 2), undirected=tb.chance(0.5))


@scenario(FULL_RATE)
async def a_line_takes_as_long_as_its_busiest_row(tb: Testbench) -> None:
    bench = _Bench(tb)
    await bench.feed([(1 << LINE_EVENTS) - 1] * 40, undirected=False)
    cycles = sorted(cycle for sink in bench.sinks for cycle in sink.cycles)
    lines = range(0, len(bench.rows), _TASKS_IN_A_LINE)
    least = sum(max(Counter(bench.rows[k : k + _TASKS_IN_A_LINE]).values()) for k in lines)
    assert cycles[-1] - cycles[0] + 1 == least, (
        f"the tasks took {cycles[-1] - cycles[0] + 1} cycles"
    )
    tb.cover("side by side", len(set(cycles)) < len(cycles))
