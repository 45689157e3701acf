import json
import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from graphtide.explore import benchmarks
from graphtide.explore.benchmarks import graphtango, run_time, stores, waiting
from graphtide.explore.benchmarks.compute_runs import measure, with_weights
from graphtide.explore.benchmarks.tables import table
from graphtide.explore.benchmarks.update_abr import Sample, accuracy
from graphtide.hdl import preset
from graphtide.streams import Events, load_workload
from graphtide.toolchain.tools import ToolError


def test_every_benchmark_can_be_loaded():
    assert tuple(benchmarks.benchmarks([])) == benchmarks.NAMES


def test_every_benchmark_is_listed_and_in_the_manual():
    sources = Path(benchmarks.__file__).parent.glob("*.py")
    written = {path.stem for path in sources if "\ndef run(" in path.read_text()}
    manual = (Path(__file__).parents[2] / "docs/results/README.md").read_text()
    documented = re.findall(r"`(\w+)`", manual.split("| Page |")[1].split("\n\n")[0])
    assert written == set(benchmarks.NAMES) == set(documented)


def test_a_live_run_is_measured_apart_from_the_process_that_starts_it():
    ballast = np.ones(400 << 20, np.uint8)
    live = run_time.Run("live", (*run_time.LIVE, "--preset", "tiny"), piped=300)
    name, events, *_, megabytes = run_time.measured(live)
    assert (name, events) == ("live", 300)
    assert 0 < megabytes < ballast.nbytes >> 20


def test_an_unknown_benchmark_gets_the_nearest_name(graphtide, tmp_path):
    done = graphtide("benchmark", "store", "--data", tmp_path)
    assert (done.code, "stores" in done.err) == (2, True)


def test_a_missing_networkx_is_named_before_anything_runs(graphtide, tmp_path, monkeypatch):
    monkeypatch.setattr(benchmarks, "find_spec", lambda _: None)
    done = graphtide("benchmark", "--data", tmp_path)
    assert (done.code, done.out) == (3, "")
    assert "pip install networkx" in done.err


def test_a_missing_graph_is_bad_input(graphtide, tmp_path):
    done = graphtide("benchmark", "stores", "--data", tmp_path)
    assert (done.code, "out.munmun_digg_reply" in done.err) == (2, True)


def test_stores_counts_the_visits_and_scans_of_each_update_path(tmp_path, monkeypatch):
    (tmp_path / "star.txt").write_text("1 2\n1 3\n1 4\n2 3\n")
    monkeypatch.setattr(stores, "GRAPHS", {"star": "star.txt"})
    monkeypatch.setattr(stores, "CHURN_EVENTS", 10)
    rows = [line.split(" | ")[1:4] for line in stores.run(tmp_path).splitlines()[-3:]]
    assert rows == [["baseline", "4", "4"], ["reordered", "2", "4"], ["usc", "2", "2"]]


def test_a_table_keeps_three_digits():
    assert table(("a", "b", "c"), [["x", 0.5, 1234], ["y", 12.34, 1234.5]]).splitlines() == [
        "| a | b | c |",
        "|---|--:|--:|",
        "| x | 0.500 | 1,234 |",
        "| y | 12.3 | 1,234 |",
    ]


@pytest.mark.parametrize(("threshold", "share"), [(1, 0.5), (5, 1), (math.inf, 0.5)])
def test_abr_is_right_where_it_reorders_exactly_the_batches_that_usc_wins(threshold, share):
    def star(degree, hau):
        return Sample("star", Events([0] * degree, range(degree)), 10, {"design": hau}, 0)

    assert accuracy([star(3, hau=9), star(8, hau=11)], "design", 2, threshold) == share


HEADING = "name\tcounts\trelease_cycles\targuments\n"


