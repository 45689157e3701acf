"""Everything that belongs to one memory channel."""

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Fifo, forward, popcount, shared
from ..memory.port import LinePort
from .apply.updater import Updater
from .bins import Binner
from .config import ComputeConfig
from .control.signals import Action, Origin, Step, controls, either, hand_down
from .interface import CLUSTER_BLOCKS, PORT_KINDS
from .layouts import SPAN, SUM_BITS, result, shared_span, update
from .packed import Packer, Unpacker
from .programs.ranks import RESIDUAL_BITS
from .programs.stages import Stages
from .scatter.dispatcher import Dispatcher
from .scatter.fetcher import read_through
from .scatter.frontier import Frontier
from .scatter.pe import ProcessingElement
from .scatter.prefetcher import Prefetcher

TALLIES = (
    *("vertices_scattered", "vertices_applied", "vertices_revoked", "vectors"),
    *("stall_crossbar", "stall_memory", "stall_idle", "stall_atomics"),
)
"""The counters to which a cluster adds."""


def _lend_reads(
    m: Module, port: wiring.PureInterface, reader: wiring.PureInterface, lent: Value
) -> None:
    """Let `reader` read through `port` while it is `lent`. No read is under way at a change."""
    m.d.comb += reader.data.payload.eq(port.data.payload)
    with m.If(lent):
        forward(m, reader.read, port.read)
        m.d.comb += reader.data.valid.eq(port.data.valid)


def _lend_writes(m: Module, port: wiring.PureInterface, writer: wiring.PureInterface) -> None:
    """Let `writer` write through a `port` that otherwise only reads."""
    forward(m, writer.write, port.write)
    m.d.comb += writer.written.eq(port.written)


