"""Results of long runs, kept by what they depend on, so that a run can be resumed or repeated."""

import ast
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from ... import hdl
from ...firmware import tile
from ...hdl import Config
from ...hdl.blocks import TOP, WITH_CORES
from ...hdl.compute.blocks import BLOCKS as COMPUTE_BLOCKS
from ...hdl.stream.blocks import BLOCKS as STREAM_BLOCKS
from ...hdl.update.blocks import BLOCKS as UPDATE_BLOCKS
from ...toolchain.cache import digest, source_digest
from ...toolchain.files import write_whole
from ...toolchain.rtl import design_verilog
from .. import added_programs
from .runner import BenchResult, TestResult, bench_module, run_seeds

_IN_THE_VERILOG = (f"{hdl.__name__}.", f"{added_programs.__name__}.")


class Kept:
    """A folder with a small JSON file for each result. It is safe to delete."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def value(
        self,
        key: Iterable[object],
        make: Callable[[], Any],
        worth_keeping: Callable[[Any], bool] = lambda _: True,
    ) -> Any:
        """What `make` gives, or gave before for this key."""
        path = self._path(key)
        if not path.exists():
            if not worth_keeping(made := make()):
                return made
            write_whole(path, json.dumps(made))
        return json.loads(path.read_text())

    def bench(
        self, config: Config, block: str, seeds: Sequence[int], simulator: str
    ) -> Iterator[BenchResult]:
        """A result for each seed. Only those that have not passed before are simulated."""
        key = bench_key(config, block)
        paths = {seed: self._path([key, simulator, seed]) for seed in seeds}
        missing = [seed for seed, path in paths.items() if not path.exists()]
        for seed in (seed for seed in seeds if seed not in missing):
            tests = [TestResult(**test) for test in json.loads(paths[seed].read_text())]
            yield BenchResult(block, tests, "", seed)
        for result in run_seeds(config, block, missing, simulator=simulator):
            if result.passed:
                write_whole(paths[result.seed], json.dumps(list(map(asdict, result.tests))))
            yield result

    def _path(self, key: Iterable[object]) -> Path:
        return self._folder / f"{digest(key)}.json"


def bench_key(config: Config, block: str) -> str:
    """A hash of a block's Verilog, the settings that its bench reads, and the bench's code."""
    firmware = source_digest(Path(tile.__file__).parent) if block in WITH_CORES else ""
    verilog = design_verilog(config, block).simulated().text
    return digest([verilog, _settings(config, block), firmware, code_key(bench_module(block))])


def _settings(config: Config, block: str) -> object:
    if block in UPDATE_BLOCKS:
        return config.update
    if block in COMPUTE_BLOCKS:
        return config.compute
    return config if block in (TOP, *STREAM_BLOCKS) else config.memory.data_width


def code_key(module: str) -> str:
    """A hash of `module` and all of this package that it imports.

    `hdl` and the added programs are left out, since they count through the Verilog. They would tie
    each bench to every block, and to the golden model with all its readers of files.
    """
    found = [module]
    for name in found:
        found += [other for other in _imports(name) if other not in found]
    return digest(Path(_source(name) or "") for name in sorted(found))


@cache
def _source(module: str) -> str | None:
    try:
        spec = find_spec(module)
    except ModuleNotFoundError:  # a name inside a module
        return None
    return spec.origin if spec else None


@cache
def _imports(module: str) -> list[str]:
    source = Path(_source(module) or "")
    package = module if source.stem == "__init__" else module.rpartition(".")[0]
    names = []
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = resolve_name("." * node.level + (node.module or ""), package)
            names += [base] * bool(node.module) + [f"{base}.{name.name}" for name in node.names]
    followed = (name for name in names if not f"{name}.".startswith(_IN_THE_VERILOG))
    return [name for name in dict.fromkeys(followed) if _source(name)]
