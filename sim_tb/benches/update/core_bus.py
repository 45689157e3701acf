"""A core's bus, with the bench as the processor and as the cache, against a flat memory."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import cocotb

from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BITS, WORD_BYTES
from ....hdl.update.abi import LOCAL_RAM, UNCACHED
from ....hdl.update.core.vexriscv import BURST_WORDS
from ....hdl.update.formats import Op
from ..kit import FULL_RATE, LineMemory, Record, Sink, Source, Testbench, masked, packer, scenario
from ..kit.memory import LINE
from ._lists import written_words

PLAN = {
    "store": "a word is stored in graph memory",
    "load": "a word is loaded from it",
    "burst": "half a line is loaded for the processor's cache",
    "code": "instructions are fetched while the data bus is in use",
    "local store": "some bytes of a word are stored in the local RAM",
    "local load": "a word or a burst is loaded from it",
    "prefetch": "a line is prefetched",
    "copy": "a line is copied",
    "store before command": "a command waits for the store before it",
    "stopped": "an access waits for `running`",
}

_LINES = 3
_LOCAL_WORDS = 2 * BURST_WORDS
_ALL_BYTES = (1 << WORD_BYTES) - 1
_BURST_GOES_ON, _BURST_ENDS = 0b010, 0b111


class _Cache:
    """Carries out requests in order, and checks the bus's flags against them."""

    def __init__(self, tb: Testbench) -> None:
        self.tb, self.memory = tb, LineMemory(tb)
        self.prefetched: list[int] = []
        self.requests = Sink(tb, tb.block.cache.request, self._taken, view=_meaning)
        self.requests.pauses = self._never_before_a_paste(self.requests.pauses)
        self._queue: deque[tuple[int, Record]] = deque()
        self._clipboard: list[int] = []
        self._copying = self._was_copying = False
        self._unanswered = 0
        self._pack = packer(LINE)
        tb.each_cycle(self._check_flags)
        tb.each_cycle(self._serve)
        tb.busy_while(tb.block.busy, lambda: self._unanswered)
        tb.owes(lambda: self._queue and "the cache")

    def _never_before_a_paste(self, pauses: Iterator[bool]) -> Iterator[bool]:
        """The real cache has room for a client whose only request it has just answered."""
        return (pause and not self._copying for pause in pauses)

    def _taken(self, request: Record) -> None:
        tb = self.tb
        assert tb.get(tb.block.running) or tb.get(tb.block.busy), f"{request} began while stopped"
        self._copying = request.op == Op.COPY
        self._unanswered += request.op in (Op.READ, Op.COPY)
        delay = tb.random.randint(1, min(tb.traffic.latency[1], 6))
        self._queue.append((tb.cycle + delay, request))

    def _check_flags(self) -> None:
        tb, block = self.tb, self.tb.block
        unsettled = tb.get(block.data.stb) or tb.get(block.cache.pending) or self._was_copying
        assert tb.get(block.settled) != unsettled, f"`settled` is wrong at cycle {tb.cycle}"
        self._was_copying = self._copying
        self._unanswered -= tb.get(block.cache.data.valid)

    def _serve(self) -> None:
        tb, port = self.tb, self.tb.block.cache
        due = self._queue.popleft()[1] if self._queue and self._queue[0][0] <= tb.cycle else None
        tb.set(port.pending, bool(self._queue))
        tb.set(port.data.valid, due is not None and due.op in (Op.READ, Op.COPY))
        if due is None:
            return
        address = due.line * LINE_BYTES
        words = self.memory.load(address, LINE_WORDS)
        noise = dict(enumerate(tb.random.getrandbits(WORD_BITS) for _ in words))
        tb.set(port.data.payload, self._pack(noise | masked(words, due.mask)))
        if due.op == Op.COPY:
            self._clipboard = words
        self.prefetched += [due.line] * (due.op == Op.PREFETCH)
        stored = masked(self._clipboard, due.mask, due.line) if due.op == Op.PASTE else due.words
        for place, word in stored.items():
            self.memory.store(place * WORD_BYTES, [word])


def _meaning(request: Record) -> Record:
    words = written_words(request) if request.op == Op.WRITE else {}
    return Record(op=request.op, line=request.line, mask=request.mask, words=words)


class _Wishbone:
    """The processor's side of one bus. Addresses are of words."""

    def __init__(self, tb: Testbench, bus: Any) -> None:
        self._tb, self._bus = tb, bus
        tb.each_cycle(self._watch)

    def _watch(self) -> None:
        assert self._tb.get(self._bus.ack) <= self._tb.get(self._bus.stb), "an `ack` came unasked"

    async def transfer(self, **signals: int) -> None:
        tb, bus = self._tb, self._bus
        for name, value in ({"stb": 1, "we": 0, "cti": 0, "sel": _ALL_BYTES} | signals).items():
            tb.set(getattr(bus, name), value)
        await tb.until(lambda: tb.get(bus.ack), f"an answer to {signals}")
        tb.set(bus.stb, 0)
        for name in ("we", "adr", "cti", "sel", "dat_mosi"):
            tb.port(getattr(bus, name)).scramble(tb.random)

    async def load(self, address: int, expected: list[int]) -> None:
        """One word, or a burst."""
        kinds = [_BURST_GOES_ON] * (len(expected) - 1) + [_BURST_ENDS * (len(expected) > 1)]
        for place, (word, cti) in enumerate(zip(expected, kinds, strict=True), address):
            await self.transfer(adr=place, cti=cti)
            got = self._tb.get(self._bus.dat_miso)
            assert got == word, f"word {place:#x} loads as {got:#x}, expected {word:#x}"


