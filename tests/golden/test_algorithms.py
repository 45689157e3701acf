"""The algorithms against NetworkX and SciPy, after every batch of streams with deletions."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from graphtide.golden import ALGORITHMS, Model, RankProgram, VertexProgram, register
from graphtide.golden.programs import KCORE
from graphtide.streams import Events, InputError, load_workload
from scipy.sparse import csgraph, csr_array


def bfs(graph, source):
    hops = nx.single_source_shortest_path_length(graph, source) if source in graph else {}
    return [hops.get(vertex, np.inf) for vertex in sorted(graph)]


def sssp(graph, source):
    # NetworkX adds the weights in their own type, so float32 weights give float32 sums.
    distance = nx.single_source_dijkstra_path_length(graph, source) if source in graph else {}
    return [distance.get(vertex, np.inf) for vertex in sorted(graph)]


def sswp(graph, source):
    """A vertex's width is the greatest w at which the edges of at least w still reach it."""
    width = dict.fromkeys(sorted(graph), 0)
    if source in graph:
        edges = sorted(graph.edges(data="weight"), key=lambda edge: -edge[2])
        wide = nx.empty_graph([source], nx.DiGraph)
        width[source] = np.inf
        for src, dst, weight in edges:
            wide.add_edge(src, dst)
            if width[src] and not width[dst]:
                width.update({v: weight for v in nx.descendants(wide, source) if not width[v]})
    return list(width.values())


def cc(graph, source):
    label = {v: min(part) for part in nx.weakly_connected_components(graph) for v in part}
    return [label[vertex] for vertex in sorted(graph)]


def pagerank(graph, source):
    google = nx.google_matrix(graph, nodelist=sorted(graph), weight=None)
    return np.linalg.solve(np.eye(len(graph)) - google.T + 1, np.ones(len(graph)))


def rounds(workload, **options):
    """The model's values and the same graph in NetworkX, at each round."""
    model, graph = Model(workload, **options), nx.DiGraph()

    def apply(events):
        events = events.mirrored() if workload.undirected else events
        for src, dst, weight, delete in zip(
            events.src.tolist(), events.dst.tolist(), events.weight, events.delete, strict=True
        ):
            graph.add_edge(src, dst, weight=weight)
            if delete:
                graph.remove_edge(src, dst)

    apply(workload.initial)
    for batch in workload.batches:
        apply(batch.events)
        graph.add_nodes_from(range(batch.vertices))
        if model.step(batch).decision.computed:
            yield model.values(), graph


def final(workload, algorithm, **options):
    model = Model(workload, algorithm=algorithm, **options)
    steps = [model.step(batch) for batch in workload.batches]
    return model.values().tolist(), sum(step.edges_traversed for step in steps)


@pytest.mark.parametrize("reference", [bfs, sssp, sswp, cc, pagerank])
@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("floats", [False, True])
def test_every_round_equals_networkx_from_scratch(
    workload_of, churn, reference, undirected, floats
):
    for seed, (batch_size, initial, source) in enumerate([(3, 0, 0), (11, 0, 6), (25, 120, 1)]):
        workload = workload_of(
            churn(seed, floats=floats),
            batch_size=batch_size,
            initial=initial,
            undirected=undirected,
            source=source,
        )
        for values, graph in rounds(workload, algorithm=reference.__name__):
            error = np.abs(np.nan_to_num(values) - np.nan_to_num(reference(graph, source))).sum()
            assert error <= (1e-8 if reference is pagerank else 0)


def test_a_larger_stream_ends_at_scipys_distances(workload_of, churn):
    events = churn(7, vertices=3000, count=30000, deletions=0.2)
    workload = workload_of(events, batch_size=2000, undirected=True, source=100)
    edges = events.mirrored().settled()
    matrix = csr_array((edges.weight, (edges.src.astype("i4"), edges.dst.astype("i4"))))
    expected = csgraph.dijkstra(matrix, indices=100)
    assert np.isfinite(expected).sum() > 2000
    assert final(workload, "sssp")[0] == expected.tolist()


