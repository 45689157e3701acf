import csv
import gzip
import io
import lzma
import random
import zipfile
from unittest import mock

import pytest
from graphtide.streams import InputError
from graphtide.streams.files import text
from graphtide.streams.names import for_text
from hypothesis import given, settings
from hypothesis import strategies as st

SEEDED = settings(
    max_examples=150, report_multiple_bugs=False, derandomize=True, deadline=None, database=None
)
WEIGHTS = st.integers(-(10**6), 10**6).map(lambda number: number / 4)


def spelled_as_float(name):
    """Such a name, if the others are numbers too, is read as the integer that it stands for."""
    try:
        float(name)
    except ValueError:
        return False
    return not name.isdigit()


def graphs(names, weights=WEIGHTS):
    return st.lists(st.tuples(names, names, weights), min_size=1, max_size=12)


ANY_NAMES = st.one_of(
    st.text(min_size=1, max_size=6),
    st.text("#%/\"\\ ,;|\t{}'u0a\n", min_size=1, max_size=4),
    st.integers(0, 2**70).map(str),
).filter(lambda name: not spelled_as_float(name))
CELL_NAMES = st.text("abcé雪#%\"' ,;|", min_size=1, max_size=5).filter(lambda s: s == s.strip())


@SEEDED
@given(graphs(ANY_NAMES))
def test_any_names_written_as_text_read_back(read, edges):
    content = "".join(f"{for_text(src)} {for_text(dst)} {weight}\n" for src, dst, weight in edges)
    assert read(content, columns="src,dst,weight") == edges


@SEEDED
@given(
    graphs(CELL_NAMES),
    st.permutations(range(3)),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([str.lower, str.upper, str.title]),
)
def test_any_csv_with_a_header_reads_back(read, edges, order, separator, encoding, quoting, case):
    # A row that starts with a comment mark and a blank is a comment unless it is quoted.
    marked = any(str(edge[order[0]])[0] in "#%" for edge in edges)
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, quoting=csv.QUOTE_ALL if marked else quoting)
    header = [case(name) for name in ("source", "target", "weight")]
    writer.writerows([row[place] for place in order] for row in [header, *edges])
    assert read(buffer.getvalue().encode(encoding)) == edges


def as_matrix_market(count, edges):
    lines = [f"{src} {dst} {weight}" for src, dst, weight in edges]
    banner = "%%MatrixMarket matrix coordinate integer general"
    return "g", [banner, f"{count} {count} {len(edges)}", *lines]


def as_dimacs(count, edges):
    return "g", [f"p sp {count} {len(edges)}", *(f"a {s} {d} {w}" for s, d, w in edges)]


def as_metis(count, edges):
    lists = [" ".join(f"{d} {w}" for s, d, w in edges if s == v) for v in range(1, count + 1)]
    return "g.graph", [f"{count} {len(edges)} 1", *lists]


def as_ligra(count, edges):
    offsets = [sum(src < vertex for src, _, _ in edges) for vertex in range(count + 1)]
    arrays = [*offsets, *(edge[1] for edge in edges), *(edge[2] for edge in edges)]
    return "g", ["WeightedAdjacencyGraph", *map(str, [count + 1, len(edges), *arrays])]


def as_konect(count, edges):
    lines = [f"{src} {dst} {weight} {time}" for time, (src, dst, weight) in enumerate(edges)]
    return "g", ["% asym weighted", f"% {len(edges)} {count} {count}", *reversed(lines)]


def as_snap(_, edges):
    return "g", ["# a comment", *(f"{src}\t{dst}\t{weight}" for src, dst, weight in edges)]


def as_graphbolt(_, edges):
    return "g", [f"a {src} {dst} {weight}" for src, dst, weight in edges]


def as_networkx(_, edges):
    return "g", [f"{src} {dst} {{'weight': {weight}}}" for src, dst, weight in edges]


def as_dated_csv(_, edges):
    lines = [f'{day}/1/2024;"{s}";{d};{w},0' for day, (s, d, w) in enumerate(edges, 13)]
    return "g", ["A title", "date;from;to;weight", *lines]


WRITERS = [
    *(as_matrix_market, as_dimacs, as_metis, as_ligra, as_konect),
    *(as_snap, as_graphbolt, as_networkx, as_dated_csv),
]


@settings(SEEDED, max_examples=40)
@pytest.mark.parametrize("write", WRITERS)
@given(graphs(st.integers(1, 9), st.integers(-99, 99)).map(sorted), st.sampled_from(["\n", "\r\n"]))
def test_any_graph_reads_back_from_every_format(read, write, edges, end):
    name, lines = write(9, edges)
    expected = [(str(src), str(dst), weight) for src, dst, weight in edges]
    assert read(end.join(lines) + end, name) == expected


def outcome(read, *arguments, **options):
    try:
        return read(*arguments, **options)
    except InputError as error:
        assert str(error).isprintable()
        return str(error)


CELLS = ["1", "2", "30", "07", "-0", "+1", "-4", "1.0", "0.5", "1e3", "a", "", " 5", '"6"', '"7']


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
def test_bulk_and_line_by_line_splitting_agree(read, monkeypatch, separator):
    monkeypatch.setattr(text, "CHUNK_BYTES", 16)
    rng = random.Random(1)
    for _ in range(150):
        cells = CELLS[:3] * 6 + rng.sample(CELLS, 2)
        rows = [["src", "dst", "weight"], *(rng.choices(cells, k=3) for _ in range(6))]
        content = "".join(separator.join(row) + "\n" for row in rows)
        with mock.patch("graphtide.streams.tables.rows.split_in_bulk", return_value=None):
            by_line = outcome(read, content)
        in_bulk = outcome(read, content)
        assert in_bulk == by_line or (isinstance(in_bulk, str) and isinstance(by_line, str))


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("g.txt"), data)
    return buffer.getvalue()


PACKINGS = [bytes] * 8 + [
    lambda data: gzip.compress(data, mtime=0),
    lambda data: lzma.compress(data, preset=0),
    lambda data: data.decode().encode("utf-16"),
    zipped,
]
SPLICES = [
    *(bytes([byte]) for byte in b'\x00\xff\n\n\r\t ,;|"#%-+.:/e{}0a'),
    *(b"", b"9" * 25, b"nan", b"1e999", b"2024-01-01", b"10:00", "²٣\u00a0".encode(), b"src"),
]


def damage(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        splice = rng.choice(SPLICES) if rng.random() < 0.8 else rng.randbytes(1)
        data[start : start + rng.choice([0, 1, 1, 2, 5, 40])] = splice
    return bytes(data)


@pytest.mark.parametrize("trials", [250, pytest.param(5000, marks=pytest.mark.signoff)])
@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.filterwarnings("error")
def test_damaged_bytes_give_a_graph_or_a_message(read, write, trials):
    rng = random.Random(trials)
    name, lines = write(4, [(1, 2, 5), (1, 3, 6), (2, 4, 7), (4, 1, 8)])
    clean = ("\n".join(lines) + "\n").encode()
    refused = 0
    for _ in range(trials):
        content = damage(rng, rng.choice(PACKINGS)(clean))
        refused += isinstance(outcome(read, content, name, path_weights=rng.random() < 0.5), str)
    assert 0 < refused < trials
