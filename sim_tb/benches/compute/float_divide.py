"""The float32 divider, bit for bit against NumPy."""

import operator

from ..kit import FULL_RATE, MIXED, Testbench, scenario
from . import _floats

PLAN = _floats.PLAN


@scenario(MIXED, FULL_RATE)
async def equals_numpy(tb: Testbench) -> None:
    await _floats.check_unit(tb, operator.truediv)
