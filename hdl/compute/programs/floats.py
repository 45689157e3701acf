"""IEEE 754 binary32 arithmetic.

Every unit rounds to nearest, ties to even, and takes and gives subnormals in full, so results
equal NumPy's float32 bit for bit. Any NaN result is the quiet NaN 0x7FC00000.
"""

import operator
from dataclasses import dataclass, fields
from typing import ClassVar

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import tree
from ..stages import Stages

FLOAT_BITS = 32
FLOAT_INFINITY = 0x7F80_0000
QUIET_NAN = 0x7FC0_0000
ROUNDING_LATENCY = 2

_BIAS = 127
_FRACTION = 23
_PRECISION = _FRACTION + 1
_EXPONENT = signed(11)
_KEPT = _PRECISION + 2  # with a guard bit and a sticky bit


@dataclass(frozen=True)
class _Number:
    """mantissa * 2 ** (exponent - bias), with the binary point after the mantissa's top bit."""

    sign: Value
    exponent: Value
    mantissa: Value
    infinite: Value
    nan: Value

    @staticmethod
    def unpack(s: Stages, word: Value) -> "_Number":
        fraction, exponent = word[:_FRACTION], word[_FRACTION:-1]
        normal, special = s.wire(exponent.any(), "normal"), s.wire(exponent.all(), "special")
        return _Number(
            word[-1],
            s.wire(exponent | ~normal, "exponent"),
            s.wire(Cat(fraction, normal), "mantissa"),
            s.wire(special & ~fraction.any(), "infinite"),
            s.wire(special & fraction.any(), "nan"),
        )

    @property
    def zero(self) -> Value:
        return self.mantissa == 0

    def delayed(self, s: Stages) -> "_Number":
        return _Number(*(s.delay(getattr(self, f.name), f.name) for f in fields(self)))

    def normalised(self, s: Stages) -> "_Number":
        """The same number with the top bit of its mantissa set, unless it is zero."""
        zeros, mantissa = _to_the_top(s, self.mantissa)
        exponent = Signal(_EXPONENT)
        s.m.d.comb += exponent.eq(self.exponent - zeros)
        return _Number(self.sign, exponent, mantissa, self.infinite, self.nan)

    def packed(self, s: Stages, *, underflows: bool = True) -> Value:
        """The nearest float32, `ROUNDING_LATENCY` stages later.

        The first stage normalises and settles the exponent; the second shifts a subnormal back
        and rounds. A number that never `underflows` needs no such shift.
        """
        zeros, mantissa = _to_the_top(s, self.mantissa)
        kept = s.delay(Cat(mantissa[: 1 - _KEPT].any(), mantissa[1 - _KEPT :]), "kept")
        exponent = s.wire(self.exponent - zeros, "exponent")
        nonzero = s.wire(self.mantissa.any(), "nonzero")
        infinite = s.delay(self.infinite | (nonzero & (exponent > 2 * _BIAS)), "infinite")
        normal = nonzero
        if underflows:
            # 1 - exponent, from the count itself, so that two sums are not in series.
            short = s.wire(s.wire(1 - self.exponent, "headroom") + zeros, "short")
            normal = s.wire(nonzero & (exponent > 0), "normal")
            distance = _at_most_31(s, Mux(short < 0, 0, short).as_unsigned())
            kept = _shift_right(s, kept, s.delay(distance, "distance"))
        field = s.delay(Mux(normal, exponent[:8], 0), "field")
        sign, nan = s.delay(self.sign, "sign"), s.delay(self.nan, "nan")
        round_up = s.wire(kept[1] & (kept[0] | kept[2]), "round_up")
        down = s.wire(Cat(kept[2:-1], field), "down")
        magnitude = Mux(infinite, FLOAT_INFINITY, Mux(round_up, down + 1, down))[: FLOAT_BITS - 1]
        return s.delay(Mux(nan, QUIET_NAN, Cat(magnitude, sign)), "rounded")


