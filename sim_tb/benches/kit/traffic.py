"""Patterns of idle inputs, back-pressure and memory latency."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from random import Random


@dataclass(frozen=True)
class Traffic:
    """`idle` and `stall` are the shares of cycles in which a source or a sink pauses.

    Pauses are decided for up to `burst` cycles at once. Memory answers within `latency`.
    """

    name: str
    idle: float
    stall: float
    latency: tuple[int, int]
    burst: int = 1

    def pauses(self, share: float, random: Random) -> Iterator[bool]:
        """For each cycle, whether to pause."""
        while share:
            yield from repeat(random.random() < share, random.randint(1, self.burst))
        yield from repeat(False)


FULL_RATE = Traffic("full_rate", idle=0, stall=0, latency=(1, 1))
STARVED = Traffic("starved", idle=0.7, stall=0, latency=(1, 4))
BLOCKED = Traffic("blocked", idle=0, stall=0.7, latency=(20, 30))
MIXED = Traffic("mixed", idle=0.3, stall=0.3, latency=(1, 12))
BURSTY = Traffic("bursty", idle=0.4, stall=0.5, latency=(1, 60), burst=40)
PATTERNS = (MIXED, FULL_RATE, BLOCKED, BURSTY, STARVED)
