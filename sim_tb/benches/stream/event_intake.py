"""The intake, against the events and closings that a list of batches should give."""

from ....hdl.memory.layout import VERTEX_BITS, WORD_BITS
from ....hdl.stream.formats import EDGE, LINE_ENTRIES, POSITION_MASK, WISHES, Kind, Status
from ....hdl.stream.intake import LINES_AHEAD
from ..kit import Record, Sink, Source, Testbench, packer, scenario, unpacked

PLAN = {
    "empty batch": "a batch has no edge that can be applied",
    "end alone": "an end is the first entry of a later line",
    "bad vertex": "an entry names a vertex for which there is no room",
    "malformed": "an entry has an unknown kind or wish, or too great a weight",
    "weighted": "an insertion has a weight other than 1",
    "wraps": "the position wraps around",
}

_pack = packer(EDGE)
_HEAVIEST = 2**31 - 1


def _present(line: Record) -> tuple[list[Record], int]:
    return [each for k, each in enumerate(line.events) if line.present >> k & 1], line.last


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        block, self._tb = tb.block, tb
        self._room = tb.random.choice([5, 1000, (1 << VERTEX_BITS) - 1])
        self.position = POSITION_MASK - tb.random.randrange(20)
        self._vertices = self._sent = self.weighted = 0
        self._lines, self._taken = Source(tb, block.lines), tb.tally(block.taken)
        self._events = Sink(tb, block.events, view=_present)
        self._closings = Sink(tb, block.closing, view=self._with_opening)
        for name, value in {"room": self._room, "heaviest": _HEAVIEST, "unit_weight": 1}.items():
            tb.set(getattr(block, name), value)

    def _with_opening(self, closing: Record) -> Record:
        assert self._tb.get(self._tb.block.opening.valid), "a batch closes that has not opened"
        return Record(closing, updates=self._tb.get(self._tb.block.opening.payload).updates)

    def _edge(self, flaw: Status) -> Record:
        random = self._tb.random
        src, dst = (random.randrange(self._room) for _ in range(2))
        weight = random.choice([1, 1, 1, _HEAVIEST, random.getrandbits(WORD_BITS - 1)])
        edge = Record(src=src, dst=dst, weight=weight, kind=random.getrandbits(1))
        if flaw == Status.BAD_VERTEX:
            edge |= random.choice([{"src": self._room}, {"dst": self._room}, {"dst": 1 << 31}])
        elif flaw == Status.MALFORMED:
            edge |= random.choice([{"kind": 2}, {"kind": 0x81}, {"kind": 0, "weight": 1 << 31}])
        return edge

    async def send(self, count: int, flaw: Status) -> None:
        tb = self._tb
        flaws = [flaw if tb.chance(0.5) else Status.OK for _ in range(count + 1)]
        edges = [self._edge(each) for each in flaws[:-1]]
        end = Record(kind=Kind.END, src=tb.random.randrange(self._room // 2), weight=self._sent)
        end["dst"] = wishes = tb.random.getrandbits(WISHES.size)
        if flaws[-1] == Status.BAD_VERTEX and self._room < 1 << VERTEX_BITS - 1:
            end["src"] = self._room + 1
        elif flaws[-1] == Status.MALFORMED:
            end["dst"] |= 1 << tb.random.randrange(WISHES.size, WORD_BITS)
        else:
            flaws[-1] = Status.OK
        good = [None if each else edge for edge, each in zip(edges, flaws, strict=False)]
        self._expect(good, end, wishes, max(flaws))
        entries = [_pack(each | {"unused": tb.random.getrandbits(32)}) for each in (*edges, end)]
        entries += [tb.random.getrandbits(EDGE.size) for _ in range(-len(entries) % LINE_ENTRIES)]
        for first in range(0, len(entries), LINE_ENTRIES):
            await tb.until(lambda: self._sent - self._taken() < LINES_AHEAD, "room")
            line = entries[first : first + LINE_ENTRIES]
            self._lines.put(sum(entry << k * EDGE.size for k, entry in enumerate(line)))
            self._sent += 1
        tb.cover("end alone", count and not count % LINE_ENTRIES)

    def _expect(self, good: list[Record | None], end: Record, wishes: int, status: Status) -> None:
        tb, begun = self._tb, False
        for first in range(0, len(good) + 1, LINE_ENTRIES):
            edges = [each for each in good[first : first + LINE_ENTRIES] if each]
            events = [Record(src=e.src, delete=e.kind, dst=e.dst, weight=e.weight) for e in edges]
            if begun := begun or bool(events):
                self._events.expected.append((events, first + LINE_ENTRIES > len(good)))
            self.weighted += any(not each.delete and each.weight != 1 for each in events)
            self._vertices = max([self._vertices, *(max(e.src, e.dst) + 1 for e in edges)])
            self.position = self.position + 1 & POSITION_MASK
            tb.cover("wraps", not self.position)
        self._vertices = max(self._vertices, end.src * (end.src <= self._room))
        closing = Record(tag=end.weight, wishes=unpacked(WISHES, wishes), status=status)
        self._closings.expected.append(
            Record(closing, next=self.position, vertices=self._vertices, updates=begun)
        )
        tb.cover("empty batch", not begun)
        tb.cover("bad vertex", status == Status.BAD_VERTEX)
        tb.cover("malformed", status == Status.MALFORMED)


@scenario()
async def each_batch_gives_its_sound_events_and_a_closing(tb: Testbench) -> None:
    if not tb.config.update.enabled:
        return
    bench, weighted = _Bench(tb), tb.tally(tb.block.weighted)
    tb.set(tb.block.first, bench.position)
    await tb.pulse(tb.block.restart)
    for _ in range(40):
        flaw = tb.random.choice([Status.OK, Status.OK, Status.BAD_VERTEX, Status.MALFORMED])
        await bench.send(tb.random.choice([0, 1, 1, 3, 4, 8, 13]), flaw)
    await tb.drain()
    # A weight on an edge with a bad vertex may count too, which costs only a longer log.
    assert weighted() >= bench.weighted, f"{weighted()} lines had weights, not {bench.weighted}"
    tb.cover("weighted", bench.weighted)
