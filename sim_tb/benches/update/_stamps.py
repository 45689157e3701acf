"""The vertices' stamps in a bench's memory, and what a batch must make of them."""

from collections.abc import Iterable

from ....hdl.memory.layout import WORD_BITS, WORD_BYTES
from ....hdl.update.abi import ERA_BIT
from ....hdl.update.pipeline.formats import STAMP_ADDRESS_BITS
from ..kit import LineMemory, Record, Testbench


def stamping(address: int, tables: Iterable[int], **others: int) -> Record:
    """The port's value for stamps at `address`, given the first lines of the two `tables`."""
    out, inward = ((address // WORD_BYTES - line) % (1 << STAMP_ADDRESS_BITS) for line in tables)
    return Record(out_offset=out, in_offset=inward, **others)


class Stamps:
    """So many `vertices` have a stamp at `address`. The batches' numbers soon wrap around."""

    def __init__(
        self, tb: Testbench, memory: LineMemory, address: int, vertices: int, tables: list[int]
    ) -> None:
        self._tb, self._memory, self._address, self._tables = tb, memory, address, tables
        self._batch = (1 << WORD_BITS) - tb.random.randint(1, 3)
        self._stamps = [self._batch ^ 2 << tb.random.randrange(31) for _ in range(vertices)]
        memory.store(address, self._stamps)
        self._tallies = [tb.tally(tb.block.touched), tb.tally(tb.block.shared)]
        self._counts = [0, 0]
        self._renewed, self._swept = 0, 0

    def end_era_after_two_batches(self, *, renewed: int = 0) -> None:
        """The core is shown so many stamps, to be `renewed` in each new era."""
        self._renewed, self._batch = renewed, (1 << WORD_BITS) - 3

    def begin(self, vertices: Iterable[int], *, on: bool, again: bool = False) -> None:
        """A batch touches `vertices`. It is the next, unless the last one comes `again`."""
        self._batch = batch = (self._batch + (not again)) % (1 << WORD_BITS)
        before = (batch - 1) % (1 << WORD_BITS)
        fields = {"on": on, "fetched": self._tb.chance(0.7), "batch": batch, "before": before}
        shown = stamping(self._address, self._tables, **fields)
        self._tb.set(
            self._tb.block.stamping, Record(shown, address=self._address * bool(self._renewed))
        )
        if (batch ^ self._swept) >> ERA_BIT:
            self._swept, old = batch, (batch - 2) % (1 << WORD_BITS)
            for vertex, stamp in enumerate(self._stamps[: self._renewed]):
                self._stamps[vertex] = stamp if stamp in (batch, before) else old
        for vertex in set(vertices) if on else ():
            self._counts[0] += self._stamps[vertex] != batch
            self._counts[1] += self._stamps[vertex] == before
            self._tb.cover("shared vertex", self._stamps[vertex] == before)
            self._stamps[vertex] = batch

    def check(self) -> None:
        """The counts so far, and the stamps in memory."""
        counts = [tally() for tally in self._tallies]
        assert counts == self._counts, f"touched and shared are {counts}, not {self._counts}"
        stamps = self._memory.load(self._address, len(self._stamps))
        assert stamps == self._stamps, f"the stamps are {stamps}, not {self._stamps}"