class _Program:
    """Random accesses, and what memory must hold after each."""

    def __init__(self, tb: Testbench) -> None:
        self.tb, self.random, block = tb, tb.random, tb.block
        self.cache = _Cache(tb)
        self.code, self.data = _Wishbone(tb, block.code), _Wishbone(tb, block.data)
        self.commands = Source(tb, block.commands)
        self.firmware, self.first = (self.random.randrange(1 << 20) + (k << 21) for k in range(2))
        self.words = self.cache.memory.load(self.first * LINE_BYTES, _LINES * LINE_WORDS)
        self.local = [0] * _LOCAL_WORDS
        places = range(0, tb.config.update.local_bytes // WORD_BYTES, _LOCAL_WORDS)
        self.local_first = LOCAL_RAM // WORD_BYTES + self.random.choice(places)
        self.prefetched: list[int] = []
        tb.set(block.firmware, self.firmware)
        tb.set(block.running, 1)

    def _address(self, place: int) -> int:
        return self.first * LINE_WORDS + place + UNCACHED // WORD_BYTES * self.tb.chance(0.5)

    def _span(self, words: int) -> slice:
        count = self.random.choice([1, BURST_WORDS])
        first = self.random.randrange(0, words, count)
        return slice(first, first + count)

    async def store(self) -> None:
        place, word = self.random.randrange(len(self.words)), self.random.getrandbits(WORD_BITS)
        self.words[place] = word
        self.tb.cover("store")
        await self.data.transfer(adr=self._address(place), we=1, dat_mosi=word)

    async def load(self) -> None:
        span = self._span(len(self.words))
        self.tb.cover("burst" if span.stop - span.start > 1 else "load")
        await self.data.load(self._address(span.start), self.words[span])

    async def store_locally(self, place: int | None = None) -> None:
        lanes = self.random.randint(1, _ALL_BYTES) if place is None else _ALL_BYTES
        place = self.random.randrange(_LOCAL_WORDS) if place is None else place
        word = self.random.getrandbits(WORD_BITS)
        mask = sum(0xFF << 8 * k for k in range(WORD_BYTES) if lanes >> k & 1)
        self.local[place] = self.local[place] & ~mask | word & mask
        self.tb.cover("local store", lanes != _ALL_BYTES)
        await self.data.transfer(adr=self.local_first + place, we=1, sel=lanes, dat_mosi=word)

    async def load_locally(self) -> None:
        span = self._span(_LOCAL_WORDS)
        self.tb.cover("local load")
        await self.data.load(self.local_first + span.start, self.local[span])

    async def command(self) -> None:
        """The processor does not wait for a store, so one may still be on the bus."""
        op = self.random.choice([Op.PREFETCH, Op.COPY, Op.COPY])
        line, source = self.random.sample(range(_LINES), 2)
        self.commands.put(Record(op=op, line=self.first + line, source=self.first + source))
        if self.tb.chance(0.5):
            await self.store()
            self.tb.cover("store before command")
        await self.tb.until(lambda: not self.commands.pending, "a command to be taken")
        copied = self.words[source * LINE_WORDS :][:LINE_WORDS]
        if op == Op.PREFETCH:
            self.prefetched.append(self.first + line)
        else:
            new = copied if op == Op.COPY else [0] * LINE_WORDS
            self.words[line * LINE_WORDS : (line + 1) * LINE_WORDS] = new
        self.tb.cover({Op.PREFETCH: "prefetch", Op.COPY: "copy"}[op])

    async def fetch_code(self, bursts: int) -> None:
        for _ in range(bursts):
            place = self.random.randrange(0, 1 << 12, BURST_WORDS)
            address = self.firmware * LINE_BYTES + place * WORD_BYTES
            await self.code.load(place, self.cache.memory.load(address, BURST_WORDS))
            self.tb.cover("code")
            await self.tb.cycles(self.random.randrange(20))

    def stop_at_times(self) -> None:
        self.tb.set(self.tb.block.running, running := self.tb.chance(0.8))
        self.tb.cover("stopped", not running and self.tb.get(self.tb.block.data.stb))


@scenario()
async def accesses_take_effect_in_order(tb: Testbench) -> None:
    program = _Program(tb)
    tb.each_cycle(program.stop_at_times)
    fetching = cocotb.start_soon(program.fetch_code(6))
    for place in range(_LOCAL_WORDS):
        await program.store_locally(place)
    kinds = [program.store, program.load, program.load, program.command]
    for access in tb.random.choices([*kinds, program.store_locally, program.load_locally], k=50):
        await access()
        await tb.cycles(tb.chance(tb.traffic.idle))
    await fetching
    await tb.drain()
    held = program.cache.memory.load(program.first * LINE_BYTES, len(program.words))
    assert held == program.words, f"memory holds {held}, expected {program.words}"
    assert program.cache.prefetched == program.prefetched, "other lines were prefetched"


@scenario(FULL_RATE)
async def accesses_take_their_documented_cycles(tb: Testbench) -> None:
    program = _Program(tb)
    await tb.cycles()
    for words, cycles in ((0, 1), (1, 3), (BURST_WORDS, BURST_WORDS + 2)):
        began = tb.cycle
        address = program.first * LINE_WORDS
        await (program.data.load(address, program.words[:words]) if words else program.store())
        assert tb.cycle - began == cycles, f"{words} words loaded in {tb.cycle - began} cycles"
