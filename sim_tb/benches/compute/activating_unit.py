"""The activating unit, against a ring of rows."""

from ....hdl.compute.layouts import ACTIVE_ROW, SLOT_WORDS
from ....hdl.memory.changes import LINE_SLOTS
from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_WORDS
from ..kit import (
    FULL_RATE,
    Record,
    Source,
    Testbench,
    packer,
    require_full_rate,
    scenario,
    to_words,
    write_sink,
)

PLAN = {
    "full line": "eight rows leave in one write",
    "flushed": "a partly filled line is written",
    "line resumed": "a flushed line is filled further",
    "ring wraps": "the tail passes the end of the ring",
    "both buffers full": "a row waits for a write",
}

_RING_LINES = 4


class _Bench:
    def __init__(self, tb: Testbench, scheduling: bool) -> None:
        self.tb = tb
        self.source = Source(tb, tb.block.i, self._taken)
        self.writes = write_sink(tb, tb.block.write, self._written)
        self.tail = 0
        self._scheduling = scheduling
        self._flushed_at = -1
        self._unwritten: list[tuple[int, int]] = []
        self._ring = tb.random.getrandbits(LINE_ADDRESS_BITS - 1)
        self._cluster = tb.random.randrange(tb.config.compute.clusters)
        tb.steer(frontier=self._ring, frontier_mask=_RING_LINES - 1, update_scheduling=scheduling)
        tb.set(tb.block.cluster, self._cluster)
        tb.track(tb.block.tail, lambda: self.tail)
        tb.track(tb.block.busy, lambda: bool(self._unwritten))

    async def append(self, count: int) -> None:
        tb = self.tb
        self.source.extend(self.source.noise() for _ in range(count))
        await tb.until(lambda: not self.source.pending, "the rows to be taken")
        await tb.cycles(tb.random.randrange(4))
        self._flushed_at = self.tail
        tb.set(tb.block.flush, self._scheduling)
        await tb.until(lambda: not self._unwritten, "the rows to be written")
        tb.set(tb.block.flush, 0)

    def _taken(self, row: Record) -> None:
        number, slot = divmod(self.tail, LINE_SLOTS)
        line = self._ring + number % _RING_LINES * self.tb.config.compute.clusters + self._cluster
        words = to_words(packer(ACTIVE_ROW)(row))[:SLOT_WORDS]
        self._unwritten += enumerate(words, line * LINE_WORDS + slot * SLOT_WORDS)
        self.tail += 1
        self.tb.cover("ring wraps", number == _RING_LINES)

    def _written(self, write: dict[int, int]) -> None:
        words = list(write.items())
        expected, self._unwritten = self._unwritten[: len(words)], self._unwritten[len(words) :]
        assert words and words == expected, f"wrote {words}, expected {expected}"
        reaches_end = words[-1][0] % LINE_WORDS == LINE_WORDS - 1
        if self._scheduling:
            assert reaches_end or self._flushed_at == self.tail, "a line was written too early"
        else:
            assert len(words) == SLOT_WORDS, "rows were coalesced without update_scheduling"
        self.tb.cover("full line", len(words) == LINE_WORDS)
        self.tb.cover("flushed", self._scheduling and not reaches_end)
        self.tb.cover("line resumed", self._scheduling and words[0][0] % LINE_WORDS)


async def _append_rows(tb: Testbench, *, scheduling: bool) -> None:
    bench = _Bench(tb, scheduling)
    for count in (3, 1, 45, 7, 8):
        await bench.append(count)
    bench.tail = 0
    await tb.pulse(tb.block.control.restart)
    await bench.append(10)
    tb.cover("both buffers full", scheduling and bench.source.stalls)


@scenario()
async def coalesces_rows(tb: Testbench) -> None:
    await _append_rows(tb, scheduling=True)


@scenario()
async def writes_each_row_at_once(tb: Testbench) -> None:
    await _append_rows(tb, scheduling=False)


@scenario(FULL_RATE)
async def one_row_a_cycle(tb: Testbench) -> None:
    bench = _Bench(tb, scheduling=True)
    await bench.append(40)
    require_full_rate(bench.source.cycles, "rows")
