import re
import subprocess
import sys
from pathlib import Path

import graphtide
import networkx as nx
import pytest


def test_the_manuals_examples_hold(tmp_path, monkeypatch):
    page = (Path(__file__).parent.parent / "docs/running.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples), {})


def test_a_networkx_graph_gets_networkxs_answer():
    graph = nx.les_miserables_graph()
    run = graphtide.compare(graph, graphtide.preset("tiny"), algorithm="sssp", source="Valjean")
    assert run.match
    assert run.values == nx.single_source_dijkstra_path_length(graph, "Valjean")
    assert len(run.edges) == 2 * graph.number_of_edges()


def test_the_golden_model_loads_without_the_hardware_tools():
    check = "import sys, graphtide.golden; sys.exit('amaranth' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


@pytest.mark.parametrize(
    ("keyword", "hint"),
    [("algoritm", "did you mean 'algorithm'"), ("no_oca", "'oca'"), ("path_weights", "unknown")],
)
def test_a_wrong_keyword_is_refused_with_the_nearest(keyword, hint):
    with pytest.raises(graphtide.InputError, match=hint):
        graphtide.compare([(1, 2)], **{keyword: True})


def test_a_presets_name_is_not_a_config(tmp_path):
    for job in (
        lambda: graphtide.compare([(1, 2)], "tiny"),
        lambda: graphtide.generate(tmp_path, "tiny"),
        lambda: graphtide.regress("tiny"),
    ):
        with pytest.raises(graphtide.ConfigError, match=r"preset\('tiny'\)"):
            job()


def test_a_live_graph_follows_networkx_through_insertions_and_deletions():
    edges, known = list(nx.karate_club_graph().edges(data="weight")), nx.Graph()
    options = {"algorithm": "sssp", "source": 0, "undirected": True, "max_vertices": 34}
    with graphtide.LiveGraph(graphtide.preset("tiny"), **options) as graph:
        graph.apply()
        assert (graph.values, graph.edges, graph.match) == ({}, {}, True)
        for start in range(0, len(edges), 13):
            new, old = edges[start : start + 13], [edge[:2] for edge in edges[1:start:9]]
            graph.apply(insert=new, delete=old)
            known.remove_edges_from(old)
            known.add_weighted_edges_from(new)
            distances = nx.single_source_dijkstra_path_length(known, 0)
            assert graph.values == {str(v): distances.get(v, float("inf")) for v in known}
        with pytest.raises(graphtide.InputError, match="max_vertices"):
            graph.apply(insert=[(0, 1, 9), (0, "one too many")])
        graph.apply()
    assert (graph.match, len(graph.edges)) == (True, 2 * known.number_of_edges())
    assert [batch["computed"] for batch in graph.record["batches"]] == [True] * 7
    with pytest.raises(graphtide.InputError, match="closed"):
        graph.apply(insert=[(0, 1)])


def test_a_live_graph_out_of_memory_is_as_it_was_before_that_call():
    config = graphtide.preset("tiny").with_settings({"memory.size": "448K"})
    with graphtide.LiveGraph(config, max_vertices=200) as graph:
        with pytest.raises(graphtide.LimitError, match=r"memory\.size"):
            for hub in range(200):
                before = graph.edges, graph.values
                graph.apply(insert=[(hub, leaf) for leaf in range(200)])
        assert (graph.edges, graph.values) == before
        assert (graph.match, graph.record["partial"], hub > 1) == (True, True, True)


def test_a_live_graph_names_a_vertex_alike_in_every_call():
    with graphtide.LiveGraph(graphtide.preset("tiny"), max_vertices=10) as graph:
        graph.apply(insert=[("12e3", "ab"), (7, "ab")])
        graph.apply(insert=[("12e3", "45"), (7.0, "45")])
        graph.apply(delete=[(7.0, 45.0)])
    assert set(graph.edges) == {("12e3", "ab"), ("7", "ab"), ("12e3", "45")}


def test_an_empty_call_computes_on_the_initial_graph():
    initial = [("a", "b"), ("b", "c")]
    with graphtide.LiveGraph(graphtide.preset("tiny"), initial=initial, max_vertices=10) as graph:
        graph.apply()
        assert graph.values == {"a": 0, "b": 1, "c": 2}
        graph.apply(insert=[("a", "c")])
    assert graph.match
    assert graph.values == {"a": 0, "b": 1, "c": 1}
