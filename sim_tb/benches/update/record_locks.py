"""The record locks, against a queue of lines."""

from collections import deque

from ....hdl.memory.layout import LINE_ADDRESS_BITS
from ..kit import Testbench, scenario

PLAN = {
    "locked": "a locked record is asked for",
    "released": "a record is asked for just after its release",
    "alias": "another record passes for a locked one",
    "lock and release": "both happen in one cycle",
    "full": "every lock is in use",
}

_HASH_BITS = 12
_MOST_LOCKS = 32


def _hash(line: int) -> int:
    return (line ^ line >> _HASH_BITS) % (1 << _HASH_BITS)


class _Locks:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.room = min(tb.config.update.fifo_depth + 1, _MOST_LOCKS)
        self.held: deque[int] = deque()
        self.released = 0

    def check(self) -> None:
        tb, block = self.tb, self.tb.block
        hashes = set(map(_hash, self.held))
        line, listed = tb.get(block.query), tb.get(block.listed)
        assert listed == (_hash(line) in hashes), f"{line} gives {listed} among {self.held}"
        tb.cover("locked" if line in self.held else "alias", listed)
        tb.cover("released", line == self.released and not listed)
        full = len(self.held) == self.room
        assert tb.get(block.full) == full, f"`full` is wrong with {len(self.held)} locks"
        tb.cover("full", full)
        if tb.get(block.retire):
            self.released = self.held.popleft()
        if tb.get(block.add.valid):
            self.held.append(tb.get(block.add.payload))
            tb.cover("lock and release", tb.get(block.retire))

    def drive(self, *, adding: float) -> None:
        tb, block, random = self.tb, self.tb.block, self.tb.random
        tb.set(block.add.valid, len(self.held) < self.room and tb.chance(adding))
        tb.port(block.add.payload).scramble(random)
        tb.set(block.retire, bool(self.held) and tb.chance(1 - adding))
        one_bit = 1 << random.randrange(LINE_ADDRESS_BITS)
        alias = random.getrandbits(_HASH_BITS) * ((1 << _HASH_BITS) + 1)
        line = random.choice([*self.held, self.released])
        tb.set(block.query, line ^ random.choice([0, 0, 0, one_bit, alias]))


@scenario()
async def a_lock_lasts_until_its_release(tb: Testbench) -> None:
    locks = _Locks(tb)
    for adding in (0.9, 0.5, 0.1):
        for _ in range(2 * locks.room + 20):
            locks.drive(adding=adding)
            await tb.cycles()
            locks.check()
    tb.set(tb.block.add.valid, 0)
    tb.set(tb.block.retire, 0)
