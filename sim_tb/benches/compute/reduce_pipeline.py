"""The reduce pipeline, against a read-modify-write of one message at a time."""

from itertools import product

from ....hdl.compute.control.signals import Action
from ....hdl.compute.layouts import NO_PARENT
from ..kit import Record, Sink, Source, Testbench, scenario
from ._programs import actions, near, reduce, reduce_apart, summed

PLAN = {
    "forwarded to EXE": "a message follows one that changed its vertex in the cycle before",
    "forwarded to RD": "a message follows one that changed its vertex two cycles before",
    "both paths at once": "three messages in a row are for one vertex",
    "read after write": "a message follows one that changed its vertex three cycles before",
    "stalled": "without `zero_stall_atomics`, a message waits for its vertex",
    "tie": "an offer equals the stored value",
    "summed": "PageRank adds a share",
    "offer": "an offer modifies its vertex",
    "wake": "a vertex is woken",
    "revoke": "a vertex loses its parent",
    "check": "a vertex loses its parent to a worse message",
    "adopt": "a vertex is offered another parent",
}

_STAGES = 3
_DISTANCES = {1: "forwarded to EXE", 2: "forwarded to RD", 3: "read after write"}


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.entries: dict[int, Record] = {}
        self.mode = Record(action=Action.OFFER, maximum=0, ranking=0, zero_stall_atomics=0)
        self.modified = Sink(tb, tb.block.modified)
        self.source = Source(tb, tb.block.i, self._taken)
        self.modified_at: list[int] = []
        self._targets: dict[int, int] = {}
        self._changed: dict[int, int] = {}
        tb.each_cycle(self._watch_ready)
        tb.track(tb.block.busy, lambda: any(tb.cycle - k in self._targets for k in range(_STAGES)))

    async def fill(self, entries: dict[int, Record]) -> None:
        tb, port = self.tb, self.tb.block.buffer
        self.entries = entries
        for position, entry in entries.items():
            tb.set(port.write_addr, position)
            tb.set(port.write_data, entry)
            await tb.pulse(port.write_en)
        tb.port(port.write_data).scramble(tb.random)

    async def check(self) -> None:
        tb, port = self.tb, self.tb.block.buffer
        for position, entry in self.entries.items():
            tb.set(port.read_addr, position)
            await tb.pulse(port.read_en)
            tb.port(port.read_addr).scramble(tb.random)
            await tb.cycles(tb.random.randint(1, 2))
            got = tb.get(port.read_data)
            assert got == entry, f"entry {position} is {got}, expected {entry}, after {self.mode}"

    def _taken(self, update: Record) -> None:
        tb, mode, entry = self.tb, self.mode, self.entries[update.target]
        rule = reduce_apart if tb.config.compute.improved and not mode.resident else reduce
        if mode.ranking:
            new: Record | None = summed(entry, update.message)
            tb.cover("summed")
        elif new := rule(entry, update.message, mode.action, mode.maximum):
            self.modified.expected.append(update.target)
            self.modified_at.append(tb.cycle + _STAGES)
            tb.cover(mode.action.name.lower())
        for distance, point in _DISTANCES.items():
            tb.cover(point, self._changed.get(tb.cycle - distance) == update.target)
        behind = [self._targets.get(tb.cycle - k) for k in (1, 2)]
        tb.cover("both paths at once", behind == [update.target] * 2)
        tb.cover("tie", mode.action == Action.OFFER and update.message.value == entry.value)
        self._targets[tb.cycle] = update.target
        if new and new != entry:
            self.entries[update.target] = new
            self._changed[tb.cycle] = update.target

    def _watch_ready(self) -> None:
        tb, port = self.tb, self.tb.block.i
        if tb.get(port.valid):
            held = [self._targets.get(tb.cycle - 1 - k) for k in range(_STAGES)]
            waits = not self.mode.zero_stall_atomics and tb.get(port.payload).target in held
            assert tb.get(port.ready) != waits, f"ready is {not waits} with {held} in the stages"
            tb.cover("stalled", waits)


def _modes(tb: Testbench) -> list[Record]:
    config = tb.config.compute
    choices = product(actions(config), (0, 1), (0, 1) if config.improved else (1,))
    modes = [Record(action=a, maximum=m, resident=r, ranking=0) for a, m, r in choices]
    modes += [Record(action=Action.OFFER, maximum=0, resident=0, ranking=1)] * config.has_pagerank
    forwarding = [Record(mode, zero_stall_atomics=1) for mode in modes]
    return [*forwarding, Record(tb.random.choice(modes), zero_stall_atomics=0)]


@scenario()
async def equals_one_message_at_a_time(tb: Testbench) -> None:
    bench, random, bits = _Bench(tb), tb.random, tb.config.compute.address_bits
    for bench.mode in _modes(tb):
        tb.steer(**bench.mode)
        base, value = random.getrandbits(bits), random.getrandbits(32)
        positions = [base, *(base ^ 1 << k for k in random.sample(range(bits), 3))]
        parents = [random.randrange(NO_PARENT) for _ in range(2)]
        parents += [NO_PARENT] * (bench.mode.action == Action.ADOPT)
        await bench.fill({at: Record(value=value, parent=parents[0]) for at in positions})
        for _ in range(24):
            message = Record(value=near(random, value), parent=random.choice(parents))
            value = random.choice([value, value + (1 if bench.mode.maximum else -1)]) % 2**32
            target = random.choices(positions, [4, 3, 1, 1])[0]
            bench.source.put(Record(message=message, target=target))
        await tb.drain()
        await bench.check()
    assert bench.modified.cycles == bench.modified_at, "`modified` came in the wrong cycles"
