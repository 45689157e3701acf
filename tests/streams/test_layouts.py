"""The layouts of public datasets, and what is said of each."""

import gzip
import random
import re

import pytest
from graphtide.streams.files import text
from graphtide.streams.summary import summarise

PAIRS = [(5, 6), (6, 7), (5, 7), (7, 8), (5, 6), (6, 8), (5, 8), (6, 7), (7, 8), (5, 7)] * 2
JODIE = "user_id,item_id,timestamp,state_label,comma_separated_list_of_features\n"
RING = "".join(f"{n} {(n + 1) % 11}\n" for n in range(11))


def contacts(start, tail=""):
    return "".join(f"{start + 20 * n}\t{a}\t{b}{tail}\n" for n, (a, b) in enumerate(PAIRS))


def runs(count, rows=40):
    rng = random.Random(1)
    return "".join(
        f"{rng.randrange(6)} {rng.randrange(6)} {time}\n"
        for _ in range(count)
        for time in sorted(rng.sample(range(90_000), rows))
    )


@pytest.mark.parametrize(
    ("content", "vertices", "edges", "said"),
    [
        ("t i j\n0 4 5\n0 5 6\n20 4 6\n40 4 5\n", 3, 3, "time ('t'), src ('i'), dst ('j')"),
        ("u,i,t\n4,5,1\n5,6,2\n4,6,3\n", 3, 3, "src ('u'), dst ('i'), time ('t')"),
        ("t,s,d\n1,4,5\n2,5,6\n", 3, 2, "time ('t'), src ('s'), dst ('d')"),
        ("s,t,w\n4,5,1\n5,6,2\n", 3, 2, "src ('s'), dst ('t'), weight ('w')"),
        ("a,b,t\n4,5,1\n5,6,2\n", 3, 2, "warning: the header does not name both vertices"),
        ("h r t\nal met bo\nbo met cy\n", 3, 2, "src ('h'), skip ('r'), dst ('t')"),
        ("subject,predicate,object\nal,met,bo\n", 2, 1, "dst ('object')"),
        ("src,dst,mood\n4,5,x\n", 2, 1, "skip ('mood')"),
        ("src,dst,travel_time\n4,5,9\n5,6,2\n", 3, 2, "skip ('travel_time')"),
        ("TO_BANK\tFROM_BANK\nash\telm\n", 2, 1, "dst ('TO_BANK'), src ('FROM_BANK')"),
        ("from_year,source_year,user,item\n1,2,4,5\n", 2, 1, "src ('user'), dst ('item')"),
        ("movieId,userId\n4,5\n", 2, 1, "src ('movieId'), dst ('userId')"),
        ("# author paper counts\n4 5 2\n", 2, 1, "columns: src, dst, weight"),
        ("source_a target_a\nsource_b target_b\n", 4, 2, "columns: src, dst"),
        (
            "SOURCE_WIKI\tTARGET_WIKI\tPOST_ID\tTIMESTAMP\tTONE\n"
            "ash\telm\tq1\t2015-03-02 08:00:00\t1\nelm\toak\tq2\t2014-11-30 12:00:00\t-1\n",
            3,
            2,
            "time ('TIMESTAMP')",
        ),
        (contacts(1_650_000_020), 4, 6, "columns 2 and 3 are the vertices"),
        (contacts(41_000) + contacts(42_000), 4, 6, "column 1 only rises"),
        (contacts(1_650_000_020, "\t2B\t4A"), 4, 6, "time, src, dst, skip, skip"),
        (
            runs(3),
            6,
            len({row[:3] for row in runs(3).splitlines()}),
            "column 3 is a time: it rises in 3 sorted runs",
        ),
        ("# 4 4\n1 1 2\n1 2 3\n1 2 4\n0 1 2\n", 4, 2, "columns: op, src, dst"),
        ("# 3 2\n1 2 7\n0 1 5\n", 3, 2, "columns: src, dst, weight"),
        ("4 5 +1\n5 6 -1\n", 3, 2, "if those insert and delete, give --columns src,dst,op"),
        ("e 4 5 0\ne 5 6 2\ne 6 7 1\n-e 4 5 0\n", 4, 2, "skipped as a label"),
        ("t 0 3\nv 0 1\nv 1 1\nv 2 0\ne 0 1 4\n", 3, 1, "no weights"),
        ("userId,movieId,rating\n1,1,2\n2,1,3\n", 2, 2, "--bipartite keeps them apart"),
        (JODIE + "0,0,0.0,0,.5,.1\n1,0,4.0,0,.2,.3\n1,1,9.0,1,.4,.6\n", 4, 3, "left1"),
        ("1::2::4::968300761\n2::3::1::968300700\n", 3, 2, "--bipartite keeps them apart"),
        ("std::map std::pair\n", 2, 1, "separated by blanks"),
        ("al\tmet\tbo\nbo\tmet\tcy\ncy\tpaid\tal\n", 3, 3, "column 2 names a relation"),
        ("# p\nq 3\nr 1\n# q\nr 2\ns 6\n", 4, 8, "LGL"),
        ("# 1\n2\n3\n# 2\n3\n# 9\n", 4, 6, "LGL"),
        ("# 1\n1 2\n1 3\n# 2\n2 3\n", 3, 3, "edge list"),
        ("11 11 11\n" + RING, 11, 11, "line 1 counts the vertices and edges"),
        ("11 11 15\n" + RING, 11, 11, "warning: line 1 declares 15 edges; 11 found"),
        ("5 5 3\n1 2 7\n2 3 1\n3 4 2\n", 5, 3, "warning: 5 vertices are declared"),
        ("# Nodes: 9 Edges: 2\n4 5\n5 6\n", 3, 2, "warning: a comment declares 9 vertices"),
    ],
)
def test_layout_gives_its_graph_and_says_why(load, content, vertices, edges, said):
    workload = load(content)
    counts = summarise(workload)
    assert (counts.vertices, counts.final_edges) == (vertices, edges)
    assert said in "\n".join(workload.reading)


