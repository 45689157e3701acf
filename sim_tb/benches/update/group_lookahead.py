"""The pipeline's lookahead, with the bench as its cache, against the lines that jobs will want."""

from collections import deque
from dataclasses import dataclass

from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, VERTEX_BITS, WORD_BYTES
from ....hdl.update.formats import Op
from ....hdl.update.records import home_bucket
from ....hdl.update.requests import WHOLE_LINE
from ..kit import FULL_RATE, MIXED, LineMemory, Record, Sink, Source, Testbench, scenario
from ._ordered_cache import OrderedCache
from ._stamps import stamping

PLAN = {
    "inline": "a record holds its own edges, so nothing more is fetched",
    "reshaping": "a record that is being changed is not followed",
    "ids": "the lines of a short array are fetched once for its group",
    "long list": "only the first 16 lines of a longer one are",
    "bucket": "each job's bucket is fetched in their place",
    "last edge": "a deletion fetches the edge that it will move",
    "moved bucket": "and that edge's bucket",
    "about to grow": "an insertion fetches the weights of full arrays",
    "looks again": "a long group reads its record again",
    "back soon": "a hub's deletions go on from where its last group left off",
    "software": "only the record is fetched for the core",
    "stamp": "a group fetches its vertex's stamp",
    "window full": "the window holds back its input",
}

_MOST_LINES, _JOBS_PER_LOOK, _READS_AHEAD, _MOST_APPENDED = 16, 32, 4, 63
_TABLE = 1 << 23  # records lie from here on, and everything else below
_STAMPS = _TABLE + _TABLE // 2  # but for the stamps


@dataclass(frozen=True)
class _List:
    record: int
    degree: int
    capacity: int
    ids: int
    weights: int
    index: int
    mask: int


