"""The parts of the sign-off."""

import re
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ...hdl import Config, preset
from ...hdl.blocks import TOP, WITH_CORES, blocks
from ...run.options import RunOptions
from ...sim_tb.native.simulator import compare
from ...sim_tb.regress import BenchResult, Kept, plan, soak
from ...sim_tb.regress.configurations import NAMES, configuration
from ...sim_tb.regress.coverage import Coverage
from ...streams import load_workload
from ...synth.bundle.lint import slang_errors, verilator_warnings
from ...synth.formal import PROOFS, verdict
from ...toolchain.cache import digest
from ...toolchain.files import write_whole
from ...toolchain.rtl import design_verilog
from ...toolchain.tools import ToolError
from . import mutation
from .ledger import BENCHES, Ledger, data_folder, folder_digest, inputs_of
from .table import Row

T = TypeVar("T")
R = TypeVar("R")

PARTS = ("soak", "benches", "icarus", "sizes", "mutation", "proofs", "lint", "faults", "tests")

_Plans = Mapping[str, tuple[int, Sequence[str]]]  # for each configuration: seeds, and blocks
_STREAMS_EACH = 34
_FEWEST_MUTANTS = 300
_LEAST_CAUGHT = 0.95
_FAULT_TESTS = ("system/test_faults.py", "toolchain/test_cache.py", "toolchain/test_files.py")
_COVERING = ("soak", "benches", "icarus")
_LARGEST = ("paper", "large")
_ON_THE_LARGEST = ("bfs", "pagerank")
_REAL_GRAPH = "temporal/CollegeMsg.txt.gz"
_MANUAL = ("docs", "README.md")
_READS_THE_MANUAL = re.compile(rb"docs|README|clone")
_RUNS_BENCHES = re.compile(rb"bench(?!mark)|regress|mutat")
_NO_TESTS = 5  # pytest's exit code


def _plans(seeds: int, *names: str, without: Sequence[str] = ()) -> _Plans:
    return {
        name: (seeds, [block for block in blocks(configuration(name)) if block not in without])
        for name in names
    }


_ON_VERILATOR = {**_plans(20, "tiny"), **_plans(5, "small", "published", "baseline")}
_ON_ICARUS = {
    **_plans(1, "tiny", "baseline", without=[TOP]),
    **_plans(1, "clustered", "cramped", "lopsided", "narrow", without=WITH_CORES),
}
_BLOCKS = list(dict.fromkeys(block for _, each in _ON_VERILATOR.values() for block in each))
_STREAMS = _STREAMS_EACH * len(NAMES)


