"""The reporter, against the differences between a round's values and those last reported."""

from ....hdl.memory.layout import (
    LINE_BITS,
    LINE_BYTES,
    LINE_WORDS,
    VERTEX_BITS,
    WORD_BITS,
    WORD_BYTES,
)
from ....hdl.stream.formats import CHANGES, COMPLETION, LINE_CHANGES, LINKED_VERTEX, SEAL, Result
from ....hdl.stream.layouts import Outcome
from ....hdl.stream.written_lines import SIDE
from ..kit import (
    BLOCKED,
    FULL_RATE,
    LineMemory,
    Record,
    Sink,
    Source,
    Testbench,
    packer,
    scenario,
    unpacked,
)

PLAN = {
    "no round": "a completion comes alone",
    "full line": "a line of changes is full",
    "written back": "a value is written but ends as it was",
    "pushed": "the linked sum leads the changes",
    "swapped": "the values are in the other array, so all are compared",
    "coarse marks": "a mark stands for several lines",
    "every mark": "each word of marks, and each bit of one, leads to its line",
    "blank": "a new vertex has no path, and its line is not read",
}

_ONES = (1 << WORD_BITS) - 1
_ARRAYS = {"values": 1 << 20, "spare": 2 << 20, "reported": 3 << 20}
_pack_facts = packer(Outcome["facts"].shape)


