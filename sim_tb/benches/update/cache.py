"""The L1, against a flat memory. Its clients share lines, and each writes words of its own."""

import operator
from collections import deque
from functools import reduce
from itertools import islice
from typing import Any

from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_WORDS, WORD_BYTES
from ....hdl.update.formats import MAX_MORE, Op
from ....hdl.update.requests import WHOLE_LINE
from ..kit import (
    FULL_RATE,
    LineMemory,
    Record,
    Source,
    Testbench,
    masked,
    require_full_rate,
    scenario,
    to_words,
)
from ..kit.memory import LINE
from ._lists import written_words

PLAN = {
    "hit": "a read is served at once",
    "miss": "a read waits",
    "hit under miss": "one client is served while another waits",
    "dirty eviction": "a line is written back to make room",
    "partial write-back": "only the words written go back to memory",
    "refetched": "a line that was written back is fetched again",
    "all misses in flight": "every miss entry is in use",
    "copy and paste": "a line moves through the clipboard",
    "read ahead": "a miss prefetches the lines after it",
    "flush": "the cache is written back",
}

WRITE_BACKS_TRACKED = 16


class _Client:
    def __init__(self, bench: "Bench", number: int) -> None:
        self.bench, self.tb, self.number = bench, bench.tb, number
        self.port = bench.tb.block.clients[number]
        self.source = Source(self.tb, self.port.request, self._taken)
        self.own = sum(1 << k for k in range(number, LINE_WORDS, len(self.tb.block.clients)))
        self.answered: list[int] = []
        self.hits = 0
        self.unanswered: deque[tuple[int, dict[int, int]]] = deque()
        self._clipboard: list[int] = []
        self._data = self.tb.port(self.port.data.payload, LINE)
        self._waited = False
        self.tb.each_cycle(self._watch)
        self.tb.busy_while(self.port.pending, lambda: self.source.cycles[-1:] == [self.tb.cycle])
        self.tb.owes(lambda: self.unanswered and f"an answer for client {number}")

    def ask(self, op: int, line: int, mask: int = WHOLE_LINE, **more: Any) -> None:
        self.source.put(self.source.noise(op=op, line=line, mask=mask, **{"more": 0, **more}))

    def _taken(self, request: Record) -> None:
        bench = self.bench
        if request.op in (Op.READ, Op.COPY):
            words = bench.words(request.line)
            self.unanswered.append((request.mask, masked(words, request.mask)))
            self._clipboard = words if request.op == Op.COPY else self._clipboard
        elif request.op == Op.WRITE:
            bench.written |= written_words(request)
        elif request.op == Op.PASTE:
            bench.written |= masked(self._clipboard, request.mask, request.line)

    def _watch(self) -> None:
        tb, answering = self.tb, self.tb.get(self.port.data.valid)
        hit, missed, stalled = (
            tb.get(flags) >> self.number & 1
            for flags in (tb.block.hit, tb.block.missed, tb.block.stalled)
        )
        assert hit + missed == answering, f"client {self.number}: hit {hit}, missed {missed}"
        if answering:
            assert self.unanswered, f"client {self.number} got data that it did not ask for"
            assert missed == self._waited, "`missed` does not agree with `stalled`"
            mask, expected = self.unanswered.popleft()
            got = self._data.get(lambda words: masked(words, mask))
            assert got == expected, f"client {self.number} read {got}, expected {expected}"
            self.answered.append(tb.cycle)
            self.hits += hit
            tb.cover("hit" if hit else "miss")
            tb.cover("hit under miss", hit and tb.get(tb.block.stalled))
        self._waited = stalled


