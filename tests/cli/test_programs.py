"""Algorithms with parameters, and plugins, from the command line and from Python."""

import csv
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import graphtide as api
import pytest
from graphtide import golden
from graphtide.hdl import compute

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "vertex-programs.md").read_text(encoding="utf-8")
DESIGN = ("--config", "examples/programs.toml")
DETOUR = (ROOT / "examples" / "detour.py").read_text()
GIVEN = ("--algorithm", "detour", "--parameter", "closed=Chur", "--parameter", "most=2")


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    for table in (compute.programs.table._programs, golden.algorithms._algorithms):
        for name in ("charge", "detour"):
            monkeypatch.setitem(table, name, None)  # so that it is removed afterwards
            del table[name]
    yield
    for table in (compute.programs.table._programs, golden.algorithms._algorithms):
        table.update(charge=None, detour=None)


def values(file):
    return [line.split()[1] for line in Path(file).read_text().splitlines()]


@pytest.mark.signoff
def test_the_manuals_commands_give_what_it_says(graphtide):
    assert re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[1] in DETOUR
    commands = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).replace("\\\n", "")
    for command in commands.splitlines():
        done = graphtide(*shlex.split(command)[1:])
        assert done.code == 0 and "MATCH" in done.out, done.out + done.err
    # Aarau, Basel, Zurich, Chur, Bern, Geneva
    assert values("bits.txt") == ["0", "1", "2", "2", "5", "5"]
    assert values("core.txt") == ["1", "1", "0", "0", "1", "0"]
    assert values("charge.txt") == ["1000", "942", "948", "823", "915", "751"]
    assert values("hops.txt") == ["0", "1", "inf", "inf", "1", "inf"]
    ranks = [share / (1 + 0.85 + 0.85**2) for share in (0, 1, 0, 0, 0.85, 0.85**2)]
    assert list(map(float, values("ranks.txt"))) == pytest.approx(ranks, abs=1e-4)


def test_all_32_bits_are_ordinary_values(graphtide):
    rows = [(k, "all") for k in range(32)] + [(k, "most") for k in range(1, 32)]
    Path("g.txt").write_text("src dst\n" + "".join(f"{src} {dst}\n" for src, dst in rows))
    sources = ("--source", ",".join(map(str, range(32))))
    done = graphtide("run", "g.txt", *DESIGN, "--algorithm", "reach", *sources, "--values", "v")
    assert done.code == 0
    assert {"all 4294967295", "most 4294967294"} < set(Path("v").read_text().splitlines())


def test_python_gives_sources_and_parameters_by_name():
    config = api.load_config(file=DESIGN[1])
    with api.LiveGraph(config, algorithm="reach", source=["a", "late, one"]) as graph:
        graph.apply(insert=[("a", "b"), ("b", "c"), ("c", "b")])
        graph.apply(insert=[("late, one", "c")])
        assert graph.values["b"] & 2
        graph.apply(delete=[("a", "b")])
    assert graph.match and graph.values == {"a": 1, "b": 2, "c": 2, "late, one": 2}
    options = {"algorithm": "kcore", "parameters": {"k": 2}, "undirected": True}
    run = api.compare([(1, 2), (2, 3), (3, 1), (3, 4), (4, 4)], config, **options)
    assert run.match and run.values == {"1": 1, "2": 1, "3": 1, "4": 0}
    assert run.record["options"]["parameters"] == {"k": 2}


@pytest.mark.parametrize(
    ("given", "other"),
    [
        ("--algorithm reach --source Aarau,Basel", "--algorithm reach --source Basel,Aarau"),
        ("--algorithm kcore --parameter k=2", "--algorithm kcore --parameter k=3"),
    ],
)
def test_a_checkpoint_holds_its_sources_and_parameters(graphtide, given, other):
    run = ("run", "examples/roads.csv", *DESIGN, "--undirected", "--batch-size", 2)
    assert graphtide(*run, *given.split(), "--values", "whole").code == 0
    assert graphtide(*run, *given.split(), "--limit", 4, "--checkpoint", "saved").code == 0
    done = graphtide(*run, *other.split(), "--resume", "saved")
    assert done.code == 2 and f"other options: {given.split()[2]} was" in done.err
    assert graphtide(*run, *given.split(), "--resume", "saved", "--values", "resumed").code == 0
    assert values("resumed") == values("whole")


def test_the_replay_has_the_plugin_and_the_parameters(graphtide):
    given = ["examples/roads.csv", "--algorithm", "kcore", "--parameter", "k=2", "--undirected"]
    given += [*DESIGN, "--set", "memory.latency=500", "--watchdog", "50"]
    given += ["--plugin", "examples/detour.py"]
    replay = shlex.split(graphtide("run", *given).out.partition("Replay with waveforms:")[2])
    assert replay[2 : len(given) + 2] == given