def test_two_columns_of_one_name_are_the_vertices(read):
    content = "Forum.id|Forum.id|joinDate\n4|5|1310000009000\n5|6|1310000002000\n"
    assert read(content) == [("5", "6", 1), ("4", "5", 1)]


@pytest.mark.parametrize(
    "content",
    [
        "1::1::4::968300761\n1::2::1::968300762\n",
        "userId,movieId,rating\n1,1,4\n1,2,1\n",
        "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 4\n1 2 1\n",
        "left1 right1 4\nleft1 right2 1\n",
    ],
)
def test_bipartite_names_the_sides_as_konect_does(read, content):
    assert read(content, bipartite=True) == [("left1", "right1", 4), ("left1", "right2", 1)]


def test_each_offered_reading_comes_with_its_first_edge_and_counts(refusal, read):
    content = "4 5 +1\n5 6 +1\n4 5 -1\n6 7 +1\n"
    message = refusal(content)
    assert (
        "as src,dst,op, the first edge is '4' to '5', and the file gives 4 vertices and 2"
        in message
    )
    assert "'5' of weight 1, and the file gives 4 vertices and 3 edges" in message
    assert read(content, columns="src,dst,op")[2] == ("4", "5", "d")


def quadruples():
    rng = random.Random(1)
    return "".join(
        f"{rng.randrange(300)} {rng.randrange(12)} {rng.randrange(300)} {n // 50 * 24}\n"
        for n in range(900)
    )


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (quadruples(), "src,skip,dst,time"),
        ("".join(contacts(41_000).splitlines(True)[:6]), "time,src,dst"),
        ("".join(contacts(41_000).splitlines(True)[:12]), "time,src,dst"),
        ("src,dst\n4,5,1650000021\n5,6,1650000011\n", "src,dst,time"),
        ("source,source,target\n1,2,3\n", "skip,src,dst"),
        ("4 5 1650000021 x\n5 6 1650000011 y\n", "src,dst,time,skip"),
        ("4 5 2\n5 6 3\n6 4 1\n4 6 2 9\n", "src,dst,weight"),
    ],
)
def test_advice_is_a_reading_that_the_values_support(refusal, load, content, first):
    offers = re.findall(r"--columns ([a-z,]+)", refusal(content))
    assert offers[0] == first
    for offer in offers:
        assert load(content, columns=offer).vertices > 1


def test_ids_that_look_like_unix_times_are_not_taken_for_them_in_silence(refusal):
    content = "".join(f"{n % 40} {1_400_000_007 + n * 7919 % 1000} {n % 5}\n" for n in range(90))
    assert "--columns src,dst,weight" in refusal(content)


def test_zeros_that_insert_are_refused(read, refusal):
    content = "".join(f"{sign} {n} {n + 1}\n" for sign in (0, 1) for n in range(20))
    assert "give --deletes 1 or" in refusal(content, columns="op,src,dst")
    assert read(content, columns="op,src,dst", deletes="1")[19:21] == [
        ("19", "20", 1),
        ("0", "1", "d"),
    ]


