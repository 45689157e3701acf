"""One tile with its firmware, whose messages come straight back to it, against a set of edges."""

from collections import Counter, defaultdict
from copy import deepcopy

import numpy as np

from ....firmware.host.update import batches
from ....firmware.tile.build import build_firmware
from ....hdl.memory import layout
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, MIN_CAPACITY, WORD_BYTES
from ....hdl.top.engine import Fault
from ....hdl.update import abi
from ....hdl.update.abi import Path
from ....hdl.update.interface import tile_counters, tile_waiting
from ....streams import Events
from ..kit import BLOCKED, FULL_RATE, MIXED, LineMemory, Record, Sink, Source, Testbench, scenario
from ._lists import check_index, read_list, store_index
from ._pool import Pool
from ._stamps import Stamps

PLAN = {
    "hau": "the cache controller applies a batch",
    "usc": "the core applies a sorted batch",
    "reorder": "the core applies a sorted batch, and scans for each task",
    "core": "the core searches for each task",
    "grown": "the core moves a list into larger arrays",
    "shrunk": "the core moves a list into smaller ones, or into its record",
    "indexed": "a hub has a hash index",
    "logged": "a change leaves for the log",
    "log behind": "the log holds a change back",
    "drawn": "the core draws on the shared reserve",
    "reserve empty": "the reserve refuses it",
    "compacted": "the core pauses its tile, and slides the lists together",
    "index given up": "a compaction drops an index to make room",
    "divided anew": "the host asks for a compaction, and every tile gets a share",
    "new era": "the core renews the old stamps",
    "undirected": "the core mirrors each event but a loop into the one table",
    "out of memory": "a list cannot grow, and stays whole",
    "early tasks": "a batch's tasks come before its start, and are only fetched for",
    "lone task": "a task that comes in mid-batch is held until it is applied",
    "written early": "once no more tasks can come, the cache writes back before the flush",
    "core undisturbed": "a batch on the same path as the last does not wake the core",
    "shared vertex": "the batch before touched a vertex too",
    "another path": "the controller changes a list that the core had read for itself",
    "bad vertex": "a task names a vertex that does not exist",
}

_VERTICES, _FEW = 400, 24
_FIRMWARE, _BLOCK, _EVENTS, _POOL = 0x1_0000, 0x2_0000, 0x3_0000, 0x10_0000
_TABLES = (0x4_0000, 0x5_0040)
_STAMPS = 0x6_0000
_POOL_BYTES = 1 << 17
_LONGEST = 256  # twice as far as the firmware fetches ahead
_PATHS = {MIXED: Path.HAU, FULL_RATE: Path.CORE, BLOCKED: Path.USC}
_SORTED = (Path.USC, Path.REORDER)
_LOG_ALL = abi.LOG_ON | abi.LOG_MIRRORS | abi.LOG_WEIGHTS | abi.LOG_REWRITES

_EARLY_CYCLES = 80

_Event = tuple[int, int, int, bool]
_Lists = dict[int, dict[int, int]]  # each record's weights, by target