class Cluster(wiring.Component):
    """A frontier, a prefetcher, a dispatching element, their PEs, and a row of updating elements.

    `results` go to the crossbar and `updates` come from it. `mem` has a port for each of
    `PORT_KINDS`, `busy` a flag for each of `CLUSTER_BLOCKS`, and `tally` what each
    counter gained in the last cycle.

    With `packs` or `binning`, a scatter step may have another source than the frontier:

        frontier --> prefetcher --> dispatcher --> PEs --> `results`
                         |                         ^ ^ |
                         v                         | | v
                       packer ~~> unpacker --------+ binner

    Those blocks borrow the prefetcher's memory ports, and count as the prefetcher in `busy`.
    While `deferring`, rows that are still being applied are `lingering`, and not `busy`.
    """

    CONTROLS = (
        *Frontier.CONTROLS,
        *Prefetcher.CONTROLS,
        *Dispatcher.CONTROLS,
        *ProcessingElement.CONTROLS,
        *Updater.CONTROLS,
        *Binner.CONTROLS,
        *Packer.CONTROLS,
        *Unpacker.CONTROLS,
        "prepacked",
    )

    def __init__(self, config: ComputeConfig) -> None:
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
            "filled": Out(config.bins * config.improved),
            "overflowed": Out(config.bins * config.improved),
            "lingering": Out(int(config.improved)),
            "pack_overflowed": Out(int(config.packs)),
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
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        m.submodules.frontier = frontier = Frontier(config)
        m.submodules.prefetcher = prefetcher = Prefetcher(config)
        m.submodules.dispatcher = dispatcher = Dispatcher(config)
        m.submodules.updater = updater = Updater(config)
        pes = [shared(ProcessingElement, config) for _ in dispatcher.work]
        for k, pe in enumerate(pes):
            m.submodules[f"pe_{k}"] = pe
        hand_down(m, self.control, frontier, prefetcher, dispatcher, updater, *pes)

        # Choosing between the dispatcher's spans and the packer's takes a cycle of its own.
        spans = Fifo(SPAN, 2) if config.packs else None
        links = [
            (frontier.visits, prefetcher.visits),
            (prefetcher.records, dispatcher.records),
            (dispatcher.spans, spans.i if spans else prefetcher.spans),
            (prefetcher.lists, dispatcher.fetched),
            *zip(dispatcher.work, (pe.i for pe in pes), strict=True),
            *zip((lane for pe in pes for lane in pe.o), self.results, strict=True),
            *zip(self.updates, updater.i, strict=True),
            (updater.activated, frontier.activated),
        ]
        if config.clusters > 1:
            links += [(dispatcher.split, self.split), (self.assigned, dispatcher.assigned)]
        for source, sink in links:
            forward(m, source, sink)
        wiring.connect(m, frontier.mem, wiring.flipped(self._port("frontier")))
        read_through(m, prefetcher.record_mem, self._port("record"))
        read_through(m, prefetcher.edge_mem, self._port("edge"))
        wiring.connect(m, updater.mem, wiring.flipped(self._port("value")))
        m.d.comb += self.sinks.eq(prefetcher.sinks)
        writers: list[wiring.Component] = [frontier, updater]
        feeders: list[wiring.Component] = [prefetcher]
        if spans:
            packer, unpacker = self._add_packing(m, frontier, prefetcher, dispatcher, spans, pes)
            writers, feeders = [*writers, packer], [*feeders, packer, unpacker]
        if config.improved:
            binner = self._add_bins(m, frontier, prefetcher, pes)
            writers, feeders = [*writers, binner], [*feeders, binner]

        m.d.comb += [
            frontier.cluster.eq(self.number),
            updater.cluster.eq(self.number),
            prefetcher.improved.eq(frontier.improved),
            self.pending.eq(frontier.pending),
            self.writing.eq(Cat(each.writing for each in writers).any()),
            self.residual.eq(updater.residual),
            self.bad_vertex.eq(Cat(pe.bad for pe in pes).any()),
            self.busy.frontier.eq(frontier.busy),
            self.busy.prefetcher.eq(Cat(each.busy for each in feeders).any()),
            self.busy.dispatcher.eq(
                dispatcher.busy | prefetcher.spans.valid if spans else dispatcher.busy
            ),
            self.busy.pe.eq(Cat(pe.busy for pe in pes).any()),
            self.busy.updater.eq(updater.busy),
            *(count.eq(pe.traversed) for count, pe in zip(self.traversed, pes, strict=True)),
        ]
        if config.improved:
            m.d.comb += self.lingering.eq(frontier.busy | updater.busy)
            with m.If(self.control.deferring):
                m.d.comb += [self.busy.frontier.eq(0), self.busy.updater.eq(updater.holding)]
        # A partly filled line of the ring is written once no more rows can come.
        m.d.sync += frontier.flush.eq(~updater.busy)
        self._tally(m, pes, prefetcher, updater, reading=frontier.busy | self.busy.prefetcher)
        return m

    def _add_packing(
        self,
        m: Module,
        frontier: Frontier,
        prefetcher: Prefetcher,
        dispatcher: Dispatcher,
        spans: Fifo,
        pes: list[ProcessingElement],
    ) -> tuple[Packer, Unpacker]:
        m.submodules.packer = packer = Packer(self._config)
        m.submodules.unpacker = unpacker = Unpacker(self._config)
        m.submodules.spans = spans
        forward(m, spans.o, prefetcher.spans)
        control, s = self.control, Stages(m)
        hand_down(m, control, packer, unpacker)
        packing = s.delay(control.packing, "packing", reset=True)
        from_copy = (control.origin == Origin.PACKED) & ~either(control.replaying)
        unpacking = s.delay(from_copy, "unpacking", reset=True)
        m.d.sync += packer.flush.eq(~control.go & ~frontier.busy & ~prefetcher.busy)
        m.d.comb += [
            packer.cluster.eq(self.number),
            unpacker.cluster.eq(self.number),
            unpacker.start.eq(control.go & (control.step == Step.SCATTER) & unpacking),
            unpacker.lines.eq(Mux(control.prepacked, control.packed_lines, packer.lines)),
            self.pack_overflowed.eq(packer.overflowed),
            # To revoke, the prefetcher gives each record with its vertex and reads no values.
            prefetcher.control.ranking.eq(s.delay(control.ranking & ~control.packing, "ranking")),
            prefetcher.control.action.eq(
                s.delay(Mux(control.packing, Action.REVOKE, control.action), "action")
            ),
            packer.records.payload.eq(prefetcher.records.payload),
            packer.fetched.payload.eq(prefetcher.lists.payload),
        ]
        with m.If(packing):
            for given, taker, passed_over in (
                (prefetcher.records, packer.records, dispatcher.records),
                (prefetcher.lists, packer.fetched, dispatcher.fetched),
            ):
                m.d.comb += [taker.valid.eq(given.valid), given.ready.eq(taker.ready)]
                m.d.comb += passed_over.valid.eq(0)
            forward(m, packer.spans, spans.i)
        with m.If(s.delay(control.origin == Origin.PACKED, "packed")):
            m.d.comb += self.sinks.eq(unpacker.sinks)
        _lend_writes(m, self._port("record"), packer.mem)
        _lend_reads(m, self._port("record"), unpacker.rank_mem, unpacking)
        _lend_reads(m, self._port("edge"), unpacker.edge_mem, unpacking)
        self._feed(m, unpacker.o, unpacking, frontier, pes)
        with m.If(unpacking):
            m.d.comb += [
                prefetcher.record_mem.data.valid.eq(0),
                prefetcher.edge_mem.data.valid.eq(0),
            ]
        return packer, unpacker

    def _add_bins(
        self, m: Module, frontier: Frontier, prefetcher: Prefetcher, pes: list[ProcessingElement]
    ) -> Binner:
        m.submodules.binner = binner = Binner(self._config)
        hand_down(m, self.control, binner)
        for lane, port in zip((lane for pe in pes for lane in pe.binned), binner.i, strict=True):
            forward(m, lane, port)
        m.d.comb += [
            binner.cluster.eq(self.number),
            self.filled.eq(binner.filled),
            self.overflowed.eq(binner.overflowed),
        ]
        replaying = Stages(m).delay(self.control.replaying, "replaying", reset=True)
        _lend_writes(m, self._port("edge"), binner.mem)
        _lend_reads(m, self._port("edge"), binner.mem, replaying)
        self._feed(m, binner.o, replaying, frontier, pes)
        with m.If(replaying):
            m.d.comb += prefetcher.edge_mem.data.valid.eq(0)
        return binner

    def _port(self, kind: str) -> wiring.PureInterface:
        return self.mem[PORT_KINDS.index(kind)]

    def _feed(
        self,
        m: Module,
        vectors: stream.Interface,
        chosen: Value,
        frontier: Frontier,
        pes: list[ProcessingElement],
    ) -> None:
        """While `chosen`, a scatter step's work is `vectors`, of which each PE gets its lanes."""
        lanes, whole = self._config.lanes, vectors.payload
        m.d.comb += vectors.ready.eq(~Cat(pe.blocked for pe in pes).any())
        with m.If(chosen):
            m.d.comb += frontier.control.go.eq(0)
            for pe, first in zip(pes, range(0, len(whole.valid), lanes), strict=True):
                part, own = pe.vectors.payload, slice(first, first + lanes)
                m.d.comb += pe.vectors.valid.eq(vectors.valid & vectors.ready)
                m.d.comb += [part[name].eq(whole[name][own]) for name, _ in part.shape()]

    def _tally(
        self,
        m: Module,
        pes: list[ProcessingElement],
        prefetcher: Prefetcher,
        updater: Updater,
        reading: Value,
    ) -> None:
        scattering = self.stepping & (self.control.step == Step.SCATTER)
        applied = updater.row_taken & (self.control.step == Step.APPLY)
        starved = [scattering & ~pe.issued & ~pe.blocked for pe in pes]
        m.d.sync += [
            self.tally.vertices_scattered.eq(prefetcher.record_read),
            self.tally.vertices_applied.eq(applied * self._config.row),
            self.progress.eq(Cat(updater.row_taken, *(pe.issued for pe in pes)).any()),
            self.tally.vertices_revoked.eq(updater.revoked),
            self.tally.vectors.eq(popcount(pe.issued for pe in pes)),
            self.tally.stall_crossbar.eq(popcount(pe.blocked for pe in pes)),
            self.tally.stall_memory.eq(popcount(each & reading for each in starved)),
            self.tally.stall_idle.eq(popcount(each & ~reading for each in starved)),
            self.tally.stall_atomics.eq(popcount(i.valid & ~i.ready for i in self.updates)),
        ]
