"""What the loop does when live input pauses, and when a file or a value cannot be had."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
import zipfile
from itertools import count
from pathlib import Path

import pytest
from graphtide.hdl import preset
from graphtide.run.loop import Observer, RunOptions, follow
from graphtide.run.sources import WholeSource
from graphtide.sim_tb.native.simulator import Simulator
from graphtide.streams import load_workload

TINY = ("--preset", "tiny")
OUTPUTS = ("--values", "v.txt", "--edges", "e.txt", "--json", "r.json")


@pytest.fixture(autouse=True)
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary():
    return json.loads(Path("r.json").read_text())


class Halting(WholeSource):
    """Pauses before every batch, as a slow writer would."""

    def batches(self, first, on_pause):
        for batch in super().batches(first, on_pause):
            on_pause()
            yield batch


@pytest.mark.parametrize("algorithm", ["sssp", "pagerank"])
def test_a_pause_runs_the_owed_round_and_leaves_the_policies_alone(algorithm):
    workload = load_workload("rmat:6:5", batch_size=25, window=90)
    options, runs = RunOptions(algorithm=algorithm), []
    for source in (WholeSource(workload), Halting(workload)):
        with Simulator(preset("tiny"), options) as hardware:
            runs.append(follow(source, options, hardware, Observer()))
    steady, halting = runs
    assert (steady.failure, halting.failure) == (None, None)
    assert not all(batch.computed for batch in steady.batches)
    assert all(batch.computed and batch.compute_cycles for batch in halting.batches)
    measures = [[(b.update, b.cad, b.overlap) for b in run.batches] for run in runs]
    assert measures[0] == measures[1]
    assert halting.values == pytest.approx(steady.values, abs=1e-4)


def saved_batches():
    if not Path("saved/checkpoint.zip").exists():
        return []
    with zipfile.ZipFile("saved/checkpoint.zip") as archive:
        return [json.loads(line) for line in archive.open("batches.jsonl")]


def test_a_quiet_run_has_its_values_and_its_checkpoint_and_sigterm_ends_it(graphtide):
    rows = b"".join(b"v%d v%d\n" % (k, k + 1) for k in range(12))
    live = ("-", "--live", *TINY, "--batch-size", "2", "--pause", "0.2", *OUTPUTS)
    words = [sys.executable, "-m", "graphtide", "run", *live, "--checkpoint", "saved"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(rows)
        deadline = time.monotonic() + 600
        while [batch["computed"] for batch in saved_batches()][5:] != [True]:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.wait(600) == 130
    assert Path("v.txt").read_text() == "".join(f"v{k} {k}\n" for k in range(13))
    last = summary()["batches"][-1]
    assert last["waited_seconds"] > 0 and last["compute_cycles"] > 0


@pytest.mark.parametrize("graph", ["rmat:3:1", "rmat:8"], ids=["at the end", "on the way"])
def test_a_full_disk_under_the_memory_trace_costs_nothing_else(graphtide, graph):
    done = graphtide("run", graph, *TINY, "--memory-trace", "/dev/full", *OUTPUTS)
    assert (done.code, "MATCH" in done.out, "cannot write /dev/full" in done.err) == (2, True, True)
    written = Path("v.txt").read_text(), Path("e.txt").read_text()
    graphtide("model", graph, *OUTPUTS)
    assert written == (Path("v.txt").read_text(), Path("e.txt").read_text())


def test_a_live_run_keeps_its_batches_while_the_temporary_folder_is_full(graphtide, monkeypatch):
    live = ("model", "rmat:5", "--live", "--batch-size", 20, *OUTPUTS)
    graphtide(*live)
    whole, calls, pwrite = summary()["batches"], count(), os.pwrite

    def filling(file, line, place):
        if (call := next(calls)) in range(4, 9):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return pwrite(file, line[:9] if call == 3 else line, place)

    monkeypatch.setattr(os, "pwrite", filling)
    assert graphtide(*live).code == 0
    assert next(calls) > len(whole)
    assert [b["model_work"] for b in summary()["batches"]] == [b["model_work"] for b in whole]


@pytest.mark.signoff
def test_a_full_disk_under_the_waveforms_costs_nothing_else(graphtide):
    done = graphtide("run", "rmat:5", *TINY, "--batch-size", 99, "--waves", "/dev/full", *OUTPUTS)
    assert (done.code, "MATCH" in done.out, "cannot write /dev/full" in done.err) == (2, True, True)
    assert (summary()["partial"], Path("v.txt").exists()) == (False, True)


@pytest.mark.parametrize("command", ["model", "run"])
def test_a_distance_that_overflows_costs_only_the_values(graphtide, command):
    edges = "".join(f"{a} {b} 2000000000\n" for a, b in ("ab", "bc", "cd"))
    Path("far.txt").write_text("src dst weight\n" + edges)
    done = graphtide(command, "far.txt", *TINY, "--algorithm", "sssp", *OUTPUTS)
    assert (done.code, "cannot write v.txt" in done.err) == (2, True)
    assert ("MATCH" if command == "run" else "DONE") in done.out
    assert (Path("e.txt").read_text(), Path("v.txt").exists()) == (edges, False)
    assert "vertex d overflows" in summary()["overflow"]
