"""What a proof is, and what came of running it."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth.lib import wiring

from .checker import Checker


class Method(enum.Enum):
    """How the properties are shown. `depth` below is the proof's."""

    INDUCTION = "induction"  # Yices, for all time: `depth` good cycles imply the next
    PDR = "pdr"  # Yices for `depth` cycles, then ABC finds an invariant that holds for all time
    BOUNDED = "bounded"  # Yices, for `depth` cycles from reset and no further


@dataclass(frozen=True)
class Stuck:
    """A planted fault: the block's `wire`, as named in its Verilog, is tied to `value`."""

    wire: str
    value: int

    def __str__(self) -> str:
        return f"{self.wire} stuck at {self.value}"


@dataclass(frozen=True, kw_only=True)
class Proof:
    """`describe` states the properties of the block that `make` builds, at the sizes `sizes`.

    Each of `faults` must break one of them. With `in_gates` the solver gets single bits for words,
    which is much quicker where the properties follow only a few bits of wide data.
    """

    name: str
    sizes: str
    make: Callable[[], wiring.Component]
    describe: Callable[[Checker, Any], None]
    method: Method
    depth: int
    faults: tuple[Stuck, ...]
    in_gates: bool = False

    @property
    def bound(self) -> str:
        """How far the proof reaches, in words."""
        return {
            Method.INDUCTION: f"unbounded ({self.depth}-induction)",
            Method.PDR: "unbounded (PDR)",
            Method.BOUNDED: f"{self.depth} cycles",
        }[self.method]


@dataclass(frozen=True)
class Outcome:
    """The verdict of one run. `folder` holds its logs and the waveform of any counterexample.

    `broken` names the properties that have a counterexample from reset, or the covers that were
    not reached. A run that has not passed and names none has been unable to decide.
    """

    passed: bool
    broken: tuple[str, ...]
    folder: Path

    def __str__(self) -> str:
        if self.passed:
            return "passed"
        return f"{', '.join(self.broken) or 'undecided'}; see {self.folder}"
