"""The vertex and edge prefetchers, on a memory that records every line they read."""

from typing import Any

import numpy as np

from ....hdl.compute.control.signals import Action, Origin, Step
from ....hdl.compute.layouts import MESSAGE, RECORD_WHOLE_DEGREE, SUM_BITS
from ....hdl.compute.residuals.formats import RULES
from ....hdl.memory import layout
from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BYTES, LINE_WORDS, VERTEX_BITS, WORD_BYTES
from ..kit import (
    BLOCKED,
    FULL_RATE,
    MIXED,
    LineMemory,
    Record,
    Sink,
    Source,
    Testbench,
    require_full_rate,
    scenario,
    to_words,
    unpacked,
)
from ._programs import actions, as_float, as_word, plain_ranks, to_fixed, worst

PLAN = {
    "out-record": "a vertex's out-edges are fetched",
    "in-record": "a vertex's in-edges are fetched",
    "event": "an event becomes a record of one edge",
    "peeked": "an event's value comes from the vertex buffers",
    "flood": "no value is read for a flood",
    "wakes itself": "a vertex that an offer changed gets one edge to itself, to wake",
    "no edges": "a vertex of degree 0 goes no further",
    "worst value": "an unreached vertex goes no further",
    "share": "PageRank divides a rank by the degree",
    "sink": "PageRank keeps the rank of a vertex without edges",
    "values given": "a visit brings its vertices' values",
    "segment": "a share is divided by the degree over all segments",
    "span ends with its line": "a span's count is a multiple of 16",
    "span ends within a line": "a span's last line is partly used",
    "opened": "a new vertex that pushes residuals sends its first share, and is written back",
    "silent": "a vertex whose share does not move goes no further",
    "weights": "lines of weights are read",
    "inexact": "without `exact_prefetch`, a line more is read",
    "buffer full": "a prefetch buffer holds back its input",
}

_EVENT_WORDS = (
    *(layout.RECORD_DEGREE, layout.RECORD_CAPACITY),
    *(layout.RECORD_INLINE_IDS, layout.RECORD_INLINE_WEIGHTS),
)
_TABLES = ("out_records", "in_records", "old_values")
_DEFAULTS = {"origin": Origin.FRONTIER, "action": Action.OFFER, "two_tables": 0}
_DEFAULTS |= {"ranking": 0, "slice": 0, "segmented": 0}
_DAMPING = np.float32(0.85)


class _Side:
    """One prefetcher: what goes in, what must come out, and the lines it must read."""

    def __init__(self, tb: Testbench, inlet: Any, outlet: Any, port: Any) -> None:
        self.tb = tb
        self.memory = LineMemory(tb, [port])
        self.source, self.sink = Source(tb, inlet), Sink(tb, outlet, view=self._view)
        self.mode = Record()
        self.lines: list[int] = []
        self.words: dict[int, int] = {}

    def _view(self, payload: Record) -> Record:
        raise NotImplementedError

    def holds_work(self) -> bool:
        return bool(
            self.memory.ports[0].answers or (self.sink.expected and not self.source.pending)
        )

    async def finish(self) -> None:
        await self.tb.drain()
        assert self.memory.reads == self.lines, f"read {self.memory.reads}, expected {self.lines}"
        written = {place: word for write in self.memory.writes for place, word in write.items()}
        assert written == self.words, f"wrote {written}, expected {self.words}"
        self.tb.cover("buffer full", self.source.stalls > len(self.lines))