@pytest.mark.parametrize("count", [5, 50, 3000])
@pytest.mark.parametrize(
    "edge",
    [
        lambda n, rng: (n, n + 1),
        lambda n, rng: (0, n + 1),
        lambda n, rng: (rng.randrange(n + 1), n + 1),
        lambda n, rng: (n // 3, rng.randrange(300)),
        lambda n, rng: (1 + n // 10, 5000 + n % 10 * 40 + rng.randrange(40)),
        lambda n, rng: (f"u{n // 3}", rng.randrange(900)),
        lambda n, rng: (n // 3, f"tag{rng.randrange(90)}"),
    ],
    ids=["chain", "star", "tree", "sorted", "ratings", "names", "tags"],
)
def test_a_first_column_that_rises_or_shares_no_ids_may_still_be_the_source(read, edge, count):
    rng = random.Random(count)
    edges = [(*map(str, edge(n, rng)), rng.randint(1, 5)) for n in range(count)]
    assert read("".join(f"{a} {b} {w}\n" for a, b, w in edges)) == edges


@pytest.mark.parametrize(
    "edges",
    [
        [(n, n, n * 7 % 5 + 1) for n in range(20)],
        [(1, 2, n * 37 % 100) for n in range(40)],
        [(n % 2 + 1, 2 - n % 2, n * 37 % 100) for n in range(14)],
        [(n * 7 % 5 + 1, 101 + n * 5 % 13, n * n // 3 % 5 + 1) for n in range(60)],
        [(n * n % 3 + 1, n + 3, n * 7 % 10 + 1) for n in range(14)],
        [(n, n * 7 % 31, 100 * n + 100) for n in range(30)],
        [(2, 1, -1), (2, 1, 1), (3, 1, 1)],
    ],
    ids=["loops", "one edge", "two vertices", "ratings", "hubs", "sorted by weight", "signed"],
)
def test_an_odd_graph_is_no_reason_to_doubt_the_usual_columns(read, edges):
    content = "".join(f"{a} {b} {w}\n" for a, b, w in edges)
    assert read(content) == [(str(a), str(b), w) for a, b, w in edges]


def test_a_vertex_named_a_is_no_operation(read):
    assert read("B A 5 0\nC A 4 1\n") == [("B", "A", 5), ("C", "A", 4)]


def test_a_pair_that_only_shares_a_few_small_numbers_is_refused_if_it_leads(refusal):
    rng = random.Random(1)
    rows = (f"{rng.randrange(8)} {rng.randint(100, 900)} {rng.randrange(8)}\n" for _ in range(99))
    assert "the vertices may be columns 1 and 3, or 1 and 2" in refusal("".join(rows))


LONG = "".join(f"{n} {n + 1} {n % 7}\n" for n in range(1, 9001))
MATRIX = "%%MatrixMarket matrix coordinate integer general\n9999 9999 9500\n"


@pytest.mark.parametrize("limit", [2, 6000])
@pytest.mark.parametrize(
    "content",
    [
        LONG + "7",
        LONG + "7 8 heavy\n",
        LONG + "7 \x00\n",
        gzip.compress((LONG * 2).encode())[:-4000],
        MATRIX + LONG,
        "p sp 9999 9500\n" + re.sub("(?m)^(?=.)", "a ", LONG),
    ],
    ids=["cut", "word", "control", "gzip", "matrix", "dimacs"],
)
def test_limit_stops_before_damage(read, refusal, content, limit):
    assert read(content, limit=limit) == [(str(n), str(n + 1), n % 7) for n in range(1, limit + 1)]
    assert refusal(content, limit=10**6) == refusal(content)


def test_limit_passes_over_damage_on_the_very_next_line(read, refusal):
    assert read("4 5\n5 6\n6", limit=2) == [("4", "5", 1), ("5", "6", 1)]
    assert "line 3" in refusal("4 5\n5 6\n6", limit=3)


def test_limit_reads_only_the_start(load, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4096)
    fed, feed = [], text.Decoder.feed
    monkeypatch.setattr(text.Decoder, "feed", lambda self, raw: fed.append(raw) or feed(self, raw))
    assert "the rest of the input is not read" in "".join(load(LONG * 10, limit=100).reading)
    assert sum(map(len, fed)) < len(LONG) / 2


def test_limit_reads_all_that_must_be_sorted_and_says_so(load, rows, refusal):
    content = "".join(f"{n} 0 {1_650_000_001 + n}\n" for n in range(9000)) + "7 8 1640000001\n"
    workload = load(content, limit=1)
    assert rows(workload) == [("7", "8", 1)]
    assert "so the whole file is read" in "".join(workload.reading)
    assert "so the whole file is read" in refusal(content + "7\n", limit=1)


def test_limit_gives_the_first_events_of_formats_that_are_read_whole(read):
    lists = [" ".join(str((n + step) % 5000 + 1) for step in (-1, 1, 2500)) for n in range(5000)]
    content = "5000 7500\n" + "\n".join(lists)
    assert read(content, limit=4) == read(content)[:4]
