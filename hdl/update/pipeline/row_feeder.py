"""Feeding each row of the mesh from its own end."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Slice, forward
from ..formats import LINE_EVENTS, EventLine, Task
from ..network.network_interface import remainder
from ..requests import first_set, select

_ENDS = 2


class RowFeeder(wiring.Component):
    """From `start`, takes lines of `events` up to a last one, and gives each of their tasks to the
    one of `tasks` for its row.

    An event gives its source's task and then its destination's, marked `mirror`; a self loop of an
    `undirected` graph gives only the first.

    A vertex has one row, so its tasks keep their order. The rows take the eight tasks of a line of
    events side by side, each a task a cycle, and the next line begins when the last row is done.
    `busy` lasts from the cycle after `start` until the last task is taken.
    """

    def __init__(self, *, columns: int, rows: int) -> None:
        self._columns, self._rows = columns, rows
        super().__init__(
            {
                "start": In(1),
                "undirected": In(1),
                "events": In(stream.Signature(EventLine)),
                "tasks": Out(stream.Signature(Task)).array(rows),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offered, expects = self.events.payload, Signal()
        line = Signal.like(offered.events, name="line", reset_less=True)
        count = LINE_EVENTS * _ENDS
        waiting = [Signal(count, name=f"waiting_{row}") for row in range(self._rows)]
        staying = [self._give(m, row, line, each) for row, each in enumerate(waiting)]
        m.d.comb += [
            self.events.ready.eq(expects & ~Cat(staying).any()),
            self.busy.eq(Cat(expects, waiting, (tasks.valid for tasks in self.tasks)).any()),
        ]
        with m.If(self.start):
            m.d.sync += expects.eq(1)
        with m.Elif(self.events.valid & self.events.ready):
            m.d.sync += [line.eq(offered.events), expects.eq(~offered.last)]
            for slot, event in enumerate(offered.events):
                single = self.undirected & (event.src == event.dst)
                for end, (vertex, real) in enumerate(((event.src, 1), (event.dst, ~single))):
                    row, is_task = self.row_of(m, vertex, end), offered.present[slot] & real
                    for number, each in enumerate(waiting):
                        m.d.sync += each[slot * _ENDS + end].eq(is_task & row[number])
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
