"""Awkward files, through the command line."""

import json

import pytest
from graphtide.cli.main import main

BIG = "1234567890123456789"
MATRIX = "MatrixMarket matrix coordinate pattern"


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Run a command on a file with this content; give the exit code and all that was printed."""
    monkeypatch.chdir(tmp_path)

    def command(verb, name, content, *options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(SystemExit) as stop:
            main([verb, name, *options])
        printed = capsys.readouterr()
        return stop.value.code or 0, " ".join((printed.out + printed.err).split())

    return command


@pytest.mark.parametrize(
    ("name", "content", "vertices", "edges"),
    [
        (
            "excel.csv",
            "Calls, by week\r\n\r\nSource;Target;Weight\r\n5;6;0,75\r\n6;7;2,5\r\n\r\n",
            3,
            ["5 6 0.75", "6 7 2.5"],
        ),
        (
            "names.csv",
            'source,target\nJ#,Q#\nQ#,"Ng, B."\nRenée,J#\n',
            4,
            ["J# Q# 1", 'Q# "Ng, B." 1', "Renée J# 1"],
        ),
        ("wide.tsv", "src\tdst\r\n5\t6\r\n6\t7\r\n".encode("utf-16"), 3, ["5 6 1", "6 7 1"]),
        ("ids.txt", f"{BIG} 4\n4 {BIG[:-1]}8\n", 3, [f"{BIG} 4 1", f"4 {BIG[:-1]}8 1"]),
        (
            "banner.mtx",
            f"%{MATRIX} symmetric\n4 4 2\n3 1\n4 3\n",
            4,
            ["1 3 1", "3 1 1", "3 4 1", "4 3 1"],
        ),
        ("gaps.tsv", "5\t6\t\n6\t7\t\n\n# end\n7\t5\t\n", 3, ["5 6 1", "6 7 1", "7 5 1"]),
        ("out.repeat", "% asym positive\n5 6 3 22\n6 7 1 21\n5 6 2 20\n", 3, ["5 6 3", "6 7 1"]),
        ("out.dynamic", "% asym dynamic\n5 6 +1 1\n6 7 +1 2\n5 6 -1 3\n", 3, ["6 7 1"]),
        ("negative.wel", "5 6 2\n6 7 -3\n", 3, ["5 6 2", "6 7 -3"]),
    ],
)
def test_awkward_file_gives_its_graph(command, tmp_path, name, content, vertices, edges):
    code, printed = command("model", name, content, "--edges", "edges", "--json", "record")
    assert code == 0
    assert f"{name}: " in printed
    assert sorted((tmp_path / "edges").read_text("utf-8").splitlines()) == sorted(edges)
    assert json.loads((tmp_path / "record").read_text("utf-8"))["vertices"] == vertices


def test_dated_rows_apply_in_time_order(command, tmp_path):
    content = "timestamp,to,from\n2023-05-09T08:00:00,z,y\n2023-05-08T17:00:00,y,x\n"
    assert command("model", "dated.csv", content, "--values", "values")[0] == 0
    assert (tmp_path / "values").read_text().splitlines() == ["x 0", "y 1", "z 2"]


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("g.wel", "5 6 2\n6 7 -3\n", ["--algorithm", "sssp"], "g.wel, line 2: the weight -3"),
        ("g.txt", "5 6\n6 7\n8\n7 8\n", [], "g.txt, line 3"),
        ("g.mtx", f"%%{MATRIX} general\n4 4 3\n1 3\n3 4\n", [], "3 entries declared, 2 found"),
        ("g.txt", "# nothing\n", [], "no edges"),
        ("g.txt", "1 2 5 9\n2 3 7 3\n", [], "--columns src,dst,weight,time"),
        ("g.txt", "Ann Bob\n", ["--source", "bbo"], "the nearest is 'Bob'"),
        ("g.txt", "1 2\n", ["--batch-size", "0"], "--batch-size"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, name, content, options, cause):
    code, printed = command("model", name, content, *options)
    assert code == 2
    assert cause in printed


def test_edges_output_reads_back_to_itself(command, tmp_path):
    content = 'from,to,weight\n"#a","b ""c""",0.5\n=1+1,"d\te",2\n'
    command("model", "g.csv", content, "--edges", "first")
    first = (tmp_path / "first").read_bytes()
    assert command("model", "again.txt", first, "--edges", "second")[0] == 0
    assert (tmp_path / "second").read_bytes() == first
    assert first.count(b"\n") == 2


def test_inspect_shows_the_reading_and_escapes_names(command):
    code, printed = command("inspect", "g.csv", "from,to\n\x1b[2J,[bold]x\n\x1b[2J,[bold]x\n")
    assert code == 0
    assert "\x1b" not in printed
    for shown in ("separated by commas", "repeats 1", "\\u001b[2J:2", "[bold]x:2"):
        assert shown in printed