class Bench:
    """A cache with its clients and its memory."""

    def __init__(self, tb: Testbench) -> None:
        self.tb, self.config = tb, tb.config.update
        self.memory = LineMemory(tb, [tb.block.mem])
        self.stays_warm = hasattr(tb.block, "early")
        self.written: dict[int, int] = {}
        self.clients = [_Client(self, k) for k in range(len(tb.block.clients))]
        self._first: dict[int, list[int]] = {}
        port = self.memory.ports[0]
        tb.each_cycle(self._watch)
        tb.busy_while(tb.block.busy, lambda: port.answers or port.unwritten)
        tb.patience += self.config.cache_sets

    def words(self, line: int) -> list[int]:
        """What a line should hold."""
        first = self._first.setdefault(line, to_words(self.memory.line(line)))
        return [self.written.get(at, word) for at, word in enumerate(first, line * LINE_WORDS)]

    def rivals(self, count: int, most_flips: int = 2) -> list[int]:
        """Lines whose addresses fold to one set, and differ in up to so many pairs of bits."""
        random, bits = self.tb.random, self.config.cache_sets.bit_length() - 1
        base, lines = random.getrandbits(LINE_ADDRESS_BITS - 1), set[int]()
        while len(lines) < count:
            flips = random.choices(range(bits, LINE_ADDRESS_BITS), k=random.randint(1, most_flips))
            lines.add(reduce(operator.xor, (1 << k | 1 << k % bits for k in flips), base))
        for line in lines:
            self.words(line)
        return sorted(lines)

    async def flush(self) -> None:
        """Flush the cache, and check that memory then has exactly the words written."""
        tb = self.tb
        await tb.until(
            lambda: not any(c.source.pending or c.unanswered for c in self.clients), "reads"
        )
        tb.set(tb.block.flush, 1)
        await tb.until(lambda: tb.get(tb.block.flushed), "the flush")
        tb.set(tb.block.flush, 0)
        for place, word in self.written.items():
            (got,) = self.memory.load(place * WORD_BYTES, 1)
            assert got == word, f"after the flush, word {place:#x} is {got:#x}, expected {word:#x}"
        stray = {place for write in self.memory.writes for place in write} - set(self.written)
        assert not stray, f"the words {stray} were written back but never written"
        tb.cover("partial write-back", any(len(w) < LINE_WORDS for w in self.memory.writes))
        tb.cover("flush")

    def _watch(self) -> None:
        fetching = len(self.memory.ports[0].answers)
        assert fetching <= self.config.cache_misses, f"{fetching} fetches are in flight"
        self.tb.cover("all misses in flight", fetching == self.config.cache_misses)
        assert self.tb.get(self.tb.block.flushed) <= self.tb.get(self.tb.block.flush), "`flushed`"


async def _copy(client: _Client, source: int, goal: int) -> None:
    client.ask(Op.COPY, source, client.own)
    await client.tb.until(lambda: not (client.source.pending or client.unanswered), "the copy")
    client.ask(Op.READ, goal, client.own & client.tb.random.getrandbits(LINE_WORDS))
    client.ask(Op.PASTE, goal, client.own)
    client.tb.cover("copy and paste")


