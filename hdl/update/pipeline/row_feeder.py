"""Feeding each row of the mesh from its own end."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, Slice, forward
from ...memory.port import LinePort
from ..feeder import EVENTS_PER_LINE, EventLine, read_events
from ..formats import Task
from ..interface import Settings
from ..network.network_interface import remainder
from ..requests import first_set, select

_LINES_AHEAD = 64
_ENDS = 2


class RowFeeder(wiring.Component):
    """Makes the tasks that a `BatchFeeder` does, and gives each to the one of `tasks` for its row.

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
        m.submodules.lines = lines = Fifo(EventLine, _LINES_AHEAD, registered=True)
        read_events(m, self, lines, _LINES_AHEAD)
        left = Signal(len(self.settings.event_count))
        line = Signal(EventLine, reset_less=True)
        count = EVENTS_PER_LINE * _ENDS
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
            m.d.sync += left.eq(Mux(left > EVENTS_PER_LINE, left - EVENTS_PER_LINE, 0))
            for slot, event in enumerate(lines.o.payload):
                single = self.settings.undirected & (event.src == event.dst)
                for end, (vertex, real) in enumerate(((event.src, 1), (event.dst, ~single))):
                    row = self.row_of(m, vertex, end)
                    for number, each in enumerate(waiting):
                        m.d.sync += each[slot * _ENDS + end].eq((left > slot) & real & row[number])
        return m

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
        event, task = Signal.like(line[0], name=f"event_{row}"), held.i.payload
        slots = chosen[0::_ENDS] | chosen[1::_ENDS]
        m.d.comb += [
            chosen.eq(first_set(waiting)),
            staying.eq(Mux(held.i.ready, waiting & ~chosen, waiting)),
            event.eq(select(slots, (each.as_value() for each in line))),
            held.i.valid.eq(waiting.any()),
            task.mirror.eq(chosen[1::_ENDS].any()),
            task.vertex.eq(Mux(task.mirror, event.dst, event.src)),
            task.target.eq(Mux(task.mirror, event.src, event.dst)),
            task.weight.eq(event.weight),
            task.delete.eq(event.delete),
        ]
        m.d.sync += waiting.eq(staying)
        return staying
