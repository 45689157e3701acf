"""The files of a bundle that describe its Verilog to people and to other tools."""

import inspect
import json
from collections.abc import Iterator

from amaranth import Shape
from amaranth.hdl import ShapeLike
from amaranth.lib import data, wiring

from ...hdl import Config
from ...hdl.blocks import TOP
from ...hdl.lib.instances import ports_of
from ...hdl.top.accelerator import axi_id_bits
from ...hdl.top.register_map import engine_interfaces, register_map
from ...hdl.top.registers import REGISTER_ADDRESS_BITS, Access, Placed

REGISTERS_SCHEMA = 1
CLOCK_NS = 20


def registers_json(config: Config, top: str = TOP) -> str:
    """The register map, and the module `top` that has it, for programs."""
    registers = register_map(config)
    rows = [
        {
            "name": name,
            "offset": placed.offset,
            "bits": placed.register.width,
            "count": placed.register.count,
            "access": placed.register.access.value,
            "reset": placed.register.init,
            "description": placed.register.doc,
        }
        for name, placed in registers.items()
    ]
    memory = config.memory
    ports = {
        "count": memory.channels,
        "data_bits": memory.data_width,
        "id_bits": axi_id_bits(config),
    }
    whole = {"schema": REGISTERS_SCHEMA, "fingerprint": registers.fingerprint, "module": top}
    whole |= {"address_bits": REGISTER_ADDRESS_BITS, "memory_ports": ports, "registers": rows}
    return json.dumps(whole, indent=1) + "\n"


def registers_markdown(config: Config) -> str:
    """The register map, for people."""
    lines = [
        "# Registers",
        "",
        "Offsets are in bytes on `s_axil`. A register of over 32 bits takes two words, the low one",
        "first. Counters restart with each run of their engine. While `top.status` shows busy,",
        "only `top.reset` and any doorbells of the stream can be written.",
        "",
        "| Offset | Name | Bits | Access | Reset | Meaning |",
        "|---|---|--:|---|--:|---|",
        *map(_row, register_map(config).values()),
        "",
        "Bits of `top.waiting`, from bit 0, for the engine that last ran:",
        "",
        *(f"- {name}: {', '.join(e.waiting)}" for name, e in engine_interfaces(config).items()),
    ]
    return "\n".join(lines) + "\n"


def _row(placed: Placed) -> str:
    register = placed.register
    name = placed.name + (f"[{register.count}]" if register.is_array else "")
    meaning = register.doc + (f"; one for each {register.per}" if register.per else "")
    reset = register.init if register.access is Access.SETTING else ""
    cells = (f"{placed.offset:#06x}", f"`{name}`", register.width, register.access.value, reset)
    return f"| {' | '.join(map(str, cells))} | {meaning} |"


def block_page(name: str, block: wiring.Component) -> str:
    """A block's own description, and its ports with the bits of each field."""
    lines = [
        f"# {name}",
        "",
        inspect.getdoc(block) or "",
        "",
        "Every port is synchronous to the rising edge of `clk`. `rst` is active high. A stream",
        "moves its `payload` when `valid` and `ready` are both high.",
        "",
        "| Port | Direction | Bits | Fields |",
        "|---|---|--:|---|",
    ]
    shapes = {"_".join(map(str, at)): m.shape for at, m, _ in block.signature.flatten(block)}
    for port, (signal, inward) in ports_of(block).items():
        fields = ", ".join(_fields(shapes[port]))
        lines.append(f"| `{port}` | {'in' if inward else 'out'} | {len(signal)} | {fields} |")
    return "\n".join(lines) + "\n"


def _fields(shape: ShapeLike, prefix: str = "", offset: int = 0) -> Iterator[str]:
    try:
        layout = data.Layout.cast(shape)
    except TypeError:
        width = Shape.cast(shape).width
        if prefix and width:
            yield f"`{prefix[1:]}` {offset + width - 1}:{offset}"
        return
    for name, field in layout:
        yield from _fields(field.shape, f"{prefix}.{name}", offset + field.offset)


def clock_constraint(top: str) -> str:
    """SDC for the one clock."""
    return (
        f"# {top} has one clock, and every port is synchronous to it. Set your own period.\n"
        f"create_clock -name clk -period {CLOCK_NS:.3f} [get_ports clk]\n"
    )
