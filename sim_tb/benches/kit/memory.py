"""Graph memory behind a block's line ports."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from ....hdl.memory.layout import LINE_BITS, LINE_WORDS, WORD_BITS, WORD_BYTES
from .ports import Record
from .streams import Sink
from .testbench import Testbench

_WORD_MASK = (1 << WORD_BITS) - 1


def to_words(line: int) -> list[int]:
    """A line's words, the lowest first."""
    return [line >> WORD_BITS * k & _WORD_MASK for k in range(LINE_WORDS)]


def from_words(words: Iterable[int]) -> int:
    """The line that holds `words`."""
    return sum(word << WORD_BITS * k for k, word in enumerate(words))


def merged(old: int, new: int, mask: int) -> int:
    """The line `old` with the words of `new` that `mask` selects."""
    bits = from_words(_WORD_MASK * (mask >> k & 1) for k in range(LINE_WORDS))
    return old & ~bits | new & bits


class LineMemory:
    """One memory of random contents, with the traffic's stalls and latencies on each port.

    A read sees the memory as it is when asked, and a write lands only when it is acknowledged,
    which is the worst that the port's rules allow. `reads` and `writes` list the lines moved.
    """

    def __init__(self, tb: Testbench, ports: Iterable[Any] = ()) -> None:
        self.lines: dict[int, int] = {}
        self.reads: list[int] = []
        self.writes: list[int] = []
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
        self.answers: deque[tuple[int, int]] = deque()
        self.unwritten: deque[tuple[int, Record]] = deque()
        self.read = Sink(tb, port.read, self._read)
        self.write = Sink(tb, port.write, self._write, view=_stored_words)
        tb.each_cycle(self._answer)
        tb.owes(lambda: (self.answers or self.unwritten) and "memory to answer")

    def _due(self) -> int:
        return self._tb.cycle + self._tb.random.randint(*self._tb.traffic.latency) - 1

    def _read(self, line: int) -> None:
        self._memory.reads.append(line)
        self.answers.append((self._due(), self._memory.line(line)))

    def _write(self, write: Record) -> None:
        self._memory.writes.append(write.line)
        self.unwritten.append((self._due(), write))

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
            _, write = self.unwritten.popleft()
            memory.lines[write.line] = merged(memory.line(write.line), write.data, write.mask)
        self._written.set(landing)


def _stored_words(write: Record) -> Record:
    return Record(write, data=write.data and merged(0, write.data, write.mask))
