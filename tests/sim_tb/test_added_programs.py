"""A user's vertex program reaches the processes that graphtide starts."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "charge.py"
SETTINGS = {"update.enabled": "false", "compute.algorithms": "charge"}


def with_plugin(folder, *words):
    plugin = shutil.copy(EXAMPLE, folder)
    command = [sys.executable, "-m", "graphtide", "--plugin", plugin, *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_sweeps_workers_run_it(tmp_path):
    (tmp_path / "grid.toml").write_text(
        'datasets = ["rmat:6"]\npresets = ["tiny"]\narea = false\nrun.algorithm = "charge"\n'
        + "".join(f'set.{key} = "{value}"\n' for key, value in SETTINGS.items())
    )
    assert "MATCH" in with_plugin(tmp_path, "sweep", "grid.toml", "-o", "out", "--workers", "1")


@pytest.mark.signoff
def test_the_tops_bench_checks_it(tmp_path):
    settings = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    assert "PASS" in with_plugin(tmp_path, "regress", "--block=top", "--preset=tiny", *settings)
