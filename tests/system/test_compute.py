"""The compute engine's RTL against the golden model, on made-up graphs."""

import re

import numpy as np
import pytest
from graphtide.hdl import preset
from graphtide.hdl.compute.apply.reduce_pipeline import ReducePipeline
from graphtide.hdl.compute.config import OPTIMISATIONS
from graphtide.sim_tb.native import build_design, simulator
from graphtide.streams import Events, load_workload

from .rounds import ALGORITHMS, EXAMPLE, ROOT, SLICED, checked, churn, repairing, total

TINY, SMALL = preset("tiny"), preset("small")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("config", [TINY, SMALL], ids=["tiny", "small"])
@pytest.mark.parametrize("variant", [False, True], ids=["directed-integer", "undirected-float"])
def test_rounds_are_exact_after_deletions_and_new_weights(config, algorithm, variant):
    workload = load_workload(churn(120, 800, floats=variant), batch_size=80, undirected=variant)
    result = checked(workload, repairing(config), algorithm, stalls=0.3)
    assert (total(result, "vertices_revoked") > 0) == (algorithm != "pagerank")


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "charge", "reliability"])
def test_a_stream_outgrows_the_buffers_four_times_over(published, algorithm):
    events = churn(800, 2400, floats=algorithm == "reliability")
    workload = load_workload(events, batch_size=600)
    assert workload.vertices > 4 * published.compute.capacity
    iterations = 3 if algorithm == "pagerank" else None
    assert len(set(checked(workload, published, algorithm, iterations=iterations).values)) > 1


@pytest.mark.parametrize("algorithm", ["bfs", "sssp", "cc", "pagerank"])
def test_segments_cut_the_edge_bytes_of_a_sliced_graph(published, algorithm):
    workload = load_workload("rmat:9:16", static=True)
    segmented, whole = (
        checked(workload, published.with_settings({"compute.segmenting": on}), algorithm)
        for on in (True, False)
    )
    assert total(segmented, "edge_bytes") < total(whole, "edge_bytes") / 2


@pytest.mark.parametrize("off", [*((name,) for name in OPTIMISATIONS), OPTIMISATIONS], ids="+".join)
@pytest.mark.parametrize("algorithm", ["sssp", "pagerank"])
def test_optimisations_change_no_result(published, off, algorithm):
    config = published.with_settings({f"compute.{name}": False for name in off})
    workload = load_workload(churn(200, 900), batch_size=300)
    checked(workload, config, algorithm, iterations=2 if algorithm == "pagerank" else None)


@pytest.mark.parametrize(
    ("name", "counter"),
    [
        ("balancing", "vectors"),
        ("exact_prefetch", "edge_bytes"),
        ("zero_stall_atomics", "stall_atomics"),
        ("update_scheduling", "vertices_applied"),
    ],
)
def test_each_optimisation_saves_what_it_should(name, counter):
    workload = load_workload("rmat:10:8", static=True)
    on, off = (
        total(checked(workload, SMALL.with_settings({f"compute.{name}": v}), "bfs"), counter)
        for v in (True, False)
    )
    assert on < 0.8 * off


def test_counters_add_up():
    workload = load_workload("rmat:9:8", static=True)
    result = checked(workload, SMALL, "pagerank", iterations=2)
    count = result.batches[0].compute_counters
    assert count["edges"] == 2 * len(result.edges) == sum(count["pe_edges"])
    assert count["edges"] == sum(count["element_results"]) + count["results_combined"]
    pe_cycles = sum(count[n] for n in ("vectors", "stall_crossbar", "stall_memory", "stall_idle"))
    assert pe_cycles == SMALL.compute.pes * count["scatter_cycles"]
    moved = sum(value for name, value in count.items() if name.endswith("_bytes"))
    assert moved == 64 * (count["lines_read"] + count["lines_written"])


def test_from_scratch_gives_the_same_values_for_more_work():
    workload = load_workload("rmat:8:8", batch_size=200)
    fast, slow = (checked(workload, TINY, "bfs", incremental=each) for each in (True, False))
    assert total(fast, "edges") < total(slow, "edges") / 2


def test_the_source_may_appear_late():
    workload = load_workload(np.array([(0, 1), (1, 2), (3, 0)]), batch_size=1, source=3)
    assert checked(workload, TINY, "bfs", oca=False).values.tolist() == [1, 2, 3, 0]


def test_a_cycle_cut_off_from_the_source_does_not_support_itself():
    events = Events([0, 1, 2, 1, 0], [1, 2, 1, 1, 1], [0] * 5, [0, 0, 0, 0, 1])
    result = checked(load_workload(events, batch_size=4), TINY, "sssp", oca=False)
    assert result.values.tolist() == [0, np.inf, np.inf]


def test_a_distance_may_overflow_on_the_way_to_a_shorter_one():
    big = 2**31 - 1
    rows = [(0, 1, big), (1, 2, big), (0, 3, 1), (3, 4, 1), (4, 2, 1), (2, 5, big)]
    workload = load_workload(np.array(rows), static=True)
    assert checked(workload, TINY, "sssp").values[-1] == big + 3


def test_a_hub_of_equal_shares_keeps_its_rank_exact():
    """A float32 sum of these 60,000 shares, or of as many sinks, is off by more than 1e-4."""
    leaves = np.arange(1, 60_001)
    for rows in ((leaves, leaves * 0), (leaves * 0, leaves)):
        checked(load_workload(np.column_stack(rows), static=True), SMALL, "pagerank", iterations=1)


def test_the_example_runs_from_the_command_line(graphtide, improved, tmp_path):
    graph, values = tmp_path / "roads.txt", tmp_path / "values.txt"
    graph.write_text("a b 100\nb c 200\na c 400\nc d 900\n")
    settings = [word for item in SLICED.items() for word in ("--set", "{}={}".format(*item))]
    options = ("--algorithm", "charge", "--columns", "src,dst,weight", "--values", values)
    done = graphtide("--plugin", EXAMPLE, "run", graph, "--preset", "tiny", *settings, *options)
    assert done.code == 0
    assert values.read_text() == "a 1000\nb 895\nc 690\nd 0\n"


def test_the_manual_shows_the_example_as_it_is():
    page = (ROOT / "docs" / "vertex-programs.md").read_text(encoding="utf-8")
    assert re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0] in EXAMPLE.read_text()


def test_a_missing_forwarding_path_is_caught_with_its_batch_and_vertex(
    graphtide, monkeypatch, tmp_path
):
    """Each hub gets four offers at once, in its own order; a later one overwrites the best."""
    rows = [f"source v{k} 1" for k in range(40)]
    rows += [f"v{k} hub{k // 4} {1 + (k + k // 4) % 4}" for k in range(40)]
    graph = tmp_path / "fan.txt"
    graph.write_text("\n".join(rows))
    settings = {"update.enabled": False, "compute.algorithms": "sssp"}
    monkeypatch.setattr(ReducePipeline, "_forward_to_execute", lambda _, hit, new, old: old)
    faulty = build_design(TINY.with_settings(settings), fresh=True)
    monkeypatch.setattr(simulator, "build_design", lambda *_, **__: faulty)
    words = [word for item in settings.items() for word in ("--set", "{}={}".format(*item))]
    options = ("--algorithm", "sssp", "--columns", "src,dst,weight", "--batch-size", 40)
    done = graphtide("run", graph, "--preset", "tiny", *words, *options)
    assert done.code == 1
    said = " ".join((done.out + done.err).split())
    assert re.search(r"batch 1: vertex hub\d: hardware has sssp value \d+, model has 2\b", said)
