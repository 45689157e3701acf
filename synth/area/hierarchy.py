"""Cutting a design's Verilog into units that are synthesised one by one.

A unit is a named block or a repeated module, with everything below it that is neither. Equal
units have equal text, so each is synthesised once however many times it occurs.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from amaranth import Fragment
from amaranth.lib import wiring

from ...hdl import Config
from ...hdl.blocks import all_blocks
from ...hdl.lib.instances import Library
from ...hdl.verilog import Verilog
from ...toolchain.cache import cached

UNIT_TOP = "unit_0"

_MODULE = re.compile(r"^module (\w+).*?^endmodule\n?", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^ +(\w+) +(?:#\(\n(?:.*\n)*? *\) +)?\\?(\S+) +\($", re.MULTILINE)
_PORT = re.compile(r"^  (input|output) (?:\[(\d+):0\] )?(\S+ ?);$", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Unit:
    """`text` has the module `UNIT_TOP`, and a black box for each module in `children`."""

    module: str
    block: str | None
    text: str
    children: Mapping[str, "Unit"]


def modules_of(verilog: Verilog) -> dict[str, str]:
    """The text of each module, by name."""
    return {found[1]: found[0] for found in _MODULE.finditer(verilog.text)}


def ports_in(module: str) -> list[tuple[str, int, str]]:
    """The direction, width and name of each port in the text of a generated module."""
    return [(way, int(top or 0) + 1, name) for way, top, name in _PORT.findall(module)]


def cut(verilog: Verilog, boundaries: Mapping[str, str | None]) -> Unit:
    """The top unit. `boundaries` has the modules that start a unit, each with its block's name."""
    modules = modules_of(verilog)
    units: dict[str, Unit] = {}

    def unit(module: str) -> Unit:
        if module not in units:
            inside = [module]
            children: list[str] = []
            for parent in inside:
                for child in _instances(modules[parent], modules).values():
                    if child not in inside and child not in children:
                        (children if child in boundaries else inside).append(child)
            names = {name: f"unit_{k}" for k, name in enumerate(inside + children)}
            texts = [modules[name] for name in inside] + [_stub(modules[c]) for c in children]
            text = re.sub(
                r"^(module | +)(\w+)(?=[ (])",
                lambda found: found[1] + names.get(found[2], found[2]),
                "\n".join(texts),
                flags=re.MULTILINE,
            )
            below = {names[child]: unit(child) for child in children}
            units[module] = Unit(module, boundaries.get(module), text, below)
        return units[module]

    return unit(verilog.top)


def children_first(top: Unit) -> list[Unit]:
    """`top` and every unit below it, once each, and each after all those inside it."""
    below = (unit for child in top.children.values() for unit in children_first(child))
    return [*dict.fromkeys(below), top]


def _instances(text: str, modules: Mapping[str, str]) -> dict[str, str]:
    return {name: module for module, name in _INSTANCE.findall(text) if module in modules}


def _stub(module: str) -> str:
    header = module[: module.index(");") + 2]
    ports = (f"  {way} [{width - 1}:0] {name};" for way, width, name in ports_in(module))
    return "\n".join(["(* blackbox *)", header, *ports, "endmodule"])


def boundaries_of(config: Config, verilog: Verilog) -> dict[str, str | None]:
    """The repeated modules and named blocks in `verilog`, which is one of `config`'s blocks."""

    def find(folder: Path) -> None:
        (folder / "boundaries.json").write_text(json.dumps(dict(_boundaries(config, verilog))))

    folder = cached("boundaries", [verilog.text, *all_blocks(config), Path(__file__)], find)
    return dict(json.loads((folder / "boundaries.json").read_text()))


def _boundaries(config: Config, verilog: Verilog) -> Iterator[tuple[str, str | None]]:
    """Elaborates the design again, since its Verilog does not say which class made a module."""
    makers, modules = all_blocks(config), modules_of(verilog)
    names = {type(unelaborated(config, name)): name for name in [*reversed(makers), verilog.top]}

    def below(fragment: Fragment, module: str) -> Iterator[tuple[str, str]]:
        found = _instances(modules[module], modules)
        instances = {name.partition("$")[0]: child for name, child in found.items()} | found
        for position, (part, name, _) in enumerate(fragment.subfragments):  # type: ignore[attr-defined]
            child = instances.get(name or f"U${position}", "")
            if child.startswith(f"{module}__"):
                named = [names[type(made)] for made in part.origins or () if type(made) in names]
                if named:
                    yield child, named[0]
                yield from below(part, child)

    library = Library(verilog.top)
    library.pending.append((verilog.top, makers[verilog.top]))
    for module, make in library.pending:
        component = make()
        yield module, names.get(type(component))
        yield from below(Fragment.get(component, library), module)


def unelaborated(config: Config, name: str) -> wiring.Component:
    """The block `name`, to look at and not to build."""
    component = all_blocks(config)[name]()
    component._MustUse__silence = True  # Amaranth warns of a block that is never elaborated
    return component
