"""The network between the PEs' lanes and the updating elements.

It is a butterfly of 2 x 2 switches with a queue at each crosspoint. Its size grows as n log n, and
a result waits only behind results that go its way.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib import Fifo, Merge, Ram, forward, invariant, popcount, shared
from ..config import ComputeConfig
from ..control.signals import Action, adding, controls, hand_down
from ..layouts import result, update
from ..programs.arithmetic import reduced

_DEEPEST_IN_REGISTERS = 8


class Switch(wiring.Component):
    """Sends each item of the two streams `i` to the output that bit `bit` of its target names.

    An output serves the longer of its two queues, and takes turns when they tie. Items from one
    input to one output keep their order. With `combine` set, a switch built `combining` reduces
    two results for one vertex that head their queues into one, and pulses that output's bit of
    `combined`. Latency 2; an item a cycle on each port.

    A switch that does not combine never looks at a message, so its deep queues keep them in RAMs.
    """

    def __init__(self, layout: data.Layout, *, bit: int, depth: int, combining: bool) -> None:
        self._layout = layout
        self._bit = bit
        self._depth = depth
        self._combining = combining
        self._in_ram = depth > _DEEPEST_IN_REGISTERS and not combining
        self._queued = (
            data.StructLayout({"target": layout["target"].shape}) if self._in_ram else layout
        )
        members = {
            "i": In(stream.Signature(layout)).array(2),
            "o": Out(stream.Signature(layout)).array(2),
            "busy": Out(1),
        }
        if combining:
            members |= {"control": In(controls("maximum", "ranking")), "combine": In(1)}
            members["combined"] = Out(2)
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        holding = [out.valid for out in self.o]
        for side in range(2):
            queues = [Fifo(self._queued, self._depth) for _ in self.i]
            for number, (source, queue) in enumerate(zip(self.i, queues, strict=True)):
                m.submodules[f"queue_{number}_to_{side}"] = queue
                m.d.comb += [
                    queue.i.payload[key].eq(source.payload[key]) for key, _ in self._queued
                ]
                with m.If(source.payload.target[self._bit] == side):
                    m.d.comb += [queue.i.valid.eq(source.valid), source.ready.eq(queue.i.ready)]
                holding.append(queue.o.valid)
            self._serve(m, side, *queues)
        m.d.comb += self.busy.eq(Cat(holding).any())
        return m

    def _serve(self, m: Module, side: int, a: Fifo, b: Fifo) -> None:
        out = self.o[side]
        front = Signal(self._queued, reset_less=True)
        free = Signal()
        turn = Signal()
        from_b = Signal()
        merging = Signal()
        m.d.comb += [
            *(out.payload[key].eq(front[key]) for key, _ in self._queued),
            free.eq(~out.valid | out.ready),
            from_b.eq(Cat(turn, b.level) > Cat(0, a.level)),
            a.o.ready.eq(free & (~from_b | merging)),
            b.o.ready.eq(free & (from_b | merging)),
        ]
        with m.If(free):
            m.d.sync += out.valid.eq(a.o.valid | b.o.valid)
            with m.If(a.o.valid | b.o.valid):
                m.d.sync += [front.eq(Mux(from_b, b.o.payload, a.o.payload)), turn.eq(~from_b)]
        served = Mux(from_b, b.o.valid, a.o.valid)
        invariant(m, served, "a switch serves an empty queue", when=a.o.valid | b.o.valid)
        if self._in_ram:
            words = [self._stored(m, side, number, queue) for number, queue in enumerate((a, b))]
            m.d.comb += Value.cast(out.payload.message).eq(Mux(turn, *words))
        if self._combining:
            left, right, control = a.o.payload, b.o.payload, self.control
            both = reduced(
                m, left.message, right.message, maximum=control.maximum, ranking=control.ranking
            )
            same = a.o.valid & b.o.valid & (left.target == right.target)
            m.d.comb += merging.eq(self.combine & free & same)
            m.d.sync += self.combined[side].eq(merging)
            with m.If(merging):
                m.d.sync += front.message.eq(both)

    def _stored(self, m: Module, side: int, number: int, queue: Fifo) -> Value:
        """The message whose target last left `queue`. The RAM's read stands in for `front`."""
        message = Value.cast(self.i[number].payload.message)
        m.submodules[f"messages_{number}_to_{side}"] = ram = Ram(len(message), self._depth)
        m.d.comb += [
            ram.write_en.eq(queue.i.valid & queue.i.ready),
            ram.write_data.eq(message),
            ram.read_en.eq(queue.o.valid & queue.o.ready),
        ]
        for enable, address in ((ram.write_en, ram.write_addr), (ram.read_en, ram.read_addr)):
            with m.If(enable):
                m.d.sync += address.eq(Mux(address == self._depth - 1, 0, address + 1))
        return ram.read_data


