from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from graphtide.streams import Events, InputError, load_workload
from graphtide.streams.summary import Summary, summarise, top_degrees
from hypothesis import given, settings
from hypothesis import strategies as st

PATH = [(10, 20), (20, 30), (10, 20), (40, 10), (50, 50)]
STREAMS = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 3), st.sampled_from("aaad")),
    min_size=1,
    max_size=30,
).filter(lambda stream: any(op == "a" for _, _, op in stream))


def test_batches_count_vertices_in_order_of_appearance():
    workload = load_workload(PATH, batch_size=2)
    assert list(workload.labels) == ["10", "20", "30", "40", "50"]
    assert [(b.index, b.size, b.vertices, b.last) for b in workload.batches] == [
        (0, 2, 3, False),
        (1, 2, 4, False),
        (2, 1, 5, True),
    ]
    assert workload.batches[-1] == workload.batches[1:][1]


def test_limit_follows_the_sort_and_drops_later_vertices(load, rows):
    workload = load("1 2 30\n3 4 10\n5 6 20\n", columns="src,dst,time", limit=2)
    assert rows(workload) == [("3", "4", 1), ("5", "6", 1)]
    assert (workload.vertices, workload.labels[workload.source]) == (4, "3")


def test_initial_graph_shares_names_and_comes_first(rows):
    workload = load_workload([("c", "a", 0.5)], initial=[("a", "b", 2)])
    assert list(workload.labels) == ["a", "b", "c"]
    assert rows(workload, workload.initial) == [("a", "b", 2)]
    assert workload.initial.weight.dtype == np.float32
    assert workload.labels[workload.source] == "c"


def test_static_puts_everything_in_the_initial_graph():
    workload = load_workload(PATH, initial=[(1, 2)], static=True, batch_size=1)
    (batch,) = workload.batches
    assert (len(workload.initial), len(batch.events), batch.vertices, batch.last) == (6, 0, 7, True)


def test_direction_of_initial_graph_and_stream(rows):
    assert load_workload([(0, 2)], initial=nx.path_graph(2)).undirected
    workload = load_workload(nx.DiGraph([(0, 2)]), initial=nx.path_graph(2))
    assert not workload.undirected
    assert rows(workload, workload.initial) == [("0", "1", 1), ("1", "0", 1)]


def test_inserts_first_moves_deletions_to_the_end_of_their_batch(rows):
    events = Events([0, 0, 1, 0], [1, 1, 0, 1], delete=[True, False, True, False])
    workload = load_workload(events, initial=[(0, 1)], batch_size=2, inserts_first=True)
    assert rows(workload) == [("0", "1", 1), ("0", "1", "d"), ("0", "1", 1), ("1", "0", "d")]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(STREAMS, st.integers(1, 6), st.integers(1, 9), st.booleans(), st.booleans())
def test_window_holds_the_latest_insertions(rows, stream, window, size, undirected, inserts_first):
    if inserts_first:  # which reorders the stream's own deletions, but must not harm the window
        stream = [(src, dst, "a") for src, dst, _ in stream]
    options = {"window": window, "batch_size": size, "inserts_first": inserts_first}
    workload = load_workload(stream, columns="src,dst,op", undirected=undirected, **options)
    edge = frozenset if undirected else tuple
    graph, seen, absent = set(), 0, 0
    for batch in workload.batches:
        for *ends, weight in rows(workload, batch.events):
            absent += weight == "d" and edge(ends) not in graph
            (graph.discard if weight == "d" else graph.add)(edge(ends))
        seen += batch.size
        past = [(edge((str(src), str(dst))), op) for src, dst, op in stream[:seen]]
        latest = [key for key, op in past if op == "a"][-window:]
        assert graph == {key for key in latest if dict(past)[key] == "a"}
    if not inserts_first:
        assert absent <= sum(op == "d" for _, _, op in stream)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(STREAMS, st.integers(0, 29), st.sampled_from([None, 1, 4]), st.booleans())
def test_skipped_events_are_laid_as_they_would_have_been_applied(stream, skip, window, undirected):
    skip %= len(stream)
    options = {"columns": "src,dst,op", "window": window, "undirected": undirected}
    options |= {"batch_size": 1, "initial": [(0, 9)], "random_weights": 9}
    whole, late = load_workload(stream, **options), load_workload(stream, skip=skip, **options)
    laid = [whole.initial, *(batch.events for batch in whole.batches[:skip])]
    assert late.initial == Events.concatenate(laid)
    assert list(late.batches) == [replace(b, index=b.index - skip) for b in whole.batches[skip:]]
    assert (late.source, late.labels) == (whole.source, whole.labels)


def test_a_deletion_that_is_put_off_finds_the_vertices_of_its_batch(read):
    text = "d 1 2\na 1 2\nd 2 3\nd 2 1\na 2 3\n"
    events = [("1", "2", 1), ("1", "2", "d"), ("2", "1", "d"), ("2", "3", 1)]
    assert read(text, inserts_first=True, batch_size=2) == events


