"""One router of the mesh."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, Merge, forward
from ..formats import TILE_BITS, Link, Message

# Each side's step across and down the mesh.
STEPS = {"local": (0, 0), "east": (1, 0), "west": (-1, 0), "south": (0, 1), "north": (0, -1)}
OPPOSITE = {"east": "west", "west": "east", "south": "north", "north": "south"}
_VERTICAL = ("north", "south")


class Router(wiring.Component):
    """The XY router at column `x` and row `y`. Tile number `y * columns + x` is its `local` side.

    It has 256-bit streams `from_<side>` and `to_<side>` for `local` and for each of `east`,
    `west`, `south` and `north` where the mesh goes on. A flit is one `Message`. It first moves
    along its row to the column of its `tile`, and then along that column; a flit offered on a
    side that this rule never brings it to is not passed on. Flits from one input to one output
    keep their order, and inputs take turns at an output.

    A hop takes two cycles, and each output passes a flit a cycle. Every `ready` and `valid` that
    the router drives comes from a register. `busy` is high while it holds a flit.
    """

    def __init__(self, *, x: int, y: int, columns: int, rows: int) -> None:
        self._place = (x, y)
        self._columns = columns
        self.sides = [
            side
            for side, (across, down) in STEPS.items()
            if 0 <= x + across < columns and 0 <= y + down < rows
        ]
        super().__init__(
            {f"from_{side}": In(Link) for side in self.sides}
            | {f"to_{side}": Out(Link) for side in self.sides}
            | {"busy": Out(1)}
        )

    def side_for(self, tile: int) -> str:
        """Where a message for `tile` leaves."""
        x, y = self._place
        row, column = divmod(tile, self._columns)
        if column != x:
            return "east" if column > x else "west"
        if row != y:
            return "south" if row > y else "north"
        return "local"

    def elaborate(self, platform: object) -> Module:
        m = Module()
        buffers = {side: Fifo(Message, 2) for side in self.sides}
        for side, buffer in buffers.items():
            m.submodules[f"from_{side}_buffer"] = buffer
            link = getattr(self, f"from_{side}")
            forward(m, link, buffer.i, Message(link.payload[: Message.size]))
            with m.If(buffer.o.valid | getattr(self, f"to_{side}").valid):
                m.d.comb += self.busy.eq(1)
        for side in self.sides:
            self._drive_output(m, side, [b for s, b in buffers.items() if _may_turn(s, side)])
        return m

    def _drive_output(self, m: Module, side: str, buffers: list[Fifo]) -> None:
        link = getattr(self, f"to_{side}")
        tiles = [tile for tile in range(1 << TILE_BITS) if self.side_for(tile) == side]
        m.submodules[f"to_{side}_merge"] = merge = Merge(Message, len(buffers))
        for buffer, entry in zip(buffers, merge.i, strict=True):
            m.d.comb += [
                entry.payload.eq(buffer.o.payload),
                entry.valid.eq(buffer.o.valid & buffer.o.payload.tile.matches(*tiles)),
            ]
            with m.If(entry.ready):
                m.d.comb += buffer.o.ready.eq(1)
        leaving = Signal(Message.size, reset_less=True, name=f"leaving_{side}")
        m.d.comb += [merge.o.ready.eq(~link.valid | link.ready), link.payload.eq(leaving)]
        with m.If(merge.o.ready):
            m.d.sync += link.valid.eq(merge.o.valid)
            with m.If(merge.o.valid):
                m.d.sync += leaving.eq(merge.o.payload)


def _may_turn(entry: str, leave: str) -> bool:
    """Whether XY routing ever takes a flit from side `entry` to side `leave`."""
    if "local" in (entry, leave):
        return True
    return entry != leave and (entry not in _VERTICAL or leave in _VERTICAL)
