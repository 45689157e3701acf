"""The float32 units against NumPy, bit for bit."""

import itertools

import numpy as np
import pytest
from graphtide.hdl.compute.programs.floats import (
    QUIET_NAN,
    FloatAdd,
    FloatCompare,
    FloatDivide,
    FloatMultiply,
)

# Zero, the ends of the subnormals, the least normal, around 1, the greatest, infinity and a NaN.
CORNERS = [0, 1, 0x7FFFFF, 0x800000, 0x3F7FFFFF, 0x3F800000, 0x3F800001, 0x7F7FFFFF]
CORNERS += [0x7F800000, 0x7F800001]
COUNTS = [600, pytest.param(20_000, marks=pytest.mark.signoff)]


def operands(count):
    """Every pair of corners, then pairs made to cancel, to tie, to underflow and to overflow."""
    random = np.random.default_rng(1)
    signed = [word | sign << 31 for word in CORNERS for sign in (0, 1)]
    exponent = random.choice([*range(256), *[0, 1, 2, 127, 254] * 20], count)
    partners = [exponent, 115 - exponent, exponent + 139, exponent - 127, 381 - exponent]
    partner = np.choose(random.integers(0, 5, count), partners)
    spread = random.integers(-26, 27, count) // random.choice([1, 13], count)
    fractions = random.integers(0, 2**23, (2, count)) << random.choice([0, 11, 20], (2, count))
    words = np.array([exponent, (partner + spread).clip(0, 254)]) << 23 | fractions % 2**23
    words |= random.integers(0, 2, (2, count)) << 31
    return np.hstack((np.transpose(list(itertools.product(signed, signed))), words)).astype("u4")


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(
    ("kind", "reference"),
    [(FloatAdd, np.add), (FloatMultiply, np.multiply), (FloatDivide, np.divide)],
)
def test_results_equal_numpys(simulate, kind, reference, count):
    words, unit, seen = operands(count), kind(), []

    async def bench(ctx):
        ctx.set(unit.enable, 1)
        for a, b in [*words.T.tolist(), *[(0, 0)] * kind.LATENCY]:
            ctx.set(unit.a, a)
            ctx.set(unit.b, b)
            seen.append(ctx.get(unit.o))
            await ctx.tick()

    simulate(unit, bench)
    with np.errstate(all="ignore"):
        expected = reference(*words.view(np.float32))
    expected = np.where(np.isnan(expected), QUIET_NAN, expected.view(np.uint32))
    wrong = np.flatnonzero(seen[kind.LATENCY :] != expected)
    assert [[f"{word:08x}" for word in words[:, k]] for k in wrong[:5]] == []


@pytest.mark.parametrize("count", COUNTS)
def test_comparisons_equal_numpys(simulate, count):
    words, unit, seen = operands(count), FloatCompare(), []

    async def bench(ctx):
        for a, b in words.T.tolist():
            ctx.set(unit.a, a)
            ctx.set(unit.b, b)
            seen.append([ctx.get(unit.less), ctx.get(unit.equal)])

    simulate(unit, bench)
    a, b = words.view(np.float32)
    assert seen == np.column_stack((a < b, a == b)).tolist()
