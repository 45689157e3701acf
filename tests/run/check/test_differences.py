import numpy as np
import pytest
from graphtide.run.check.differences import edge_difference, value_difference
from graphtide.streams import Events

LABELS = ["a", "b", "c"]
GRAPH = [(0, 1, 5), (0, 2, 6), (2, 1, 7)]


def edges(rows):
    return Events(*zip(*rows, strict=True)) if rows else Events([], [])


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (GRAPH, None),
        ([], "edge a -> b: hardware has no such edge, model has weight 5"),
        (GRAPH[:2], "edge c -> b: hardware has no such edge, model has weight 7"),
        ([*GRAPH, (2, 2, 1)], "edge c -> c: hardware has weight 1, model has no such edge"),
        ([GRAPH[0], *GRAPH], "edge a -> b: hardware has it 2 times, model has weight 5"),
        ([(0, 1, 4), *GRAPH[1:]], "edge a -> b: hardware has weight 4, model has weight 5"),
        (
            [*GRAPH, (2, 99, 1)],
            "edge c -> <unknown id 99>: hardware has weight 1, model has no such edge",
        ),
    ],
)
def test_every_kind_of_wrong_edge_is_named(found, message):
    assert edge_difference(edges(found), edges(GRAPH), LABELS) == message


def values(found, expected, algorithm):
    return value_difference(np.array(found), np.array(expected), LABELS, algorithm)


def test_exact_algorithms_have_no_tolerance():
    assert values([0, 1, np.inf], [0, 1, np.inf], "sssp") is None
    assert "vertex b" in values([0, 1.0000001, 2], [0, 1, 2], "sssp")
    assert "vertex c: hardware has bfs value inf, model has 2" in values(
        [0, 1, np.inf], [0, 1, 2], "bfs"
    )
    assert "hardware has cc value b, model has a" in values([0, 1], [0, 0], "cc")
    assert "2 vertices, model for 3" in values([0, 1], [0, 1, 2], "bfs")


def test_every_rank_is_held_to_its_own_size():
    ranks = [0.899, 0.1, 0.001]
    assert values([0.89908, 0.099991, 0.001], ranks, "pagerank") is None
    assert "vertex c" in values([0.899, 0.1, 0.0010002], ranks, "pagerank")
    assert "vertex a" in values([np.nan, 0.1, 0.001], ranks, "pagerank")
