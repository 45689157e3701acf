"""The ready-to-update bitmap, against a set of positions."""

from ....hdl.compute.config import BITMAP_WORD
from ..kit import FULL_RATE, MIXED, Testbench, scenario

PLAN = {
    "same word twice": "marks in consecutive cycles share a word",
    "same word after a gap": "marks two cycles apart share a word",
    "first position": "position 0 is marked",
    "last position": "the last position is marked",
    "unmarked region": "a region stays clear while another is marked",
    "taken twice": "a word is taken again and found empty",
}


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.size = tb.config.compute.vertex_buffer
        self._marks: set[int] = set()
        self._regions = 0
        self._words: dict[int, int] = {}

    async def clears_itself(self) -> None:
        start = self.tb.cycle
        self.tb.patience += self.size // BITMAP_WORD
        self.tb.limit += self.size // BITMAP_WORD
        await self.tb.until(lambda: not self.tb.get(self.tb.block.busy), "the bitmap to clear")
        assert self.tb.cycle - start <= self.size // BITMAP_WORD + 2, "clearing took too long"
        self.tb.track(self.tb.block.regions, lambda: self._regions)
        self.tb.track(self.tb.block.busy, lambda: self.tb.cycle in self._words)

    async def mark(self, position: int) -> None:
        tb, word = self.tb, position // BITMAP_WORD
        self._marks.add(position)
        self._regions |= 1 << position * tb.config.compute.regions // self.size
        self._words[tb.cycle + 1] = word
        tb.cover("same word twice", self._words.get(tb.cycle) == word)
        tb.cover("same word after a gap", self._words.get(tb.cycle - 1) == word)
        tb.cover("first position", position == 0)
        tb.cover("last position", position == self.size - 1)
        tb.set(tb.block.mark.payload, position)
        await tb.pulse(tb.block.mark.valid)
        tb.port(tb.block.mark.payload).scramble(tb.random)

    async def forget(self) -> None:
        self.tb.cover("unmarked region", self._regions.bit_count() < self.tb.config.compute.regions)
        self._regions = 0
        await self.tb.pulse(self.tb.block.forget)

    async def take(self, word: int) -> None:
        tb = self.tb
        inside = {position for position in self._marks if position // BITMAP_WORD == word}
        self._marks -= inside
        expected = sum(1 << position % BITMAP_WORD for position in inside)
        tb.set(tb.block.word, word)
        await tb.pulse(tb.block.take)
        tb.port(tb.block.word).scramble(tb.random)
        await tb.cycles(tb.random.randint(1, 2))
        got = tb.get(tb.block.bits)
        assert got == expected, f"word {word} is {got:#x}, expected {expected:#x}"


@scenario(MIXED, FULL_RATE)
async def no_mark_is_missed(tb: Testbench) -> None:
    bench, random = _Bench(tb), tb.random
    await bench.clears_itself()
    words = bench.size // BITMAP_WORD
    for word in sorted({0, words - 1, *random.sample(range(words), min(words, 40))}):
        await bench.take(word)
    for chosen in ([0, words - 1], *(random.choices(range(words), k=k) for k in (1, 2, 3, 6))):
        for _ in range(30):
            await tb.cycles(tb.chance(tb.traffic.idle))
            bit = random.choice([0, BITMAP_WORD - 1, *random.choices(range(BITMAP_WORD), k=4)])
            await bench.mark(random.choice(chosen) * BITMAP_WORD + bit)
        await tb.cycles(2)
        await bench.forget()
        for word in [*chosen, chosen[0], random.randrange(words)]:
            await bench.take(word)
        tb.cover("taken twice")
