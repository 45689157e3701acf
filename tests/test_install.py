"""graphtide works when installed away from its checkout."""

import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    tracked = call("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines()
    for name in filter(lambda name: (ROOT / name).exists(), tracked):
        (folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / "source" / name)
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "./source", cwd=folder)
    shutil.rmtree(folder / "source")
    return next(folder.glob("*.whl"))


def repository(_):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, pytest.param(repository, marks=pytest.mark.signoff)])
def test_run_and_generate_work_outside_the_checkout(source, tmp_path):
    venv.create(tmp_path / "env")
    python, command = tmp_path / "env/bin/python", tmp_path / "env/bin/graphtide"
    pip = (sys.executable, "-m", "pip", "--python", python)
    call(*pip, "install", "--no-deps", source(tmp_path), cwd=tmp_path)
    # Dependencies are borrowed. A borrowed folder's own .pth files, which point here, are not read.
    packages = next(tmp_path.glob("env/lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    found = call(python, "-c", "import graphtide.hdl as h; print(h.__file__)", cwd=tmp_path)
    assert Path(found.strip()).is_relative_to(packages)
    assert "MATCH: " in call(
        command, "run", "rmat:7", "--preset", "tiny", "--report", "r.html", cwd=tmp_path
    )
    call(command, "generate", "--preset", "tiny", "-o", "ip", cwd=tmp_path)
    assert "module graphtide(" in (tmp_path / "ip/graphtide.v").read_text()


@pytest.mark.signoff
def test_make_demo_matches_in_a_fresh_clone(tmp_path):
    call("git", "clone", ROOT, "clone", cwd=tmp_path)
    assert "MATCH: " in call("make", "demo", f"PYTHON={sys.executable}", cwd=tmp_path / "clone")
