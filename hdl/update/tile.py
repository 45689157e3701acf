"""One tile, without its router."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Fifo, Slice, forward, invariant
from ..memory.layout import LINE_BYTES
from ..memory.port import LinePort
from ..top.engine import Fault
from .abi import BLOCK_BYTES, Path
from .cache import Cache, StreamingCache
from .config import UpdateConfig
from .core import Core
from .core.instructions import optional_ports
from .formats import TILE_BITS, TIME_BITS, CacheRequest, Change, Job, Link, Task
from .interface import TILE_WAITING, Settings, tile_counters
from .lookahead import Lookahead
from .network.network_interface import NetworkInterface
from .pipeline import GroupController, GroupLookahead, TaskGrouper
from .published.controller import CacheController
from .requests import line_of
from .watchlist import Watchlist

_MOST_LOCKS = 32
_CHANGES_HELD = 4
_PIPELINE_PORTS = {"grouping": In(1), "gently": In(1), "passes_tasks": Out(1)}


def make_cache(config: UpdateConfig) -> Cache:
    """The L1 of a tile without the pipeline: for the controller, the core and any lookahead."""
    clients = 4 if config.improved else 2
    return Cache(
        sets=config.cache_sets, ways=config.cache_ways, misses=config.cache_misses, clients=clients
    )


def make_streaming_cache(config: UpdateConfig) -> StreamingCache:
    """The L1 of a tile with the pipeline, whose lookahead is three of its five clients."""
    return StreamingCache(
        sets=config.cache_sets, ways=config.cache_ways, misses=config.cache_misses, clients=5
    )


class RecordLocks(Watchlist):
    """The records that a tile's core has, or will have once it empties its FIFO.

    Behind a window's queue, their search would not fit in the cycle in which a job begins. It is
    made a cycle ahead, which is safe because the controller never takes two jobs in a row.
    """

    def __init__(self, config: UpdateConfig) -> None:
        entries = min(config.fifo_depth + 1, _MOST_LOCKS)
        windowed = config.improved
        super().__init__(entries=entries, queries=1 + windowed, ahead=windowed)


def make_network_interface(config: UpdateConfig) -> NetworkInterface:
    """A tile's network interface."""
    return NetworkInterface(
        tiles=config.tiles,
        mshrs=config.task_mshrs,
        fifo_depth=config.fifo_depth,
        in_ram=config.pipelined,
    )