def _to_the_top(s: Stages, bits: Value) -> tuple[Value, Value]:
    """How many zeros lead `bits`, and `bits` shifted left by that many.

    The whole count comes first: testing for zeros between the shifts would take twice as long.
    """
    levels = (len(bits) - 1).bit_length()
    filled = bits
    for power in range(levels):
        filled = s.wire(filled | filled[1 << power :], "filled")
    leading = s.wire(filled & ~Cat(filled[1:], 0), "leading")
    places = [
        sum(1 << k for k in range(len(bits)) if (len(bits) - 1 - k) >> power & 1)
        for power in range(levels)
    ]
    zeros = s.wire(Cat((leading & mask).any() for mask in places), "zeros")
    for power in reversed(range(levels)):
        moved = Cat(Const(0, 1 << power), bits[: -(1 << power)])
        bits = s.wire(Mux(zeros[power], moved, bits), "mantissa")
    return zeros, bits


def _at_most_31(s: Stages, distance: Value) -> Signal:
    distance = s.wire(distance, "unbounded")
    return s.wire(Mux(distance[5:].any(), 31, distance[:5]), "bounded")


def _shift_right(s: Stages, bits: Value, distance: Value) -> Value:
    """`bits >> distance`, with anything shifted out kept as a set lowest bit."""
    lost = s.wire((bits & ~(Const(-1, len(bits)) << distance)).any(), "lost")
    return s.wire(bits >> distance | lost, "shifted")


def to_float(s: Stages, number: Value, fraction_bits: int = 0) -> Value:
    """The float32 nearest to an unsigned fixed-point number, `ROUNDING_LATENCY` stages later."""
    mantissa = s.wire(Cat(number, Const(0, max(0, _KEPT - len(number)))), "fixed")
    exponent = Const(_BIAS + len(mantissa) - 1 - fraction_bits)
    exact = _Number(Const(0), exponent, mantissa, Const(0), Const(0))
    return exact.packed(s, underflows=fraction_bits >= _BIAS)


def to_fixed(s: Stages, word: Value, width: int) -> Signal:
    """A float32 in [0, 2) as `width` bits with one before the point, rounded toward zero."""
    x = _Number.unpack(s, word)
    distance = s.wire(~x.exponent[:7], "distance")
    return s.wire(Cat(Const(0, width - _PRECISION), x.mantissa) >> distance, "fixed")


