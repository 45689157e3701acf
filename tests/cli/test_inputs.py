"""Awkward files, through the command line."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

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
        ("g.txt", "Ann Bob\n", ["--source", "Q"], "of this graph; the first is 'Ann'"),
        ("g.txt", "1 2\n2 3\n", ["--source", "3", "--limit", "1"], "graph within --limit 1;"),
        ("g.txt", "1 2\n", ["--abr-lambda", "-1"], "--abr-lambda must be at least 0, not -1"),
        ("g.txt", "1 2\n", ["--abr-threshold", "inf", "--json", "r"], "must be finite"),
        ("g.txt", "1 2\n", ["--iterations", "2"], "--iterations is for pagerank and ppr, not bfs"),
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


@pytest.mark.parametrize(("options", "edges"), [([], 1), (["--inserts-first"], 0)])
def test_inspect_counts_the_edges_that_a_run_ends_with(command, options, edges):
    content = "d 1 2\na 1 2\n"
    assert f"final edges {edges} " in command("inspect", "g.txt", content, *options)[1]
    assert f"2 vertices, {edges} edge" in command("model", "g.txt", content, *options)[1]


def test_inspect_says_that_cad_is_measured_before_mirroring(command):
    printed = command("inspect", "g.txt", "1 2\n3 1\n", "--undirected", "--abr-lambda", "1")[1]
    assert "1:2 2:1 1:2 2:1 0.0" in printed
    assert "CAD counts each event as it is written" in printed


def test_the_verdict_counts_one_of_each_in_the_singular(command):
    assert command("model", "g.txt", "5 5\n")[1].endswith("1 batch, 1 vertex, 1 edge")


def test_the_reading_names_the_column_that_tells_time_from_weight(command):
    assert "column 4 rises throughout" in command("model", "g", "1 2 7 0\n2 3 4 1\n3 4 9 2\n")[1]
    assert "column 3 is always 1" in command("model", "g", "1 2 1 9\n2 3 1 4\n")[1]


@pytest.mark.parametrize("verb", ["inspect", "model"])
def test_bipartite_keeps_two_id_spaces_apart(command, verb):
    content = "customerId,productId\n1,1\n1,2\n2,1\n"
    assert "--bipartite keeps them apart" in command(verb, "g.csv", content)[1]
    printed = command(verb, "g.csv", content, "--bipartite")[1]
    assert "warning" not in printed
    assert ("vertices 4" if verb == "inspect" else "4 vertices") in printed


def test_inspect_imports_no_hardware(tmp_path):
    (tmp_path / "g.txt").write_text("1 2\n")
    run = [sys.executable, "-X", "importtime", "-m", "graphtide", "inspect", "g.txt"]
    imported = subprocess.run(run, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert "graphtide.streams" in imported
    assert not re.findall(r"amaranth|graphtide\.(?:hdl|firmware|sim_tb|synth|explore)", imported)


def test_names_outside_ascii_work_in_an_ascii_locale(tmp_path):
    (tmp_path / "g.txt").write_text("Al Renée\nRenée Bo\n", "utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    script = "from graphtide.cli.main import main; main()"
    model = ["model", "--source", "Renée", "--values", "v", "--json", "j"]
    for arguments in (["inspect"], model):
        run = [sys.executable, "-c", script, *arguments, "g.txt"]
        printed = subprocess.check_output(run, cwd=tmp_path, env=os.environ | locale)
        assert (b"Ren\\xe9e:1" if arguments == ["inspect"] else b"3 vertices, 2 edges") in printed
    assert "Renée 0" in (tmp_path / "v").read_text("utf-8")
    assert json.loads((tmp_path / "j").read_text())["input"]["source"] == "Renée"


def test_the_manual_shows_a_refusal_as_it_is_printed(command):
    manual = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text("utf-8")
    rows, shown = re.findall(r"(?s)\$ printf '(.*?)' \| graphtide inspect -\n(.*?)```", manual)[0]
    code, printed = command("inspect", "standard input", rows.replace("\\n", "\n"))
    assert (code, printed) == (2, " ".join(shown.split()))
