"""Proving that a mutant changes nothing that a bench could see."""

import re
import tempfile
from pathlib import Path

from ...hdl.verilog import Verilog
from ...synth.yosys import run_yosys
from ...toolchain.tools import ToolError

# Logic that reaches no output is dropped, and each register becomes an input and an output.
_READ = """
read_verilog {name}.v
hierarchy -top {top}
proc
flatten
opt_clean
memory_collect
memory_map
rename -wire t:$dff
expose -evert-dff t:$dff
opt_clean -purge
rename {top} {name}
design -stash {name}
"""
_COMPARE = """
design -copy-from original original
design -copy-from changed changed
miter -equiv -make_outputs -flatten original changed miter
hierarchy -top miter
opt_merge
opt_expr
opt_clean -purge
write_rtlil miter.il
sat -prove trigger 0
"""
# ABC is only to be had inside Yosys's `abc` pass, so it is handed one gate to give back.
_SEARCH = """
read_rtlil miter.il
read_verilog running.v
hierarchy -top running
proc
flatten
opt_clean -purge
techmap
opt -fast -nosdff -nodffe
aigmap
setundef -undriven -anyseq
write_aiger -zinit running.aig
design -reset
read_verilog gate.v
simplemap
abc -script search.abc
"""
_SEARCH_FILES = {
    "gate.v": "module gate(input a, b, output y); assign y = a & b; endmodule\n",
    "search.abc": "strash\n&get -n\nread running.aig\nscleanup\npdr -F 40 -T 15\n"
    "write_status verdict\n&put\n",
}
_INPUT = re.compile(r"^  wire (?:width (\d+) )?.*input \d+ .*\\in_(\S+)$", re.MULTILINE)


def proved_equivalent(original: Verilog, changed: Verilog) -> bool:
    """Whether both give the same outputs and next state, in every state that reset can lead to.

    Inputs may be anything, and so may the contents at power-up. Yosys first tries to prove it of
    all states. Failing that, ABC's PDR has a few seconds to show that the others are never reached.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), ""
        for side, design in (("original", original), ("changed", changed)):
            (folder / f"{side}.v").write_text(design.text)
            script += _READ.format(name=side, top=design.top)
        try:
            if "no model found: SUCCESS" in run_yosys(script + _COMPARE, folder):
                return True
        except ToolError as error:  # A mutant that leaves a register unread cannot be paired.
            if "No matching port" not in str(error):
                raise
            return False
        running = _running((folder / "miter.il").read_text())
        for file, text in (_SEARCH_FILES | {"running.v": running}).items():
            (folder / file).write_text(text)
        run_yosys(_SEARCH, folder)
        return (folder / "verdict").read_text().startswith("snl_UNSAT")


def _running(miter: str) -> str:
    """The miter with the original's registers put back, and a reset in its first cycle."""
    ports, lines, pins = [], [], []
    for number, (width, name) in enumerate(_INPUT.findall(miter)):
        bits, wire = f"[{int(width or 1) - 1}:0]", f"wire_{number}"
        if name.endswith(".q"):
            lines.append(f"reg {bits} {wire}; wire {bits} next_{number};")
            lines.append(f"always @(posedge clock) {wire} <= next_{number};")
            pins.append(f".\\gold_{name.removesuffix('.q')}.d (next_{number})")
        else:
            ports.append(f"input {bits} {wire}")
        pins.append(f".\\in_{name} ({wire}{' | !begun' * (name == 'rst')})")
    return "\n".join(
        [
            f"module running(input clock, {', '.join(ports)}, output bad);",
            "reg begun = 0; always @(posedge clock) begun <= 1;",
            "wire differs; assign bad = begun & differs;",
            *lines,
            f"miter both(.trigger(differs), {', '.join(pins)});",
            "endmodule\n",
        ]
    )
