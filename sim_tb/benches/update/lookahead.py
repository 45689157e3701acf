"""The lookahead, with the bench as its cache, against the exact lines that each job will want."""

from collections import deque

from ....hdl.memory import layout
from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BYTES, LINE_WORDS
from ....hdl.update.abi import RECORD_INDEX_MASK
from ....hdl.update.formats import Op
from ....hdl.update.hash_index import home_bucket
from ....hdl.update.requests import WHOLE_LINE
from ..kit import FULL_RATE, MIXED, Record, Sink, Source, Testbench, packer, scenario
from ..kit.memory import LINE

PLAN = {
    "inline": "a record holds its own edges, so nothing more is fetched",
    "locked": "a record that the core is changing is not followed",
    "ids": "the lines of a short array are fetched",
    "long list": "only the first 16 lines of a longer one are",
    "bucket": "an index bucket is fetched in their place",
    "last edge": "a deletion fetches the edge that it will move",
    "nearly full": "an insertion fetches the end of an array that is about to be copied",
    "software": "only the record is fetched for the core",
    "window full": "the window holds back its input",
}

_MOST_LINES = 16
_SPARE_SLOTS = 3
_LARGEST_WINDOW = 64


def _request(op: int, line: int) -> Record:
    return Record(op=op, line=line, mask=WHOLE_LINE)


def _meaning(request: Record) -> Record:
    return Record(op=request.op, line=request.line, mask=request.mask)


class _Bench:
    def __init__(self, tb: Testbench, *, software: bool = False) -> None:
        self.tb, block = tb, tb.block
        self.software = software
        self.jobs = Source(tb, block.i, self._entered)
        self.left = Sink(tb, block.o)
        self.records = Sink(tb, block.records.request, view=_meaning)
        self.lists = Sink(tb, block.lists.request, self._asked, view=_meaning)
        self._unread: deque[Record] = deque()
        self._reading: tuple[int, Record] | None = None
        self._queried = 0
        self._pack = packer(LINE)
        tb.set(block.software, software)
        tb.each_cycle(self._answer)
        tb.busy_while(block.busy, lambda: self.left.expected)
        tb.owes(lambda: self._unread and f"the record of {self._unread[0]} to be read")

    def send(self, count: int) -> None:
        self.jobs.extend(self.jobs.noise() for _ in range(count))

    def _entered(self, job: Record) -> None:
        self.left.expected.append(job)
        self.records.expected.append(_request(Op.PREFETCH, job.record))
        self._unread += [job] * (not self.software)
        self.tb.cover("software", self.software)

    def _asked(self, request: Record) -> None:
        if self.lists.expected:
            expected = self.lists.expected.pop(0)
        else:
            assert self._unread and not self._reading, f"{request} came when nothing was expected"
            job = self._unread.popleft()
            expected = _request(Op.READ, job.record)
            self._reading = self.tb.cycle + self.tb.random.randint(0, 3), job
        assert request == expected, f"asked for {request}, expected {expected}"

    def _answer(self) -> None:
        tb, block, data = self.tb, self.tb.block, self.tb.block.lists.data
        tb.set(block.locked, locked := tb.chance(0.15))
        if self._reading and self._reading[0] <= tb.cycle:
            job, self._reading = self._reading[1], None
            words = self._random_record()
            tb.set(data.payload, self._pack(words))
            tb.set(data.valid, 1)
            lines = [] if locked else self._wanted(job, words)
            self.lists.expected += [_request(Op.PREFETCH, line) for line in lines]
            tb.cover("locked", locked and words[layout.RECORD_CAPACITY])
            self._queried = job.record
        elif tb.get(data.valid):
            assert tb.get(block.query) == self._queried, "the locks are asked for another record"
            tb.set(data.valid, 0)
            tb.port(data.payload).scramble(tb.random)

    def _random_record(self) -> list[int]:
        random = self.tb.random
        words = [random.getrandbits(LINE_ADDRESS_BITS - 1) * LINE_BYTES for _ in range(LINE_WORDS)]
        capacity = random.choice([0, 16, 16, 32, 64, 256, 512])
        ends = [0, 1, LINE_WORDS, capacity // 2 + 1, *(capacity - k for k in range(5))]
        words[layout.RECORD_DEGREE] = random.choice(ends) if capacity else random.randrange(8)
        words[layout.RECORD_CAPACITY] = capacity
        words[layout.RECORD_INDEX] *= self.tb.chance(0.35)
        words[RECORD_INDEX_MASK] = (1 << random.randrange(3, 21)) - 1
        return words

    def _wanted(self, job: Record, words: list[int]) -> list[int]:
        cover = self.tb.cover
        degree, capacity = words[layout.RECORD_DEGREE], words[layout.RECORD_CAPACITY]
        places = (layout.RECORD_IDS, layout.RECORD_WEIGHTS, layout.RECORD_INDEX)
        ids, weights, index = (words[place] // LINE_BYTES for place in places)
        cover("inline", not capacity)
        if not (capacity and degree):
            return []
        last = (degree - 1) // LINE_WORDS
        if index and self.tb.config.update.hybrid:
            cover("bucket")
            lines = [index + home_bucket(job.target, words[RECORD_INDEX_MASK])]
        else:
            cover("ids" if last < _MOST_LINES else "long list")
            lines = list(range(ids, ids + last + 1))[:_MOST_LINES]
        if job.delete:
            cover("last edge")
            return [*lines, ids + last, weights + last]
        nearly_full = capacity - degree < _SPARE_SLOTS
        cover("nearly full", nearly_full)
        return lines + [weights + last] * nearly_full


@scenario()
async def each_job_fetches_its_lines(tb: Testbench) -> None:
    _Bench(tb).send(40)


@scenario(MIXED)
async def software_gets_records_only(tb: Testbench) -> None:
    _Bench(tb, software=True).send(20)


@scenario(FULL_RATE)
async def the_window_holds_its_jobs(tb: Testbench) -> None:
    bench, window = _Bench(tb), min(max(tb.config.update.tasks_in_flight, 2), _LARGEST_WINDOW) - 1
    patience = (_MOST_LINES + 10) * (window // 2 + 1)
    bench.left.hold(patience + 2)
    await tb.cycles(2)
    bench.send(window + 3)
    await tb.cycles(patience - 1)
    assert len(bench.jobs.cycles) == window, f"the window took {len(bench.jobs.cycles)} jobs"
    tb.cover("window full")
