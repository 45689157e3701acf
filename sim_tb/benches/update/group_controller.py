"""The pipeline's controller, with the bench as its cache and its core, against lists of edges."""

from collections import Counter, deque
from collections.abc import Iterable
from itertools import count, islice

from ....hdl.memory import layout
from ....hdl.memory.layout import INLINE_EDGES, LINE_WORDS, MIN_CAPACITY, VERTEX_BITS
from ....hdl.update.abi import SLOTS_PER_BUCKET, SPARSE_RATIO, Work
from ....hdl.update.formats import Op
from ....hdl.update.records import home_bucket
from ..kit import BLOCKED, FULL_RATE, MIXED, LineMemory, Record, Sink, Source, Testbench, scenario
from ._growing_lists import Laid, ShortPool
from ._ordered_cache import OrderedCache

_CASES = ("rewrite", "append", "remove", "absent")
PLAN = {
    f"{form} {case}": f"a job on an {form} list: {case}"
    for form in ("inline", "array", "indexed")
    for case in _CASES
} | {
    "same weight": "an insertion changes nothing, and is not reported as a change",
    "same edge twice": "a job is on the edge of the job just before",
    "record again": "a group opens the record of the group before last",
    "leaves record": "the controller moves a list from its record to arrays",
    "returns to record": "and back",
    "arrays grow": "the controller moves a list to larger arrays",
    "arrays shrink": "and to smaller ones",
    "reused": "its arrays come from a free list",
    "taken from the pool": "they come from the pool's unused part",
    "moved": "the open list is read again after a pause",
    "pool short": "it has no memory, and leaves the move to the core",
    "left to grow": "the core appends to a long list that is full",
    "left to shrink": "the core shrinks a long list",
    "left to index": "the core is asked for an index",
    "index behind": "positions are entered into an index",
    "several parts": "a list without an index is longer than the buffer",
    "software": "a job goes to the core unsearched",
}

_CLASH_MASK = 63


