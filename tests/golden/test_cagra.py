from collections import Counter

import networkx as nx
import numpy as np
import pytest
from graphtide.golden import Model, cagra
from graphtide.golden.cagra import SegmentedGraph
from graphtide.streams import Events, InputError

VERTICES = 40
LAYOUTS = [
    {},
    {"clustered": True},
    {"segment_size": 7, "block_size": 9},
    {"segment_size": 16, "block_size": 5, "clustered": True},
]


@pytest.fixture(scope="module")
def edges(churn):
    return churn(5, vertices=VERTICES - 2, count=260, deletions=0.1).settled()


@pytest.fixture(params=LAYOUTS, ids=str)
def graph(request, edges):
    return SegmentedGraph(edges, VERTICES, **request.param)


@pytest.fixture(scope="module")
def reference(edges):
    graph = nx.empty_graph(VERTICES, nx.DiGraph)
    graph.add_edges_from(zip(edges.src.tolist(), edges.dst.tolist(), strict=True))
    return graph


def test_a_segment_holds_the_edges_from_its_range_by_destination():
    events = Events([0, 1, 2, 2, 3, 4, 5, 5], [1, 0, 5, 1, 4, 0, 3, 5])
    graph = SegmentedGraph(events, 6, segment_size=3, block_size=4)
    first, second = graph.segments
    assert first.index_map.tolist() == [0, 1, 5]
    assert first.offsets.tolist() == [0, 1, 3, 4]
    assert first.sources.tolist() == [1, 0, 2, 2]
    assert first.block_starts.tolist() == [0, 2, 3]
    assert second.index_map.tolist() == [0, 3, 4, 5]
    assert graph.expansion_factor == 3.5 / 3


def test_clustering_moves_only_vertices_of_at_least_average_degree():
    assert cagra.cluster(np.array([1, 5, 0, 3, 12, 7, 0])).tolist() == [4, 1, 5, 0, 2, 3, 6]


def test_edge_map_merges_only_what_leaves_the_frontier(graph, edges):
    ids = graph.order
    least, reached = cagra.edge_map(
        graph, ids % 2 == 1, ids, lambda src, dst, weight: src + 100 * dst + weight, np.minimum
    )
    expected = {}
    for src, dst, weight in zip(edges.src, edges.dst, edges.weight, strict=True):
        if src % 2:
            expected[dst] = min(expected.get(dst, np.inf), src + 100 * dst + weight)
    assert dict(zip(ids[reached], least[reached], strict=True)) == expected


def test_pagerank_equals_the_plain_one(workload_of, edges, graph):
    events = Events.concatenate((edges, Events([0], [VERTICES - 1], delete=[True])))
    workload = workload_of(events)
    model = Model(workload, algorithm="pagerank", iterations=12)
    model.step(workload.batches[0])
    np.testing.assert_allclose(cagra.pagerank(graph, 12), model.values(), rtol=1e-12)


def test_betweenness_equals_networkx(graph, reference):
    expected = nx.betweenness_centrality(reference, normalized=False)
    np.testing.assert_allclose(cagra.betweenness(graph), list(expected.values()), rtol=1e-12)
    some = nx.betweenness_centrality_subset(reference, [3, 8], reference)
    np.testing.assert_allclose(cagra.betweenness(graph, [3, 8]), list(some.values()), rtol=1e-12)


def test_label_propagation_equals_the_plain_one(graph, reference):
    labels = list(range(VERTICES))
    for _ in range(2):
        polls = [Counter(labels[n] for n in nx.all_neighbors(reference, v)) for v in reference]
        labels = [max(sorted(p), key=p.get, default=labels[v]) for v, p in enumerate(polls)]
    assert len(set(labels)) > 3
    assert cagra.label_propagation(graph, 2).tolist() == labels


@pytest.fixture(scope="module")
def ratings():
    rng = np.random.default_rng(1)
    taste = rng.uniform(0.5, 1.6, (VERTICES, 2))
    users, items = rng.integers(0, 25, 200), rng.integers(25, VERTICES, 200)
    return Events(users, items, (taste[users] * taste[items]).sum(axis=1)).settled()


@pytest.mark.parametrize("layout", LAYOUTS[1:], ids=str)
def test_collaborative_filtering_improves_and_equals_the_unsegmented_run(ratings, layout):
    plain = SegmentedGraph(ratings, VERTICES)
    factors, errors = cagra.collaborative_filtering(SegmentedGraph(ratings, VERTICES, **layout), 41)
    assert all(np.diff(errors) < 0)
    assert errors[-1] < errors[0] / 10
    np.testing.assert_allclose(factors, cagra.collaborative_filtering(plain, 41)[0], rtol=1e-10)
    earlier, plain_errors = cagra.collaborative_filtering(plain, 40)
    np.testing.assert_allclose(errors[:40], plain_errors, rtol=1e-10)
    residual = ratings.weight - (earlier[ratings.src] * earlier[ratings.dst]).sum(axis=1)
    assert errors[40] == pytest.approx(np.sqrt(np.mean(residual**2)))


def test_a_graph_with_no_edges_or_vertices_is_computed():
    for vertices in (0, 3):
        graph = SegmentedGraph(Events(), vertices, segment_size=2, clustered=True)
        assert cagra.pagerank(graph, 2).tolist() == pytest.approx([1 / 3] * vertices)
        assert cagra.label_propagation(graph, 2).tolist() == list(range(vertices))
        assert cagra.betweenness(graph).tolist() == [0] * vertices


def test_segments_that_fit_the_cache_miss_each_line_of_data_about_once():
    vertices, rng = 4096, np.random.default_rng(1)
    events = Events(*rng.integers(vertices, size=(2, 40_000)))
    lines = vertices * 8 // 64
    plain = SegmentedGraph(events, vertices)
    streams = (len(plain.segments[0].sources) * 4 + vertices * (4 + 8)) / 64
    roomy = cagra.simulate_cache(plain, cache_bytes=1 << 20)
    assert roomy.random == lines
    assert roomy.sequential == pytest.approx(streams, abs=2)
    assert cagra.simulate_cache(plain, cache_bytes=8192).random > 0.7 * len(events)
    segmented = SegmentedGraph(events, vertices, segment_size=256, block_size=256)
    assert cagra.simulate_cache(segmented, cache_bytes=8192).random < 1.1 * lines


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda graph: SegmentedGraph(Events([0], [5]), 5), "names vertex 5"),
        (lambda graph: SegmentedGraph(Events(), 5, segment_size=0), "at least one vertex"),
        (lambda graph: cagra.betweenness(graph, [-1]), "source -1"),
        (lambda graph: cagra.label_propagation(graph, 1, [1, 2]), "40 labels"),
        (lambda graph: cagra.collaborative_filtering(graph, 50, step=9), "diverges"),
        (lambda graph: cagra.simulate_cache(graph, cache_bytes=100), "whole sets"),
    ],
)
def test_bad_arguments_are_refused(ratings, call, cause):
    with pytest.raises(InputError, match=cause):
        call(SegmentedGraph(ratings, VERTICES))
