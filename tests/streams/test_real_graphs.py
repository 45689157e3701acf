import networkx as nx
import pytest
from graphtide.streams import load_workload
from graphtide.streams.summary import summarise

# The publishers' counts of vertices, rows and stored directed edges, and the columns.
GRAPHS = {
    "temporal/CollegeMsg.txt.gz": (1899, 59835, 20296, "src, dst, time"),
    "temporal/sx-mathoverflow.txt.gz": (24818, 506550, 239978, "src, dst, time"),
    "temporal/soc-sign-bitcoinotc.csv.gz": (5881, 35592, 35592, "src, dst, weight, time"),
    "temporal/out.munmun_digg_reply": (30398, 87627, 86404, "src, dst, weight, time"),
    "static/wiki-Vote.txt.gz": (7115, 103689, 103689, "FromNodeId"),
    "static/soc-Epinions1.txt.gz": (75879, 508837, 508837, "FromNodeId"),
    "static/facebook_combined.txt": (4039, 88234, 88234, "src, dst"),
    "static/rome99.gr": (3353, 8870, 8859, "DIMACS"),
    "static/out.foodweb-baydry": (128, 2137, 2137, "src, dst, weight"),
    "static/power.graph": (4941, 6594, 13188, "METIS"),
    "mtx/wb-cs-stanford.mtx": (9914, 36854, 36854, "pattern general"),
    "mtx/Ragusa16.mtx": (24, 81, 81, "integer general"),
    "mtx/chesapeake.mtx": (39, 170, 340, "pattern symmetric"),
    "mtx/LFAT5.mtx": (14, 30, 46, "real symmetric"),
    "deletions/wiki_vote_initial.adj": (8298, 51835, 51835, "Ligra"),
    "saga-bench/test.csv": (37, 30, 30, "src, dst, time, weight"),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_published_counts_with_no_options(data, name):
    workload = load_workload(data / name)
    summary = summarise(workload)
    assert (summary.vertices, summary.rows, summary.final_edges) == GRAPHS[name][:3]
    assert GRAPHS[name][3] in "\n".join(workload.reading)


def test_rome_has_the_distances_of_its_multigraph(data, rows):
    def distances(kind, edges):
        graph = kind()
        graph.add_weighted_edges_from(edges)
        return nx.single_source_dijkstra_path_length(graph, "1")

    path = data / "static/rome99.gr"
    arcs = [line.split()[1:] for line in path.read_text().splitlines() if line.startswith("a ")]
    expected = distances(nx.MultiDiGraph, [(src, dst, int(weight)) for src, dst, weight in arcs])
    assert distances(nx.DiGraph, rows(load_workload(path, best_weight="least"))) == expected
    assert distances(nx.DiGraph, rows(load_workload(path))) != expected


def test_graphbolt_stream_over_its_initial_graph(data):
    folder = data / "deletions"
    workload = load_workload(folder / "wiki_valid.stream", initial=folder / "wiki_vote_initial.adj")
    assert sum(batch.size for batch in workload.batches) == 47107
    assert summarise(workload).final_edges == 64726


@pytest.mark.parametrize(
    "name", ["4.el", "4.wel", "4.gr", "4.graph", "4w.graph", "4.mtx", "4w.mtx"]
)
def test_one_graph_in_seven_formats(data, rows, name):
    def edges(name):
        workload = load_workload(data / "gapbs" / name)
        first = 0 if name.endswith("el") else 1
        assert workload.vertices == 13 + first
        return {(int(s) - first, int(d) - first) for s, d, _ in rows(workload) if s != d}

    assert len(edges(name)) == 53
    assert edges(name) == edges("4.el")


def test_graphalytics_graphs_have_the_vertices_of_their_outputs(data):
    inputs = [*data.glob("graphalytics/*/*-input"), *data.glob("graphalytics/*/*-input.e")]
    assert len(inputs) == 12
    for path in inputs:
        stem = path.name.removesuffix(".e").removesuffix("-input")
        output = path.with_name(stem + ("-BFS" if "example" in stem else "-output"))
        expected = {line.split()[0] for line in output.read_text().splitlines()}
        assert set(load_workload(path).labels) == expected
