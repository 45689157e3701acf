"""Bundles in other people's tools, by the commands that the manual and the benches give."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
import pythondata_cpu_vexriscv
from graphtide import generate
from graphtide.hdl import preset
from graphtide.hdl.blocks import TOP, all_blocks
from graphtide.hdl.verilog import Verilog
from graphtide.synth.bundle.lint import slang_errors

pytestmark = pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")

TINY = preset("tiny")
MANUAL = (Path(__file__).parents[3] / "docs/integration.md").read_text()
QUICK_BLOCKS = ("reduce_pipeline", "custom_instructions")  # a RAM; a port named as a keyword is
STOCK_CORE = Path(pythondata_cpu_vexriscv.data_location, "VexRiscv.v")


def shell(script, folder):
    """Runs `script` as a user would, in an activated environment."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    own = {f"XDG_{kind}_HOME": str(folder / ".home") for kind in ("CACHE", "CONFIG", "DATA")}
    return subprocess.run(
        ["sh", "-ec", script],
        cwd=folder,
        env=os.environ | own | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def passed(ran):
    assert ran.returncode == 0 and "PASS" in ran.stdout.split(), ran.stdout[-3000:]
    return ran.stdout


def manual(section):
    return re.search(rf"## {section}\n.*?```sh\n(.*?)```", MANUAL, re.DOTALL)[1]


def bench_commands(folder, name):
    return "".join(re.findall(r"^//   (.*\n)", (folder / f"{name}_tb.v").read_text(), re.MULTILINE))


def edit(file, pattern, replacement):
    text, count = re.subn(pattern, replacement, file.read_text(), count=1)
    assert count == 1
    file.write_text(text)


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle")
    generate(folder, TINY)
    return folder


@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_the_top_runs_a_batch_and_a_round_in_either_language(bundle, language):
    assert bench_commands(bundle, TOP) == manual("Benches")
    output = passed(shell(manual("Benches").replace("-g2012", language), bundle))
    graph = nx.path_graph(23, nx.DiGraph)
    graph.add_edges_from((2, vertex) for vertex in range(5, 23, 2) if vertex != 9)
    hops = nx.single_source_shortest_path_length(graph, 0)
    assert "a batch of 33 events gave the right degrees" in output
    assert f"distances {' '.join(str(hops[vertex]) for vertex in range(23))} inf\n" in output


def test_the_tops_bench_notices_a_base_address_that_is_ignored(bundle, tmp_path):
    shutil.copytree(bundle, tmp_path, dirs_exist_ok=True)
    edit(tmp_path / "graphtide.v", r"\.base\(.*\)", ".base(26'd0)")
    ran = shell(manual("Benches"), tmp_path)
    assert ran.returncode and "is outside graph memory" in ran.stdout


@pytest.mark.signoff
@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"update.enabled": False, "compute.algorithms": "sssp"}, "distances 0 1 2 3 4 3 4 3 4 3"),
        ({"compute.enabled": False, "memory.data_width": 32}, "no round was run"),
        ({"top.design": "published", "update.columns": 2, "memory.channels": 2}, "distances 0 1 2"),
        ({"top.ports": "streams"}, "distances 0 1 2 3 4 3 4 3 4 5 6 3"),
        ({"memory.address_bits": 49}, "distances 0 1 2 3 4 3 4 3 4 5 6 3"),
    ],
    ids=["compute alone", "update alone", "published, two ports", "stream ports", "49 bits"],
)
def test_the_tops_bench_suits_other_designs(settings, says, tmp_path):
    generate(tmp_path, TINY.with_settings(settings), name="other")
    assert says in passed(shell(bench_commands(tmp_path, "other"), tmp_path))


def test_fusesoc_lints_and_simulates_a_fresh_bundle(bundle):
    assert "a round gave the distances" in passed(shell(manual("FuseSoC"), bundle))


@pytest.fixture
def block(graphtide, tmp_path):
    done = graphtide(
        "generate", "--preset=tiny", "--block=task_mshr", "--name=mine", "-o", tmp_path
    )
    assert done.code == 0, done.err
    return tmp_path


def test_fusesoc_passes_a_block_and_fails_a_broken_one(block):
    commands = manual("FuseSoC").replace("generated:graphtide", "generated:mine")
    passed(shell(commands, block))
    find_verilator, lint, sim = commands.splitlines()
    edit(block / "mine.v", r"(assign \\\$\d+  = \S+ +)& ", r"\1| ")
    ran = shell(sim, block)
    assert ran.returncode and re.search(r"cycle \d+: \w+ is \w+, not", ran.stdout), ran.stdout
    edit(block / "mine.v", r"\nendmodule", "\n  wire a, b = a;\nendmodule")
    ran = shell(f"{find_verilator}\n{lint}", block)
    assert ran.returncode and "UNDRIVEN" in ran.stdout


def test_another_core_can_depend_on_a_bundle_and_keeps_its_own_top(block):
    (block / "user.v").write_text('module user; mine inner(); initial $display("PASS"); endmodule')
    (block / "user.core").write_text(
        "CAPI=2:\nname: a:b:user:1\nfilesets:\n"
        "  own: {files: [user.v], file_type: verilogSource, depend: ['graphtide:generated:mine']}\n"
        "targets:\n"
        "  sim: {filesets: [own], toplevel: user, flow: sim, flow_options: {tool: icarus}}\n"
    )
    passed(shell("fusesoc --cores-root . run --target sim a:b:user", block))


@pytest.mark.parametrize(
    "name",
    [
        name if name in QUICK_BLOCKS else pytest.param(name, marks=pytest.mark.signoff)
        for name in all_blocks(TINY)
        if name != TOP
    ],
)
def test_a_blocks_bench_runs_with_nothing_but_icarus(name, tmp_path):
    generate(tmp_path, TINY, block=name)
    rows = [line.split() for line in (tmp_path / f"{name}_tb.hex").read_text().splitlines()]
    outputs = {expected for _, expected, _ in rows}
    # A comparison is less, equal or neither. One tile is left alone, held, or held and granted.
    three = {"float_compare": {"0", "1", "2"}, "pause_arbiter": {"0", "2", "3"}}
    assert outputs == three[name] if name in three else len(outputs) > 3
    passed(shell(bench_commands(tmp_path, name), tmp_path))


@pytest.mark.parametrize("second", ["tiny", pytest.param("small", marks=pytest.mark.signoff)])
def test_two_bundles_and_a_stock_core_elaborate_in_one_design(second, tmp_path):
    generate(tmp_path / "a", TINY, name="first")
    generate(tmp_path / "b", preset(second), name="second")
    files = [tmp_path / "a/first.v", tmp_path / "b/second.v", STOCK_CORE, tmp_path / "system.v"]
    files[-1].write_text("module system; first a(); second b(); VexRiscv cpu(); endmodule\n")
    for file in files[:2]:
        modules = re.findall(r"^\s*module (\w+)", file.read_text(), re.MULTILINE)
        assert {file.stem, f"{file.stem}_VexRiscv", f"{file.stem}_ram"} < set(modules)
        assert all(module.startswith(file.stem) for module in modules)
    text = "\n".join(file.read_text() for file in files)
    modules = re.findall(r"^\s*module (\w+)", text, re.MULTILINE)
    assert len(modules) == len(set(modules))
    assert slang_errors(Verilog("system", text)) == []
