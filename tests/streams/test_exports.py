import gzip
import io
import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphtide.streams import load_workload
from scipy import sparse


def saved(save, value):
    buffer = io.BytesIO()
    save(buffer, value)
    return buffer.getvalue()


def parquet(**columns):
    return saved(lambda file, table: pq.write_table(table, file), pa.table(columns))


def marked_up(write, graph):
    return saved(lambda file, graph: write(graph, file), graph)


def test_parquet_columns_take_the_route_of_a_csv(read, refusal):
    content = parquet(
        target=[2, 2, None, 2**60 + 1],
        source=[1, 1, 7, 2],
        time=np.array([9, 8, 1, 10], "M8[ns]"),
        action=["drop", "put", "put", "put"],
    )
    assert "--deletes drop" in refusal(content)
    expected = [("1", "2", 1), ("1", "2", "d"), ("2", str(2**60 + 1), 1)]
    assert read(gzip.compress(content), deletes="drop") == expected


def test_parquet_with_missing_ends_of_spells(read):
    days = np.array(["2024-03-01", "2024-03-02", "NaT"], "M8[us]")
    content = parquet(src=["x", "y"], dst=["y", "z"], time=days[[0, 0]], deleted_at=days[1:])
    assert read(content) == [("x", "y", 1), ("y", "z", 1), ("x", "y", "d")]


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sparse_matrices_and_their_files(load, rows, kind):
    matrix = kind(([1, 2, 4], ([0, 0, 2], [1, 1, 0])), shape=(4, 4))
    for workload in (load_workload(matrix), load(saved(sparse.save_npz, matrix))):
        assert (workload.vertices, rows(workload)) == (4, [("0", "1", 3), ("2", "0", 4)])
    assert rows(load_workload(kind(np.array([[0, 0, 1.5]])))) == [("row0", "col2", 1.5)]


def test_arrays_of_two_columns_or_of_two_rows(read, rows, refusal):
    edges = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    expected = [(str(src), str(dst), 1) for src, dst in edges]
    assert read(saved(np.save, edges)) == read(saved(np.save, edges.T)) == expected
    assert rows(load_workload(edges.T)) == expected
    assert "adjacency matrix" in refusal(saved(np.save, np.eye(5, k=1)))
    assert "cannot be read as a NumPy array" in refusal(saved(np.save, edges.astype(object)))


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_pajek])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_marked_up_graphs_keep_names_direction_and_lone_vertices(load, rows, write, kind):
    graph = kind([("Zoë", "b c", {"weight": 2.5}), ("Zoë", "b c", {"weight": 7.0})])
    graph.add_node("alone")
    workload = load(marked_up(write, graph), best_weight="least")
    assert (workload.vertices, workload.undirected) == (3, kind is nx.MultiGraph)
    assert rows(workload) == [("Zoë", "b c", 2.5)] * 2


def test_attributes_are_columns(read, refusal):
    graph = nx.DiGraph([(1, 2, {"length": 4, "time": 9}), (2, 3, {"length": 5, "time": 1})])
    assert read(marked_up(nx.write_graphml, graph)) == [("2", "3", 5), ("1", "2", 4)]
    nx.set_edge_attributes(graph, 20, "until")
    assert "end or --columns" in refusal(marked_up(nx.write_gml, graph))


def test_sparing_gml_and_pajek(read, refusal):
    edge = "edge [ source 0 target 1 value 3 ]"
    assert read(f"graph [ node [ id 0 ] node [ id 1 ] {edge} {edge} ]") == [("0", "1", 3)] * 2
    assert read("*Vertices 3\n*Arcs\n*Edges\n1 2\n2 3 4\n") == [("1", "2", 1), ("2", "3", 4)]
    assert "one section" in refusal("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n")
    assert "one section" in refusal("*Vertices 3\n*Arcslist\n1 2 3\n")


def test_damage_and_a_missing_library_are_named(refusal, monkeypatch):
    content = parquet(src=[1], dst=[2])
    assert "cannot be read as Parquet" in refusal(content[:-9])
    assert "cannot be read as GraphML" in refusal("<graphml><graph>\n")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "pip install '.[formats]'" in refusal(content)
