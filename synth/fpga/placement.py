"""Place and route for ECP5 with nextpnr, and the clock rate of one block."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...firmware.host.device import LimitError
from ...hdl.verilog import Verilog
from ...toolchain.cache import cached
from ...toolchain.tools import ToolError
from ..area.hierarchy import modules_of, ports_in
from ..area.mapping import mapping_script
from ..area.targets import FAST_ECP5, TARGETS, Target
from ..yosys import run_yosys, run_yowasp, tool_version

DEVICE = ("--85k", "--package", "CABGA381", "--speed", "6")
"""The ULX3S's LFE5U-85F, in the slowest speed grade."""

_USE = re.compile(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%$", re.MULTILINE)
_RESOURCES = {
    "TRELLIS_COMB": "luts",
    "TRELLIS_FF": "flip_flops",
    "DP16KD": "block_rams",
    "MULT18X18D": "dsps",
}


@dataclass(frozen=True)
class Placement:
    """What nextpnr reached: the clock rate, the cells at the ends of the slowest path, and how
    much of each resource is used and available. `folder` holds its log and outputs."""

    mhz: float
    path: tuple[str, str]
    use: dict[str, tuple[int, int]]
    folder: Path


def synthesise_ecp5(sources: dict[str, str], top: str, target: Target = TARGETS["ecp5"]) -> Path:
    """The flattened netlist of `top`. `sources` are Verilog and RTLIL texts by file name."""
    verilog = " ".join(name for name in sources if name.endswith(".v"))
    script = ["read_verilog -lib +/lattice/cells_sim_ecp5.v +/lattice/cells_bb_ecp5.v"]
    script += [f"read_rtlil {name}" for name in sources if name.endswith(".il")]
    script += [mapping_script(verilog, top, target), "rename -wire t:TRELLIS_FF"]
    script += ["check -assert -noinit", "setattr -unset src -unset hdlname"]
    script += ["blackbox =A:whitebox", "write_json netlist.json"]

    def build(folder: Path) -> None:
        for name, text in sources.items():
            (folder / name).write_text(text)
        run_yosys("\n".join(script), folder)

    return cached("ecp5", [sources, script, tool_version()], build) / "netlist.json"


def place(netlist: Path, options: Sequence[str], pins: str = "") -> Placement:
    """Place and route `netlist`, with the constraints `pins`, to `routed.config`."""
    arguments = [*options, "--json", "netlist.json", "--textcfg", "routed.config"]
    arguments += ["--report", "report.json", "--timing-allow-fail"]
    arguments += ["--lpf", "pins.lpf"] if pins else []

    def build(folder: Path) -> None:
        (folder / "netlist.json").write_bytes(netlist.read_bytes())
        (folder / "pins.lpf").write_text(pins)
        try:
            run_yowasp("nextpnr-ecp5", arguments, folder)
        except ToolError:
            _check_fit(folder / "nextpnr-ecp5.log")
            raise
        finally:
            (folder / "netlist.json").unlink()

    folder = cached("nextpnr", [netlist, arguments, pins, tool_version("nextpnr-ecp5")], build)
    return _read_report(folder)


def _check_fit(log: Path) -> None:
    for kind, used, available in _USE.findall(log.read_text() if log.exists() else ""):
        if int(used) > int(available):
            raise LimitError(
                f"the design does not fit the FPGA: it needs {int(used):,} "
                f"{_RESOURCES.get(kind, kind)} of {int(available):,}; "
                "`graphtide synth --target ecp5` shows which blocks take them"
            )


def _read_report(folder: Path) -> Placement:
    report = json.loads((folder / "report.json").read_text())
    clock = min(report["fmax"], key=lambda name: report["fmax"][name]["achieved"])
    steps = next(
        found["path"]
        for found in report["critical_paths"]
        if found["from"] == found["to"] == f"posedge {clock}"
    )
    start, end = (steps[k]["to"]["cell"].removesuffix("\\TRELLIS_FF") for k in (0, -1))
    use = {
        figure: (report["utilization"][kind]["used"], report["utilization"][kind]["available"])
        for kind, figure in _RESOURCES.items()
    }
    return Placement(round(report["fmax"][clock]["achieved"], 1), (start, end), use, folder)


def place_block(
    verilog: Verilog, *, seed: int = 1, notify: Callable[[str], None] = lambda _: None
) -> Placement:
    """Place and route one block on `DEVICE`, with a register on each of its ports."""
    tool_version("nextpnr-ecp5")  # a missing nextpnr is reported before the time is spent
    notify(f"synthesising {verilog.top} for place and route")
    sources = {"block.v": verilog.text, "ports.v": _registered(verilog)}
    netlist = synthesise_ecp5(sources, "ports", FAST_ECP5)
    notify(f"placing and routing {verilog.top}")
    return place(netlist, [*DEVICE, "--freq", "100", "--seed", str(seed)])


def _registered(verilog: Verilog) -> str:
    """A block has more ports than an FPGA has pins, so its inputs come from one shift register."""
    lines = ["module ports(input clk, input serial);"]
    connections, inputs = [".clk(clk)"], []
    for way, width, port in ports_in(modules_of(verilog)[verilog.top]):
        if port == "clk":
            continue
        name = f"{port}_port" if port in ("block", "serial") else port  # those names are taken
        lines.append(f"  (* keep *) reg [{width - 1}:0] {name};")
        if way == "input":
            inputs.append(name)
            connections.append(f".{port}({name})")
        else:
            lines.append(f"  wire [{width - 1}:0] {name}_next;")
            lines.append(f"  always @(posedge clk) {name} <= {name}_next;")
            connections.append(f".{port}({name}_next)")
    chain = ", ".join(inputs)
    lines.append(f"  always @(posedge clk) {{{chain}}} <= {{{chain}, serial}};")
    lines.append(f"  {verilog.top} block({', '.join(connections)});")
    return "\n".join([*lines, "endmodule", ""])
