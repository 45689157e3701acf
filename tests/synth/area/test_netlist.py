import pytest
from graphtide.hdl import preset
from graphtide.sim_tb.regress import run_bench
from graphtide.synth.area.netlist import gate_netlist
from graphtide.toolchain.rtl import design_verilog


@pytest.mark.signoff
@pytest.mark.parametrize("block", ["scan_engine", "reduce_pipeline"])
def test_the_gates_pass_the_bench_of_the_rtl(block):
    config = preset("tiny")
    gates = gate_netlist(design_verilog(config, block))
    assert "casez" not in gates.text
    assert " + " not in gates.text
    result = run_bench(config, block, verilog=gates)
    assert result.passed, result.failures
    assert result.cycles > 1000
