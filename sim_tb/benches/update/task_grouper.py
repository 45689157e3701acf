"""The grouper: no job is lost, a record's jobs keep their order, and waiting ones meet."""

from collections import defaultdict, deque
from itertools import groupby

from ....hdl.memory.layout import LINE_ADDRESS_BITS
from ..kit import BLOCKED, BURSTY, FULL_RATE, MIXED, Record, Sink, Source, Testbench, scenario

PLAN = {
    "overtaken": "a job leaves before an earlier one of another record",
    "in order": "without grouping, jobs leave as they came",
    "front closed": "a job does not join the group at the front",
    "table clash": "two records share an entry of the table, and still stay apart",
    "full": "every slot is in use",
    "numbers wrap": "the table is wiped in mid-stream, and groups form again afterwards",
}

_CYCLES_A_JOB = 3
_WINDOWS_PER_WRAP = 16
_QUICK_SLOTS = 64


class _Bench:
    def __init__(self, tb: Testbench, *, grouping: bool = True) -> None:
        self.tb, self.slots = tb, tb.config.update.waiting_tasks
        self.jobs = Source(tb, tb.block.i, self._entered)
        self.out = Sink(tb, tb.block.o, self._left)
        self.entered: list[Record] = []
        self.left: list[Record] = []
        self._inside: dict[int, deque[Record]] = defaultdict(deque)
        tb.set(tb.block.grouping, grouping)
        tb.busy_while(tb.block.busy, lambda: len(self.entered) > len(self.left))

    def _entered(self, job: Record) -> None:
        self.entered.append(job)
        self._inside[job.record].append(job)

    def _left(self, job: Record) -> None:
        waiting = self._inside[job.record]
        assert waiting and job == waiting.popleft(), f"{job} is not the next job of its record"
        self.tb.cover("overtaken", job != self.entered[len(self.left)])
        self.left.append(job)

    def records(self, count: int) -> list[int]:
        """Records that have different entries in the table."""
        base = self.tb.random.getrandbits(LINE_ADDRESS_BITS)
        return [base ^ low for low in self.tb.random.sample(range(self.slots), count)]

    def send(self, records: list[int]) -> None:
        self.jobs.extend(self.jobs.noise(record=record) for record in records)

    async def held_back(self, records: list[int]) -> list[int]:
        """The order in which jobs leave if none is taken until all have entered."""
        first = len(self.left)
        self.out.hold(_CYCLES_A_JOB * len(records) + 5)
        await self.tb.cycles()
        self.send(records)
        await self.tb.drain()
        return [job.record for job in self.left[first:]]


@scenario(MIXED, BLOCKED, BURSTY)
async def each_record_keeps_its_order(tb: Testbench) -> None:
    bench = _Bench(tb)
    await tb.cycles(max(0, bench.slots - 60))
    records = bench.records(3)
    clashing = [records[0] ^ (bench.slots + 1), records[0] ^ (bench.slots + 1) << 1]
    for _ in range(3):
        bench.out.hold(tb.random.randrange(100))
        bench.send(tb.random.choices(records + clashing, k=50))
        await tb.drain()
    tb.cover("table clash")


@scenario(FULL_RATE)
async def without_grouping_it_is_a_queue(tb: Testbench) -> None:
    bench = _Bench(tb, grouping=False)
    await tb.cycles(bench.slots)
    tb.patience += _CYCLES_A_JOB * bench.slots
    bench.out.hold(wait := _CYCLES_A_JOB * (bench.slots + 4))
    bench.send(tb.random.choices(bench.records(2), k=bench.slots + 9))
    await tb.cycles(wait - 1)
    assert len(bench.entered) == bench.slots, f"{len(bench.entered)} jobs fit"
    paces = {b - a for a, b in zip(bench.jobs.cycles, bench.jobs.cycles[1:], strict=False)}
    assert paces == {_CYCLES_A_JOB}, f"jobs entered every {paces} cycles"
    tb.cover("full")
    await tb.drain()
    assert bench.left == bench.entered, "the order changed"
    tb.cover("in order")


async def _require_groups(bench: _Bench) -> None:
    """The first job is being shown and the second is at the front, so neither gets company."""
    shown, front, *others = bench.records(4)
    later = bench.tb.random.choices([shown, front, *others], k=min(bench.slots - 3, 30))
    began = len(bench.out.cycles)
    order = await bench.held_back([shown, front, *later])
    assert order == [shown, front, *sorted(later, key=later.index)], f"{later} left as {order}"
    cycles, groups = bench.out.cycles[began:], 2 + len(list(groupby(order[2:])))
    assert cycles[-1] - cycles[0] == len(order) + groups - 2, f"jobs left in the cycles {cycles}"
    bench.tb.cover("front closed", front in later)


@scenario(FULL_RATE)
async def waiting_jobs_come_together(tb: Testbench) -> None:
    bench = _Bench(tb)
    await tb.cycles(bench.slots)
    for _ in range(3):
        await _require_groups(bench)
    if bench.slots > _QUICK_SLOTS:
        return
    # These entries of the table would pass for waiting groups once the numbers have wrapped.
    stale = bench.records(3)
    bench.send(stale * 3 + stale[:1] * (_WINDOWS_PER_WRAP * bench.slots - 9))
    await tb.drain()
    await tb.cycles(bench.slots)
    for record in stale:
        await bench.held_back([record])
    await _require_groups(bench)
    tb.cover("numbers wrap")
