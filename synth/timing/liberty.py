"""What the flows need to know of a Liberty file: its cells, their pins and their arcs."""

import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ...hdl.config.settings import ConfigError

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
# OpenSTA would put such a load on every net, so that libraries could not be compared.
_DEFAULT_WIRE_LOAD = re.compile(r"\bdefault_wire_load(_selection)?\s*:[^;\n]*;?")
_BRACE = re.compile(r'\b(\w+)\s*\(\s*"?([^(){};"]*)"?[^(){};]*\)\s*\{|\}')
_ATTRIBUTE = re.compile(r'(\w+)\s*:\s*"?([^";\n]*)')
# Cells for power domains, probing, hold fixing and clock trees, which ABC would use as logic;
# and gates with four or more transistors in series, which it takes for faster than they are.
_SPECIAL = re.compile("lpflow|probe|dly|clkbuf|clkinv|(nand|nor)[4-9]", re.IGNORECASE)
_POWER_GROUPS = ("internal_power", "leakage_power")


@dataclass
class Group:
    """A Liberty group, such as `cell (name) { ... }`. `body` leaves out the groups inside."""

    kind: str
    name: str
    body: str = ""
    groups: list["Group"] = field(default_factory=list)
    span: tuple[int, int] = (0, 0)

    @cached_property
    def attributes(self) -> dict[str, str]:
        """The simple attributes, without quotes."""
        return {name: value.strip() for name, value in _ATTRIBUTE.findall(self.body)}

    def each(self, kind: str) -> list["Group"]:
        """The groups of one kind directly inside."""
        return [group for group in self.groups if group.kind == kind]

    def pins(self, direction: str) -> list["Group"]:
        """A cell's `input` or `output` pins."""
        return [pin for pin in self.each("pin") if pin.attributes.get("direction") == direction]


def read_liberty(path: Path) -> bytes:
    """The text of a Liberty file, plain or gzip, that a design can be mapped to."""
    try:
        cells = Path(path).read_bytes()
        if cells.startswith(b"\x1f\x8b"):
            cells = gzip.decompress(cells)
    except (OSError, EOFError, zlib.error) as error:
        raise ConfigError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if not re.search(rb"\blibrary\s*\(", cells):
        raise ConfigError(f"{path}: not a Liberty file: it has no library group")
    if not re.search(rb"\bff\s*\(", cells):
        raise ConfigError(f"{path}: the library has no flip-flop")
    return cells


class Liberty:
    """A cell library, parsed. `text` has no comments and no default wire load."""

    def __init__(self, cells: bytes) -> None:
        self.text = _DEFAULT_WIRE_LOAD.sub("", _COMMENT.sub("", cells.decode("latin-1")))
        self.library = _parse(self.text)
        self.cells = {cell.name: cell for cell in self.library.each("cell")}

    def for_mapping(self) -> str:
        """The library without special cells and power tables, which Yosys reads much faster."""
        kept, position = [], 0
        for start, end in self._unwanted(self.library):
            kept.append(self.text[position:start])
            position = end
        return "".join([*kept, self.text[position:]])

    def _unwanted(self, group: Group) -> Iterator[tuple[int, int]]:
        for inner in group.groups:
            if inner.kind in _POWER_GROUPS or (inner.kind == "cell" and _is_special(inner)):
                yield inner.span
            else:
                yield from self._unwanted(inner)

    def repeaters(self, inverting: bool) -> list[Group]:
        """The inverters or the buffers, the smallest first."""
        found = []
        for cell in self.cells.values():
            inputs, outputs = cell.pins("input"), cell.pins("output")
            if len(inputs) == len(outputs) == 1 and not _is_special(cell):
                function = re.sub(r"[()\s]", "", outputs[0].attributes.get("function", ""))
                pin = inputs[0].name
                if function in ((f"!{pin}", f"{pin}'") if inverting else (pin,)):
                    found.append(cell)
        if not found:
            raise ConfigError(f"the library has no {'inverter' if inverting else 'buffer'}")
        return sorted(found, key=lambda cell: float(cell.attributes.get("area", 0)))


def _is_special(cell: Group) -> bool:
    named = bool(_SPECIAL.search(cell.name))
    return named or cell.attributes.get("dont_use") == "true" or _has_enable(cell)


def _has_enable(cell: Group) -> bool:
    """Whether it is a flip-flop with an enable or a scan input.

    ABC takes all the flip-flops' pins that a net goes to for one load, so it would leave an enable
    of a thousand bits without a buffer. It does buffer the multiplexers that stand in for them.
    """
    states = (ff.attributes.get("next_state", "") for ff in cell.each("ff"))
    return any(len(set(re.findall(r"\w+", state))) > 1 for state in states)


def _parse(text: str) -> Group:
    open_groups, position = [Group("file", "")], 0
    for found in _BRACE.finditer(text):
        current = open_groups[-1]
        current.body += text[position : found.start()]
        position = found.end()
        if found[1]:
            current.groups.append(Group(found[1], found[2].strip(), span=found.span()))
            open_groups.append(current.groups[-1])
        elif len(open_groups) > 1:
            open_groups.pop().span = (current.span[0], position)
    if len(open_groups) > 1 or not open_groups[0].each("library"):
        raise ConfigError("the Liberty file is cut short: its library group does not end")
    return open_groups[0].each("library")[0]
