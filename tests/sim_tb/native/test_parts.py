"""A design that is folded and compiled in parts behaves as its Verilog does."""

import re

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from graphtide.explore.signoff.equivalence import proved_equivalent
from graphtide.firmware.host.device import DeviceFault
from graphtide.hdl import preset
from graphtide.hdl.lib import invariant, shared
from graphtide.hdl.top.accelerator import Graphtide
from graphtide.hdl.top.register_map import register_map
from graphtide.hdl.verilog import Verilog, to_verilog
from graphtide.run.options import RunOptions
from graphtide.sim_tb import verilator
from graphtide.sim_tb.native import Design, NativeBus, build_design
from graphtide.sim_tb.native.design import harness_recipe
from graphtide.sim_tb.native.folding import folded
from graphtide.sim_tb.native.parts import parts
from graphtide.sim_tb.native.simulator import compare
from graphtide.streams import load_workload
from graphtide.toolchain.rtl import design_verilog
from graphtide.toolchain.tools import run_verilator

TINY = preset("tiny")


class Cluster(wiring.Component):
    """Adds its count of cycles to `i`, with no register in the way."""

    i: In(16)
    o: Out(16)

    def elaborate(self, platform):
        m = Module()
        count = Signal(16)
        m.d.sync += count.eq(count + 1)
        m.d.comb += self.o.eq(self.i + count)
        invariant(m, self.o < 400, "the sum is too large")
        return m


class Tile(wiring.Component):
    i: In(16)
    o: Out(16)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.o.eq(chain(m, Cluster, self.i))
        return m


class Chained(Graphtide):
    """Two parts in a row, each of two parts in a row: the sum rises by four in each cycle."""

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.irq.eq(chain(m, Tile, 0) == 4 * 30)
        return m


def chain(m, kind, value):
    for name in ("first", "second"):
        m.submodules[name] = block = shared(kind)
        m.d.comb += block.i.eq(value)
        value = block.o
    return value


def test_paths_and_invariants_pass_through_parts_within_parts():
    verilog = to_verilog(Chained(TINY), "chained").simulated(stops=True)
    assert {model.name for model in parts(verilog)} == {"top", "chained_tile", "chained_cluster"}
    design = Design(verilator.build(verilog, harness_recipe(TINY)))
    for seed in range(4):
        with NativeBus(design, TINY, seed=seed) as bus:
            start = bus.cycles
            assert bus.wait(1000) and bus.cycles - start == 31
            with pytest.raises(
                DeviceFault, match=r"too large \(chained\.second\.second\.invariant"
            ):
                bus.read_register(0)


def test_a_part_may_have_a_port_with_an_escaped_name(tmp_path):
    port = "\\i__valid$7 "
    tile = f"module a_tile(clk, {port}, o);\n  input clk;\n  input {port};\n  output o;\n"
    tile += f"  assign o = {port};\nendmodule\n"
    top = "module a(clk, o);\n  input clk;\n  output o;\n  a_tile only (\n    .clk(clk),\n"
    top += f"    .{port}(clk),\n    .o(o)\n  );\nendmodule\n"
    _, part = parts(Verilog("a", top + tile))
    assert re.search(r"@\(take_busy\) held_i__valid\$7 <=", part.verilog.text)
    (tmp_path / "part.v").write_text(part.verilog.text)
    run_verilator(["--lint-only", "-Wno-fatal", "--top-module", "part", "part.v"], tmp_path)


def test_the_parts_take_the_cycles_of_the_whole_and_count_the_same():
    workload = load_workload("rmat:7:8", batch_size=300, window=500)
    options = RunOptions(stalls=0.2, update="hau")
    whole, divided = (
        compare(workload, TINY, options, design=build_design(TINY, waves=waves))
        for waves in (True, False)
    )
    assert whole.match and divided.match
    assert whole.simulated_cycles == divided.simulated_cycles
    for one, other in zip(whole.batches, divided.batches, strict=True):
        assert one.update_counters == other.update_counters
        assert one.compute_counters == other.compute_counters


def test_an_update_setting_changes_only_the_tile_and_the_fingerprint():
    before, after = (
        parts(design_verilog(config).simulated(stops=True))
        for config in (TINY, TINY.with_settings({"update.fifo_depth": 5}))
    )
    assert len(before) == 4
    assert [model.name for model in after if model not in before] == [
        "graphtide_pipeline_tile",
        "fingerprint",
    ]


def test_the_linked_fingerprint_is_the_designs():
    registers = register_map(TINY)
    with NativeBus(build_design(TINY), TINY) as bus:
        assert bus.read_register(registers["top.fingerprint"].offset) == registers.fingerprint


@pytest.mark.parametrize("block", ["scan_engine", "run_control"])
def test_folding_is_proved_to_change_no_logic(block):
    verilog = design_verilog(TINY, block)
    text = folded(verilog.text)
    assert text.count("always @*") < verilog.text.count("always @*") / 2
    assert proved_equivalent(verilog, Verilog(block, text))


def test_a_next_value_that_something_else_reads_is_not_folded():
    module = (
        "module m(clk, a, q, y);\n  reg \\$1 ;\n  always @(posedge clk)\n    q <= \\$1 ;\n"
        "  always @* begin\n    \\$1  = q;\n    if (a) begin\n      \\$1  = 1'h1;\n    end\n  end\n"
        "{}endmodule\n"
    )
    assert "    if (a) begin\n      q <= 1'h1;" in folded(module.format(""))
    read = module.format("  assign y = \\$1 ;\n")
    assert folded(read) == read
