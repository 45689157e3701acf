import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import pytest
from graphtide.streams import InputError, limits, load_workload
from graphtide.streams.files import text

TEXT = "source,target\nZoë,Bob\nBob,José\n"
EDGES = [("Zoë", "Bob", 1), ("Bob", "José", 1)]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:bz2") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"g.csv": data, "readme.html": "<p>", "__MACOSX/._g.csv": "x"}),
    "tar": lambda data: tarred({"g/README.g": b"hello", "g/meta.g": b"x: y", "g/out.g": data}),
    "gzip in zip": lambda data: zipped({"g.csv.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
def test_packing_is_told_by_content_in_files_and_on_standard_input(read, rows, monkeypatch, pack):
    packed = pack(TEXT.encode())
    assert read(packed) == EDGES
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert rows(load_workload("-")) == EDGES


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
def test_cut_off_download_is_refused(refusal, pack):
    assert "damaged or cut short" in refusal(pack(TEXT.encode() * 50)[:-12])


def test_plain_text_with_a_gzip_name(read):
    assert read(TEXT, "g.csv.gz") == EDGES


def test_archive_with_a_main_graph_and_its_companions(load):
    matrix = b"%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n"
    assert load(tarred({"m/m.mtx": matrix, "m/m_coord.mtx": b"x"})).vertices == 3
    files = {"g.e": "1 2\n", "g.v": "1\n2\n3\n", "g.properties": "graph.g.directed = false"}
    workload = load(zipped({**files, "g-BFS": "1 0\n"}))
    assert (workload.vertices, workload.undirected) == (3, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a.txt": "1 2", "b.txt": "1 2"}), "2 files that could be the graph ('a.txt', 'b"),
        (zipped({"README": "hello"}), "holds no graph"),
        (zipped({"[Content_Types].xml": "", "xl/sheet.xml": ""}), "save it as CSV"),
        (b"\x28\xb5\x2f\xfd\x00", "Zstandard"),
        (b"1 2\n2 3\n\x00\x00\x00" + b"3 4\n" * 20, "line 3: holds the control byte 0x00"),
        (TEXT.encode("utf-16")[:-1], "damaged UTF-16"),
    ],
    ids=range(6),
)
def test_files_that_hold_no_one_graph_are_refused(refusal, content, cause):
    assert cause in refusal(content)


def test_missing_file_and_folder(tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n")
    with pytest.raises(InputError, match=r"no such file; did you mean .*edges\.txt"):
        load_workload(tmp_path / "edge.txt")
    with pytest.raises(InputError, match="is a folder"):
        load_workload(tmp_path)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_across_chunks(read, refusal, monkeypatch, encoding, end):
    monkeypatch.setattr(text, "CHUNK_BYTES", 7)
    assert read(TEXT.replace("\n", end).encode(encoding)) == EDGES
    assert "line 4:" in refusal((TEXT + "Ann").replace("\n", end).encode(encoding))


def test_no_name_is_misspelled_in_silence(load, read, refusal):
    late = ("x,y\n" * 200_000 + "Zoë,x\n").encode("cp1252")
    assert "Windows-1252; if 'Zoë' is wrong, give --encoding" in "".join(load(late).reading)
    cyrillic = "Жук Щи\n".encode("cp1251")
    assert "give --encoding" in "".join(load(cyrillic).reading)
    assert read(cyrillic, encoding="cp1251") == [("Жук", "Щи", 1)]
    assert "line 1: is damaged UTF-8" in refusal(cyrillic, encoding="utf-8")
    assert "UTF-8 only in part" in refusal(TEXT.encode() + "Zoë,Al\n".encode("cp1252"))


@pytest.mark.parametrize(
    "header",
    [
        "%%MatrixMarket matrix coordinate pattern general\n{0} {0} 1\n1 2\n",
        "%%MatrixMarket matrix coordinate pattern general\n2 2 {0}\n1 2\n",
        "p sp {0} 1\na 1 2 3\n",
        "AdjacencyGraph\n{0}\n1\n0\n1\n",
        "% asym positive\n% 1 {0} {0}\n1 2\n",
        "{0} 1\n2\n1\n",
    ],
)
def test_absurd_declared_sizes_are_refused_in_little_memory(refusal, header):
    tracemalloc.start()
    message = refusal(header.format(10**15), "g.graph")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "over the limit" in message
    assert peak < 2**23


def test_limits_on_lines_events_vertices_and_unpacked_size(refusal, monkeypatch):
    path = "".join(f"{number} {number + 1}\n" for number in range(100))
    for name, value, content, cause in [
        ("MAX_LINE_BYTES", 2**19, "1 2\n" + "x" * 2**21, "line 2: longer than the limit"),
        ("MAX_EVENTS", 99, path, "100 edges is over the limit of 99"),
        ("MAX_VERTICES", 100, path, "101 vertices is over the limit of 100"),
        ("MAX_UNPACKED_BYTES", 500, gzip.compress(path.encode()), "limit of 500 bytes"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(limits, name, value)
            assert cause in refusal(content)


def test_limits_on_opening_comments_and_rows(refusal):
    assert "limit of 50,000 opening comments" in refusal("#\n" * 60_000 + "1 2\n")
    assert "limit of 1,000 columns" in refusal("1 " * 2000)
    assert "line 1: a row over the limit" in refusal("1 " * 2**20)


def test_decompression_bomb_is_refused(refusal):
    assert "200 times its size" in refusal(gzip.compress(b"\n" * 2**20) * 10_000)
