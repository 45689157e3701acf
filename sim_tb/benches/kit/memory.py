"""Graph memory behind a block's line ports."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from amaranth.lib import data

from ....hdl.memory.layout import LINE_ADDRESS_BITS, LINE_BITS, LINE_WORDS, WORD_BITS, WORD_BYTES
from .streams import Sink
from .testbench import Testbench

LINE = data.ArrayLayout(WORD_BITS, LINE_WORDS)
_WRITE = data.StructLayout({"line": LINE_ADDRESS_BITS, "data": LINE, "mask": LINE_WORDS})
_WORD_MASK = (1 << WORD_BITS) - 1


def to_words(line: int) -> list[int]:
    """A line's words, the lowest first."""
    return [line >> WORD_BITS * k & _WORD_MASK for k in range(LINE_WORDS)]


def masked(words: Iterable[int], mask: int, line: int = 0) -> dict[int, int]:
    """The words of `line` that `mask` selects, by their word address."""
    return {line * LINE_WORDS + k: word for k, word in enumerate(words) if mask >> k & 1}


def write_sink(tb: Testbench, stream: Any, taken: Callable[[dict[int, int]], object]) -> Sink:
    """A sink for line writes that passes on the words stored. The others may be X."""
    return Sink(tb, stream, taken, shape=_WRITE, view=lambda w: masked(w.data, w.mask, w.line))


class LineMemory:
    """One memory of random contents, with the traffic's stalls and latencies on each port.

    A read sees the memory as it is when asked, and a write lands only when it is acknowledged.
    Under stalls, half of the writes then pass the reads that still wait. That is the worst that
    the port's rules allow. `reads` lists the lines read, and `writes` the words of each write.
    """

    def __init__(self, tb: Testbench, ports: Iterable[Any] = ()) -> None:
        self.lines: dict[int, int] = {}
        self.reads: list[int] = []
        self.writes: list[dict[int, int]] = []
        self.latency = tb.traffic.latency
        self._tb = tb
        self.ports = [_ServedPort(tb, self, port) for port in ports]

    def line(self, number: int) -> int:
        """The contents of a line."""
        if number not in self.lines:
            self.lines[number] = self._tb.random.getrandbits(LINE_BITS)
        return self.lines[number]

    def load(self, address: int, count: int) -> list[int]:
        """`count` words from a byte address."""
        places = (divmod(address // WORD_BYTES + k, LINE_WORDS) for k in range(count))
        return [self.line(line) >> WORD_BITS * word & _WORD_MASK for line, word in places]

    def store(self, address: int, words: Iterable[int]) -> None:
        """Put words at a byte address."""
        for place, value in enumerate(words, address // WORD_BYTES):
            line, word = divmod(place, LINE_WORDS)
            kept = self.line(line) & ~(_WORD_MASK << WORD_BITS * word)
            self.lines[line] = kept | value << WORD_BITS * word


class _ServedPort:
    def __init__(self, tb: Testbench, memory: LineMemory, port: Any) -> None:
        self._tb = tb
        self._memory = memory
        self._valid, self._data = tb.port(port.data.valid), tb.port(port.data.payload)
        self._written = tb.port(port.written)
        self.answers: deque[tuple[int, int, int]] = deque()  # due, contents, line
        self.unwritten: deque[tuple[int, dict[int, int]]] = deque()
        self.read = Sink(tb, port.read, self._read)
        self.write = write_sink(tb, port.write, self._write)
        tb.each_cycle(self._answer)
        tb.owes(lambda: (self.answers or self.unwritten) and "memory to answer")

    def _due(self) -> int:
        return self._tb.cycle + self._tb.random.randint(*self._memory.latency) - 1

    def _read(self, line: int) -> None:
        self._memory.reads.append(line)
        self.answers.append((self._due(), self._memory.line(line), line))

    def _write(self, words: dict[int, int]) -> None:
        self._memory.writes.append(words)
        self.unwritten.append((self._due(), words))

    def _answer(self) -> None:
        now, memory = self._tb.cycle, self._memory
        answering = bool(self.answers) and self.answers[0][0] <= now
        if answering:
            self._data.set(self.answers.popleft()[1])
        elif self._valid.get():
            self._data.scramble(self._tb.random)
        self._valid.set(answering)
        landing = bool(self.unwritten) and self.unwritten[0][0] <= now
        if landing:
            words = self.unwritten.popleft()[1]
            for place, word in words.items():
                memory.store(place * WORD_BYTES, [word])
            if words and self._tb.traffic.stall and self._tb.random.getrandbits(1):
                for port in memory.ports:
                    port.see_write(min(words) // LINE_WORDS)
        self._written.set(landing)

    def see_write(self, written: int) -> None:
        for k, (due, _, line) in enumerate(list(self.answers)):
            if line == written:
                self.answers[k] = (due, self._memory.line(line), line)