class _Vertices(_Side):
    def __init__(self, tb: Testbench) -> None:
        super().__init__(tb, tb.block.visits, tb.block.records, tb.block.record_mem)
        self._records_read, self._records = tb.tally(tb.block.record_read), 0
        self._sinks = 0
        self._wakes_itself = False
        self._buffered: dict[int, int] = {}
        if tb.config.compute.improved:
            answers = Source(tb, tb.block.peek.value)
            Sink(tb, tb.block.peek.vertex, lambda vertex: answers.put(self._buffered.pop(vertex)))

    async def run(
        self, count: int, *, by_offer: bool = False, fence: int = 10, **mode: Any
    ) -> None:
        """Scatter from `count` visits, with the fence down for the first `fence` cycles."""
        tb, random = self.tb, self.tb.random
        tables = {name: random.getrandbits(20) + (k << 22) for k, name in enumerate(_TABLES)}
        unused = [name for name in ("peeking", "flooding") if hasattr(tb.block.control, name)]
        mode = dict.fromkeys(unused, 0) | mode
        self.mode = Record({**_DEFAULTS, "maximum": random.getrandbits(1), **tables, **mode})
        tb.steer(step=Step.SCATTER, damping=as_word(_DAMPING), fenced=0, **self.mode)
        await tb.cycles(2)
        await tb.pulse(tb.block.control.go)
        self._sinks *= bool(self.mode.slice)
        tb.set(tb.block.by_offer, by_offer)
        self._wakes_itself = by_offer and self.mode.action == Action.WAKE
        done = len(self.memory.reads)
        for row in random.sample(range(1 << VERTEX_BITS - 7), count):
            (self._event if self._events else self._row)(row * LINE_WORDS)
        await tb.cycles(fence)
        early = [line for line in self.memory.reads[done:] if line >= self.mode.old_values]
        assert not early, "values were read before the fence"
        tb.steer(fenced=1)
        await self.finish()
        assert self._records_read() == self._records, "`record_read` miscounts the records"
        if self._shares:
            assert tb.get(tb.block.sinks) == self._sinks % (1 << SUM_BITS), "`sinks` is wrong"

    @property
    def _shares(self) -> bool:
        return bool(self.mode.ranking) and self.mode.action == Action.OFFER

    @property
    def _adopts(self) -> bool:
        return bool(self.mode.action == Action.ADOPT)

    @property
    def _events(self) -> bool:
        return self.mode.origin in (Origin.DELETED, Origin.INSERTED)

    @property
    def _sends_values(self) -> bool:
        sends = self.mode.action in (Action.OFFER, Action.CHECK, Action.ADOPT)
        return sends and not self.mode.get("flooding")

    def _view(self, record: Record) -> Record:
        words = [record.words[k] for k in _EVENT_WORDS] if self._events else record.words
        # No record that the bench lays has a capacity of 0, as one that is made up has.
        if self._wakes_itself or (self._adopts and not record.words[layout.RECORD_CAPACITY]):
            words = [record.words[k] for k in _EVENT_WORDS[:-1]]
        source = record.source if self._sends_values else Record(parent=record.source.parent)
        return Record(words=words, source=source)

    def _value(self, vertex: int) -> int:
        random, mode = self.tb.random, self.mode
        value = worst(mode.maximum) if self.tb.chance(0.2) else random.getrandbits(32)
        value = as_word(random.random() ** 8) if mode.ranking else value
        self.memory.store(mode.old_values * LINE_BYTES + vertex * WORD_BYTES, [value])
        return value

    def _event(self, base: int) -> None:
        vertex, target = base + self.tb.random.randrange(LINE_WORDS), self.tb.random.getrandbits(24)
        visit = self.source.noise(first=vertex, target=target, has_values=0)
        value = self._value(vertex)
        if self.mode.get("peeking"):
            self._buffered[vertex] = value
            self.tb.cover("peeked")
        else:
            self.lines.append(self.mode.old_values + vertex // LINE_WORDS)
        self._expect(vertex, value, [1, 0, target, visit.weight])
        self.source.put(visit)
        self.tb.cover("event")

    def _row(self, base: int) -> None:
        random, mode, row = self.tb.random, self.mode, self.tb.config.compute.row
        first, lanes = base + random.randrange(0, LINE_WORDS, row), random.randrange(1, 1 << row)
        tables = ["in_records", "out_records"][
            :: 1 if mode.action == Action.WAKE or self._adopts else -1
        ]
        visit = self.source.noise(first=first, lanes=lanes)
        self.lines += [mode.old_values + first // LINE_WORDS] * (
            self._sends_values > visit.has_values
        )
        self.tb.cover("values given", visit.has_values and self._sends_values)
        self.tb.cover("wakes itself", self._wakes_itself)
        for vertex in (first + k for k in range(row) if lanes >> k & 1):
            value = self._value(vertex)
            if visit.has_values:
                visit["values"][vertex - first] = value
            if self._wakes_itself:
                self.lines.append(mode.in_records + vertex)
                self._records += 1
                self._expect(vertex, value, [1, 0, vertex])
                continue
            for table in tables[: 1 + mode.two_tables]:
                line = mode[table] + vertex
                degree = random.choice([0, 1, 3, random.getrandbits(VERTEX_BITS)])
                whole = degree + random.randrange(2)
                self.memory.store(line * LINE_BYTES, [degree, random.randrange(1, 2**32)])
                self.memory.store(line * LINE_BYTES + RECORD_WHOLE_DEGREE * WORD_BYTES, [whole])
                self.lines.append(line)
                self._records += 1
                self._expect(vertex, value, to_words(self.memory.line(line)))
                self.tb.cover(table.replace("_records", "-record"))
            if self._adopts:
                self.lines.append(mode.out_records + vertex)
                self._records += 1
                self._expect(vertex, value, [1, 0, vertex])
        self.source.put(visit)

    def _expect(self, vertex: int, value: int, words: list[int]) -> None:
        degree, cover = words[layout.RECORD_DEGREE], self.tb.cover
        source = Record(value=value, parent=vertex) if self._sends_values else Record(parent=vertex)
        if self._shares:
            whole = words[RECORD_WHOLE_DEGREE] if self.mode.segmented else degree
            share = to_fixed(as_float(value) * _DAMPING / np.float32(whole or 1))
            source = unpacked(MESSAGE, share)
            self._sinks += 0 if whole or self.mode.slice else share
            cover("share" if whole else "sink")
            cover("segment", degree and whole > degree)
        elif self._sends_values and value == worst(self.mode.maximum):
            return cover("worst value")
        cover("no edges", not degree)
        if degree:
            self.sink.expected.append(Record(words=words, source=source))


class _NewVertices(_Vertices):
    """While pushing, each gains 1, which is lost on a value that is too large."""

    _shares = False
    _DEGREES = 3 << 22

    def __init__(self, tb: Testbench, program: int) -> None:
        super().__init__(tb)
        Sink(tb, tb.block.taken)
        rules = Record(dict.fromkeys(RULES.members, 0) | {"scale": 31})
        tb.steer(program=program, pushing=1, rules=rules, parents=self._DEGREES)
        tb.busy_while(tb.block.writing, lambda: self.memory.ports[0].unwritten)
        tb.owes(lambda: tb.get(tb.block.busy) and "`busy` to fall")

    def _value(self, vertex: int) -> int:
        value = as_word(2**25 if self.tb.chance(0.3) else 0)
        self.memory.store(self.mode.old_values * LINE_BYTES + vertex * WORD_BYTES, [value])
        return value

    def _expect(self, vertex: int, value: int, words: list[int]) -> None:
        degree = words[layout.RECORD_DEGREE]
        self.words[self._DEGREES * LINE_WORDS + vertex] = degree
        self.tb.cover("silent" if value else "opened", degree)
        if not value:
            self.words[self.mode.old_values * LINE_WORDS + vertex] = as_word(1)
        if degree and not value:
            share = unpacked(MESSAGE, to_fixed(_DAMPING / np.float32(degree)))
            self.sink.expected.append(Record(words=words, source=share))


class _Edges(_Side):
    def __init__(self, tb: Testbench) -> None:
        super().__init__(tb, tb.block.spans, tb.block.lists, tb.block.edge_mem)

    async def run(self, counts: list[int], *, weighted: bool, exact_prefetch: bool) -> None:
        self.mode = Record(weighted=weighted, exact_prefetch=exact_prefetch)
        self.tb.steer(**self.mode)
        for count in counts:
            ids, weights = (self.tb.random.getrandbits(LINE_ADDRESS_BITS - 1) for _ in range(2))
            self._span(self.source.noise(ids=ids, weights=weights, count=count))
            self.tb.cover(f"span ends {'within a' if count % LINE_WORDS else 'with its'} line")
        await self.finish()
        self.tb.cover("weights", weighted)
        self.tb.cover("inexact", not exact_prefetch)

    def _view(self, edges: Record) -> Record:
        count = edges["count"]
        weights = edges.weights[:count] if self.mode.weighted else []
        return Record(edges, ids=edges.ids[:count], weights=weights)

    def _span(self, span: Record) -> None:
        arrays = [span.weights] * self.mode.weighted + [span.ids]
        for number, left in enumerate(range(span["count"], 0, -LINE_WORDS)):
            self.lines += [array + number for array in arrays]
            ids, weights = (to_words(self.memory.line(a + number)) for a in (span.ids, arrays[0]))
            edges = Record(ids=ids, weights=weights, source=span.source, last=left <= LINE_WORDS)
            self.sink.expected.append(self._view(Record(edges, count=min(left, LINE_WORDS))))
        if not self.mode.exact_prefetch:
            self.lines += [line ^ 1 for line in self.lines[-len(arrays) :]]
        self.source.put(span)


@scenario()
async def vertices_become_records(tb: Testbench) -> None:
    side, count = _Vertices(tb), 1 + 32 // tb.config.compute.row
    tb.busy_while(tb.block.busy, side.holds_work)
    for action in actions(tb.config.compute):
        by_offer = action != Action.WAKE and tb.chance(0.5)
        both, fence = tb.chance(0.4) and action != Action.ADOPT, tb.random.choice([0, 10])
        await side.run(count, by_offer=by_offer, fence=fence, action=action, two_tables=both)
    await side.run(3, action=Action.WAKE, two_tables=1, by_offer=True)
    await side.run(
        12, origin=Origin.INSERTED, action=tb.random.choice([Action.OFFER, Action.CHECK])
    )
    await side.run(6, origin=Origin.DELETED, action=Action.REVOKE)
    if tb.config.compute.improved:
        await side.run(12, origin=Origin.INSERTED, peeking=1)
    if tb.config.compute.floods:
        await side.run(count, flooding=1)
        tb.cover("flood")
    for in_slice, segmented in ((0, 0), (0, 1), (1, 1)) if tb.config.compute.has_pagerank else ():
        await side.run(
            count, origin=Origin.EVERYONE, ranking=1, slice=in_slice, segmented=segmented
        )
    await side.run(count, origin=Origin.EVERYONE, ranking=1, action=Action.PACK)


@scenario(MIXED, FULL_RATE, BLOCKED)
async def new_vertices_push_their_first_share(tb: Testbench) -> None:
    for program in plain_ranks(tb.config.compute)[:1] if tb.config.compute.pushes else ():
        await _NewVertices(tb, program).run(2 + 96 // tb.config.compute.row, ranking=1)


@scenario()
async def spans_become_lists(tb: Testbench) -> None:
    side = _Edges(tb)
    tb.busy_while(tb.block.busy, side.holds_work)
    for weighted in (False, True):
        for exact in (True, False):
            counts = tb.random.sample([1, 15, 16, 17, 32, 33, 100, 290], 6)
            await side.run(counts, weighted=weighted, exact_prefetch=exact)


@scenario(FULL_RATE)
async def one_line_a_cycle(tb: Testbench) -> None:
    vertices, edges = _Vertices(tb), _Edges(tb)
    await vertices.run(6, fence=0)
    await edges.run([1, 40, 16, 3, 70], weighted=True, exact_prefetch=True)
    for side in (vertices, edges) if tb.config.compute.prefetch_depth >= 8 else ():
        require_full_rate(side.memory.ports[0].read.cycles, "reads")
