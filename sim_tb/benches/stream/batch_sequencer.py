"""The sequencer between two made-up engines, against the decisions that a host would make."""

from collections import Counter, deque
from typing import Any

from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BITS
from ....hdl.stream.formats import OCA_NEVER, PACKED_SHARE, Status
from ....hdl.stream.formats import PLAN as PLAN_BITS
from ....hdl.stream.layouts import COMPUTE_ORDERS
from ....hdl.update.abi import LOG_ON
from ..kit import Record, Sink, Source, Testbench, packer, scenario

PLAN = {
    "put off": "OCA puts a round off",
    "skipped": "a round is not run, since nothing has changed",
    "resumed": "a round starts from the last one's values",
    "log full": "a round starts from scratch, since the log has lost a change",
    "evicted": "the graph outgrows the vertex buffers",
    "bins": "a round is lent memory for bins",
    "packed": "a round is lent memory for a packed copy",
    "out of memory": "a batch stops the queue, and is not released",
    "wrap": "the batches' stamps come round",
    "overflow": "a round ends in a fault, and the next starts from scratch",
    "bad batch": "a batch stops the queue, and is released",
}

_PERIOD, _THRESHOLD = 3, OCA_NEVER // 4
_SETTLING_CYCLES, _PATIENCE = 4, 12


