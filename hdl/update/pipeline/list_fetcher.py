"""Working out which lines of a list a job will want."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...memory.layout import LINE_ADDRESS_BITS, VERTEX_BITS
from ..formats import DEGREE_BITS
from ..records import Record, home_bucket
from ..requests import OFFSET_BITS, at_most
from .move_fetcher import Move

_MOST_LINES = 16
_MOST_APPENDED = 63

# A job. If it `looks`, its record comes with it; otherwise the last one holds.
Sight = data.StructLayout(
    {"record": Record, "looks": 1, "first": 1, "target": VERTEX_BITS, "delete": 1}
)
_Due = data.StructLayout(dict.fromkeys(("ids", "bucket", "last_id", "last_weight", "weights"), 1))
# What was given since the last look. Two bits tell the last edge's line from its neighbours.
_Given = data.StructLayout({"weights": 1, "last_edge": 1, "line": 2})


class ListFetcher(wiring.Component):
    """Gives the `lines` that each job at `i` is likely to read, one a cycle.

    - On a list with an index, each job wants its bucket.
    - On other arrays, a job that looks wants the first 16 lines of ids.
    - A deletion wants the last edge, unless those lines were given since the last look.
    - The first insertion to find arrays of up to `buffered` slots full wants their weights.

    It takes every insertion for a new edge and every deletion for a hit, but gives no line beyond
    the arrays. A deletion that will move an indexed edge, and not one that its own group appended,
    also gives one of `moves`. The controller is up to `behind` jobs behind. A job takes two cycles,
    and one more for each line.
    """

    def __init__(self, *, buffered: int, behind: int) -> None:
        self._buffered, self._behind = buffered, behind
        super().__init__(
            {
                "i": In(stream.Signature(Sight)),
                "lines": Out(stream.Signature(LINE_ADDRESS_BITS)),
                "moves": Out(stream.Signature(Move)),
                "busy": Out(1),
            }
        )
        self._sight = Signal(Sight, reset_less=True, name="sight")
        self._due = Signal(_Due, name="due")
        self._given = Signal(_Given, name="given")
        self._degree = Signal(DEGREE_BITS, name="degree")  # once the jobs so far are applied
        self._appended = Signal(range(_MOST_APPENDED + 1), name="appended")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sight, offered = self._sight, self.i.payload
        planning, taken = Signal(), Signal()
        m.d.comb += [
            self.busy.eq(planning | self._due.as_value().any() | self.moves.valid),
            self.i.ready.eq(~self.busy),
            taken.eq(self.i.valid & self.i.ready),
        ]
        m.d.sync += planning.eq(taken)
        with m.If(self.moves.ready):
            m.d.sync += self.moves.valid.eq(0)
        degree = self._expected_degree(m, offered, taken)
        with m.If(taken):
            m.d.sync += [sight[name].eq(offered[name]) for name in ("looks", "target", "delete")]
            with m.If(offered.first):
                m.d.sync += self._appended.eq(0)
            with m.If(offered.looks):
                m.d.sync += [sight.record.eq(offered.record), self._degree.eq(degree)]
                m.d.sync += self._given.eq(0)
        with m.If(planning & (sight.record.capacity != 0)):
            self._plan(m)
        self._fetch(m)
        return m

    def _expected_degree(self, m: Module, offered: data.View, taken: Value) -> Value:
        """A record does not count the jobs that are still on their way to the controller. So the
        count goes on within a group, and from the last move if its list is back so soon.
        """
        record = offered.record
        index = Signal(LINE_ADDRESS_BITS, reset_less=True, name="moved_in")
        left = Signal(DEGREE_BITS, reset_less=True, name="moved_from")
        recent = Signal(range(self._behind + 1))
        with m.If(self.moves.valid):
            m.d.sync += [index.eq(self._sight.record.index), left.eq(self._degree)]
            m.d.sync += recent.eq(self._behind)
        with m.Elif(taken & (recent != 0)):
            m.d.sync += recent.eq(recent - 1)
        is_back = (recent != 0) & (record.index == index) & (left < record.degree)
        goes_on = ~offered.first & (self._degree <= record.capacity)
        return Mux(goes_on, self._degree, Mux(is_back, left, record.degree))

    def _plan(self, m: Module) -> None:
        sight, record, due, given = self._sight, self._sight.record, self._due, self._given
        degree, appended = self._degree, self._appended
        indexed, has_edges = record.index != 0, record.degree != 0
        m.d.sync += [due.bucket.eq(indexed), due.ids.eq(sight.looks & ~indexed & has_edges)]
        with m.If(~sight.delete & (degree == record.capacity)):
            short = (record.capacity <= self._buffered) & has_edges
            m.d.sync += [due.weights.eq(short & ~given.weights), given.weights.eq(1)]
        with m.Elif(~sight.delete):
            m.d.sync += [degree.eq(degree + 1), appended.eq(appended + ~appended.all())]
        with m.Elif(degree != 0):
            line = (degree - 1)[OFFSET_BITS:][: len(given.line)]
            new_line = ~given.last_edge | (line != given.line)
            m.d.sync += [degree.eq(degree - 1), appended.eq(appended - appended.any())]
            m.d.sync += [given.last_edge.eq(1), given.line.eq(line)]
            m.d.sync += [due.last_id.eq(new_line & indexed), due.last_weight.eq(new_line)]
            m.d.sync += self.moves.valid.eq(indexed & (appended == 0))

    def _fetch(self, m: Module) -> None:
        record, due, lines = self._sight.record, self._due, self.lines
        step, last_step = Signal(range(_MOST_LINES)), Signal(range(_MOST_LINES))
        bucket = Signal(LINE_ADDRESS_BITS, reset_less=True)
        base, offset = Signal(LINE_ADDRESS_BITS), Signal(LINE_ADDRESS_BITS)
        m.d.sync += [
            bucket.eq(home_bucket(self._sight.target, record.index_mask)),
            last_step.eq(at_most((record.degree - 1)[OFFSET_BITS:DEGREE_BITS], _MOST_LINES - 1)),
        ]
        move, last_line = self.moves.payload, self._degree[OFFSET_BITS:]
        m.d.comb += [
            lines.valid.eq(due.as_value().any()),
            lines.payload.eq(base + offset),
            move.line.eq(record.ids + last_line),
            move.offset.eq(self._degree),
            move.index.eq(record.index),
            move.index_mask.eq(record.index_mask),
        ]
        places = {
            "ids": (record.ids, step),
            "bucket": (record.index, bucket),
            "last_id": (record.ids, last_line),
            "last_weight": (record.weights, last_line),
            "weights": (record.weights, step),
        }
        for number, (name, (array, line)) in enumerate(places.items()):
            with (m.Elif if number else m.If)(due[name]):
                m.d.comb += [base.eq(array), offset.eq(line)]
                goes_on = (step != last_step) & (line is step)
                with m.If(lines.ready):
                    m.d.sync += [due[name].eq(goes_on), step.eq(Mux(goes_on, step + 1, 0))]
