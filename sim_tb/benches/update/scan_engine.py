"""The scan engine, against a search of a Python list."""

from collections import deque

from ....hdl.memory.layout import (
    ADDRESS_BITS,
    LINE_BYTES,
    LINE_WORDS,
    VERTEX_BITS,
    WORD_BITS,
    WORD_BYTES,
)
from ....hdl.update.formats import MAX_MORE
from ....hdl.update.published.scan_engine import MAX_OUTSTANDING
from ..kit import FULL_RATE, LineMemory, Record, Sink, Source, Testbench, scenario

PLAN = {
    "empty list": "the degree is 0",
    "miss": "the target is not in the list",
    "hit in the first word": "the target is the first id",
    "hit in the last word": "the target is the last id",
    "hit at the end of a line": "the target is word 15 of a line",
    "hit at the start of a later line": "the target is word 0 of a line after the first",
    "list ends with its line": "the last id is word 15",
    "decoy before": "the target lies in the list's first line, before the list",
    "decoy after": "the target lies in the list's last line, past the degree",
    "repeated target": "the target is in the list twice",
    "stopped early": "a hit leaves lines unread",
    "weight rewritten": "a hit with `rewrite` stores the weight",
    "read limit": "15 reads are unanswered",
}

_ID_MASK = (1 << VERTEX_BITS) - 1
_DEGREES = (0, 1, 2, 7, 15, 16, 17, 31, 32, 33, 48, 100, 170)


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.memory = LineMemory(tb)
        self.tasks = Source(tb, tb.block.task, self._started)
        self.reads = Sink(tb, tb.block.read, self._read)
        self.writes = Sink(tb, tb.block.write)
        self.results = Sink(tb, tb.block.result, self._finished, view=_position_of_a_hit)
        self._scanned = tb.tally(tb.block.scanned)
        self._answers: deque[tuple[int, int, int]] = deque()
        self._unread: list[Record] = []
        self._expected: Record | None = None
        self._lines_to_scan = 0
        self._hit_line: int | None = None
        self._hit_arrives: int | None = None
        self._late_reads = 0
        tb.each_cycle(self._answer)
        tb.owes(lambda: self._expected and "a result")

    def queue(self, degree: int, *, hit: bool) -> None:
        tb, random = self.tb, self.tb.random
        offset = random.choice([0, 0, -degree % LINE_WORDS, random.randrange(LINE_WORDS)])
        line = random.randrange(1, (1 << ADDRESS_BITS) // LINE_BYTES - 100)
        weights = random.getrandbits(ADDRESS_BITS - 1) // WORD_BYTES * WORD_BYTES
        address = line * LINE_BYTES + offset * WORD_BYTES
        task = self.tasks.noise(address=address, weights=weights, degree=degree)
        words = [task.target ^ 1 << random.randrange(VERTEX_BITS) for _ in range(degree + 2)]
        places = [0] * tb.chance(0.4) + [degree + 1] * tb.chance(0.4)
        if hit and degree:
            edges = [1, degree, LINE_WORDS - offset, LINE_WORDS - offset + 1]
            place = min(degree, random.choice([*edges, random.randint(1, degree)]))
            places += [place] + [random.randint(place, degree)] * tb.chance(0.4)
        for place in places:
            words[place] = task.target
        upper = (random.getrandbits(WORD_BITS) & ~_ID_MASK for _ in words)
        self.memory.store(address - WORD_BYTES, map(int.__or__, words, upper))
        self.tasks.put(task)

    def _started(self, task: Record) -> None:
        assert self._expected is None, "a task was taken before the last one's result"
        first, cover = task.address // WORD_BYTES, self.tb.cover
        around = self.memory.load(task.address - WORD_BYTES, task.degree + 2)
        before, *ids, after = (word & _ID_MASK for word in around)
        self._unread = _reads(first, task.degree)
        self._hit_line = self._hit_arrives = None
        self._late_reads = 0
        cover("empty list", not ids)
        cover("list ends with its line", ids and (first + len(ids)) % LINE_WORDS == 0)
        cover("decoy before", ids and before == task.target and first % LINE_WORDS)
        if task.target in ids:
            self._expect_hit(task, ids)
            return
        self._expected = Record(hit=0)
        self._lines_to_scan += len(self._unread)
        cover("miss", ids)
        cover("decoy after", ids and after == task.target and (first + len(ids)) % LINE_WORDS)

    def _expect_hit(self, task: Record, ids: list[int]) -> None:
        position, cover = ids.index(task.target), self.tb.cover
        self._hit_line, word = divmod(task.address // WORD_BYTES + position, LINE_WORDS)
        self._expected = Record(hit=1, position=position)
        self._lines_to_scan += self._hit_line - task.address // LINE_BYTES + 1
        if task.rewrite:
            address = task.weights + WORD_BYTES * position
            self.writes.expected.append(Record(address=address, word=task.weight))
        cover("hit in the first word", position == 0)
        cover("hit in the last word", position == len(ids) - 1)
        cover("hit at the end of a line", word == LINE_WORDS - 1)
        cover("hit at the start of a later line", word == 0 and position)
        cover("repeated target", ids.count(task.target) > 1)
        cover("weight rewritten", task.rewrite)

    def _read(self, read: Record) -> None:
        expected = self._unread.pop(0) if self._unread else None
        assert read == expected, f"asked for {read}, expected {expected}"
        due = self.tb.cycle + self.tb.random.randint(*self.memory.latency) - 1
        self._answers.append((due, read.line, self.memory.line(read.line)))
        assert len(self._answers) <= MAX_OUTSTANDING, "too many reads are unanswered"
        self.tb.cover("read limit", len(self._answers) == MAX_OUTSTANDING)
        self._late_reads += self._hit_arrives is not None and self.tb.cycle >= self._hit_arrives + 2
        assert self._late_reads <= 1, "the engine goes on reading after a hit"

    def _answer(self) -> None:
        tb, port = self.tb, self.tb.block.data
        answering = bool(self._answers) and self._answers[0][0] <= tb.cycle
        tb.set(port.valid, answering)
        if not answering:
            tb.port(port.payload).scramble(tb.random)
            return
        _, number, line = self._answers.popleft()
        tb.set(port.payload, line)
        if number == self._hit_line:
            self._hit_arrives = tb.cycle + 1

    def _finished(self, result: Record) -> None:
        assert result == self._expected, f"the result is {result}, expected {self._expected}"
        assert not self.writes.expected, "the result came before the weight was written"
        assert not self._answers, "the result came with reads unanswered"
        assert self._scanned() == self._lines_to_scan, "`scanned` miscounts the lines compared"
        self.tb.cover("stopped early", self._unread)
        self._expected = None


def _position_of_a_hit(found: Record) -> Record:
    return found if found.hit else Record(hit=found.hit)


def _reads(first: int, degree: int) -> list[Record]:
    """The requests for the `degree` words from word `first` of memory on."""
    masks: dict[int, int] = {}
    for line, word in (divmod(place, LINE_WORDS) for place in range(first, first + degree)):
        masks[line] = masks.get(line, 0) | 1 << word
    return [Record(line=n, mask=m, more=min(max(masks) - n, MAX_MORE)) for n, m in masks.items()]


@scenario()
async def finds_the_target(tb: Testbench) -> None:
    bench = _Bench(tb)
    for degree in _DEGREES * 3:
        bench.queue(degree, hit=tb.chance(0.6))


@scenario(FULL_RATE)
async def waits_for_slow_memory(tb: Testbench) -> None:
    bench = _Bench(tb)
    bench.memory.latency = (40, 40)
    for hit in (False, True):
        bench.queue(600, hit=hit)


@scenario(FULL_RATE)
async def one_line_a_cycle(tb: Testbench) -> None:
    bench = _Bench(tb)
    for latency, degree in ((1, 0), (1, 1), (1, 400), (5, 40), (14, 400)):
        bench.memory.latency = (latency, latency)
        bench.reads.cycles.clear()
        bench.queue(degree, hit=False)
        await tb.drain()
        taken = bench.results.cycles[-1] - bench.tasks.cycles[-1]
        expected = len(bench.reads.cycles) + latency + 2 if degree else 1
        assert taken == expected, f"a miss in {degree} ids took {taken} cycles, not {expected}"
