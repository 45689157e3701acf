"""Proving that a mutant changes nothing that a bench could see."""

import tempfile
from pathlib import Path

from ..hdl.verilog import Verilog
from ..synth.yosys import run_yosys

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
miter -equiv -flatten original changed miter
hierarchy -top miter
opt_merge
opt_expr
opt_clean -purge
sat -prove trigger 0
"""


def proved_equivalent(original: Verilog, changed: Verilog) -> bool:
    """Whether Yosys proves that, in any state, both give the same outputs and next state.

    Designs that differ only in states that cannot be reached are not proved equivalent.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), ""
        for side, design in (("original", original), ("changed", changed)):
            (folder / f"{side}.v").write_text(design.text)
            script += _READ.format(name=side, top=design.top)
        return "no model found: SUCCESS" in run_yosys(script + _COMPARE, folder)
