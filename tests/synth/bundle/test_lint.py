import os
import re
import subprocess
import sys

import pytest
from graphtide.hdl import preset
from graphtide.hdl.blocks import all_blocks
from graphtide.hdl.lib import Fifo
from graphtide.hdl.verilog import Verilog, to_verilog
from graphtide.synth.bundle.lint import slang_errors, verilator_warnings
from graphtide.toolchain.rtl import design_verilog

PRESETS = ["tiny", pytest.param("small", marks=pytest.mark.signoff)]
EXPORT = """
import sys
from graphtide.hdl import preset
from graphtide.hdl.blocks import block_verilog
sys.stdout.write(block_verilog(preset(sys.argv[1])).text)
"""


def module(body):
    return Verilog("top", f"module top(input a, input [3:0] b, output reg y);\n{body}\nendmodule\n")


@pytest.mark.parametrize("name", PRESETS)
def test_the_design_passes_lint_and_elaborates(name):
    verilog = design_verilog(preset(name))
    assert verilator_warnings(verilog) == []
    assert slang_errors(verilog) == []


@pytest.mark.signoff
@pytest.mark.parametrize(
    "block", [name for name in all_blocks(preset("tiny")) if name != "graphtide"]
)
def test_each_block_alone_passes_lint_and_elaborates(block):
    verilog = design_verilog(preset("tiny"), block)
    assert verilator_warnings(verilog) == []
    assert slang_errors(verilog) == []


@pytest.mark.parametrize(
    ("rule", "body"),
    [
        ("LATCH", "always @* if (a) y = b[0];"),
        ("WIDTHTRUNC", "always @* y = b;"),
        ("UNDRIVEN", "wire open; always @* y = open;"),
        ("UNOPTFLAT", "wire p, q; assign p = q ^ a; assign q = p & b[0]; always @* y = q;"),
    ],
)
def test_the_waivers_hide_no_real_fault(rule, body):
    assert rule in [warning.partition(":")[0] for warning in verilator_warnings(module(body))]


def test_slang_elaborates_and_does_not_only_parse():
    assert slang_errors(module("always @* y = a;")) == []
    (error,) = slang_errors(module("absent inner(.a(a));"))
    assert "design.v:2" in error and "absent" in error


def test_a_signal_without_bits_is_not_declared():
    assert "[-1:0]" not in to_verilog(Fifo(8, 1), "top").text


@pytest.mark.parametrize("name", PRESETS)
def test_another_process_elsewhere_exports_the_same_bytes(name, tmp_path):
    """The cached text came from a process with a random hash seed."""
    again = subprocess.run(
        [sys.executable, "-c", EXPORT, name],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    same = again.stdout == design_verilog(preset(name)).text
    assert same  # named, so that a failure does not ask for the difference of two huge texts


def test_the_verilog_holds_no_path():
    assert re.findall(r"/\w[\w.-]*/[\w.-]+|\.py\b", design_verilog(preset("tiny")).text) == []
