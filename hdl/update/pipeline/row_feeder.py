"""Feeding each row of the mesh from its own end."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib import Fifo, Slice, forward, invariant
from ...memory.layout import LINE_ADDRESS_BITS, LINE_WORDS, VERTEX_BITS, WORD_BITS
from ...memory.port import LinePort
from ..abi import EVENT_WORDS, Event, EventHead
from ..formats import Task
from ..interface import Settings
from ..network.network_interface import remainder
from ..requests import first_set, line_of, select

_LINES_AHEAD = 64
_ENDS = 2
_EVENTS_PER_LINE = LINE_WORDS // EVENT_WORDS
_SLOT_BITS = exact_log2(_EVENTS_PER_LINE)
_Event = data.StructLayout(
    {"src": VERTEX_BITS, "delete": 1, "dst": VERTEX_BITS, "weight": WORD_BITS}
)
_EventLine = data.ArrayLayout(_Event, _EVENTS_PER_LINE)


class RowFeeder(wiring.Component):
    """On `start`, reads `settings.event_count` events at `settings.events`, which is line-aligned,
    and gives each of their tasks to the one of `tasks` for its row.

    An event gives its source's task and then its destination's, marked `mirror`; a self loop of an
    undirected graph gives only the first.

    A vertex has one row, so its tasks keep their order. The rows take the eight tasks of a line of
    events side by side, each a task a cycle, and the next line begins when the last row is done.
    It reads up to 64 lines ahead. `busy` lasts from the cycle after `start` until the last task is
    taken.
    """

    def __init__(self, *, columns: int, rows: int) -> None:
        self._columns, self._rows = columns, rows
        super().__init__(
            {
                "start": In(1),
                "settings": In(Settings),
                "mem": Out(LinePort()),
                "tasks": Out(stream.Signature(Task)).array(rows),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.lines = lines = Fifo(_EventLine, _LINES_AHEAD, registered=True)
        self._read_events(m, lines)
        left = Signal(len(self.settings.event_count))
        line = Signal(_EventLine, reset_less=True)
        count = _EVENTS_PER_LINE * _ENDS
        waiting = [Signal(count, name=f"waiting_{row}") for row in range(self._rows)]
        staying = [self._give(m, row, line, each) for row, each in enumerate(waiting)]
        m.d.comb += [
            lines.o.ready.eq(~Cat(staying).any()),
            self.busy.eq(Cat(left, waiting, (tasks.valid for tasks in self.tasks)).any()),
        ]
        with m.If(self.start):
            m.d.sync += left.eq(self.settings.event_count)
        with m.Elif(lines.o.valid & lines.o.ready):
            m.d.sync += line.eq(lines.o.payload)
            m.d.sync += left.eq(Mux(left > _EVENTS_PER_LINE, left - _EVENTS_PER_LINE, 0))
            for slot, event in enumerate(lines.o.payload):
                single = self.settings.undirected & (event.src == event.dst)
                for end, (vertex, real) in enumerate(((event.src, 1), (event.dst, ~single))):
                    row = self.row_of(m, vertex, end)
                    for number, each in enumerate(waiting):
                        m.d.sync += each[slot * _ENDS + end].eq((left > slot) & real & row[number])
        return m

    def _read_events(self, m: Module, lines: Fifo) -> None:
        """Ask for a line of the batch whenever `lines` will have room for it."""
        read, settings = self.mem.read, self.settings
        unread = Signal(LINE_ADDRESS_BITS + 1)
        reserved = Signal(range(_LINES_AHEAD + 1))
        asked = read.valid & read.ready
        # `valid` returns through memory's arbiter as `ready`, so it starts from a flip-flop.
        any_unread = Signal()
        m.d.comb += read.valid.eq(any_unread & (reserved != _LINES_AHEAD))
        with m.If(asked != (lines.o.valid & lines.o.ready)):
            m.d.sync += reserved.eq(Mux(asked, reserved + 1, reserved - 1))
        with m.If(self.start):
            m.d.sync += [
                read.payload.eq(line_of(settings.events)),
                unread.eq((settings.event_count + _EVENTS_PER_LINE - 1) >> _SLOT_BITS),
                any_unread.eq(settings.event_count != 0),
            ]
        with m.Elif(asked):
            m.d.sync += [read.payload.eq(read.payload + 1), unread.eq(unread - 1)]
            m.d.sync += any_unread.eq(unread != 1)

        arrived = data.ArrayLayout(Event, _EVENTS_PER_LINE)(self.mem.data.payload)
        m.d.comb += lines.i.valid.eq(self.mem.data.valid)
        invariant(m, lines.i.ready, "a line of events finds no room", when=lines.i.valid)
        for event, kept in zip(arrived, lines.i.payload, strict=True):
            head = EventHead(event.head[: EventHead.size])
            m.d.comb += [kept.src.eq(head.vertex), kept.delete.eq(head.delete)]
            m.d.comb += [kept.dst.eq(event.target), kept.weight.eq(event.weight)]

    def row_of(self, m: Module, vertex: Value, end: int) -> Signal:
        """A bit for each row, of which one is set. It must not depend on the event's `end`: in an
        undirected graph an edge's events reach a vertex from both, and would overtake each other.
        """
        tile, row = Signal(range(self._columns * self._rows)), Signal(self._rows)
        m.d.comb += tile.eq(remainder(vertex, self._columns * self._rows))
        for number, first in enumerate(range(0, self._columns * self._rows, self._columns)):
            m.d.comb += row[number].eq(tile.matches(*range(first, first + self._columns)))
        return row

    def _give(self, m: Module, row: int, line: Signal, waiting: Signal) -> Signal:
        """Offer the first of the `waiting` tasks of `line`. Returns those that stay."""
        m.submodules[f"row_{row}"] = held = Slice(Task)
        forward(m, held.o, self.tasks[row])
        chosen, staying = (Signal.like(waiting, name=f"{n}_{row}") for n in ("chosen", "staying"))
        event: Any = Signal.like(line[0], name=f"event_{row}")
        task = held.i.payload
        slots = chosen[0::_ENDS] | chosen[1::_ENDS]
        m.d.comb += [
            chosen.eq(first_set(waiting)),
            staying.eq(Mux(held.i.ready, waiting & ~chosen, waiting)),
            event.eq(select(slots, map(Value.cast, line))),
            held.i.valid.eq(waiting.any()),
            task.mirror.eq(chosen[1::_ENDS].any()),
            task.vertex.eq(Mux(task.mirror, event.dst, event.src)),
            task.target.eq(Mux(task.mirror, event.src, event.dst)),
            task.weight.eq(event.weight),
            task.delete.eq(event.delete),
        ]
        m.d.sync += waiting.eq(staying)
        return staying
