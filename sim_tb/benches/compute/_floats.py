"""Operands for the float32 units, and the check of a pipelined one against NumPy."""

from collections import deque
from collections.abc import Callable
from itertools import product
from random import Random

import numpy as np

from ....hdl.compute.programs.floats import QUIET_NAN
from ..kit import Testbench
from ._programs import as_float, as_word

PLAN = {
    "normal": "the result is a normal number",
    "subnormal operand": "an operand is subnormal",
    "subnormal result": "the result is subnormal",
    "zero": "the result is zero",
    "overflow": "finite operands give infinity",
    "invalid": "two numbers give NaN",
    "tie": "the exact result is halfway between two floats",
    "held": "`enable` is low",
}

_FRACTION_BITS = 23
_ONES = (1 << _FRACTION_BITS) - 1
_SMALLEST_NORMAL = np.finfo(np.float32).tiny
_SPECIAL = (0, 1, 2, 3, _ONES, _ONES + 1, 0x3F80_0000, 0x4000_0000, 0x7F7F_FFFF, 0x7F80_0000)
_NANS = (0x7F80_0001, QUIET_NAN)
_CORNERS = [sign << 31 | word for sign in (0, 1) for word in (*_SPECIAL, *_NANS)]


def operands(random: Random, count: int) -> list[tuple[int, int]]:
    """Special values and near ties, then `count` pairs that aim at rounding and at the limits."""
    pairs = [(a, b) for a in _CORNERS for b in _CORNERS]
    for gap, sign, last in product(range(1, _FRACTION_BITS + 4), (0, 1), (0, 1)):
        # A sum with 1 is then a tie, or misses one by a bit that has been shifted out.
        fraction = (1 << gap - 1 - sign * (gap > 1) | last) & _ONES
        pairs.append((as_word(1), sign << 31 | 127 - gap << _FRACTION_BITS | fraction))
    for _ in range(count):
        first = random.choice([0, 1, 127, 254, *(random.randrange(255) for _ in range(4))])
        result = random.choice([random.randint(-26, 2), random.randint(252, 256)])
        close = [first + random.randint(-2, 2), first + random.randint(-34, 34)]
        second = random.choice([*close, 127 + result - first, 127 + first - result, 0, 127])
        second = second if 0 <= second < 255 else random.randrange(255)
        pairs.append((_word(random, first), _word(random, second)))
    return pairs


def _word(random: Random, exponent: int) -> int:
    noise, shift = random.getrandbits(_FRACTION_BITS), random.randrange(_FRACTION_BITS)
    patterns = [noise, noise, noise >> shift, noise << shift, _ONES << shift, _ONES >> shift]
    fraction = random.choice([*patterns, 1 << shift, 0]) & _ONES
    return random.getrandbits(1) << 31 | exponent << _FRACTION_BITS | fraction


async def check_unit(tb: Testbench, operation: Callable[..., np.float32]) -> None:
    """Stream operands through the unit, with `enable` low under the traffic's stalls."""
    block = tb.block
    stages: deque[tuple[int, int, int]] = deque(maxlen=block.LATENCY)
    pauses = tb.traffic.pauses(tb.traffic.stall, tb.random)
    waiting = deque([*operands(tb.random, 1200), *[(0, 0)] * block.LATENCY])
    while waiting:
        enabled = not next(pauses)
        a, b = waiting.popleft() if enabled else (tb.random.getrandbits(32), 1)
        for port, value in ((block.a, a), (block.b, b), (block.enable, enabled)):
            tb.set(port, value)
        await tb.cycles()
        if len(stages) == block.LATENCY:
            (x, y, expected), got = stages[0], tb.get(block.o)
            assert got == expected, f"{x:#x} and {y:#x} gave {got:#x}, expected {expected:#x}"
        if enabled:
            stages.append((a, b, _expected(tb, operation, as_float(a), as_float(b))))
        tb.cover("held", not enabled)


def _expected(
    tb: Testbench, operation: Callable[..., np.float32], a: np.float32, b: np.float32
) -> int:
    with np.errstate(all="ignore"):
        result, wide = operation(a, b), operation(np.float64(a), np.float64(b))
        other = np.nextafter(result, np.float32(np.inf if wide > result else -np.inf))
        tb.cover(
            "tie", np.isfinite(other * 0 + result) and float(result) + float(other) == 2 * wide
        )
    tb.cover("normal", _SMALLEST_NORMAL <= abs(result) < np.inf)
    tb.cover("subnormal operand", 0 < abs(a) < _SMALLEST_NORMAL)
    tb.cover("subnormal result", 0 < abs(result) < _SMALLEST_NORMAL)
    tb.cover("zero", result == 0)
    tb.cover("overflow", np.isinf(result) and np.isfinite(wide))
    tb.cover("invalid", np.isnan(result) and not (np.isnan(a) or np.isnan(b)))
    return QUIET_NAN if np.isnan(result) else as_word(result)
