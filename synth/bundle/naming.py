"""Giving every module of a design a name of the user's choice."""

import re

from amaranth import Module
from amaranth.lib import wiring

from ...hdl import ConfigError
from ...hdl.blocks import TOP
from ...hdl.verilog import Verilog, to_verilog
from ..area.hierarchy import modules_of, ports_in

_LONGEST = 64
_DEFINITION_OR_INSTANCE = re.compile(
    r"(?<=^module )(\w+)|(?<=^  )(\w+)(?= +(?:#\(|(?:\\\S+|\w+) +\())", re.MULTILINE
)


class _Empty(wiring.Component):
    def __init__(self) -> None:
        super().__init__({})

    def elaborate(self, platform: object) -> Module:
        return Module()


def check_name(name: str) -> None:
    """Refuse a `name` that cannot be both a module's and a file's."""
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or len(name) > _LONGEST:
        raise ConfigError(
            f"a name is a letter and then letters, digits or _, {_LONGEST} at most, not {name!r}"
        )
    # Yosys knows the keywords of both languages, and escapes them.
    if f"module {name}(" not in to_verilog(_Empty(), name).text:
        raise ConfigError(f"the name {name!r} is a keyword of Verilog or SystemVerilog")


def module_name(module: str, top: str, name: str) -> str:
    """What `module`, of the design `top`, is called once that design is called `name`."""
    for prefix in (top, TOP):
        if module == prefix or module.startswith(f"{prefix}_"):
            return name + module.removeprefix(prefix)
    return f"{name}_{module}"


def renamed(verilog: Verilog, name: str) -> Verilog:
    """`verilog` with `name` as its top module, and at the start of every other module's name."""
    modules = modules_of(verilog)
    if name in (port for _, _, port in ports_in(modules[verilog.top])):
        raise ConfigError(f"the name {name!r} is that of a port, which Verilator does not allow")
    names = {module: module_name(module, verilog.top, name) for module in modules}
    text = _DEFINITION_OR_INSTANCE.sub(lambda found: names.get(found[0], found[0]), verilog.text)
    return Verilog(name, text)
