"""The one place that runs OpenSTA: a netlist in, the delay of each of its arcs out.

Only public commands that both Debian's OpenSTA 2.0 and OpenSTA 3 have are used.
"""

import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ...toolchain.doctor import OPENSTA_REMEDY
from ...toolchain.tools import ToolError, run_tool

Net = int | str
"""A net's number, or a constant such as `"0"`."""

CLOCK = "clock"
"""The net of the ideal clock."""

_FINISHED = "graphtide: finished"
_PICOSECONDS = {"ps": 1, "ns": 1e3, "us": 1e6}
_SDF_LINE = re.compile(
    r"\(INSTANCE c(\d+)\)"
    r"|\((IOPATH|INTERCONNECT) (?:\(\w+ )?([^\s)]+)\)? (\S+) \(([^)]*)\)(?: \(([^)]*)\))?"
    r"|\(SETUP(?:HOLD)? (?:\(COND .*? )??(?:\((pos|neg)edge )?(\w+)\)* .*?\(([-\d.:e]*)\)"
)


@dataclass
class Circuit:
    """Library cells, each a type and the net on each pin, between numbered ports."""

    cells: list[tuple[str, Mapping[str, Net]]] = field(default_factory=list)
    inputs: list[int] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)
    """Each is a load, so a net may occur more than once."""

    def verilog(self) -> str:
        """The module `unit`, in which cell k is `ck` and net k is `nk`."""
        inputs = [CLOCK, *map(_net, self.inputs)]
        outputs = [_net(net) for net in sorted(set(self.outputs) - set(self.inputs))]
        lines = [f"module unit({', '.join(inputs + outputs)});"]
        lines += [f"input {net};" for net in inputs] + [f"output {net};" for net in outputs]
        for number, (kind, pins) in enumerate(self.cells):
            connections = ", ".join(f".{pin}({_net(net)})" for pin, net in pins.items())
            lines.append(f"{kind} c{number} ({connections});")
        return "\n".join([*lines, "endmodule", ""])


@dataclass
class Delays:
    """Picoseconds, for a rising and for a falling signal."""

    gates: dict[tuple[int, str, str], tuple[float, float]] = field(default_factory=dict)
    """By cell, input pin and output pin. The edge is that of the output."""
    setups: dict[tuple[int, str], tuple[float, float]] = field(default_factory=dict)
    """By cell and pin."""
    drivers: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By input net: what its load adds to the delay of the cell that drives it."""


def _net(net: Net) -> str:
    if isinstance(net, int):
        return f"n{net}"
    return CLOCK if net == CLOCK else f"1'b{int(net == '1')}"


def opensta_version() -> str:
    """The version of OpenSTA, for cache keys and records."""
    program = shutil.which("sta")
    if program is None:
        raise ToolError(f"OpenSTA (`sta`) is missing; get it with `{OPENSTA_REMEDY}`")
    return _version(program)


@cache
def _version(program: str) -> str:
    said = subprocess.run([program, "-version"], capture_output=True, text=True, check=False)
    return said.stdout.strip()


def run_opensta(circuit: Circuit, liberty: Path, commands: Sequence[str], folder: Path) -> str:
    """Run `commands` on `circuit` in `folder`, in picoseconds and femtofarads. Gives the log."""
    opensta_version()
    script = [f"read_liberty {{{liberty}}}", "read_verilog unit.v", "link_design unit"]
    script += ["set_cmd_units -time ps -capacitance fF", *commands, f'puts "{_FINISHED}"']
    (folder / "unit.v").write_text(circuit.verilog())
    # One command, since OpenSTA goes on after an error in a script and then exits with 0.
    (folder / "sta.tcl").write_text("\n".join(["if 1 {", *script, "}", ""]))
    log = folder / "sta.log"
    log.unlink(missing_ok=True)
    run_tool("OpenSTA", ["sta", "-no_init", "-no_splash", "-exit", "sta.tcl"], log=log, cwd=folder)
    said = log.read_text(errors="replace")
    if _FINISHED not in said:
        error = re.search(r"^Error.*", said, re.MULTILINE)
        raise ToolError(f"OpenSTA failed; its log is {log}\n{error[0][:400] if error else ''}")
    (folder / "unit.v").unlink()
    return said


def delays(circuit: Circuit, liberty: Path, constraints: Sequence[str], folder: Path) -> Delays:
    """The worst delay of each arc of `circuit`, at the load and slew that it has there."""
    run_opensta(circuit, liberty, [*constraints, "write_sdf -digits 4 unit.sdf"], folder)
    sdf = (folder / "unit.sdf").read_text()
    (folder / "unit.sdf").unlink()
    return read_sdf(sdf)


def read_sdf(sdf: str) -> Delays:
    """The delays in a Standard Delay Format text of a `Circuit`."""
    scale = re.search(r"TIMESCALE ([\d.]+) *(\w+)", sdf)
    unit = float(scale[1]) * _PICOSECONDS[scale[2]] if scale else _PICOSECONDS["ns"]

    def worst(triple: str) -> float:
        return float(triple.rpartition(":")[2] or 0) * unit

    found, cell = Delays(), 0
    for number, kind, start, end, rise, fall, edge, pin, setup in _lines(sdf):
        if number:
            cell = int(number)
        elif kind == "IOPATH":
            _keep(found.gates, (cell, start, end), worst(rise), worst(fall or rise))
        elif kind and start[0] == "n":
            _keep(found.drivers, int(start[1:]), worst(rise), worst(fall or rise))
        elif pin:
            time = worst(setup)
            _keep(found.setups, (cell, pin), time * (edge != "neg"), time * (edge != "pos"))
    return found


def _lines(sdf: str) -> Iterator[tuple[str, ...]]:
    return (line.groups("") for line in _SDF_LINE.finditer(sdf))


def _keep(table: dict[Any, tuple[float, float]], key: object, rise: float, fall: float) -> None:
    known = table.get(key, (0.0, 0.0))
    table[key] = (max(known[0], rise), max(known[1], fall))
