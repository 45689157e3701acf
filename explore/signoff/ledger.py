"""The last result of each part of the sign-off, with the state of all that it depends on."""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.metadata import distributions
from pathlib import Path

from ...toolchain.cache import digest
from ...toolchain.compiler import tool_versions
from ...toolchain.files import write_whole
from ...toolchain.tools import ToolError
from .table import Row

Inputs = Mapping[str, str]
"""A hash of each thing that a result depends on, by a name for people."""

BENCHES = "the benches"

_PACKAGE = __name__.partition(".")[0]
_DESIGN = ("hdl", "toolchain")
_SIMULATED = (*_DESIGN, "firmware", "golden", "streams", "run", "sim_tb")
_ALL = (*_SIMULATED, "synth", "explore", "cli", "api")
_OF_THE_CHECKOUT = ("tests", "docs", "examples", "README.md", "pyproject.toml")
# The figures that a sign-off gives are copied there, and no test runs anything from it.
_NOT_READ = ("__pycache__", "results")
# The native simulator uses nothing of these folders of `sim_tb`.
_OF_THE_BENCHES = ("benches", "mutation")
_WITHOUT_BENCHES = ("soak", "sizes", "proofs", "lint")
_DEPENDS_ON = {
    **dict.fromkeys(("soak", "benches", "icarus", "sizes"), _SIMULATED),
    "mutation": (*_SIMULATED, "synth"),
    "proofs": (*_DESIGN, "synth"),
    "lint": (*_DESIGN, "synth", "sim_tb"),
    "faults": (*_ALL, "tests"),
    "tests": (*_ALL, *_OF_THE_CHECKOUT),
}


def data_folder() -> Path | None:
    """The folder of real graphs, if `GRAPHTIDE_DATA` names one."""
    folder = Path(os.environ.get("GRAPHTIDE_DATA") or os.devnull)
    return folder if folder.is_dir() else None


def inputs_of(part: str, seed: int) -> Inputs:
    """What `part` depends on, as it is now. Finding out elaborates nothing."""
    found = {
        name: folder_digest(_place(name), unused=_OF_THE_BENCHES * (name == "sim_tb"))
        for name in _DEPENDS_ON[part]
    }
    if part not in _WITHOUT_BENCHES:
        found[BENCHES] = folder_digest(_place("sim_tb"))
    own = folder_digest(Path(__file__).parent, without="" if part == "mutation" else "mutation.py")
    found |= {"the sign-off": own, "the tools": _tools()}
    if part in ("soak", "benches", "icarus", "mutation"):
        found["the seed"] = str(seed)
    if part in ("sizes", "tests"):
        found["GRAPHTIDE_DATA"] = str(data_folder() is not None)
    return found


def _place(name: str) -> Path:
    if name in _OF_THE_CHECKOUT:
        return Path(name)
    module = import_module(_PACKAGE if name == "api" else f"{_PACKAGE}.{name}")
    return Path(module.__file__ or "").parent


def folder_digest(place: Path, without: str = "", unused: Sequence[str] = ()) -> str:
    """A hash of a file, or of the names and contents in a folder.

    It leaves out the files of the glob `without`, and the folders named in `unused`.
    """
    skipped = [*unused, *(_NOT_READ if place.name == "docs" else _NOT_READ[:1])]
    files = [
        path
        for path in (place, *sorted(place.rglob("*")))
        if path.is_file()
        and not set(path.relative_to(place).parts) & set(skipped)
        and not (without and path.match(without))
    ]
    return digest(part for path in files for part in (str(path.relative_to(place)), path))


@cache
def _tools() -> str:
    packages = sorted({f"{each.name} {each.version}" for each in distributions()})
    try:
        compilers: object = tool_versions()
    except ToolError:
        compilers = None
    return digest(
        [packages, compilers, *(bool(shutil.which(name)) for name in ("iverilog", "sta"))]
    )


class Ledger:
    """A folder with a JSON file for each part that has run to its end."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, part: str, row: Row, inputs: Inputs) -> None:
        """Note that `part` gave `row` on `inputs`."""
        self._folder.mkdir(parents=True, exist_ok=True)
        saved = {"row": vars(row), "inputs": inputs}
        write_whole(self._folder / f"{part}.json", json.dumps(saved))

    def row(self, part: str, inputs: Inputs) -> Row:
        """The last row of `part`, marked as outdated unless it came from `inputs`."""
        try:
            saved = json.loads((self._folder / f"{part}.json").read_text())
            row, before = Row(**saved["row"]), dict(saved["inputs"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return Row(part, False, "", outdated="it has not run to its end")
        changed = [name for name in inputs if inputs[name] != before.get(name)]
        return replace(row, outdated=f"changed since: {', '.join(changed)}") if changed else row
