"""The router nearest the middle of the mesh, against the rule of XY routing."""

from collections import defaultdict
from functools import partial

from ....hdl.update.formats import Message
from ..kit import (
    FULL_RATE,
    Sink,
    Source,
    Testbench,
    packer,
    require_full_rate,
    require_latency,
    scenario,
    unpacked,
)

PLAN = {
    "local to local": "a tile sends to itself",
    "injected": "a flit enters the mesh",
    "ejected": "a flit leaves the mesh",
    "straight on": "a flit keeps its direction",
    "turned": "a flit turns from its row into its column",
    "buffer full": "an input is held back",
    "inputs take turns": "several inputs want one output",
}

_BEHIND = {"east": "west", "west": "east", "south": "north", "north": "south", "local": "local"}


def _route(start: tuple[int, int], goal: tuple[int, int]) -> list[tuple[tuple[int, int], str]]:
    """Each router that a flit passes, with the side by which it leaves."""
    (x, y), hops = start, []
    while x != goal[0]:
        hops.append(((x, y), "east" if goal[0] > x else "west"))
        x += 1 if goal[0] > x else -1
    while y != goal[1]:
        hops.append(((x, y), "south" if goal[1] > y else "north"))
        y += 1 if goal[1] > y else -1
    return [*hops, ((x, y), "local")]


def _crossings(place: tuple[int, int], columns: int, rows: int) -> dict[tuple[str, str], list[int]]:
    """For each way through the router at `place`, the tiles to which flits take it."""
    tiles = [(x, y) for y in range(rows) for x in range(columns)]
    found = defaultdict(list)
    for start in tiles:
        for number, goal in enumerate(tiles):
            entry = "local"
            for here, side in _route(start, goal):
                if here == place:
                    found[entry, side].append(number)
                entry = _BEHIND[side]
    return found


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        block = tb.block
        columns, rows = tb.config.update.columns, tb.config.update.rows
        self.crossings = _crossings((columns // 2, rows // 2), columns, rows)
        self.served: list[str] = []
        self._inside: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._ways: dict[int, tuple[str, str]] = {}
        self.sources = {s: Source(tb, getattr(block, f"from_{s}"), self._came) for s in block.sides}
        self.sinks = {
            s: Sink(tb, getattr(block, f"to_{s}"), partial(self._left, s)) for s in block.sides
        }
        tb.track(block.busy, lambda: any(self._inside.values()))
        tb.owes(lambda: self._ways and "a flit")

    def send(self, way: tuple[str, str]) -> None:
        message = unpacked(Message, self.tb.random.getrandbits(Message.size))
        flit = packer(Message)({**message, "tile": self.tb.random.choice(self.crossings[way])})
        self._ways[flit] = way
        self.sources[way[0]].put(flit)

    def _came(self, flit: int) -> None:
        self._inside[self._ways[flit]].append(flit)

    def _left(self, side: str, flit: int) -> None:
        assert flit in self._ways, f"{flit:#x} left to the {side} but never came"
        entry, leave = way = self._ways.pop(flit)
        assert side == leave, f"a flit from the {entry} went {side}, expected {leave}"
        assert self._inside[way].pop(0) == flit, f"flits from {entry} to {side} were reordered"
        self.served.append(entry)
        if "local" in way:
            kinds = ("local to local", "injected", "ejected")
            self.tb.cover(kinds[0 if entry == leave else 1 if entry == "local" else 2])
        else:
            self.tb.cover("straight on" if leave == _BEHIND[entry] else "turned")


@scenario()
async def flits_follow_their_routes(tb: Testbench) -> None:
    bench = _Bench(tb)
    for way in tb.random.choices(list(bench.crossings), k=200):
        bench.send(way)
    await tb.drain()
    tb.cover("buffer full", any(source.stalls for source in bench.sources.values()))


@scenario(FULL_RATE)
async def two_cycles_a_hop(tb: Testbench) -> None:
    bench = _Bench(tb)
    for way in bench.crossings:
        source, sink = bench.sources[way[0]], bench.sinks[way[1]]
        source.cycles.clear()
        sink.cycles.clear()
        for _ in range(5):
            bench.send(way)
        await tb.drain()
        require_latency(source, sink, 2)
        require_full_rate(sink.cycles, "flits")


@scenario(FULL_RATE)
async def inputs_take_turns(tb: Testbench) -> None:
    bench = _Bench(tb)
    for side in bench.sinks:
        rivals = [way for way in bench.crossings if way[1] == side]
        bench.served.clear()
        for way in rivals * 6:
            bench.send(way)
        await tb.drain()
        turn = bench.served[: len(rivals)]
        assert bench.served == turn * 6, f"the {side} output served {bench.served}"
        tb.cover("inputs take turns", len(rivals) > 1)