def test_a_deletion_makes_no_vertex_but_keeps_its_place(load, rows):
    text = "d 7 8\na 1 2\nd 3 1\na 2 3\nd 3 1\nd 9 9\n"
    workload = load(text, batch_size=2)
    assert (list(workload.labels), workload.source) == (["1", "2", "3"], 0)
    assert [(b.size, b.vertices) for b in workload.batches] == [(2, 2), (2, 3), (2, 3)]
    assert rows(workload) == [("1", "2", 1), ("2", "3", 1), ("3", "1", "d")]
    assert list(load(text, naming_deletions=2).labels) == ["7", "8", "1", "2", "3"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"batch_size": 0}, "--batch-size must be a whole number of at least 1, not 0"),
        ({"window": -1}, "--window"),
        ({"limit": 0}, "--limit"),
        ({"skip": 3, "limit": 3}, "--skip 3 leaves none of the 3 events, since they count"),
        ({"deletes": ""}, "--deletes takes"),
        ({"encoding": "zip"}, "--encoding 'zip' is not"),
        ({"seed": -1}, "--seed"),
        ({"columns": "src,dst,wieght"}, "did you mean weight"),
        ({"columns": "source,dst"}, "did you mean src"),
        ({"columns": "src,src,dst"}, "src 2 times"),
        ({"columns": "src,time"}, "both src and dst"),
        ({"source": 31}, "'31' is not a vertex of this graph; the nearest is '30'"),
    ],
)
def test_wrong_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        load_workload(PATH, **options)


def test_source_is_found_by_name_or_its_nearest_is_offered():
    people = [("Alice", "Bob"), ("Bob", "Carol")]
    assert load_workload(people, source="Carol").source == 2
    with pytest.raises(InputError, match="the nearest is 'Carol'"):
        load_workload(people, source="karol")


def test_weights_are_int32_when_they_can_be(load):
    assert load("1 2 3.0\n2 3 -2147483648\n").integer_weights
    assert not load("1 2 3.5\n").integer_weights
    assert not np.signbit(load("1 2 -0.0\n2 3 .5\n").batches[0].events.weight).any()


def test_weights_too_small_for_float32_give_a_warning(load):
    assert "turns 2 of them into 0" in load("1 2 1e-50\n2 3 0\n3 4 -1e-60\n", "g.wel").reading[-2]
    assert load("1 2 1e-45\n2 3 0\n", "g.wel").reading[-2] == "weights are rounded to float32"


@pytest.mark.parametrize("weight", [2**31, 10**30])
def test_wide_integer_weights_are_rounded_unless_paths_need_them(load, refusal, weight):
    text = f"1 2 1\n2 3 {weight}\n"
    assert any("do not fit in 32 bits" in line for line in load(text, "g.wel").reading)
    assert "line 2: the weight" in refusal(text, "g.wel", path_weights=True)


@pytest.mark.parametrize("weight", ["nan", "inf", "-Infinity", "1e39"])
def test_weights_that_float32_cannot_hold_are_refused(refusal, weight):
    assert "line 2: the weight" in refusal(f"1 2 0.5\n2 3 {weight}\n")


def test_negative_weight_is_named_by_its_line_despite_the_sort(refusal):
    text = "# note\n1 2 -4 9\n\n2 3 1 8\n"
    assert "line 2: the weight -4" in refusal(
        text, columns="src,dst,weight,time", path_weights=True
    )


def test_arrays_and_events(rows):
    assert rows(load_workload(np.array([[7, 3, 0.5]]))) == [("7", "3", 0.5)]
    assert rows(load_workload([(2**63 + 1, -1), (-1, 5, 0.5)])) == [
        (str(2**63 + 1), "-1", 1),
        ("-1", "5", 0.5),
    ]
    assert rows(load_workload(np.array([[2**64 - 1, 1]], np.uint64))) == [(str(2**64 - 1), "1", 1)]
    assert rows(load_workload(Events([9, 9], [4, 4], [2, 2], [0, 1]))) == [
        ("9", "4", 2),
        ("9", "4", "d"),
    ]
    timed = np.array([[1, 2, 9, 5], [2, 3, 8, 6]])
    assert rows(load_workload(timed, columns="src,dst,time,weight"))[0] == ("2", "3", 6)


def test_networkx_graph_keeps_direction_weights_and_lone_nodes(rows):
    graph = nx.Graph([((0, 0), "b", {"weight": 2.5}), ("b", "c")])
    graph.add_node("alone")
    workload = load_workload(graph)
    assert (workload.undirected, workload.vertices) == (True, 4)
    assert rows(workload) == [("(0, 0)", "b", 2.5), ("b", "c", 1)]


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        ([], "no edges"),
        (None, "not a graph"),
        ([(1, 2), (3,)], "row 2"),
        ([(1, 2, "x")], "row 1: the weight 'x'"),
        (np.zeros((3, 5)), "5 columns"),
        (np.array([[1, 2], [np.nan, 2]]), "row 2: a vertex is missing"),
        (np.array([[2.0**60, 2]]), "lost digits"),
        (np.array([[2**24 + 2, 2, 0.5]], np.float32), "lost digits as a float32"),
        ([("nan", "b"), ("b", None)], "row 2: a vertex is missing"),
        (np.array(5), "not a graph"),
        (nx.Graph([(1, "1")]), "must differ"),
        (nx.Graph([(1, 2, {"weight": "heavy"})]), "not a number"),
    ],
)
def test_bad_objects_are_refused(graph, cause):
    with pytest.raises(InputError, match=cause):
        load_workload(graph)


def test_summary_and_top_degrees():
    stream = [(1, 2, "a"), (2, 1, "a"), (1, 2, "a"), (1, 1, "a"), (2, 1, "d")]
    workload = load_workload(stream, columns="src,dst,op")
    assert summarise(workload) == Summary(2, 5, 3, 1, 1, 1, 0, 2)
    assert top_degrees(workload, workload.batches[0], 1) == ([(0, 3)], [(0, 3)])
    both_ways = load_workload(stream[:4], columns="src,dst,op", undirected=True, window=1)
    assert summarise(both_ways) == Summary(2, 4, 2, 2, 1, 0, 1, 1)