class Tile(wiring.Component):
    """A core, a network interface, and an L1 with its controller.

    A task comes from the core or from `fed`, crosses the mesh, and at its own tile passes any
    grouper and lookahead to the controller, which may hand it on to the core. A task for a vertex
    beyond `settings.vertices` is dropped, with a `fault`.

    `start` clears the counters and the fault. `holds_tasks` is high until the core rests and no
    task is anywhere in the tile. The core reaches memory only while `running`. `flush` writes
    the L1 back, until `flushed`.

    With `change_log`, the changes that `log_mode` asks for leave through `changes`. With
    `shared_pool`, the core draws memory through `reserve`. With the pipeline, `grouping` is its
    grouper's and `gently` its cache's, and `passes_tasks` is high while the network interface holds
    a task, which may be for another tile.
    """

    def __init__(self, config: UpdateConfig) -> None:
        self._config = config
        counters = {name: Out(width) for name, (_, width) in tile_counters(config).items()}
        super().__init__(
            {
                "number": In(TILE_BITS),
                "settings": In(Settings),
                "start": In(1),
                "running": In(1),
                "flush": In(1),
                "fed": In(stream.Signature(Task)),
                "to_network": Out(Link),
                "from_network": In(Link),
                "mem": Out(LinePort()),
                "holds_tasks": Out(1),
                "flushed": Out(1),
                "fault": Out(Fault),
                "progress": Out(1),
                "waiting": Out(len(TILE_WAITING)),
                "counters": Out(wiring.Signature(counters | {"absent_deletes": Out(32)})),
            }
            | optional_ports(config)
            | (_PIPELINE_PORTS if config.pipelined else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        m.submodules.core = self._core = core = Core(config)
        m.submodules.network_interface = self._network = network = make_network_interface(config)
        cache = (make_streaming_cache if config.pipelined else make_cache)(config)
        m.submodules.cache = self._cache = cache
        controller = (GroupController if config.pipelined else CacheController)(config)
        m.submodules.controller = self._controller = controller
        m.d.comb += cache.flush.eq(self.flush & ~core.busy)
        # The pipeline's controller brings a register of its own, and its core needs one.
        self._attach(m, controller.cache, 0, held=config.short_paths and not config.pipelined)
        self._attach(m, core.cache, 1, held=config.short_paths or config.pipelined)
        wiring.connect(m, cache.mem, wiring.flipped(self.mem))
        self._join_network(m)
        logging, log_is_behind = self._pass_on_changes(m) if config.change_log else (0, 0)
        if config.shared_pool:
            wiring.connect(m, core.reserve, wiring.flipped(self.reserve))
        if config.pipelined:
            queued = self._bring_groups(m, hold=log_is_behind)
        else:
            queued = self._bring_jobs(m, hold=log_is_behind)
        working = Cat(network.busy, queued, controller.busy, cache.busy, ~core.resting)
        m.d.comb += [
            core.start.eq(self.start),
            core.running.eq(self.running),
            core.tile.eq(self.number),
            core.settings.eq(self.settings),
            self.holds_tasks.eq(network.busy | queued | controller.busy | ~core.resting | logging),
        ]
        advanced = Cat(
            controller.jobs.valid & controller.jobs.ready, controller.scanned, controller.probed
        )
        if config.pipelined:  # the indexer may do nothing but fetch for a long time
            advanced = Cat(advanced, self.mem.data.valid)
        m.d.sync += [
            self.flushed.eq(cache.flushed),
            self.waiting.eq(working),
            self.progress.eq(Cat(advanced, self.mem.written, core.progress).any()),
        ]
        with m.If(core.fault != Fault.NONE):
            m.d.sync += self.fault.eq(core.fault)
        with m.If(self.start):
            m.d.sync += self.fault.eq(Fault.NONE)
        self._count(m)
        return m

    def _attach(self, m: Module, client: wiring.PureInterface, number: int, *, held: bool) -> None:
        port = self._cache.clients[number]
        wiring.connect(m, client.data, port.data)
        if not held:
            forward(m, client.request, port.request)
            m.d.comb += client.pending.eq(port.pending)
            return
        m.submodules[f"request_{number}"] = register = Slice(CacheRequest)
        forward(m, client.request, register.i)
        forward(m, register.o, port.request)
        m.d.comb += client.pending.eq(port.pending | register.o.valid)
        with m.If(register.o.valid):
            m.d.comb += self._cache.flush.eq(0)

    def _join_network(self, m: Module) -> None:
        core, network = self._core, self._network
        m.d.sync += network.now.eq(Mux(self.start, 0, network.now + 1)[:TIME_BITS])
        forward(m, core.supply, network.supply)
        if self._config.feeder:
            with m.If(~core.supply.valid):
                forward(m, self.fed, network.supply)
        forward(m, network.to_network, self.to_network)
        forward(m, self.from_network, network.from_network)
        forward(m, self._controller.handoffs, network.misses)
        forward(m, network.fetch, core.fetch)

    def _pass_on_changes(self, m: Module) -> tuple[Value, Value]:
        """Returns whether a change is on its way out, and whether the next job must wait."""
        by_core, by_controller, mode = self._core.changes, self._controller.changed, self.log_mode
        m.submodules.changes = held = Fifo(Change, _CHANGES_HELD)
        change = held.i.payload
        wanted = mode.on & (mode.mirrors | ~change.job.mirror) & (mode.rewrites | ~change.rewrite)
        m.d.comb += [
            self._core.log_mode.eq(mode),
            # On any one path only one of the two searches lists, and so reports changes.
            change.eq(Mux(by_core.valid, by_core.payload, by_controller.payload)),
            held.i.valid.eq((by_core.valid | by_controller.valid) & wanted),
            by_core.ready.eq(held.i.ready),
        ]
        forward(m, held.o, self.changes)
        lost = by_controller.valid & by_controller.ready & wanted
        invariant(m, held.i.ready, "a change is lost", when=lost)
        invariant(m, ~by_core.valid, "two changes come at once", when=by_controller.valid)
        # Without the pipeline, the controller cannot be held in mid-job. A job then begins only
        # with room for its own change and for that of the job before, which may just be arriving.
        behind = ~held.i.ready if self._config.pipelined else held.level > _CHANGES_HELD - 2
        return by_core.valid | by_controller.valid | held.o.valid, behind

    def _bring_jobs(self, m: Module, hold: ValueLike) -> Value:
        """Take tasks from the FIFO to the controller. Returns whether any is on its way."""
        controller, windowed = self._controller, self._config.improved
        m.submodules.locks = locks = RecordLocks(self._config)
        m.submodules.located = located = Slice(Job)
        self._locate(m, self._network.tasks, located.i)
        wiring.connect(m, controller.lock, locks.add)
        m.d.comb += [
            locks.retire.eq(self._core.release),
            controller.software.eq(self.settings.path != Path.HAU),
            controller.locked.eq(locks.listed[0] | locks.full | hold),
        ]
        invariant(m, ~locks.full, "a record is locked with no lock free", when=locks.add.valid)
        if not windowed:
            m.d.comb += locks.query[0].eq(controller.jobs.payload.record)
            forward(m, located.o, controller.jobs)
            return located.o.valid
        m.submodules.lookahead = lookahead = Lookahead(self._config)
        forward(m, located.o, lookahead.i)
        forward(m, lookahead.o, controller.jobs)
        self._attach(m, lookahead.lists, 2, held=self._config.short_paths)
        self._attach(m, lookahead.records, 3, held=self._config.short_paths)
        m.d.comb += [
            lookahead.software.eq(controller.software),
            locks.query[0].eq(lookahead.upcoming),
            locks.query[1].eq(lookahead.query),
            lookahead.locked.eq(locks.listed[1]),
        ]
        begins = controller.jobs.valid & controller.jobs.ready
        invariant(m, ~begins, "a job begins with the lock of the job before", after=begins)
        return located.o.valid | lookahead.busy

    def _bring_groups(self, m: Module, hold: ValueLike) -> Value:
        """The same, through the pipeline."""
        config, controller = self._config, self._controller
        m.submodules.located = located = Slice(Job)
        m.submodules.grouper = grouper = TaskGrouper(config.waiting_tasks)
        m.submodules.lookahead = lookahead = GroupLookahead(config)
        self._locate(m, self._network.tasks, located.i)
        forward(m, located.o, grouper.i)
        forward(m, grouper.o, lookahead.i)
        forward(m, lookahead.o, controller.jobs)
        wiring.connect(m, controller.reshaping, lookahead.reshaping)
        for number, client in enumerate((lookahead.moves, lookahead.records, lookahead.prefetches)):
            self._attach(m, client, 2 + number, held=config.short_paths)
        block = line_of(self.settings.tile_blocks) + self.number * (BLOCK_BYTES // LINE_BYTES)
        m.d.sync += [controller.block.eq(block), controller.released.eq(self._core.release)]
        m.d.sync += controller.software.eq(self.settings.path != Path.HAU)
        m.d.comb += [
            controller.changed.ready.eq(Value.cast(hold) == 0),
            self.passes_tasks.eq(self._network.busy),
            self._cache.gently.eq(self.gently),
            grouper.grouping.eq(self.grouping),
            lookahead.start.eq(self.start),
            lookahead.software.eq(controller.software),
        ]
        return located.o.valid | grouper.busy | lookahead.busy

    def _locate(self, m: Module, tasks: stream.Interface, jobs: stream.Interface) -> None:
        task, settings = tasks.payload, self.settings
        table = line_of(Mux(task.mirror, settings.in_records, settings.out_records))
        known = Signal()
        m.d.comb += [
            known.eq((task.vertex < settings.vertices) & (task.target < settings.vertices)),
            jobs.valid.eq(tasks.valid & known),
            tasks.ready.eq(jobs.ready),
            jobs.payload.record.eq(table + task.vertex),
            *(jobs.payload[name].eq(task[name]) for name in Job.members if name in Task.members),
        ]
        with m.If(tasks.valid & ~known):
            m.d.sync += self.fault.eq(Fault.BAD_VERTEX)

    def _count(self, m: Module) -> None:
        core, network, cache, controller = self._core, self._network, self._cache, self._controller
        others_work = self.gently & self.flushed if self._config.pipelined else 0
        jobs, handoffs, arrived = controller.jobs, controller.handoffs, network.arrived
        amounts = {
            "tasks": (jobs.valid & jobs.ready) | core.tasks_done,
            "core_tasks": handoffs.valid & handoffs.ready,
            "lines_scanned": controller.scanned,
            "index_probes": controller.probed,
            "cache_hits": cache.hit[:2].any(),
            "cache_misses": cache.missed[:2].any(),
            "packets": arrived.valid,
            "packet_latency": Mux(arrived.valid, arrived.payload, 0),
            "mshr_occupancy": network.mshr_level,
            "task_fifo_occupancy": network.task_level,
            "core_fifo_occupancy": network.miss_level,
            "stall_memory": cache.stalled[0],
            "stall_core": controller.waits_for_core,
            "stall_empty": (self.running | others_work) & ~controller.busy & ~jobs.valid,
            "stall_network": self.to_network.valid & ~self.to_network.ready,
            "stall_write_back": self.flush & ~self.flushed,
            "absent_deletes": controller.absent + core.absent,
        }
        if self._config.pipelined:
            amounts |= {"groups": controller.opened, "resizes": controller.resized}
            amounts |= {"stall_resize": controller.resizing, "stall_index": controller.indexing}
        for name, amount in amounts.items():
            counter = getattr(self.counters, name)
            step = Signal(len(amount), name=f"{name}_step")
            m.d.sync += [step.eq(amount), counter.eq(Mux(self.start, 0, counter + step))]
