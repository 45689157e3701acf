"""The language in which properties are written: Amaranth logic around a block's Verilog."""

from typing import Any

from amaranth import ClockDomain, Instance, Module, Mux, Signal, Value
from amaranth.back import rtlil
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import wiring

from ...hdl.lib.instances import ports_of

TOP = "checker"
BLOCK = "block"


class Checker:
    """Properties of `block`, with whatever logic they need added to the module `m`.

    Every input of the block that `m` leaves undriven takes any value in any cycle. Reset is high
    in the first cycle and free afterwards. It also resets `m`, and suspends every property.
    """

    def __init__(self, block: wiring.Component) -> None:
        self.m = Module()
        self.m.domains.sync = self._sync = ClockDomain()
        self.probes: dict[str, str] = {}
        self._ports = [self._sync.clk, self._sync.rst]
        connections = [("i", "clk", self._sync.clk), ("i", "rst", self._sync.rst)]
        for name, (signal, inward) in ports_of(block).items():
            connections.append(("i" if inward else "o", name, signal))
            self._ports.append(signal)
        self.m.submodules[BLOCK] = Instance(BLOCK, *connections)
        self.m.submodules.power_up = Instance("formal_power_up", i_rst=self._sync.rst)

    def check(self, name: str, holds: ValueLike, *, when: ValueLike = 1) -> None:
        """What must be proved."""
        self._property("assert", name, Value.cast(holds).bool(), when)

    def lemma(self, name: str, holds: ValueLike, *, when: ValueLike = 1) -> None:
        """A fact about the block's insides. It is proved too, and lets induction succeed."""
        self._property("lemma", f"lemma_{name}", Value.cast(holds).bool(), when)

    def assume(self, name: str, holds: ValueLike, *, when: ValueLike = 1) -> None:
        """What the block's surroundings promise."""
        self._property("assume", name, Value.cast(holds).bool(), when)

    def cover(self, name: str, happens: ValueLike) -> None:
        """What must be possible, lest the assumptions rule out the cases that matter."""
        self._property("cover", name, Value.cast(happens).bool(), 1)

    def _property(self, kind: str, name: str, condition: Value, when: ValueLike) -> None:
        enabled = Value.cast(when).bool() & ~self._sync.rst
        self.m.submodules[name] = Instance(f"formal_{kind}", i_condition=condition, i_en=enabled)

    def free(self, name: str, shape: ShapeLike = 1) -> Signal:
        """Any value in any cycle."""
        signal = Signal(shape, name=name)
        self._ports.append(Value.cast(signal))
        return signal

    def constant(self, name: str, shape: ShapeLike) -> Signal:
        """Any one value: what is proved of it holds for them all."""
        signal = Signal(shape, name=name)
        raw = Value.cast(signal)
        self.m.submodules[f"any_{name}"] = Instance("formal_constant", p_WIDTH=len(raw), o_any=raw)
        return signal

    def named(self, name: str, value: ValueLike) -> Signal:
        """`value` as a signal that shows in a counterexample."""
        signal = Signal.like(value, name=name)
        self.m.d.comb += signal.eq(value)
        return signal

    def past(self, value: ValueLike) -> Signal:
        """`value` one cycle ago, and zero just after reset."""
        signal = Signal(Value.cast(value).shape())
        self.m.d.sync += signal.eq(value)
        return signal

    def latest(self, name: str, value: ValueLike, *, when: ValueLike) -> Any:
        """`value` as it was in the last earlier cycle in which `when` held."""
        signal = Signal.like(value, name=name)
        with self.m.If(when):
            self.m.d.sync += signal.eq(value)
        return signal

    def flag(self, name: str, *, up: ValueLike, down: ValueLike = 0) -> Signal:
        """A bit that is set after `up` and cleared after `down`; `up` wins."""
        signal = Signal(name=name)
        self.m.d.sync += signal.eq(up | (signal & ~Value.cast(down)))
        return signal

    def count(
        self, name: str, most: int, *, up: ValueLike, down: ValueLike = 0, clear: ValueLike = 0
    ) -> Signal:
        """A running total, which is itself checked to stay within 0 to `most`."""
        total = Signal(range(most + 2), name=name)
        self.m.d.sync += total.eq(Mux(clear, 0, total + up - down))
        self.check(f"{name}_in_range", total <= most)
        return total

    def streak(self, name: str, most: int, condition: ValueLike) -> None:
        """Check that `condition` never holds for more than `most` cycles in a row."""
        holds = Value.cast(condition).bool()
        length = Signal(range(most + 1), name=f"{name}_cycles")
        self.m.d.sync += length.eq(Mux(holds, length + 1, 0))
        self.check(name, length < most, when=holds)

    def probe(self, path: str, shape: ShapeLike = 1) -> Signal:
        """The wire or memory word `path` inside the block, such as `ram.words[3]`."""
        name = f"probe_{len(self.probes)}"
        self.probes[name] = f"{BLOCK}.{path}"
        return self.free(name, shape)

    def to_rtlil(self) -> str:
        """The checker, with the block left as an instance."""
        return rtlil.convert(self.m, name=TOP, ports=self._ports, emit_src=False)
