"""No deletion is read as an insertion, and parallel edges, times and gaps mean what they say."""

import random
import re
import shlex

import networkx as nx
import numpy as np
import pytest
from graphtide.streams import Events, InputError, load_workload
from graphtide.streams.live import LiveStream


@pytest.fixture(scope="session")
def final(rows):
    """The edges that a workload ends with, and their weights."""

    def final(workload):
        events = Events.concatenate([workload.initial, *(b.events for b in workload.batches)])
        return {(src, dst): weight for src, dst, weight in rows(workload, events.settled())}

    return final


def first_offer(message):
    """The options that a refusal offers first."""
    words = shlex.split(re.split(r"; if |\. Read as | or --", message[message.index("--") :])[0])
    words = [part for word in words for part in word.split("=")]
    return {name[2:]: value for name, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize(
    ("content", "offer"),
    [
        ("src,dst,time,action\nx,y,0,link\ny,z,1,link\nx,y,2,unlink\n", {"deletes": "unlink"}),
        ("src,dst,op\nx,y,insert\ny,z,insert\ny,z,update\nx,y,delete\n", {"deletes": "delete"}),
        (
            "src,dst,what\nx,y,EdgeAdded\ny,z,EdgeAdded\nx,y,EdgeRemoved\n",
            {"deletes": "edgeremoved"},
        ),
        ("src,dst,time,deleted\nx,y,0,false\ny,z,1,false\nx,y,2,true\n", {"deletes": "true"}),
        ("src,dst,time,isRemoved\nx,y,0,0\ny,z,1,0\nx,y,2,1\n", {"deletes": "1"}),
        ("src,dst,removed\nx,y,\ny,z,\nx,y,yes\n", {"deletes": "yes"}),
        ("src,dst,time,Art\nx,y,9,weg\ny,z,1,neu\nx,y,2,neu\n", {"deletes": "weg"}),
        ("src,dst,time,valid_to\nx,y,1,4\ny,z,2,NULL\n", {"columns": "src,dst,time,end"}),
        (
            "from,to,date,bis\nx,y,1.3.2024,2.3.2024\ny,z,2.3.2024,\n",
            {"columns": "src,dst,time,end"},
        ),
        ("x y 2024-03-01 2024-03-02\ny z 2024-03-01 9999-12-31\n", {"columns": "src,dst,time,end"}),
        ("src,dst,time,deleted_at\nx,y,2024-03-01,2024-03-09\ny,z,2024-03-02,\n", None),
        ("src,dst,time,action\nx,y,0,create\ny,z,1,create\nx,y,2,delete\n", None),
    ],
)
def test_a_column_that_deletes_is_read_or_offered(load, refusal, final, content, offer):
    if offer:
        assert first_offer(refusal(content)) == offer
    assert final(load(content, **offer or {})) == {("y", "z"): 1}


def test_an_update_replaces_the_weight(load, final):
    content = "src,dst,weight,action\n1,2,4,insert\n2,3,4,insert\n2,3,7,update\n1,2,4,delete\n"
    assert final(load(content, deletes="DELETE")) == {("2", "3"): 7}


def test_deletes_must_name_something(refusal):
    assert "--deletes remove" in refusal("src,dst,op\n1,2,put\n1,2,remove\n", deletes="remvoe")
    assert "--deletes needs" in refusal("1 2\n", deletes="x")


def test_columns_that_change_nothing_are_skipped_without_a_warning(load):
    content = "from,to,kind,end_lat\n1,2,call,4.5\n2,3,mail,4.25\n3,1,call,4\n"
    assert "warning" not in "".join(load(content).reading)


@pytest.mark.parametrize("bipartite", [False, True])
def test_deletions_of_the_initial_graphs_edges_are_noticed(load, refusal, final, bipartite):
    options = {"initial": [(1, 2), (2, 3), (3, 4)], "bipartite": bipartite}
    signs = "7 8 1\n2 3 0\n8 9 1\n3 4 0\n"
    assert "--columns src,dst,op" in refusal(signs, **options)
    assert len(final(load(signs, columns="src,dst,op", **options))) == 3
    assert "--deletes zu" in refusal("from,to,Lage\n7,8,auf\n2,3,zu\n", **options)


def test_spells_are_sorted_and_may_touch_or_overlap(read, refusal):
    content = "onset,terminus,tail,head\n6,8,1,2\n1,6,1,2\n2,3,1,2\n4,4,2,3\n"
    assert first_offer(refusal(content)) == {"columns": "time,end,src,dst"}
    events = [f"{src}{dst}{what}" for src, dst, what in read(content, columns="time,end,src,dst")]
    assert events == ["121", "121", "231", "23d", "12d", "121", "12d"]
    assert "line 1: the end is before" in refusal("1 2 5 0\n", columns="src,dst,time,end")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("src,dst,type\n1,2,follow\n2,3,follow\n1,2,unfollow\n", "line 4: 'unfollow' stands in"),
        ("src,dst,time,deleted_at\n1,2,5,\n2,3,6,\n3,4,7,9\n", "leave out --live"),
    ],
)
def test_a_live_stream_does_not_skip_what_its_first_batch_could_not_show(tmp_path, content, cause):
    (tmp_path / "g").write_text(content)
    with pytest.raises(InputError, match=cause):
        list(LiveStream(tmp_path / "g", batch_size=1, idle=0).batches)


