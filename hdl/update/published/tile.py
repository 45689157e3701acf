"""The published tile, assembled."""

from amaranth import Module
from amaranth.lib import wiring

from ...lib import forward, invariant
from ..abi import Path
from ..cache import Cache
from ..config import UpdateConfig
from ..tile import Client, Tile
from ..watchlist import Watchlist
from .controller import CacheController
from .instructions import PublishedInstructions

_MOST_LOCKS = 32


class RecordLocks(Watchlist):
    """The records that a tile's core has, or will have once it empties its FIFO."""

    def __init__(self, config: UpdateConfig) -> None:
        super().__init__(min(config.fifo_depth + 1, _MOST_LOCKS))


class PublishedTile(Tile):
    """A `Tile` whose core supplies the tasks and edits the lists that its controller has searched.

    The controller goes on with other records while the core has some locked. There are no hash
    indexes, so `index_probes` stays 0.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, registered = self._config, self._config.short_paths
        instructions = PublishedInstructions()
        m.submodules.controller = controller = CacheController()
        m.submodules.locks = locks = RecordLocks(config)
        core = self._add_core(m, instructions, registered=registered)
        jobs = self._add_network(m, instructions.supply, controller.handoffs)
        clients = [Client(port, registered) for port in (controller.cache, core.cache)]
        self._add_cache(m, Cache(config), clients)
        forward(m, jobs, controller.jobs)
        wiring.connect(m, controller.lock, locks.add)
        m.d.comb += [
            locks.retire.eq(instructions.release),
            locks.query.eq(jobs.payload.record),
            controller.locked.eq(locks.listed | locks.full),
            controller.software.eq(self.settings.path != Path.HAU),
        ]
        invariant(m, ~locks.full, "a record is locked with no lock free", when=locks.add.valid)
        working = {"cache_controller": jobs.valid | controller.busy}
        advanced = (jobs.valid & jobs.ready) | controller.scanned
        m.d.comb += self.holds_tasks.eq(self._report(m, working, advanced))
        self._count(m, controller, self.running)
        return m
