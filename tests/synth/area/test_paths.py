import networkx as nx
import pytest
from graphtide.synth.area.paths import CombinationalLoop, condense, inside, longest
from hypothesis import given
from hypothesis import strategies as st

NODES = ["<r0", "<r1", "i0", "i1", *map(str, range(6)), "o0", "o1", ">r0", ">r1"]
STARTS, ENDS = NODES[:4], NODES[-4:]
FORWARD = [(a, b) for k, a in enumerate(NODES[:-4]) for b in NODES[max(k + 1, 4) :]]


def deepest(graph, starts, ends):
    paths = [p for a in starts for b in ends for p in nx.all_simple_paths(graph, a, b)]
    return max((nx.path_weight(graph, path, "depth") for path in paths), default=None)


def graph_of(arcs):
    graph = nx.DiGraph()
    graph.add_nodes_from(NODES)
    graph.add_weighted_edges_from(arcs, "depth")
    return graph


@given(st.dictionaries(st.sampled_from(FORWARD), st.integers(0, 3), max_size=25))
def test_condensing_keeps_the_longest_path_between_ports_and_registers(steps):
    arcs = [(a, b, depth) for (a, b), depth in steps.items()]
    whole, short = graph_of(arcs), graph_of(condense(arcs, ["i0", "i1"], ["o0", "o1"]))
    for starts in (["i0"], ["i1"], STARTS[:2]):
        for ends in (["o0"], ["o1"], ENDS[2:]):
            assert deepest(short, starts, ends) == deepest(whole, starts, ends)


def test_a_path_through_a_child_names_its_registers():
    child = [("<state", "out", 3), ("in", ">next", 4)]
    arcs = [*inside("a", child), *inside("b", child), ("a.out", "b.in", 2)]
    assert longest(condense(arcs, [], [])) == ("<a.state", ">b.next", 9)


def test_a_loop_is_refused():
    with pytest.raises(CombinationalLoop, match="ready"):
        condense([("ready", "1", 1), ("1", "ready", 1)], [], [])
