"""What the commands write, tried as a shell's user would."""

import bz2
import csv
import gzip
import json
import lzma
import os
import stat
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from graphtide.streams import load_workload

GRAPH = "a b 2\nb c 3\n"
VALUES = "a 0\nb 1\nc 2\n"


@pytest.fixture
def sh(tmp_path, monkeypatch):
    """Runs a line of bash in a folder that holds `g.txt`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    Path("g.txt").write_text(GRAPH)
    return lambda line: subprocess.run(
        ["bash", "-o", "pipefail", "-c", line], capture_output=True, text=True, timeout=900
    )


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "out.txt"])
def test_values_and_the_summary_share_a_redirected_output(sh, name):
    assert sh(f"graphtide model g.txt --values {name} > out.txt").returncode == 0
    out = Path("out.txt").read_text()
    assert VALUES in out
    assert out.index("traversed") < out.index(VALUES) < out.index("DONE")


def test_a_descriptor_that_appends_is_appended_to(sh):
    sh("echo earlier > log; graphtide model g.txt --values /dev/fd/3 3>> log")
    assert Path("log").read_text() == "earlier\n" + VALUES


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("graphtide model - --edges g.txt < g.txt", "g.txt"),
        ("ln g.txt h; graphtide model g.txt --edges h", "h"),
        ("graphtide model g.txt --edges /dev/stdout >> g.txt", "g.txt"),
        ("cp g.txt s.e; printf 'a\nb\nc\n' > s.v; graphtide model s.v --values s.e", "s.e"),
        ("cp g.txt s.e; touch s.v; graphtide model g.txt --initial s.v --json s.e", "s.e"),
        ("cp g.txt v; ln v e; graphtide model g.txt --values v --edges e", "v"),
        (
            "mkdir ck; cp g.txt ck/checkpoint.zip; "
            "graphtide run g.txt --preset tiny --resume ck --json ck/checkpoint.zip",
            "ck/checkpoint.zip",
        ),
    ],
)
def test_an_input_is_not_overwritten_under_any_name(sh, line, kept):
    done = sh(line)
    assert (done.returncode, "it is also" in done.stderr) == (2, True)
    assert Path(kept).read_text() == GRAPH


def test_a_plugin_is_not_overwritten(sh):
    assert sh("echo pass > p.py; graphtide model g.txt --plugin p.py --json p.py").returncode == 2
    assert Path("p.py").read_text() == "pass\n"


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(sh, graphtide, mode):
    Path("v").touch()
    Path("v").chmod(mode)
    graphtide("model", "g.txt", "--values", "v")
    assert (Path("v").read_text(), stat.S_IMODE(Path("v").stat().st_mode)) == (VALUES, mode)


def test_a_closed_pipe_changes_neither_the_files_nor_the_exit_code(sh):
    done = sh("graphtide model g.txt --edges /dev/stdout --values v --json r 2>&1 | true")
    assert (done.returncode, Path("v").read_text()) == (0, VALUES)
    assert json.loads(Path("r").read_text())["edges"] == 2


def test_a_full_standard_output_is_named_and_costs_no_file(sh):
    done = sh("graphtide model g.txt --values v > /dev/full")
    assert (done.returncode, Path("v").read_text()) == (2, VALUES)
    assert "cannot write standard output: No space" in done.stderr


def test_outputs_that_fail_cost_neither_the_others_nor_the_verdict(sh, graphtide):
    done = graphtide(
        "model", "g.txt", "--values", "/dev/full", "--edges", "e", "--json", "/dev/full"
    )
    assert (done.code, Path("e").read_text(), "DONE" in done.out) == (2, GRAPH, True)
    assert done.err.count("cannot write /dev/full") == 2


def test_an_overflow_costs_only_the_values(sh, graphtide):
    far = "".join(f"{n} {n + 1} 2000000000\n" for n in range(3))
    Path("far").write_text("src dst weight\n" + far)
    done = graphtide("model", "far", "--algorithm", "sssp", "--values", "v", "--edges", "e")
    assert (done.code, Path("e").read_text(), Path("v").exists()) == (2, far, False)
    assert ("DONE" in done.out, "cannot write v" in done.err) == (True, True)


@pytest.mark.parametrize(
    ("suffix", "separator", "opener"),
    [
        (".csv", ",", open),
        (".TSV", "\t", open),
        (".csv.gz", ",", gzip.open),
        (".tsv.bz2", "\t", bz2.open),
        (".csv.xz", ",", lzma.open),
    ],
)
def test_a_table_is_what_its_suffix_says_and_reads_back(sh, graphtide, suffix, separator, opener):
    names = ["Li, J", 'say "hi"', "#tag", "007", "7", "a;b", "to", "Zürich", "C:\\u0041", "-3"]
    edges = [[src, dst, str(n % 2)] for n, (src, dst) in enumerate(pairwise(names))]
    with Path("in.csv").open("w") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([["from", "to", "weight"], *edges])
    assert graphtide("model", "in.csv", "--values", "v" + suffix, "--edges", "e" + suffix).code == 0

    def table(stem):
        with opener(stem + suffix, "rt") as file:
            return list(csv.reader(file, delimiter=separator))

    assert table("v") == [["id", "value"], *([name, str(n)] for n, name in enumerate(names))]
    assert table("e") == [["src", "dst", "weight"], *edges]
    first, again = load_workload("in.csv"), load_workload("e" + suffix)
    assert (again.labels, list(again.batches)) == (first.labels, list(first.batches))


def test_a_formula_stays_text_and_stays_a_vertex_of_its_own(sh, graphtide):
    Path("f.txt").write_text("=1+2 '=1+2\n'=1+2 @x\n")
    graphtide("model", "f.txt", "--algorithm", "cc", "--values", "v.csv", "--edges", "e.csv")
    cells = [cell for row in csv.reader(Path("v.csv").read_text().splitlines()) for cell in row]
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert load_workload("e.csv").labels == ["=1+2", "'=1+2", "@x"]


def test_an_absurd_live_batch_size_sets_no_memory_aside(sh, graphtide):
    live = ("--live", "--idle", 0, "--batch-size", 10**10)
    assert graphtide("run", "g.txt", "--preset", "tiny", *live, "--values", "v").code == 0
    assert Path("v").read_text() == VALUES


def test_too_much_room_for_vertices_gets_true_advice_before_any_build(sh, graphtide):
    done = graphtide("run", "g.txt", "--live", "--idle", 0, "--max-vertices", 10**7)
    assert (done.code, "smaller graph, --max-vertices" in done.err) == (2, True)
    assert "raise memory.size" not in done.err
    assert "building" not in done.err


def test_too_little_memory_is_a_plain_error(sh, graphtide, monkeypatch):
    monkeypatch.setattr("graphtide.cli.run_outputs.value_lines", lambda *_: bytearray(2**60))
    done = graphtide("model", "g.txt", "--values", "v")
    assert (done.code, "too little memory" in done.err) == (2, True)


@pytest.mark.signoff
def test_a_design_that_is_built_runs_under_a_limit_on_memory(sh):
    run = "graphtide run g.txt --preset tiny --set memory.size=1G --values v"
    done = sh(f"{run} && rm v && ulimit -v 2000000 && {run}")
    assert (done.returncode, Path("v").read_text()) == (0, VALUES)
    done = sh("ulimit -v 2000000; GRAPHTIDE_CACHE=empty graphtide layout update --preset tiny")
    assert (done.returncode, "`ulimit -v` above" in done.stderr) == (3, True)
