"""The updater, stepped through whole passes, against one value and parent for each vertex."""

from collections.abc import Iterable
from functools import partial
from itertools import product
from random import Random
from typing import Any

from ....hdl.compute.apply.horizon import ENOUGH_ROWS
from ....hdl.compute.config import BITMAP_WORD
from ....hdl.compute.control.signals import Action, Origin, Step
from ....hdl.compute.layouts import MESSAGE, NO_PARENT, SUM_BITS, SUM_FRACTION_BITS
from ....hdl.compute.programs.ranks import RESIDUAL_BITS
from ....hdl.compute.residuals.formats import RULES
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BYTES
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
    unpacked,
)
from ._programs import (
    Program,
    as_float,
    from_fixed,
    is_better,
    near,
    programs,
    reduce,
    worst,
)
from ._writing import track_writing

PLAN = {
    "resident": "values stay in the vertex buffers",
    "later slice": "a pass works on a slice other than the first",
    "partial row": "the last row reaches past the last vertex",
    "new vertices": "initialisation leaves known vertices alone",
    "region skipped": "an apply step passes over an unmarked region",
    "every row": "without `update_scheduling`, an apply step visits all rows",
    "offer": "an offer improves and activates a vertex",
    "offer refused": "an offer is no better than the value",
    "wake": "a woken vertex is activated",
    "revoke": "a vertex is reset by its parent",
    "check": "a vertex is reset by a worse message",
    "adopt": "a suspect finds no other parent, and is reset",
    "adopted": "a suspect keeps its value under another parent",
    "ranks": "PageRank's sums become ranks",
    "swept": "sweeps find every residual beyond the slack, while messages arrive",
    "two marks in a word": "the last two rows of a word differ in one bit of their number",
    "marks before reset": "a reset comes between a scatter step and its apply step",
    "postponed": "a vertex beyond the horizon stays marked, and is sent by a later step",
    "seeded": "a vertex that nothing has reached is activated by its seed step",
    "evicted": "resident parents are stored, and then revoke as they should",
    "flooded": "a row's entries hold newly reached vertices of several slices",
    "reached again": "a flood's message is for a vertex that has its value",
    "peeked": "a value is read while messages arrive",
    "deferred": "rows are applied while the next messages are reduced",
}

_VALUES, _SPARE = 0x10_0000, 0x40_0005


