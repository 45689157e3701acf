"""One definition of the options serves the command line, the API and the manual."""

import inspect
import json
from pathlib import Path

import graphtide as api
import pytest
from graphtide.explore.conclusions.command import repeat_command
from graphtide.run.options import INPUT_OPTIONS, OPTIONS, Use, options_for
from graphtide.streams import load_workload
from graphtide.streams.live import Feed

TINY = ("--preset", "tiny")


@pytest.fixture(autouse=True)
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("use", "reader"), [(Use.COMPARE, load_workload), (Use.LIVE_GRAPH, Feed)])
def test_a_reader_takes_its_options_with_their_defaults(use, reader):
    taken = inspect.signature(reader).parameters
    defaults = {k: option.default for k, option in options_for(use).items() if k in INPUT_OPTIONS}
    assert {name: taken[name].default for name in defaults} == defaults


def test_the_manual_names_every_option():
    page = (Path(__file__).parents[2] / "docs/running.md").read_text()
    assert [
        name for name, option in OPTIONS.items() if f"`{option.spelling(name)}" not in page
    ] == []


def test_the_options_for_a_file_mean_the_same_as_flags_and_as_keywords(graphtide):
    rows = "src,dst,weight,op\nа,б,4,on\nб,в,1,on\nа,в,2,on\nа,в,2,gone\n"  # noqa: RUF001
    Path("g.csv").write_bytes(rows.encode("cp1251"))
    choices = {"skip": 2, "deletes": "gone", "encoding": "cp1251", "algorithm": "sssp"}
    run = api.compare("g.csv", api.preset("tiny"), float_weights=True, abr_period=3, **choices)
    assert run.values == dict(zip("абв", (0, 4, 5), strict=True))
    assert [batch["events"] for batch in run.record["batches"]] == [2]
    assert {type(weight) for weight in run.edges.values()} == {float}

    assert graphtide(*repeat_command(run.record)[1:], "--json", "r.json").code == 0
    again = json.loads(Path("r.json").read_text())
    assert again["options"] == run.record["options"] and again["options"]["abr"]["period"] == 3
    assert run.record["input"].items() <= again["input"].items()


@pytest.mark.parametrize(("algorithm", "value"), [("sssp", 2), ("sswp", 9)])
def test_the_best_of_parallel_edges_is_the_algorithms(graphtide, algorithm, value):
    Path("g.gr").write_text("p sp 2 3\na 1 2 9\na 1 2 2\na 1 2 5\n")
    graphtide("model", "g.gr", "--algorithm", algorithm, "--values", "v.txt")
    assert Path("v.txt").read_text().endswith(f"2 {value}\n")


@pytest.mark.parametrize("live", [(), ("--live", "--idle", 0)])
def test_a_run_says_when_its_algorithm_ignores_the_weights(graphtide, live):
    Path("weighted.csv").write_text("src,dst,weight\na,b,4\n")
    Path("plain.csv").write_text("src,dst\na,b\n")
    said = {
        (file, name)
        for file in ("weighted.csv", "plain.csv")
        for name in ("pagerank", "sssp", "none")
        if "ignores the weights" in graphtide("model", file, "--algorithm", name, *live).out
    }
    assert said == {("weighted.csv", "pagerank")}


def test_skip_cannot_be_live(graphtide):
    done = graphtide("model", "rmat:4", "--live", "--skip", 3)
    assert (done.code, "cannot be --live" in done.err) == (2, True)