class FloatUnit(wiring.Component):
    """A pipeline that takes `a` and `b` on each cycle with `enable`.

    `o` shows their result after `LATENCY` such cycles. Everything holds while `enable` is low.
    """

    LATENCY: ClassVar[int]

    def __init__(self) -> None:
        word = FLOAT_BITS
        super().__init__({"a": In(word), "b": In(word), "enable": In(1), "o": Out(word)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        s = Stages(m, self.enable)
        m.d.comb += self.o.eq(self._exact(s).packed(s))
        return m

    def _exact(self, s: Stages) -> _Number:
        """The result with enough bits to be rounded correctly."""
        raise NotImplementedError


class FloatAdd(FloatUnit):
    """`a + b`, with the ports of `FloatUnit`: latency 4, one result a cycle."""

    LATENCY = 2 + ROUNDING_LATENCY

    def _exact(self, s: Stages) -> _Number:
        a, b = _Number.unpack(s, self.a), _Number.unpack(s, self.b)
        swap = s.wire(self.a[:-1] < self.b[:-1], "swap")

        def large(of_a: Value, of_b: Value, name: str) -> Value:
            return s.delay(Mux(swap, of_b, of_a), name)

        # The first stage works out both orders beside the comparison, and then picks one.
        above, below = (_at_most_31(s, (x.exponent - y.exponent)[:8]) for x, y in ((a, b), (b, a)))
        gap, exponent = large(above, below, "gap"), large(a.exponent, b.exponent, "exponent")
        upper = large(a.mantissa, b.mantissa, "large") << 3
        lower = _shift_right(s, large(b.mantissa, a.mantissa, "small") << 3, gap)
        differ = s.wire(a.sign ^ b.sign, "differ")
        cancels = differ & (self.a[:-1] == self.b[:-1])
        sign = s.delay(Mux(swap, b.sign, a.sign) & ~cancels, "sign")
        infinite = s.delay(a.infinite | b.infinite, "infinite")
        nan = s.delay(a.nan | b.nan | (a.infinite & b.infinite & differ), "nan")

        # One adder serves both signs: x - y is ~(~x + y).
        flip = s.delay(differ, "subtract").replicate(_PRECISION + 4)
        total = s.wire((((upper ^ flip) + lower) ^ flip)[: len(flip)], "total")
        return _Number(sign, exponent + 1, total, infinite, nan).delayed(s)


class FloatMultiply(FloatUnit):
    """`a * b`, with the ports of `FloatUnit`: latency 4, one result a cycle."""

    _DIGIT = 8  # a whole product takes more than a cycle, so one for each digit of `b` comes first
    LATENCY = 2 + ROUNDING_LATENCY

    def _exact(self, s: Stages) -> _Number:
        a, b = _Number.unpack(s, self.a), _Number.unpack(s, self.b)
        products = (
            s.delay(a.mantissa * b.mantissa[at : at + self._DIGIT], "product") << at
            for at in range(0, _PRECISION, self._DIGIT)
        )
        return _Number(
            s.delay(a.sign ^ b.sign, "sign"),
            s.delay(a.exponent + b.exponent, "exponents") - (_BIAS - 1),
            tree(operator.add, products)[: 2 * _PRECISION],
            s.delay(a.infinite | b.infinite, "infinite"),
            s.delay(a.nan | b.nan | (a.infinite & b.zero) | (a.zero & b.infinite), "nan"),
        ).delayed(s)


class FloatDivide(FloatUnit):
    """`a / b`, with the ports of `FloatUnit`: latency 16, one result a cycle."""

    _BITS_PER_STAGE = 2
    _STAGES = _KEPT // _BITS_PER_STAGE
    LATENCY = 1 + _STAGES + ROUNDING_LATENCY

    def _exact(self, s: Stages) -> _Number:
        a, b = (_Number.unpack(s, word).normalised(s).delayed(s) for word in (self.a, self.b))
        nan = a.nan | b.nan | (a.zero & b.zero) | (a.infinite & b.infinite)
        exponent = Signal(_EXPONENT)
        s.m.d.comb += exponent.eq(a.exponent - b.exponent + _BIAS)
        aside: Value = Cat(a.sign ^ b.sign, a.infinite | b.zero, nan, exponent)
        aside = s.delay(aside, "aside", self._STAGES)
        mantissa = self._quotient(s, Mux(b.infinite, 0, a.mantissa), b.mantissa)
        return _Number(aside[0], aside[3:].as_signed(), mantissa, aside[1], aside[2])

    def _quotient(self, s: Stages, dividend: Value, divisor: Value) -> Signal:
        """Long division. The lowest bit says whether anything remained."""
        rest: Value = s.wire(Cat(dividend, 0), "rest")
        quotient: Value = Cat()
        for _ in range(self._STAGES):
            for _ in range(self._BITS_PER_STAGE):
                less = s.wire(rest - divisor, "difference")
                quotient = Cat(~less[-1], quotient)
                rest = s.wire(Cat(0, Mux(less[-1], rest, less)[:_PRECISION]), "rest")
            rest, quotient = s.delay(rest, "rest"), s.delay(quotient, "quotient")
            divisor = s.delay(divisor, "divisor")
        return s.wire(Cat(rest.any(), quotient), "quotient")


class FloatCompare(wiring.Component):
    """Orders `a` and `b` in the same cycle. Zeros of either sign are `equal`; with a NaN neither
    `less` nor `equal` is set.
    """

    def __init__(self) -> None:
        word = FLOAT_BITS
        super().__init__({"a": In(word), "b": In(word), "less": Out(1), "equal": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = self.a[:-1], self.b[:-1]
        with m.If((a <= FLOAT_INFINITY) & (b <= FLOAT_INFINITY)):
            with m.If((self.a == self.b) | ((a | b) == 0)):
                m.d.comb += self.equal.eq(1)
            with m.Elif(self.a[-1] != self.b[-1]):
                m.d.comb += self.less.eq(self.a[-1])
            with m.Else():
                m.d.comb += self.less.eq((a < b) ^ self.a[-1])
        return m