def test_an_algorithm_joins_the_design_unless_the_user_has_fixed_its_programs(
    graphtide, monkeypatch, tmp_path
):
    def refuse(config, **_):
        raise api.ToolError(f"would build {','.join(config.compute.algorithms)}")

    monkeypatch.setattr("graphtide.sim_tb.native.simulator.build_design", refuse)
    run, usual = ("run", "examples/roads.csv", "--algorithm", "ppr"), "bfs,sssp,sswp,cc,pagerank"
    assert f"would build {usual},ppr" in graphtide(*run).err
    for call in (lambda **given: api.compare("rmat:3", **given), api.LiveGraph):
        with pytest.raises(api.ToolError, match=f"would build {usual},ppr"):
            call(algorithm="ppr")
    (tmp_path / "own.toml").write_text(api.preset("tiny").to_toml())
    for fixed in (f"--set=compute.algorithms={usual}", f"--config={tmp_path / 'own.toml'}"):
        done = graphtide(*run, fixed)
        assert done.code == 2 and "--set compute.algorithms=ppr" in done.err


def sweep(text, *words):
    Path("grid.toml").write_text('presets = ["tiny"]\narea = false\n' + text)
    command = [sys.executable, "-m", "graphtide", "sweep", "grid.toml", "-o", "out", *words]
    return subprocess.run([*command, "--workers=1"], capture_output=True, text=True, check=False)


def test_a_sweep_varies_a_parameter():
    done = sweep(
        'datasets = [{ graph = "examples/roads.csv", undirected = true }]\n'
        'run = { algorithm = "kcore", parameters.k = [1, 3] }\n'
        'set.compute = { algorithms = "ppr,reach,kcore", vertex_buffer = 128 }\n'
    )
    assert done.returncode == 0, done.stdout + done.stderr
    rows = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    records = [json.loads(Path("out", row["record"]).read_text()) for row in rows]
    assert [row["parameters.k"] for row in rows] == ["1", "3"]
    assert [record["options"]["parameters"] for record in records] == [{"k": 1}, {"k": 3}]
    assert rows[0]["edges_traversed"] != rows[1]["edges_traversed"]


@pytest.mark.parametrize("closed", [0, 5])
def test_a_rule_for_who_sends_holds_through_deletions(graphtide, closed):
    stream = ("stinger:5:8", "--window", 80, "--batch-size", 10, "--busiest-source", "--no-oca")
    given = ("--algorithm", "detour", "--parameter", f"closed={closed}", "--parameter", "most=2")
    design = ("--preset", "tiny", "--set=update.enabled=false", "--set=compute.algorithms=detour")
    done = graphtide(
        "run", *stream, *given, *design, "--plugin", "examples/detour.py", "--values=v"
    )
    assert done.code == 0, done.out + done.err
    assert set(values("v")) == {"0", "1", "2", "inf"}


@pytest.mark.parametrize("place", [0, 1, 3])
def test_the_plugin_may_stand_before_or_after_the_command(graphtide, place):
    words = ["config", "--set", "compute.algorithms=detour"]
    words[place:place] = ["--plugin", "examples/detour.py"]
    assert 'algorithms = ["detour"]' in graphtide(*words).out


def spoilt(right, wrong):
    """Writes the example with one mistake, and gives the place that an error must name."""
    Path("bad.py").write_text(DETOUR.replace(right, wrong, 1))
    return f"bad.py, line {DETOUR[: DETOUR.index(right)].count(chr(10)) + 1}: "


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("import numpy as np", "import numpy as", "SyntaxError"),
        ("import numpy as np", "import nompy", "No module named 'nompy'"),
        ("import numpy as np", "open('absent')", "FileNotFoundError"),
        ("import numpy as np", "golden = 1 / 0", "ZeroDivisionError"),
        ("Mux(vertex == source,", "Mux(vertx == source,", "'vertx' is not defined"),
        ("Mux(vertex == source, 0, compute.INFINITY)", "None", "detour's initial"),
        ("hops, most: hops < most", "hops, mots: hops < mots", "mots"),
        ("hops < most", "1 if hops < most else 0", "Amaranth value"),
        ("receiver == closed, np.inf", "receiver == closed[0], np.inf", "detour's process_edge"),
        ("np.where(vertex == source, 0, np.inf)", "-1", "detour's initial gave -1"),
        ("np.where(vertex == source, 0, np.inf)", "None", "detour's initial gave None"),
    ],
)
def test_an_error_in_a_plugin_names_its_line(graphtide, right, wrong, cause):
    place = spoilt(right, wrong)
    done = graphtide("model", "examples/roads.csv", *GIVEN, "--plugin", "bad.py")
    assert done.code == 2 and place in done.err and cause in done.err, done.err


@pytest.mark.signoff
def test_an_error_in_a_plugin_ends_a_sweep():
    place = spoilt("receiver == closed, np.inf", "receiver == closed[0], np.inf")
    done = sweep(
        'datasets = ["examples/roads.csv"]\n'
        'run = { algorithm = "detour", parameters = { closed = "Chur", most = 2 } }\n'
        'set = { "update.enabled" = false, "compute.algorithms" = "detour" }\n',
        "--plugin=bad.py",
    )
    assert done.returncode == 2 and place in done.stderr, done.stderr