VOCABULARIES = [
    *(("create", "delete"), ("follow", "unfollow"), ("EDGE_ADDITION", "EDGE_REMOVAL")),
    *(("up", "down"), ("join", "leave"), ("neu", "weg"), ("c", "d"), ("on", "off"), ("I", "R")),
    *(("true", "false"), ("open", "closed"), ("1", "2"), ("1", "-1"), ("0", "1"), ("増", "減")),
]
OP_NAMES = ["op", "action", "event_type", "status", "Art", None]
END_NAMES = ["end", "deleted_at", "valid_to", "until", "expires", "stopTime", None]
CLOCKS = [
    str,
    lambda tick: str(1_700_000_001 + 61 * tick),
    lambda tick: f"2024-03-01T{tick // 60:02}:{tick % 60:02}",
]


def stream_with_deletions(rng, as_ends):
    """A file's text, and the edges that it leaves."""
    name, clock = rng.choice(["{}", "n{}"]).format, rng.choice(CLOCKS)
    words, present, rows = rng.choice(VOCABULARIES), {}, []
    for tick in range(rng.choice([80, 400])):
        if len(present) > 3 and rng.random() < 0.3:
            row = present.pop(edge := rng.choice(list(present)))
            if as_ends:
                row[3] = clock(tick)
            else:
                rows.append([*edge, clock(tick), words[1]])
        elif (edge := (name(rng.randrange(60)), name(rng.randrange(60)))) not in present:
            present[edge] = [*edge, clock(tick), "" if as_ends else words[0]]
            rows.append(present[edge])
    if last := rng.choice(END_NAMES if as_ends else OP_NAMES):
        rng.shuffle(rows)
        rows.insert(0, ["source", "target", "time", last])
    order = rng.choice([(0, 1, 2, 3), (2, 3, 0, 1) if as_ends else (3, 0, 1, 2)])
    return "".join(",".join(row[place] for place in order) + "\n" for row in rows), set(present)


@pytest.mark.parametrize("as_ends", [False, True])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.signoff) for seed in range(1, 10))]
)
def test_any_way_of_deleting_is_read_right_or_with_the_option_offered(load, final, seed, as_ends):
    rng = random.Random(seed)
    for _ in range(60):
        content, edges = stream_with_deletions(rng, as_ends)
        try:
            workload = load(content)
        except InputError as error:
            workload = load(content, **first_offer(str(error)))
        assert set(final(workload)) == edges, (content[:200], workload.reading)


ARCS = "p sp 3 4\na 1 2 5\na 1 2 2\na 2 3 1\na 1 2 3\n"
LISTED = "from,to,cost\n1,2,5\n1,2,2\n2,3,1\n1,2,3\n"


@pytest.mark.parametrize(("best", "weight"), [("least", 2), ("greatest", 5), (None, 3)])
def test_the_best_of_parallel_edges_counts_in_what_is_no_stream(load, final, best, weight):
    weighted = [(1, 2, 5), (1, 2, 2), (2, 3, 1), (1, 2, 3)]
    multigraph = nx.MultiDiGraph([(u, v, {"weight": w}) for u, v, w in weighted])
    for workload in (
        load(ARCS, best_weight=best, batch_size=1),
        load(LISTED, best_weight=best, static=True),
        load("2 3\n", initial=weighted, best_weight=best),
        load_workload(multigraph, best_weight=best),
    ):
        assert final(workload) == {("1", "2"): weight, ("2", "3"): 1}


def test_a_later_weight_replaces_an_earlier_one_in_a_stream(load, final):
    workload = load(LISTED, best_weight="least")
    assert final(workload)["1", "2"] == 3 and workload.weighted
    assert "weights replaced by a later one for the same edge: 2" in workload.reading
    timed = load("from,to,cost,time\n1,2,2,0\n1,2,9,1\n", best_weight="least", static=True)
    assert final(timed) == {("1", "2"): 9}