@pytest.mark.parametrize("algorithm", ["bfs", "sswp", "cc"])
def test_a_cycle_cut_off_does_not_keep_itself_alive(workload_of, algorithm):
    events = Events([0, 1, 2, 0], [1, 2, 1, 1], delete=[0, 0, 0, 1])
    expected = {"bfs": [0, np.inf, np.inf], "sswp": [np.inf, 0, 0], "cc": [0, 1, 1]}
    assert final(workload_of(events, batch_size=3), algorithm)[0] == expected[algorithm]


def test_a_round_reads_only_what_the_batch_changed(workload_of):
    chain = Events(range(100), range(1, 101))
    workload = workload_of(chain, batch_size=99)
    model = Model(workload)
    assert [model.step(batch).edges_traversed for batch in workload.batches] == [99, 1]


@pytest.mark.parametrize("algorithm", ["bfs", "sssp", "sswp", "cc", "reach", "kcore"])
def test_a_deletion_that_changes_no_value_costs_the_same_in_any_graph(workload_of, algorithm):
    def traversed(length):
        """A diamond, of which one side goes, with a ring of `length` behind it."""
        ring = [(k, k + 1) for k in range(3, length)] + [(length, 3)]
        src, dst = zip(
            *[(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), *ring, (0, 1), (1, 3)], strict=True
        )
        events = Events(src, dst, delete=np.arange(len(src)) == len(src) - 1)
        graph = {"initial": len(src) - 2, "undirected": algorithm == "kcore"}
        workload = workload_of(events, batch_size=1, **graph)
        model = Model(workload, algorithm=algorithm, oca=False, **needed(algorithm))
        return [model.step(batch).edges_traversed for batch in workload.batches][-1]

    assert 0 < traversed(10) == traversed(100) < 10


_FROM_SOURCE = {"initial": lambda vertex, source: np.where(vertex == source, 3, np.inf)}
UNRULY = [
    VertexProgram(
        name="gives-better",
        process_edge=lambda value, weight: np.clip(value + weight - 2, 1, None),
        reduce="min",
        weighted=True,
        **_FROM_SOURCE,
    ),
    VertexProgram(
        name="uses-old-value",
        process_edge=lambda value, weight: value,
        reduce="min",
        apply=lambda value, message: np.where(value == np.inf, message + 9, message + 1),
        **_FROM_SOURCE,
    ),
    VertexProgram(
        name="needs-two-bits",
        initial=lambda vertex, source: (vertex < 3) << vertex % 3,
        process_edge=lambda bits, weight: np.where(bits & 3 == 3, bits, bits & 3),
        reduce="or",
    ),
]


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "parameters"),
    [
        *((name, {}) for name in ("sswp", "cc", *(program.name for program in UNRULY))),
        ("reach", {"sources": [0, 5, 9]}),
        *(("kcore", {"k": k}) for k in (0, 2, 3)),
    ],
)
def test_every_round_equals_a_first_one(workload_of, churn, algorithm, parameters, undirected):
    for program in UNRULY:
        register(program)
    register(replace(KCORE, name="kcore-as-a-sum"))
    graph = {"undirected": undirected or algorithm == "kcore"}
    events = churn(5 + undirected, vertices=20, count=240, deletions=0.55)
    workload = workload_of(events, batch_size=4, **graph)
    model = Model(workload, algorithm=algorithm, parameters=parameters, oca=False)
    for batch in workload.batches:
        before = model.values()
        model.step(batch)
        so_far = workload_of(events[: 4 * batch.index + 4], **graph)
        name = "kcore-as-a-sum" if algorithm == "kcore" else algorithm
        assert model.values().tolist() == final(so_far, name, parameters=parameters)[0]
        changed = np.flatnonzero(model.values()[: len(before)] != before)
        assert {*changed, *range(len(before), batch.vertices)} <= set(model.revalued())


def test_components_of_a_chain_take_linear_work(workload_of):
    values, traversed = final(workload_of(Events(range(1000), range(1, 1001))), "cc")
    assert values == [0] * 1001
    assert traversed == 2000


