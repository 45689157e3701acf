"""What a DRAM device adds to the CPU time of a simulated cycle."""

import time
from pathlib import Path
from statistics import median_low

from ...hdl import Config, preset
from ...hdl.memory.config import DEVICES, IDEAL
from ...run.loop import RunOptions, compare_on
from ...sim_tb.native import NativeBus, build_design
from ...streams import Workload, load_workload
from .tables import table

_REPEATS = 15


class _TimedBus(NativeBus):
    """Counts the CPU time and the cycles of the engines' runs alone."""

    cpu_seconds, waited = 0.0, 0

    def wait(self, cycles: int) -> bool:
        started, before = time.process_time(), self.cycles
        finished = super().wait(cycles)
        self.cpu_seconds += time.process_time() - started
        self.waited += self.cycles - before
        return finished


def _measure(config: Config, workload: Workload) -> tuple[float, int]:
    with _TimedBus(build_design(config), config) as bus:
        result = compare_on(bus, workload, config, RunOptions(algorithm="pagerank", iterations=5))
    if not result.match:
        raise RuntimeError(f"{config.memory.device} does not match: {result.failure}")
    return bus.cpu_seconds / bus.waited * 1e6, bus.waited


def run(data: Path, presets: tuple[str, ...] = ("tiny", "small")) -> str:
    """The median of short runs on each device, taken in turn so that noise reaches them all."""
    workload = load_workload("rmat:8:8", batch_size=1024)
    rows = []
    for name in presets:
        configs = {each: preset(name).with_settings({"memory.device": each}) for each in DEVICES}
        runs = [
            {each: _measure(configs[each], workload) for each in DEVICES} for _ in range(_REPEATS)
        ]
        middle = {each: median_low(run[each] for run in runs) for each in DEVICES}
        rows += [
            [name, device, cycles, cost, f"{cost / middle[IDEAL][0]:.2f}"]
            for device, (cost, cycles) in middle.items()
        ]
    return table(("Preset", "Device", "Cycles", "CPU µs a cycle", "Times `ideal`"), rows, names=2)