@pytest.mark.parametrize(
    "time",
    [
        "2024-03-01T09:55:29.000000{}",
        "1500-03-01 09:55:29.000000{}+01:00",
        "1 Mar 2024 9:55:29.000000{} PM",
        "1709286929.000000{}",
        "1709286929000000{}",
    ],
)
def test_times_keep_their_nanoseconds(load, final, time):
    content = f"time;op;src;dst\n{time.format(102)};d;a;b\n{time.format(101)};a;a;b\n"
    assert not final(load(content))
    assert not final(load(content.replace(";", "\t")))


def test_a_header_that_names_two_id_spaces_has_two(load):
    rows = "1,1,OWNS\n1,2,OWNS\n2,1,OWNS\n"
    assert load(":START_ID(Firm),:END_ID(Ship),:TYPE\n" + rows).vertices == 4
    assert load(":START_ID(Firm),:END_ID(Firm),:TYPE\n" + rows).vertices == 2


def test_rows_with_one_end_are_left_out_and_counted(load, refusal, final):
    head = "from_address,to_address,block_timestamp\nx,y,1600000001\ny,z,1600000002\n"
    workload = load(head + "q,,1600000003\n")
    assert (workload.vertices, len(final(workload))) == (3, 2)
    assert any(line.startswith("warning: 1 of 3 rows have one end") for line in workload.reading)
    assert "line 4: an edge needs" in refusal(head + "q\n")
    assert "3 of 5 rows lack" in refusal(head + "q,,1600000003\n" * 3)
    assert "cut short" in refusal("from,to\nx,y\ny,z\nz,")
    assert "line 4" in refusal("op,from,to\na,x,y\na,y,z\nd,y,\n")
    assert len(final(load_workload(np.array([[1, 2], [2, np.nan], [2, 3]])))) == 2


def test_float_weights_let_paths_use_large_whole_weights(read, refusal):
    content = "from,to,weight\nx,y,5000000000\n"
    assert "--float-weights" in refusal(content, path_weights=True)
    assert read(content, path_weights=True, float_weights=True) == [("x", "y", 5e9)]
    assert "too small for float32" in refusal("1 2 1e-50\n", "g.wel", path_weights=True)


@pytest.mark.parametrize("cells", [("0.5", "4,100.25", "1,007"), ("0,5", "4.100,25", "1.007")])
def test_one_cell_settles_the_marks_of_a_column(read, cells):
    content = "from,to,weight\n" + "".join(f'{n},9,"{cell}"\n' for n, cell in enumerate(cells))
    assert [weight for _, _, weight in read(content)] == [0.5, 4100.25, 1007]


def test_what_may_not_be_a_weight_is_refused_where_weights_count(refusal):
    rising = "".join(f"{n % 3} {n % 3 + 1} {10 + n}\n" for n in range(8))
    assert "may be a weight or a time" in refusal(rising, path_weights=True)
    assert "a weight or a label" in refusal("e 1 2 5\ne 2 3 7\n", path_weights=True)


def test_advice_is_a_reading_that_works(load, refusal):
    rng = random.Random(1)
    routes = [rng.sample(range(14), 2) for _ in range(30)]
    ports = [f"P{chr(65 + n)},{300 + n if n % 5 else chr(92) + 'N'}" for n in range(14)]
    content = "".join(
        f"K{n // 9},7{n // 9},{ports[a]},{ports[b]},,0\n" for n, (a, b) in enumerate(routes)
    )
    offer = first_offer(refusal(content))
    assert offer["columns"].split(",")[2:5] == ["src", "skip", "dst"]
    workload = load(content, **offer)
    assert workload.vertices == len(np.unique(routes)) and not workload.weighted


@pytest.mark.parametrize(
    ("content", "what"),
    [
        ("DGS003\nring 0 0\nan a\nan b\nae e a b\n", "GraphStream"),
        ("4 4 2 0 1\n2 0 1 3 3\n", "two long rows"),
        ("0 0 1 0\n1 0 0 0\n0 1 0 1\n0 0 0 0\n", "adjacency matrix"),
        (",x,y,z\nx,0,2.5,0\ny,0,0,1\nz,4,0,0\n", "adjacency matrix"),
    ],
)
def test_what_is_no_edge_list_is_refused_as_what_it_is(refusal, content, what):
    message = refusal(content)
    assert what in message and "--columns" not in message
