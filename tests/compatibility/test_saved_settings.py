"""Configurations and records that the releases saved open whole."""

import json
import tomllib
import warnings
from pathlib import Path

import pytest
from graphtide.explore.report.run_page import run_page
from graphtide.hdl import ConfigError, load_config, preset
from graphtide.hdl.board.config import board_config
from graphtide.hdl.config.design import DesignChanged, flatten
from graphtide.hdl.config.migrations import REMOVED_SETTINGS

HERE = Path(__file__).parent
SWITCHES = [
    f"compute.{name}" for name in ("binning", "packing", "gradual_start", "adaptive_repair")
]


def stated(file):
    """The settings in a file of a release, read without the code under test."""
    text = file.read_text()
    table = json.loads(text)["config"] if file.suffix == ".json" else flatten(tomllib.loads(text))
    return {k: tuple(v) if type(v) is list else v for k, v in table.items() if k != "schema"}


def opened(file):
    """The file's design, and whether the user is told that it has changed."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        config = load_config(file=file)
    return config, [each.category for each in heard] == [DesignChanged]


@pytest.mark.parametrize("name", ["published", "paper"])
def test_the_papers_designs_stay_what_they_were(release, name):
    assert opened(release / "configurations" / f"{name}.toml") == (preset(name), False)


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("small", preset("small")),
        ("large", preset("large")),
        ("unpacked", load_config(settings=["compute.packing=false"])),
    ],
)
def test_the_improved_machine_stays_what_it_was(name, design):
    assert opened(HERE / "dc1f87b" / "configurations" / f"{name}.toml") == (design, False)


@pytest.mark.parametrize(
    "name",
    [
        *("2ffba78/configurations/tiny.toml", "2ffba78/configurations/small.toml"),
        *("dc1f87b/configurations/tiny.toml", "dc1f87b/configurations/unpipelined.toml"),
        *("2ffba78/records/run.json", "dc1f87b/records/run.json"),
    ],
)
def test_a_design_that_is_neither_machine_becomes_the_improved_one_of_its_sizes(name):
    config, told = opened(HERE / name)
    assert told
    gone = (*REMOVED_SETTINGS, *SWITCHES)
    wanted = {key: value for key, value in stated(HERE / name).items() if key not in gone}
    wanted |= {"top.design": "improved"} | dict.fromkeys(SWITCHES, True)
    assert wanted.items() <= config.settings().items()


def test_a_boards_design_becomes_todays_board(release):
    config, told = opened(release / "configurations" / "board.toml")
    today = board_config(settings=[f"memory.size={config.memory.size}"])
    assert (config.hardware_key(), told) == (today.hardware_key(), True)


def test_the_command_line_says_what_became_of_a_design(graphtide):
    done = graphtide("config", "--config", HERE / "2ffba78/configurations/small.toml")
    assert 'design = "improved"' in done.out
    assert "small.toml holds a design that is neither machine" in " ".join(done.err.split())


@pytest.mark.parametrize(
    ("text", "design", "told"),
    [
        ("update.pipeline = true", "improved", False),
        ("update.hybrid = false", "improved", True),
        ('preset = "published"\nupdate.hybrid = false', "published", False),
        ('preset = "published"\nupdate.feeder = true', "improved", True),
        ('preset = "published"\ncompute.binning = false', "published", False),
        ('preset = "published"\ncompute.binning = true', "improved", True),
        ('preset = "paper"\nupdate.tasks_in_flight = 8', "improved", True),
    ],
)
def test_a_file_written_by_hand_opens_too(tmp_path, text, design, told):
    (tmp_path / "mine.toml").write_text(text)
    config, was_told = opened(tmp_path / "mine.toml")
    assert (config.top.design, was_told) == (design, told)


def test_a_record_of_a_synthesis_gives_back_its_design(release):
    assert opened(release / "records" / "synth.json") == (preset("published"), False)


def test_a_record_of_the_model_has_no_design(release):
    with pytest.raises(ConfigError, match=r"model\.json: has no `config`"):
        load_config(file=release / "records" / "model.json")


@pytest.mark.parametrize(("name", "verdict"), [("run", "MATCH"), ("model", "Golden model only")])
def test_a_record_still_makes_a_report(release, name, verdict):
    page = run_page(json.loads((release / "records" / f"{name}.json").read_text()))
    assert verdict in page
    assert "MISMATCH" not in page


def keys_of(value, prefix=""):
    """The path of every key at any depth of a record."""
    items = (
        value.items()
        if type(value) is dict
        else enumerate(value[:1] if type(value) is list else ())
    )
    return {prefix}.union(*(keys_of(item, f"{prefix}/{key}") for key, item in items))


@pytest.mark.parametrize(("command", "design"), [("run", ["--preset", "tiny"]), ("model", [])])
def test_todays_record_has_every_key_and_the_same_graph(
    graphtide, release, tmp_path, command, design
):
    options = ["--algorithm", "sssp", "--batch-size", 6, "--json", tmp_path / "new.json"]
    assert graphtide(command, release / "sweep" / "roads.txt", *design, *options).code == 0
    old = json.loads((release / "records" / f"{command}.json").read_text())
    new = json.loads((tmp_path / "new.json").read_text())
    assert keys_of(old) - keys_of(new) <= {f"/config/{key}" for key in REMOVED_SETTINGS}
    for key in ("schema", "match", "vertices", "edges", "lanes"):
        assert new.get(key) == old.get(key)
