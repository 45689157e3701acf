"""The frontier, against a list of the rows activated since the round began."""

from typing import Any

from ....hdl.compute.control.signals import LEAD_CYCLES, Action, Origin
from ....hdl.memory.changes import LINE_SLOTS
from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BYTES, VERTEX_BITS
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
)
from ._writing import track_writing

PLAN = {
    "from the ring": "active rows are read back from memory",
    "on chip": "active rows come from the chip, with their values",
    "pushed out": "a later slice finds that the rows are no longer on chip",
    "ring wraps": "a frontier lies across the end of the ring",
    "empty": "a scatter step has nothing to visit",
    "by offer": "a wake pass visits the rows that offers changed, and then revoked ones",
    "suspects": "rows that are only suspects are visited to adopt, and not to wake",
    "events": "a list of edges is read",
    "weighted events": "a list of edges with weights is read",
    "shared list": "the clusters share one count of slots",
    "sources": "a listed row without vertices is dropped",
    "every row": "all rows are visited, and the last is partly used",
}

_FENCE_CYCLES = 6


class _Bench:
    """`rows` are all the activations since the restart, of which `frontier` are to be visited."""

    def __init__(self, tb: Testbench, *, scheduling: bool = True) -> None:
        self.tb, self.config, block = tb, tb.config.compute, tb.block
        self.memory = LineMemory(tb, [block.mem])
        self.source = Source(tb, block.activated)
        self.visits = Sink(tb, block.visits, view=self._view)
        self.rows: list[Record] = []
        self.frontier = range(0)
        self.suspects: list[int] = []
        self.on_chip = self.config.recent_rows * scheduling
        self.cluster = tb.random.randrange(self.config.clusters)
        self._ring = tb.random.getrandbits(LINE_ADDRESS_BITS - 2)
        self._ring_lines = max(4, 2 * self.config.recent_rows // LINE_SLOTS)
        self._fields: tuple[str, ...] = ()
        self._offered = 0
        self._waking = False
        track_writing(tb, self.memory)
        tb.set(block.cluster, self.cluster)
        tb.steer(frontier=self._ring, frontier_mask=self._ring_lines - 1)
        tb.steer(update_scheduling=scheduling)

    def _view(self, visit: Record) -> Record:
        fields = (*self._fields, "has_values", *["values"] * bool(visit.has_values))
        by_offer = self._waking and self.tb.get(self.tb.block.by_offer)
        return Record({name: visit[name] for name in fields}, by_offer=by_offer)

    def _row(self, *, may_be_empty: bool = False) -> Record:
        random, row = self.tb.random, self.config.row
        lanes = random.choice([1 << random.randrange(row), random.randrange(1, 1 << row)])
        empty = may_be_empty and self.tb.chance(0.4)
        return Record(first=random.getrandbits(VERTEX_BITS), lanes=0 if empty else lanes)

    def _line(self, base: int, number: int) -> int:
        return base + number * self.config.clusters + self.cluster

    async def _steer(self, **controls: Any) -> None:
        self.tb.steer(fenced=0, **controls)
        await self.tb.cycles(LEAD_CYCLES)

    async def move(self, pulse: str) -> None:
        """Give the frontier `restart`, `advance` or `rewind`."""
        if pulse == "restart":
            self.rows, self._offered = [], 0
        self.frontier = range(self.frontier.stop if pulse == "advance" else 0, len(self.rows))
        await self.tb.pulse(getattr(self.tb.block.control, pulse))

    async def activate(self, count: int, action: Action = Action.OFFER) -> None:
        """An apply step that activates `count` rows."""
        tb = self.tb
        tb.set(tb.block.flush, 0)
        await self._steer(action=action, origin=Origin.FRONTIER)
        added = [self.source.noise(row=self._row()) for _ in range(count)]
        self.source.extend(added)
        self.rows += added
        await tb.until(lambda: not self.source.pending, "the rows to be taken")
        tb.set(tb.block.flush, 1)
        await tb.until(lambda: not tb.get(tb.block.busy), "the ring to be written")
        if action == Action.OFFER:
            self._offered = len(self.rows)
        pending = len(self.rows) > self.frontier.stop
        assert tb.get(tb.block.pending) == pending, "`pending` is wrong"
        if self.config.improved:
            crowded = 2 * len(self.rows) >= self._ring_lines * LINE_SLOTS
            assert tb.get(tb.block.crowded) == crowded, "`crowded` is wrong"

    async def _scatter(self, visits: list[Record], lines: list[int], **controls: Any) -> None:
        """A scatter step that must give `visits`, and read exactly `lines`."""
        tb, reads = self.tb, self.memory.reads
        self._fields = tuple(name for visit in visits[:1] for name in visit if name != "values")
        self._waking = controls["action"] == Action.WAKE
        self.visits.expected += (
            Record(visit, has_values="values" in visit, by_offer=self._waking and k < self._offered)
            for k, visit in enumerate(visits)
        )
        reads.clear()
        self.visits.cycles.clear()
        await self._steer(**controls)
        await tb.pulse(tb.block.start)
        if controls["origin"] == Origin.FRONTIER and lines:
            await tb.cycles(_FENCE_CYCLES)
            await tb.until(lambda: not tb.get(tb.block.writing), "the ring's writes")
            assert not reads, "the ring was read before the fence"
            tb.steer(fenced=1)
        await tb.until(lambda: not tb.get(tb.block.busy), "the step to end")
        assert not self.visits.expected, f"`busy` fell before {self.visits.expected[0]}"
        assert reads == lines, f"read {reads}, expected {lines}"
        tb.cover("empty", not visits)

    async def visit_frontier(self, action: Action = Action.OFFER) -> None:
        slots, cover = self.frontier, self.tb.cover
        rows = [self.rows[k] for k in slots if k not in self.suspects]
        if 0 < len(self.rows) - slots.start <= self.on_chip:
            visits, numbers = [Record(row.row, values=row["values"]) for row in rows], []
            visits = [row.row for row in rows] if action == Action.ADOPT else visits
        else:
            visits = [row.row for row in rows]
            numbers = [n % self._ring_lines for n in dict.fromkeys(k // LINE_SLOTS for k in slots)]
        lines = [self._line(self._ring, number) for number in numbers]
        await self._scatter(visits, lines, origin=Origin.FRONTIER, action=action)
        cover("from the ring" if lines else "on chip", visits)
        cover("pushed out", lines and len(slots) <= self.on_chip)
        cover("ring wraps", 0 in numbers[1:])
        cover("by offer", action == Action.WAKE and 0 < self._offered < len(rows))

    async def visit_list(self, origin: Origin, count: int, *, wide: bool) -> None:
        """Read a list that has `count` events in all, or as many sources for each cluster."""
        in_all = origin != Origin.SOURCES
        random, clusters = self.tb.random, self.config.clusters
        base = random.getrandbits(LINE_ADDRESS_BITS - 2) | 1 << LINE_ADDRESS_BITS - 1
        per_line = LINE_SLOTS // (1 + wide)
        own = [k for k in range(count) if not in_all or k // per_line % clusters == self.cluster]
        visits, lines = [], []
        for position in range(len(own)):
            number, place = divmod(position, per_line)
            lines += [self._line(base, number)] * (not place)
            entry = self._row(may_be_empty=True)
            if origin != Origin.SOURCES:
                entry = Record(first=entry.first, target=entry.lanes << random.choice([0, 8]))
            words = list(entry.values())
            if wide:
                entry["weight"] = random.getrandbits(32)
                words = [entry.weight, 0, *words]
            self.memory.store(lines[-1] * LINE_BYTES + place * LINE_BYTES // per_line, words)
            visits += [entry] * (entry.get("lanes") != 0)
        counts = {"host_slots": count * (1 + wide), "wide_events": wide}
        await self._scatter(
            visits, lines, origin=origin, action=Action.OFFER, host_list=base, **counts
        )
        self.tb.steer(wide_events=0)
        self.tb.cover("sources", len(visits) < len(own))
        self.tb.cover("weighted events" if wide else "events", origin != Origin.SOURCES and own)
        self.tb.cover("shared list", len(own) < count)

    async def visit_everyone(self, vertices: int) -> None:
        row = self.config.row
        firsts = range(self.cluster * row, vertices, self.config.elements)
        visits = [Record(first=v, lanes=(1 << min(row, vertices - v)) - 1) for v in firsts]
        await self._scatter(
            visits, [], origin=Origin.EVERYONE, action=Action.OFFER, vertices=vertices
        )
        self.tb.cover("every row", firsts and vertices - firsts[-1] < row)


@scenario(MIXED, BLOCKED)
async def each_level_visits_what_the_last_activated(tb: Testbench) -> None:
    bench = _Bench(tb)
    for count in (1, 0, *tb.random.sample([2, 7, 8, 13], 4), 6):
        await bench.activate(count)
        await bench.move("advance")
        await bench.visit_frontier()


@scenario(FULL_RATE)
async def later_slices_push_rows_off_the_chip(tb: Testbench) -> None:
    bench = _Bench(tb)
    await bench.activate(tb.random.randint(1, 9))
    await bench.move("advance")
    await bench.activate(3)
    await bench.move("advance")
    for added in (0, max(0, bench.on_chip - 3), 1):
        await bench.activate(added)
        await bench.visit_frontier()


@scenario(MIXED, FULL_RATE)
async def a_wake_pass_visits_all_rows_since_the_restart(tb: Testbench) -> None:
    bench = _Bench(tb, scheduling=tb.traffic is FULL_RATE)
    for by_offer in (tb.random.randint(2, 4), 0, 1):
        await bench.move("restart")
        await bench.activate(by_offer)
        for _ in range(2):
            await bench.move("advance")
            await bench.activate(2, Action.REVOKE)
        await bench.move("rewind")
        for _ in range(2):  # as for two slices
            await bench.visit_frontier(Action.WAKE)


@scenario(MIXED, FULL_RATE)
async def only_a_search_visits_the_suspects(tb: Testbench) -> None:
    if not tb.config.compute.improved:
        return
    bench = _Bench(tb, scheduling=tb.traffic is FULL_RATE)
    tb.steer(searching=1)
    for _ in range(2):
        await bench.activate(2, Action.REVOKE)
        await bench.move("advance")
        await bench.visit_frontier(Action.ADOPT)
        bench.suspects += bench.frontier
        await bench.activate(1, Action.ADOPT)
        await bench.move("advance")
    await bench.move("rewind")
    await bench.visit_frontier(Action.WAKE)
    tb.cover("suspects")


@scenario(MIXED, BLOCKED)
async def the_hosts_lists_are_read_exactly(tb: Testbench) -> None:
    bench = _Bench(tb)
    for origin, wide in ((Origin.DELETED, False), (Origin.INSERTED, True), (Origin.SOURCES, False)):
        for count in (tb.random.choice([0, 1, LINE_SLOTS]), tb.random.randint(9, 20)):
            await bench.visit_list(origin, count, wide=wide)


@scenario(MIXED, FULL_RATE)
async def each_cluster_takes_its_own_part(tb: Testbench) -> None:
    """A shared list, or the graph, ends before, within and after the cluster's line or row."""
    bench, config, random = _Bench(tb), tb.config.compute, tb.random
    for cluster in sorted({0, config.clusters - 1}):
        bench.cluster = cluster
        tb.set(tb.block.cluster, cluster)
        for last in range(cluster - 1, cluster + 2):
            wide, turns = tb.chance(0.5), random.randint(1, 2)
            line = turns * config.clusters + last
            count = (line * LINE_SLOTS + random.randrange(LINE_SLOTS)) >> wide
            await bench.visit_list(Origin.INSERTED, count, wide=wide)
        for own in (0, 1, config.row - 1, config.row):
            rows = random.randrange(3) * config.clusters + cluster
            await bench.visit_everyone(rows * config.row + own)


@scenario(FULL_RATE)
async def one_visit_a_cycle(tb: Testbench) -> None:
    bench = _Bench(tb)
    for count in (LINE_SLOTS, 3 * LINE_SLOTS):
        await bench.activate(count)
        await bench.move("advance")
        await bench.visit_frontier()
        require_full_rate(bench.visits.cycles, "active rows")
    await bench.visit_list(Origin.DELETED, 3 * LINE_SLOTS * bench.config.clusters, wide=False)
    require_full_rate(bench.visits.cycles, "events")
    await bench.visit_everyone(10 * bench.config.elements)
    require_full_rate(bench.visits.cycles, "rows")
