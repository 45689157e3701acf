"""The cache controller, with the bench as its cache and its core, against lists of edges."""

from collections import deque

from ....hdl.memory.layout import (
    INLINE_EDGES,
    LINE_BYTES,
    LINE_WORDS,
    MIN_CAPACITY,
    VERTEX_BITS,
    WORD_BYTES,
)
from ....hdl.update.abi import Work
from ....hdl.update.formats import Op
from ..kit import (
    FULL_RATE,
    MIXED,
    LineMemory,
    Record,
    Sink,
    Source,
    Testbench,
    masked,
    scenario,
    to_words,
)
from ..kit.memory import LINE
from ..kit.ports import packer
from ._lists import Edge, read_list, store_slots, written_words

_FORMS = ("inline", "array")
_CASES = {
    "rewrite": "an insertion hits",
    "append": "an insertion misses",
    "remove": "a deletion hits",
    "absent": "a deletion misses",
}
PLAN = {f"{form} {case}": f"{what} ({form})" for form in _FORMS for case, what in _CASES.items()}
PLAN |= {
    "stale task": "a job follows one that made the core move its list",
    "miss in flight": "a job waits while the core appends to its record",
    "software": "a job goes to the core unsearched",
}

_ARRAY_LINES = 64


class _List:
    """One vertex: its edges in order, and where and how they lie in memory."""

    def __init__(self, bench: "_Bench", degree: int) -> None:
        self.bench, self.tb = bench, bench.tb
        self.record = bench.room(1)
        self.targets = self.tb.random.sample(range(1 << VERTEX_BITS), degree + 3)
        self.edges: list[Edge] = [
            (t, self.tb.random.getrandbits(32)) for t in self.targets[:degree]
        ]
        self.lay()

    @property
    def ids(self) -> list[int]:
        return [target for target, _ in self.edges]

    @property
    def form(self) -> str:
        return _FORMS[bool(self.capacity)]

    def lay(self) -> None:
        """Store the edges in new memory, in any form that the layout allows."""
        tb, memory, degree = self.tb, self.bench.memory, len(self.edges)
        self.lines = [range(self.record, self.record + 1)]
        self.capacity = 0
        if degree <= INLINE_EDGES and tb.chance(0.6):
            return store_slots(memory, self.record, self.edges)
        least = max(MIN_CAPACITY, 1 << (degree - 1).bit_length())
        self.capacity = least << tb.random.choice([0, 0, 1, 2])
        arrays = [self.bench.room(_ARRAY_LINES) for _ in range(2)]
        self.lines += [range(first, first + self.capacity // LINE_WORDS) for first in arrays]
        memory.store(arrays[0] * LINE_BYTES, self.ids + self.targets[-1:])
        memory.store(arrays[1] * LINE_BYTES, [weight for _, weight in self.edges])
        words = [degree, self.capacity, *(first * LINE_BYTES for first in arrays)]
        memory.store(self.record * LINE_BYTES, words)

    def apply(self, job: Record) -> None:
        if job.target not in self.ids:
            self.edges += [(job.target, job.weight)] * (not job.delete)
            return
        position = self.ids.index(job.target)
        self.edges[position] = self.edges[-1] if job.delete else (job.target, job.weight)
        del self.edges[len(self.edges) - job.delete :]

    def check(self, edges: list[Edge]) -> None:
        got = read_list(self.bench.memory, self.record)
        assert got == edges, f"the {self.form} list holds {got}, expected {edges}"


class _Cache:
    """Carries out requests in order, each after a delay of its own."""

    def __init__(self, bench: "_Bench") -> None:
        self.bench, self.tb = bench, bench.tb
        self.requests = Sink(self.tb, self.tb.block.cache.request, self._taken, view=_meaning)
        self._queue: deque[tuple[int, Record]] = deque()
        self._pack = packer(LINE)
        self.tb.each_cycle(self._serve)
        self.tb.owes(lambda: self._queue and "the cache")

    def _taken(self, request: Record) -> None:
        owned = any(request.line in lines for lines in self.bench.current.lines)
        assert owned, f"{request} is outside the lines of its job's list"
        delay = self.tb.random.randint(1, min(self.tb.traffic.latency[1], 6))
        self._queue.append((self.tb.cycle + delay, request))

    def _serve(self) -> None:
        tb, port, memory = self.tb, self.tb.block.cache, self.bench.memory
        due = self._queue.popleft()[1] if self._queue and self._queue[0][0] <= tb.cycle else None
        tb.set(port.pending, bool(self._queue))
        tb.set(port.data.valid, due is not None and due.op == Op.READ)
        tb.port(port.data.payload).scramble(tb.random)
        if due and due.op == Op.READ:
            wanted = masked(to_words(memory.line(due.line)), due.mask)
            noise = [self.bench.job.target] * LINE_WORDS
            tb.set(port.data.payload, self._pack({**dict(enumerate(noise)), **wanted}))
        for place, word in (due.words if due else {}).items():
            memory.store(place * WORD_BYTES, [word])


def _meaning(request: Record) -> Record:
    assert request.op in (Op.READ, Op.WRITE), f"unexpected request {request}"
    words = written_words(request) if request.op == Op.WRITE else {}
    return Record(op=request.op, line=request.line, mask=request.mask, words=words)


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb, block = tb, tb.block
        self.memory = LineMemory(tb)
        self._free = tb.random.randrange(1, 99)
        self.lists: dict[int, _List] = {}
        self.software = False
        self.current: _List
        self.job = Record(target=0)
        self.jobs = Source(tb, block.jobs, self._begun)
        self.cache = _Cache(self)
        self.handoffs = Sink(tb, block.handoffs, self._handed, view=_handoff_meaning)
        self.locks = Sink(tb, block.lock)
        self.absent, self.absences = tb.tally(block.absent), 0
        self._handoff: Record | None = None
        self._before: list[Edge] = []
        self._core_busy_until = 0
        self._moved: _List | None = None
        tb.each_cycle(self._watch)
        tb.busy_while(block.busy, lambda: self._handoff)

    def room(self, lines: int) -> int:
        """The first of so many unused lines."""
        self._free += lines + 1
        return self._free - lines

    def add_list(self, degree: int) -> _List:
        made = _List(self, degree)
        self.lists[made.record] = made
        return made

    def _begun(self, job: Record) -> None:
        assert not self._handoff, f"a job began before {self._handoff} reached the core"
        assert not self.tb.get(self.tb.block.locked), "a job began on a locked record"
        self.job, self.current = job, self.lists[job.record]
        self.tb.cover("stale task", self._moved is self.current)
        self._before, self._moved = list(self.current.edges), None
        work = Work.SEARCH if self.software else self._predict(job, self.current)
        if work:
            self._handoff = Record(job=job, work=work)
            self.locks.expected += [job.record] * (not self.software)
        if work == Work.REMOVE:
            self._handoff = Record(job=job, work=work, position=self.current.ids.index(job.target))
        self.current.apply(job)

    def _predict(self, job: Record, of: _List) -> Work:
        """The work that a job leaves to the core."""
        hit = job.target in of.ids
        self.tb.cover(f"{of.form} {list(_CASES)[2 * job.delete + (not hit)]}")
        self.absences += job.delete and not (hit or job.mirror)
        if job.delete:
            return Work.REMOVE if hit else Work.NONE
        return Work.NONE if hit else Work.APPEND

    def _handed(self, handoff: Record) -> None:
        assert handoff == self._handoff, f"handed over {handoff}, expected {self._handoff}"
        if handoff.work != Work.SEARCH:
            self.current.check(self._before)
        self.current.lay()
        self._handoff, self._moved = None, self.current
        self._core_busy_until = self.tb.cycle + self.tb.random.randrange(8)
        self.tb.cover("software", self.software)

    def _watch(self) -> None:
        tb, block = self.tb, self.tb.block
        shut_out = tb.get(block.locked) and tb.get(block.jobs.valid) and not tb.get(block.busy)
        if shut_out or not tb.get(block.handoffs.ready) <= tb.get(block.handoffs.valid):
            assert tb.get(block.waits_for_core) == bool(shut_out), "`waits_for_core` is wrong"
        elif tb.get(block.handoffs.valid):
            assert tb.get(block.waits_for_core) != tb.get(block.handoffs.ready), "a wrong wait"
        tb.cover(
            "miss in flight", shut_out and tb.get(block.jobs.payload).record == self.job.record
        )
        tb.set(block.locked, tb.cycle < self._core_busy_until)

    async def run(self, lists: list[_List], jobs: int) -> None:
        random = self.tb.random
        for chosen in random.choices(lists, k=jobs):
            target = random.choice(random.choice([chosen.targets, chosen.targets[-5:]]))
            job = self.jobs.noise(record=chosen.record, target=target)
            self.jobs.put(job)
        await self.tb.drain()
        assert self.absent() == self.absences, "`absent` miscounts the deletions"
        for each in lists:
            each.check(each.edges)


def _handoff_meaning(handoff: Record) -> Record:
    return handoff if handoff.work == Work.REMOVE else Record(job=handoff.job, work=handoff.work)


@scenario()
async def jobs_change_their_lists(tb: Testbench) -> None:
    bench = _Bench(tb)
    for degrees in ((0, 1), (6, 7), (4, 8), (15, 16), (32, 35)):
        await bench.run([bench.add_list(degree) for degree in degrees], 14)


@scenario(FULL_RATE)
async def a_scan_ends_at_the_degree(tb: Testbench) -> None:
    """The target of each job lies just past its list, or else is its last edge."""
    bench = _Bench(tb)
    for degree in range(INLINE_EDGES + 1, INLINE_EDGES + 1 + LINE_WORDS):
        made = bench.add_list(degree)
        for target in (made.targets[-1], made.ids[-1]):
            bench.jobs.put(bench.jobs.noise(record=made.record, target=target, delete=1))
        await bench.run([made], 0)


@scenario(FULL_RATE)
async def a_deleted_slot_is_not_found_again(tb: Testbench) -> None:
    """Each edge of a full record is deleted twice, from the last to the first."""
    bench = _Bench(tb)
    while (made := bench.add_list(INLINE_EDGES)).capacity:
        pass
    for target in reversed(made.ids):
        for _ in range(2):
            bench.jobs.put(bench.jobs.noise(record=made.record, target=target, delete=1))
    await bench.run([made], 0)


@scenario(MIXED)
async def software_gets_jobs_unsearched(tb: Testbench) -> None:
    bench = _Bench(tb)
    bench.software = True
    tb.set(tb.block.software, 1)
    await bench.run([bench.add_list(3)], 8)
    assert not bench.cache.requests.cycles, "the controller used the cache"
