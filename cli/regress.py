"""`graphtide regress`."""

import re
import shlex
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ..hdl import ConfigError, load_config
from ..toolchain.files import check_folder, check_outputs, write_whole
from ..toolchain.rtl import design_verilog
from .design_options import ConfigFile, Preset, Settings
from .display import Delivery, number, progress, say, table
from .options import option

if TYPE_CHECKING:
    from ..sim_tb.regress import BenchResult

_HEADINGS = ("block", "result", "tests", "failed", "points hit", "cycles", "cycles/s")
_FAILURES_SHOWN = 3
_LONGEST_MESSAGE = 600


def regress(
    block: Annotated[
        list[str] | None,
        option("Tests", "A block, or top; may be repeated.", metavar="NAME", show_default="all"),
    ] = None,
    test: Annotated[
        str | None, option("Tests", "Only the tests whose names match.", metavar="REGEX")
    ] = None,
    seed: Annotated[int, option("Tests", "For all that is random.", metavar="N", min=0)] = 1,
    seeds: Annotated[
        int, option("Tests", "Run so many seeds, from --seed up.", metavar="N", min=1)
    ] = 1,
    simulator: Annotated[
        str, option("Tests", "verilator, or icarus for four states.", metavar="NAME")
    ] = "verilator",
    jobs: Annotated[
        int | None,
        option("Tests", "Benches at a time.", "--jobs", "-j", min=1, show_default="one a core"),
    ] = None,
    bench: Annotated[
        Path | None, option("Your own", "Run this bench on --block, not ours.", metavar="FILE.py")
    ] = None,
    verilog: Annotated[
        list[Path] | None,
        option("Your own", "Test this Verilog of --block; may be repeated.", metavar="FILE.v"),
    ] = None,
    preset: Preset = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    waves: Annotated[bool, option("Output", "Write BLOCK.vcd for each bench.", "--waves")] = False,
    fst: Annotated[bool, option("Output", "With --waves, write BLOCK.fst.", "--fst")] = False,
    output: Annotated[
        Path,
        option("Output", "For waveforms and failures' logs.", "--output", "-o", metavar="DIR"),
    ] = Path("build/regress"),
    junit: Annotated[Path | None, option("Output", "Results as JUnit XML.", metavar="FILE")] = None,
) -> None:
    """Run the constrained-random cocotb benches of the blocks and the top."""
    from ..sim_tb import regress as benches  # cocotb is slow to import for the other commands

    config = load_config(preset, config_file, settings or ())
    _check_pattern(test)
    check_outputs([junit], [config_file, bench, *(verilog or ())])
    if fst and not waves:
        raise ConfigError("--fst needs --waves")
    if (bench or verilog) and len(block or ()) != 1:
        raise ConfigError(f"--{'bench' if bench else 'verilog'} needs exactly one --block")
    own_points = benches.own_plan(bench) if bench else None
    if waves and seeds > 1:
        raise ConfigError("--waves holds one seed; leave out --seeds")
    if waves:
        _make(output)
    given = [("--preset", preset), ("--config", config_file), ("--test", test)]
    given += [("--bench", bench), *(("--verilog", file) for file in verilog or ())]
    given += [("--set", setting) for setting in settings or ()]
    same = [str(word) for pair in given if pair[1] is not None for word in pair]

    def replay(result: "BenchResult") -> str:
        chosen = ["--block", result.block, "--seed", str(result.seed), "--simulator", simulator]
        return shlex.join(["graphtide", "regress", *chosen, *same, "--waves"])

    results = []
    with progress() as show:
        show("building and running the benches")
        options: dict[str, Any] = {
            "seed": seed,
            "seeds": seeds,
            "simulator": simulator,
            "tests": test,
            "bench": bench,
            "fst": fst,
        }
        if verilog and block:
            options["verilog"] = benches.own_verilog(design_verilog(config, block[0]), verilog)
        folder = output if waves else None
        for result in benches.regress(config, block or (), jobs=jobs, waves=folder, **options):
            results.append(result)
            show(f"{len(results)} benches done, the last of them {result.block}")
    if not results:
        raise ConfigError(f"no test matches {test!r}")
    by_block = [list(each) for _, each in groupby(results, lambda result: result.block)]
    plans = (benches.plan(each[0].block) if own_points is None else own_points for each in by_block)
    table(_HEADINGS, list(map(_row, by_block, map(len, plans))), left=2)
    delivery = Delivery()
    if junit:
        delivery.attempt(write_whole, junit, benches.junit_xml(results, replay))
    failed = [result for result in results if not result.passed]
    for name, each in groupby(failed, lambda result: result.block):
        first, *others = each
        _show_failures(first, replay(first))
        delivery.attempt(_save_log, first, output)
        if others:
            say(f"{name} also fails with seeds {', '.join(str(other.seed) for other in others)}.")
    if waves:
        say(f"Waveforms are in {output}.")
    if not failed:
        tests = sum(len(result.tests) for result in results)
        used = f"seeds {seed} to {seed + seeds - 1}" if seeds > 1 else f"seed {seed}"
        say(f"PASS: {tests:,} tests on {simulator}, {used}.", "bold green")
    delivery.finish(failed=bool(failed))


def _check_pattern(pattern: str | None) -> None:
    try:
        re.compile(pattern or "")
    except re.error as error:
        raise ConfigError(f"--test {pattern!r} is not a regular expression: {error}") from None


def _make(folder: Path) -> None:
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)


def _row(seeds: "list[BenchResult]", points: int) -> list[str]:
    result = replace(seeds[0], tests=[test for each in seeds for test in each.tests])
    counts = [number(len(result.tests)), number(len(result.failures))]
    speed = [number(result.cycles), number(result.cycles_per_second)]
    verdict = "pass" if result.passed else "FAIL"
    return [result.block, verdict, *counts, f"{len(result.hits)} of {points}", *speed]


def _show_failures(result: "BenchResult", replay: str) -> None:
    for test in result.failures[:_FAILURES_SHOWN]:
        say(f"FAIL: {result.block} {test.name}: {str(test.failure)[:_LONGEST_MESSAGE]}", "bold red")
    say(f"Replay with waveforms: {replay}")


def _save_log(result: "BenchResult", output: Path) -> None:
    log = output / f"{result.block}.log"
    _make(output)
    write_whole(log, result.log)
    say(f"The simulator's log is {log}.")