class _Bench:
    """`values` and `parents` are those of the cluster's vertices in the slice under test."""

    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.config, block = tb.config.compute, tb.block
        self.memory = LineMemory(tb, [block.mem])
        self.sources = [Source(tb, port) for port in block.i]
        self.activated = Sink(tb, block.activated, view=_active_values)
        self.rows_taken, self.revoked = tb.tally(block.row_taken), tb.tally(block.revoked)
        self.cluster = tb.random.randrange(self.config.clusters)
        self.rows = range(0)
        self.vertices: list[int] = []
        self.mode = Record()
        tb.set(block.cluster, self.cluster)
        track_writing(tb, self.memory)
        tb.each_cycle(self._check_stalls)
        tb.owes(lambda: tb.get(block.busy) and "`busy` to fall")
        tb.patience += self.config.vertex_buffer

    def _check_stalls(self) -> None:
        """Forwarding never stalls. A sweep makes messages wait too, but that is no stall."""
        tb, stalled = self.tb, self.tb.get(self.tb.block.stalled)
        if self.mode.get("zero_stall_atomics"):
            assert not stalled, "an element stalls although it forwards"
        elif not (self.config.pushes and tb.get(tb.block.control.pushing)):
            waits = [tb.get(port.valid) and not tb.get(port.ready) for port in tb.block.i]
            assert stalled == sum(bool(each) << k for k, each in enumerate(waits)), "wrong stalls"

    def begin(self, program: Program, rows: int, *, in_slice: int, **mode: Any) -> None:
        """Choose a graph that ends within the last of `rows` rows of a slice."""
        config, first = self.config, in_slice * self.config.vertex_buffer
        self.rows = range(first, first + min(rows, config.vertex_buffer))
        count = self.rows.stop * config.elements - self.tb.random.randrange(config.elements)
        self.vertices = [v for row in self.rows for v in self.row(row) if v < count]
        self.mode = Record(mode, vertices=count, maximum=program.maximum, ranking=program.ranking)
        self.tb.steer(program=program.number, slice=in_slice, end_row=self.rows.stop, **self.mode)
        self.tb.steer(old_values=_VALUES, new_values=_VALUES, parents=_SPARE)
        self.tb.cover("later slice", in_slice)
        self.tb.cover("partial row", len(self.vertices) % config.row)

    def row(self, row: int) -> range:
        first = row * self.config.elements + self.cluster * self.config.row
        return range(first, first + self.config.row)

    def expect(self, active: dict[int, int]) -> None:
        """These vertices are to be activated, with these values."""
        for row in map(self.row, self.rows if active else ()):
            if values := {v: value for v, value in active.items() if v in row}:
                self.activated.expected.append(values)

    async def step(self, step: Step, active: dict[int, int] | None = None, **controls: Any) -> int:
        """Carry out a step that must activate `active`, by value. Returns the rows it visited."""
        tb, visited = self.tb, self.rows_taken()
        self.expect(active or {})
        rows = {"first_row": self.rows.start, "end_row": self.rows.stop}
        tb.steer(**{"step": step, "reads_old": 0, **rows, **controls})
        tb.steer(fenced=0)
        await tb.cycles(2)
        await tb.pulse(tb.block.control.go)
        reads = len(self.memory.reads)
        await tb.cycles(tb.random.choice([0, 8]))
        assert len(self.memory.reads) == reads, "memory was read before the fence"
        tb.steer(fenced=1)
        await tb.until(lambda: not tb.get(tb.block.busy), f"{step.name} to end")
        assert not self.activated.expected, f"{step.name} left {self.activated.expected} inactive"
        await tb.until(lambda: not tb.get(tb.block.writing), f"the writes of {step.name}")
        await tb.cycles(2)
        return self.rows_taken() - visited

    async def scatter(self, messages: list[tuple[int, Record]]) -> None:
        await self.step(Step.SCATTER)
        self.send(messages)
        await self.tb.drain()

    def send(self, messages: list[tuple[int, Record]]) -> None:
        for vertex, message in messages:
            position = vertex // self.config.elements % self.config.vertex_buffer
            self.sources[vertex % self.config.row].put(Record(message=message, target=position))

    def words(self, array: int) -> dict[int, int]:
        """The words of an array, over all the lines that the slice's rows touch."""
        first = self.rows.start * self.config.elements // LINE_WORDS * LINE_WORDS
        count = self.rows.stop * self.config.elements - first + LINE_WORDS
        words = self.memory.load(array * LINE_BYTES + first * WORD_BYTES, count)
        return dict(enumerate(words, first))

    def require(self, array: int, expected: dict[int, int], what: str) -> None:
        wrong = {
            v: (got, expected[v]) for v, got in self.words(array).items() if got != expected[v]
        }
        assert not wrong, f"{what} (got, expected) by vertex: {wrong}, with {self.mode}"


def _active_values(activation: Record) -> dict[int, int]:
    values, row = activation["values"], activation.row
    return {row.first + k: value for k, value in enumerate(values) if row.lanes >> k & 1}


