import json
import shlex

import numpy as np
import pytest
from graphtide.explore.baseline import with_networkit
from graphtide.explore.baseline.with_scipy import SciPy
from graphtide.sim_tb.native import simulator
from graphtide.toolchain.compiler import tool_versions

TINY = ("--preset", "tiny")
STREAM = "src,dst,weight,op\n"
STREAM += "ann,bo,4,a\nbo,cy d,2,a\nann,cy d,9,a\neve,ann,1,a\nann,bo,8,a\nbo,ann,1,d\n"


@pytest.fixture
def stream(tmp_path):
    file = tmp_path / "stream.csv"
    file.write_text(STREAM)
    return file


@pytest.mark.parametrize("command", ["model", "run"])
def test_outputs_hold_the_results_under_the_files_own_names(graphtide, stream, tmp_path, command):
    values, edges, record = (tmp_path / name for name in ("v.txt", "e.txt", "r.json"))
    outputs = ("--values", values, "--edges", edges, "--json", record)
    done = graphtide(command, stream, *TINY, "--algorithm", "sssp", "--batch-size", 4, *outputs)
    assert done.code == 0
    assert ("MATCH" if command == "run" else "golden model only") in done.out
    assert values.read_text() == 'ann 0\nbo 8\n"cy d" 9\neve inf\n'
    assert edges.read_text() == 'ann bo 8\nann "cy d" 9\nbo "cy d" 2\neve ann 1\n'

    saved = json.loads(record.read_text())
    assert (saved["schema"], saved["vertices"], saved["edges"]) == (1, 4, 4)
    first, second = saved["batches"]
    assert (first["events"], first["update"], first["cad"], first["overlap"]) == (4, "hau", 0, None)
    assert (second["events"], second["overlap"], second["absent_deletes"]) == (2, 1, 1)
    if command == "model":
        assert not {"match", "lanes", "simulated_cycles", "simulation_seconds"} & saved.keys()
        assert not [key for key in first if "cycles" in key or "seconds" in key]
    else:
        assert (saved["match"], saved["lanes"], saved["config"]["update.rows"]) == (True, 4, 1)
        spent = sum(b["cycles"] for b in saved["batches"])
        assert 0 < first["update_cycles"] < first["cycles"] < spent < saved["simulated_cycles"]


def test_a_baseline_that_disagrees_leaves_the_record(graphtide, stream, tmp_path, monkeypatch):
    monkeypatch.setattr(SciPy, "values", lambda self: np.full(4, 7))
    monkeypatch.setattr(with_networkit, "networkit_contenders", lambda task: [])
    done = graphtide("model", stream, "--baseline", "--json", tmp_path / "r.json")
    assert (done.code, "DONE" in done.out) == (3, True)
    assert "no software baseline agrees" in done.err
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["edges"], "baseline" in saved) == (4, False)


def test_cycles_are_the_same_whatever_the_registers_hold_at_power_up(graphtide, stream, tmp_path):
    cycles = set()
    for seed in (1, 2, 3):
        graphtide("run", stream, *TINY, "--seed", seed, "--json", tmp_path / "r.json")
        cycles.add(json.loads((tmp_path / "r.json").read_text())["simulated_cycles"])
    assert len(cycles) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--source", "anne"], "ann"),
        (["--set", "compute.pez=2"], "did you mean 'compute.pes'"),
        (["--preset", "tiney"], "did you mean 'tiny'"),
        (["--algorithm", "pagernk"], "did you mean 'pagerank'"),
        (["--update", "hua"], "hau"),
        (["--batch-size", "0"], "at least 1"),
        (["--iterations", "3"], "pagerank"),
        (["--json", "missing/r.json"], "cannot write missing/r.json"),
        (["--values", "."], "it is a folder"),
        (["--edges", "stream.csv"], "it is also an input"),
        (["--edges", "same", "--values", "same"], "another output"),
        (["--set", "compute.enabled=false"], "bfs needs compute.enabled"),
        (["--set", "compute.algorithms=cc"], "compute.algorithms"),
    ],
)
def test_a_wrong_option_exits_2_before_any_build(
    graphtide, stream, monkeypatch, arguments, message
):
    monkeypatch.chdir(stream.parent)
    monkeypatch.setattr(simulator, "build_design", lambda *_, **__: pytest.fail("a build started"))
    done = graphtide("run", stream, *arguments)
    assert done.code == 2
    assert message in done.err
    assert [path.name for path in stream.parent.iterdir()] == ["stream.csv"]
    assert stream.read_text() == STREAM


def test_a_failure_exits_1_with_a_command_that_replays_it(graphtide, stream, tmp_path):
    record = tmp_path / "r.json"
    given = [str(stream), "--undirected", *TINY, "--set", "memory.latency=500", "--watchdog", "50"]
    done = graphtide("run", *given, "--json", record)
    assert done.code == 1
    assert "batch 0: the stream controller made no progress for 50 cycles; waiting:" in done.out
    replay = shlex.split(done.out.partition("Replay with waveforms:")[2])
    assert replay == ["graphtide", "run", *given, "--waves", "mismatch.vcd", "--waves-from", "0"]
    assert json.loads(record.read_text())["match"] is False


@pytest.mark.signoff
def test_waveforms_start_at_the_batch_asked_for(graphtide, stream, tmp_path):
    waves = tmp_path / "late.vcd"
    done = graphtide("run", stream, *TINY, "--batch-size", 4, "--waves", waves, "--waves-from", 1)
    assert done.code == 0
    text = waves.read_text()
    assert "m_axi0_araddr" in text
    assert int(text.partition("\n#")[2].split()[0]) > 100_000  # 100 cycles at 1000 MHz


def test_only_the_rtl_needs_a_compiler(graphtide, stream, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    tool_versions.cache_clear()
    assert graphtide("model", stream).code == 0
    done = graphtide("run", stream, *TINY)
    assert done.code == 3
    assert "no C++ compiler was found" in done.err
    done = graphtide("doctor")
    assert done.code == 3
    assert "install g++" in done.out


def test_a_warm_run_elaborates_and_compiles_nothing(graphtide, stream, monkeypatch):
    assert graphtide("run", stream, *TINY).code == 0
    for name in ("toolchain.rtl.block_verilog", "sim_tb.verilator._build"):
        monkeypatch.setattr(f"graphtide.{name}", lambda *_: pytest.fail("work was done again"))
    assert graphtide("run", stream, *TINY, "--set", "memory.latency=9").code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--waves", "w.vcd", "--waves-from", 1), "cannot start at batch 1"),
        (("--waves-from", 1), "needs --waves"),
        (("--stalls", 1), "--stalls must be from 0 to 0.95"),
        (("--watchdog", 2**32), "--watchdog must be from 1 to"),
        (("--algorithm", "pagerank", "--iterations", 2**32), "--iterations must be from 0 to"),
    ],
)
def test_options_out_of_range_exit_2(graphtide, stream, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    done = graphtide("run", stream, *TINY, *options)
    assert (done.code, message in done.err) == (2, True)
    assert list(tmp_path.iterdir()) == [stream]


@pytest.mark.parametrize("algorithm", ["bfs", "cc"])
def test_collegemsg_matches_after_every_batch(graphtide, data, algorithm):
    done = graphtide("run", data / "temporal/CollegeMsg.txt.gz", "--algorithm", algorithm)
    assert done.code == 0
    assert "after every batch (6 batches, 1,899 vertices, 20,296 edges)" in done.out
