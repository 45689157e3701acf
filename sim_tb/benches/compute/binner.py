"""The binner, against a bag of messages for each bin."""

from collections import Counter

from ....hdl.compute.bins.formats import row_lines
from ....hdl.compute.control.signals import LEAD_CYCLES, Step
from ....hdl.compute.layouts import MESSAGE, SUM_BITS
from ....hdl.memory.layout import LINE_WORDS, VERTEX_BITS
from ..kit import FULL_RATE, LineMemory, Record, Sink, Source, Testbench, scenario, unpacked
from ._programs import message_bits
from ._writing import track_writing

PLAN = {
    "on chip": "a bin is replayed without reading memory",
    "spilled": "a bin is replayed from memory",
    "empty": "a bin gets no message",
    "overflowed": "a bin outgrows its room",
    "shares": "PageRank's shares come back whole from one word",
    "queue full": "a lane waits for a row to leave",
    "read ahead": "a later bin is read during an earlier one's replay",
    "dropped": "a bin that was not replayed starts empty again",
}

_BINS_AT, _ROOMY, _SHARE_BITS = 0x12_3400, 9, 24


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.config, block = tb.config.compute, tb.block
        self.memory = LineMemory(tb, [block.mem])
        self.sources = [Source(tb, port) for port in block.i]
        self.replayed = Sink(tb, block.o, self._given, view=valid_lanes)
        self.bags: list[Counter[tuple[int, int]]] = []
        self._cluster = tb.random.randrange(self.config.clusters)
        slices = (1 << VERTEX_BITS) // self.config.capacity
        self.bins = min(self.config.bins, slices)
        self._first = tb.random.randrange(slices // self.bins) * self.bins
        self._slice = self._bits = 0
        tb.set(block.cluster, self._cluster)
        track_writing(tb, self.memory)

    async def _begin(self, **controls: int) -> None:
        self.tb.steer(step=Step.SCATTER, **controls)
        await self.tb.cycles(LEAD_CYCLES)
        await self.tb.pulse(self.tb.block.control.go)

    async def fill(self, numbers: list[list[int]], *, ranking: bool, bits: int = _ROOMY) -> None:
        """Give each lane a message for each of its `numbers` of bins."""
        tb, self._bits = self.tb, bits
        self.bags = [Counter() for _ in range(self.bins)]
        written = len(self.memory.writes)
        mode = {"ranking": ranking, "all_whole": 0, "bins": _BINS_AT, "bin_bits": bits}
        await self._begin(binning=1, replaying=0, slice=self._first, **mode)
        for source, own in zip(self.sources, numbers, strict=True):
            for number in own:
                item = source.noise(bin=number)
                if ranking:
                    shift = tb.random.randint(0, SUM_BITS - _SHARE_BITS)
                    share = tb.random.getrandbits(_SHARE_BITS) << shift
                    item.result["message"] = unpacked(MESSAGE, share)
                vertex = (self._first + number) * self.config.capacity + item.result.target
                self.bags[number][vertex, message_bits(item.result.message)] += 1
                source.put(item)
        await tb.until(lambda: not any(each.pending for each in self.sources), "the messages")
        await tb.until(lambda: not tb.get(tb.block.busy), "the rows to leave")
        await tb.cycles(LEAD_CYCLES)
        filled = sum(bool(bag) << number for number, bag in enumerate(self.bags))
        assert tb.get(tb.block.filled) == filled, f"`filled` is not {filled:b}"
        for write in self.memory.writes[written:]:
            number = self._bin_at(min(write) // LINE_WORDS)
            assert self.bags[number], f"bin {number} is written, and has no message"
        tb.cover("queue full", any(each.stalls for each in self.sources))

    def _bin_at(self, line: int) -> int:
        number, cluster = divmod(line - _BINS_AT >> self._bits, self.config.clusters)
        assert cluster == self._cluster and 0 < number < self.bins, f"line {line:#x} is in no bin"
        return number

    async def replay(self, number: int, *, ahead: bool = False) -> int:
        """Check that a bin gives its messages back. Returns the lines that it read."""
        tb, reads, self._slice = self.tb, len(self.memory.reads), number
        tb.cover("empty", not self.bags[number])
        expected = self.bags[number].total()
        await self._begin(binning=0, replaying=1, slice=self._first + number, all_whole=ahead)
        await tb.until(lambda: not tb.get(tb.block.busy), "the replay to end")
        assert not self.bags[number].total(), f"bin {number} kept {[*+self.bags[number]]}"
        lines = self.memory.reads[reads:]
        others = {self._bin_at(line) for line in lines} - {number}
        assert not others or (ahead and min(others) > number), f"bins {others} are read"
        tb.cover("read ahead", others)
        tb.cover("spilled" if lines else "on chip", expected)
        return len(lines)

    def _given(self, messages: list[tuple[int, int]]) -> None:
        bag = self.bags[self._slice]
        for message in messages:
            assert bag[message], f"bin {self._slice} gave {message}, which it never got"
            bag[message] -= 1


def valid_lanes(vector: Record) -> list[tuple[int, int | None]]:
    """The vertex and the message's bits of each lane that is in use."""
    lanes = (k for k in range(len(vector.ids)) if vector.valid is None or vector.valid >> k & 1)
    pairs = ((vector.ids[k], vector.sources[k]) for k in lanes)
    return [(to, None if None in sent.values() else message_bits(sent)) for to, sent in pairs]


@scenario()
async def every_message_comes_back_once(tb: Testbench) -> None:
    bench, depth = _Bench(tb), tb.config.compute.bin_depth
    for ranking, ahead in ((False, tb.chance(0.5)), (True, tb.chance(0.5)), (False, True)):
        hot, warm, cold = (tb.random.randrange(1, bench.bins) for _ in range(3))
        numbers = [
            tb.random.choices([hot, warm], [3, 1], k=tb.random.randint(depth, 5 * depth))
            for _ in bench.sources
        ]
        numbers[-1].append(cold)
        await bench.fill(numbers, ranking=ranking)
        assert not tb.get(tb.block.overflowed), "a bin with room has overflowed"
        for number in sorted({1, hot, warm, cold, bench.bins - 1}):
            await bench.replay(number, ahead=ahead)
        tb.cover("shares", ranking)


@scenario()
async def a_bin_that_overflows_spares_the_others(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    bits = row_lines(config, ranking=False).bit_length()
    flooded, last = 1, bench.bins - 1
    flood = [flooded] * (2**bits + 2 * config.bin_depth)
    await bench.fill([[*flood, last] for _ in bench.sources], ranking=False, bits=bits)
    assert tb.get(tb.block.overflowed) == 1 << flooded, "`overflowed` names the wrong bins"
    tb.cover("overflowed")
    if last != flooded:
        await bench.replay(last)
    await bench.fill([[flooded] for _ in bench.sources], ranking=False, bits=bits)
    assert not tb.get(tb.block.overflowed), "`overflowed` outlasts its pass"
    assert await bench.replay(flooded) == 0, "a single row went through memory"
    tb.cover("dropped")


@scenario(FULL_RATE)
async def even_lanes_fill_their_rows(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    rows = 6 * config.bin_depth
    for ranking in (False, True):
        await bench.fill([[1] * rows for _ in bench.sources], ranking=ranking)
        lines, each = await bench.replay(1), row_lines(config, ranking=ranking)
        assert rows - config.bin_depth <= lines / each <= rows, f"{rows} rows took {lines} lines"
        last = bench.replayed.cycles[-lines // each :]
        # A line a cycle, unless the reader has too few in flight to cover their round trip.
        fewest, in_flight = lines - each, max(2, config.prefetch_depth // 2)
        trip = max(tb.traffic.latency) + 3
        most = fewest if in_flight >= trip else -(-fewest // in_flight) * trip
        assert fewest <= last[-1] - last[0] <= most, f"rows of {each} lines came in cycles {last}"
