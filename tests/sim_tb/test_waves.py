"""The waveforms of a run: their scopes, names, clock and layouts."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from graphtide.hdl import preset
from graphtide.sim_tb import verilator
from graphtide.sim_tb.waves import scopes
from graphtide.toolchain.rtl import design_verilog
from graphtide.toolchain.tools import ToolError

ROOT = Path(__file__).parents[2]
RUN = ("run", "examples/roads.csv", "--preset", "tiny")
PAGE = (ROOT / "docs/benches.md").read_text().partition("## Waveforms")[2]
ENGINE = "graphtide.update.core.engine"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def signals(vcd):
    """The path of each, as GTKWave writes it."""
    found, scope = set(), []
    for words in map(str.split, vcd.partition("$enddefinitions")[0].splitlines()):
        match words:
            case ["$scope", _, name, _]:
                scope.append(name)
            case ["$upscope", _]:
                scope.pop()
            case ["$var", _, _, _, *name, _]:
                found.add(".".join([*scope, "".join(name)]))
    return found


def traces(layout):
    return {line for line in Path(layout).read_text().splitlines() if line.startswith("graphtide")}


@pytest.mark.signoff
def test_the_manuals_commands_give_one_engine_and_its_layout(graphtide):
    (block,) = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    assert [graphtide(*shlex.split(line)[1:]).code for line in block.splitlines()] == [0, 0]
    found = signals(Path("run.vcd").read_text())
    assert {path.split(".")[1] for path in found} == {"clk", "rst", "update"}
    assert not [path for path in found if re.search(r"\.(U?\$\d|\$auto)", path)]
    assert f"{ENGINE}.tile_0.controller.fsm_state" in {p.partition("[")[0] for p in found}
    assert len(traces("update.gtkw")) > 50 and traces("update.gtkw") <= found


@pytest.mark.signoff
def test_time_follows_the_configured_clock(graphtide):
    assert graphtide("layout", "compute", "--preset", "tiny").code == 0
    options = ("--waves", "w.vcd", "--waves-of", "compute", "--set", "top.mhz=125")
    assert graphtide(*RUN, *options).code == 0
    vcd = Path("w.vcd").read_text()
    first, second = map(int, re.findall(r"^#(\d+)", vcd, re.MULTILINE)[:2])
    assert "$timescale 1ps" in vcd and second - first == 4000
    assert len(traces("compute.gtkw")) > 20 and traces("compute.gtkw") <= signals(vcd)


def test_a_name_is_the_end_of_a_path():
    verilog = design_verilog(preset("tiny"))
    for name in ("cache", "tile_0.cache"):
        assert scopes(verilog, [name])[2:] == [f"{ENGINE}.tile_0.cache"]
    page = PAGE.partition("| Name | What it is |")[2]
    assert scopes(verilog, re.findall(r"`([\w.]+)`(?=,| \|)", page.partition("\n\n")[0]))[9:]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*RUN, "--waves", "w.vcd", "--waves-of", "tile0"), "did you mean 'tile_0'"),
        ((*RUN, "--waves-of", "update"), "--waves-of needs --waves"),
        (("layout", "compute", "--set", "compute.enabled=false"), "unknown engine 'compute'"),
    ],
)
def test_bad_names_exit_2(graphtide, arguments, cause):
    done = graphtide(*arguments)
    assert done.code == 2 and cause in done.err


def test_fst_without_its_libraries_says_what_to_install(graphtide, monkeypatch, tmp_path):
    monkeypatch.setenv("GRAPHTIDE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(verilator, "_FST_LIBRARIES", ("-lno_such_library",))
    done = graphtide(*RUN, "--waves", "run.fst")
    assert done.code == 3 and "apt install liblz4-dev" in done.err


@pytest.mark.signoff
@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_a_bench_writes_fst(graphtide, simulator):
    if not (shutil.which("fst2vcd") and shutil.which("iverilog")):
        pytest.skip("needs GTKWave and Icarus: apt install gtkwave iverilog")
    try:
        verilator.check_fst()
    except ToolError as missing:
        pytest.skip(str(missing))
    block = ("--preset", "tiny", "--block", "float_compare", "--simulator", simulator)
    assert graphtide("regress", *block, "--waves", "--fst", "-o", ".").code == 0
    vcd = subprocess.check_output(["fst2vcd", "float_compare.fst"], text=True)
    assert "float_compare.clk" in signals(vcd)