class _Bench:
    def __init__(
        self, tb: Testbench, *, pool_bytes: int = _POOL_BYTES, vertices: int = _VERTICES
    ) -> None:
        self.tb, self.config, block = tb, tb.config.update, tb.block
        self.memory = LineMemory(tb, [block.mem])
        self.network = Source(tb, block.from_network)
        self.fed = [Source(tb, block.fed)] if self.config.improved else []
        self.sent = Sink(tb, block.to_network, self.network.put)
        self.lists: _Lists = defaultdict(dict)
        self.changes: list[Record] = []
        self.log = Sink(tb, block.changes, self.changes.append) if self.config.improved else None
        self.log_mode, self.undirected = 0, False
        self.vertices = vertices
        self.pool = Pool(tb, self.memory, _BLOCK, _POOL, pool_bytes)
        self._capacity = self._cycles = 0
        self._seen: Counter[str] = Counter()
        image = tb.firmware or build_firmware(tb.config)
        self.memory.store(_FIRMWARE, np.frombuffer(image.read_bytes(), np.uint32).tolist())
        self.memory.lines |= {_record(side, v): 0 for side in (0, 1) for v in range(_VERTICES)}
        self.paths = [path for path in Path if path not in _SORTED or not self.config.improved]
        self.other_path = _PATHS[tb.traffic] if _PATHS[tb.traffic] in self.paths else Path.CORE
        tables = [table // LINE_BYTES for table in _TABLES]
        self.stamps = [Stamps(tb, self.memory, _STAMPS, _VERTICES, tables) for _ in self.fed]
        tb.patience = 3000
        # A core takes every miss in full, so slow memory would lengthen a test and add no case.
        self.memory.latency = (1, min(tb.traffic.latency[1], 8))

    def lay(
        self, vertex: int, degree: int, capacity: int, *, mirror: int = 0, indexed: float = 0.8
    ) -> None:
        """Give a vertex arrays of random edges, and that share of hubs an index of either size."""
        random, ids = self.tb.random, self.pool.take(2 * capacity * WORD_BYTES)
        targets = random.sample(range(self.vertices), degree)
        edges = self.lists[_record(mirror, vertex)] = {t: random.getrandbits(31) for t in targets}
        words = [degree, capacity, ids, ids + capacity * WORD_BYTES, 0]
        self.memory.store(words[layout.RECORD_IDS], edges)
        self.memory.store(words[layout.RECORD_WEIGHTS], edges.values())
        if (
            self.config.improved
            and capacity >= self.config.index_capacity
            and self.tb.chance(indexed)
        ):
            buckets = capacity // random.choice([abi.SLOTS_PER_NEW_BUCKET, abi.SLOTS_PER_BUCKET])
            index = self.pool.take(buckets * LINE_BYTES, index=True)
            store_index(self.memory, index // LINE_BYTES, buckets, targets)
            words[layout.RECORD_INDEX :] = index, buckets - 1, degree
        self.memory.store(_record(mirror, vertex) * LINE_BYTES, words)

    async def apply(self, events: list[_Event], path: Path, log_mode: int = 0) -> None:
        """On the published machine, no `events` ask for a compaction."""
        tb, block = self.tb, self.tb.block
        if not self.fed:
            self._hand_in(events, path)
        tables = {"out_records": _TABLES[0], "in_records": _TABLES[not self.undirected]}
        tables["undirected"] = self.undirected
        places = {"events": _EVENTS, "tile_blocks": _BLOCK, "firmware": _FIRMWARE}
        tb.set(block.settings, Record(path=path, vertices=self.vertices, **tables, **places))
        if self.log is not None:
            tb.set(block.log_mode, log_mode)
            self.log.hold(tb.random.choice([0, 600]) * bool(log_mode))
            self.log_mode = log_mode
            tb.set(block.grouping, tb.chance(0.7))
        self.changes.clear()
        began, packets, stalls = tb.cycle, len(self.network.cycles), self.sent.stalls
        if self.fed:
            await self._feed(events)
        await tb.pulse(block.start)
        tb.set(block.running, 1)
        await tb.cycles()
        await tb.until(self.rests, "the batch to be applied")
        tb.set(block.running, 0)
        tb.set(block.flush, 1)
        flushing = tb.cycle
        await tb.until(lambda: tb.get(block.flushed), "the cache to be written back")
        tb.set(block.flush, 0)
        self._seen["stall_write_back"] = tb.cycle - flushing - 1
        self._seen["packets"] = len(self.network.cycles) - packets
        self._seen["stall_network"] = self.sent.stalls - stalls
        self._cycles = tb.cycle - began
        await tb.cycles(3)
        assert not tb.get(block.waiting), f"at rest, `waiting` is {tb.get(block.waiting):#b}"
        tb.cover(path.name.lower())

    async def _feed(self, events: list[_Event]) -> None:
        """Offer the tasks before the batch's start, which nothing may write before."""
        tb, block, memory = self.tb, self.tb.block, self.memory
        sound = [event[:2] for event in events if max(event[:2]) < _VERTICES]
        self.stamps[0].begin((vertex for ends in sound for vertex in ends), on=tb.chance(0.8))
        tb.set(block.closing, tb.chance(0.5))
        await tb.pulse(block.opens)
        self.fed[0].extend(task for event in events for task in _tasks(event))
        writes, reads = len(memory.writes), len(memory.reads)
        tb.set(block.flush, 1)
        await tb.cycles(_EARLY_CYCLES)
        tb.set(block.flush, 0)
        await tb.cycles(2)
        changed = memory.writes[writes:] or self.changes
        assert not changed, f"{changed} came before the start"
        tb.cover("early tasks", len(memory.reads) > reads)

    def _hand_in(self, events: list[_Event], path: Path) -> None:
        if not events:
            return self.memory.store(_BLOCK + abi.BLOCK_FIRST_EVENT * WORD_BYTES, [abi.COMPACT] * 2)
        columns = Events(*map(list, zip(*events, strict=True)))
        if path in _SORTED:
            shares = batches.by_record(columns, 1, undirected=False)
        else:
            shares = batches.by_producer(columns, 1)
        self.memory.store(_EVENTS, shares.rows.ravel().tolist())
        bounds = (_EVENTS + shares.bounds * abi.EVENT_BYTES).tolist()
        self.memory.store(_BLOCK + abi.BLOCK_FIRST_EVENT * WORD_BYTES, bounds)

    def rests(self) -> bool:
        tb, now = self.tb, self.tb.cycle
        if tb.get(tb.block.progress):
            tb.moved()
        outside = any(s.pending or s.cycles[-1:] == [now] for s in (*self.fed, self.network))
        return not (outside or tb.get(tb.block.holds_tasks))

    def require_fault(self, fault: Fault) -> None:
        found = Fault(self.tb.get(self.tb.block.fault))
        assert found == fault, f"the tile reports {found}, expected {fault}"

    def check(self, events: list[_Event]) -> None:
        """Memory, the log and the counts must be those after `events`."""
        tb, absent = self.tb, 0
        logged = deepcopy(self.lists)
        for task in (task for event in events for task in _tasks(event)):
            edges = self.lists[_record(task.mirror, task.vertex)]
            absent += task.delete and not task.mirror and task.target not in edges
            edges[task.target] = task.weight
            if task.delete:
                del edges[task.target]
        self.check_memory()
        self._check_log(logged)
        counted = [tb.get(tb.block.counters.tasks), tb.get(tb.block.counters.absent_deletes)]
        assert counted == [2 * len(events), absent], f"tasks and absent deletes are {counted}"

    def check_memory(self) -> None:
        tb = self.tb
        for record, edges in self.lists.items():
            got = read_list(self.memory, record)
            assert sorted(got) == sorted(edges.items()), f"a list holds {got}, not {edges}"
            check_index(self.memory, record, [target for target, _ in got])
            self._check_form(self.memory.load(record * LINE_BYTES, LINE_WORDS))
        self.pool.check(self.lists)
        for stamps in self.stamps:
            stamps.check()
        capacity = self.memory.load(_TABLES[0], LINE_WORDS)[layout.RECORD_CAPACITY]
        tb.cover("grown", capacity > self._capacity)
        tb.cover("shrunk", capacity < self._capacity)
        self._capacity = capacity

    def _check_form(self, record: list[int]) -> None:
        degree, capacity = record[layout.RECORD_DEGREE], record[layout.RECORD_CAPACITY]
        if not capacity:
            return
        smallest = capacity == MIN_CAPACITY and degree and not self.config.improved
        dense = degree * abi.SPARSE_RATIO >= capacity or smallest
        assert dense and capacity.bit_count() == 1, f"{degree} edges have {capacity} slots"
        if record[layout.RECORD_INDEX]:
            buckets = record[abi.RECORD_INDEX_MASK] + 1
            suits = capacity // abi.SLOTS_PER_BUCKET <= buckets <= capacity
            assert suits and capacity >= self.config.index_capacity, f"a needless index: {record}"
            self.tb.cover("indexed")

    def require_index(self, record: int) -> None:
        words = self.memory.load(record * LINE_BYTES, LINE_WORDS)
        hub = self.config.improved and words[layout.RECORD_CAPACITY] >= self.config.index_capacity
        assert words[layout.RECORD_INDEX] or not hub, "a hub has no index"
        used = hub and words[abi.RECORD_INDEXED]
        assert self.tb.get(self.tb.block.counters.index_probes) or not used, "no probe was counted"

    def _check_log(self, lists: _Lists) -> None:
        """Each change must be one, and together they must turn the old `lists` into the new."""
        mode = self.log_mode
        assert mode or not self.changes, f"{self.changes[0]} was logged with the log off"
        for change in self.changes:
            job, edges = change.job, lists[change.job.record]
            wanted = mode & abi.LOG_MIRRORS or not job.mirror
            wanted = wanted and (mode & abi.LOG_REWRITES or not change.rewrite)
            real = (job.target in edges) == bool(job.delete or change.rewrite)
            side = job.mirror == (job.record >= _record(1, 0))
            assert wanted and real and side, f"{change} was logged for {edges} in mode {mode}"
            edges[job.target] = job.weight
            if job.delete:
                del edges[job.target]
            self.tb.cover("logged")
        for record, edges in self.lists.items():
            if mode & (abi.LOG_MIRRORS if record >= _record(1, 0) else abi.LOG_ON):
                got = lists[record]
                same = got == edges if mode & abi.LOG_REWRITES else got.keys() == edges.keys()
                assert same, f"the log leads to {got}, not to {edges}"
        self.tb.cover("log behind", self.log is not None and self.log.stalls)

    def check_counters(self, path: Path) -> None:
        """Some are known exactly. The others are bounded, and zero just where they must be."""
        tb, config = self.tb, self.config
        counts = {name: tb.get(getattr(tb.block.counters, name)) for name in tile_counters(config)}
        most = self._cycles * max(config.fifo_depth, config.task_mshrs, 2 * self._seen["packets"])
        routed = ("core_tasks", "packet_latency", "mshr_occupancy", "task_fifo_occupancy")
        busy = dict.fromkeys(("cache_misses", "stall_empty"), True)
        busy |= dict.fromkeys(("core_fifo_occupancy", *routed), path not in _SORTED)
        if config.improved:
            busy["groups"] = path == Path.HAU
            # The pool starts empty, so the first move fails and is left to the core.
            busy["stall_resize"] = path == Path.HAU and config.index_capacity > MIN_CAPACITY
            busy["resizes"] = path == Path.HAU and config.index_capacity > 2 * MIN_CAPACITY
            if path == Path.HAU:  # the controller may manage without the core
                busy["core_tasks"] = busy["core_fifo_occupancy"] = counts["stall_core"] > 0
        searches = counts["lines_scanned"] + counts["index_probes"]
        assert bool(searches) == (path == Path.HAU), f"{searches} lines searched over {path.name}"
        for name, count in counts.items():
            exact = count == self._seen.get(name, count) and bool(count) == busy.get(
                name, count > 0
            )
            limit = most if name.endswith(("occupancy", "latency")) else self._cycles
            assert exact and count <= limit, f"{name} is {count} after {self._cycles} cycles"


def _record(mirror: int, vertex: int) -> int:
    return _TABLES[mirror] // LINE_BYTES + vertex


def _tasks(event: _Event) -> list[Record]:
    src, dst, weight, delete = event
    return [
        Record(vertex=vertex, target=target, weight=weight, delete=delete, mirror=mirror)
        for mirror, (vertex, target) in enumerate([(src, dst), (dst, src)])
    ]


def _batch(tb: Testbench, count: int, *, delete: bool) -> list[_Event]:
    """Vertex 0 gains or loses so many edges, with repeats and reversals close behind."""
    events = []
    for target in tb.random.sample(range(_FEW), count):
        flags = [delete] + [tb.chance(0.5), delete] * tb.chance(0.15)
        events += [(0, target, tb.random.getrandbits(31), flag) for flag in flags]
    return events


@scenario(MIXED, FULL_RATE, BLOCKED, noise=False)
async def batches_change_the_graph(tb: Testbench) -> None:
    """A hub grows, has edges replaced, and is stripped: once by HAU, and twice by another path."""
    bench, random = _Bench(tb), tb.random
    other = bench.other_path
    last = Path.REORDER if other == Path.USC else other
    changed = [*_batch(tb, 3, delete=True), *_batch(tb, 4, delete=False)]
    changed += [(src, 5, random.getrandbits(31), False) for src in (5, 6, 6)]
    stripped = _batch(tb, _FEW - random.choice([0, 2, 6]), delete=True)
    paths = [*random.sample([Path.HAU, other], 2), last]
    some = random.choice([0, abi.LOG_ON, _LOG_ALL ^ abi.LOG_MIRRORS, _LOG_ALL ^ abi.LOG_REWRITES])
    modes = random.sample([_LOG_ALL, _LOG_ALL, some], 3)
    steps = [_batch(tb, _FEW - 2, delete=False), changed, stripped]
    for events, path, mode in zip(steps, paths, modes, strict=True):
        await bench.apply(events, path, mode)
        bench.require_fault(Fault.NONE)
        bench.check(events)
        if events is steps[0]:
            bench.check_counters(path)
        if path == Path.HAU and events is not stripped:
            bench.require_index(_record(0, 0))


@scenario(FULL_RATE, noise=False)
async def the_core_hears_of_another_path(tb: Testbench) -> None:
    """It has a record in its own cache, and must later move that list for the controller."""
    bench = _Bench(tb)
    for stamps in bench.stamps:  # The core would hear of a new era in any case.
        stamps.end_era_after_two_batches()
    for path, targets in ((Path.CORE, range(3)), (Path.HAU, range(3, 9))):
        events = [(20, target, 1, False) for target in targets]
        await bench.apply(events, path)
        bench.check(events)
    tb.cover("another path")


@scenario(FULL_RATE, noise=False)
async def a_small_batch_needs_no_core_and_no_flush(tb: Testbench) -> None:
    """The batch's number is that of the last, so that no new era begins."""
    if not tb.config.update.improved:
        return
    bench, block, events = _Bench(tb), tb.block, [(3, 4, 1, False), (3, 5, 1, False)]
    await bench.apply(events[:1], Path.HAU, _LOG_ALL)
    bench.check(events[:1])
    bench.stamps[0].begin([3, 5], on=True, again=True)
    core, waiting = 1 << tile_waiting(bench.config).index("core"), []
    tb.each_cycle(lambda: waiting.append(tb.get(block.waiting)))
    tb.set(block.closing, 0)
    await tb.pulse(block.opens)
    await tb.pulse(block.start)
    tb.set(block.running, 1)
    bench.changes.clear()
    for number, task in enumerate(_tasks(events[1]), 1):
        bench.fed[0].put(task)
        await tb.until(bench.rests, "a task to be applied")
        assert len(bench.changes) == number, "`holds_tasks` fell before a task was applied"
    tb.cover("lone task")
    assert not any(parts & core for parts in waiting), "the core was woken"
    tb.cover("core undisturbed")
    tb.set(block.closing, 1)
    await tb.cycles(_EARLY_CYCLES)
    bench.check(events[1:])
    tb.cover("written early")


@scenario(FULL_RATE, noise=False)
async def the_log_keeps_to_its_mode(tb: Testbench) -> None:
    bench = _Bench(tb)
    for vertex, left_out in enumerate((abi.LOG_MIRRORS, abi.LOG_REWRITES)):
        events = [(vertex, 7, 1, False), (vertex, 7, 2, False), (vertex, 8, 3, False)]
        events.append((vertex, 8, 3, True))
        await bench.apply(events, tb.random.choice(bench.paths), _LOG_ALL ^ left_out)
        bench.check(events)


@scenario(MIXED, FULL_RATE, BLOCKED, noise=False)
async def long_lists_change_their_arrays(tb: Testbench) -> None:
    """Each list is full and gains an edge, or is as sparse as it may be and loses one."""
    bench, random, events = _Bench(tb), tb.random, []
    path, hub = bench.other_path, min(tb.config.update.index_capacity, _LONGEST // 2)
    for vertex, capacity in enumerate({hub, 2 * hub, _LONGEST}):
        bench.lay(2 * vertex, capacity, capacity)
        bench.lay(2 * vertex + 1, capacity // abi.SPARSE_RATIO, capacity)
    for record, edges in list(bench.lists.items()):
        vertex, new = record - _record(0, 0), random.choice([*{*range(_VERTICES)} - {*edges}])
        rewritten, lost = random.sample(list(edges), 2)
        own = [(rewritten, False), (new, True), (lost, True) if vertex % 2 else (new, False)]
        events += [(vertex, target, random.getrandbits(31), delete) for target, delete in own]
    tb.patience, tb.limit = 15_000, 100_000  # USC scans a whole list without a sign of progress
    await bench.apply(events, path, _LOG_ALL)
    bench.require_fault(Fault.NONE)
    bench.check(events)


@scenario(MIXED, FULL_RATE, noise=False)
async def a_pause_makes_room(tb: Testbench) -> None:
    """One list leaves a hole, and another needs that and the rest. Jobs for a third wait behind."""
    if not tb.config.update.improved or tb.config.update.index_capacity <= 2 * MIN_CAPACITY:
        return
    bench = _Bench(tb, pool_bytes=4 * abi.SMALLEST_BLOCK, vertices=_FEW)
    for vertex, degree in enumerate((MIN_CAPACITY // abi.SPARSE_RATIO, MIN_CAPACITY, 9)):
        bench.lay(vertex, degree, MIN_CAPACITY)
    sparse, full, other = ([*bench.lists[_record(0, vertex)]] for vertex in range(3))
    new = min({*range(_FEW)} - {*full})
    events = [(0, sparse[0], 1, True), (1, new, 2, False), (2, other[0], 3, True)]
    events += [(1, full[0], 4, False), (2, other[1], 5, False)]
    await bench.apply(events, Path.HAU if tb.traffic == FULL_RATE else Path.CORE)
    bench.require_fault(Fault.NONE)
    bench.check(events)


@scenario(FULL_RATE, MIXED, noise=False)
async def a_compaction_keeps_every_list(tb: Testbench) -> None:
    """A full list needs two holes. With only one, the first hub's index has to go."""
    config, random = tb.config.update, tb.random
    hub, first_hub = min(max(config.index_capacity, 2 * MIN_CAPACITY), 128), 2 * config.tiles
    drops = config.improved and hub >= config.index_capacity and tb.traffic == MIXED
    bench = _Bench(tb, vertices=80)
    bench.pool.leave_hole()
    bench.lay(77, 20, 2 * MIN_CAPACITY, indexed=0)
    bench.lay(first_hub, hub // 3, hub, indexed=1)
    for _ in range(0 if drops else 2):
        bench.pool.leave_hole()
    bench.lay(50, 9, MIN_CAPACITY, mirror=1, indexed=0)
    bench.lay(60 // config.tiles * config.tiles, hub // 3, hub, indexed=1)
    bench.lay(1, MIN_CAPACITY, MIN_CAPACITY, indexed=0)
    bench.pool.end_here()
    new = random.choice([*{*range(40)} - {*bench.lists[_record(0, 1)]}])
    events, tb.patience = [(1, new, 2, False)], 15_000
    if not config.improved:
        await bench.apply(events, Path.HAU)
        bench.require_fault(Fault.OUT_OF_MEMORY)
        await bench.apply([], Path.HAU)
        bench.require_fault(Fault.NONE)
        tb.cover("divided anew")
    await bench.apply(events, Path.HAU)
    bench.require_fault(Fault.NONE)
    bench.check(events)
    (compactions,) = bench.memory.load(_BLOCK + abi.BLOCK_COMPACTIONS * WORD_BYTES, 1)
    assert compactions == 1, f"there were {compactions} compactions"
    tb.cover("index given up", drops)


@scenario(FULL_RATE, noise=False)
async def old_stamps_are_renewed_once_in_an_era(tb: Testbench) -> None:
    """Each batch has another path than the last, so the core hears of all."""
    bench = _Bench(tb, vertices=_FEW)
    for stamps in bench.stamps:
        stamps.end_era_after_two_batches(renewed=_FEW)
        for vertex, path in enumerate((Path.HAU, Path.CORE, Path.HAU)):
            await bench.apply(events := [(vertex, 9, 1, False)], path)
            bench.check(events)
        tb.cover("new era")


@scenario(FULL_RATE, noise=False)
async def an_undirected_loop_is_stored_once(tb: Testbench) -> None:
    if tb.config.update.improved:  # Its feeder mirrors the events.
        return
    bench = _Bench(tb)
    bench.undirected = True
    await bench.apply([(1, 2, 5, False), (3, 3, 6, False)], Path.HAU)
    bench.lists |= {_record(0, v): edges for v, edges in ((1, {2: 5}), (2, {1: 5}), (3, {3: 6}))}
    bench.check_memory()
    assert tb.get(tb.block.counters.tasks) == 3, "a loop made two tasks"
    tb.cover("undirected")


@scenario(FULL_RATE, noise=False)
async def a_fault_leaves_every_list_whole(tb: Testbench) -> None:
    """A bad task is dropped. So is an edge for which there is no memory."""
    room = MIN_CAPACITY if tb.config.update.improved else 0
    bench = _Bench(tb, pool_bytes=abi.SMALLEST_BLOCK * bool(room))
    sound = [(1, target, 3, False) for target in range(room)]
    for path, events in ((bench.paths[1], sound[:-2]), (Path.HAU, sound[-2:])):
        bad = [(_VERTICES, 0, 1, False), (1, _VERTICES, 1, False)]
        await bench.apply([*events[:1], *bad, *events[1:]], path)
        bench.require_fault(Fault.BAD_VERTEX)
        bench.check(events)
        tb.cover("bad vertex")
    await bench.apply([(1, room, 4, False)], tb.random.choice(bench.paths))
    bench.require_fault(Fault.OUT_OF_MEMORY)
    bench.lists[_record(1, room)] |= {1: 4} if room else {}  # that end has room in its record
    bench.check_memory()
    tb.cover("out of memory")
