"""The sign-off goes on where it stopped, and knows which of its results are out of date."""

from collections import Counter
from pathlib import Path

import pytest
from graphtide.explore.signoff import PARTS, Row, Signoff, checks, ledger, main
from graphtide.hdl import preset
from graphtide.sim_tb.regress.soak import Soaked

# Each run leaves a mark outside the folders that the sign-off looks at.
TEST = """
import pathlib, pytest
@pytest.mark.signoff
def test_it():
    with open("ran", "a") as marks:
        marks.write("{name}")
    assert not pathlib.Path("break_{name}").exists()
"""


@pytest.fixture
def signoff(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRAPHTIDE_DATA", raising=False)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def run(*arguments):
        code = main(arguments)
        return code, " ".join(capsys.readouterr().out.split())

    return run


def test_only_what_failed_or_changed_runs_again(signoff):
    Path("tests").mkdir()
    for name in "ab":
        Path(f"tests/test_{name}.py").write_text(TEST.format(name=name))
    Path("break_b").touch()
    code, table = signoff("tests", "-j1")
    assert code == 1 and "| FAIL | 1 passed, 1 failed |" in table and "test_b.py failed" in table

    Path("break_b").unlink()
    for _ in range(2):
        code, table = signoff("tests")
        assert code == 0 and "| Long tests | pass | 2 passed |" in table
    assert Path("ran").read_text() == "abb"
    assert "| soak | not run |" in " ".join(Path("build/signoff/signoff.md").read_text().split())

    Path("tests/test_a.py").write_text(TEST.format(name="A"))
    code, table = signoff("tests", "--status")
    assert code == 1 and "| stale |" in table and "changed since: tests" in table
    assert signoff("tests")[0] == 0
    assert Path("ran").read_text() == "abbA"


def test_a_change_to_the_manual_repeats_only_the_tests_that_read_it(signoff):
    Path("tests").mkdir()
    Path("tests/test_a.py").write_text(TEST.format(name="a"))
    Path("tests/test_b.py").write_text(TEST.format(name="b") + "    open('README.md').close()\n")
    for text in ("one figure", "another figure"):
        Path("README.md").write_text(text)
        assert signoff("tests", "-j1")[0] == 0
    assert Path("ran").read_text() == "abb"


def test_a_change_to_a_bench_leaves_the_native_runs_as_they_are(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "_place", lambda name: tmp_path / name)
    (tmp_path / "sim_tb/benches").mkdir(parents=True)

    def stale_after_writing(name):
        before = {part: ledger.inputs_of(part, 1) for part in ("soak", "sizes", "benches")}
        (tmp_path / "sim_tb" / name).write_text("pass")
        return [part for part, inputs in before.items() if ledger.inputs_of(part, 1) != inputs]

    assert stale_after_writing("benches/pe.py") == ["benches"]
    assert stale_after_writing("soak.py") == ["soak", "sizes", "benches"]


def test_a_stopped_soak_goes_on_with_the_next_stream(signoff, monkeypatch):
    asked = []

    def stream(config, seed):
        asked.append(seed)
        if len(asked) == 3:
            raise KeyboardInterrupt
        return Soaked(None, 10, 100, Counter(slices=1))

    monkeypatch.setattr(checks.soak, "soak_stream", stream)
    monkeypatch.setattr(checks, "NAMES", ["tiny"])
    monkeypatch.setattr(checks, "_STREAMS", 4)
    code, table = signoff("soak")
    assert code == 130 and "| not run |" in table
    code, table = signoff("soak")
    assert code == 0 and "4 of 4 streams match on 1 configurations; 40 events" in table
    assert asked == [8, 9, 10, 10, 11]
    assert "changed since: the seed" in signoff("soak", "--seed", "3", "--status")[1]


def test_the_coverage_counts_the_hits_of_parts_that_ran_earlier(signoff, monkeypatch):
    hits = {"soak": {"soak": {"slices": 2}}, "benches": {"scan_engine": {"miss": 1}}, "icarus": {}}
    for part, each in hits.items():
        assert "| Coverage | not run |" in signoff("--status")[1]
        monkeypatch.setattr(Signoff, part, lambda _, each=each: Row("Part", True, "done", (), each))
        assert signoff(part)[0] == 0
    code, table = signoff(*hits)
    assert code == 1 and "| Coverage | FAIL | 2 of " in table
    assert "not hit: scan_engine: empty list" in table and "scan_engine: miss " not in table


def test_the_largest_presets_run_both_algorithms_and_need_their_graph(signoff, monkeypatch):
    code, table = signoff("sizes")
    assert code == 1 and "GRAPHTIDE_DATA must hold" in table

    Path("graph.txt").write_text("1 2\n2 3\n3 1\n")
    monkeypatch.setenv("GRAPHTIDE_DATA", ".")
    monkeypatch.setattr(checks, "_REAL_GRAPH", "graph.txt")
    monkeypatch.setattr(checks, "preset", lambda name: preset("tiny"))
    code, table = signoff("sizes")
    assert code == 0 and "4 of 4 runs match: bfs and pagerank on paper and large" in table


def test_every_part_has_a_status_before_it_has_run(signoff):
    code, table = signoff("--status")
    assert code == 1 and table.count("| not run |") == len(PARTS) + 1
