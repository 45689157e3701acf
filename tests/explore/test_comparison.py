"""Speed-ups, named designs and charts."""

import csv
import json
import re
import shlex
import statistics
from pathlib import Path
from types import SimpleNamespace as Plain
from xml.etree import ElementTree

import pytest
from graphtide.explore.report import sweep_charts
from graphtide.explore.report.layouts import Layout, Varied
from graphtide.explore.sweep.comparison import Comparison, means_by
from graphtide.explore.sweep.plan import read_plan
from graphtide.hdl import preset
from graphtide.hdl.compute.config import OPTIMISATIONS

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/sweeps.md").read_text()
PAPERS = re.findall("^graphtide (sweep .*)", (ROOT / "docs/papers.md").read_text(), re.MULTILINE)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(folder="results"):
    return list(csv.DictReader(Path(folder, "results.csv").read_text().splitlines()))


def texts(svg):
    return [each.text.strip() for each in ElementTree.parse(svg).iterfind(".//{*}text")]


def test_the_manuals_comparison_gives_a_few_charts_and_the_right_speed_ups(graphtide):
    Path("grid.toml").write_text(re.search(r"## Comparing\n.*?```toml\n(.*?)```", MANUAL, re.S)[1])
    done = graphtide("sweep", "grid.toml", "-o", "results", "--workers", 1)
    assert done.code == 0
    found = {(row["dataset"], row["batch_size"], row["queue"]): row for row in rows()}
    for (dataset, size, _), row in found.items():
        reference = int(found[dataset, size, "1"]["cycles"])
        assert float(row["speedup"]) == pytest.approx(reference / int(row["cycles"]))
        record = json.loads(Path("results", row["record"]).read_text())
        assert float(row["latency_p99_seconds"]) == pytest.approx(record["latency_seconds"]["p99"])
        software = sum(record["baseline"][f"{part}_seconds"] for part in ("update", "compute"))
        assert float(row["baseline_speedup"]) == pytest.approx(
            software / record["hardware_seconds"]
        )

    def mean(*sizes):
        chosen = (row for (_, size, queue), row in found.items() if size in sizes and queue == "8")
        return f"{statistics.geometric_mean(float(row['speedup']) for row in chosen):.2f}"

    assert re.search(rf"^8 +{mean('4', '16', '64')}$", done.out, re.MULTILINE)
    assert texts("results/figures/speedup.svg").count("geomean") == 3
    assert mean("4") in texts("results/figures/speedup.svg")
    links = re.findall('href="(figures/.*?)"', Path("results/sweep.html").read_text())
    saved = [str(path.relative_to("results")) for path in Path("results/figures").iterdir()]
    assert sorted(links) == sorted(saved) and len(saved) == 2 * 5
    pdf = Path("results/figures/speedup-by-batch_size.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_names_stay_text_and_a_failed_point_has_no_share_in_a_mean(graphtide):
    names = ["=1+1", "_<b>$x^$</b>", "@too small"]
    Path("grid.toml").write_text(
        'datasets = [{ graph = "rmat:10:1", name = "<script>" }, "rmat:4"]\npresets = ["tiny"]\n'
        'area = false\nrun.algorithm = "none"\ncompare.design = "=1+1"\n'
        f'[[designs]]\nname = "{names[0]}"\n'
        f'[[designs]]\nname = "{names[1]}"\ntop.mhz = 500\n'
        f'[[designs]]\nname = "{names[2]}"\nbase = "{names[1]}"\nmemory.size = "64K"\n'
    )
    done = graphtide("sweep", "grid.toml", "-o", "results", "--workers", 1)
    assert done.code == 1
    assert [row["design"] for row in rows()[:3]] == ["'=1+1", names[1], "'@too small"]
    assert [row["speedup"] for row in rows()[:3]] == ["1.0", "0.5", ""]
    assert re.search(r"^@too small +-$", done.out, re.MULTILINE)
    assert {*names, "<script>"} <= {*texts("results/figures/speedup.svg")}
    assert not re.search("<script|<b>\\$", Path("results/sweep.html").read_text())


def test_a_speed_up_is_against_the_point_that_differs_in_the_reference_alone():
    labels = [{"a": a, "b": b, "c": c} for a in (1.0, 2.0) for b in "xy" for c in ([1], [2])]
    costs = [{"cycles": 2**k} for k in range(7)] + [{}]
    found = Comparison({"a": 1, "b": "y"}, "cycles").speedups(labels, costs)
    assert found == [4, 4, 1, 1, 1 / 4, 1 / 4, 1 / 16, None]
    assert means_by(["a"], labels, found) == {("1.0",): pytest.approx(2), ("2.0",): None}


def test_a_design_builds_on_its_base_and_crosses_the_axes():
    Path("grid.toml").write_text(
        re.search(r"## Named designs\n.*?```toml\n(.*?)```", MANUAL, re.S)[1]
    )
    choices = read_plan(Path("grid.toml")).choices
    assert [list(each.design.values()) for each in choices[:3]] == [
        ["published", 20],
        ["published", 100],
        ["larger cache", 20],
    ]
    last = choices[-1]
    assert (last.preset, last.keywords["block"]) == ("published", "scan_engine")
    assert last.settings == {"memory.latency": 100, "update.cache_size": "64K"}
    assert (choices[0].own_run, last.own_run["block"]) == ({}, "scan_engine")


def outcome(design, work, seconds, area=None):
    work = {**work, "seed": 1}
    point = Plain(choice=Plain(labels=design | work, design=design, work=work))
    return Plain(point=point, speedup=seconds, costs={"hardware_seconds": seconds}, area=area)


def drawn(plot):
    return re.findall(r">([^<>]+)</text>", plot.svg)


def charts_of(outcomes):
    return sweep_charts._Charts(outcomes, Varied([o.point.choice.labels for o in outcomes], ()))


@pytest.mark.filterwarnings("error")
def test_a_legend_tells_long_names_apart():
    names = [f"{'道路/' * 40}{end}" for end in ("north", "south")]
    works = [{"dataset": name, "batch_size": size} for name in names for size in (1, 4, 16)]
    charts = charts_of([outcome({"preset": "tiny"}, work, 1) for work in works])
    text = "".join(drawn(charts.lines(sweep_charts._TIME, "batch_size")))
    assert all(name in text for name in names)


def test_each_panel_has_the_areas_of_its_own_algorithm(monkeypatch):
    areas, fronts = {"bfs": {"x": 1, "y": 2}, "kcore": {"x": 5, "y": 10}}, []
    monkeypatch.setattr(sweep_charts, "_front", lambda places, _: fronts.append(places))
    outcomes = [
        outcome({"design": name}, {"dataset": "a", "algorithm": algorithm}, 1, area)
        for algorithm, each in areas.items()
        for name, area in each.items()
    ]
    charts_of(outcomes).against_area(sweep_charts._TIME)
    assert [{name: x for name, (x, _) in each.items()} for each in fronts] == [*areas.values()]


def test_the_ablation_adds_one_optimisation_at_a_time():
    choices = read_plan(ROOT / "examples/paper_graphdyns.toml").choices[:5]
    designs = [preset(each.preset).with_settings(each.settings) for each in choices]
    on = [[name for name in OPTIMISATIONS if getattr(each.compute, name)] for each in designs]
    assert on == [list(OPTIMISATIONS[:count]) for count in range(5)]


def test_what_finds_no_room_in_the_panels_is_averaged():
    labels = [
        {"size": size, "dataset": d, "update": u, "algorithm": a, "seed": seed}
        for size in ("4K", "16K", "1M")
        for d in "abc"
        for u in "xy"
        for a in "pqrs"
        for seed in (1, 2)
    ]
    varied = Varied(labels, ["update"])
    assert varied.numeric == ["size"]
    assert varied.bars() == Layout(["dataset"], ["update"], ["algorithm"], ["size"])
    assert varied.lines("size") == Layout(["size"], ["update"], ["dataset"], ["algorithm"])


@pytest.mark.signoff
@pytest.mark.parametrize("line", PAPERS, ids=lambda line: line.split()[1])
def test_the_papers_sweeps_run_when_cut_down(graphtide, data, line):
    """On `tiny`'s sizes and a few events."""
    words = shlex.split(line.replace("DIR", str(data)))
    text = (ROOT / words[1]).read_text().replace('["published"]', '["tiny"]')
    limit = 2100 if "oca" in line else 1200  # OCA needs a third batch.
    text = re.sub(r"limit = \d+\n", "", text).replace("[run]", f"[run]\nlimit = {limit}")
    text = re.sub(r"\w+\.enabled = false", 'top.design = "published"', text)
    Path("examples").mkdir()
    Path(words[1]).write_text(text)
    done = graphtide(*words, "--workers", 1)
    assert done.code == 0, done.out + done.err
    folder = words[words.index("-o") + 1]
    assert len({row["speedup"] for row in rows(folder)} - {""}) > 2
    assert Path(folder, "figures/speedup.pdf").exists()