@scenario()
async def reads_see_writes(tb: Testbench) -> None:
    bench, random = Bench(tb), tb.random
    lines = bench.rivals(bench.config.cache_ways + 2) + bench.rivals(2)
    for _ in range(2):
        for client in bench.clients * (60 // len(bench.clients)):
            op, mask = random.choice([Op.READ, Op.WRITE] * 3 + [Op.PREFETCH]), client.own
            mask &= random.choice([WHOLE_LINE, random.getrandbits(LINE_WORDS) | 1 << client.number])
            client.ask(op, random.choice(lines), mask, more=random.choice([0, 0, 0, 1, 2]))
        await _copy(bench.clients[1], *random.sample(lines, 2))
        await tb.drain()
        evicted = {min(write) // LINE_WORDS for write in bench.memory.writes}
        bench.memory.reads.clear()
        for line in lines:
            random.choice(bench.clients).ask(Op.READ, line)
        await tb.drain()
        tb.cover("dirty eviction", evicted)
        tb.cover("refetched", evicted.intersection(bench.memory.reads))
        for line in lines:
            bench.clients[0].ask(Op.WRITE, line, random.randrange(1, WHOLE_LINE))
        await bench.flush()
        bench.memory.writes.clear()


@scenario(FULL_RATE)
async def fetches_only_what_it_must(tb: Testbench) -> None:
    bench = Bench(tb)
    client, reads, lines = (
        bench.clients[1],
        bench.memory.reads,
        bench.rivals(bench.config.cache_ways),
    )
    for op in (Op.WRITE, Op.READ):
        for line in lines:
            client.ask(op, line, 0b0110_0000_0011_0001)
    await tb.drain()
    assert not reads and not bench.memory.writes, "words that were just written needed memory"
    for line in lines:
        client.ask(Op.PREFETCH, line)
    await tb.drain()
    client.hits = 0
    for line in lines * 4:
        client.ask(Op.READ, line)
    await tb.drain()
    assert reads == lines and client.hits == 4 * len(lines), f"{client.hits} hits, after {reads}"
    require_full_rate(client.answered[len(lines) :], "hits")
    assert client.answered[-1] == client.source.cycles[-1] + 2, "a hit did not take two cycles"
    await bench.flush()
    client.ask(Op.READ, lines[0])
    await tb.drain()
    again = [] if bench.stays_warm else lines[:1]
    assert reads == lines + again, f"after the flush, {reads[len(lines) :]} were fetched"


@scenario(FULL_RATE)
async def keeps_the_lines_in_use(tb: Testbench) -> None:
    bench = Bench(tb)
    kept, *others = bench.rivals(3 * bench.config.cache_ways)
    for line in others:
        bench.clients[1].ask(Op.READ, kept)
        bench.clients[1].ask(Op.READ, line)
    await tb.drain()
    assert bench.memory.reads.count(kept) <= 2, "the line used most was evicted again and again"


@scenario(FULL_RATE)
async def refused_clients_leave_turns_for_the_others(tb: Testbench) -> None:
    """Clients 0 and 1 claim lines of one set, and the others keep asking for more of its ways."""
    bench = Bench(tb)
    bench.memory.latency = (25, 25)
    for _ in range(6):
        lines = iter(bench.rivals(2 * len(bench.clients), LINE_ADDRESS_BITS))
        for client in bench.clients:
            for _ in range(2 if client.number > 1 else 1):
                client.ask(Op.READ, next(lines))
            await tb.cycles(tb.random.randrange(1, 5))
        await tb.drain()


@scenario(FULL_RATE)
async def every_address_bit_chooses_the_set(tb: Testbench) -> None:
    bench, ways = Bench(tb), tb.config.update.cache_ways
    for _ in range(8):
        bench.memory.writes.clear()
        for line in bench.rivals(ways + 1, LINE_ADDRESS_BITS):
            bench.clients[0].ask(Op.WRITE, line)
        await tb.drain()
        evicted = len(bench.memory.writes)
        assert evicted == 1, f"{ways + 1} lines of one set caused {evicted} evictions"
        await bench.flush()


@scenario(FULL_RATE)
async def a_line_on_its_way_out_is_not_fetched(tb: Testbench) -> None:
    """Two lines are evicted, and the first is read back at once, which evicts a third.

    Three evictions a round bring the line that is read to each place in the list of write-backs.
    """
    bench, ways = Bench(tb), tb.config.update.cache_ways
    bench.memory.latency = (20, 20)
    client, leaving = bench.clients[0], bench.memory.writes
    rivals = bench.rivals(ways + 2 * WRITE_BACKS_TRACKED, LINE_ADDRESS_BITS)
    lines, elsewhere = iter(rivals), rivals[0] ^ 1
    for line in islice(lines, ways):
        client.ask(Op.WRITE, line)
    for _ in range(WRITE_BACKS_TRACKED):
        leaving.clear()
        client.ask(Op.PREFETCH, elsewhere)  # so that the cache does not show the victim early
        await tb.drain()
        for line in islice(lines, 2):
            client.ask(Op.WRITE, line)
        await tb.until(lambda: leaving, "an eviction")
        line = min(leaving[0]) // LINE_WORDS
        client.ask(Op.READ, line)
        client.ask(Op.WRITE, line)
        await tb.drain()


@scenario(FULL_RATE)
async def overlaps_its_misses(tb: Testbench) -> None:
    bench, config = Bench(tb), tb.config.update
    bench.memory.latency = (100, 100)
    first = tb.random.getrandbits(LINE_ADDRESS_BITS - 9) << 8
    more = min(MAX_MORE, config.cache_misses - 1, config.cache_sets - 1)
    bench.clients[0].ask(Op.READ, first, more=more)
    await tb.drain()
    assert bench.memory.reads == list(range(first, first + more + 1)), f"{bench.memory.reads}"
    require_full_rate(bench.memory.ports[0].read.cycles, "lines read ahead", slack=2)
    tb.cover("read ahead", more)
    for line in range(config.cache_misses + 2):
        bench.clients[1].ask(Op.PREFETCH, first + 128 + line)
    await tb.cycles(50)
    bench.clients[0].ask(Op.WRITE, first)
    await tb.drain()


@scenario(FULL_RATE)
async def a_miss_follows_its_own_hint(tb: Testbench) -> None:
    bench, config = Bench(tb), tb.config.update
    bench.memory.latency = (40, 40)
    for more in [*range(min(MAX_MORE + 1, config.cache_misses, config.cache_sets))] * 2:
        first = tb.random.getrandbits(LINE_ADDRESS_BITS - 8) << 8
        bench.memory.reads.clear()
        bench.clients[0].ask(Op.READ, first, more=more)
        await tb.drain()
        assert bench.memory.reads == [*range(first, first + more + 1)], f"{bench.memory.reads}"


@scenario(FULL_RATE)
async def a_hint_leaves_the_clipboard_alone(tb: Testbench) -> None:
    bench = Bench(tb)
    client, first = bench.clients[0], tb.random.getrandbits(LINE_ADDRESS_BITS - 8) << 8
    bench.memory.latency = (20, 20)
    for op, line, more in ((Op.READ, 1, 0), (Op.COPY, 2, 0), (Op.READ, 0, 1), (Op.PASTE, 3, 0)):
        client.ask(op, first + line, more=more)
        await tb.drain()
    await bench.flush()


@scenario(FULL_RATE)
async def the_ways_of_one_set_are_fetched_at_once(tb: Testbench) -> None:
    bench, config = Bench(tb), tb.config.update
    bench.memory.latency = (100, 100)
    lines = bench.rivals(min(config.cache_ways, config.cache_misses))
    for line in lines:
        bench.clients[1].ask(Op.PREFETCH, line)
    await tb.cycles(90)
    assert bench.memory.reads == lines, f"only {bench.memory.reads} are in flight"


@scenario(FULL_RATE)
async def a_flush_meets_a_line_on_its_way_in(tb: Testbench) -> None:
    """Only a cache that drops its lines has to wait for it."""
    bench = Bench(tb)
    bench.memory.latency = (100 + 4 * bench.config.cache_lines,) * 2
    tb.patience += bench.memory.latency[0]
    client, (line,) = bench.clients[0], bench.rivals(1)
    client.ask(Op.PREFETCH, line)
    await tb.until(lambda: bench.memory.reads, "the fetch")
    await bench.flush()
    fetching = len(bench.memory.ports[0].answers)
    assert fetching == bench.stays_warm, f"the flush ended with {fetching} fetches under way"
    client.ask(Op.READ, line)
    await tb.drain()
    assert bench.memory.reads == [line] * (1 if bench.stays_warm else 2), f"{bench.memory.reads}"


@scenario(FULL_RATE)
async def waits_for_slow_write_backs(tb: Testbench) -> None:
    bench = Bench(tb)
    bench.memory.latency = (150, 150)
    lines = bench.rivals(bench.config.cache_ways + 24)
    for line in lines:
        bench.clients[0].ask(Op.WRITE, line)
    for line in lines[-bench.config.cache_ways - 1 :: -8]:
        bench.clients[0].ask(Op.READ, line)
