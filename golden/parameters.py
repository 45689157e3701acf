"""A program's named parameters: their kinds, and the check of the values that a run gives them."""

import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal, get_args

import numpy as np

from ..streams import InputError
from ..streams.sources import SOURCES, naming_option

Kind = Literal["integer", "float", "vertex", "vertices"]
Kinds = Mapping[str, Kind | Literal["damping"]]
"""What a run may be given: a program's own parameters, and for any PageRank its damping factor."""

Parameters = Mapping[str, Any]
"""Values by name: an int, a float, a dense id or a sequence of dense ids."""

MOST_VERTICES = 32
MOST_DAMPING = 0.99
"""Nearer to 1, a walk is so long that rounding to float32 would move a rank by over 1e-4."""

EDGE_ENDS = ("sender", "receiver")

_LARGEST_WORD = 2**32 - 1


def check_kinds(program: str, kinds: Mapping[str, Kind]) -> None:
    """Refuse a declaration of parameters that no run could meet."""
    for name, kind in kinds.items():
        if not (isinstance(name, str) and name.isidentifier()) or name in EDGE_ENDS:
            raise InputError(f"{program}: {name!r} cannot be the name of a parameter")
        if kind not in get_args(Kind):
            raise InputError(f"{program}: {name} must be one of {get_args(Kind)}, not {kind!r}")


def check_names(program: str, kinds: Kinds, given: Iterable[str]) -> None:
    """Refuse a parameter that is unknown or missing. The sources and damping have defaults."""
    given = list(given)
    for name in given:
        if name not in kinds:
            known = f"it has {', '.join(kinds)}" if kinds else "it takes none"
            raise InputError(f"{program} has no parameter {name!r}: {known}")
    for name, kind in kinds.items():
        if name not in given and kind != "damping" and (name, kind) != (SOURCES, "vertices"):
            example = {"integer": "N", "float": "X", "vertex": "ID", "vertices": "A,B,..."}[kind]
            raise InputError(f"{program} needs --parameter {name}={example}")


def check_count(name: str, count: int) -> None:
    """Refuse a list of `count` vertices that the hardware cannot hold."""
    if not 1 <= count <= MOST_VERTICES:
        raise InputError(f"{naming_option(name)} takes 1 to {MOST_VERTICES} vertices, not {count}")


def integer(name: str, given: Any) -> int:
    """`given`, a number or its text, as an unsigned word."""
    try:
        value = int(given) if isinstance(given, str | numbers.Integral) else -1
    except ValueError:
        value = -1
    if not 0 <= value <= _LARGEST_WORD:
        raise InputError(
            f"--parameter {name} must be a whole number from 0 to {_LARGEST_WORD:,}, not {given!r}"
        )
    return value


def real(name: str, given: Any) -> float:
    """`given`, a number or its text, if a float32 can hold it. Like values, it is not negative."""
    try:
        value = float(given)
    except (TypeError, ValueError, OverflowError):
        value = -1.0
    if not 0 <= value <= float(np.finfo(np.float32).max):
        raise InputError(f"--parameter {name} must be a finite float32, 0 or more, not {given!r}")
    return abs(value)


def damping(name: str, given: Any) -> float:
    """`given`, a number or its text, if ranks can be computed with it."""
    with suppress(InputError):
        if np.float32(value := real(name, given)) <= np.float32(MOST_DAMPING):
            return value
    raise InputError(f"--parameter {name} must be from 0 to {MOST_DAMPING}, not {given!r}")


def as_held(program: str, kinds: Kinds, given: Parameters, source: int) -> Parameters:
    """Every parameter as the hardware holds it. The sources default to the one `source`."""
    check_names(program, kinds, given)
    held: dict[str, Any] = {}
    for name, kind in kinds.items():
        value = given.get(name, (source,))
        if kind == "vertices":
            ids = value if isinstance(value, Iterable) else [value]
            held[name] = tuple(integer(name, each) for each in ids)
            check_count(name, len(held[name]))
        elif kind == "damping":
            if name in given:
                held[name] = float(np.float32(damping(name, value)))
        elif kind == "float":
            held[name] = float(np.float32(real(name, value)))
        else:
            held[name] = integer(name, value)
    return held
