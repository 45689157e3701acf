"""Turning the words that the engine stores into numbers."""

import numpy as np
from numpy.typing import NDArray

from ....hdl.compute.programs.floats import FLOAT_INFINITY
from ....hdl.compute.programs.table import INFINITY, OVERFLOW, Program, RankProgram
from ..device import Words


class Overflowed(ArithmeticError):
    """The value of `vertex` is more than the hardware can hold."""

    def __init__(self, vertex: int, problem: str) -> None:
        super().__init__(problem)
        self.vertex = vertex


def decode(
    words: Words, program: Program, integer_weights: bool, *, saturate: bool = False
) -> NDArray[np.float64]:
    """Each word's value. One that overflowed raises `Overflowed`.

    With `saturate` it reads as the first number that does not fit instead.
    """
    if isinstance(program, RankProgram):
        return words.view(np.float32).astype(np.float64)
    if program.reduce == "or":  # every word is a set of bits
        return words.astype(np.float64)
    floats = program.weights is not None and not integer_weights
    values = np.where(words == INFINITY, np.inf, words.view(np.float32) if floats else words)
    values = values.astype(np.float64)
    overflowed = np.flatnonzero(words == (FLOAT_INFINITY if floats else OVERFLOW))
    if len(overflowed) and not saturate:
        limit = "float32" if floats else f"32 bits (the most is {OVERFLOW - 1})"
        problem = f"in hardware its {program.name} value overflows {limit}"
        raise Overflowed(int(overflowed[0]), problem)
    values[overflowed] = 2.0**128 if floats else OVERFLOW
    return values
