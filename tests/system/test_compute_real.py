"""The compute engine's RTL on real graphs, and the speeds that it must keep."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np
import pytest
from graphtide.explore.benchmarks.compute_runs import (
    ALGORITHMS,
    RMAT,
    busiest_source,
    compute_only,
    measure,
)
from graphtide.hdl import preset
from graphtide.run.loop import RunOptions, compare
from graphtide.streams import load_workload

PAGERANK_ITERATIONS = {"example-directed": 2, "example-undirected": 2, "dir": 14, "undir": 26}
KERNELS = {"bfs": "bfs", "sssp": "sssp", "wcc": "cc", "pr": "pagerank"}


def graphalytics_files(folder, name, kernel):
    if name.startswith("example"):
        stem = folder / "example" / name
        return stem.with_suffix(".e"), stem.with_name(f"{name}-{kernel.upper()}")
    stem = folder / kernel / f"{name}-input"
    return stem.with_suffix(".e") if kernel == "sssp" else stem, stem.with_name(f"{name}-output")


@pytest.mark.parametrize("name", PAGERANK_ITERATIONS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_rtl_gives_the_graphalytics_output(data, name, kernel):
    graph, output = graphalytics_files(data / "graphalytics", name, kernel)
    source = "2" if name == "example-undirected" else "1"
    workload = load_workload(graph, static=True, undirected="undir" in name, source=source)
    iterations = PAGERANK_ITERATIONS[name] if kernel == "pr" else None
    options = RunOptions(algorithm=KERNELS[kernel], iterations=iterations)
    found = compare(workload, preset("small"), options).values

    published = dict(line.split() for line in output.read_text().splitlines())
    expected = [float(published.pop(label)) for label in workload.labels]
    assert not published
    if kernel == "wcc":  # name each component by its first vertex, as the hardware does
        expected = [expected.index(label) for label in expected]
    expected = np.where(np.equal(expected, 2.0**63), np.inf, expected)
    np.testing.assert_allclose(found, expected, rtol=1e-4 if kernel in ("sssp", "pr") else 0)


@pytest.mark.signoff
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("graph", "window", "batch_size", "vertex_buffer"),
    [
        ("wiki-Vote.txt.gz", 60_000, 10_000, 8192),
        ("rome99.gr", 7_500, 500, 8192),
        ("soc-Epinions1.txt.gz", 350_000, 100_000, 8192),
        ("soc-Epinions1.txt.gz", None, None, 1024),
    ],
)
def test_real_graphs_match_through_deletions_and_slices(
    data, algorithm, graph, window, batch_size, vertex_buffer, always_repairing
):
    stream = {"window": window, "batch_size": batch_size} if window else {"static": True}
    workload = load_workload(data / "static" / graph, **stream)
    workload = replace(workload, source=busiest_source(workload))
    config = compute_only("small", vertex_buffer=vertex_buffer)
    assert window or workload.vertices > 4 * config.compute.capacity
    iterations = 3 if algorithm == "pagerank" and "Epinions" in graph else None
    run = measure(workload, config, algorithm, oca=False, iterations=iterations)
    assert run.rounds == len(workload.batches)
    assert (run.counters["vertices_revoked"] > 0) == bool(window and algorithm != "pagerank")


@pytest.mark.signoff
def test_small_keeps_its_lanes_busier_than_the_paper():
    workload = load_workload(RMAT, static=True)
    runs = {name: measure(workload, compute_only("small"), name) for name in ALGORITHMS}
    assert runs["pagerank"].lane_use() >= 0.69
    assert geometric_mean(run.lane_use() for run in runs.values()) >= 0.25
    # The paper counts an edge each time it is traversed.
    assert geometric_mean(run.counters["edges"] / 16 / run.cycles for run in runs.values()) >= 0.35


@pytest.mark.signoff
def test_paper_keeps_half_of_its_lanes_busy():
    workload = load_workload(RMAT, static=True)
    assert measure(workload, compute_only("paper"), "pagerank").lane_use() >= 0.5


@pytest.mark.signoff
def test_incremental_bfs_takes_a_fifth_of_the_cycles(data):
    workload = load_workload(data / "temporal" / "out.munmun_digg_reply", batch_size=1000)
    workload = replace(workload, source=busiest_source(workload))
    fast, slow = (
        measure(workload, preset("small"), "bfs", incremental=choice).cycles
        for choice in (True, False)
    )
    print(f"incremental {fast:,}, from scratch {slow:,}")
    assert 5 * fast <= slow
