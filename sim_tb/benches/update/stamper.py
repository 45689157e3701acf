"""The stamper, with the bench as its cache, against the sets of vertices in its batches."""

from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BYTES
from ..kit import (
    FULL_RATE,
    LineMemory,
    Record,
    Sink,
    Source,
    Testbench,
    require_full_rate,
    scenario,
)
from ._ordered_cache import OrderedCache
from ._stamps import Stamps

PLAN = {
    "shared vertex": "the batch before touched a vertex too",
    "back soon": "a vertex's next group follows its last at once",
    "again": "a batch is applied a second time, and its vertices count once",
    "off": "a batch is not stamped",
}

_VERTICES = 40
_CYCLES_A_GROUP = 3


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb, memory = tb, LineMemory(tb)
        first, *self._tables = (tb.random.getrandbits(LINE_ADDRESS_BITS - 1) for _ in range(3))
        self.stamps = Stamps(tb, memory, first * LINE_BYTES, _VERTICES, self._tables)
        self.jobs, self.left = Source(tb, tb.block.i), Sink(tb, tb.block.o)
        self.cache = OrderedCache(tb, tb.block.cache, memory, lambda _: None)
        tb.owes(lambda: tb.get(tb.block.busy) and "`busy` to fall")
        self._was_busy = False
        tb.each_cycle(self._watch)

    def _watch(self) -> None:
        tb, block = self.tb, self.tb.block
        assert self._was_busy or not tb.get(block.touched), "`busy` fell before a count"
        self._was_busy = tb.get(block.busy)
        asking = tb.get(block.cache.request.valid) or tb.get(block.cache.data.valid)
        assert self._was_busy or not asking, "the cache is in use while `busy` is low"

    async def batch(self, groups: list[tuple[int, int]], *, on: bool, again: bool = False) -> None:
        """Each group is a vertex and its number of jobs."""
        tb = self.tb
        self.stamps.begin((vertex for vertex, _ in groups), on=on, again=again)
        for vertex, size in groups:
            mirror = tb.random.getrandbits(1)
            for number in range(size):
                job = Record(self.jobs.noise().job, record=self._tables[mirror] + vertex)
                member = Record(job=Record(job, mirror=mirror), first=number == 0)
                self.jobs.put(member)
                self.left.expected.append(member)
        await tb.drain()
        self.stamps.check()
        tb.cover("off", not on)
        tb.cover("again", on and again)


@scenario()
async def each_vertex_counts_once(tb: Testbench) -> None:
    bench, random = _Bench(tb), tb.random
    for on, again in [(1, 0), (1, 0), (1, 1), (0, 0), (1, 0), (1, 0)]:
        vertices = random.choices(range(_VERTICES), k=14)
        groups = [(vertex, random.choice([1, 1, 3])) for vertex in vertices[:1] + vertices]
        await bench.batch(groups, on=bool(on), again=bool(again))
        tb.cover("back soon", on)


@scenario(FULL_RATE)
async def only_a_stamp_takes_time(tb: Testbench) -> None:
    bench = _Bench(tb)
    await bench.batch([(vertex, 1) for vertex in range(9)], on=False)
    require_full_rate(bench.left.cycles, "jobs that are not stamped")
    bench.left.cycles.clear()
    await bench.batch([(vertex, _CYCLES_A_GROUP) for vertex in range(9)], on=True)
    require_full_rate(bench.left.cycles, "groups of three")
