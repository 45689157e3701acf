import re
import subprocess
import sys
from pathlib import Path

import graphtide
import networkx as nx
import pytest


def test_the_manuals_examples_hold(tmp_path, monkeypatch):
    page = (Path(__file__).parent.parent / "docs/python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 4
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
