"""The float32 comparator, against NumPy."""

from ..kit import FULL_RATE, Testbench, scenario
from ._floats import operands
from ._programs import as_float

PLAN = {
    "less": "a is below b",
    "greater": "a is above b",
    "equal": "a and b have the same bits",
    "zeros": "0.0 meets -0.0",
    "unordered": "an operand is NaN",
}


@scenario(FULL_RATE)
async def equals_numpy(tb: Testbench) -> None:
    for a, b in operands(tb.random, 400):
        tb.set(tb.block.a, a)
        tb.set(tb.block.b, b)
        await tb.cycles()
        x, y, got = as_float(a), as_float(b), (tb.get(tb.block.less), tb.get(tb.block.equal))
        assert got == (x < y, x == y), f"{a:#x} and {b:#x} gave (less, equal) = {got}"
        if x == y:
            tb.cover("equal" if a == b else "zeros")
        else:
            tb.cover("less" if x < y else "greater" if x > y else "unordered")
