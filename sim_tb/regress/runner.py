"""Running a block's bench in a simulator of its own, and many of them side by side."""

import json
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cocotb_tools import config as cocotb_config
from find_libpython import find_libpython

from ...hdl import Config, ConfigError
from ...hdl.blocks import TOP, block_name, blocks
from ...hdl.compute.blocks import BLOCKS as COMPUTE_BLOCKS
from ...hdl.config.settings import unknown
from ...hdl.stream.blocks import BLOCKS as STREAM_BLOCKS
from ...hdl.update.blocks import BLOCKS as UPDATE_BLOCKS
from ...hdl.verilog import Verilog
from ...toolchain.files import replacing
from ...toolchain.rtl import design_verilog
from ...toolchain.tools import ToolError, run_tool
from .. import benches
from ..benches.kit.job import JOB_VARIABLE, NOTES_FILE, Job
from .simulators import SIMULATORS, WAVES_STEM

_LOG_FILE = "simulator.log"
_RESULTS_FILE = "results.xml"
SEEDS_A_SIMULATION = 5
_ELABORATING = threading.Lock()


@dataclass(frozen=True)
class TestResult:
    """One scenario under one traffic pattern. `seconds` is CPU time."""

    __test__ = False  # not a class of tests, for pytest

    name: str
    failure: str | None = None
    cycles: int = 0
    seconds: float = 0.0
    hits: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class BenchResult:
    """The tests of one block under one seed, with the simulator's log."""

    block: str
    tests: Sequence[TestResult]
    log: str
    seed: int = 1

    @property
    def failures(self) -> list[TestResult]:
        """The tests that failed."""
        return [test for test in self.tests if test.failure is not None]

    @property
    def passed(self) -> bool:
        """Whether there were tests, and every one passed."""
        return bool(self.tests) and not self.failures

    @property
    def hits(self) -> Counter[str]:
        """How often the passing tests met each coverage point."""
        return sum((Counter(test.hits) for test in self.tests), Counter())

    @property
    def cycles(self) -> int:
        """Cycles simulated by the passing tests."""
        return sum(test.cycles for test in self.tests)

    @property
    def cycles_per_second(self) -> float:
        """Their speed, by CPU time."""
        return self.cycles / (sum(test.seconds for test in self.tests) or 1)


def plan(block: str) -> dict[str, str]:
    """The coverage points of a block's bench, with what each means."""
    return import_module(bench_module(block)).PLAN


def bench_module(block: str) -> str:
    """The name of the module that holds a block's bench."""
    tables = {"update": [*UPDATE_BLOCKS], "compute": [*COMPUTE_BLOCKS], "stream": [*STREAM_BLOCKS]}
    folder = next((name for name, table in tables.items() if block in table), "system")
    return f"{benches.__name__}.{folder}.{'top' if block == TOP else block}"


def regress(
    config: Config,
    names: Sequence[str] = (),
    *,
    jobs: int | None = None,
    seed: int = 1,
    seeds: int = 1,
    **options: Any,
) -> Iterator[BenchResult]:
    """The benches of `names`, or of every block, on so many `seeds` from `seed`, `jobs` at a time.

    A bench in which `tests` finds nothing is left out.
    """
    chosen = dict.fromkeys(block_name(config, name) for name in names or blocks(config))
    pool = ThreadPoolExecutor(jobs or os.cpu_count())
    try:
        each = range(seed, seed + seeds)
        runs = pool.map(lambda name: list(run_seeds(config, name, each, **options)), chosen)
        yield from (result for results in runs for result in results if result.tests)
    finally:
        pool.shutdown(cancel_futures=True)


def run_seeds(
    config: Config, block: str, seeds: Sequence[int], bench: Path | None = None, **options: Any
) -> Iterator[BenchResult]:
    """`run_bench` for each of `seeds`, of which a few share a simulation and its start-up.

    The first of those sets the contents at power-up. A seed that fails is run again by itself, so
    that its result is what a replay gives.
    """
    for first in range(0, len(seeds), SEEDS_A_SIMULATION):
        group = tuple(seeds[first : first + SEEDS_A_SIMULATION])
        job = Job(config, block_name(config, block), group, bench=bench and bench.resolve())
        shared = _simulate(job, **options)
        if len(group) == 1:
            yield shared
            continue
        named = [(test, test.name.rpartition("/")) for test in shared.tests]
        for seed in group:
            tests = [replace(test, name=name) for test, (name, _, its) in named if its == str(seed)]
            # A plain cocotb test knows nothing of seeds, and has run once, with the first.
            tests += [test for test, (_, _, its) in named if seed == group[0] and not its.isdigit()]
            result = replace(shared, tests=tests, seed=seed)
            if (
                result.failures
                and (alone := run_bench(config, block, seed=seed, bench=bench, **options)).failures
            ):
                yield alone
            else:
                yield replace(result, tests=[_only_among(group, test) for test in tests])


