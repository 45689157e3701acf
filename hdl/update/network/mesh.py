"""The network that carries tasks between tiles."""

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib import forward, invariant
from ..formats import Link, Message
from .router import OPPOSITE, STEPS, Router


class Mesh(wiring.Component):
    """A grid of `Router`s. A `Message` put on any of `i` comes out of `o[message.tile]`.

    Messages from one tile to another keep their order. With no other traffic, one takes two cycles
    for each router on its way. `busy` is high while any is inside.
    """

    def __init__(self, *, columns: int, rows: int) -> None:
        self._columns = columns
        self._rows = rows
        tiles = columns * rows
        super().__init__({"i": In(Link).array(tiles), "o": Out(Link).array(tiles), "busy": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        routers = {
            (x, y): Router(x=x, y=y, columns=self._columns, rows=self._rows)
            for y in range(self._rows)
            for x in range(self._columns)
        }
        for tile, ((x, y), router) in enumerate(routers.items()):
            m.submodules[f"router_{tile}"] = router
            forward(m, self.i[tile], router.from_local)
            forward(m, router.to_local, self.o[tile])
            leaving = router.to_local
            addressee = Message(leaving.payload[: Message.size]).tile
            invariant(m, addressee == tile, "a task left at the wrong tile", when=leaving.valid)
            for side in router.sides[1:]:
                across, down = STEPS[side]
                entry = getattr(routers[x + across, y + down], f"from_{OPPOSITE[side]}")
                forward(m, getattr(router, f"to_{side}"), entry)
        m.d.comb += self.busy.eq(Cat(router.busy for router in routers.values()).any())
        return m
