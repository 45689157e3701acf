"""A program's named parameters, which the host sets at run time in a row of registers."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Literal

from amaranth import Value

from ...config.settings import ConfigError
from ...memory.layout import VERTEX_BITS, WORD_BITS

Kind = Literal["integer", "float", "vertex", "vertices"]

MOST_VERTICES = 32
NO_VERTEX = 2**VERTEX_BITS - 1
"""No graph has a vertex of this id. It fills the unused places of a list of `vertices`."""

WORDS: dict[str, int] = {"integer": 1, "float": 1, "vertex": 1, "vertices": MOST_VERTICES}
"""The registers that a parameter of each kind takes. A program's follow one another from 0."""

_OFFERED_ANYWAY = ("sender", "receiver")


def check_parameters(program: str, parameters: Mapping[str, str]) -> None:
    """Refuse a parameter that no function could be given."""
    for name, kind in parameters.items():
        if not (isinstance(name, str) and name.isidentifier()) or name in _OFFERED_ANYWAY:
            raise ConfigError(f"{program}: {name!r} cannot be the name of a parameter")
        if kind not in WORDS:
            raise ConfigError(
                f"{program}: the parameter {name} must be one of {tuple(WORDS)}, not {kind!r}"
            )


def word_count(parameters: Mapping[str, str]) -> int:
    """How many registers they take."""
    return sum(WORDS[kind] for kind in parameters.values())


def arguments(parameters: Mapping[str, str], registers: Value) -> dict[str, Any]:
    """Each parameter's value in `registers`: a word, an id, or a tuple of ids."""
    words = (registers[at : at + WORD_BITS] for at in range(0, len(registers), WORD_BITS))
    found: dict[str, Any] = {}
    for name, kind in parameters.items():
        if kind == "vertices":
            found[name] = tuple(next(words)[:VERTEX_BITS] for _ in range(MOST_VERTICES))
        else:
            found[name] = next(words)[: VERTEX_BITS if kind == "vertex" else WORD_BITS]
    return found


def further_names(function: Callable[..., object], usual: int) -> list[str]:
    """The names of the arguments that `function` takes after its `usual` number."""
    with suppress(ValueError):  # some built-in functions have no signature
        return list(inspect.signature(function).parameters)[usual:]
    return []
