"""`run --workers` and `--scheduler`."""

import json
import os
import signal
from itertools import islice
from pathlib import Path

import graphtide as api
import pytest
from graphtide.explore import stretches
from graphtide.explore.sweep.cluster import Job
from graphtide.firmware.host.driver import Driver
from graphtide.run import stretch
from graphtide.streams import load_workload

TINY = ("--preset", "tiny")
OUTPUTS = ("--values", "v", "--edges", "e", "--json", "r")
SAME = ("events", "update", "overlap", "computed", "absent_deletes", "changed")


@pytest.fixture(autouse=True)
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def in_this_process(monkeypatch):
    """The jobs run here, the last first."""

    class Cluster:
        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def results(self, jobs, at_once):
            while taken := list(islice(jobs, at_once)):
                yield from ((name, job.call(job.data)) for name, job in reversed(taken))

    monkeypatch.setattr(stretches, "connect", lambda *_, **__: Cluster())
    monkeypatch.setattr(stretches, "preload", lambda _: None)


def outcome(graphtide, *words):
    done = graphtide("run", *words, *OUTPUTS)
    assert done.code == 0, done.out + done.err
    record = json.loads(Path("r").read_text())
    batches = [[batch[key] for key in SAME] for batch in record["batches"]]
    return (Path("v").read_text(), Path("e").read_text(), batches), record


def assert_costs_agree(record, alone):
    assert record["hardware_seconds"] == pytest.approx(alone["hardware_seconds"], rel=0.03)
    assert record["memory"]["reads"] == pytest.approx(alone["memory"]["reads"], rel=0.05)
    ends = [batch["completion_cycle"] for batch in record["batches"]]
    assert ends == sorted(ends)
    assert ends[-1] == pytest.approx(alone["batches"][-1]["completion_cycle"], rel=0.03)


@pytest.mark.parametrize(
    "options",
    [
        ("--window", 300, "--expire-vertices", "--algorithm", "cc"),
        ("--undirected", "--initial", "rmat:5:2", "--queue", 4, "--algorithm", "sssp"),
    ],
)
def test_stretches_give_the_run_of_one_worker(graphtide, in_this_process, options):
    # Each cut costs a repair that one run would not have tried, so a stretch needs some rounds.
    words = ("rmat:7:16", *TINY, "--batch-size", 60, *options)
    expected, alone = outcome(graphtide, *words)
    found, record = outcome(graphtide, *words, "--workers", 3)
    assert found == expected
    assert_costs_agree(record, alone)
    assert [each["warm_up"] for each in record["stretches"]] == [0, 2, 2]
    assert sum(each["batches"] for each in record["stretches"]) == len(record["batches"])


def test_the_first_stretch_is_longer_by_the_warm_up_of_the_others():
    rows = [(n, n + 1) for n in range(4000)]
    level = load_workload(rows, batch_size=100, initial=[(n, n + 2) for n in range(100_000)])
    assert stretch.even_cuts(level, 2) == [0, 22, 40]
    assert stretch.even_cuts(level, 4) == [0, 12, 22, 31, 40]
    assert stretch.even_cuts(level, 100)[-1] == 40


def test_a_growing_graph_moves_the_cuts_towards_the_end():
    growing = load_workload([(n, n + 1) for n in range(40_000)], batch_size=100)
    assert stretch.even_cuts(growing, 2) == [0, 213, 400]


def test_a_long_stream_has_only_a_few_stretches_in_memory(in_this_process, monkeypatch):
    make, simulate, held = stretch.Stretch.__init__, stretches._simulate, [0]

    def counted(call, change):
        return lambda *given: held.append(held[-1] + change) or call(*given)

    monkeypatch.setattr(stretch, "_MOST_EVENTS", 30)
    monkeypatch.setattr(stretch.Stretch, "__init__", counted(make, 1))
    monkeypatch.setattr(stretches, "_simulate", counted(simulate, -1))
    rows = [(n, n + 1) for n in range(200)]
    run = api.compare(rows, api.preset("tiny"), batch_size=10, workers=2)
    assert (run.match, len(run.record["stretches"]), max(held)) == (True, 8, 3)


def test_a_fault_in_a_later_stretch_is_named_by_its_batch(in_this_process, monkeypatch):
    submit = Driver.submit

    def losing_an_event(driver, batch, **options):
        events = batch.events[1:] if batch.index == 7 else batch.events
        submit(driver, type(batch)(**vars(batch) | {"events": events}), **options)

    monkeypatch.setattr(Driver, "submit", losing_an_event)
    rows = [(n, n + 1) for n in range(100)]
    run = api.compare(rows, api.preset("tiny"), batch_size=10, workers=2)
    assert run.failure.startswith("batch 7: ")
    assert len(run.record["batches"]) == 8


@pytest.mark.parametrize(
    "option", [("--live",), ("--checkpoint", "c"), ("--changes", "c"), ("--policy", "patient")]
)
def test_what_needs_one_run_is_refused(graphtide, option):
    done = graphtide("run", "rmat:4", *TINY, "--workers", 2, *option)
    assert (done.code, f"{option[0]} needs one run" in done.err) == (2, True)


@pytest.mark.signoff
@pytest.mark.parametrize("window", [(), ("--window", 3000)])
def test_a_stretch_whose_worker_is_killed_runs_again(graphtide, monkeypatch, tmp_path, window):
    words = ("rmat:10:8", *TINY, "--batch-size", 400, *window)
    expected, alone = outcome(graphtide, *words)
    mark = tmp_path / "killed"

    def dying_once(call, data):
        def attempt(data):
            result = call(data)
            if result.batches[0].arrival_cycle == 0 and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return Job(attempt, data)

    monkeypatch.setattr(stretches, "Job", dying_once)
    found, record = outcome(graphtide, *words, "--workers", 2)
    assert (found, mark.exists(), len(record["stretches"])) == (expected, True, 2)
    assert_costs_agree(record, alone)


@pytest.mark.signoff
def test_a_scheduler_gets_a_stretch_for_each_of_its_workers(graphtide):
    from distributed import LocalCluster

    words = ("rmat:7:8", *TINY, "--batch-size", 60)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        found, record = outcome(graphtide, *words, "--scheduler", cluster.scheduler_address)
    assert (found, len(record["stretches"])) == (outcome(graphtide, *words)[0], 2)