class _Bench:
    """Works out a job's lines as it is queued."""

    def __init__(self, tb: Testbench, *, software: bool = False, stamps: bool = False) -> None:
        self.tb, self.software, self._stamps, block = tb, software, stamps, tb.block
        self._tables = (_TABLE, _TABLE - tb.random.getrandbits(20))
        tb.set(block.stamping, stamping(_STAMPS * LINE_BYTES, self._tables, fetched=stamps))
        self.memory = LineMemory(tb)
        self.jobs, self.left = Source(tb, block.i, self._entered), Sink(tb, block.o)
        self._looks: deque[tuple[int, bool]] = deque()
        self._due: dict[str, deque[Record]] = {k: deque() for k in ("record", "list", "move")}
        self.records = OrderedCache(tb, block.records, self.memory, self._looked)
        self.prefetches = OrderedCache(tb, block.prefetches, self.memory, self._prefetched)
        self.moves = OrderedCache(tb, block.moves, self.memory, lambda r: self._take("move", r))
        self._members: deque[Record] = deque()
        self._previous: _List | None = None
        self._run = self._degree = self._appended = self._recent = 0
        self._given: set[object] = set()
        self._moved, self._trusted = (0, 0), True
        self.behind = max(2, tb.config.update.tasks_in_flight // 2) + _READS_AHEAD
        tb.set(block.software, software)
        tb.busy_while(block.busy, lambda: self.left.expected)
        tb.each_cycle(self._watch)
        tb.owes(lambda: self._looks and f"the record {self._looks[0][0]} to be read")
        tb.owes(lambda: next((due[0] for due in self._due.values() if due), None))

    def add(self, degree: int, capacity: int, *, indexed: bool = False) -> _List:
        random = self.tb.random
        record, ids, weights, index = (random.randrange(1, _TABLE // 2) for _ in range(4))
        mask = (1 << random.randrange(3, 21)) - 1
        pointers = [line * LINE_BYTES for line in (ids, weights, index * indexed)]
        self.memory.store((_TABLE + record) * LINE_BYTES, [degree, capacity, *pointers, mask])
        return _List(_TABLE + record, degree, capacity, ids, weights, index * indexed, mask)

    def add_any(self) -> _List:
        capacity = self.tb.random.choice([0, 16, 16, 32, 64, 128, 512])
        ends = [0, 1, LINE_WORDS, capacity // 2 + 1, *(capacity - k for k in range(3))]
        degree = self.tb.random.choice(ends) if capacity else self.tb.random.randrange(8)
        return self.add(degree, capacity, indexed=self.tb.chance(0.4))

    async def start(self) -> None:
        """Begin another batch."""
        await self.tb.drain()
        await self.tb.pulse(self.tb.block.start)
        self._previous = None

    def send(self, of: _List, *, delete: bool, reshaping: bool = False) -> None:
        job, first = self.jobs.noise(record=of.record, delete=delete), of != self._previous
        self.jobs.put(job)
        self._members.append(Record(job=job, first=first))
        self._previous, self._run = of, 0 if first else self._run + 1
        if first:
            self._want("record", [of.record])
        if first and self._stamps:
            vertex = of.record - self._tables[job.mirror]
            self._want("record", [_STAMPS + vertex // LINE_WORDS], "stamp")
        self.tb.cover("software", self.software)
        if self.software:
            return
        if looks := self._run % _JOBS_PER_LOOK == 0:
            self._look(of, first=first, trusted=not reshaping)
        self._recent = max(0, self._recent - 1)
        self.tb.cover("inline", not of.capacity)
        if of.capacity and self._trusted:
            self._search(of, job, looks=looks)
            self._delete(of) if delete else self._insert(of)

    def _look(self, of: _List, *, first: bool, trusted: bool) -> None:
        self._looks.append((of.record, trusted))
        self._trusted, self._given = trusted, set()
        self._appended *= not first
        back = self._recent and self._moved[0] == of.index and self._moved[1] < of.degree
        if first or self._degree > of.capacity * trusted:
            self._degree = self._moved[1] if back else of.degree
        self.tb.cover("back soon", first and back)
        self.tb.cover("looks again", not first)
        self.tb.cover("reshaping", of.capacity and not trusted)

    def _lines(self, of: _List, first: int) -> range:
        return range(first, first - (-of.degree // LINE_WORDS))[:_MOST_LINES]

    def _search(self, of: _List, job: Record, *, looks: bool) -> None:
        if of.index:
            self._want("list", [of.index + home_bucket(job.target, of.mask)], "bucket")
        elif looks and of.degree:
            long = of.degree > _MOST_LINES * LINE_WORDS
            self._want("list", [*self._lines(of, of.ids)], "long list" if long else "ids")

    def _insert(self, of: _List) -> None:
        if self._degree < of.capacity:
            self._degree += 1
            self._appended = min(self._appended + 1, _MOST_APPENDED)
        elif "weights" not in self._given and of.capacity <= self.tb.config.update.buffered_ids:
            self._want("list", [*self._lines(of, of.weights)], "about to grow")
            self._given.add("weights")

    def _delete(self, of: _List) -> None:
        if not self._degree:
            return
        self._degree -= 1
        line, word = divmod(self._degree, LINE_WORDS)
        if line % 4 not in self._given:
            self._want("list", [of.ids + line] * bool(of.index) + [of.weights + line], "last edge")
            self._given = self._given & {"weights"} | {line % 4}
        if of.index and not self._appended:
            (moved,) = self.memory.load(of.ids * LINE_BYTES + self._degree * WORD_BYTES, 1)
            self._due["move"].append(Record(op=Op.READ, line=of.ids + line, mask=1 << word))
            bucket = home_bucket(moved % (1 << VERTEX_BITS), of.mask)
            self._want("move", [of.index + bucket], "moved bucket")
            self._moved, self._recent = (of.index, self._degree), self.behind
        self._appended = max(0, self._appended - 1)

    def _want(self, kind: str, lines: list[int], point: str | None = None) -> None:
        self._due[kind] += [Record(op=Op.PREFETCH, line=line, mask=WHOLE_LINE) for line in lines]
        if point:
            self.tb.cover(point)

    def _take(self, kind: str, request: Record) -> None:
        got = Record(op=request.op, line=request.line, mask=request.mask)
        expected = self._due[kind].popleft() if self._due[kind] else None
        assert got == expected, f"asked for {got}, expected {expected}"

    def _entered(self, _: Record) -> None:
        self.left.expected.append(self._members.popleft())

    def _prefetched(self, request: Record) -> None:
        self._take("record" if request.line >= _TABLE else "list", request)

    def _looked(self, request: Record) -> None:
        record, trusted = self._looks.popleft() if self._looks else (None, True)
        whole = request.op == Op.READ and request.mask == WHOLE_LINE
        assert whole and request.line == record, f"{request} is no read of the record {record}"
        other = self.tb.chance(0.5)  # either way, nothing says that this record is changing
        flip = 1 << self.tb.random.randrange(24)
        self.tb.set(self.tb.block.reshaping.valid, other or not trusted)
        self.tb.set(self.tb.block.reshaping.payload, request.line ^ flip * (trusted and other))

    def _watch(self) -> None:
        block = self.tb.block
        asking = any(self.tb.get(p.request.valid) for p in (block.prefetches, block.moves))
        assert self.tb.get(block.busy) or not asking, "a request is made while `busy` is low"
        owed = self._due["move"] and not self._members and self.moves.idle and not self.jobs.pending
        assert self.tb.get(block.busy) or not owed or self.left.expected, "`busy` fell too soon"


@scenario()
async def each_job_fetches_its_lines(tb: Testbench) -> None:
    bench, random = _Bench(tb, stamps=tb.traffic != FULL_RATE), tb.random
    lists = [bench.add_any() for _ in range(8)]
    for _ in range(2):
        for of in [*random.choices(lists, k=9), lists[0]]:
            deleting, reshaping = random.choice([0, 0.5, 1]), tb.chance(0.15)
            for _ in range(random.choice([1, 1, 2, 5])):
                bench.send(of, delete=tb.chance(deleting), reshaping=reshaping)
        await bench.start()
        bench.send(lists[0], delete=False)


@scenario(FULL_RATE, MIXED)
async def a_hub_is_followed_through_its_groups(tb: Testbench) -> None:
    bench, random = _Bench(tb), tb.random
    hub, other, small = (
        bench.add(190, 256, indexed=True),
        bench.add(99, 128, indexed=True),
        bench.add(3, 0),
    )
    gap = min(bench.behind, 60)
    for of, run, delete in [
        *((hub, 3, True), (small, 1, False), (hub, 20, True), (hub, 66, False), (hub, 68, True)),
        *(
            (small, gap - random.randrange(2), True),
            (hub, 2, True),
            (other, 2, True),
            (hub, 1, True),
        ),
    ]:
        for _ in range(run):
            bench.send(of, delete=delete)
    for number in range(_JOBS_PER_LOOK + 2):
        bench.send(other, delete=True, reshaping=bool(number))
    for capacity in (16, 32, 64, 128):
        full = bench.add(capacity - 2, capacity)
        for _ in range(5):
            bench.send(full, delete=False)


@scenario(MIXED)
async def software_gets_records_only(tb: Testbench) -> None:
    bench = _Bench(tb, software=True)
    for of in tb.random.choices([bench.add_any() for _ in range(3)], k=20):
        bench.send(of, delete=tb.chance(0.5))


@scenario(FULL_RATE)
async def the_window_holds_its_jobs(tb: Testbench) -> None:
    bench, slices = _Bench(tb), 2 * 2
    window = 2 * max(2, tb.config.update.tasks_in_flight // 2) + _READS_AHEAD + slices
    bench.left.hold(patience := 3 * window + 20)
    await tb.cycles(2)
    for _ in range(window + 3):
        bench.send(bench.add(1, 0), delete=False)
    await tb.cycles(patience - 3)
    assert len(bench.jobs.cycles) == window, f"the window took {len(bench.jobs.cycles)} jobs"
    tb.cover("window full")
