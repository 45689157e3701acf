"""One tile's graph memory in a bench: its pool, the shared reserve, and who holds which line."""

from collections.abc import Iterable, Iterator

from ....hdl.memory import layout
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BYTES
from ....hdl.update import abi
from ..kit import LineMemory, Record, Sink, Testbench

_BLOCK_WORDS = abi.BLOCK_BYTES // WORD_BYTES


def _lines(address: int, size: int) -> range:
    return range(address // LINE_BYTES, (address + size) // LINE_BYTES)


class Pool:
    """`size` bytes at `start`: the tile's own, or with a `chunk` the reserve that it draws on.

    `block` is the address of the tile's block. Its block for indexes follows it.
    """

    def __init__(
        self, tb: Testbench, memory: LineMemory, block: int, start: int, size: int, chunk: int
    ) -> None:
        self._tb, self._memory = tb, memory
        self._blocks = (block, block + abi.BLOCK_BYTES)
        self._whole = _lines(start, size)
        self._chunk = chunk
        self.free = self._whole if chunk else range(0)
        self._answer: tuple[int, int] | None = None
        words = [0] * 2 * _BLOCK_WORDS
        if chunk:
            words[abi.BLOCK_CHUNK], words[abi.BLOCK_INDEX_BLOCK] = chunk, self._blocks[1]
        else:
            words[abi.BLOCK_POOL_NEXT], words[abi.BLOCK_POOL_END] = start, start + size
        memory.store(block, words)
        if tb.config.update.improved:
            Sink(tb, tb.block.reserve.draw, self._draw)
            tb.each_cycle(self._give)

    def take(self, size: int, *, index: bool = False) -> int:
        """The address of `size` bytes, taken as the host takes them before the first batch."""
        word, lines = abi.BLOCK_DRAWN if self._chunk else abi.BLOCK_POOL_NEXT, size // LINE_BYTES
        place = self._blocks[bool(self._chunk) and index] + word * WORD_BYTES
        (before,) = self._memory.load(place, 1)
        self._memory.store(place, [before + size])
        if not self._chunk:
            return before
        return self._drawn(lines, optional=index) * LINE_BYTES

    def _drawn(self, lines: int, *, optional: bool) -> int:
        kept, line = len(self.free) - lines, 0
        if kept >= 0 and optional:
            line, self.free = self.free[kept], self.free[:kept]
        elif kept >= 0:
            line, self.free = self.free[0], self.free[lines:]
        return line

    def _draw(self, draw: Record) -> None:
        assert self._chunk, f"a tile with a pool of its own asks for {draw}"
        line = self._drawn(draw.lines, optional=draw.optional)
        self._tb.cover("drawn" if line else "reserve empty")
        self._answer = self._tb.cycle + self._tb.random.randint(0, 6), line

    def _give(self) -> None:
        due, line = self._answer or (-1, 0)
        self._tb.set(self._tb.block.reserve.drawn.valid, due == self._tb.cycle)
        self._tb.set(self._tb.block.reserve.drawn.payload, line)

    def check(self, records: Iterable[int]) -> None:
        """Every line must be in exactly one array, index, free block or unused range."""
        own, indexes = (self._memory.load(block, _BLOCK_WORDS) for block in self._blocks)
        first, end = own[abi.BLOCK_POOL_NEXT], own[abi.BLOCK_POOL_END]
        spans = [self.free, _lines(first, end - first), *self._listed(own), *self._listed(indexes)]
        for record in records:
            spans += self._held(self._memory.load(record * LINE_BYTES, LINE_WORDS))
        edges = [self._whole.start]
        for span in sorted(filter(None, spans), key=lambda span: span.start):
            assert span.start == edges[-1], f"lines {edges[-1]} to {span.start} are lost or shared"
            edges.append(span.stop)
        assert edges[-1] == self._whole.stop, f"the pool ends at line {edges[-1]}"
        drawn = (own[abi.BLOCK_DRAWN] + indexes[abi.BLOCK_DRAWN]) // LINE_BYTES
        taken = (len(self._whole) - len(self.free)) * bool(self._chunk)
        assert drawn == taken, f"{drawn} lines are counted as drawn, of {taken}"

    def _listed(self, block: list[int]) -> Iterator[range]:
        for number, address in enumerate(block[abi.BLOCK_FREE_LISTS :][: abi.FREE_LISTS]):
            for _ in self._whole:  # a list that loops ends here, with blocks that overlap
                if not address:
                    break
                yield _lines(address, abi.SMALLEST_BLOCK << number)
                (address,) = self._memory.load(address, 1)

    def _held(self, record: list[int]) -> Iterator[range]:
        if capacity := record[layout.RECORD_CAPACITY]:
            for array in (layout.RECORD_IDS, layout.RECORD_WEIGHTS):
                yield _lines(record[array], capacity * WORD_BYTES)
            if index := record[layout.RECORD_INDEX]:
                span = _lines(index, (record[abi.RECORD_INDEX_MASK] + 1) * LINE_BYTES)
                assert span.start >= self.free.stop, "an index lies among the reserve's arrays"
                yield span
