"""IEEE 754 binary32 arithmetic.

Every unit rounds to nearest, ties to even, and takes and gives subnormals in full, so results
equal NumPy's float32 bit for bit. Any NaN result is the quiet NaN 0x7FC00000.
"""

from dataclasses import dataclass, fields
from typing import ClassVar

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .stages import Stages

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
        mantissa, moves = self.mantissa, []
        for power in reversed(range((len(mantissa) - 1).bit_length())):
            step = 1 << power
            moves.append(s.wire(mantissa[-step:] == 0, "leading_zeros"))
            moved = Cat(Const(0, step), mantissa[:-step])
            mantissa = s.wire(Mux(moves[-1], moved, mantissa), "mantissa")
        exponent = Signal(_EXPONENT)
        s.m.d.comb += exponent.eq(self.exponent - Cat(reversed(moves)))
        return _Number(self.sign, exponent, mantissa, self.infinite, self.nan)

    def packed(self, s: Stages) -> Value:
        """The nearest float32, `ROUNDING_LATENCY` stages later."""
        x = self.normalised(s)
        kept = Cat(x.mantissa[: 1 - _KEPT].any(), x.mantissa[1 - _KEPT :])
        x = _Number(x.sign, x.exponent, kept, x.infinite, x.nan).delayed(s)
        subnormal = s.wire(x.exponent < 1, "subnormal")
        kept = _shift_right(s, x.mantissa, Mux(subnormal, 1 - x.exponent, 0).as_unsigned())
        round_up = kept[1] & (kept[0] | kept[2])
        magnitude = Signal(FLOAT_BITS - 1)
        with s.m.If(x.infinite | (x.mantissa[-1] & (x.exponent > 2 * _BIAS))):
            s.m.d.comb += magnitude.eq(FLOAT_INFINITY)
        with s.m.Elif(x.mantissa[-1]):
            s.m.d.comb += magnitude.eq(
                Cat(kept[2:-1], Mux(subnormal, 0, x.exponent[:8])) + round_up
            )
        return s.delay(Mux(x.nan, QUIET_NAN, Cat(magnitude, x.sign)), "rounded")


def _shift_right(s: Stages, bits: Value, distance: Value) -> Signal:
    """`bits >> distance`, with anything shifted out kept as a set lowest bit."""
    distance = s.wire(distance, "distance")
    bounded = s.wire(Mux(distance[5:].any(), 31, distance[:5]), "bounded")
    wide = s.wire(Cat(Const(0, 31), bits) >> bounded, "shifted")
    return s.wire(wide[31:] | wide[:31].any(), "sticky")


def to_float(s: Stages, number: Value, fraction_bits: int = 0) -> Value:
    """The float32 nearest to an unsigned fixed-point number, `ROUNDING_LATENCY` stages later."""
    mantissa = s.wire(Cat(number, Const(0, max(0, _KEPT - len(number)))), "fixed")
    exponent = Const(_BIAS + len(mantissa) - 1 - fraction_bits)
    return _Number(Const(0), exponent, mantissa, Const(0), Const(0)).packed(s)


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
        swap = s.wire(self.a[:-1] < self.b[:-1], "swap")
        large = _Number.unpack(s, s.delay(Mux(swap, self.b, self.a), "large"))
        small = _Number.unpack(s, s.delay(Mux(swap, self.a, self.b), "small"))
        subtract = s.wire(large.sign ^ small.sign, "subtract")
        gap = (large.exponent - small.exponent)[:8]
        upper, lower = large.mantissa << 3, _shift_right(s, small.mantissa << 3, gap)
        total = s.wire(Mux(subtract, upper - lower, upper + lower)[: _PRECISION + 4], "total")
        sign = large.sign & ~(subtract & (total == 0))
        nan = large.nan | (small.infinite & subtract)
        return _Number(sign, large.exponent + 1, total, large.infinite, nan).delayed(s)


class FloatMultiply(FloatUnit):
    """`a * b`, with the ports of `FloatUnit`: latency 3, one result a cycle."""

    LATENCY = 1 + ROUNDING_LATENCY

    def _exact(self, s: Stages) -> _Number:
        a, b = _Number.unpack(s, self.a), _Number.unpack(s, self.b)
        return _Number(
            a.sign ^ b.sign,
            a.exponent + b.exponent - (_BIAS - 1),
            a.mantissa * b.mantissa,
            a.infinite | b.infinite,
            a.nan | b.nan | (a.infinite & b.zero) | (a.zero & b.infinite),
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
        aside = Cat(a.sign ^ b.sign, a.infinite | b.zero, nan, exponent)
        aside = s.delay(aside, "aside", self._STAGES)
        mantissa = self._quotient(s, Mux(b.infinite, 0, a.mantissa), b.mantissa)
        return _Number(aside[0], aside[3:].as_signed(), mantissa, aside[1], aside[2])

    def _quotient(self, s: Stages, dividend: Value, divisor: Value) -> Signal:
        """Long division. The lowest bit says whether anything remained."""
        rest, quotient = s.wire(Cat(dividend, 0), "rest"), Cat()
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
