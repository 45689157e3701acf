"""Writing down which edges a batch changed, for the next compute round."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib import Merge, Slice, forward, invariant
from ...memory.changes import EVENT, LINE_SLOTS, WEIGHTED_EVENT
from ...memory.layout import LINE_ADDRESS_BITS, VERTEX_BITS, WORD_BITS
from ...memory.port import LineWrite
from ..abi import LogMode
from ..formats import Change
from ..interface import LOG_SETTINGS, LOGGED_BITS
from ..requests import line_of

_SLOT_BITS = exact_log2(LINE_SLOTS)
_UNWRITTEN_BITS = 10
_Edge = data.StructLayout(
    {"first": VERTEX_BITS, "target": VERTEX_BITS, "weight": WORD_BITS, "delete": 1}
)
LogSettings = data.StructLayout(
    {register.name: register.width for register in LOG_SETTINGS}
    | {"out_records": LINE_ADDRESS_BITS, "in_records": LINE_ADDRESS_BITS}
)


class ListPacker(wiring.Component):
    """Appends the slots at `i` to the list at line `base`, and gives a `write` for each line.

    `slots` counts them since `clear`. One that does not fit in `room` lines is dropped and sets
    `full`. With `flush`, a line that is partly filled is written too; it stays here, and is written
    again once it has grown. A slot takes a cycle, and a line two more.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(EVENT)),
                "base": In(LINE_ADDRESS_BITS),
                "room": In(LINE_ADDRESS_BITS),
                "clear": In(1),
                "flush": In(1),
                "write": Out(stream.Signature(LineWrite)),
                "slots": Out(LOGGED_BITS),
                "full": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        write = self.write.payload
        held = Signal(data.ArrayLayout(EVENT, LINE_SLOTS), reset_less=True)
        filled = Signal(LINE_SLOTS)
        lines = Signal(LINE_ADDRESS_BITS)
        dirty, has_room, stepping = Signal(), Signal(), Signal()
        place = self.slots[:_SLOT_BITS]
        m.d.comb += [
            self.i.ready.eq(~self.write.valid & ~stepping),
            self.busy.eq(dirty | self.write.valid),
            write.data.eq(held),
            write.mask.eq(Cat(bit.replicate(EVENT.size // WORD_BITS) for bit in filled)),
        ]
        # These two follow `lines` a cycle late, so nothing is taken while it is `stepping`.
        m.d.sync += [has_room.eq(lines != self.room), write.line.eq(self.base + lines)]
        m.d.sync += stepping.eq(0)
        with m.If(self.clear):
            m.d.sync += Cat(filled, lines, dirty, self.slots, self.full).eq(0)
            m.d.sync += stepping.eq(1)
        with m.Elif(self.write.valid & self.write.ready):
            m.d.sync += self.write.valid.eq(0)
            with m.If(filled[-1]):
                m.d.sync += [filled.eq(0), lines.eq(lines + 1), stepping.eq(1)]
        with m.Elif(self.i.valid & self.i.ready & ~has_room):
            m.d.sync += self.full.eq(1)
        with m.Elif(self.i.valid & self.i.ready):
            m.d.sync += [filled.eq(Cat(1, filled)), self.slots.eq(self.slots + 1)]
            m.d.sync += [self.write.valid.eq(place.all()), dirty.eq(~place.all())]
        with m.Elif(self.flush & dirty):
            m.d.sync += [self.write.valid.eq(1), dirty.eq(0)]
        for number, slot in enumerate(held):
            with m.If(self.i.valid & self.i.ready & (place == number)):
                m.d.sync += slot.eq(self.i.payload)
        return m


class ChangeLog(wiring.Component):
    """Keeps two lists in memory, of the edges that `tiles` tiles have deleted and inserted.

    Each of the tiles' `changes` becomes an `EVENT`, or a `WEIGHTED_EVENT` if it is an insertion and
    the mode says `weights`. Nothing is netted: one edge may be in both lists, and more than once.
    `start` empties the lists unless `settings.log_keep` is set. `deleted` and `inserted` count
    their edges, and `full` says that one did not fit.

    `busy` is high while a change has not reached its list. After that, `flush` writes the lines
    that are partly filled, and `flushed` rises once memory has answered every write with `written`.
    It takes up to a change a cycle, or every other cycle with weights.
    """

    def __init__(self, tiles: int) -> None:
        super().__init__(
            {
                "changes": In(stream.Signature(Change)).array(tiles),
                "settings": In(LogSettings),
                "start": In(1),
                "flush": In(1),
                "write": Out(stream.Signature(LineWrite)),
                "written": In(1),
                "deleted": Out(LOGGED_BITS),
                "inserted": Out(LOGGED_BITS),
                "full": Out(1),
                "busy": Out(1),
                "flushed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings = self.settings
        weights = LogMode(settings.log_mode).weights
        m.submodules.deletions = deletions = ListPacker()
        m.submodules.insertions = insertions = ListPacker()
        for packer, base in (
            (deletions, settings.log_deleted),
            (insertions, settings.log_inserted),
        ):
            m.d.comb += [
                packer.base.eq(line_of(base)),
                packer.room.eq(line_of(settings.log_room)),
                packer.clear.eq(self.start & ~settings.log_keep),
                packer.flush.eq(self.flush),
            ]
        self._deal(m, self._edges(m), weights, deletions.i, insertions.i)
        unwritten = self._write(m, [deletions.write, insertions.write])
        m.d.comb += [
            self.deleted.eq(deletions.slots),
            self.inserted.eq(insertions.slots >> weights),
            self.full.eq(deletions.full | insertions.full),
        ]
        invariant(m, ~self.busy, "the log is flushed with a change on its way", when=self.flush)
        m.d.sync += self.flushed.eq(self.flush & ~(deletions.busy | insertions.busy | unwritten))
        return m

    def _edges(self, m: Module) -> stream.Interface:
        """The tiles' changes in turn, each with its vertex in place of its record's line."""
        m.submodules.turns = turns = Merge(Change, len(self.changes), registered=True)
        m.submodules.chosen = chosen = Slice(Change)
        m.submodules.edges = edges = Slice(_Edge)
        for changes, turn in zip(self.changes, turns.i, strict=True):
            forward(m, changes, turn)
        forward(m, turns.o, chosen.i)
        job, edge = chosen.o.payload.job, Signal(_Edge)
        table = Mux(job.mirror, self.settings.in_records, self.settings.out_records)
        m.d.comb += [
            edge.first.eq(job.record - table),
            edge.target.eq(job.target),
            edge.weight.eq(job.weight),
            edge.delete.eq(job.delete),
            self.busy.eq(chosen.o.valid | edges.o.valid),
        ]
        forward(m, chosen.o, edges.i, edge)
        return edges.o

    def _deal(
        self,
        m: Module,
        edges: stream.Interface,
        weights: Value,
        deletions: stream.Interface,
        insertions: stream.Interface,
    ) -> None:
        edge, entry = edges.payload, Signal(WEIGHTED_EVENT)
        slots = data.ArrayLayout(EVENT, 2)(entry.as_value())
        weight_slot, edge_slot = slots[0], slots[1]
        weight_given, weight_next = Signal(), Signal()
        m.d.comb += [
            *(entry[name].eq(edge[name]) for name in ("weight", "first", "target")),
            weight_next.eq(weights & ~weight_given),
            deletions.valid.eq(edges.valid & edge.delete),
            deletions.payload.eq(edge_slot),
            insertions.valid.eq(edges.valid & ~edge.delete),
            insertions.payload.eq(Mux(weight_next, weight_slot, edge_slot)),
            edges.ready.eq(Mux(edge.delete, deletions.ready, insertions.ready & ~weight_next)),
        ]
        with m.If(insertions.valid & insertions.ready):
            m.d.sync += weight_given.eq(weight_next)

    def _write(self, m: Module, lines: list[stream.Interface]) -> Value:
        """Pass on the lists' `lines`. Returns whether memory has yet to answer any."""
        m.submodules.writes = writes = Merge(LineWrite, len(lines), registered=True)
        for line, turn in zip(lines, writes.i, strict=True):
            forward(m, line, turn)
        unwritten = Signal(_UNWRITTEN_BITS)
        m.d.comb += self.write.payload.eq(writes.o.payload)
        with m.If(~unwritten[-1]):
            forward(m, writes.o, self.write)
        m.d.sync += unwritten.eq(unwritten + (self.write.valid & self.write.ready) - self.written)
        invariant(m, unwritten.any(), "memory answers a write that was not made", when=self.written)
        return unwritten.any()
