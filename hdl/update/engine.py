"""The whole update engine."""

import operator

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring

from ..engine import Fault, engine_signature
from ..lib import forward, shared, tree
from .abi import Path
from .config import UpdateConfig
from .feeder import BatchFeeder
from .interface import TILE_COUNTERS, Settings, interface
from .mesh import Mesh
from .tile import Tile


class UpdateEngine(wiring.Component):
    """Applies one batch for each `start`: the tiles, the mesh between them, and the feeder.

    The batch is over when, in one and the same cycle, every core rests and neither the feeder, a
    router nor a tile holds a task. The tiles then write their caches back, and `done` follows.
    After a `fault` the rest of the batch is still applied.
    """

    def __init__(self, config: UpdateConfig) -> None:
        self._config = config
        super().__init__(engine_signature(interface(config)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        settings = Signal(Settings)
        m.d.comb += [settings[name].eq(getattr(self.regs, name)) for name in Settings.members]
        m.submodules.mesh = mesh = Mesh(columns=config.columns, rows=config.rows)
        tiles = [shared(Tile, config) for _ in range(config.tiles)]
        for number, tile in enumerate(tiles):
            m.submodules[f"tile_{number}"] = tile
            m.d.comb += [tile.number.eq(number), tile.settings.eq(settings)]
            forward(m, tile.to_network, mesh.i[number])
            forward(m, mesh.o[number], tile.from_network)
            wiring.connect(m, tile.mem, wiring.flipped(self.mem[number]))
            for name in TILE_COUNTERS:
                m.d.comb += getattr(self.regs, name)[number].eq(getattr(tile.counters, name))

        feeding = Signal()
        if config.feeder:
            m.submodules.feeder = feeder = BatchFeeder()
            wiring.connect(m, feeder.mem, wiring.flipped(self.mem[config.tiles]))
            forward(m, feeder.tasks, tiles[0].fed)
            m.d.comb += [
                feeder.start.eq(self.start & (settings.path != Path.USC)),
                feeder.settings.eq(settings),
                feeding.eq(feeder.busy),
            ]
        self._sequence(m, tiles, self.unfinished(feeding, mesh, tiles))
        waiting = tree(operator.or_, [tile.waiting for tile in tiles])
        absent = tree(operator.add, [tile.counters.absent_deletes for tile in tiles])
        m.d.sync += self.regs.absent_deletes.eq(absent)
        m.d.comb += [
            self.waiting.eq(Cat(feeding, mesh.busy, waiting)),
            self.progress.eq(Cat(tile.progress for tile in tiles).any()),
        ]
        return m

    def unfinished(self, feeding: Value, mesh: Mesh, tiles: list[Tile]) -> Value:
        """A bit for each place where a task can be."""
        return Cat(feeding, mesh.busy, *(tile.holds_tasks for tile in tiles))

    def _sequence(self, m: Module, tiles: list[Tile], unfinished: Value) -> None:
        seen = Signal(len(unfinished))
        m.d.sync += seen.eq(unfinished)
        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                m.next = "starting"
            with m.State("starting"):  # `seen` is still from before the start
                m.next = "running"
            with m.State("running"), m.If(~seen.any()):
                m.next = "flushing"
            with m.State("flushing"), m.If(Cat(tile.flushed for tile in tiles).all()):
                m.d.comb += self.done.eq(1)
                m.next = "idle"
        for tile in tiles:
            m.d.comb += [
                tile.start.eq(self.start),
                tile.running.eq(fsm.ongoing("running")),
                tile.flush.eq(fsm.ongoing("flushing")),
            ]
            with m.If(tile.fault != Fault.NONE):
                m.d.comb += self.fault.eq(tile.fault)
