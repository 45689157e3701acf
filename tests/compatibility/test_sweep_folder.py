"""A sweep that release 0.1 left half finished goes on."""

import csv
import shutil

import pytest
from graphtide.explore.sweep.folder import Folder
from graphtide.explore.sweep.grid import read_grid
from graphtide.hdl.config import design as config


@pytest.fixture
def sweep(release, tmp_path, monkeypatch):
    """A copy of the folder, in which three of four points are finished; `tiny` has since grown."""
    monkeypatch.setitem(config.COMPUTE_PRESETS, "tiny", config.COMPUTE_PRESETS["tiny"] | {"pes": 2})
    monkeypatch.chdir(shutil.copytree(release / "sweep", tmp_path / "sweep"))
    return tmp_path / "sweep"


def rows(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def recognised(sweep):
    folder = Folder(sweep / "results")
    grid = read_grid(sweep / "grid.toml", as_released=folder.begun_by_release)
    return [saved and f"points/{saved.key}.json" for saved in map(folder.earlier, grid.points)]


def test_each_finished_point_is_known_for_what_it_is(sweep):
    first, _, *others = (row["record"] for row in rows(sweep / "whole.csv"))
    assert recognised(sweep) == [first, None, *others]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("roads.txt", "0 1 4", "0 1 5"),
        ("grid.toml", "[run]", "[run]\noca = false"),
        ("grid.toml", "[set]", "[set]\ncompute.lanes = 2"),
    ],
)
def test_no_finished_point_passes_for_another(sweep, name, old, new):
    edit(sweep / name, old, new)
    assert recognised(sweep) == [None] * 4


def test_a_sweep_file_follows_todays_presets_unless_it_states_its_schema(sweep):
    assert read_grid(sweep / "grid.toml").points[0].config.compute.pes == 2
    edit(sweep / "grid.toml", "datasets", "schema = 1\ndatasets")
    assert read_grid(sweep / "grid.toml").points[0].config.compute.pes == 1


def test_finished_points_are_run_again_beside_their_earlier_results(graphtide, sweep):
    edit(sweep / "grid.toml", "[false, true]", "false")  # the quicker design to build
    before = {file: file.read_bytes() for file in (sweep / "results" / "points").iterdir()}
    done = graphtide("sweep", "grid.toml", "-o", "results", "--workers", 1)
    assert done.code == 0
    assert "presets stay as that release had them" in done.out
    assert "finished 1 of the 2 points. They are run again" in done.out
    assert {file: file.read_bytes() for file in before} == before

    old, new = rows(sweep / "whole.csv"), rows(sweep / "results" / "results.csv")
    assert list(new[0])[: len(old[0])] == list(old[0])
    assert [row["earlier_cycles"] for row in new] == [old[0]["cycles"], ""]
    assert new[0]["earlier_record"] == old[0]["record"] != new[0]["record"]
    for row in new:
        assert config.load_config(file=sweep / "results" / row["record"]).compute.pes == 1
    assert "run again" not in graphtide("sweep", "grid.toml", "-o", "results").out


def test_finished_points_can_be_kept_as_they_are(graphtide, sweep):
    edit(sweep / "grid.toml", "[4, 40]", "4")  # only finished points, so that nothing is built
    done = graphtide("sweep", "grid.toml", "-o", "results", "--keep-earlier")
    assert "at all 2 points, of which earlier RTL ran 2" in done.out
    assert len(list((sweep / "results" / "points").iterdir())) == 3
    new = rows(sweep / "results" / "results.csv")
    assert [float(row.pop("hardware_seconds")) for row in new] == [685e-9, 1390e-9]
    assert new == [row | {"from_earlier_source": "True"} for row in rows(sweep / "whole.csv")[::2]]
    assert "hardware time" in (sweep / "results" / "sweep.html").read_text()
