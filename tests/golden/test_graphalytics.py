"""The model and Cagra against the validation outputs of LDBC Graphalytics."""

from dataclasses import replace

import numpy as np
import pytest
from graphtide.golden import Model, cagra
from graphtide.streams import Events

GRAPHS = ["example-directed", "example-undirected", "dir", "undir"]
ITERATIONS = {"pr": [2, 2, 14, 26], "cdlp": [2, 2, 5, 5]}
UNREACHABLE = 2**63 - 1


def rows(path):
    return [line.split() for line in path.read_text().splitlines() if line.strip()]


def read_case(data, name, kernel):
    """The ids in order, the directed edges on their indices, and the expected values."""
    folder = data / "graphalytics"
    if name.startswith("example"):
        stem, output = (folder / "example" / f"{name}{end}" for end in ("", f"-{kernel.upper()}"))
    else:
        stem, output = (folder / kernel / f"{name}-{end}" for end in ("input", "output"))
    expected = dict(sorted((int(vertex), float(value)) for vertex, value in rows(output)))
    index = {str(vertex): at for at, vertex in enumerate(expected)}
    if stem.with_suffix(".e").exists():
        edges = [(index[u], index[v], float(w)) for u, v, w in rows(stem.with_suffix(".e"))]
    else:
        edges = [(index[u], index[v], 1) for u, *others in rows(stem) for v in others]
    events = Events(*zip(*edges, strict=True))
    values = np.array(list(expected.values()))
    values[values == UNREACHABLE] = np.inf
    return np.array(list(expected)), events.mirrored() if "undir" in name else events, values


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(
    ("kernel", "algorithm", "tolerance"),
    [("bfs", "bfs", 0), ("sssp", "sssp", 1e-4), ("wcc", "cc", 0), ("pr", "pagerank", 1e-4)],
)
def test_the_model_gives_the_expected_output(data, workload_of, name, kernel, algorithm, tolerance):
    ids, events, expected = read_case(data, name, kernel)
    source = ids.tolist().index(2 if name == "example-undirected" else 1)
    workload = workload_of(events, batch_size=5, source=source)
    iterations = ITERATIONS["pr"][GRAPHS.index(name)] if kernel == "pr" else None
    model = Model(workload, algorithm=algorithm, iterations=iterations)
    for batch in workload.batches:
        model.step(replace(batch, vertices=len(ids)))
    if kernel == "wcc":  # name each component by its first vertex, as the model does
        expected = [expected.tolist().index(label) for label in expected]
    np.testing.assert_allclose(model.values(), expected, rtol=tolerance)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("layout", [{}, {"segment_size": 3, "block_size": 4, "clustered": True}])
@pytest.mark.parametrize("kernel", ITERATIONS)
def test_cagra_gives_the_expected_output(data, name, layout, kernel):
    ids, events, expected = read_case(data, name, kernel)
    graph = cagra.SegmentedGraph(events, len(ids), **layout)
    iterations = ITERATIONS[kernel][GRAPHS.index(name)]
    if kernel == "pr":
        np.testing.assert_allclose(cagra.pagerank(graph, iterations), expected, rtol=1e-4)
    else:
        assert cagra.label_propagation(graph, iterations, ids).tolist() == expected.tolist()