def _only_among(seeds: Sequence[int], test: TestResult) -> TestResult:
    if test.failure is None:
        return test
    where = f"only where seeds {', '.join(map(str, seeds))} share a simulation"
    return replace(test, failure=f"{test.failure} ({where})")


def run_bench(
    config: Config,
    block: str,
    *,
    seed: int = 1,
    simulator: str = "verilator",
    verilog: Verilog | None = None,
    tests: str | None = None,
    waves: Path | None = None,
    mutants: Sequence[int] = (),
    firmware: Mapping[int, Path] | None = None,
    bench: Path | None = None,
    fst: bool = False,
) -> BenchResult:
    """Run the bench of `block`, or those of its tests that the regular expression `tests` finds.

    `verilog` stands in for the generated design: a netlist with the same ports, say. `waves` is
    a folder for BLOCK.vcd, or with `fst` for BLOCK.fst. `mutants` are values for the input `mutant`
    of a mutated design, or else keys of `firmware`, which has an image for each. `bench` is a file
    of tests to run in place of the block's own.
    """
    job = Job(config, block_name(config, block), (seed,), tuple(mutants), firmware or {})
    job = replace(job, bench=bench and bench.resolve())
    return _simulate(job, simulator=simulator, verilog=verilog, tests=tests, waves=waves, fst=fst)


def _simulate(
    job: Job,
    *,
    simulator: str = "verilator",
    verilog: Verilog | None = None,
    tests: str | None = None,
    waves: Path | None = None,
    fst: bool = False,
) -> BenchResult:
    block, seed = job.block, job.seeds[0]
    kind = ("fst" if fst else "vcd") if waves else ""
    if simulator not in SIMULATORS:
        raise ConfigError(unknown("simulator", simulator, SIMULATORS))
    with _ELABORATING:
        verilog = (verilog or design_verilog(job.config, block)).simulated()
    with _work_folder(block) as folder:
        command = SIMULATORS[simulator](verilog, seed, kind, folder)
        environment = _environment(job, verilog.top, tests, folder)
        run_tool(simulator, command, log=folder / _LOG_FILE, cwd=folder, env=environment)
        if waves:
            with replacing(waves / f"{block}.{kind}") as partial:
                shutil.move(folder / f"{WAVES_STEM}.{kind}", partial)
        results = _read_tests(folder, own=job.bench is not None)
        return BenchResult(block, results, (folder / _LOG_FILE).read_text(), seed)


@contextmanager
def _work_folder(block: str) -> Iterator[Path]:
    """A temporary folder, which stays only if a tool's error names a log in it."""
    folder, named = Path(tempfile.mkdtemp(prefix=f"graphtide-{block}-")), False
    try:
        yield folder
    except ToolError as error:
        named = str(folder) in str(error)
        raise
    finally:
        if not named:
            shutil.rmtree(folder)


def _environment(job: Job, top: str, tests: str | None, folder: Path) -> dict[str, str]:
    (folder / "job.pickle").write_bytes(pickle.dumps(job))
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if not libpython:
        raise ToolError(
            "cocotb needs Python as a shared library, and none was found; install it "
            "(`apt install libpython3-dev`) or name it in LIBPYTHON_LOC"
        )
    return {
        JOB_VARIABLE: str(folder / "job.pickle"),
        "GPI_USERS": f"{libpython};{cocotb_config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(sys.path),
        "PYTHONHASHSEED": "0",
        "PYTHONWARNINGS": "ignore::DeprecationWarning",
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": f"{benches.__name__}._own" if job.bench else bench_module(job.block),
        "COCOTB_TEST_FILTER": tests or "",
        "COCOTB_RANDOM_SEED": str(job.seeds[0]),
        "COCOTB_RESULTS_FILE": _RESULTS_FILE,
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "COCOTB_ANSI_OUTPUT": "0",
    }


def _read_tests(folder: Path, *, own: bool) -> list[TestResult]:
    if not (folder / _RESULTS_FILE).exists():
        if own and "No tests were discovered" in (folder / _LOG_FILE).read_text():
            raise ConfigError("the bench has no test: mark a coroutine with @scenario()")
        raise ToolError(f"the simulator ran no test; its log is {folder / _LOG_FILE}")
    (folder / NOTES_FILE).touch()
    notes = map(json.loads, (folder / NOTES_FILE).read_text().splitlines())
    finished = {note["name"]: TestResult(**note) for note in notes}
    results = []
    for case in ElementTree.parse(folder / _RESULTS_FILE).iter("testcase"):
        name = case.attrib["name"]
        problem = next((child for child in case if child.tag in ("failure", "error")), None)
        if problem is not None:
            results.append(TestResult(name, problem.get("message") or "failed"))
        elif name in finished:
            results.append(finished[name])
        elif own and case.find("skipped") is None:  # a plain cocotb test, which leaves no note
            results.append(TestResult(name))
    return results