class _Bench:
    """Writes on one channel alone cannot come faster than they are marked."""

    def __init__(self, tb: Testbench, *, room: int, one_channel: bool = False) -> None:
        block, self._tb = tb.block, tb
        self.memory = LineMemory(tb, [block.mem])
        self._outcomes, self._writes = Source(tb, block.i), [Source(tb, w) for w in block.writes]
        self._writes = self._writes[:1] if one_channel else self._writes
        self._times: dict[int, tuple[int, int]] = {}  # each completion's clock and cycles
        self._clock = 0
        self._lines = Sink(tb, block.o, view=self._meaning)
        self.values: list[int] = []
        self._reported: dict[int, int] = {}
        self._swapped, self._position = False, 0
        settings = _ARRAYS | {"room": room, "blanks": 1, "working": 1}
        for name, value in settings.items():
            tb.set(getattr(block, name), value)

    def _meaning(self, result: Record) -> object:
        if result.line is None:
            return None
        if not result.completes:
            line = unpacked(CHANGES, result.line)
            return unpacked(SEAL, line.seal), line.changes[: line.count]
        line = unpacked(COMPLETION, result.line)
        seal = unpacked(SEAL, line.seal)
        self._times[seal.position] = line.clock, line.cycles
        return seal, {name: line[name] for name in Outcome.members}

    def _store(self, array: str, vertex: int, words: list[int]) -> None:
        self.memory.store(_ARRAYS[array] * LINE_BYTES + vertex * WORD_BYTES, words)

    def _write(self, vertex: int, word: int) -> None:
        array, (line, lane) = "spare" if self._swapped else "values", divmod(vertex, LINE_WORDS)
        self.values[vertex] = word
        self._store(array, vertex, [word])
        write = Record(line=_ARRAYS[array] + line, mask=1 << lane, blank=word == _ONES)
        self._tb.random.choice(self._writes).put(write)

    def grow(self, count: int) -> None:
        """New vertices, which have no path."""
        first = len(self.values)
        self.values += [_ONES] * count
        whole = range(-(-first // LINE_WORDS), -(-len(self.values) // LINE_WORDS))
        for array, base in _ARRAYS.items():
            self._store(array, first, [_ONES] * min(count, -first % LINE_WORDS))
            self.memory.lines |= dict.fromkeys((base + k for k in whole), (1 << LINE_BITS) - 1)
        for array in _ARRAYS:  # What follows the last vertex means nothing.
            noise = [self._tb.random.getrandbits(32) for _ in range(-len(self.values) % LINE_WORDS)]
            self._store(array, len(self.values), noise)

    async def require_lines(self, writes: dict[int, list[int]], grain: int = 0) -> None:
        """A round of `writes` must compare just their lines, in blocks of 2 ** `grain`."""
        self.memory.reads.clear()
        await self.round(writes)
        marks, base = {vertex // LINE_WORDS >> grain for vertex in writes}, _ARRAYS["values"]
        lines = [line for line in range(len(self.values) // LINE_WORDS) if line >> grain in marks]
        read = [line - base for line in self.memory.reads if line < _ARRAYS["spare"]]
        assert read == lines, f"the lines {read} were compared, not {lines}"

    async def round(self, writes: dict[int, list[int]], *, swaps: bool = False) -> None:
        tb = self._tb
        tb.set(tb.block.vertices, len(self.values))
        await tb.cycles(2)
        self._swapped ^= swaps
        if swaps:
            self._store("spare" if self._swapped else "values", 0, self.values)
        for vertex, words in writes.items():
            for word in words:
                self._write(vertex, word)
        self._writes[0].put(Record(line=_ARRAYS["reported"], mask=1))  # not a line of values
        await tb.until(lambda: not any(each.pending for each in self._writes), "the writes")
        await tb.cycles(4)
        moved = {v: abs(self.values[v] - self._reported.get(v, _ONES)) for v in sorted(writes)}
        changes = [Record(vertex=v, value=self.values[v]) for v in moved if moved[v]]
        self._reported |= {each.vertex: each.value for each in changes}
        pushed, linked = tb.chance(0.4), tb.random.getrandbits(WORD_BITS)
        tb.set(tb.block.pushed, pushed)
        tb.set(tb.block.linked, linked)
        changes[:0] = [Record(vertex=LINKED_VERTEX, value=linked)] * pushed
        for first in range(0, len(changes), LINE_CHANGES):
            self._expect(Result.CHANGES, changes[first : first + LINE_CHANGES])
        await self.complete(ran=True)
        tb.cover("full line", len(changes) >= LINE_CHANGES)
        tb.cover("written back", 0 in moved.values())
        tb.cover("pushed", pushed)
        tb.cover("swapped", swaps)

    def _expect(self, kind: Result, content: object) -> None:
        self._lines.expected.append((Record(position=self._position, kind=kind), content))
        self._position += 1

    async def complete(self, *, ran: bool) -> None:
        outcome = self._outcomes.noise(vertices=len(self.values))
        outcome.facts.update(ran=ran, swapped=self._swapped)
        self._expect(Result.COMPLETION, {**outcome, "facts": _pack_facts(outcome.facts)})
        self._outcomes.put(outcome)
        await self._tb.until(lambda: not self._lines.expected, "the results")
        clock, cycles = self._times[self._position - 1]
        assert cycles == clock - self._clock and clock < self._tb.cycle, f"{cycles} up to {clock}"
        assert cycles, "the clock stands still"
        self._clock = clock
        self._tb.cover("no round", not ran)

    def some_writes(self, count: int) -> dict[int, list[int]]:
        random, writes = self._tb.random, {}
        near = random.randrange(len(self.values))
        for _ in range(count):
            vertex = random.choice([random.randrange(len(self.values)), near + random.randrange(9)])
            vertex = min(vertex, len(self.values) - 1)
            step = random.choice([-1, 0, 0, 1])
            close = min(_ONES, max(0, self._reported.get(vertex, _ONES) + step))
            writes[vertex] = [
                7,
                random.choice([close, close, _ONES, random.getrandbits(WORD_BITS)]),
            ]
        return writes


async def _rounds(tb: Testbench, *, room: int) -> _Bench:
    tb.patience = 5000
    bench = _Bench(tb, room=room)
    for number, new in enumerate((37, 0, 11, 0, 2 * SIDE * LINE_WORDS, 0, 1)):
        bench.grow(new)
        await bench.round(bench.some_writes(tb.random.choice([0, 1, 30])), swaps=number in (1, 3))
        await bench.complete(ran=False)
    return bench


@scenario()
async def exactly_the_changed_values_come_before_the_completion(tb: Testbench) -> None:
    if not tb.config.compute.enabled:
        return
    bench = await _rounds(tb, room=5000)
    bench.memory.reads.clear()
    bench.grow(1)
    await bench.round({len(bench.values) - 1: [_ONES]})
    assert not bench.memory.reads, "the line of a blank new vertex was compared"
    tb.cover("blank")


@scenario()
async def a_mark_may_stand_for_several_lines(tb: Testbench) -> None:
    if tb.config.compute.enabled:
        await _rounds(tb, room=2 * SIDE * SIDE * LINE_WORDS)
        tb.cover("coarse marks")


@scenario(FULL_RATE, BLOCKED)
async def just_the_written_lines_are_compared(tb: Testbench) -> None:
    """Each word of marks has another bit set, and the first has them all."""
    if not tb.config.compute.enabled:
        return
    count = (SIDE * SIDE - 1) * LINE_WORDS
    bench = _Bench(tb, room=count, one_channel=True)
    bench.grow(count)
    lines = {*range(SIDE), *(row * SIDE + -row % SIDE for row in range(SIDE))}
    vertices = [line * LINE_WORDS + tb.random.randrange(LINE_WORDS) for line in lines]
    await bench.require_lines({vertex: [vertex] for vertex in vertices})
    await bench.require_lines({vertex: [_ONES] for vertex in tb.random.sample(vertices, 20)})
    tb.cover("every mark")
    # The last two changes of each line differ in one bit of their lane, and the next line waits.
    last = LINE_WORDS - 1
    lanes = [(0, last ^ 1 << bit, last) for bit in range(last.bit_length())] * 2
    writes = {k * LINE_WORDS + lane: [k + 9] for k, each in enumerate(lanes) for lane in each}
    await bench.require_lines(writes)


@scenario(FULL_RATE)
async def a_mark_stands_for_no_more_lines_than_it_must(tb: Testbench) -> None:
    if not tb.config.compute.enabled:
        return
    bench = _Bench(tb, room=0, one_channel=True)
    bench.grow(3 * SIDE * LINE_WORDS)
    for grain in range(1, (2**VERTEX_BITS // (SIDE * SIDE * LINE_WORDS)).bit_length() + 1):
        tb.set(tb.block.room, SIDE * SIDE * LINE_WORDS << grain - 1)
        await bench.require_lines({(k * SIDE + 77) * LINE_WORDS: [grain] for k in (0, 2)}, grain)
