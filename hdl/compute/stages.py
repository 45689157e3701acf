"""Writing a datapath as a straight line of pipeline stages."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike


class Stages:
    """Makes the wires and registers of a pipeline in `m` that moves while `enable` is set."""

    def __init__(self, m: Module, enable: ValueLike = 1) -> None:
        self.m = m
        self.enable = enable

    def wire(self, value: ValueLike, name: str) -> Signal:
        """`value` under a name, so that it is built once and shows in waveforms."""
        signal = Signal(Value.cast(value).shape(), name=name)
        self.m.d.comb += signal.eq(value)
        return signal

    def delay(self, value: ValueLike, name: str, cycles: int = 1, *, reset: bool = False) -> Value:
        """`value`, `cycles` stages later. Only valid bits need `reset`."""
        late = Value.cast(value)
        if isinstance(late, Const) and not reset:
            return late
        for _ in range(cycles):
            early = late
            late = Signal(late.shape(), name=name, reset_less=not reset)
            with self.m.If(self.enable):
                self.m.d.sync += late.eq(early)
        return late

    def valid(self, value: ValueLike, cycles: int) -> list[Value]:
        """The valid bits of the next `cycles` stages, the first of which takes `value`."""
        chain = [Value.cast(value)]
        for _ in range(cycles):
            chain.append(self.delay(chain[-1], "valid", reset=True))
        return chain[1:]


def lowest_bit(m: Module, bits: Value) -> tuple[Signal, Signal]:
    """The lowest set bit of `bits` alone, and its position."""
    count = len(bits)
    lowest = Signal(count)
    position = Signal(range(count))
    m.d.comb += lowest.eq(bits & -bits)
    for bit in range(len(position)):
        positions = sum(1 << k for k in range(count) if k >> bit & 1)
        m.d.comb += position[bit].eq((lowest & positions).any())
    return lowest, position


def rotated(s: Stages, items: list[Value], turns: Value, name: str) -> list[Value]:
    """`items`, a power of two of them, turned so that the first is in place number `turns`."""
    for power, turn in enumerate(turns):
        places = range(len(items))
        items = [s.wire(Mux(turn, items[k - (1 << power)], items[k]), name) for k in places]
    return items


def pick_word(m: Module, line: Value, index: Value, width: int) -> Signal:
    """Word `index` of `line`. As a switch it simulates much faster than a wide shift."""
    word = Signal(width)
    count = len(line) // width
    with m.Switch(index):
        for k in range(count):
            with m.Default() if k == count - 1 else m.Case(k):
                m.d.comb += word.eq(line[k * width : (k + 1) * width])
    return word
