"""The compute engine's RTL on real graphs, and the speeds that it must keep."""

from statistics import geometric_mean

import numpy as np
import pytest
from graphtide.hdl import preset
from graphtide.streams import load_workload

from .rounds import ALGORITHMS, checked, cycles, repairing, total

PAGERANK_ITERATIONS = {"example-directed": 2, "example-undirected": 2, "dir": 14, "undir": 26}
KERNELS = {"bfs": "bfs", "sssp": "sssp", "wcc": "cc", "pr": "pagerank"}


def compute_only(name):
    return preset(name).with_settings({"update.enabled": False})


def loaded(graph, algorithm, **options):
    """Without weights, sssp and sswp would only repeat bfs."""
    weighted = "rome" in str(graph) or str(graph).startswith("rmat:")
    weighs = algorithm in ("sssp", "sswp") and not weighted
    weights = {"random_weights": 255} if weighs else {}
    return load_workload(graph, busiest_source=True, **weights, **options)


def lane_use(name, algorithm):
    """The edges that the algorithm needs, and those that it traverses, per lane and cycle."""
    config, iterations = compute_only(name), 3 if algorithm == "pagerank" else None
    workload = loaded("rmat:16:64", algorithm, static=True)
    result = checked(workload, config, algorithm, iterations=iterations)
    reached = result.values > 0 if algorithm == "sswp" else np.isfinite(result.values)
    counts = (reached[result.edges.src].sum() * (iterations or 1), total(result, "edges"))
    return [count / config.compute.total_lanes / cycles(result) for count in counts]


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
    found = checked(workload, preset("small"), KERNELS[kernel], iterations=iterations).values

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
    data, algorithm, graph, window, batch_size, vertex_buffer
):
    stream = {"window": window, "batch_size": batch_size} if window else {"static": True}
    workload = loaded(data / "static" / graph, algorithm, **stream)
    config = repairing(compute_only("small")).with_settings(
        {"compute.vertex_buffer": vertex_buffer}
    )
    assert window or workload.vertices > 4 * config.compute.capacity
    iterations = 3 if algorithm == "pagerank" and "Epinions" in graph else None
    result = checked(workload, config, algorithm, oca=False, iterations=iterations)
    assert all(batch.computed for batch in result.batches)
    assert (total(result, "vertices_revoked") > 0) == bool(window and algorithm != "pagerank")


@pytest.mark.signoff
def test_small_keeps_its_lanes_busier_than_the_paper():
    needed, traversed = zip(*(lane_use("small", name) for name in ALGORITHMS), strict=True)
    assert needed[ALGORITHMS.index("pagerank")] >= 0.69
    assert geometric_mean(needed) >= 0.25
    assert geometric_mean(traversed) >= 0.35  # as the paper counts


@pytest.mark.signoff
def test_paper_keeps_half_of_its_lanes_busy():
    assert lane_use("paper", "pagerank")[0] >= 0.5


@pytest.mark.signoff
def test_incremental_bfs_takes_a_fifth_of_the_cycles(data):
    workload = loaded(data / "temporal" / "out.munmun_digg_reply", "bfs", batch_size=1000)
    fast, slow = (
        cycles(checked(workload, preset("small"), "bfs", incremental=choice))
        for choice in (True, False)
    )
    assert 5 * fast <= slow
