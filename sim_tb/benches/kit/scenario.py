"""Turning a scenario into cocotb tests, one for each traffic pattern."""

import json
import os
import pickle
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Awaitable, Callable
from functools import cache
from itertools import product
from pathlib import Path
from random import Random
from types import ModuleType
from typing import Any

import cocotb
from amaranth.hdl import UnusedElaboratable
from amaranth.lib import wiring

from ....hdl.blocks import all_blocks
from ...added_programs import register_packed
from .job import JOB_VARIABLE, MUTANT_PORT, NOTES_FILE, Job
from .testbench import Testbench
from .traffic import PATTERNS, Traffic

Scenario = Callable[[Testbench], Awaitable[None]]

_caught: set[int] = set()
_tests: defaultdict[str, dict[str, object]] = defaultdict(dict)  # by their bench's module


def scenario(*patterns: Traffic, noise: bool = True) -> Callable[[Scenario], Scenario]:
    """Run a coroutine from reset under each of `patterns`, or under all, and then drain.

    With `noise`, each test leaves the block in the middle of random work.
    """

    def register(body: Scenario) -> Scenario:
        if cocotb.is_simulation:
            for traffic in patterns or PATTERNS:
                for seed, mutant in product(current_job().seeds, current_job().mutants or [None]):
                    _add_test(body, traffic, seed, mutant, noise)
        return body

    return register


def tests_of(bench: ModuleType) -> dict[str, object]:
    """The tests of another bench. One for a variant of that block adds them to its globals."""
    return _tests[bench.__name__]


def _add_test(body: Scenario, traffic: Traffic, seed: int, mutant: int | None, noise: bool) -> None:
    job, module = current_job(), sys.modules[body.__module__]
    stem = f"{body.__name__}/{traffic.name}"
    variant = seed if len(job.seeds) > 1 else mutant
    name = stem if variant is None else f"{stem}/{variant}"

    async def run(dut: Any) -> None:
        if mutant in _caught:
            return
        plan = getattr(module, "PLAN", {})
        tb = Testbench(dut, _block(), job.config, traffic, Random(f"{seed}/{stem}"), plan)
        if mutant is not None:
            _caught.add(mutant)
            if job.firmware:
                tb.firmware = job.firmware.get(mutant)
            else:
                dut[MUTANT_PORT].value = mutant
        started = time.process_time()
        await tb.start()
        await body(tb)
        await tb.drain()
        seconds = time.process_time() - started
        with Path(NOTES_FILE).open("a") as notes:
            note = {"name": name, "cycles": tb.cycle, "seconds": seconds, "hits": tb.hits}
            print(json.dumps(note), file=notes)
        if noise:
            await tb.leave_dirty()
        _caught.discard(mutant)

    run.__module__ = body.__module__
    _tests[body.__module__][name] = test = cocotb.test(name=name)(run)
    setattr(module, name, test)


@cache
def current_job() -> Job:
    """What the runner has asked of this simulation."""
    job: Job = pickle.loads(Path(os.environ[JOB_VARIABLE]).read_bytes())
    register_packed(job.programs)
    return job


@cache
def _block() -> wiring.Component:
    """The block is made only for the names and shapes of its ports."""
    warnings.simplefilter("ignore", UnusedElaboratable)
    return all_blocks(current_job().config)[current_job().block]()
