"""One design and one short stream, under cocotb and on the native harness."""

import time
from pathlib import Path

from ...hdl import preset
from ...run.loop import compare
from ...sim_tb.benches.system.top import rmat_case
from ...sim_tb.native import build_design
from ...sim_tb.regress import run_bench
from .tables import table

_NATIVE_RUNS = 10


def run(data: Path) -> str:
    """Cycles a CPU-second on `tiny`, with the host driver and the model but not the build."""
    config = preset("tiny")
    bench = run_bench(config, "top", tests="rmat_matches_the_model")
    case, design = rmat_case(config), build_design(config)
    started = time.process_time()
    runs = [
        compare(case.workload, config, case.options, design=design) for _ in range(_NATIVE_RUNS)
    ]
    seconds = (time.process_time() - started) / _NATIVE_RUNS
    if not (bench.passed and runs[0].match):
        raise RuntimeError(f"the stream does not match: {bench.failures or runs[0].failure}")
    speeds = {
        "cocotb with cocotbext-axi": (bench.cycles, bench.cycles_per_second),
        "native": (runs[0].simulated_cycles, runs[0].simulated_cycles / seconds),
    }
    rows = [
        [name, cycles, speed, speed / bench.cycles_per_second]
        for name, (cycles, speed) in speeds.items()
    ]
    return table(("Harness", "Cycles", "Cycles a CPU-second", "Times as fast"), rows)