def test_fixed_iterations_restart_from_uniform_ranks_each_round(workload_of, churn):
    events = churn(1)
    streamed = final(workload_of(events, batch_size=40), "pagerank", iterations=3)
    at_once = final(workload_of(events), "pagerank", iterations=3)
    assert streamed[0] == at_once[0]
    assert at_once[1] == 3 * len(events.settled())


def test_the_largest_integer_distance_is_exact_and_the_next_is_refused(workload_of):
    most = 2**31 - 1
    fits = Events([0, 1, 2], [1, 2, 0], [most, most - 1, most])
    assert final(workload_of(fits), "sssp")[0] == [0, most, 2**32 - 3]
    with pytest.raises(InputError, match="vertex v2 overflows 32 bits"):
        final(workload_of(Events([0, 1], [1, 2], [most, most])), "sssp")


def test_only_a_final_float_distance_can_overflow(workload_of):
    detour = Events([0, 1, 0, 3, 4], [1, 2, 3, 4, 2], [3e38, 3e38, 0.5, 0.5, 0.5])
    assert final(workload_of(detour), "sssp")[0][2] == 1.5
    with pytest.raises(InputError, match="vertex v2 overflows float32"):
        final(workload_of(detour[:2]), "sssp")


def needed(algorithm):
    return {"parameters": {"k": 1}} if algorithm == "kcore" else {}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_negative_weights_are_refused_for_paths_only(workload_of, algorithm):
    workload = workload_of(Events([0, 1], [1, 0], [2, -3]), undirected=algorithm == "kcore")
    if algorithm in ("sssp", "sswp"):
        with pytest.raises(InputError, match="edge v1 -> v0 has weight -3"):
            final(workload, algorithm)
    else:
        assert len(final(workload, algorithm, **needed(algorithm))[0]) == (
            0 if algorithm == "none" else 2
        )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_empty_graph_has_no_values(workload_of, algorithm):
    assert final(workload_of(Events(), undirected=True), algorithm, **needed(algorithm)) == ([], 0)


def test_a_registered_program_runs_incrementally(workload_of, churn):
    register(
        VertexProgram(
            name="greatest-ancestor",
            initial=lambda vertex, source: vertex + 1,
            process_edge=lambda value, weight: value,
            reduce="max",
        )
    )
    workload = workload_of(churn(3), batch_size=10)
    for values, graph in rounds(workload, algorithm="greatest-ancestor"):
        assert values.tolist() == [max({v} | nx.ancestors(graph, v)) + 1 for v in sorted(graph)]


def test_a_program_may_do_its_work_in_apply(workload_of, churn):
    register(
        VertexProgram(
            name="hops-in-apply",
            initial=lambda vertex, source: np.where(vertex == source, 0, np.inf),
            process_edge=lambda value, weight: value,
            reduce="min",
            apply=lambda value, message: np.minimum(value, message + 1),
        )
    )
    for values, graph in rounds(workload_of(churn(4), batch_size=10), algorithm="hops-in-apply"):
        assert values.tolist() == bfs(graph, 0)


def test_only_active_vertices_send_and_a_message_may_depend_on_its_edge(workload_of, churn):
    register(
        VertexProgram(
            name="near",
            parameters={"most": "integer", "closed": "vertex"},
            initial=lambda vertex, source: np.where(vertex == source, 0, np.inf),
            active=lambda hops, most: hops < most,
            process_edge=lambda hops, _, closed, sender: np.where(
                sender == closed, np.inf, hops + 1
            ),
            reduce="min",
        )
    )
    options = {"algorithm": "near", "parameters": {"most": 2, "closed": 1}}
    for values, graph in rounds(workload_of(churn(4, count=600), batch_size=10), **options):
        without = nx.restricted_view(graph, [], list(graph.out_edges([1])))
        assert values.tolist() == [hops if hops <= 2 else np.inf for hops in bfs(without, 0)]


