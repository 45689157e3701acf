"""A block as gates, to simulate in place of its RTL."""

from pathlib import Path

from ...hdl.verilog import Verilog
from ...toolchain.cache import cached
from ..yosys import run_yosys, tool_version
from .mapping import mapping_script
from .targets import TARGETS


def gate_netlist(verilog: Verilog) -> Verilog:
    """`verilog` flattened and mapped to the generic target's gates, with the same ports.

    Gates are written as one-bit expressions and RAMs as arrays, so it needs no cell library.
    """
    script = mapping_script("rtl.v", verilog.top, TARGETS["generic"])
    script += "\nsplitnets\nopt_clean -purge\ncheck -assert\nwrite_verilog -noattr gates.v"

    def build(folder: Path) -> None:
        (folder / "rtl.v").write_text(verilog.text)
        run_yosys(script, folder)

    folder = cached("netlist", [verilog.text, script, tool_version()], build)
    return Verilog(verilog.top, "`timescale 1ns/1ps\n" + (folder / "gates.v").read_text())
