"""Everything that belongs to one memory channel."""

from typing import NamedTuple

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import forward, popcount, shared
from ..memory.port import LinePort
from .apply.updater import Updater
from .config import ComputeConfig
from .control.signals import Step, controls, hand_down
from .interface import CLUSTER_BLOCKS, PORT_KINDS
from .layouts import SPAN, SUM_BITS, result, shared_span, update
from .programs.ranks import RESIDUAL_BITS
from .scatter.dispatcher import Dispatcher
from .scatter.frontier import Frontier
from .scatter.pe import ProcessingElement
from .scatter.prefetcher import Prefetcher

TALLIES = (
    *("vertices_scattered", "vertices_applied", "vertices_revoked", "vectors"),
    *("stall_crossbar", "stall_memory", "stall_idle", "stall_atomics"),
)
"""The counters to which a cluster adds."""


class Blocks(NamedTuple):
    """What the clusters of both machines hold."""

    frontier: Frontier
    prefetcher: Prefetcher
    dispatcher: Dispatcher
    pes: list[ProcessingElement]
    updater: Updater


class Cluster(wiring.Component):
    """A frontier, a prefetcher, a dispatching element, their PEs, and a row of updating elements.

    `results` go to the crossbar and `updates` come from it. `mem` has a port for each of
    `PORT_KINDS`, `busy` a flag for each of `CLUSTER_BLOCKS`, and `tally` what each
    counter gained in the last cycle.

        frontier --> prefetcher --> dispatcher --> PEs --> `results`
           ^
           +------------------- updater <----------------- `updates`
    """

    CONTROLS: tuple[str, ...] = (
        *Frontier.CONTROLS,
        *Prefetcher.CONTROLS,
        *Dispatcher.CONTROLS,
        *ProcessingElement.CONTROLS,
        *Updater.CONTROLS,
    )

    def __init__(self, config: ComputeConfig, **further: wiring.Member) -> None:
        self._config = config
        lanes, pes = config.lanes, config.cluster_pes
        gain = range(max(pes, config.row) + 1)
        members = {
            "control": In(controls(*self.CONTROLS, config=config)),
            "number": In(range(config.clusters)),
            "stepping": In(1),
            "results": Out(stream.Signature(result(config))).array(pes * lanes),
            "updates": In(stream.Signature(update(config))).array(config.row),
            "mem": Out(LinePort()).array(len(PORT_KINDS)),
            "pending": Out(1),
            "sinks": Out(SUM_BITS),
            "residual": Out(RESIDUAL_BITS),
            "bad_vertex": Out(1),
            "progress": Out(1),
            "busy": Out(data.StructLayout(dict.fromkeys(CLUSTER_BLOCKS, 1))),
            "writing": Out(1),
            "traversed": Out(range(lanes + 1)).array(pes),
            "tally": Out(wiring.Signature(dict.fromkeys(TALLIES, Out(gain)))),
        }
        if config.clusters > 1:
            members["split"] = Out(stream.Signature(shared_span(config)))
            members["assigned"] = In(stream.Signature(SPAN))
        super().__init__(members | further)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        m.submodules.frontier = frontier = Frontier(config)
        m.submodules.prefetcher = prefetcher = self._prefetcher()
        m.submodules.dispatcher = dispatcher = Dispatcher(config)
        m.submodules.updater = updater = self._updater()
        pes = [shared(ProcessingElement, config) for _ in dispatcher.work]
        for k, pe in enumerate(pes):
            m.submodules[f"pe_{k}"] = pe
        hand_down(m, self.control, frontier, prefetcher, dispatcher, updater, *pes)

        links = [
            (frontier.visits, prefetcher.visits),
            (prefetcher.records, dispatcher.records),
            (dispatcher.spans, prefetcher.spans),
            (prefetcher.lists, dispatcher.fetched),
            *zip((lane for pe in pes for lane in pe.o), self.results, strict=True),
            *zip(self.updates, updater.i, strict=True),
            (updater.activated, frontier.activated),
        ]
        if config.clusters > 1:
            links += [(dispatcher.split, self.split), (self.assigned, dispatcher.assigned)]
        for source, sink in links:
            forward(m, source, sink)
        users = {"frontier": frontier.mem, "record": prefetcher.record_mem}
        for kind, user in users.items():
            wiring.connect(m, user, wiring.flipped(self._port(kind)))
        m.d.comb += [
            frontier.cluster.eq(self.number),
            updater.cluster.eq(self.number),
            prefetcher.by_offer.eq(frontier.by_offer),
            self.pending.eq(frontier.pending | (updater.postponing if config.orders else 0)),
            self.sinks.eq(prefetcher.sinks),
            self.residual.eq(updater.residual),
            self.bad_vertex.eq(Cat(pe.bad for pe in pes).any()),
            self.busy.dispatcher.eq(dispatcher.busy),
            self.busy.pe.eq(Cat(pe.busy for pe in pes).any()),
            *(count.eq(pe.traversed) for count, pe in zip(self.traversed, pes, strict=True)),
        ]
        # A partly filled line of the ring is written once no more rows can come.
        m.d.sync += frontier.flush.eq(~updater.busy)
        blocks = Blocks(frontier, prefetcher, dispatcher, pes, updater)
        self._supply(m, blocks, self.control.go & (self.control.step == Step.SCATTER))
        self._tally(m, blocks)
        return m

    def _port(self, kind: str) -> wiring.PureInterface:
        return self.mem[PORT_KINDS.index(kind)]

    def _prefetcher(self) -> Prefetcher:
        return Prefetcher(self._config)

    def _updater(self) -> Updater:
        return Updater(self._config)

    def _supply(self, m: Module, blocks: Blocks, scatters: Value) -> None:
        """Find work whenever a step `scatters`, and say who is still at work or writing."""
        frontier, prefetcher, dispatcher, pes, updater = blocks
        wiring.connect(m, prefetcher.edge_mem, wiring.flipped(self._port("edge")))
        wiring.connect(m, updater.mem, wiring.flipped(self._port("value")))
        for work, pe in zip(dispatcher.work, pes, strict=True):
            forward(m, work, pe.i)
        m.d.comb += [
            frontier.start.eq(scatters),
            self.busy.frontier.eq(frontier.busy),
            self.busy.prefetcher.eq(prefetcher.busy),
            self.busy.updater.eq(updater.busy),
            self.writing.eq(frontier.writing | updater.writing),
        ]

    def _tally(self, m: Module, blocks: Blocks) -> None:
        frontier, prefetcher, _, pes, updater = blocks
        reading = frontier.busy | self.busy.prefetcher
        scattering = self.stepping & (self.control.step == Step.SCATTER)
        applied = updater.row_taken & (self.control.step == Step.APPLY)
        starved = [scattering & ~pe.issued & ~pe.blocked for pe in pes]
        stalled = Signal.like(updater.stalled)
        m.d.sync += [
            stalled.eq(updater.stalled),
            self.tally.vertices_scattered.eq(prefetcher.record_read),
            self.tally.vertices_applied.eq(applied * self._config.row),
            self.progress.eq(Cat(updater.row_taken, *(pe.issued for pe in pes)).any()),
            self.tally.vertices_revoked.eq(updater.revoked),
            self.tally.vectors.eq(popcount(pe.issued for pe in pes)),
            self.tally.stall_crossbar.eq(popcount(pe.blocked for pe in pes)),
            self.tally.stall_memory.eq(popcount(each & reading for each in starved)),
            self.tally.stall_idle.eq(popcount(each & ~reading for each in starved)),
            self.tally.stall_atomics.eq(popcount(stalled)),
        ]