def test_a_sum_takes_both_directions_and_saturates(workload_of):
    register(
        VertexProgram(
            name="strength",
            initial=lambda vertex, source: 0,
            active=lambda value: True,
            process_edge=lambda value, weight: weight,
            reduce="sum",
            weighted=True,
            both_ways=True,
        )
    )
    assert final(workload_of(Events([0, 1], [1, 2], [3, 4])), "strength")[0] == [3, 7, 4]
    with pytest.raises(InputError, match="vertex v1 overflows 32 bits"):
        final(workload_of(Events([0, 1, 1], [1, 2, 3], [2**31 - 1] * 3)), "strength")
    with pytest.raises(InputError, match="needs whole weights"):
        final(workload_of(Events([0], [1], [0.5])), "strength")


def test_ranks_may_restart_at_several_vertices(workload_of, churn):
    topic = {"name": "topic", "parameters": {"n": "integer"}}
    topic["restarts"] = lambda vertex, source, n: vertex < n
    register(RankProgram(**topic, restart_count=lambda vertices, n: min(vertices, n)))
    workload = workload_of(churn(2), batch_size=60)
    for values, graph in rounds(workload, algorithm="topic", parameters={"n": 3}):
        ranks = nx.pagerank(graph, 0.85, dict.fromkeys(range(3), 1), 500, 1e-12, weight=None)
        assert values == pytest.approx([ranks[vertex] for vertex in sorted(graph)], abs=1e-7)
    register(RankProgram(**topic, restart_count=lambda vertices: 1))
    with pytest.raises(InputError, match="restart_count gave 1, but it must be at least 3"):
        final(workload, "topic", parameters={"n": 3})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "bfs"}, "built in"),
        ({"reduce": "mean"}, "'min', 'max', 'or' or 'sum'"),
        ({"reduce": "sum", "apply": lambda value, total: 1 - value}, "does not settle"),
        ({"parameters": {"k": "text"}}, "k must be one of"),
        ({"parameters": {"sender": "vertex"}}, "cannot be the name of a parameter"),
        ({"parameters": {"k": "float"}}, "faulty needs --parameter k=X"),
        ({"active": True}, "active must be a function"),
        ({"initial": lambda vertex: 1}, r"test_algorithms.py, line \d+: faulty's initial failed"),
        ({"process_edge": lambda value, weight: value + 1}, "does not settle"),
        ({"process_edge": lambda value, weight: -value}, "0 or more"),
    ],
)
def test_a_faulty_program_is_refused(workload_of, change, cause):
    sound = {
        "name": "faulty",
        "initial": lambda vertex, source: 1,
        "process_edge": lambda value, weight: value,
        "reduce": "max",
    }
    with pytest.raises(InputError, match=cause):
        register(VertexProgram(**sound | change))
        final(workload_of(Events([0, 1], [1, 0])), "faulty")


@pytest.mark.signoff
@pytest.mark.parametrize("algorithm", ["bfs", "sssp", "cc", "pagerank"])
@pytest.mark.parametrize(
    ("graph", "options"),
    [
        ("temporal/sx-mathoverflow.txt.gz", {"window": 50_000}),
        ("static/rome99.gr", {"window": 6000, "batch_size": 400, "undirected": True}),
        ("deletions/wiki_valid.stream", {"initial": "deletions/wiki_vote_initial.adj"}),
    ],
)
def test_real_streams_with_deletions_equal_scipy(data, algorithm, graph, options):
    if "initial" in options:
        options = {"initial": data / options["initial"]}
    workload = load_workload(data / graph, **options)
    model = Model(workload, algorithm=algorithm)
    for batch in workload.batches:
        if not model.step(batch).decision.computed:
            continue
        edges, values = model.edges(), model.values()
        weights = edges.weight if algorithm == "sssp" else np.ones(len(edges))
        ends = (edges.src.astype("i4"), edges.dst.astype("i4"))
        matrix = csr_array((weights, ends), shape=(batch.vertices, batch.vertices))
        if algorithm == "cc":
            _, parts = csgraph.connected_components(matrix, connection="weak")
            assert np.array_equal(values, np.unique(parts, return_index=True)[1][parts])
        elif algorithm != "pagerank":
            assert np.array_equal(values, csgraph.dijkstra(matrix, indices=workload.source))
        elif batch.last:
            ranks = nx.pagerank(nx.DiGraph(matrix), tol=1e-15, max_iter=1000)
            assert np.abs(values - list(ranks.values())).sum() < 1e-8
