import networkx as nx
import pytest
from graphtide.streams import InputError, load_workload

BANNER = "%%MatrixMarket matrix coordinate "
METIS = "% comment\n4 2 1\n2 5\n% comment\n1 5 4 7\n\n2 7\n"
BOTH = [("1", "2", 5), ("2", "4", 7)]


@pytest.mark.parametrize(
    ("content", "vertices", "undirected", "expected"),
    [
        (BANNER + "integer general\n% c\n5 5 2\n1 2 5\n2 4 7\n", 5, False, BOTH),
        (BANNER.upper() + "REAL SYMMETRIC\n\n4 4 2\n01 2 5.0\n2 4 7e0\n", 4, True, BOTH),
        (BANNER + "real skew-symmetric\n2 2 1\n2 1 3\n", 2, False, [("2", "1", 3), ("1", "2", -3)]),
        (BANNER + "pattern general\n2 3 1\n1 1\n", 5, False, [("row1", "col1", 1)]),
        ("c x\np sp 5 2\nc y\na 1 2 5\nn 1 s\na 2 4 7\n", 5, False, BOTH),
        ("p edge 3 1\ne 1 2\n", 3, True, [("1", "2", 1)]),
        (METIS, 4, True, BOTH),
        ("4 2 011 2\n9 9 2 5\n9 9 1 5 4 7\n9 9\n9 9 2 7\n", 4, True, BOTH),
        ("WeightedAdjacencyGraph\n5\n2\n0\n0\n1\n2\n2\n2\n4\n5\n7\n", 5, False, BOTH),
        ("AdjacencyGraph\n3 1\n0 1 1\n2\n", 3, False, [("0", "2", 1)]),
        ("% sym posweighted\n% 2 5 5\n1 2\t5\n2 4\t7\n", 5, True, BOTH),
        ("% asym positive\n2 4 7 20\n1 2 5 10\n", 3, False, BOTH),
        ("% bip unweighted\n1 1\n", 2, True, [("left1", "right1", 1)]),
        ("% asym weighted\n1,2,-1\n", 2, False, [("1", "2", -1)]),
    ],
)
def test_formats_are_told_by_content(load, rows, content, vertices, undirected, expected):
    workload = load(content)
    assert (workload.vertices, workload.undirected) == (vertices, undirected)
    assert rows(workload) == expected


def test_declared_vertices_come_first_and_exist_from_the_first_batch(load):
    workload = load("p sp 4 2\na 3 2 1\na 4 1 1\n", batch_size=1)
    assert list(workload.labels) == ["1", "2", "3", "4"]
    assert (workload.batches[0].vertices, workload.source) == (4, 2)


def test_formats_that_need_their_name(load, read):
    assert read("3 2 100\n2 3\n\n\n", "g.graph") == [("1", "2", 1), ("1", "3", 1)]
    assert read("3 3\n2 3\n1 3\n1 2\n", "g.metis") == [("1", "2", 1), ("1", "3", 1), ("2", "3", 1)]
    assert read("1 2 1300000001\n", "g.wel") == [("1", "2", 1300000001)]
    assert load("% no banner\n5 5 1\n1 2\n", "g.mtx").vertices == 5


def test_adjacency_lists_by_content_name_or_option(load, read, tmp_path):
    ragged = load("1 2 3 4\n2 3\n3 1 2\n5\n")
    assert (ragged.vertices, ragged.batches[0].size) == (5, 6)
    even = [("1", "2", 1), ("1", "3", 1), ("2", "3", 1), ("2", "1", 1)]
    assert read("1 2 3\n2 3 1\n", "dir-input") == even
    assert read("1 2 3\n2 3 1\n", columns="src,dst...") == even
    nx.write_adjlist(nx.DiGraph([("a", "b"), ("a", "c")]), tmp_path / "g.adjlist")
    assert list(load_workload(tmp_path / "g.adjlist").labels) == ["a", "b", "c"]


def test_graphalytics_files_belong_together(tmp_path):
    (tmp_path / "g.v").write_text("1\n2\n9\n")
    with pytest.raises(InputError, match=r"\.e file"):
        load_workload(tmp_path / "g.v")
    (tmp_path / "g.e").write_text("2 1 0.5\n")
    (tmp_path / "g.properties").write_text("graph.g.directed = false\n")
    for name in ("g.e", "g.v", "g.properties"):
        workload = load_workload(tmp_path / name)
        assert (list(workload.labels), workload.undirected) == (["1", "2", "9"], True)
    (tmp_path / "g.e").write_text("2 1\n2 3\n")
    with pytest.raises(InputError, match=r"line 2: '3' is not in g\.v"):
        load_workload(tmp_path / "g.e")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("g", BANNER + "pattern general\n2 2 1\n1 2\n2 1\n", "1 entries declared, 2 found"),
        ("g", BANNER + "pattern general\n2 2 1\n0 2\n", "line 3: the vertex '0' is not within"),
        ("g", BANNER + "real general\n2 2 1\n1 2\n", "line 3: the entry has no value"),
        ("g", BANNER + "complex general\n2 2 1\n1 2 1 1\n", "line 1: the banner has 'complex'"),
        ("g", "%%MatrixMarket matrix array real general\n1 1\n1\n", "needs coordinate"),
        ("g", BANNER + "pattern general\n2 2\n1 2\n", "line 2: expected the counts"),
        ("g.mtx", "%% x MatrixMarket matrix symmetric\n2 2 1\n1 2\n", "line 1: a damaged banner"),
        ("g", f'"{BANNER}pattern general"\n2 2 1\n1 2\n', "line 1: a damaged banner"),
        ("g", "p sp 2 2\na 1 2 3\n", "2 edges declared, 1 found"),
        ("g", "p sp 2 1\na 1 3 3\n", "line 2: the vertex '3'"),
        ("g", "p sp 2 2\na 1 2 3\na 2 1\n", "line 3: the weight is missing"),
        ("g", "p sp 2 1\nx 1 2 3\n", "line 2: the kind of line 'x'"),
        ("g.graph", METIS.removesuffix("2 7\n"), "4 vertices and 2 edges declared"),
        ("g.graph", METIS.replace("2 7", "2 8"), "not listed alike from its other end"),
        ("g.graph", METIS.replace("2 7", "2 x"), "line 7: expected an integer, not 'x'"),
        ("g.graph", METIS + "1 1\n", "line 8: 4 vertices declared"),
        ("g.graph", "1 2\n2 3\n3 4\n", "--columns"),
        ("g.adj", "0 1 0\n0 0 1\n1 0 0\n", "a vertex starts several lines"),
        ("g", "AdjacencyGraph\n2\n2\n0\n1\n1\n", "4 numbers declared, 3 found"),
        ("g", "AdjacencyGraph\n2\n1\n0\n2\n1\n", "line 5: this offset"),
        ("g", "AdjacencyGraph\n2\n1\n0\n1\n2\n", "line 6: the vertex '2'"),
        ("g", "% asym dynamic\n1 2 +2 5\n", "line 2: the op '2'"),
        ("g", '<?xml version="1.0"?>\n<gexf>\n', "XML"),
        ("g", "graph [\n  node [\n", "GML"),
        ("g", "digraph G {\na -> b\n}\n", "DOT"),
        ("g", "*Vertices 2\n1 a\n2 b\n", "Pajek"),
        ("g", '{"nodes": [], "links": []}\n', "JSON"),
    ],
)
def test_faulty_and_foreign_files_are_refused_with_the_cause(refusal, name, content, cause):
    assert cause in refusal(content, name)
