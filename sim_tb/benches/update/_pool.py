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
    """A heap of `size` bytes at `start`: the tile's pool, or else the reserve that it draws on.

    `block` is the address of the tile's block. The other tiles hold nothing, and never pause it.
    """

    def __init__(
        self, tb: Testbench, memory: LineMemory, block: int, start: int, size: int
    ) -> None:
        self._tb, self._memory, self._block = tb, memory, block
        self._whole, self._shared = _lines(start, size), tb.config.update.improved
        self.free = self._whole if self._shared else range(0)
        self._answer: tuple[int, int] | None = None
        words = [0] * tb.config.update.tiles * _BLOCK_WORDS
        words[abi.BLOCK_HEAP], words[abi.BLOCK_HEAP_END] = start, start + size
        if self._shared:
            Sink(tb, tb.block.reserve.draw, self._draw)
            tb.each_cycle(self._give)
            tb.each_cycle(self._grant_pauses)
        else:
            words[abi.BLOCK_POOL_NEXT], words[abi.BLOCK_POOL_END] = start, start + size
        memory.store(block, words)

    def take(self, size: int, *, index: bool = False) -> int:
        """The address of `size` bytes, taken as the host takes them before the first batch."""
        self._add(abi.BLOCK_HELD, size)
        if not self._shared:
            return self._add(abi.BLOCK_POOL_NEXT, size)
        self._add(abi.BLOCK_INDEX_BYTES, size * index)
        first, self.free = self.free.start, self.free[size // LINE_BYTES :]
        return first * LINE_BYTES

    def leave_hole(self) -> None:
        """Put a block of the least size on its free list, as a list that has moved away does."""
        address = self.take(abi.SMALLEST_BLOCK)
        self._add(abi.BLOCK_HELD, -abi.SMALLEST_BLOCK)
        head = self._block + abi.BLOCK_FREE_LISTS * WORD_BYTES
        self._memory.store(address, self._memory.load(head, 1))
        self._memory.store(head, [address])

    def end_here(self) -> None:
        """Let the heap end with what has been taken."""
        end = self.free.start * LINE_BYTES if self._shared else self._add(abi.BLOCK_POOL_NEXT, 0)
        self._whole, self.free = range(self._whole.start, end // LINE_BYTES), self.free[:0]
        for word in (abi.BLOCK_HEAP_END, *[abi.BLOCK_POOL_END] * (not self._shared)):
            self._memory.store(self._block + word * WORD_BYTES, [end])

    def _add(self, word: int, amount: int) -> int:
        (before,) = self._memory.load(self._block + word * WORD_BYTES, 1)
        self._memory.store(self._block + word * WORD_BYTES, [before + amount])
        return before

    def _draw(self, draw: Record) -> None:
        free, fits = self.free, draw.lines <= len(self.free)
        if draw.op in (abi.Draw.SET_FIRST, abi.Draw.SET_SIZE):
            assert self._tb.get(self._tb.block.pause.granted), "the reserve is set outside a pause"
            sized = draw.op == abi.Draw.SET_SIZE
            first, lines = (free.start, draw.lines) if sized else (draw.lines, len(free))
            self.free = range(first, first + lines)
            self._tb.cover("compacted")
        elif draw.op == abi.Draw.TAKE:
            self.free = free[draw.lines :] if fits else free
            self._tb.cover("drawn" if fits else "reserve empty")
        self._answer = self._tb.cycle + self._tb.random.randint(0, 6), free.start * fits

    def _grant_pauses(self) -> None:
        tb, port = self._tb, self._tb.block.pause
        asks, still, hold = (tb.get(each) for each in (port.asks, port.still, port.hold))
        tb.set(port.hold, asks and (hold or not still))
        tb.set(port.granted, asks and hold and (still or tb.get(port.granted)))

    def _give(self) -> None:
        due, line = self._answer or (-1, 0)
        self._tb.set(self._tb.block.reserve.drawn.valid, due == self._tb.cycle)
        self._tb.set(self._tb.block.reserve.drawn.payload, line)

    def check(self, records: Iterable[int]) -> None:
        """Every line must be in exactly one array, index, free block or unused range."""
        own, spans = self._memory.load(self._block, _BLOCK_WORDS), [self.free]
        for tile in range(self._tb.config.update.tiles):  # a compaction may give the others a share
            block = self._memory.load(self._block + tile * abi.BLOCK_BYTES, _BLOCK_WORDS)
            first, end = block[abi.BLOCK_POOL_NEXT], block[abi.BLOCK_POOL_END]
            spans += [_lines(first, end - first), *self._listed(block)]
        held = len(self._whole) - sum(map(len, spans))
        for record in records:
            spans += self._held(self._memory.load(record * LINE_BYTES, LINE_WORDS))
        edges = [self._whole.start]
        for span in sorted(filter(None, spans), key=lambda span: span.start):
            assert span.start == edges[-1], f"lines {edges[-1]} to {span.start} are lost or shared"
            edges.append(span.stop)
        assert edges[-1] == self._whole.stop, f"the pool ends at line {edges[-1]}"
        counted = own[abi.BLOCK_HELD] // LINE_BYTES
        assert counted == held, f"{counted} lines are counted as held, of {held}"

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
                yield _lines(index, (record[abi.RECORD_INDEX_MASK] + 1) * LINE_BYTES)