class _Bench:
    """Works out what a job must do as it is queued. The bench's core follows that plan."""

    def __init__(self, tb: Testbench, pool_lines: int = 40) -> None:
        self.tb, self.config, block = tb, tb.config.update, tb.block
        self.memory = LineMemory(tb)
        self._free = tb.random.getrandbits(23) + 1
        self._known: set[int] = set()
        pool_block = self.room(1)
        self.pool = ShortPool(self.memory, pool_block, self.room(pool_lines), pool_lines)
        self.lists: dict[int, Laid] = {}
        self.requests: list[Record] = []
        self.cache = OrderedCache(tb, block.cache, self.memory, self._seen)
        self.jobs = Source(tb, block.jobs, self._begun)
        self.changes = Sink(tb, block.changed)
        self.handoffs = Sink(tb, block.handoffs, self._handed, view=_handoff_meaning)
        names = ("absent", "opened", "resized", "scanned", "probed", "resizing", "indexing")
        self.counts = {name: tb.tally(getattr(block, name)) for name in names}
        self.expected: Counter[str] = Counter()
        self.gives_indexes = 0.7
        self._plans: deque[tuple[Record, Laid, Laid]] = deque()
        self._with_core: tuple[int, Laid] | None = None
        self._groups: list[int] = []
        self._last_target, self._asked = -1, False
        self._taken_at = -1
        tb.set(block.block, pool_block)
        tb.each_cycle(self._core)
        tb.busy_while(block.busy, lambda: self._with_core or self._taken_at == tb.cycle)
        tb.owes(lambda: self._plans and f"{self._plans[0][0]} to be handed over")

    def room(self, lines: int) -> int:
        """The first of so many unused lines."""
        self._free += lines + 1
        self._known |= {*range(self._free - lines, self._free)}
        return self._free - lines

    def new_id(self, *, clashing: bool) -> int:
        """If `clashing`, its home is one of the last two buckets of a small index."""
        while True:
            key = self.tb.random.getrandbits(VERTEX_BITS)
            if not clashing or home_bucket(key, _CLASH_MASK) >= _CLASH_MASK - 1:
                return key

    def add(
        self,
        degree: int,
        capacity: int,
        *,
        indexed: int | None = None,
        clash: bool = False,
        apart: bool = False,
    ) -> Laid:
        """Ids that are `apart` count from 0, in an index that has a bucket for each."""
        ids = range(degree) if apart else [self.new_id(clashing=clash) for _ in range(degree)]
        made = Laid(self.room(1), [(id_, self.tb.random.getrandbits(32)) for id_ in ids])
        self._place(made, capacity, indexed, sparse=apart or self.tb.chance(0.3))
        made.store(self.memory)
        self.lists[made.record] = made
        return made

    def _place(self, of: Laid, capacity: int, indexed: int | None, *, sparse: bool = False) -> None:
        of.capacity, of.array = capacity, self.room(2 * capacity // LINE_WORDS)
        of.buckets = 0 if indexed is None else capacity // (1 if sparse else SLOTS_PER_BUCKET)
        of.index, of.indexed = self.room(of.buckets), indexed or 0

    def move(self, of: Laid) -> None:
        """Lay a list and its index elsewhere, as a compaction would."""
        of.array, of.index = self.room(2 * of.capacity // LINE_WORDS), self.room(of.buckets)
        of.store(self.memory)

    def send(self, of: Laid, target: int, *, delete: bool, weight: int | None = None) -> None:
        job = Record(record=of.record, target=target, delete=delete, mirror=self.tb.chance(0.5))
        job = Record(job, weight=self.tb.random.getrandbits(32) if weight is None else weight)
        first = self._groups[-1:] != [of.record]
        self.jobs.put(Record(job=job, first=first))
        self.tb.cover("same edge twice", not first and target == self._last_target)
        self.tb.cover("record again", first and self._groups[-2:-1] == [of.record])
        self._groups += [of.record] * first
        self._last_target, self._asked = target, self._asked and not first
        self.expected["opened"] += first
        if of.capacity >= self.config.index_capacity and not (of.buckets or self._asked):
            self._hand_over(of, job, Work.TIDY, of.capacity, "left to index")
        self._catch_up(of)
        self._apply(of, job)
        self._catch_up(of)

    def _catch_up(self, of: Laid) -> None:
        behind = of.buckets and of.indexed != len(of.edges)
        self.tb.cover("index behind", behind)
        self.expected["indexing"] += behind
        of.indexed = len(of.edges)

    def _apply(self, of: Laid, job: Record) -> None:
        hit, cover = job.target in of.ids, self.tb.cover
        same = not (of.capacity or job.delete) and (job.target, job.weight) in of.edges
        cover(f"{of.form} {_CASES[2 * job.delete + (not hit)]}")
        cover("same weight", same)
        cover("several parts", not of.buckets and len(of.edges) > self.config.buffered_ids)
        self.expected["absent"] += job.delete and not (hit or job.mirror)
        if hit if job.delete else not same:
            self.changes.expected.append(Record(job=job, rewrite=hit and not job.delete))
        if hit:
            position = of.ids.index(job.target)
            of.edges[position] = of.edges[-1] if job.delete else (job.target, job.weight)
            del of.edges[len(of.edges) - job.delete :]
            of.indexed = len(of.edges)
            if job.delete and len(of.edges) * SPARSE_RATIO < of.capacity:
                smaller = of.capacity // 2 * (of.capacity > MIN_CAPACITY)
                if not self._resize(of, smaller):
                    self._hand_over(of, job, Work.TIDY, smaller, "left to shrink")
        elif not job.delete:
            larger = max(2 * of.capacity, MIN_CAPACITY)
            if len(of.edges) == of.room and not self._resize(of, larger):
                return self._hand_over(of, job, Work.APPEND, larger, "left to grow")
            of.edges.append((job.target, job.weight))
            of.indexed = len(of.edges)

    def _resize(self, of: Laid, capacity: int) -> bool:
        """Whether the controller makes this move itself."""
        if max(capacity, of.capacity) > min(
            self.config.buffered_ids, self.config.index_capacity // 2
        ):
            return False
        line, source = self.pool.take(capacity) if capacity else (0, "returns to record")
        self.tb.cover(source)
        self.expected["resizing"] += 1
        if capacity and not line:
            return False
        if of.capacity:
            self.pool.release(of.array, of.capacity)
        self.tb.cover("leaves record", not of.capacity)
        self.tb.cover("arrays grow", capacity > of.capacity > 0)
        self.tb.cover("arrays shrink", of.capacity > capacity > 0)
        of.capacity, of.array = capacity, line
        self.expected["resized"] += 1
        return True

    def _hand_over(self, of: Laid, job: Record, work: Work, capacity: int, point: str) -> None:
        before = of.copy()
        of.edges += [(job.target, job.weight)] * (work == Work.APPEND)
        indexed = capacity >= self.config.index_capacity and self.tb.chance(self.gives_indexes)
        covered = max(0, len(of.edges) - self.tb.random.choice([0, 1, 1, 40, 999]))
        self._place(of, capacity, covered if indexed else None)
        self._plans.append((Record(job=job, work=work), before, of.copy()))
        self._asked = True
        self.tb.cover(point)

    def _begun(self, member: Record) -> None:
        self.cache.filler = member.job.target
        self._taken_at = -1 if self.tb.get(self.tb.block.software) else self.tb.cycle

    def _seen(self, request: Record) -> None:
        self.requests.append(request)
        wanted = {*range(request.line, request.line + request.more + 1)}
        assert wanted <= self._known, f"{request} is outside the lists and the pool"
        held = self._with_core[1].record if self._with_core else None
        assert request.line != held, f"{request} is for a record that the core has"
        if (
            request.line in self.lists
            and request.words
            and request.mask >> layout.RECORD_CAPACITY & 1
        ):
            self._require_reshaping(request.line)

    def _require_reshaping(self, record: int) -> None:
        shown = self.tb.block.reshaping
        assert self.tb.get(shown.valid) and self.tb.get(shown.payload) == record, "not `reshaping`"

    def _handed(self, handoff: Record) -> None:
        if self.tb.get(self.tb.block.software):
            assert handoff == self.handoffs.expected.pop(0), f"handed over {handoff}"
            return self.tb.cover("software")
        assert self._plans and not self._with_core, f"{handoff} was not due"
        expected, before, after = self._plans.popleft()
        assert handoff == expected, f"handed over {handoff}, expected {expected}"
        before.check(self.memory)
        self._with_core = self.tb.cycle + self.tb.random.randrange(1, 12), after

    def _core(self) -> None:
        tb, block = self.tb, self.tb.block
        tb.set(block.released, 0)
        waits = tb.get(block.waits_for_core)
        handing = tb.get(block.handoffs.valid) or tb.get(block.released)
        if tb.get(block.software):
            assert waits == (handing and not tb.get(block.handoffs.ready)), "`waits_for_core`"
        else:
            assert waits == bool(handing or self._with_core), "`waits_for_core` is wrong"
        if self._with_core:
            due, after = self._with_core
            self._require_reshaping(after.record)
            if due == tb.cycle:
                after.store(self.memory)
                tb.set(block.released, 1)
                self._with_core = None

    def mix(self, lists: list[Laid], jobs: int, deleting: float, *, clash: bool = False) -> None:
        """Groups of jobs on edges that are there, that are not, and that were just named."""
        random, of = self.tb.random, lists[0]
        for _ in range(jobs):
            of = of if self.tb.chance(0.6) else random.choice(lists)
            delete, fresh = self.tb.chance(deleting), self.new_id(clashing=clash)
            there = random.choice(random.choice([of.ids, of.ids[-2:]]) or [fresh])
            likely = there if delete else fresh
            again = max(self._last_target, 0)
            target = random.choice([likely] * 5 + [there, there, fresh, again])
            weight = dict(of.edges).get(target) if self.tb.chance(0.4) else None
            self.send(of, target, delete=delete, weight=weight)

    async def finish(self) -> None:
        await self.tb.drain()
        for each in self.lists.values():
            each.check(self.memory)
        self.pool.check()
        for name in ("absent", "opened", "resized"):
            found = self.counts[name]()
            assert found == self.expected[name], f"`{name}` pulsed {found} times"
        for name in ("resizing", "indexing"):
            assert bool(self.counts[name]()) == bool(self.expected[name]), f"`{name}` is wrong"

    async def cycles_of(self, jobs: Iterable[tuple[Laid, int, bool]]) -> int:
        """From the first of these jobs being taken until the last one's change is reported."""
        first = len(self.jobs.cycles)
        self.requests.clear()
        for of, target, delete in jobs:
            self.send(of, target, delete=delete)
        await self.finish()
        return self.changes.cycles[-1] - self.jobs.cycles[first]


def _handoff_meaning(handoff: Record) -> Record:
    return Record(job=handoff.job, work=handoff.work)


@scenario(FULL_RATE, MIXED, BLOCKED)
async def short_lists_swell_and_drain(tb: Testbench) -> None:
    bench = _Bench(tb, pool_lines=tb.random.choice([8, 14, 40]))
    lists = [bench.add(*size) for size in ((0, 0), (6, 0), (INLINE_EDGES, 0), (15, 16), (4, 16))]
    for deleting in (0.15, 0.9, 0.1):
        bench.mix(lists, 40, deleting)
    await bench.finish()


@scenario(FULL_RATE, MIXED)
async def every_size_grows_and_shrinks(tb: Testbench) -> None:
    bench = _Bench(tb, pool_lines=tb.random.choice([1, 2]) * tb.config.update.buffered_ids // 4 + 6)
    sizes = [MIN_CAPACITY << k for k in range(4)] * 2
    for capacity in tb.random.sample(sizes, len(sizes)):
        indexed = 0 if capacity >= tb.config.update.index_capacity and tb.chance(0.5) else None
        sparse, full = (bench.add(n, capacity, indexed=indexed) for n in (capacity // 4, capacity))
        bench.send(sparse, tb.random.choice(sparse.ids), delete=True)
        bench.send(full, bench.new_id(clashing=False), delete=False)
        bench.mix([full, sparse], 3, 0.5)
    await bench.finish()


@scenario(FULL_RATE, MIXED, BLOCKED)
async def crowded_indexes_stay_exact(tb: Testbench) -> None:
    bench, hub = _Bench(tb), min(tb.config.update.index_capacity, 128)
    degrees = (hub // 4 + 2, min(hub - 1, 30))
    covered = [tb.random.choice([degree, degree - 3, 0]) for degree in degrees]
    lists = [
        bench.add(d, max(hub, tb.config.update.index_capacity), indexed=c, clash=True)
        for d, c in zip(degrees, covered, strict=True)
    ]
    for deleting in (0.3, 0.7):
        bench.mix([*lists, bench.add(2, 0)], 25, deleting, clash=True)
    await bench.finish()


@scenario(FULL_RATE, MIXED)
async def long_lists_are_searched_in_parts(tb: Testbench) -> None:
    bench, size = _Bench(tb), tb.config.update.buffered_ids
    bench.gives_indexes = 0
    lists = [bench.add(degree, 4 * size) for degree in (size + 1, 2 * size, 3 * size - 7)]
    bench.mix([*lists, bench.add(0, MIN_CAPACITY)], 30, 0.5)
    await bench.finish()


@scenario(FULL_RATE, MIXED)
async def a_group_goes_on_after_its_list_has_moved(tb: Testbench) -> None:
    bench, hub = _Bench(tb), max(tb.config.update.index_capacity, 64)
    bench.gives_indexes = 0
    for of in (bench.add(9, MIN_CAPACITY), bench.add(hub // 2, hub, indexed=hub // 2, apart=True)):
        for _ in range(3):
            bench.mix([of], 3, 0.3)
            await bench.finish()
            bench.move(of)
            await tb.pulse(tb.block.moved)
    tb.cover("moved")


@scenario(FULL_RATE)
async def a_search_covers_just_the_slots_in_use(tb: Testbench) -> None:
    """Within one group, each slot of the buffer is filled and then left with a stale id."""
    bench, size = _Bench(tb), tb.config.update.buffered_ids
    bench.gives_indexes = 0
    for _ in range(2):  # The buffer may still hold the first ids from an earlier run of this test.
        targets = [bench.new_id(clashing=False) for _ in range(size)]
        await _fill_and_empty(bench, bench.add(0, 0), targets)


@scenario(FULL_RATE)
async def a_probe_covers_just_the_slots_in_use(tb: Testbench) -> None:
    """The same for each slot of a bucket."""
    bench, capacity = _Bench(tb), max(tb.config.update.index_capacity, 64)
    hub = bench.add(capacity // 2, capacity, indexed=capacity // 2, apart=True)
    empty = (key for key in count(capacity) if home_bucket(key, capacity - 1) == capacity - 1)
    targets = list(islice(empty, INLINE_EDGES))
    await _fill_and_empty(bench, hub, targets)
    # A bucket that nobody is writing is read ahead, and then searched by logic of its own.
    for target in targets:
        bench.send(hub, target, delete=False)
    for target in reversed(targets):
        for delete in (False, True, True):
            bench.send(hub, target, delete=delete)
            await bench.finish()


async def _fill_and_empty(bench: _Bench, of: Laid, targets: list[int]) -> None:
    """Each target is appended, found, deleted from the list's end, and then missed."""
    for target in targets * 2:
        bench.send(of, target, delete=False)
    for target in reversed(targets):
        bench.send(of, target, delete=True)
        bench.send(of, target, delete=True)
    await bench.finish()


@scenario(FULL_RATE)
async def one_read_serves_a_group(tb: Testbench) -> None:
    """The cycles and reads of each kind of job are exact, on a cache that always hits."""
    bench, config = _Bench(tb), tb.config.update

    def reads() -> list[int]:
        return [request.line for request in bench.requests if request.op == Op.READ]

    def fresh(of: Laid, jobs: int) -> list[tuple[Laid, int, bool]]:
        return [(of, bench.new_id(clashing=False), False) for _ in range(jobs)]

    async def require(cycles: int, jobs: Iterable[tuple[Laid, int, bool]], what: str) -> None:
        taken = await bench.cycles_of(jobs)
        assert taken == cycles, f"{what} took {taken} cycles, not {cycles}"

    singles = [bench.add(2, 0) for _ in range(5)]
    await require(20, (job for of in singles for job in fresh(of, 1)), "five inline groups")
    await require(14, fresh(singles[0], 4), "an inline group of four")
    assert reads() == [singles[0].record], f"a group read {reads()}"

    if (size := config.buffered_ids) < config.index_capacity:
        short, lines = bench.add(size - 5, size), size // LINE_WORDS
        await require(24 + lines, fresh(short, 5), "five appends to a buffered list")
        ids = [request for request in bench.requests[1:] if request.op == Op.READ]
        assert reads() == [short.record, *range(short.array, short.array + lines)], f"{reads()}"
        assert [request.more for request in ids] == [*reversed(range(lines))], "a wrong hint"
        assert ids[-1].mask == 2**11 - 1, "words past the list's end were asked for"
        assert len(bench.requests) == 1 + lines + 2 * 5 + 1, "the degree was written again"
        assert bench.counts["scanned"]() == lines, "`scanned` miscounts"

    capacity = max(config.index_capacity, 64)
    hub = bench.add(capacity // 2, capacity, indexed=capacity // 2, apart=True)
    await require(27, ((hub, target, False) for target in hub.ids[:8]), "eight new weights")
    assert bench.counts["probed"]() == 8, "`probed` miscounts"
    await require(43, ((hub, target, True) for target in hub.ids[:4]), "four deletions")
    returning = [(hub, target, False) for target in range(4)]
    await require(20, returning, "four appends through an index")


@scenario(FULL_RATE)
async def nothing_is_read_in_vain(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.update
    bench.gives_indexes = 0
    for degree in range(LINE_WORDS):
        bench.requests.clear()
        bench.send(made := bench.add(degree, MIN_CAPACITY), 1, delete=False)
        await bench.finish()
        asked = [r.mask for r in bench.requests if r.op == Op.READ and r.line != made.record]
        assert asked == [2**degree - 1] * bool(degree), f"{degree} ids were read as {asked}"
    size = config.buffered_ids
    for degree in range(LINE_WORDS, size, LINE_WORDS) if size < config.index_capacity else ():
        for ids in (degree, degree + 1):
            bench.requests.clear()
            bench.send(made := bench.add(ids, size), 1, delete=False)
            await bench.finish()
            hints = [r.more for r in bench.requests if r.op == Op.READ and r.line != made.record]
            assert hints == [*reversed(range(-(-ids // LINE_WORDS)))], f"{ids} ids: hints {hints}"
    # A new index is cleared, and its buckets are fetched only if it may have left the cache.
    for capacity in (max(config.cache_lines // 4, MIN_CAPACITY), 4 * config.buffered_ids):
        bench.requests.clear()
        degree, lines = min(capacity - 1, 2 * config.buffered_ids + 3), bench.counts["scanned"]()
        bench.send(bench.add(degree, capacity, indexed=0, apart=True), 1, delete=False)
        await bench.finish()
        fetched = sum(request.op == Op.PREFETCH for request in bench.requests)
        assert fetched == degree * (capacity > config.cache_lines // 4), f"{fetched} prefetches"
        lines = bench.counts["scanned"]() - lines
        assert lines == -(-degree // LINE_WORDS), f"{degree} ids were read in {lines} lines"


@scenario(MIXED)
async def software_gets_jobs_unsearched(tb: Testbench) -> None:
    bench = _Bench(tb)
    tb.set(tb.block.software, 1)
    for member in [bench.jobs.noise() for _ in range(8)]:
        bench.jobs.put(member)
        bench.handoffs.expected.append(Record(job=member.job, work=Work.SEARCH))
    await tb.drain()
    assert not bench.requests, "the controller used the cache"
