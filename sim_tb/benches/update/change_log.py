"""The change log, against two lists of edges."""

from collections import deque

from ....hdl.memory.changes import LINE_SLOTS
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS
from ....hdl.update import abi
from ..kit import FULL_RATE, Record, Source, Testbench, scenario, write_sink

PLAN = {
    "weights": "insertions are logged with their weights",
    "no weights": "and without them",
    "kept": "a batch adds to a line that the last one left partly filled",
    "exactly full": "a list fills its room and loses nothing",
    "overflow": "a change does not fit",
    "empty": "a batch changes nothing",
}

_SLOT_WORDS = LINE_WORDS // LINE_SLOTS


class _Log:
    """The words that each list must hold, and those that memory has acknowledged."""

    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.tiles = [Source(tb, changes, self._changed) for changes in tb.block.changes]
        self.memory: dict[int, int] = {}
        self.lists: dict[str, list[int]] = {}
        self.settings = Record()
        self._unwritten: deque[tuple[int, dict[int, int]]] = deque()
        write_sink(tb, tb.block.write, self._write)
        tb.each_cycle(self._acknowledge)

    def begin(self, *, weights: bool, lines: int) -> None:
        """Choose new settings, for an empty log."""
        random = self.tb.random
        places = random.sample(range(1, 1 << 16), 4)
        self.settings = Record(
            log_mode=abi.LOG_ON | weights * abi.LOG_WEIGHTS,
            log_keep=0,
            log_deleted=places[0] * 64 * LINE_BYTES,
            log_inserted=places[1] * 64 * LINE_BYTES,
            log_room=lines * LINE_BYTES,
            out_records=places[2],
            in_records=places[3],
        )
        self.memory, self.lists = {}, {"deleted": [], "inserted": []}
        self.tb.cover("weights" if weights else "no weights")

    async def batch(self, deletions: int, insertions: int) -> None:
        tb, block, random = self.tb, self.tb.block, self.tb.random
        tb.cover("kept", any(len(words) % LINE_WORDS for words in self.lists.values()))
        tb.cover("empty", not deletions + insertions)
        tb.set(block.settings, self.settings)
        await tb.pulse(block.start)
        for delete in random.sample([1] * deletions + [0] * insertions, deletions + insertions):
            tile = random.choice(self.tiles)
            job = Record(tile.noise().job, delete=delete)
            job["record"] = self._table(job) + random.getrandbits(23)
            tile.put(tile.noise(job=job))
        await tb.until(lambda: not any(tile.pending for tile in self.tiles), "the changes to enter")
        await tb.until(lambda: not tb.get(block.busy), "the changes to reach their lists")
        self._check_counts()
        tb.set(block.flush, 1)
        await tb.until(lambda: tb.get(block.flushed), "the log to be written")
        assert not self._unwritten, "`flushed` rose before memory had answered"
        self._check_counts()
        self._check_memory()
        tb.set(block.flush, 0)
        await tb.cycles(2)
        assert not tb.get(block.flushed), "`flushed` stays high"
        self.settings["log_keep"] = 1

    def _table(self, job: Record) -> int:
        return int(self.settings.in_records if job.mirror else self.settings.out_records)

    def _changed(self, change: Record) -> None:
        job = change.job
        weight = [job.weight, 0] * self._weighted("deleted" if job.delete else "inserted")
        words = [*weight, job.record - self._table(job), job.target]
        self.lists["deleted" if job.delete else "inserted"] += words

    def _weighted(self, name: str) -> bool:
        return name == "inserted" and bool(self.settings.log_mode & abi.LOG_WEIGHTS)

    def _write(self, words: dict[int, int]) -> None:
        assert self.tb.get(self.tb.block.flush) or len(words) == LINE_WORDS, "a line left early"
        self._unwritten.append(
            (self.tb.cycle + self.tb.random.randint(*self.tb.traffic.latency), words)
        )

    def _acknowledge(self) -> None:
        landing = bool(self._unwritten) and self._unwritten[0][0] <= self.tb.cycle
        self.tb.set(self.tb.block.written, landing)
        if landing:
            self.memory |= self._unwritten.popleft()[1]

    @property
    def _room(self) -> int:
        return int(self.settings.log_room) // LINE_BYTES * LINE_WORDS

    def _check_counts(self) -> None:
        tb, longest = self.tb, max(map(len, self.lists.values()))
        for name, words in self.lists.items():
            edges = min(len(words), self._room) // _SLOT_WORDS >> self._weighted(name)
            counted = tb.get(getattr(tb.block, name))
            assert counted == edges, f"{counted} edges are counted as {name}, expected {edges}"
        assert tb.get(tb.block.full) == (longest > self._room), "`full` is wrong"
        tb.cover("exactly full", longest == self._room)
        tb.cover("overflow", longest > self._room)

    def _check_memory(self) -> None:
        expected: dict[int, int] = {}
        for name, words in self.lists.items():
            first = self.settings[f"log_{name}"] // LINE_BYTES * LINE_WORDS
            expected |= enumerate(words[: self._room], first)
        assert self.memory == expected, f"memory holds {self.memory}, expected {expected}"


@scenario()
async def every_change_reaches_its_list(tb: Testbench) -> None:
    log = _Log(tb)
    for weights in tb.random.sample([False, True], 2):
        log.begin(weights=weights, lines=32)
        for most in (20, 0, 3, 12):
            await log.batch(tb.random.randint(0, most), tb.random.randint(0, most))


@scenario()
async def a_full_list_drops_the_rest(tb: Testbench) -> None:
    log = _Log(tb)
    for deleting in tb.random.sample([False, True], 2):
        weights, lines = tb.chance(0.5), tb.random.randint(0, 2)
        log.begin(weights=weights, lines=lines)
        for count in (lines * LINE_SLOTS >> (weights and not deleting), 3):
            await log.batch(*((count, 0) if deleting else (0, count)))


@scenario(FULL_RATE)
async def a_slot_takes_a_cycle_and_a_line_few_more(tb: Testbench) -> None:
    log, lines = _Log(tb), 6
    log.begin(weights=False, lines=lines)
    await log.batch(lines * LINE_SLOTS, 0)
    cycles = [cycle for tile in log.tiles for cycle in tile.cycles]
    taken = max(cycles) - min(cycles)
    assert taken <= lines * (LINE_SLOTS + 3), f"{lines} lines took {taken} cycles"
