"""One stream on many workers: its stretches are simulated side by side, and then joined."""

import numbers
import pickle
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..golden.policy import BUILT_IN_POLICY
from ..hdl import Config
from ..run.loop import SILENT, Observer
from ..run.options import OPTIONS, RunOptions
from ..run.result import RunResult
from ..run.sources import Source
from ..run.stretch import WARM_UP, even_cuts, shifted, stretches
from ..sim_tb.added_programs import pack_programs, register_packed
from ..sim_tb.dram.figures import combined
from ..sim_tb.native.design import build_design
from ..sim_tb.native.simulator import Simulator, check_runnable, simulate
from ..streams import InputError
from ..toolchain.tools import ToolError
from .sweep.carried import files_of, with_files
from .sweep.cluster import Job, connect, preload

NEED_ONE_RUN = ("live", "rate", "changes", "waves", "memory_trace", "checkpoint", "resume", "port")
"""The options that cannot go with workers."""

_ADDED_UP = ("simulated_cycles", "simulation_seconds", "check_seconds")
_MEMORY_COUNTS = ("reads", "writes", "seconds", "row_accesses", "energy_uj")


def prepare_workers(workers: int | None, scheduler: str | None, given: Mapping[str, Any]) -> bool:
    """Whether a run is to be cut into stretches. It refuses the options `given` that prevent it.

    Call it before reading the stream: local workers load their code on another core in that time.
    """
    if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
        raise InputError(f"--workers must be a whole number of at least 1, not {workers!r}")
    if scheduler is None and (workers or 1) == 1:
        return False
    # A plugin's policy may put off the rounds of a whole warm-up, and may have a state of its own.
    chosen = {**given, "policy": given.get("policy", BUILT_IN_POLICY) != BUILT_IN_POLICY}
    for name in filter(chosen.get, (*NEED_ONE_RUN, "policy")):
        flag = OPTIONS[name].spelling(name) if name in OPTIONS else f"--{name}"
        own = "--scheduler" if scheduler else "--workers"
        raise InputError(f"{flag} needs one run from the start to the end: leave out {own}")
    if scheduler is None:
        preload(__name__)
    return True


def simulate_in_stretches(
    source: Source,
    config: Config,
    options: RunOptions,
    workers: int | None,
    scheduler: str | None,
    observer: Observer = SILENT,
) -> RunResult:
    """As `simulate`, on so many `workers` of this machine, or on those of a Dask `scheduler`."""
    workload, shape = source.workload, source.shape
    check_runnable(source, config, options)
    if len(workload.batches) == 1:
        return simulate(source, config, options, observer)
    if scheduler is None:  # once, for all the workers
        verilog = options.verilog or ()
        build_design(config, block=options.block, verilog=verilog, notify=observer.building)
    observer.waiting("starting the workers")
    local = min(workers or 1, len(workload.batches))
    with connect(scheduler, local, observer.waiting, forked=True) as cluster:
        busy = workers or cluster.threads() or 1
        cuts = even_cuts(workload, busy)
        parts, count = stretches(workload, shape, options, cuts), len(cuts) - 1
        call = partial(_simulate, pack_programs(), config, files_of(config), options)
        jobs = ((str(at), Job(call, pickle.dumps(part))) for at, part in enumerate(parts))
        observer.waiting(f"simulating {count} stretches")
        results = _in_order(cluster.results(jobs, at_once=busy + 1), count, observer)
        return replace(_joined(cuts, results, observer), config=config)


def _simulate(
    programs: bytes, config: Config, files: Mapping[str, bytes], options: RunOptions, packed: bytes
) -> RunResult:
    register_packed(programs)
    with with_files(config, files) as local, Simulator(local, options) as hardware:
        return replace(pickle.loads(packed).run(options, hardware), config=None)


def _in_order(
    results: Iterable[tuple[str, RunResult | None]], count: int, observer: Observer
) -> Iterator[RunResult]:
    early, due = {}, 0
    for ended, (name, result) in enumerate(results, 1):
        observer.waiting(f"{ended} of {count} stretches are finished")
        early[int(name)] = result
        while due in early:
            if (result := early.pop(due)) is None:
                raise ToolError(f"every worker that took stretch {due + 1} of {count} died")
            yield result
            due += 1


def _joined(cuts: list[int], results: Iterator[RunResult], observer: Observer) -> RunResult:
    """The run up to its first failure. If it is cut short, it ends with the last whole stretch."""
    whole: RunResult | None = None
    try:
        for first, result in zip(cuts[:-1], results, strict=False):
            whole = _followed_by(whole or RunResult(), first, result)
            for index in range(first, len(whole.batches)):
                observer.finished(index, whole.batches[index])
            if result.failure or result.error:
                break
    except (KeyboardInterrupt, ToolError) as error:
        if whole is None:
            raise
        return replace(whole, stopped=str(error) or "interrupted", error=error)
    assert whole
    return whole


def _followed_by(whole: RunResult, first: int, result: RunResult) -> RunResult:
    ended = whole.batches[-1].completion_cycle if whole.batches else 0
    own = dict(result.memory or {})
    warm_up = own.pop("warm_up", None)
    cut = {"first_batch": first, "batches": len(result.batches), "warm_up": min(first, WARM_UP)}
    return replace(
        result,
        batches=[*whole.batches, *shifted(result.batches, ended or 0)],
        memory=combined(whole.memory, combined(warm_up and _negated(warm_up), own)),
        setup_host_seconds=(whole if whole.stretches else result).setup_host_seconds,
        stretches=[*whole.stretches, cut],
        **{name: getattr(whole, name) + getattr(result, name) for name in _ADDED_UP},
    )


def _negated(memory: dict[str, Any]) -> dict[str, Any]:
    """The statistics that take those of `memory` back, when they are `combined` with others."""
    counts = {key: -memory[key] for key in _MEMORY_COUNTS if memory.get(key)}
    parts = memory["energy_parts_uj"]
    return memory | counts | {"energy_parts_uj": parts and {k: -v for k, v in parts.items()}}
