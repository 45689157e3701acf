"""Components to Verilog. Simulation and synthesis both use this text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from amaranth import ClockDomain, Fragment
from amaranth._toolchain.yosys import _BuiltinYosys
from amaranth.back import rtlil
from amaranth.hdl._ir import PortDirection
from amaranth.lib import wiring

from .lib.instances import Library, ports_of

# Run by the Yosys that Amaranth ships, never the system's: one configuration, one text.
# Not all of `proc`: it moves constant bits into `always @*` blocks that read nothing, which a
# standard simulator never runs.
_PASSES = """\
proc_clean; proc_rmdead; proc_clean; opt_expr -keepdc
memory_collect
write_verilog -norename -noattr"""
_INITIAL_VALUE = re.compile(r"^ *attribute \\init .*\n", re.MULTILINE)
_MODULE_NAME = re.compile(r"^( *(?:module|cell) \\)(\S+)", re.MULTILINE)


@dataclass(frozen=True)
class Verilog:
    """A design as one self-contained text, and the name of its top module."""

    top: str
    text: str


def to_verilog(component: wiring.Component, name: str) -> Verilog:
    """Export `component` as module `name`, with inputs `clk` and `rst` beside its own ports.

    Ports are named by their path, joined with `_`. Registers get no initial values, so the
    design depends on reset alone, as it must in an ASIC.
    """
    library = Library(name)
    modules = "\n".join(_modules(component, name, library))
    script = f"read_rtlil <<rtlil\n{modules}\nrtlil\n{_PASSES}"
    generated = _BuiltinYosys.run(["-q", "-"], script, ignore_warnings=True)
    sources = [path.read_text() for _, path in sorted(library.sources.items())]
    return Verilog(name, "\n".join(["`timescale 1ns/1ps", generated, *sources]))


def _modules(component: wiring.Component, name: str, library: Library) -> Iterator[str]:
    yield _to_rtlil(component, name, library)
    while library.pending:
        shared_name, make = library.pending.pop(0)
        yield _to_rtlil(make(), shared_name, library)


def _to_rtlil(component: wiring.Component, name: str, library: Library) -> str:
    fragment = Fragment.get(component, library)
    sync = ClockDomain("sync")
    fragment.add_domains(sync)
    signals = {"clk": (sync.clk, True), "rst": (sync.rst, True)} | ports_of(component)
    ports = {
        port: (signal, PortDirection.Input if inward else PortDirection.Output)
        for port, (signal, inward) in signals.items()
    }
    text, _ = rtlil.convert_fragment(fragment, ports, name, emit_src=False)
    text = _MODULE_NAME.sub(lambda found: found[1] + _plain(found[2]), text)
    return _INITIAL_VALUE.sub("", text)


def _plain(module: str) -> str:
    """A hierarchical module name as an identifier that needs no escaping."""
    return re.sub(r"\W", "_", module.replace(".", "__"))
