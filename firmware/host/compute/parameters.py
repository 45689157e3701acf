"""Turning a program's parameters into the words of its registers."""

from collections.abc import Mapping, Sequence
from typing import Any

from ....hdl import ConfigError
from ....hdl.compute.programs.floats import float_word
from ....hdl.compute.programs.parameters import MOST_VERTICES, NO_VERTEX
from ....hdl.compute.programs.table import Program, RankProgram
from ....hdl.memory.layout import WORD_BITS

__all__ = ["Parameters", "float_word", "parameter_words"]

Parameters = Mapping[str, int | float | Sequence[int]]
"""Values by name. A vertex is its dense id, which need not exist yet."""


def parameter_words(program: Program, given: Parameters) -> list[int]:
    """The words for `compute.parameters`, in the order in which `program` declares them."""
    apart = {"damping"} if isinstance(program, RankProgram) else set()  # it has its own register
    if set(given) - apart != set(program.parameters) - apart:
        takes, got = (", ".join(names) or "none" for names in (program.parameters, given))
        raise ConfigError(f"the parameters of {program.name} in hardware are {takes}, not {got}")
    return [
        word
        for name, kind in program.parameters.items()
        for word in _words(f"{program.name}'s {name}", kind, given[name])
    ]


def _words(what: str, kind: str, value: Any) -> list[int]:
    if kind == "float":
        return [float_word(value)]
    if kind == "vertex":
        return [min(int(value), NO_VERTEX)]
    if kind == "vertices":
        if len(value) > MOST_VERTICES:
            raise ConfigError(f"{what} has at most {MOST_VERTICES} vertices, not {len(value)}")
        ids = [min(int(each), NO_VERTEX) for each in value]
        return ids + [NO_VERTEX] * (MOST_VERTICES - len(ids))
    if value != int(value) or not 0 <= value < 1 << WORD_BITS:
        raise ConfigError(f"{what} must be a whole number below 2^{WORD_BITS}, not {value}")
    return [int(value)]