class _Bench:
    def __init__(self, tb: Testbench, first: int, **plan: bool) -> None:
        self._tb, self._plan, self._config = tb, Record(plan), tb.config.compute
        self._closings, self._outcomes = Source(tb, tb.block.closing), []  # type: ignore[var-annotated]
        Sink(tb, tb.block.outcome, self._outcomes.append)
        self._first, self._lines = 1000, tb.random.choice([3, 1 << 20])
        self._number = self._stamp = first
        self._updated = [True, False]  # the batch before, and this one
        self._vertices = self._known = self._logged = self._deleted = self._released = 0
        self._cycles: Counter[str] = Counter()
        self._orders: deque[list[str]] = deque(maxlen=_SETTLING_CYCLES + 1)
        tb.each_cycle(self._watch)
        self._touched = self._shared = 0
        self._aggregating = self._owed = self._resident = self._has_log = False
        plan_bits = packer(PLAN_BITS)(plan | {"computes": True, "resumes": True})
        self._set(tb.block.descriptor, plan=plan_bits, log_mode=LOG_ON)
        self._set(tb.block.descriptor, oca_threshold=_THRESHOLD, oca_period=_PERIOD)
        self._set(tb.block.descriptor, first_batch=first, oca_wait=-first % _PERIOD)
        tb.set(tb.block.quiet, 1)

    def _watch(self) -> None:
        tb, block = self._tb, self._tb.block
        self._cycles.update(
            update_cycles=tb.get(block.update.running), round_cycles=tb.get(block.compute.running)
        )
        self._orders.append(
            [tb.port(getattr(block.compute.regs, n)).bits() for n in COMPUTE_ORDERS]
        )

    def _set(self, port: Any, **values: int) -> None:
        for name, value in values.items():
            self._tb.set(getattr(port, name), value)

    def _require(self, port: Any, **values: int) -> None:
        found = {name: self._tb.get(getattr(port, name)) for name in values}
        assert found == values, f"batch {self._number} has {found}, expected {values}"

    async def command(self) -> None:
        tb, block = self._tb, self._tb.block
        free = {"reserve": self._first * LINE_BYTES, "reserve_bytes": self._lines * LINE_BYTES}
        if tb.chance(0.5):  # a command may follow another at any time
            self._set(block.descriptor, reserve=0)
            await tb.pulse(block.command)
            await tb.cycles(tb.random.randrange(8))
        self._set(block.descriptor, **free)
        await tb.pulse(block.command)
        await tb.until(lambda: not tb.get(block.resuming), "the command to be taken")
        await tb.until(lambda: not tb.get(block.stopped), "the queue to go on")
        self._known *= not self._has_log
        self._forget_log()

    def _forget_log(self) -> None:
        self._logged, self._deleted, self._has_log = 0, 0, False

    async def _update(self, fault: Status) -> None:
        tb, port, random = self._tb, self._tb.block.update, self._tb.random
        await tb.until(lambda: tb.get(port.start), "the update")
        free = {"reserve": self._first * LINE_BYTES, "reserve_bytes": self._lines * LINE_BYTES}
        self._require(port.regs, log_mode=LOG_ON * bool(self._known), batch=self._stamp, **free)
        stamped = self._number < 2 or -self._number % _PERIOD < 2
        self._require(port.regs, stamping=stamped)
        self._updated[1] = True
        tb.cover("wrap", self._stamp < 2 <= self._number)
        self._require(port.regs, log_keep=self._has_log)
        self._has_log, full = bool(self._known), bool(self._known) and tb.chance(0.1)
        drawn, touched = random.randrange(self._lines // 8 + 1), random.randrange(1, 9)
        shared = random.choice([touched // 4, touched // 4 + 1])
        self._first, self._lines = self._first + drawn, self._lines - drawn
        self._touched, self._shared = self._touched + touched, self._shared + shared
        self._logged = (self._logged + random.randrange(2)) * self._has_log
        self._deleted = (self._deleted + tb.chance(0.3)) * self._has_log
        self._known *= not full
        self._set(port.regs, free=self._first * LINE_BYTES, free_bytes=self._lines * LINE_BYTES)
        self._set(port.regs, touched=touched, shared=shared, log_full=full)
        self._set(port.regs, logged_inserted=self._logged, logged_deleted=self._deleted)
        tb.set(port.fault, fault)
        await tb.cycles(random.randrange(3))
        await tb.pulse(port.applied)
        await tb.pulse(port.done)
        tb.cover("log full", full)

    def _loan(self) -> dict[str, int]:
        config, first, lines = self._config, self._first, self._lines
        unit = max(config.elements, LINE_WORDS)
        degrees = -(-self._vertices // unit) * unit // LINE_WORDS
        room = max(0, lines - degrees) // (PACKED_SHARE * config.clusters) * self._plan.packs
        loan = {"packed": (first + degrees) * LINE_BYTES * bool(room), "packed_lines": room}
        taken, slices = (
            (degrees + room * config.clusters) * bool(room),
            -(-self._vertices // config.capacity),
        )
        each = (lines - taken) // (min(config.bins, slices) * config.clusters) if slices > 1 else 0
        loan["bins"] = (first + taken) * LINE_BYTES * bool(each)
        self._tb.cover("bins", each)
        self._tb.cover("packed", room)
        return loan | ({"bin_bits": each.bit_length() - 1} if each else {})

    async def _round(self) -> Status:
        tb, port = self._tb, self._tb.block.compute
        await tb.until(lambda: tb.get(port.start), "the round")
        fits = self._plan.may_reside and self._vertices <= self._config.capacity
        evicts = bool(self._known) and self._resident and not fits
        self._require(port.regs, vertices=self._vertices, known=self._known, **self._loan())
        self._require(port.regs, resident=fits, evict=evicts, inserted_count=self._logged)
        self._require(port.regs, deleted_count=self._deleted)
        assert all(each == self._orders[-1] for each in self._orders), "a setting has just changed"
        tb.cover("resumed", self._known)
        tb.cover("evicted", evicts)
        fault = tb.random.choice([Status.OK] * 9 + [Status.OVERFLOW])
        self._known, self._resident = self._vertices * (not fault), fits
        self._forget_log()
        tb.set(port.fault, fault)
        await tb.cycles(tb.random.randrange(4))
        await tb.pulse(port.done)
        tb.cover("overflow", fault)
        return fault

    def _decide(self, wishes: Record, status: Status) -> bool:
        judged = self._number == 1 or (self._number and not self._number % _PERIOD)
        if judged and not wishes.part and status != Status.OUT_OF_MEMORY:
            self._aggregating = self._shared * OCA_NEVER > self._touched * _THRESHOLD
        if status or not wishes.round:
            return False
        self._owed = wishes.more and self._aggregating and not self._owed
        self._tb.cover("put off", self._owed)
        return not self._owed

    async def batch(self, vertices: int) -> None:
        tb, block = self._tb, self._tb.block
        status = tb.random.choice([Status.OK] * 12 + [Status.OUT_OF_MEMORY, Status.BAD_VERTEX])
        again = status == Status.OUT_OF_MEMORY
        odds = {"round": 0.9, "more": 0.8, "fresh": 0.05, "part": 0.1}
        wishes = Record({name: tb.chance(share) for name, share in odds.items()})
        closing = self._closings.noise(
            wishes=wishes, vertices=vertices, status=status * (not again)
        )
        updates = again or tb.chance(0.8)
        self._set(block.opening, valid=1, payload=updates)
        self._closings.put(closing)
        if updates:
            await self._update(Status(status * again))
        else:
            await tb.cycles(2)
        tb.set(block.opening.valid, 0)
        self._vertices, self._known = vertices, self._known * (not wishes.fresh)
        computed = self._decide(wishes, status)
        ran = computed and bool(self._known != vertices or self._logged or self._deleted)
        if ran and (status := await self._round()):
            computed = ran = False
        await tb.until(lambda: self._outcomes, "the outcome")
        outcome, self._released = self._outcomes.pop(), self._released if again else closing.next
        found = (outcome.tag, outcome.status, outcome.released, outcome.touched, outcome.vertices)
        assert found == (closing.tag, status, self._released, self._touched, vertices), outcome
        assert (outcome.facts.computed, outcome.facts.ran) == (computed, ran), outcome
        assert all(outcome[name] == count for name, count in self._cycles.items()), self._cycles
        self._cycles.clear()
        if not (again or wishes.part):
            self._number, self._touched, self._shared = self._number + 1, 0, 0
            self._stamp = (self._stamp + any(self._updated)) % (1 << WORD_BITS)
            self._updated = [self._updated[1], False]
        tb.cover("skipped", computed and not ran)
        if status:
            await tb.cycles(_PATIENCE)
            self._require(block, stopped=1, error=status)
            tb.cover("out of memory" if again else "bad batch")
            await self.command()


async def _stream(tb: Testbench, first: int, **plan: bool) -> None:
    bench, capacity = _Bench(tb, first, bins=True, **plan), tb.config.compute.capacity
    await bench.command()
    for vertices in (1, capacity - 1, capacity, capacity + 1, min(40 * capacity, (1 << 24) - 1)):
        for _ in range(10):
            await bench.batch(vertices)


@scenario()
async def a_program_that_resides(tb: Testbench) -> None:
    await _stream(tb, 0, may_reside=True, packs=False)


@scenario()
async def a_program_that_packs(tb: Testbench) -> None:
    await _stream(tb, (1 << WORD_BITS) - tb.random.randint(1, 9), may_reside=False, packs=True)
