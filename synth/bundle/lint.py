"""Checking exported Verilog with two independent front ends: Verilator's lint and slang."""

import re
from pathlib import Path

from ...hdl.verilog import Verilog
from ...toolchain.cache import cached
from ...toolchain.tools import ToolError, find_verilator, run_verilator

__all__ = ["WAIVERS", "slang_errors", "verilator_warnings"]

WAIVERS = Path(__file__).with_name("waivers.vlt")
"""The warnings that do not count, each with its reason, as a Verilator configuration file."""

_WARNING = re.compile(r"^%Warning-(.*)", re.MULTILINE)


def verilator_warnings(verilog: Verilog) -> list[str]:
    """What `verilator --lint-only -Wall` reports beyond `WAIVERS`. An error raises `ToolError`."""
    options = ["--lint-only", "-Wall", "-Wno-fatal", "--top-module", verilog.top]

    def lint(folder: Path) -> None:
        (folder / "design.v").write_text(verilog.text)
        run_verilator([*options, str(WAIVERS), "design.v"], folder)

    folder = cached("lint", [verilog.text, options, WAIVERS, find_verilator().version], lint)
    return _WARNING.findall((folder / "build.log").read_text(errors="replace"))


def slang_errors(verilog: Verilog) -> list[str]:
    """The errors that slang finds when it elaborates the design."""
    try:
        from pyslang import Bag, DiagnosticEngine, SourceManager
        from pyslang.ast import Compilation, CompilationOptions
        from pyslang.syntax import SyntaxTree
    except ImportError:
        raise ToolError("slang is missing; get it with `pip install pyslang`") from None
    sources, options = SourceManager(), CompilationOptions()
    options.topModules = {verilog.top}
    compilation = Compilation(Bag([options]))
    compilation.addSyntaxTree(SyntaxTree.fromText(verilog.text, sources, "design.v"))
    errors = [found for found in compilation.getAllDiagnostics() if found.isError()]
    return [DiagnosticEngine.reportAll(sources, [error]).partition("\n")[0] for error in errors]
