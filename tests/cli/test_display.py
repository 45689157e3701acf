"""What a run says while it works."""

import os
import pty
import subprocess
import sys
import time

import pytest
from graphtide.cli import progress_line
from graphtide.cli.run_intent import intent
from graphtide.golden import Model
from graphtide.hdl import load_config
from graphtide.run.loop import RunOptions
from graphtide.run.sources import WholeSource
from graphtide.streams import InputError, load_workload


def rows(printed):
    return [line.split() for line in printed.splitlines() if line.split() and line[0] == " "]


def test_a_run_says_what_it_does():
    workload = load_workload([("ann", "bo"), ("bo", "cy")], source="bo")
    config = load_config("tiny", None, ["memory.latency=50"])
    assert list(intent(workload, RunOptions(algorithm="sssp"), config)) == [
        "algorithm: sssp from bo",
        "design: preset tiny with 1 setting changed, 1 tile and 4 lanes",
        "memory: ideal, 50 cycles of latency, 16 bytes a cycle at 1000 MHz",
    ]
    config = load_config("small", None, ["memory.device=hbm2"])
    algorithm, _, memory = intent(workload, RunOptions(algorithm="cc"), config)
    assert (algorithm, memory) == ("algorithm: cc", "memory: hbm2, 64 bytes a cycle at 1000 MHz")


@pytest.mark.parametrize(
    ("options", "line"),
    [
        (("--algorithm", "reach", "--source", "1,2"), "algorithm: reach from 1, 2\n"),
        (("--algorithm", "kcore", "--parameter", "k=3", "--undirected"), "algorithm: kcore; k = 3"),
    ],
)
def test_sources_and_parameters_are_named(graphtide, options, line):
    assert line in graphtide("model", "rmat:4", *options).out


def test_each_row_is_printed_before_the_next_batch_and_fits(graphtide, capsys, monkeypatch):
    seen, step = [], Model.step
    monkeypatch.setattr(Model, "step", lambda *a: seen.append(capsys.readouterr().out) or step(*a))
    graphtide("model", "rmat:5", "--limit", 30, "--batch-size", 10)
    assert [[row[0] for row in rows(printed)] for printed in seen] == [[], ["batch", "0"], ["1"]]
    assert max(map(len, "".join(seen[1:]).splitlines())) == 80


def test_a_static_row_has_no_path(graphtide):
    assert rows(graphtide("model", "rmat:4", "--static").out)[1][:5] == ["0", "0", "-", "-", "-"]


def test_a_long_run_leaves_out_its_middle_but_never_its_last_batch(graphtide, monkeypatch):
    command = ("model", "rmat:5", "--limit", 200, "--batch-size", 1)
    shown = rows(graphtide(*command).out)[1:]
    assert [row[0] for row in shown] == [*map(str, range(60)), "...", *map(str, range(140, 200))]
    assert shown[60][1] == "80"

    def cut_short(source, *_):
        yield from (source.workload.batches[index] for index in range(100))
        raise InputError("a bad row")

    monkeypatch.setattr(WholeSource, "batches", cut_short)
    *_, gap, last = rows(graphtide(*command).out)
    assert (gap[1], last[0]) == ("39", "99")


def test_a_long_step_is_logged_again_and_again_through_a_pipe(capsys, monkeypatch):
    for name in ("FIRST_LINE_SECONDS", "SECONDS_BETWEEN_LINES"):
        monkeypatch.setattr(progress_line, name, 0.01)
    logged = ""
    with progress_line.progress() as show:
        show("synthesising")
        for _ in range(6000):
            if (logged := logged + capsys.readouterr().err).count("s] synthesising\n") > 2:
                return
            time.sleep(0.01)
    pytest.fail(f"only this was logged: {logged}")


def test_rows_stay_on_standard_output_beside_a_terminals_spinner():
    near, far = pty.openpty()
    command = [sys.executable, "-m", "graphtide", "model", "rmat:4", "--batch-size", "100"]
    terminal = {**os.environ, "TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=far, env=terminal, check=True)
    spinner = os.read(near, 1 << 16)
    for end in (near, far):
        os.close(end)
    assert len(rows(done.stdout.decode())) > 2 and b"\x1b" not in done.stdout
    assert b"batch 1 of" in spinner and b"traversed" not in spinner


@pytest.mark.parametrize(
    ("settings", "same"),
    [([], True), (["update.grouping=false"], False), (["top.design=published"], False)],
)
def test_usc_is_said_to_be_the_same_work_as_hau_only_where_it_is(settings, same):
    config = load_config("small", None, settings)
    lines = intent(load_workload([("a", "b")]), RunOptions(update="usc"), config)
    assert any("same work as hau" in line for line in lines) == same
