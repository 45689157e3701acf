"""The built-in vertex programs and the reduce step, on Python integers."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import numpy as np

from ....hdl.compute.config import ComputeConfig
from ....hdl.compute.control.signals import Action
from ....hdl.compute.layouts import MESSAGE, NO_PARENT, SUM_BITS, SUM_FRACTION_BITS
from ....hdl.compute.programs.table import INFINITY, OVERFLOW, ResidualProgram
from ..kit import Record, packer, unpacked

message_bits = packer(MESSAGE)


def as_float(word: int) -> np.float32:
    """The float32 with these bits."""
    return np.uint32(word).view(np.float32)


def as_word(number: float | np.float32) -> int:
    """The bits of the nearest float32."""
    return int(np.float32(number).view(np.uint32))


def to_fixed(number: np.float32) -> int:
    """A rank in PageRank's fixed point, rounded toward zero."""
    return int(float(number) * 2**SUM_FRACTION_BITS)


def from_fixed(number: int) -> int:
    """The bits of the float32 nearest to a fixed-point sum."""
    spare = max(0, number.bit_length() - 40)
    odd = (number >> spare) | bool(number % (1 << spare))  # so that rounding twice is exact
    return as_word(odd * 2.0 ** (spare - SUM_FRACTION_BITS))


@dataclass(frozen=True)
class Program:
    """What program `number` does. With no `process_edge` it is PageRank."""

    number: int
    name: str
    initial: Callable[[int, int], int]
    process_edge: Callable[[int, int], int] | None
    weights: str | None = None
    maximum: bool = False

    @property
    def ranking(self) -> bool:
        """Whether it is PageRank."""
        return self.process_edge is None


def _from_source(vertex: int, source: int) -> int:
    return 0 if vertex == source else INFINITY


_BUILT_IN: dict[tuple[str, str | None], tuple[Callable[[int, int], int], object]] = {
    ("bfs", None): (_from_source, lambda hops, _: min(hops + 1, OVERFLOW)),
    ("sssp", "integer"): (_from_source, lambda far, weight: min(far + weight, OVERFLOW)),
    ("sssp", "float"): (_from_source, lambda far, w: as_word(as_float(far) + as_float(w))),
    ("sswp", "any"): (lambda vertex, source: INFINITY if vertex == source else 0, min),
    ("cc", None): (lambda vertex, _: vertex, lambda label, _: label),
    ("pagerank", None): (lambda *_: 0, None),
}


def programs(config: ComputeConfig) -> list[Program]:
    """The built-in programs of `config`. A user's own are checked by the top bench."""
    return [
        Program(number, p.name, *_BUILT_IN[key], p.weights, p.name == "sswp")  # type: ignore[arg-type]
        for number, p in enumerate(config.programs)
        if (key := (p.name, p.weights)) in _BUILT_IN
    ]


def worst(maximum: bool) -> int:
    """The value of a vertex that nothing has reached."""
    return 0 if maximum else INFINITY


def is_better(a: int, b: int, maximum: bool) -> bool:
    """Whether `a` is strictly better than `b`."""
    return a > b if maximum else a < b


def summed(a: Record, b: Record) -> Record:
    """Two of PageRank's messages added."""
    return unpacked(MESSAGE, (message_bits(a) + message_bits(b)) % (1 << SUM_BITS))


def reduce(entry: Record, message: Record, action: Action, maximum: bool) -> Record | None:
    """What a message makes of a vertex's entry, or `None` if it does not modify it."""
    if action == Action.OFFER:
        return message if is_better(message.value, entry.value, maximum) else None
    if action == Action.WAKE:
        return entry
    worse = is_better(entry.value, message.value, maximum)
    if action == Action.ADOPT:
        return (
            entry if worse or message.parent == NO_PARENT else Record(entry, parent=message.parent)
        )
    harmless = action == Action.CHECK and not worse
    if harmless or action == Action.PACK or message.parent != entry.parent:
        return None
    return Record(value=entry.value, parent=NO_PARENT)


def reduce_apart(entry: Record, message: Record, action: Action, maximum: bool) -> Record | None:
    """The same on the improved machine, for an entry that is not resident."""
    if action == Action.CHECK:
        return reduce(entry, Record(message, value=message.value ^ INFINITY), Action.OFFER, maximum)
    if action == Action.ADOPT:
        offers = message.parent != NO_PARENT
        return (offers and reduce(entry, message, Action.OFFER, maximum)) or entry
    return reduce(entry, message, action, maximum) or (entry if action == Action.REVOKE else None)


def actions(config: ComputeConfig) -> list[Action]:
    """Those that the machine has."""
    return [action for action in Action if config.improved or action != Action.ADOPT]


def near(random: Random, value: int) -> int:
    """A word that equals `value`, is next to it, or differs from it in one bit."""
    others = [value, value + 1, value - 1, value ^ 1 << random.randrange(32)]
    return random.choice(others) % (1 << 32)


def plain_ranks(config: ComputeConfig) -> list[int]:
    """The numbers of the programs that rank just as PageRank does."""
    return [
        number
        for number, program in config.rank_programs.items()
        if not (program.restarts or isinstance(program, ResidualProgram))
    ]
