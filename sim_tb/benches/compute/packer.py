"""The packer, whose copy is read back and held against the graph."""

from itertools import count, pairwise

from ....hdl.compute.control.signals import LEAD_CYCLES, Action
from ....hdl.compute.packed.formats import PACKED_LINE
from ....hdl.memory import layout
from ....hdl.memory.layout import INLINE_EDGES, LINE_BYTES, LINE_WORDS, VERTEX_BITS, WORD_BYTES
from ..kit import FULL_RATE, LineMemory, Record, Sink, Source, Testbench, scenario, unpacked
from ._packed import DEGREES_AT, EDGES_AT, Row, line_count, random_rows
from ._writing import track_writing

PLAN = {
    "inline": "a record holds its edges",
    "array": "a list comes in several parts",
    "empty row": "a row has no edges",
    "full line": "a row ends at the end of a line",
    "overflowed": "the edges outgrow their room",
    "just fits": "the edges fill their room",
}


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.config, block = tb.config.compute, tb.block
        self.memory = LineMemory(tb, [block.mem])
        self.records, self._fetched = Source(tb, block.records), Source(tb, block.fetched)
        Sink(tb, block.spans, self._fetch, view=lambda span: (span.ids, span["count"]))
        self._arrays: dict[int, list[int]] = {}
        self._lines = count(tb.random.getrandbits(20))
        self._cluster = tb.random.randrange(self.config.clusters)
        tb.set(block.cluster, self._cluster)
        track_writing(tb, self.memory)

    async def pack(self, row_count: int, spare: int) -> None:
        """Pack a random graph into so many lines more than it needs."""
        await self._pack_rows(
            *random_rows(self.tb.random, self.config, self._cluster, row_count), spare
        )

    async def pack_lists(self, sizes: list[int]) -> None:
        """Pack vertices of these degrees, in this order."""
        config, random, left = self.config, self.tb.random, iter(sizes)
        rows = []
        for number in range(-(-len(sizes) // config.row)):
            first = number * config.elements + self._cluster * config.row
            own = range(first, first + config.row)
            rows.append({v: random.sample(range(1 << VERTEX_BITS), next(left, 0)) for v in own})
        await self._pack_rows(len(rows) * config.elements, rows, spare=0)

    async def _pack_rows(self, vertices: int, rows: list[Row], spare: int) -> None:
        tb = self.tb
        needed, written = sum(map(line_count, rows)), len(self.memory.writes)
        room = max(0, needed + spare)
        tb.steer(action=Action.PACK, vertices=vertices, degrees=DEGREES_AT)
        tb.steer(packed=EDGES_AT, packed_lines=room)
        tb.set(tb.block.flush, 0)
        await tb.cycles(LEAD_CYCLES)
        await tb.pulse(tb.block.control.go)
        self.records.extend(self._record(*each) for row in rows for each in row.items() if each[1])
        await tb.until(lambda: not self.records.pending, "the records to be taken")
        tb.set(tb.block.flush, 1)
        await tb.until(lambda: not tb.get(tb.block.busy), "the last row")
        await tb.drain()

        assert tb.get(tb.block.overflowed) == (needed > room), "`overflowed` is wrong"
        assert tb.get(tb.block.lines) == min(needed, room), "`lines` is wrong"
        places = [self._edge_line(k) for k in range(min(needed, room))]
        lines = [min(write) // LINE_WORDS for write in self.memory.writes[written:]]
        assert [line for line in lines if line >= EDGES_AT] == places, "other lines are written"
        assert len(lines) == len(places) + len(rows), "a row's degrees are not written once"
        tb.cover("overflowed", needed > room)
        tb.cover("just fits", needed == room)
        if needed <= room:
            self._read_back(rows)

    def _edge_line(self, number: int) -> int:
        return EDGES_AT + number * self.config.clusters + self._cluster

    def _record(self, vertex: int, ids: list[int]) -> Record:
        record = self.records.noise()
        words, inline = record.words, len(ids) <= INLINE_EDGES and self.tb.chance(0.8)
        record.source["parent"], words[layout.RECORD_DEGREE] = vertex, len(ids)
        words[layout.RECORD_CAPACITY] = 0 if inline else LINE_WORDS << self.tb.random.randrange(9)
        if inline:
            words[layout.RECORD_INLINE_IDS : layout.RECORD_INLINE_IDS + len(ids)] = ids
        else:
            self._arrays[line := next(self._lines)] = ids
            words[layout.RECORD_IDS] = line * LINE_BYTES
        self.tb.cover("inline", inline)
        return record

    def _fetch(self, span: tuple[int, int]) -> None:
        ids = self._arrays.pop(span[0])
        assert span[1] == len(ids), f"a span of {span[1]} edges for an array of {len(ids)}"
        for first in range(0, len(ids), LINE_WORDS):
            part = ids[first : first + LINE_WORDS]
            fetched = self._fetched.noise(count=len(part), last=first + len(part) == len(ids))
            fetched.ids[: len(part)] = part
            self._fetched.put(fetched)
        self.tb.cover("array", len(ids) > LINE_WORDS)

    def _read_back(self, rows: list[Row]) -> None:
        numbers = count()
        for row in rows:
            found: list[tuple[int, int]] = []
            for k in range(line_count(row)):
                line = unpacked(PACKED_LINE, self.memory.line(self._edge_line(next(numbers))))
                assert line[0].opens == (k == 0), "`opens` does not mark a row's first line"
                found += [(edge.lane, edge.id) for edge in line if edge.valid]
            edges = [(v % self.config.row, to) for v, ids in row.items() for to in ids]
            assert sorted(found) == sorted(edges), f"the row of {[*row]} has other edges"
            for vertex, ids in row.items():
                (degree,) = self.memory.load(DEGREES_AT * LINE_BYTES + vertex * WORD_BYTES, 1)
                assert degree == len(ids), f"vertex {vertex} has degree {degree}, not {len(ids)}"
            self.tb.cover("empty row", not edges)
            self.tb.cover("full line", edges and len(edges) % LINE_WORDS == 0)


@scenario()
async def the_copy_has_every_edge_and_degree(tb: Testbench) -> None:
    bench = _Bench(tb)
    for rows, spare in ((9, 5), (3, -2), (1, 100), (4, 0)):
        await bench.pack(rows, spare)


@scenario(FULL_RATE)
async def a_list_of_any_length_begins_anywhere_in_a_line(tb: Testbench) -> None:
    """The lists end at the places of a de Bruijn sequence, in which every pair occurs once."""
    ends = []
    for low in range(LINE_WORDS):
        ends += [low, *(end for high in range(low + 1, LINE_WORDS) for end in (low, high))]
    sizes = [(end - start) % LINE_WORDS or LINE_WORDS for start, end in pairwise([*ends, 0])]
    await _Bench(tb).pack_lists(sizes)


@scenario(FULL_RATE)
async def another_step_leaves_it_idle(tb: Testbench) -> None:
    bench = _Bench(tb)
    await bench.pack(3, 0)
    lines, written = tb.get(tb.block.lines), len(bench.memory.writes)
    tb.steer(action=Action.OFFER)
    await tb.cycles(LEAD_CYCLES)
    await tb.pulse(tb.block.control.go)
    await tb.drain()
    assert (tb.get(tb.block.lines), len(bench.memory.writes)) == (lines, written)
