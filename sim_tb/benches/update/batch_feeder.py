"""The feeder, against the tasks that a list of events stands for."""

from .. import _events
from ..kit import FULL_RATE, Sink, Testbench, require_full_rate, scenario

PLAN = _events.PLAN

_LINES_AHEAD = 16


def _bench(tb: Testbench) -> tuple[_events.Batches, Sink]:
    tasks = Sink(tb, tb.block.tasks)
    tb.track(tb.block.busy, lambda: bool(tasks.expected))
    return _events.Batches(tb, tasks.expected.append), tasks


@scenario()
async def events_become_tasks(tb: Testbench) -> None:
    batches, _ = _bench(tb)
    for count in (1, 0, 4, 7, 90, 2):
        await batches.feed(count, undirected=tb.chance(0.5))


@scenario(FULL_RATE)
async def hides_the_latency(tb: Testbench) -> None:
    batches, tasks = _bench(tb)
    batches.memory.latency = (80, 80)
    await batches.feed(150, undirected=False)
    require_full_rate(tasks.cycles, "tasks")
    batches.require_read_ahead(_LINES_AHEAD, tasks.cycles[0])
