"""The mesh: every message reaches its tile, in the order in which its sender gave it."""

from collections import defaultdict
from functools import partial

from ....hdl.update.formats import Message
from ..kit import FULL_RATE, Sink, Source, Testbench, packer, require_latency, scenario, unpacked

PLAN = {
    "corner to corner": "a message crosses both dimensions",
    "hot spot": "every tile sends to one",
    "senders held back": "back-pressure reaches a sender",
}


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.tiles = range(tb.config.update.tiles)
        self.sources = [Source(tb, port, self._came) for port in tb.block.i]
        self.sinks = [Sink(tb, port, partial(self._left, k)) for k, port in enumerate(tb.block.o)]
        self._pairs: dict[int, tuple[int, int]] = {}
        self._inside: dict[tuple[int, int], list[int]] = defaultdict(list)
        tb.track(tb.block.busy, lambda: any(self._inside.values()))
        tb.owes(lambda: self._pairs and "a message")

    def send(self, sender: int, tile: int) -> None:
        message = unpacked(Message, self.tb.random.getrandbits(Message.size))
        flit = packer(Message)({**message, "tile": tile})
        self._pairs[flit] = (sender, tile)
        self.sources[sender].put(flit)

    def _came(self, flit: int) -> None:
        self._inside[self._pairs[flit]].append(flit)

    def _left(self, tile: int, flit: int) -> None:
        assert flit in self._pairs, f"tile {tile} got {flit:#x}, which nobody sent"
        sender, goal = pair = self._pairs.pop(flit)
        assert tile == goal, f"a message from tile {sender} for tile {goal} came to tile {tile}"
        assert self._inside[pair].pop(0) == flit, f"messages from {sender} to {tile} were reordered"


@scenario()
async def messages_arrive_in_order(tb: Testbench) -> None:
    bench = _Bench(tb)
    for goals in (bench.tiles, [tb.random.choice(bench.tiles)]):
        for _ in range(60 + 10 * len(goals)):
            bench.send(tb.random.choice(bench.tiles), tb.random.choice(goals))
        await tb.drain()
    tb.cover("hot spot", len(bench.tiles) > 1)
    tb.cover("senders held back", any(source.stalls for source in bench.sources))


@scenario(FULL_RATE)
async def two_cycles_a_router(tb: Testbench) -> None:
    bench, columns = _Bench(tb), tb.config.update.columns
    for sender in bench.tiles:
        tile = bench.tiles[-1 - sender]
        bench.send(sender, tile)
        await tb.drain()
        across, down = (
            abs(sender % columns - tile % columns),
            abs(sender // columns - tile // columns),
        )
        require_latency(bench.sources[sender], bench.sinks[tile], 2 * (1 + across + down))
        tb.cover("corner to corner", across and down)
