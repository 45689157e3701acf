"""A mapped unit as OpenSTA takes it: children and RAMs cut out, and their pins made ports."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ..area.targets import RAM_ARRAY, register_name
from .opensta import CLOCK, Circuit, Net
from .technology import Technology

# ABC takes all the pins of children and RAMs that a net goes to for one load.
_LOADS_PER_GATE = 2
_LOADS_PER_BUFFER = 5

_Pin = tuple[dict[str, int], str]


@dataclass(frozen=True)
class Memory:
    """A RAM, with the nets that it reads and drives."""

    name: str
    words: int
    width: int
    inputs: dict[str, int]
    outputs: list[int]
    unclocked_address: list[int]


@dataclass
class Part:
    """A unit without its children.

    `sources` and `sinks` have the net at each bit, as `port[k]` or `instance.port[k]`, where
    signals enter and leave. `registers` names the cells that are flip-flops, as `name[k]`.
    """

    circuit: Circuit = field(default_factory=Circuit)
    sources: dict[str, int] = field(default_factory=dict)
    sinks: dict[str, int] = field(default_factory=dict)
    registers: dict[int, str] = field(default_factory=dict)
    memories: list[Memory] = field(default_factory=list)


def part_of(netlist: Any, technology: Technology) -> Part:
    """The part that Yosys's JSON `netlist` of one module describes."""
    part = Part()

    def boundary(name: str, bits: list[Net], enters: bool) -> None:
        nets = {f"{name}[{k}]": bit for k, bit in enumerate(bits) if isinstance(bit, int)}
        (part.sources if enters else part.sinks).update(nets)

    # Amaranth gives no name to a register that is only a part of a signal.
    public = ((name, net["bits"]) for name, net in netlist["netnames"].items() if "$" not in name)
    aliases = {bit: name for name, bits in public for bit in bits}
    for name, port in netlist["ports"].items():
        boundary(name, port["bits"], port["direction"] == "input")
    for name, cell in netlist["cells"].items():
        kind, connections = cell["type"], cell["connections"]
        if kind.startswith("unit_"):
            for port, bits in connections.items():
                if port != "clk":
                    boundary(f"{name}.{port}", bits, cell["port_directions"][port] != "input")
        elif kind == "$mem_v2":
            part.memories.append(_memory(name, cell))
        else:
            pins = {pin: bits[0] for pin, bits in connections.items() if bits}
            if kind in technology.clock_pins:
                pins[technology.clock_pins[kind][0]] = CLOCK
                held = (pins[pin] for pin in pins if cell["port_directions"][pin] == "output")
                alias = aliases.get(next(held, None)) if name.startswith("$") else None
                part.registers[len(part.circuit.cells)] = alias or register_name(name)
            part.circuit.cells.append((kind, pins))

    named = (bit for net in netlist["netnames"].values() for bit in net["bits"])
    _buffer_sinks(part, technology, max((bit for bit in named if isinstance(bit, int)), default=0))
    part.circuit.inputs = [*part.sources.values(), *(n for m in part.memories for n in m.outputs)]
    part.circuit.outputs = [
        *part.sinks.values(),
        *(n for m in part.memories for n in m.inputs.values()),
    ]
    return part


def _memory(name: str, cell: Any) -> Memory:
    def nets(*ports: str) -> list[int]:
        bits = (bit for port in ports for bit in cell["connections"][port])
        return sorted({bit for bit in bits if isinstance(bit, int)})

    parameters = cell["parameters"]
    return Memory(
        name.removesuffix(f".{RAM_ARRAY}"),
        int(parameters["SIZE"], 2),
        int(parameters["WIDTH"], 2),
        {
            str(net): net
            for net in nets("RD_EN", "RD_ADDR", "RD_SRST", "WR_EN", "WR_ADDR", "WR_DATA")
        },
        nets("RD_DATA"),
        nets("RD_ADDR") if "0" in parameters["RD_CLK_ENABLE"] else [],
    )


def _buffer_sinks(part: Part, technology: Technology, last_net: int) -> None:
    """Put a tree of buffers between a net and the pins of children and RAMs, if those are many."""
    into, out = technology.buffer_pins
    pins: dict[int, list[_Pin]] = defaultdict(list)
    for name, net in part.sinks.items():
        pins[net].append((part.sinks, name))
    for ram in part.memories:
        for position, net in ram.inputs.items():
            pins[net].append((ram.inputs, position))

    def feed(net: int, sinks: list[_Pin], most: int) -> None:
        nonlocal last_net
        if len(sinks) <= most:
            for nets, name in sinks:
                nets[name] = net
            return
        branches = min(most, -(-len(sinks) // _LOADS_PER_BUFFER))
        for branch in range(branches):
            last_net += 1
            part.circuit.cells.append((technology.buffer, {into: net, out: last_net}))
            feed(last_net, sinks[branch::branches], _LOADS_PER_BUFFER)

    for net, sinks in pins.items():
        feed(net, sinks, _LOADS_PER_GATE)
