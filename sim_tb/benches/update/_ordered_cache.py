"""A cache port that the bench serves from its memory."""

from collections import deque
from collections.abc import Callable
from typing import Any

from ....hdl.memory.layout import LINE_WORDS, WORD_BYTES
from ....hdl.update.formats import Op
from ..kit import LineMemory, Record, Sink, Testbench, masked, packer, to_words
from ..kit.memory import LINE
from ._lists import written_words


class OrderedCache:
    """Carries out the requests of `port` in order, each after a delay of its own.

    `seen` hears each as it takes effect. The words that a read did not ask for are `filler`.
    """

    def __init__(
        self, tb: Testbench, port: Any, memory: LineMemory, seen: Callable[[Record], object]
    ) -> None:
        self.filler = 0
        self.requests = Sink(tb, port.request, self._taken, view=_meaning)
        self._tb, self._port, self._memory, self._seen = tb, port, memory, seen
        self._queue: deque[tuple[int, Record]] = deque()
        self._clipboard: list[int] = []
        self._pack = packer(LINE)
        tb.each_cycle(self._serve)
        tb.owes(lambda: self._queue and "the cache")

    @property
    def idle(self) -> bool:
        """Whether every request has taken effect."""
        return not self._queue

    def _taken(self, request: Record) -> None:
        copying = any(earlier.op == Op.COPY for _, earlier in self._queue)
        assert not (copying and request.op == Op.PASTE), "a paste did not wait for its copy"
        delay = self._tb.random.randint(1, min(self._tb.traffic.latency[1], 6))
        self._queue.append((self._tb.cycle + delay, request))

    def _serve(self) -> None:
        tb, port, memory = self._tb, self._port, self._memory
        due = self._queue.popleft()[1] if self._queue and self._queue[0][0] <= tb.cycle else None
        reads = due is not None and due.op in (Op.READ, Op.COPY)
        if hasattr(port, "pending"):
            tb.set(port.pending, bool(self._queue))
        tb.set(port.data.valid, reads)
        if not reads and tb.get(port.data.valid):
            tb.port(port.data.payload).scramble(tb.random)
        if due is None:
            return
        self._seen(due)
        written = masked(self._clipboard, due.mask, due.line) if due.op == Op.PASTE else due.words
        for place, word in written.items():
            memory.store(place * WORD_BYTES, [word])
        if reads:
            line = dict.fromkeys(range(LINE_WORDS), self.filler)
            line |= masked(to_words(memory.line(due.line)), due.mask)
            tb.set(port.data.payload, self._pack(line))
            self._clipboard = list(line.values()) if due.op == Op.COPY else self._clipboard


def _meaning(request: Record) -> Record:
    words = written_words(request) if request.op == Op.WRITE else {}
    more = request.more if request.op == Op.READ else 0
    return Record(op=request.op, line=request.line, mask=request.mask, more=more, words=words)