@pytest.fixture
def measured(graphtide, tmp_path):
    """Runs a benchmark on a table of two rows that lies beside its data."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data/a b.el").write_text("1 2\n2 3\n3 1\n3 4\n")
    (tmp_path / "benchmarks.tsv").write_text(
        f"{HEADING}ring\tupdate\t100\t'a b.el' --preset tiny --batch-size 2\n"
        "stuck\tcompute\t100\trmat:6 --preset tiny --watchdog 1\n"
    )
    folders = ("--data", tmp_path / "data", "--results", tmp_path / "rows")
    return lambda *words: graphtide("benchmark", *words, *folders)


def cells(done, row):
    line = next(line for line in done.out.splitlines() if line.startswith(f"| {row} |"))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_a_row_is_measured_once_until_its_graph_changes(measured, tmp_path):
    first = measured("release", "--row", "ring")
    record = json.loads((tmp_path / "rows/ring.ideal.json").read_text())["record"]
    cycles = sum(batch["update_cycles"] for batch in record["batches"])
    assert (first.code, "measuring ring" in first.err) == (0, True)
    assert cells(first, "ring")[:4] == ["update", "100", f"{cycles:,}", f"{cycles - 100:+.1f}%"]

    devices = measured("devices", "--row", "ring", "--device", "ideal", "--device", "hbm2")
    assert re.findall("measuring .*", devices.err) == ["measuring ring: hbm2"]
    ideal, _, energy = cells(devices, "ring")
    with_host, alone = map(float, re.fullmatch(r"(\S+) \((\S+)\)", ideal).groups())
    assert with_host > alone == pytest.approx(1e3 * record["hardware_seconds"], rel=0.01)
    assert float(energy) > 0

    (tmp_path / "data/a b.el").write_text("1 2\n")
    saved = measured("release", "--saved")
    assert (cells(saved, "ring"), cells(saved, "stuck")[2]) == (cells(first, "ring"), "-")
    assert "than today's: ring." in saved.out
    assert cells(measured("release", "--row", "ring"), "ring") != cells(first, "ring")


def test_a_row_that_fails_is_named_and_has_no_figure(measured):
    done = measured("release", "--row", "stuck")
    assert (done.code, cells(done, "stuck")[2]) == (1, "-")
    assert "HANG of stuck on ideal, batch 0" in done.out


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("name,counts\n", "line 1 must be"),
        (HEADING, "no rows"),
        (HEADING + "a\tupdate\t1\n", "line 2: 3 cells"),
        (HEADING + "../a\tupdate\t1\tx\n", "line 2: a name"),
        (HEADING + "a\tboth\t1\tx\n", "line 2: counts"),
        (HEADING + "a\tupdate\t0\tx\n", "line 2: release_cycles"),
        (HEADING + "a\tupdate\t1\t'x\n", "line 2: No closing quotation"),
        (HEADING + "a\tupdate\t1\tx\n" * 2, "line 3: there is a row called a"),
        (HEADING + "a\tupdate\t1\tabsent.el\n", "row a: absent.el"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(measured, tmp_path, text, problem):
    (tmp_path / "benchmarks.tsv").write_text(text)
    done = measured("release")
    assert (done.code, problem in done.err) == (2, True), done.err


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (("release", "--row", "rink"), "ring"),
        (("devices", "--device", "hbm"), "hbm2"),
        (("devices", "--graphtango", "absent"), "not a program"),
        (("stores",), "stores does not take --results"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_runs(measured, words, problem):
    done = measured(*words)
    assert (done.code, problem in done.err, "measuring" in done.err) == (2, True, False)


def stand_in_for_graphtango(folder, body):
    binary = folder / "frontEnd"
    binary.write_text(f"#!/bin/sh\n{body}\n")
    binary.chmod(0o755)
    inputs = {"graph": Events([0, 0], [1, 2], delete=[False, True]), "initial": [(0, 2)]}
    return graphtango.time_graphtango(binary, {"input": inputs, "seed": 1, "edges": 1}, folder)


def test_graphtango_is_timed_on_the_stream_and_not_on_the_initial_graph(tmp_path):
    script = f"""cp events.csv* '{tmp_path}'; echo 'Total insertion time: 7'
        echo 'Deleted Batch 0: Nodes 3, Edges 1'; echo 'Total deletion time: 2e-03'"""
    assert stand_in_for_graphtango(tmp_path, script) == {"seconds": 0.002, "threads": 1}
    assert (tmp_path / "events.csv").read_text() == "0,1,1\n"
    assert (tmp_path / "events.csv.del").read_text() == "0,2,1\n-0,1,1\n"
    with pytest.raises(ToolError, match="ends with 2 edges, and the model 1"):
        stand_in_for_graphtango(tmp_path, script.replace("Edges 1", "Edges 2"))


def test_a_graphtango_that_hangs_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(graphtango, "_PATIENCE_SECONDS", 0.05)
    assert stand_in_for_graphtango(tmp_path, "exec sleep 60") == {"seconds": None}


def test_lane_use_counts_each_reached_edge_once():
    # The light path reaches 3 after the heavy edge did, so the edge out of 3 is traversed twice.
    edges = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (0, 3, 9), (3, 4, 1), (5, 0, 1)]
    config = preset("tiny")
    run = measure(load_workload(edges, static=True), config, "sssp")
    assert (run.needed_edges, run.graph_edges, run.counters["edges"]) == (5, 6, 6)
    assert run.lane_use() == 5 / config.compute.total_lanes / run.cycles


def test_an_unweighted_graph_gets_a_weight_fixed_by_each_edge():
    pairs = [(k, k + 1) for k in range(2000)]
    stream = pairs + [(dst, src) for src, dst in pairs]
    workload = with_weights(load_workload(stream, undirected=True, batch_size=2000))
    there, back = (batch.events.weight.tolist() for batch in workload.batches)
    assert (there, set(there)) == (back, set(range(1, 256)))
    assert with_weights(workload) is workload


def test_waiting_times_each_step_in_both_versions_and_stops_at_a_failure():
    python = Path(sys.executable)
    *_, row = waiting.compared([("Help", ("--help",))], python).splitlines()
    name, now, before, ratio = row.strip("| ").split(" | ")
    assert name == "Help" and float(ratio) == pytest.approx(float(now) / float(before), rel=0.05)
    with pytest.raises(RuntimeError, match="Broken did not match"):
        waiting.compared([("Broken", ("--no-such-option",))], None)