def butterfly(
    m: Module, inputs: list[stream.Interface | None], *, depth: int, combining_stages: int = 0
) -> tuple[list[stream.Interface], list[Switch]]:
    """Add a butterfly behind `inputs`, of which some may be `None`, and return its outputs and
    switches. Output `k` gets the items whose target's low bits are `k`.
    """
    layout = next(port for port in inputs if port).payload.shape()
    ports: list[Any] = list(inputs)
    stages, switches = exact_log2(len(inputs)), []
    for bit in range(stages):
        combining = bit >= stages - combining_stages
        for low in (k for k in range(len(ports)) if not k >> bit & 1):
            switch = shared(Switch, layout, bit=bit, depth=depth, combining=combining)
            m.submodules[f"switch_{bit}_{low}"] = switch
            switches.append(switch)
            for side, position in enumerate((low, low | 1 << bit)):
                if port := ports[position]:
                    forward(m, port, switch.i[side])
                ports[position] = switch.o[side]
    return ports, switches


class Crossbar(wiring.Component):
    """Delivers each result of `i` to output `target % elements`, as position `target // elements`.

    While offering with `zero_stall_atomics`, the last `combining_stages` stages may reduce
    results for one vertex into one; `combined` counts those so removed, a cycle or two late.
    The switches can keep the better of two or add them, but results are not combined if `joining`.
    Latency is 2 for each stage, of which there are log2 of the larger side.
    """

    CONTROLS = ("action", "maximum", "ranking", "summing", "joining", "zero_stall_atomics")

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        self._size = max(config.total_lanes, config.elements)
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "i": In(stream.Signature(result(config))).array(config.total_lanes),
                "o": Out(stream.Signature(update(config))).array(config.elements),
                "combined": Out(range(self._size * exact_log2(self._size) + 1)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, control = self._config, self.control
        inputs: list[stream.Interface | None] = [None] * self._size
        inputs[:: self._size // len(self.i)] = self.i
        ports, switches = butterfly(
            m, inputs, depth=config.switch_depth, combining_stages=config.combining_stages
        )
        for number, out in enumerate(self.o):
            port = self._merged(m, number, ports[number :: len(self.o)])
            local = Signal.like(out.payload, name=f"local_{number}")
            m.d.comb += [
                local.message.eq(port.payload.message),
                local.target.eq(port.payload.target[exact_log2(len(self.o)) :]),
            ]
            forward(m, port, out, local)

        combiners = [switch for switch in switches if "combine" in switch.signature.members]
        hand_down(m, control, *combiners, ranking=adding(self._config, control))
        combine = Signal()
        offering = control.action == Action.OFFER
        if self._config.reduces_with("or"):
            offering &= ~control.joining
        m.d.sync += combine.eq(control.zero_stall_atomics & offering)
        for switch in combiners:
            m.d.comb += switch.combine.eq(combine)
        m.d.sync += self.combined.eq(popcount(Cat(switch.combined for switch in combiners)))
        m.d.comb += self.busy.eq(Cat(switch.busy for switch in switches).any())
        return m

    def _merged(self, m: Module, number: int, ports: list[stream.Interface]) -> stream.Interface:
        """One stream for the outputs that share an element, when lanes outnumber elements."""
        if len(ports) == 1:
            return ports[0]
        merge = shared(Merge, result(self._config), len(ports))
        m.submodules[f"merge_{number}"] = merge
        for port, side in zip(ports, merge.i, strict=True):
            forward(m, port, side)
        return merge.o
