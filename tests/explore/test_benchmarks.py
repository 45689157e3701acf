import gzip
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from graphtide.cli.main import main
from graphtide.explore.benchmarks import jobs, pages
from graphtide.explore.benchmarks.inputs import DOWNLOADS, read_workloads
from graphtide.explore.benchmarks.jobs import Job, Results
from graphtide.explore.benchmarks.probes import graphtango, processes
from graphtide.explore.benchmarks.table import Choices, Row, measure
from graphtide.explore.benchmarks.tables import PAGES, TABLES, silicon
from graphtide.hdl import load_config
from graphtide.streams import Events
from graphtide.toolchain.tools import ToolError

ROOT = Path(__file__).parents[2]
HEADING = "name\tcounts\trelease_cycles\targuments\n"
SHRUNK = {"--skip": "20", "--limit": "40", "--window": "25", "--batch-size": "10", "--source": "1"}


@pytest.fixture(scope="module")
def small_data(tmp_path_factory):
    """A folder with 40 edges under the name of each graph, and a reference for one DRAM trace."""
    data = tmp_path_factory.mktemp("benchmarks") / "data"
    edges = [(1 + k % 20, 1 + (k * k + k // 20) % 17) for k in range(40)]
    texts = {
        ".gr": "p sp 20 40\n" + "".join(f"a {u} {v} {u + v}\n" for u, v in edges),
        ".csv": "op,src,dst\n" + "".join(f"{'ad'[u % 3 == 0]},{u},{v}\n" for u, v in edges),
        ".tsv": "trace\tdevice\toutstanding\tfinish_ns\tmean_read_ns\tenergy_uj\n"
        "one\thbm2\t1\t30\t30\t1\none\tddr4-2400\t1\t30\t30\t1\n",
    }
    for path in (data / name for name in DOWNLOADS):
        path.parent.mkdir(parents=True, exist_ok=True)
        text = texts.get(path.suffix, "".join(f"{u} {v}\n" for u, v in edges)).encode()
        path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    (data / "../dram/one.trace.gz").write_bytes(gzip.compress(b"0x40 READ 0\n"))
    return data


def shrunk(words):
    """The same command with a tiny input on `tiny`, once its own design is known to be sound."""
    pairs = list(zip(("", *words), words, strict=False))
    settings = [word for before, word in pairs if before == "--set"]
    load_config(dict(pairs).get("--preset"), None, settings)
    kept = [
        SHRUNK.get(before, re.sub(r"^rmat:.*", "rmat:4", word.replace("reorder", "core")))
        for before, word in pairs
        if not {before, word} & {"--set", "--preset"}
    ]
    memory = [f"--set={each}" for each in settings if each.startswith("memory.")]
    return (*kept, *memory, *(["--preset=tiny"] if words[0] in ("run", "synth") else []))


def every_row_has_figures(name, data, folder, smaller):
    table = TABLES[name]
    rows = [Row(r.name, list(map(smaller, r.jobs)), r.cells) for r in table.rows(Choices())]
    figures = measure(rows, Results(data, folder))
    assert (figures.skipped, figures.failed) == ([], [])
    assert list(figures.rows) == [row.name for row in rows] != []
    assert all(re.search("[1-9]", "".join(cells.values())) for cells in figures.rows.values())
    assert "{" not in table.headline.format_map(figures.rows)


@pytest.mark.parametrize("name", [n for n in TABLES if TABLES[n] not in silicon.TABLES])
def test_every_row_runs_on_a_tiny_input(name, small_data, tmp_path, monkeypatch):
    def in_this_process(data, *words):
        monkeypatch.chdir(data)
        with pytest.raises(SystemExit) as ended:
            main(list(shrunk(words[2:] if words[0] == "-m" else words[3:])))
        return subprocess.CompletedProcess(words, ended.value.code or 0, "VmHWM: 9000 kB", "")

    def smaller(job):
        sizes = {"rmat:17": "rmat:4", "100000": "80", "1000000": "160"}
        return Job(job.function, tuple(sizes.get(word, word) for word in job.words))

    monkeypatch.setattr(jobs, "python", in_this_process)
    monkeypatch.setattr(processes, "python", in_this_process)
    monkeypatch.setattr("graphtide.cli.options.DEFAULT_GRAPH", "rmat:4")
    monkeypatch.setattr("graphtide.explore.benchmarks.probes.model._BATCHES", 5)
    every_row_has_figures(name, small_data, tmp_path, smaller)


@pytest.mark.signoff
@pytest.mark.parametrize("name", [table.name for table in silicon.TABLES])
def test_every_row_of_synthesis_runs_on_tiny(name, data, small_data, tmp_path):
    """The cell libraries are the real ones, and the graphs are not."""
    simulates = any(job.words[0] == "run" for r in TABLES[name].rows(Choices()) for job in r.jobs)
    folder = small_data if simulates else data
    every_row_has_figures(name, folder, tmp_path, lambda job: jobs.command(*shrunk(job.words)))


def test_every_file_that_a_benchmark_reads_has_a_source():
    rows = (row for table in TABLES.values() for row in table.rows(Choices()))
    assert {w for row in rows for job in row.jobs for w in job.words if "/" in w} == set(DOWNLOADS)


def test_the_pages_and_the_readme_hold_the_saved_figures_and_no_others(graphtide, tmp_path):
    shutil.copy(ROOT / "docs/results" / pages.FIGURES, tmp_path)
    readme = shutil.copy(ROOT / "README.md", tmp_path / "front.md")
    done = graphtide("benchmark", "cagra", "--saved", "--pages", tmp_path, "--readme", readme)
    assert done.code == 0, done.err
    for name in PAGES:
        assert (tmp_path / name).read_text() == (ROOT / "docs/results" / name).read_text()
    assert readme.read_text() == (ROOT / "README.md").read_text()


def test_a_table_is_renewed_alone_and_a_missing_graph_skips_its_rows(graphtide, tmp_path):
    folder = tmp_path / "pages"
    shutil.copytree(ROOT / "docs/results", folder)
    before = pages.read_figures(folder)
    words = ("--data", tmp_path, "--results", tmp_path / "runs", "--pages", folder)
    done = graphtide("benchmark", "stores", *words)
    assert (done.code, pages.read_figures(folder)) == (0, before)
    assert "lacks `temporal/out.munmun_digg_reply`. Its source: http://konect.cc" in done.out

    (tmp_path / "temporal").mkdir()
    (tmp_path / "temporal/out.munmun_digg_reply").write_text("1 2\n1 3\n")
    assert graphtide("benchmark", "stores", *words).code == 0
    after = pages.read_figures(folder)
    assert [name for name in after if after[name] != before.get(name)] == ["stores"]
    page = (folder / "papers.md").read_text()
    assert "| Digg, graphtango | 1.00 | 1.00 | 1.00 |" in page
    assert "Skipped MathOverflow, stinger" in page
    assert f"**Counted** on **{after['stores'].source}** by `graphtide benchmark stores`" in page


def test_a_page_that_somebody_wrote_is_left_alone(graphtide, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    done = graphtide("benchmark", "--saved", "--pages", tmp_path)
    assert (done.code, (tmp_path / "README.md").read_text()) == (2, "mine")


def test_a_command_is_measured_apart_from_the_process_that_starts_it(tmp_path):
    ballast = np.ones(400 << 20, np.uint8)
    cost = processes.warm_cost(tmp_path, "inspect", "rmat:4")
    assert cost["seconds"] > 0 and 10**7 < cost["bytes"] < ballast.nbytes


@pytest.fixture
def measured(graphtide, tmp_path):
    """Runs a benchmark on a user's table of two rows."""
    (tmp_path / "a b.el").write_text("1 2\n2 3\n3 1\n3 4\n")
    (tmp_path / "mine.tsv").write_text(
        f"{HEADING}ring\tupdate\t100\t'a b.el' --preset tiny --batch-size 2\n"
        "stuck\tcompute\t100\trmat:6 --preset tiny --watchdog 1\n"
    )
    folders = ("--data", tmp_path, "--results", tmp_path / "runs", "--table", tmp_path / "mine.tsv")
    return lambda *words: graphtide("benchmark", *words, *folders)


def test_a_row_is_measured_once_until_its_graph_changes(measured, tmp_path):
    first = measured("steady", "--jobs", 2)
    assert (first.code, first.err.count("measuring")) == (1, 2)
    assert "HANG of stuck, batch 0" in first.out and "| stuck" not in first.out
    runs = (json.loads(path.read_text())["result"] for path in (tmp_path / "runs").iterdir())
    [ring] = (run for run in runs if run["match"])
    cycles = sum(batch["update_cycles"] for batch in ring["batches"])
    assert f"| ring | update | {cycles:,} |" in first.out

    again = measured("devices", "--row", "ring", "--device", "ideal")
    assert (again.code, again.err) == (0, "")
    alone, with_host = map(float, re.search(r"ring \| (\S+) \((\S+)\)", again.out).groups())
    assert with_host > alone == pytest.approx(1e3 * ring["hardware_seconds"], rel=0.01)

    (tmp_path / "a b.el").write_text("1 2\n")
    assert "Skipped ring: not measured" in measured("steady", "--saved").out


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("name,counts\n", "line 1 must have"),
        (HEADING, "no rows"),
        (HEADING + "a\tupdate\t1\n", "line 2: its cells"),
        (HEADING + "a\tboth\t1\tx\n", "line 2: counts"),
        (HEADING + "a\tupdate\t1\t'x\n", "line 2: No closing quotation"),
        (HEADING + "a\tupdate\t1\tx\n" * 2, "line 3: there is a row called a"),
        (HEADING + "a\tupdate\t1\tabsent.el\n", "graphtide run absent.el: absent.el"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(measured, tmp_path, text, problem):
    (tmp_path / "mine.tsv").write_text(text)
    done = measured("steady")
    assert (done.code, problem in done.err) == (2, True), done.err


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (("store",), "stores"),
        (("release",), "its successor is steady"),
        (("waiting", "--release", "python"), "that release's own"),
        (("steady", "--row", "rink"), "ring"),
        (("devices", "--device", "hbm"), "hbm2"),
        (("devices", "--graphtango", "absent"), "not a program"),
        (("stores", "--device", "hbm2"), "devices alone"),
        (("steady", "--pages", "anywhere"), "whole tables"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_runs(measured, words, problem):
    done = measured(*words)
    assert (done.code, problem in done.err, "measuring" in done.err) == (2, True, False)


def test_the_workloads_ship_with_their_kinds():
    assert {each.kind for each in read_workloads().values()} < set(TABLES)


def stand_in_for_graphtango(folder, body):
    binary = folder / "frontEnd"
    binary.write_text(f"#!/bin/sh\n{body}\n")
    binary.chmod(0o755)
    inputs = {"graph": Events([0, 0], [1, 2], delete=[False, True]), "initial": [(0, 2)]}
    return graphtango.time_graphtango(binary, {"input": inputs, "seed": 1, "edges": 1}, folder)


def test_graphtango_is_timed_on_the_stream_and_not_on_the_initial_graph(tmp_path):
    script = f"""cp events.csv* '{tmp_path}'; echo 'Total insertion time: 7'
        echo 'Deleted Batch 0: Nodes 3, Edges 1'; echo 'Total deletion time: 2e-03'"""
    assert stand_in_for_graphtango(tmp_path, script) == {"seconds": 0.002, "threads": 1}
    assert (tmp_path / "events.csv").read_text() == "0,1,1\n"
    assert (tmp_path / "events.csv.del").read_text() == "0,2,1\n-0,1,1\n"
    with pytest.raises(ToolError, match="ends with 2 edges, and the model 1"):
        stand_in_for_graphtango(tmp_path, script.replace("Edges 1", "Edges 2"))


def test_a_graphtango_that_hangs_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(graphtango, "_PATIENCE_SECONDS", 0.05)
    assert stand_in_for_graphtango(tmp_path, "exec sleep 60") == {
        "seconds": None,
        "why": "did not finish",
    }
