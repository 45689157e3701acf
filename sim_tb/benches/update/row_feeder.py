"""The feeder of the mesh's rows, against the tasks that a list of events has for each."""

from collections import Counter

from ..kit import FULL_RATE, Record, Sink, Testbench, scenario
from . import _events

PLAN = _events.PLAN | {"side by side": "several rows take a task in one cycle"}

_LINES_AHEAD = 64
_TASKS_IN_A_LINE = 8


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self._config = tb.config.update
        self.sinks = [Sink(tb, tasks) for tasks in tb.block.tasks]
        self.batches = _events.Batches(tb, self._expect)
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
