"""The network interface: three paths that keep their order, with their stamps and levels."""

from ....hdl.lib.queues import LARGEST_REGISTER_FIFO
from ....hdl.update.formats import TIME_BITS, Message
from ..kit import (
    FULL_RATE,
    Record,
    Sink,
    Source,
    Testbench,
    packer,
    require_full_rate,
    require_latency,
    scenario,
    unpacked,
)

PLAN = {
    "task FIFO full": "the FIFO to the cache controller is full",
    "core FIFO full": "the FIFO to the core is full",
    "supply held back": "the MSHRs refuse the core",
    "network held back": "the MSHRs refuse the mesh",
    "clock wraps": "a message's stamp is later than `now`",
}

_PERIOD = 1 << TIME_BITS


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        block = tb.block
        self._epoch = tb.random.randrange(_PERIOD)
        self._unsent: list[Record] = []
        self._stamp: int | None = None
        self.tasks, self.fetch = Sink(tb, block.tasks), Sink(tb, block.fetch)
        self.to_network = Sink(tb, block.to_network, self._transmitted)
        self.arrived = Sink(tb, block.arrived)
        self.supply = Source(tb, block.supply, self._unsent.append)
        self.from_network = Source(tb, block.from_network, self._received)
        self.misses = Source(tb, block.misses, self.fetch.expected.append)
        self._inside = 0
        tb.track(block.miss_level, lambda: len(self.fetch.expected))
        tb.track(block.busy, lambda: bool(self._unsent + self.tasks.expected + self.fetch.expected))
        tb.each_cycle(self._watch)
        tb.owes(lambda: self._unsent and "a message")

    def send(self, supplied: int, arriving: int, missed: int) -> None:
        self.supply.extend(self.supply.noise() for _ in range(supplied))
        self.from_network.extend(self.tb.random.getrandbits(Message.size) for _ in range(arriving))
        self.misses.extend(self.misses.noise() for _ in range(missed))

    def _now(self, ahead: int = 0) -> int:
        return (self._epoch + self.tb.cycle + ahead) % _PERIOD

    def _transmitted(self, flit: int) -> None:
        assert self._unsent, "a message left that was never supplied"
        task = self._unsent.pop(0)
        sent = self._now(-1) if self._stamp is None else self._stamp
        message = Record(task=task, tile=task.vertex % self.tb.config.update.tiles, sent=sent)
        assert flit == packer(Message)(message), f"sent {unpacked(Message, flit)}, not {message}"

    def _received(self, flit: int) -> None:
        message = unpacked(Message, flit)
        self.tasks.expected.append(message.task)
        self.arrived.expected.append((self._now() - message.sent) % _PERIOD)
        self.tb.cover("clock wraps", message.sent > self._now())

    def _watch(self) -> None:
        tb, block, depth = self.tb, self.tb.block, self.tb.config.update.fifo_depth
        leaving = tb.get(block.to_network.valid)
        levels = tb.get(block.mshr_level) + tb.get(block.task_level)
        assert levels + leaving == self._inside, "the levels do not add up to the tasks inside"
        self._inside = len(self._unsent) + len(self.tasks.expected)
        if not leaving or tb.get(block.to_network.ready):
            self._stamp = None
        elif self._stamp is None:
            self._stamp = self._now(-1)
        tb.set(block.now, self._now(1))
        tb.cover("task FIFO full", tb.get(block.task_level) == depth)
        tb.cover("core FIFO full", len(self.fetch.expected) == depth)


async def _bench(tb: Testbench) -> _Bench:
    bench = _Bench(tb)
    await tb.cycles()  # for `now` to be driven
    return bench


@scenario()
async def paths_keep_their_order(tb: Testbench) -> None:
    bench = await _bench(tb)
    count = 40 + 2 * tb.config.update.fifo_depth
    bench.send(50, count, count)
    await tb.drain()
    tb.cover("supply held back", bench.supply.stalls)
    tb.cover("network held back", bench.from_network.stalls)


@scenario(FULL_RATE)
async def a_transfer_a_cycle(tb: Testbench) -> None:
    bench, config = await _bench(tb), tb.config.update
    in_ram = config.fifo_depth > LARGEST_REGISTER_FIFO or config.improved
    paths = [
        ((1, 0, 0), bench.supply, bench.to_network, 2),
        ((0, 1, 0), bench.from_network, bench.tasks, 2 + in_ram),
        ((0, 0, 1), bench.misses, bench.fetch, 1 + in_ram),
    ]
    streaming = config.task_mshrs > 3 and config.fifo_depth > 1 + in_ram
    for which, source, sink, latency in paths:
        bench.send(*(k * (20 if streaming else 1) for k in which))
        await tb.drain()
        require_latency(source, sink, latency)
        require_full_rate(sink.cycles, "transfers")


@scenario(FULL_RATE)
async def every_entry_is_usable(tb: Testbench) -> None:
    bench, config = await _bench(tb), tb.config.update
    room = config.task_mshrs + config.fifo_depth
    paths = [
        ((room, 0, 0), bench.supply, bench.to_network, config.task_mshrs),
        ((0, room, 0), bench.from_network, bench.tasks, room - 2),
    ]
    for counts, source, sink, expected in paths * 2:
        source.cycles.clear()
        sink.hold(3 * room)
        await tb.cycles()
        bench.send(*counts)
        await tb.cycles(2 * room + 2)
        assert len(source.cycles) == expected, f"{len(source.cycles)} of {expected} tasks fit"
        await tb.drain()
