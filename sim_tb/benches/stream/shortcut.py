"""The shortcut, against a memory in which the update's writes land only when it is done."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import product

from ....hdl.memory.layout import LINE_BITS, LINE_WORDS
from ....hdl.stream.shortcut import LIST_LINES
from ..kit import FULL_RATE, LineMemory, Record, Sink, Source, Testbench, scenario

PLAN = {
    "log on chip": "a line of the log is answered without memory",
    "value on chip": "so is a line of values that was guessed",
    "value passes": "another line of values is read while the update is still writing",
    "held": "any other read waits for the update",
    "overwritten": "a guessed line is written, and then read from memory",
}

_PLACES = Record(deleted=100, inserted=120, log_lines=20, values=200, value_lines=50)
_RECORDS = 500


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        block, self._tb = tb.block, tb
        self._memory = LineMemory(tb, [block.mem])
        self._logged, self._guesses = Source(tb, block.logged), Source(tb, block.guess)
        self._reads, self._writes = Source(tb, block.engine.read), Source(tb, block.engine.write)
        self._answers = Source(tb, block.memory.data)
        self._passed = Sink(tb, block.memory.read, self._pass)
        self._stored = Sink(tb, block.memory.write)
        Sink(tb, block.engine.data, self._answered)
        self._owed: dict[int, deque[int]] = defaultdict(deque)
        self._unlanded: dict[int, int] = {}
        self._from_memory: set[int] = set()
        self._updating = False
        tb.set(block.places, _PLACES)

    def _pass(self, read: Record) -> None:
        is_value = 0 <= read.line - _PLACES["values"] < _PLACES.value_lines
        assert is_value or not self._updating, f"line {read.line} is read during the update"
        self._tb.cover("value passes", self._updating)
        self._from_memory.add(read.line)
        self._answers.put(Record(id=read.id, data=self._memory.line(read.line)))

    def _answered(self, answer: Record) -> None:
        assert answer.data == self._owed[answer.id].popleft(), "a read gets the wrong line"

    def _read(self, line: int) -> None:
        client = self._tb.random.randrange(2)
        self._owed[client].append(self._unlanded.get(line, self._memory.line(line)))
        self._reads.put(Record(line=line, id=client))

    async def _finish_update(self, cycles: int) -> None:
        await self._tb.until(lambda: not self._logged.pending, "the log")
        await self._tb.cycles(cycles)
        self._tb.cover("held", self._reads.pending)
        self._memory.lines |= self._unlanded
        self._unlanded, self._updating = {}, False
        self._tb.set(self._tb.block.updating, 0)

    async def batch(self) -> None:
        tb, random = self._tb, self._tb.random
        vertices = [random.randrange(3 * LINE_WORDS) for _ in range(2)]
        guessed = [_PLACES["values"] + vertex // LINE_WORDS for vertex in vertices]
        self._from_memory, self._updating = set(), True
        tb.set(tb.block.updating, 1)
        self._guesses.put(Record(vertices=vertices, wanted=tb.chance(0.8)))
        await tb.until(lambda: not self._guesses.pending, "the guess")
        lists = (_PLACES.deleted, _PLACES.inserted)
        log = [base + k for base in lists for k in range(random.choice([0, 1, 2, LIST_LINES + 1]))]
        for line in [*log, _RECORDS]:
            self._unlanded[line] = random.getrandbits(LINE_BITS)
            self._logged.put(Record(line=line, data=self._unlanded[line], mask=1))
        if overwrites := tb.chance(0.3):
            self._memory.lines[guessed[0]] = random.getrandbits(LINE_BITS)
            self._stored.expected.append(self._writes.noise())
            self._stored.expected[-1].write["line"] = guessed[0]
            self._writes.put(self._stored.expected[-1])
            await tb.until(lambda: not self._stored.expected, "the write")
        for line in [*log[:3], *guessed, _PLACES["values"] + 9, *log[3:], _RECORDS]:
            self._read(line)
        await self._finish_update(random.choice([0, 10, 150]))
        await tb.until(lambda: not any(self._owed.values()), "the answers")
        await tb.pulse(tb.block.forget)
        tb.cover("log on chip", set(log) - self._from_memory)
        tb.cover("value on chip", set(guessed) - self._from_memory)
        tb.cover("overwritten", overwrites)

    async def whole_lists(self, lines: int, *, inserted_first: bool, logged: Sequence[int]) -> None:
        """The lists adjoin, and those `logged` are full. Their slots answer at once."""
        tb, bases = self._tb, [100, 100 + lines]
        deleted, inserted = reversed(bases) if inserted_first else bases
        tb.set(
            tb.block.places, Record(_PLACES, deleted=deleted, inserted=inserted, log_lines=lines)
        )
        self._from_memory, self._updating = set(), True
        tb.set(tb.block.updating, 1)
        self._guesses.put(Record(vertices=[0, LINE_WORDS], wanted=1))
        await tb.cycles(2 * tb.traffic.latency[1] + 20)
        log = [bases[which] + k for which in logged for k in range(lines)]
        for line in log:
            self._unlanded[line] = tb.random.getrandbits(LINE_BITS)
            self._logged.put(Record(line=line, data=self._unlanded[line], mask=1))
        await tb.until(lambda: not self._logged.pending, "the log")
        kept = [bases[which] + k for which in logged for k in range(min(lines, LIST_LINES))]
        values = [_PLACES["values"] + k for k in (0, 1, _PLACES.value_lines - 1)]
        for line in kept + values:
            self._read(line)
        await tb.until(lambda: not any(self._owed.values()), "the answers")
        assert self._from_memory == {values[-1]}, f"{self._from_memory} were read from memory"
        for line in sorted({*range(bases[0], bases[1] + lines + 1)} - {*kept}):
            self._read(line)
        await self._finish_update(10)
        await tb.until(lambda: not any(self._owed.values()), "the answers")


@scenario()
async def every_read_gets_the_line_as_the_update_leaves_it(tb: Testbench) -> None:
    bench = _Bench(tb)
    for _ in range(25):
        await bench.batch()


@scenario(FULL_RATE)
async def the_first_lines_of_both_lists_need_no_memory(tb: Testbench) -> None:
    bench = _Bench(tb)
    for lines, first, logged in product((2, LIST_LINES + 2), (False, True), ([0], [1], [0, 1])):
        await bench.whole_lists(lines, inserted_first=first, logged=logged)
