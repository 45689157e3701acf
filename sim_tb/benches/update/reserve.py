"""The shared reserve, against a range of free lines."""

from collections import deque
from functools import partial

from ..kit import FULL_RATE, Record, Source, Testbench, scenario

PLAN = {
    "low end": "lines for arrays are drawn",
    "high end": "optional lines are drawn",
    "refused": "too few lines are left",
    "emptied": "a draw takes exactly what is left",
    "contended": "a tile waits for another's draw",
}

_CYCLES_A_DRAW = 4


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.free = range(0)
        self.tiles = [
            Source(tb, port.draw, partial(self._asked, number))
            for number, port in enumerate(tb.block.tiles)
        ]
        self._answers: deque[tuple[int, int, range]] = deque()
        tb.each_cycle(self._watch)
        tb.owes(lambda: self._answers and f"an answer for tile {self._answers[0][0]}")

    async def start(self, lines: int) -> None:
        first = self.tb.random.randrange(1, 1 << 23)
        self.free = range(first, first + lines)
        self.tb.set(self.tb.block.first, first)
        self.tb.set(self.tb.block.lines, lines)
        await self.tb.pulse(self.tb.block.start)
        self.tb.port(self.tb.block.first).scramble(self.tb.random)

    def _asked(self, tile: int, draw: Record) -> None:
        free, kept = self.free, len(self.free) - draw.lines
        if kept < 0:
            answer, point = 0, "refused"
        elif draw.optional:
            answer, point, self.free = free.start + kept, "high end", free[:kept]
        else:
            answer, point, self.free = free.start, "low end", free[draw.lines :]
        self.tb.cover(point)
        self.tb.cover("emptied", kept == 0)
        self.tb.cover("contended", sum(bool(each.pending) for each in self.tiles) > 1)
        self._answers.append((tile, answer, self.free))

    def _watch(self) -> None:
        tb, block = self.tb, self.tb.block
        for number, port in enumerate(block.tiles):
            if tb.get(port.drawn.valid):
                assert self._answers, f"tile {number} is answered unasked"
                tile, line, free = self._answers.popleft()
                got = number, tb.get(port.drawn.payload), tb.get(block.low), tb.get(block.left)
                expected = tile, line, free.start, len(free)
                assert got == expected, f"tile, line, low and left are {got}, expected {expected}"


@scenario()
async def no_line_is_given_twice(tb: Testbench) -> None:
    bench, random = _Bench(tb), tb.random
    for lines in (random.randrange(1, 200), random.randrange(1 << 22), 0):
        await bench.start(lines)
        for tile in random.choices(bench.tiles, k=10):
            size = random.choice([1, 2, lines // 7 + 1, lines // 3 + 1, lines + 1, 1 << 24])
            tile.put(tile.noise(lines=size))
        await tb.drain()
        for size in (len(bench.free) + 1, max(len(bench.free), 1)):
            bench.tiles[-1].put(bench.tiles[-1].noise(lines=size))
        await tb.drain()


@scenario(FULL_RATE)
async def tiles_take_turns(tb: Testbench) -> None:
    bench = _Bench(tb)
    await bench.start(1000)
    for tile in bench.tiles:
        tile.extend(tile.noise(lines=1) for _ in range(3))
    await tb.drain()
    gap = _CYCLES_A_DRAW * len(bench.tiles)
    for number, tile in enumerate(bench.tiles):
        _, second, third = tile.cycles
        assert third - second == gap, f"tile {number} drew at cycles {tile.cycles}"
