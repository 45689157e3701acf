"""What release 0.1 saved keeps its meaning, whatever has been added or changed since."""

import json
import tomllib
from dataclasses import dataclass, field, fields

import pytest
from graphtide.explore.report.run_page import run_page
from graphtide.hdl import Config, ConfigError, load_config, preset
from graphtide.hdl.config import design as config_module
from graphtide.hdl.config.design import flatten
from graphtide.hdl.config.migrations import RELEASED_PRESETS
from graphtide.hdl.config.settings import setting
from graphtide.hdl.update.config import UpdateConfig


def stated(file):
    """The settings in a file of the release, read without the code under test."""
    text = file.read_text()
    table = json.loads(text)["config"] if file.suffix == ".json" else flatten(tomllib.loads(text))
    return {k: tuple(v) if type(v) is list else v for k, v in table.items() if k != "schema"}


def strays(config, saved):
    """The settings that are neither as `saved`, nor declared to behave as the release did."""
    declared = {
        f"{name}.{each.name}": each.metadata["released"]
        for name, section in vars(config).items()
        for each in fields(section)
    }
    wanted, found = declared | saved, config.settings()
    return [key for key, value in wanted.items() if key not in found or found[key] != value]


@pytest.fixture
def improved(monkeypatch):
    """Adds the setting `update.turbo`, which is on by default, and changes another's default."""

    def add(**declared):
        @dataclass(frozen=True)
        class Update(UpdateConfig):
            fifo_depth: int = setting(64, "deeper than it was")
            turbo: bool = setting(True, "an improvement", **declared)

        @dataclass(frozen=True)
        class Later(Config):
            update: Update = field(default_factory=Update)

        monkeypatch.setattr(config_module, "Config", Later)

    return add


@pytest.mark.parametrize("name", RELEASED_PRESETS)
def test_a_saved_preset_keeps_its_meaning(release, name):
    """A failure here names a new setting that must give its `released` value."""
    file = release / "configurations" / f"{name}.toml"
    assert strays(load_config(file=file), stated(file)) == []


@pytest.mark.parametrize("name", RELEASED_PRESETS)
def test_what_a_saved_file_lacks_is_as_its_preset_was(release, tmp_path, improved, name):
    improved(released=False)
    (tmp_path / "named.toml").write_text(f'schema = 1\npreset = "{name}"')
    (tmp_path / "bare.toml").write_text("schema = 1")
    saved = stated(release / "configurations" / f"{name}.toml")
    assert strays(load_config(file=tmp_path / "named.toml"), saved) == []
    assert strays(load_config(name, tmp_path / "bare.toml"), saved) == []


@pytest.mark.parametrize("name", ["published", "paper"])
def test_the_papers_designs_have_no_improvement_on(release, name):
    assert strays(preset(name), stated(release / "configurations" / f"{name}.toml")) == []


def test_the_check_notices_a_new_setting_that_leaks_into_a_saved_file(release, improved):
    file = release / "configurations" / "published.toml"
    improved()
    assert load_config(file=file).update.turbo
    assert strays(load_config(file=file), stated(file)) == ["update.turbo"]
    improved(released=False)
    assert not load_config(file=file).update.turbo


def test_a_file_moves_to_the_improvements_one_at_a_time_or_by_losing_its_schema(
    release, tmp_path, improved
):
    improved(released=False)
    file = release / "configurations" / "tiny.toml"
    assert load_config(file=file, settings=["update.turbo=true"]).update.turbo
    moved = tmp_path / "moved.toml"
    moved.write_text(file.read_text().replace("schema = 1", 'preset = "tiny"'))
    assert (load_config(file=moved).update.turbo, load_config(file=moved).update.fifo_depth) == (
        True,
        32,
    )
    moved.write_text('preset = "tiny"')
    assert load_config(file=moved) == preset("tiny")


@pytest.mark.parametrize("name", ["run", "synth"])
def test_a_record_gives_back_the_design_that_made_it(release, improved, name):
    improved(released=False)
    file = release / "records" / f"{name}.json"
    assert strays(load_config(file=file), stated(file)) == []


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
    assert keys_of(old) - keys_of(new) == set()
    for key in ("schema", "match", "vertices", "edges", "lanes"):
        assert new.get(key) == old.get(key)


def test_a_saved_file_may_start_from_a_later_preset(tmp_path):
    (tmp_path / "named.toml").write_text('schema = 1\npreset = "large"')
    update = load_config(file=tmp_path / "named.toml").update
    assert (update.tiles, update.pipelined, update.change_log) == (16, True, True)
