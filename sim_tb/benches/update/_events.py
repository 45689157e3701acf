"""A batch of random events in a feeder's memory, and the tasks that it stands for."""

from collections.abc import Callable

from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BYTES, VERTEX_BITS, WORD_BITS
from ....hdl.update.abi import EVENT_BYTES, EVENT_DELETE
from ..kit import LineMemory, Record, Testbench

PLAN = {
    "empty batch": "a batch has no events",
    "partial line": "the last line of events is partly used",
    "undirected self loop": "an event makes one task",
    "directed self loop": "a self loop makes two tasks",
    "read ahead": "as many lines as there is room for are read ahead of the tasks",
}

_EVENTS_IN_A_LINE = LINE_BYTES // EVENT_BYTES


class Batches:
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