class Signoff:
    """Each of `PARTS` is a method that gives its row. Logs and the coverage go to `folder`.

    So does each part's row, and within a part the result of each stream, bench, campaign and file
    of tests. Whatever has passed runs again only if something that it depends on has changed.
    """

    def __init__(self, folder: Path, jobs: int, seed: int) -> None:
        self._folder = folder
        self._jobs = jobs
        self._seed = seed
        self._kept = Kept(folder / "kept")
        self._ledger = Ledger(folder / "parts")

    def rows(self, parts: Sequence[str]) -> Iterator[Row]:
        """Run those of `parts` that have not passed on the present sources."""
        for part in parts:
            inputs = inputs_of(part, self._seed)
            row = self._ledger.row(part, inputs)
            if row.holds:
                _log(f"keeping {part}: nothing that it depends on has changed")
            else:
                _log(f"running {part}: {row.outdated or 'it failed last time'}")
                row = self._run(part)
                self._ledger.save(part, row, inputs)
            yield row

    def _run(self, part: str) -> Row:
        try:
            row: Row = getattr(self, part)()
        except ToolError as error:
            row = Row(part, False, "a tool is missing or failed", [str(error)])
        _log("\n".join([row.result, *row.notes]))
        return row

    def status(self, parts: Sequence[str]) -> list[Row]:
        """The last row of each of `parts`, and the coverage if all that feed it are among them."""
        rows = {part: self._ledger.row(part, inputs_of(part, self._seed)) for part in parts}
        covering = [rows[part] for part in _COVERING if part in rows]
        return [*rows.values(), *([self._coverage(covering)] if covering[2:] else [])]

    def _coverage(self, rows: Sequence[Row]) -> Row:
        if waiting := [row.check for row in rows if row.outdated]:
            return Row("Coverage", False, "", outdated=f"it waits for: {'; '.join(waiting)}")
        coverage = Coverage({name: plan(name) for name in _BLOCKS} | {"soak": soak.PLAN})
        for bench, hits in (item for row in rows for item in row.hits.items()):
            coverage.add(bench, hits)
        write_whole(self._folder / "coverage.md", coverage.markdown())
        missed, points = coverage.missed(), coverage.points
        result = f"{points - len(missed)} of {points} points hit"
        return Row("Coverage", not missed, result, [f"not hit: {point}" for point in missed])

    def _passing(self, key: Iterable[object], run: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """What `run` gives, which is kept under `key` unless it has a `failure`."""
        return dict(self._kept.value(key, run, worth_keeping=lambda found: not found["failure"]))

    def _simulation_key(self, part: str, config: Config) -> list[object]:
        """The RTL counts by its Verilog, so a change that leaves that alone repeats nothing."""
        inputs = {k: v for k, v in inputs_of(part, self._seed).items() if k != "hdl"}
        return [part, inputs, config, design_verilog(config).simulated().text]

    def _map(self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        with ThreadPoolExecutor(self._jobs) as pool:
            try:
                return list(pool.map(work, items))
            finally:
                pool.shutdown(cancel_futures=True)

    def soak(self) -> Row:
        """Random streams, dealt to the configurations in turn."""
        notes, events, cycles = [], 0, 0
        hits: Counter[str] = Counter()
        seeds = range(self._seed * _STREAMS, (self._seed + 1) * _STREAMS)
        for number, name in enumerate(NAMES):
            config = configuration(name)
            key = digest(self._simulation_key("soak", config))
            for seed in seeds[number :: len(NAMES)]:
                soaked = self._passing([key, seed], partial(_soaked, config, seed))
                hits.update(soaked["hits"])
                events, cycles = events + soaked["events"], cycles + soaked["cycles"]
                if failure := soaked["failure"]:
                    notes.append(f"soak_stream(configuration({name!r}), {seed}): {failure}")
            _log(f"soaked {name}: {len(notes)} failures so far")
        result = f"{_STREAMS - len(notes)} of {_STREAMS} streams match on {len(NAMES)} "
        result += f"configurations; {events:,} events, {cycles:,} cycles"
        return Row("Soak", not notes, result, notes, {"soak": hits})

    def sizes(self) -> Row:
        """The largest presets, each with both engines, on a real graph."""
        check, folder = "Largest presets", data_folder()
        if folder is None or not (graph := folder / _REAL_GRAPH).is_file():
            return Row(check, False, "no graph", [f"GRAPHTIDE_DATA must hold {_REAL_GRAPH}"])
        notes, cycles = [], 0
        runs = [(name, algorithm) for name in _LARGEST for algorithm in _ON_THE_LARGEST]
        for name, algorithm in runs:
            key = [*self._simulation_key("sizes", preset(name)), algorithm, graph]
            ran = self._passing(key, partial(_compared, graph, preset(name), algorithm))
            cycles += ran["cycles"]
            _log(f"{algorithm} on {name}: {ran['failure'] or 'match'}")
            if ran["failure"]:
                notes.append(f"{algorithm} on {name}: {ran['failure']}")
                notes.append(
                    f"replay: graphtide run {graph} --preset {name} --algorithm {algorithm}"
                )
        result = f"{len(runs) - len(notes) // 2} of {len(runs)} runs match: "
        result += f"{' and '.join(_ON_THE_LARGEST)} on {' and '.join(_LARGEST)}; {cycles:,} cycles"
        return Row(check, not notes, result, notes)

    def benches(self) -> Row:
        """The benches from random register and RAM contents."""
        return self._regress("Benches, Verilator", "verilator", _ON_VERILATOR)

    def icarus(self) -> Row:
        """The benches in four states."""
        return self._regress("Benches, Icarus (no X)", "icarus", _ON_ICARUS)

    def _regress(self, check: str, simulator: str, plans: _Plans) -> Row:
        def run(job: tuple[str, str]) -> list[BenchResult]:
            name, block = job
            seeds = range(self._seed, self._seed + plans[name][0])
            results = list(self._kept.bench(configuration(name), block, seeds, simulator))
            passed = sum(result.passed for result in results)
            _log(f"{block} on {name}: {passed} of {len(seeds)} seeds pass")
            return results

        jobs = [(name, block) for name, (_, each) in plans.items() for block in each]
        runs = zip(jobs, self._map(run, jobs), strict=True)
        results = [(name, result) for (name, _), each in runs for result in each]
        notes = []
        hits: dict[str, Counter[str]] = defaultdict(Counter)
        for name, result in results:
            hits[result.block].update(result.hits)
            for test in result.failures[:1]:
                replay = f"--config {self._saved(name)} --block {result.block} --seed {result.seed}"
                notes.append(f"{result.block} {test.name}: {test.failure}")
                notes.append(f"replay: graphtide regress {replay} --simulator {simulator} --waves")
        tests = [test for _, result in results for test in result.tests]
        passed = sum(test.failure is None for test in tests)
        used = ", ".join(f"{name} x {seeds}" for name, (seeds, _) in plans.items())
        summary = f"{passed:,} of {len(tests):,} tests pass; seeds: {used}; "
        summary += f"{sum(test.cycles for test in tests):,} cycles"
        return Row(check, all(result.passed for _, result in results), summary, notes, hits)

    def _saved(self, name: str) -> Path:
        write_whole(self._folder / f"{name}.toml", configuration(name).to_toml())
        return self._folder / f"{name}.toml"

    def mutation(self) -> Row:
        """Mutants of every block and of the firmware, in proportion to their sizes."""

        def run(part: tuple[str, str]) -> mutation.Outcome:
            found = mutation.outcome(*part, self._kept, seed=self._seed)
            _log(f"{found.part}: {found.caught} caught, {len(found.survivors)} missed")
            return found

        outcomes = self._map(run, mutation.parts())
        write_whole(self._folder / "mutation.md", mutation.markdown(outcomes))
        caught = sum(each.caught for each in outcomes)
        counted = caught + sum(len(each.survivors) for each in outcomes)
        result = f"{caught} of {counted} mutants caught ({caught / counted:.1%}), drawn from "
        result += f"{sum(each.size for each in outcomes):,} in {len(outcomes)} parts; "
        result += f"{sum(len(each.equivalent) for each in outcomes)} more proved equivalent"
        passed = counted >= _FEWEST_MUTANTS and caught >= _LEAST_CAUGHT * counted
        return Row("Mutation", passed, result, [f"see {self._folder / 'mutation.md'}"])

    def proofs(self) -> Row:
        """Each proof, with its covers and its planted faults."""
        verdicts = [verdict(proof) for proof in PROOFS.values()]
        notes = [f"{found.name}: {found.detail}" for found in verdicts if not found.passed]
        return Row("Proofs", not notes, f"{len(PROOFS) - len(notes)} of {len(PROOFS)} pass", notes)

    def lint(self) -> Row:
        """Verilator's lint and slang's elaboration of each configuration."""
        designs = {name: design_verilog(configuration(name)) for name in NAMES}
        notes = [
            f"{name}: {message}"
            for name, design in designs.items()
            for message in verilator_warnings(design) + slang_errors(design)
        ]
        result = f"{len(notes)} messages on {len(NAMES)} configurations"
        return Row("Lint and slang", not notes, result, notes)

    def faults(self) -> Row:
        """Bus errors, traps, bad ids, resets, interrupted builds and full disks."""
        files = [Path("tests", name) for name in _FAULT_TESTS]
        return self._pytest("faults", "Faults", "not signoff", files)

    def tests(self) -> Row:
        """Every test that is too long for `make test`."""
        every = sorted(Path("tests").rglob("test_*.py"))
        files = [path for path in every if b"signoff" in path.read_bytes()]
        row = self._pytest("tests", "Long tests", "signoff", files)
        if data_folder():
            return row
        return replace(row, notes=[*row.notes, "no real graph was run: set GRAPHTIDE_DATA"])

    def _pytest(self, part: str, check: str, marks: str, files: Sequence[Path]) -> Row:
        """Each file runs by itself, so that one that has passed need not run again."""
        if not files or not all(path.is_file() for path in files):
            return Row(check, False, "no tests here", ["run the sign-off in the repository"])
        shared = folder_digest(Path("tests"), without="test_*.py")
        inputs = {**inputs_of(part, self._seed), "tests": shared}

        def run(path: Path) -> dict[str, Any]:
            unread = _unread_by(path.read_bytes())
            key = {name: value for name, value in inputs.items() if name not in unread}
            log = self._folder / part / f"{'.'.join(path.with_suffix('').parts[1:])}.log"
            return self._passing([key, str(path), path], partial(_tested, path, marks, log))

        outcomes = self._map(run, files)
        counts = sum((Counter(outcome["counts"]) for outcome in outcomes), Counter[str]())
        notes = [outcome["failure"] for outcome in outcomes if outcome["failure"]]
        summary = ", ".join(f"{count} {word}" for word, count in counts.most_common())
        return Row(check, bool(counts["passed"]) and not notes, summary or "no test ran", notes)


def _unread_by(test: bytes) -> Sequence[str]:
    """The inputs that cannot change a test file's result. The manual's commands run benches too."""
    if _READS_THE_MANUAL.search(test):
        return ()
    return _MANUAL if _RUNS_BENCHES.search(test) else (*_MANUAL, BENCHES)


def _soaked(config: Config, seed: int) -> dict[str, Any]:
    return vars(soak.soak_stream(config, seed))


def _compared(graph: Path, config: Config, algorithm: str) -> dict[str, Any]:
    result = compare(load_workload(str(graph)), config, RunOptions(algorithm=algorithm))
    failure = None if result.match else str(result.failure)
    return {"failure": failure, "cycles": result.simulated_cycles}


def _tested(path: Path, marks: str, log: Path) -> dict[str, Any]:
    command = [sys.executable, "-m", "pytest", "-q", "--color=no", "-m", marks, str(path)]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    summary = ended.stdout.strip().rpartition("\n")[2]
    found = re.findall(r"(\d+) (passed|failed|skipped|error)", summary)
    if ended.returncode != _NO_TESTS:
        log.parent.mkdir(exist_ok=True)
        write_whole(log, ended.stdout + ended.stderr)
        _log(f"{path}: {summary}")
    failure = None if ended.returncode in (0, _NO_TESTS) else f"{path} failed; see {log}"
    return {"failure": failure, "counts": {word: int(count) for count, word in found}}


def _log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
