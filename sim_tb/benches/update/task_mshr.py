"""The task MSHRs, against two queues that share a number of entries."""

from ..kit import FULL_RATE, Sink, Source, Testbench, require_full_rate, require_latency, scenario

PLAN = {
    "idle to pending": "a task is supplied",
    "pending to idle": "a task is transmitted",
    "idle to received": "a task is received",
    "received to idle": "a task is delivered",
    "both allocate": "both directions take an entry in one cycle",
    "both free": "both directions free an entry in one cycle",
    "supply refused": "fewer than two entries are idle",
    "receive refused": "received tasks are at their limit",
    "all in use": "no entry is idle",
}


class _Direction:
    """The tasks in one state, oldest first, and the entries that hold them."""

    def __init__(self, tb: Testbench, state: str, inlet: str, outlet: str) -> None:
        self.sink = Sink(tb, getattr(tb.block, outlet))
        self.source = Source(tb, getattr(tb.block, inlet), self.sink.expected.append)
        self.bits = 0
        self._tb = tb
        self._state = state
        self._entries: list[int] = []
        self._came = self._left = False
        tb.track(getattr(tb.block, outlet).valid, lambda: len(self) > 0)
        tb.each_cycle(self._watch)

    def __len__(self) -> int:
        return len(self.sink.expected)

    def send(self, count: int) -> None:
        self.source.extend(self.source.noise() for _ in range(count))

    def allocates(self) -> bool:
        return self.source.cycles[-1:] == [self._tb.cycle]

    def frees(self) -> bool:
        return self.sink.cycles[-1:] == [self._tb.cycle]

    def _watch(self) -> None:
        before, self.bits = self.bits, self._tb.get(getattr(self._tb.block, self._state))
        new, gone = self.bits & ~before, before & ~self.bits
        assert new.bit_count() == self._came, f"{self._state} gained the entries {new:#b}"
        oldest = self._entries.pop(0) if self._left else 0
        assert gone == oldest, f"{self._state} lost the entries {gone:#b}, expected {oldest:#b}"
        self._entries += [new] * self._came
        self._came, self._left = self.allocates(), self.frees()
        self._tb.cover(f"idle to {self._state}", new)
        self._tb.cover(f"{self._state} to idle", gone)


def _directions(tb: Testbench) -> tuple[_Direction, _Direction]:
    pending = _Direction(tb, "pending", "supply", "transmit")
    received = _Direction(tb, "received", "receive", "deliver")
    entries = len(tb.block.pending)

    def idle() -> int:
        return entries - len(pending) - len(received)

    def watch() -> None:
        assert not pending.bits & received.bits, "an entry is both pending and received"
        tb.cover("both allocate", pending.allocates() and received.allocates())
        tb.cover("both free", pending.frees() and received.frees())
        tb.cover("supply refused", idle() < 2 and pending.source.pending)
        tb.cover("receive refused", len(received) == entries - 2 and received.source.pending)
        tb.cover("all in use", not idle())

    tb.track(tb.block.occupancy, lambda: entries - idle())
    tb.track(tb.block.supply.ready, lambda: idle() >= 2)
    tb.track(tb.block.receive.ready, lambda: idle() >= 1 and len(received) < entries - 2)
    tb.each_cycle(watch)
    return pending, received


@scenario()
async def no_task_is_lost_or_repeated(tb: Testbench) -> None:
    pending, received = _directions(tb)
    for supplied, arriving in ((60, 60), (40, 0), (0, 40)):
        pending.send(supplied)
        received.send(arriving)
        await tb.drain()


@scenario(FULL_RATE)
async def a_task_a_cycle(tb: Testbench) -> None:
    for direction in _directions(tb):
        direction.send(20)
        await tb.drain()
        require_latency(direction.source, direction.sink, 1)
        if len(tb.block.pending) > 3:
            require_full_rate(direction.sink.cycles, "tasks")
