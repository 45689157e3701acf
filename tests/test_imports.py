"""The folders import each other only as docs/architecture.md says."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LOWER = {"streams", "golden", "hdl", "toolchain", "firmware"}
MAY_IMPORT = {
    "streams": set(),
    "golden": {"streams"},
    "hdl": set(),
    "toolchain": {"hdl"},
    "firmware": {"hdl", "streams", "toolchain", "golden.policy"},
    "run": LOWER,
    "sim_tb": LOWER | {"run"},
    "synth": {"hdl", "toolchain", "firmware"},
    "explore": LOWER | {"run", "sim_tb", "synth"},
    "api": LOWER | {"run", "sim_tb", "synth", "explore"},
    "cli": LOWER | {"run", "sim_tb", "synth", "explore"},
}


def imports(folder):
    """Each file of the folder with the full name of everything it imports, at any depth."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        parts = () if folder == "api" else path.relative_to(ROOT).parent.parts
        package = ".".join(("graphtide", *parts))
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path, f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_in_its_row(folder):
    own = {path.stem for path in (ROOT / folder).glob("*.py")} if folder == "api" else {folder}
    allowed = tuple(f"graphtide.{name}." for name in MAY_IMPORT[folder] | own)
    # `python -m graphtide` is the command line itself.
    found = [(path, name) for path, name in imports(folder) if path != ROOT / "api/__main__.py"]
    assert found
    assert [
        (path.name, name)
        for path, name in found
        if name.startswith("graphtide") and not f"{name}.".startswith(allowed)
    ] == []


def test_the_golden_model_shares_no_library_with_the_hardware_or_its_own_references():
    used = {name.partition(".")[0] for _, name in imports("golden")}
    assert not used & {"amaranth", "ctypes", "networkx", "scipy"}