class _Monotone:
    """A vertex program's passes."""

    def __init__(self, bench: _Bench, program: Program) -> None:
        self.bench, self.tb, self.program = bench, bench.tb, program
        self.values, self.spare = bench.words(_VALUES), bench.words(_SPARE)
        self.parents: dict[int, int] = {}
        self.source = self.tb.random.choice(bench.vertices or [0])
        self.hot = [self.source, *bench.vertices[-2:], *bench.vertices[:1]]
        self.hot += self.tb.random.choices(bench.vertices[:60], k=8) if bench.vertices else []

    def _reset(self, vertex: int) -> None:
        self.values[vertex] = self.program.initial(vertex, self.source)
        self.parents[vertex] = NO_PARENT

    async def initialise(self, known: int, vertices: int) -> None:
        """The vertices from `known` up to `vertices` appear."""
        new = [vertex for vertex in self.bench.vertices if known <= vertex < vertices]
        for vertex in new:
            self._reset(vertex)
        silent = worst(self.program.maximum)
        active = {v: self.values[v] for v in new if not known and self.values[v] != silent}
        if self.bench.mode.get("gradual"):
            active = {vertex: value for vertex, value in active.items() if vertex == 0}
        elements = self.bench.config.elements
        rows = {"first_row": known // elements, "end_row": -(-vertices // elements)}
        counts = {"known": known, "vertices": vertices, "source": self.source}
        await self.bench.step(Step.INITIALISE, active, action=Action.OFFER, **rows, **counts)
        self._check("initialisation")
        self.tb.cover("new vertices", known % elements)

    async def one_pass(self, action: Action) -> None:
        bench, mode, revoking = self.bench, self.bench.mode, action in (Action.REVOKE, Action.CHECK)
        self.tb.steer(action=action)
        sifted = revoking and not mode.resident and bench.config.improved
        loads = revoking and not mode.resident and not sifted
        for step in (Step.LOAD_VALUES, Step.LOAD_PARENTS) if loads else ():
            await bench.step(step, reads_old=1)
        messages = [self._message(vertex) for vertex in self.tb.random.choices(self.hot, k=14)]
        if sifted:
            messages = [(v, each) for v, each in messages if each.parent == self.parents[v]]
        active, revoked = self._apply(messages, action), bench.revoked()
        await bench.scatter(messages)
        written = len(bench.memory.writes)
        compares = not (mode.resident or revoking) or (sifted and action == Action.CHECK)
        visited = await bench.step(Step.APPLY, active, reads_old=compares)
        self._check_writes(
            len(bench.memory.writes) - written, () if action == Action.WAKE else active
        )
        assert bench.revoked() - revoked == revoking * len(active), "`revoked` miscounts"
        self._check_visits(visited, {vertex // bench.config.elements for vertex, _ in messages})
        if loads:
            await bench.step(Step.CLEAR)
        self._check(action.name)
        self.tb.cover(action.name.lower(), active)

    async def search(self) -> None:
        """Make suspects of some vertices, and offer them other parents."""
        bench, tb, maximum = self.bench, self.tb, self.program.maximum
        suspects = {v: self.values[v] for v in self.hot if self.parents[v] != NO_PARENT}
        revoked, resident = bench.revoked(), bench.mode.resident
        tb.steer(action=Action.REVOKE, searching=1)
        await bench.scatter([(v, Record(value=0, parent=self.parents[v])) for v in suspects])
        await bench.step(
            Step.APPLY, suspects if resident else dict.fromkeys(suspects, worst(maximum))
        )
        self._check("suspecting")
        messages, reset = [(v, Record(value=0, parent=NO_PARENT)) for v in suspects], {}
        for vertex, value in suspects.items():
            offer = Record(value=near(tb.random, value), parent=tb.random.randrange(99))
            offered = tb.chance(0.8)
            messages += [(vertex, offer)] * offered
            self.parents[vertex] = offer.parent
            if not offered or is_better(value, offer.value, maximum):
                self._reset(vertex)
                reset[vertex] = self.values[vertex]
        tb.steer(action=Action.ADOPT)
        await bench.scatter(tb.random.sample(messages, len(messages)))
        written = len(bench.memory.writes)
        await bench.step(Step.APPLY, reset, reads_old=not resident)
        if resident:
            self._check_writes(len(bench.memory.writes) - written, reset)
        assert bench.revoked() - revoked == len(reset), "`revoked` miscounts"
        self._check("adopting")
        tb.steer(searching=0)
        tb.cover("adopt", reset)
        tb.cover("adopted", len(reset) < len(suspects))

    async def deferred_passes(self, count: int) -> None:
        """Offer to other rows each time, as other slices would, without waiting for the last."""
        bench, tb, elements = self.bench, self.tb, self.bench.config.elements
        latency, bench.memory.latency = bench.memory.latency, (40, 60)
        tb.steer(action=Action.OFFER, deferring=1, fenced=1)
        for part in range(count):
            own = [v for v in bench.vertices if v // elements % count == part]
            messages = [self._message(vertex) for vertex in tb.random.choices(own, k=8)]
            bench.expect(self._apply(messages, Action.OFFER))
            for step in (Step.SCATTER, Step.APPLY):
                tb.steer(step=step, reads_old=step == Step.APPLY)
                await tb.cycles(2)
                await tb.pulse(tb.block.control.go)
                bench.send(messages if step == Step.SCATTER else [])
                await tb.until(lambda: not any(s.pending for s in bench.sources), "the messages")
                await tb.until(lambda: not tb.get(tb.block.holding), f"{step.name} to end")
                tb.cover("deferred", step == Step.SCATTER and tb.get(tb.block.busy))
        await tb.drain()
        bench.memory.latency = latency
        tb.steer(deferring=0)
        self._check("deferred passes")

    def _message(self, vertex: int) -> tuple[int, Record]:
        random, parent = self.tb.random, self.parents[vertex]
        value = random.choice([near(random, self.values[vertex]), random.getrandbits(32)])
        stranger = parent == NO_PARENT or self.tb.chance(0.5)
        return vertex, Record(value=value, parent=random.randrange(99) if stranger else parent)

    def _apply(self, messages: list[tuple[int, Record]], action: Action) -> dict[int, int]:
        """Update the model, and return the vertices that become active, with their values."""
        maximum, active = self.program.maximum, set()
        for vertex, message in messages:
            entry = Record(value=self.values[vertex], parent=self.parents[vertex])
            new = reduce(entry, message, action, maximum)
            self.tb.cover("offer refused", action == Action.OFFER and not new)
            if not new or (action == Action.WAKE and new.value == worst(maximum)):
                continue
            active.add(vertex)
            self.values[vertex], self.parents[vertex] = new.value, new.parent
            if action in (Action.REVOKE, Action.CHECK):
                self._reset(vertex)
        return {vertex: self.values[vertex] for vertex in active}

    def _check_writes(self, lines: int, changed: Iterable[int]) -> None:
        mode, rows = self.bench.mode, len({v // self.bench.config.elements for v in changed})
        values = rows if mode.update_scheduling else len(self.bench.rows)
        expected = values + (0 if mode.resident else rows)
        assert lines == expected, f"{lines} lines were written, expected {expected}, with {mode}"

    def _check_visits(self, visited: int, touched: set[int]) -> None:
        rows, region = self.bench.rows, self.bench.config.region
        if self.bench.mode.update_scheduling:
            assert visited <= len(touched), f"{visited} rows visited for {len(touched)} touched"
            regions = {row // region for row in touched}
            self.tb.cover("region skipped", len(regions) < -(-len(rows) // region))
        else:
            assert visited == len(rows), f"{visited} of {len(rows)} rows were visited"
            self.tb.cover("every row")

    def _check(self, after: str) -> None:
        self.bench.require(_VALUES, self.values, f"values after {after}")
        parents = self.spare if self.bench.mode.resident else self.spare | self.parents
        self.bench.require(_SPARE, parents, f"parents after {after}")


async def _run_program(bench: _Bench, program: Program, rows: int, **mode: Any) -> None:
    tb, config = bench.tb, bench.config
    bench.begin(program, rows, **mode)
    model, first = _Monotone(bench, program), bench.rows.start * config.elements
    # The graph grows in the middle of a row, just after a vertex that has left its first value.
    last = tb.random.choice(bench.vertices[: -config.row : config.row])
    await model.initialise(first, last + 1)
    hot, model.hot = model.hot, [last]
    await model.one_pass(Action.OFFER)
    await model.initialise(last + 1, bench.mode.vertices)
    model.hot = hot + [last] * 3
    assert await bench.step(Step.INITIALISE, first_row=bench.rows.stop) == 0, "rows out of nothing"
    actions = [Action.OFFER, Action.CHECK, Action.WAKE, Action.REVOKE, Action.OFFER]
    for action in actions:
        await model.one_pass(action)
    if config.improved:
        await model.search()
        await model.one_pass(Action.REVOKE)


@scenario(MIXED, FULL_RATE, BLOCKED)
async def vertex_programs_follow_the_model(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    await tb.drain()
    monotone = [program for program in programs(config) if not program.ranking]
    slices = min(3, (1 << 24) // config.capacity - 1)
    for resident in (1, 0) if monotone else ():
        run = partial(_run_program, bench, resident=resident, zero_stall_atomics=tb.chance(0.7))
        long = resident and tb.traffic is FULL_RATE
        rows = min(2 * config.region + 3, 600) if long else (5, 100)[tb.traffic is MIXED]
        in_slice = 0 if resident else tb.random.randint(min(1, slices), slices)
        scheduling = long or (tb.traffic is MIXED) != bool(resident)
        await run(tb.random.choice(monotone), rows, in_slice=in_slice, update_scheduling=scheduling)
        tb.cover("resident", resident)


@scenario(MIXED, FULL_RATE)
async def vertices_start_gradually(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    await tb.drain()
    labelling = [p for p in programs(config) if p.name == "cc" and config.improved]
    for program, resident in product(labelling, (1, 0)):
        mode = {"resident": resident, "update_scheduling": 1, "zero_stall_atomics": 1}
        bench.begin(program, 5, in_slice=0, gradual=1, **mode)
        model = _Monotone(bench, program)
        await model.initialise(0, bench.mode.vertices)
        await model.one_pass(Action.OFFER)
        unreached = {v: v for v in bench.vertices if model.parents[v] == NO_PARENT}
        await bench.step(Step.SEED, unreached, reads_old=not resident)
        await model.one_pass(Action.OFFER)
        tb.cover("seeded", 0 < len(unreached) < len(bench.vertices))


@scenario(MIXED, FULL_RATE)
async def values_leave_the_buffers_and_rows_are_deferred(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    await tb.drain()
    for program in [p for p in programs(config) if not p.ranking and config.improved][:1]:
        bench.begin(program, 12, in_slice=0, resident=1, update_scheduling=1, zero_stall_atomics=1)
        model = _Monotone(bench, program)
        await model.initialise(0, bench.mode.vertices)
        await model.one_pass(Action.OFFER)
        bench.mode["resident"] = 0
        await bench.step(Step.EVICT, resident=0, known=bench.mode.vertices)
        for action in (Action.OFFER, Action.REVOKE):
            await model.one_pass(action)
        tb.cover("evicted")
        await model.deferred_passes(3)
        await model.one_pass(Action.OFFER)


@scenario(MIXED, FULL_RATE)
async def a_flood_reaches_each_vertex_once(tb: Testbench) -> None:
    bench, config, random = _Bench(tb), tb.config.compute, tb.random
    await tb.drain()
    for program in [p for p in programs(config) if p.name == "bfs" and config.floods]:
        mode = {"resident": 0, "update_scheduling": 1, "zero_stall_atomics": 1, "parentless": 1}
        digits = range((config.flood_slices - 1).bit_length())
        bench.begin(program, 3 + len(digits), in_slice=0, flooding=1, flood_step=1, **mode)
        tb.steer(vertices=min(config.flood_slices * config.capacity, NO_PARENT))
        starts = [number * config.capacity for number in range(config.flood_slices)]
        some = sorted({*starts[:2], random.choice(starts), starts[-1]})
        vertices = [v + start for row in range(3) for start in some for v in bench.row(row)]
        source = random.choice(bench.row(0)) + starts[1]
        levels = [[source, *random.choices(vertices, k=len(vertices) // 2)] for _ in range(3)]
        # Then come the source's place in every slice, and pairs of slices that differ in one bit.
        levels.append([source - starts[1] + start for start in starts])
        levels.append([bench.row(3 + d)[0] + starts[k] for d in digits for k in (0, 1 << d)])
        await _flood(bench, source, levels)


async def _flood(bench: _Bench, source: int, levels: list[list[int]]) -> None:
    """Each pass has messages for the next of `levels`."""
    tb, config, reached = bench.tb, bench.config, {source}
    await bench.step(Step.INITIALISE, action=Action.OFFER, known=0, source=source)
    for level, targets in enumerate(levels, 1):
        tb.cover("reached again", len(reached & {*targets}) > 1)
        await bench.scatter([(v, Record(value=0, parent=v // config.capacity)) for v in targets])
        new, written = {*targets} - reached, len(bench.memory.writes)
        places = (
            {v + number * config.capacity for v in bench.row(row)}
            for row, number in product(bench.rows, range(config.flood_slices))
        )
        news = [dict.fromkeys(new & place, level) for place in places if new & place]
        bench.activated.expected.extend(news)
        await bench.step(Step.APPLY)
        assert len(bench.memory.writes) - written == len(news), "a write for each row with news"
        for vertex in new:
            stored = bench.memory.load(_VALUES * LINE_BYTES + vertex * WORD_BYTES, 1)
            assert [*stored] == [level], f"vertex {vertex} has {stored}, not {level}"
        reached |= new
        tb.cover("flooded", len(news) > len(bench.rows))


@scenario(MIXED, FULL_RATE)
async def values_are_peeked_between_messages(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    await tb.drain()
    for program in [p for p in programs(config) if not p.ranking and config.improved][:1]:
        asking, answers = (
            Source(tb, tb.block.peek.vertex),
            Sink(tb, tb.block.peek.value, view=lambda entry: entry & 0xFFFF_FFFF),
        )
        bench.begin(program, 5, in_slice=0, resident=1, update_scheduling=1, zero_stall_atomics=1)
        model = _Monotone(bench, program)
        await model.initialise(0, bench.mode.vertices)
        await model.one_pass(Action.OFFER)
        asked = tb.random.choices(model.hot, k=40)
        await bench.step(Step.SCATTER)
        for vertex in asked:
            asking.put(vertex)
            answers.expected.append(model.values[vertex])
        bench.send([(v, Record(value=worst(program.maximum), parent=0)) for v in asked])
        await tb.drain()
        await model.one_pass(Action.OFFER)
        tb.cover("peeked")


@scenario(MIXED, FULL_RATE)
async def the_best_vertices_are_sent_first(tb: Testbench) -> None:
    """The first step's values lie from 100 to 140, so the horizon is then 111."""
    bench, config = _Bench(tb), tb.config.compute
    await tb.drain()
    for program in [p for p in programs(config) if p.name == "sssp" and config.orders][:1]:
        bench.begin(
            program,
            3 * ENOUGH_ROWS,
            in_slice=0,
            resident=1,
            update_scheduling=1,
            zero_stall_atomics=1,
        )
        tb.steer(vertices=bench.rows.stop * config.elements)
        await bench.step(Step.INITIALISE, action=Action.OFFER, known=0, source=NO_PARENT)
        tb.steer(ordering=1)
        rows = [bench.row(row) for row in tb.random.sample(bench.rows, ENOUGH_ROWS)]
        first = {row[0]: 140 for row in rows} | {rows[0][0]: 100}
        second = {v: tb.random.choice([110, 111]) for row in rows[1:8] for v in row}
        second |= dict.fromkeys(rows[1], 111)
        near_ones = {vertex: value for vertex, value in second.items() if value < 111}
        far_ones = dict(second.items() - near_ones.items())
        for offers, sent in ((first, first), (second, near_ones), ({}, far_ones)):
            await bench.scatter([(v, Record(value=value, parent=0)) for v, value in offers.items()])
            written = len(bench.memory.writes)
            await bench.step(Step.APPLY, sent)
            lines = len(bench.memory.writes) - written
            assert lines == len({v // config.elements for v in sent}), f"{lines} rows were written"
            waits = offers is second and bool(far_ones)
            assert tb.get(tb.block.postponing) == waits, "`postponing` is wrong"
            tb.cover("postponed", waits)


@scenario(FULL_RATE)
async def every_program_gives_first_values(tb: Testbench) -> None:
    bench = _Bench(tb)
    await tb.drain()
    for program in (program for program in programs(bench.config) if not program.ranking):
        bench.begin(program, 3, in_slice=0, resident=tb.chance(0.5), update_scheduling=1)
        await _Monotone(bench, program).initialise(0, bench.mode.vertices)


@scenario(FULL_RATE)
async def a_reset_forgets_every_mark(tb: Testbench) -> None:
    bench, config, random = _Bench(tb), tb.config.compute, tb.random
    await tb.drain()
    for program in [program for program in programs(config) if not program.ranking][:1]:
        mode = {"resident": 0, "update_scheduling": 1, "zero_stall_atomics": 1}
        bench.begin(program, config.vertex_buffer, in_slice=0, action=Action.WAKE, **mode)
        words = range(0, config.vertex_buffer, BITMAP_WORD)
        chosen = sorted({words[0], words[-1], *random.sample(words, min(len(words), 8))})
        # An apply step only looks at regions with a new mark, so each old one gets a neighbour.
        rows = [[word + k for k in random.sample(range(BITMAP_WORD - 1), 2)] for word in chosen]
        message = Record(value=0, parent=0)
        await bench.scatter([(vertex, message) for old, _ in rows for vertex in bench.row(old)])
        await tb.reset()
        await tb.drain()
        await _wake(bench, [new for _, new in rows])
        tb.cover("marks before reset")


@scenario(FULL_RATE)
async def no_row_is_lost_to_the_next_word(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    await tb.drain()
    digits = BITMAP_WORD.bit_length() - 1
    for program in [program for program in programs(config) if not program.ranking][:1]:
        mode = {"resident": 0, "update_scheduling": 1, "zero_stall_atomics": 1}
        bench.begin(program, (digits + 2) * BITMAP_WORD, in_slice=0, action=Action.WAKE, **mode)
        rows = []
        for word in range(digits + 1):
            row = word * BITMAP_WORD + tb.random.randrange(BITMAP_WORD)
            rows += [row, row ^ 1 << word % digits]
        await _wake(bench, [row for row in rows if row in bench.rows[:-1]])
        tb.cover("two marks in a word")


async def _wake(bench: _Bench, rows: list[int]) -> None:
    """Wake a vertex in each of `rows`, which must be all that the apply step visits."""
    random = bench.tb.random
    woken = {random.choice(bench.row(row)): random.randrange(1, 99) for row in rows}
    for vertex, value in woken.items():
        bench.memory.store(_VALUES * LINE_BYTES + vertex * WORD_BYTES, [value])
    await bench.scatter([(vertex, Record(value=0, parent=0)) for vertex in woken])
    visited = await bench.step(Step.APPLY, woken, reads_old=1)
    assert visited == len(woken), f"{visited} rows visited for {len(woken)} marks"


@scenario(FULL_RATE)
async def one_row_a_cycle(tb: Testbench) -> None:
    bench = _Bench(tb)
    await tb.drain()
    for program in programs(bench.config):
        mode = {"resident": not program.ranking, "update_scheduling": 1, "source": 0, "base": 0}
        bench.begin(program, BITMAP_WORD + 3, in_slice=0, action=Action.OFFER, known=1, **mode)
        writes = bench.memory.ports[0].write.cycles
        writes.clear()
        await bench.step(Step.INITIALISE)
        require_full_rate(writes, "rows")


@scenario(MIXED, FULL_RATE)
async def shares_become_ranks(tb: Testbench) -> None:
    bench, random = _Bench(tb), tb.random
    await tb.drain()
    for program in (program for program in programs(bench.config) if program.ranking):
        bench.begin(program, 9, in_slice=0, resident=0, update_scheduling=1, zero_stall_atomics=1)
        base = random.getrandbits(SUM_FRACTION_BITS - 10)
        arrays, inputs = [_VALUES, _SPARE], []
        first = bench.words(_VALUES) | dict.fromkeys(bench.vertices, from_fixed(base))
        await bench.step(Step.INITIALISE, action=Action.OFFER, known=0, base=base)
        bench.require(_VALUES, first, "first ranks")
        for iteration in range(4):
            # In the end only the base changes, and so little that the ranks move a few places.
            if iteration < 2:
                base = random.getrandbits(SUM_FRACTION_BITS - random.choice([10, 40]))
                inputs.append((base, random.choices(bench.vertices, k=40), random.random()))
            base, receivers, seed = inputs[iteration % 2]
            base, shares = base + (base >> 21) * (iteration // 2), Random(seed)
            sums, messages = dict.fromkeys(bench.vertices, base), []
            for vertex in receivers:
                share = shares.getrandbits(shares.randint(10, SUM_FRACTION_BITS - 7))
                sums[vertex] += share
                messages.append((vertex, unpacked(MESSAGE, share)))
            old = bench.words(arrays[1])
            new = old | {v: from_fixed(total) for v, total in sums.items()}
            await bench.scatter(messages)
            tb.steer(old_values=arrays[0], new_values=arrays[1])
            await bench.step(Step.APPLY, reads_old=1, base=base)
            bench.require(arrays[1], new, "ranks")
            moved = 0
            for vertex in sums:
                moved |= abs(new[vertex] - old[vertex] % (1 << RESIDUAL_BITS))
            assert tb.get(tb.block.residual) == moved, "`residual` is wrong"
            arrays.reverse()
            tb.cover("ranks")


@scenario(MIXED, FULL_RATE)
async def a_sweep_finds_every_residual_while_more_arrive(tb: Testbench) -> None:
    bench, random, config = _Bench(tb), tb.random, tb.config.compute
    await tb.drain()
    if not config.pushes:
        return
    found: list[Record] = []
    Sink(tb, tb.block.found, found.append)
    taken, least = Source(tb, tb.block.taken), 1 << 40
    for program in (p for p in programs(config) if p.ranking):
        bench.begin(program, 70, in_slice=0, resident=0, zero_stall_atomics=random.getrandbits(1))
        rules = dict.fromkeys(RULES.members, 0) | {"marks": 2**SUM_BITS - least}
        tb.steer(pushing=1, action=Action.OFFER, rules=Record(rules))
        await bench.step(Step.INITIALISE, dict.fromkeys(bench.vertices, 0), known=0, base=0)
        residuals = dict.fromkeys(bench.vertices, 0)

        def arrivals(count: int, residuals: dict[int, int] = residuals) -> list[tuple[int, Record]]:
            sent = [
                (v, random.randint(-2 * least, 2 * least))
                for v in random.choices(bench.vertices, k=count)
            ]
            for vertex, amount in sent:
                residuals[vertex] += amount
            return [(v, unpacked(MESSAGE, amount % 2**SUM_BITS)) for v, amount in sent]

        # Only an event marks a vertex whatever its residual.
        tb.steer(origin=Origin.FRONTIER)
        await bench.scatter([(bench.vertices[0], unpacked(MESSAGE, 0))])
        assert not tb.get(tb.block.marked), "a vertex within the slack is marked"
        tb.steer(origin=Origin.INSERTED)
        await bench.scatter([(bench.vertices[0], unpacked(MESSAGE, 0))])
        assert tb.get(tb.block.marked), "an event marks nothing"
        await bench.scatter(arrivals(60))
        tb.steer(origin=Origin.MARKED)
        await tb.cycles(2)
        for more in (80, 80, 0, 0, 0):
            visited = bench.rows_taken()
            await tb.pulse(tb.block.control.go)
            bench.send(arrivals(more))
            await tb.drain()
            assert bench.rows_taken() - visited >= len(found), "a sweep shows no progress"
            for each in found:
                amount = int(as_float(each.residual) * 2.0**SUM_FRACTION_BITS)
                residuals[each.vertex] -= amount
                message = unpacked(MESSAGE, -amount % 2**SUM_BITS)
                at, lane = each.vertex // config.elements, each.vertex % config.row
                taken.put(Record(message=message, target=at, lanes=1 << lane))
            found.clear()
            await tb.drain()
        assert not tb.get(tb.block.marked), "the sweeps never end"
        left = {v: each for v, each in residuals.items() if not -least <= each < least}
        assert not left, f"residuals were missed: {left}"
        tb.cover("swept")
