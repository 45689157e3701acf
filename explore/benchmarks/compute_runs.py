"""What the compute engine's benchmarks share: checked runs and their totals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import numpy as np

from ...hdl import Config, preset
from ...sim_tb.compare import RunOptions, compare
from ...streams import Events, Workload

ALGORITHMS = ("bfs", "sssp", "sswp", "cc", "pagerank")
RMAT = "rmat:16:64"
ITERATIONS = 3


def compute_only(name: str, **settings: object) -> Config:
    """A preset without its update engine, and with `compute` settings changed."""
    changes = {f"compute.{key}": value for key, value in settings.items()}
    return preset(name).with_settings({"update.enabled": False, **changes})


@dataclass(frozen=True)
class Totals:
    """The compute rounds of one run, added up."""

    config: Config
    rounds: int
    cycles: int
    counters: Mapping[str, Any]

    @property
    def lines(self) -> int:
        """Lines read and written."""
        return int(self.counters["lines_read"] + self.counters["lines_written"])

    def lane_use(self, cycles: float | None = None) -> float:
        """Edges per lane per cycle; with `cycles`, had the run taken only that long."""
        return self.counters["edges"] / self.config.compute.total_lanes / (cycles or self.cycles)


def measure(workload: Workload, config: Config, algorithm: str, **options: Any) -> Totals:
    """Run the RTL against the golden model. A static PageRank makes `ITERATIONS` iterations."""
    if algorithm == "pagerank" and workload.static:
        options["iterations"] = ITERATIONS
    result = compare(workload, config, RunOptions(algorithm=algorithm, **options))
    if not result.match:
        raise RuntimeError(f"{algorithm} does not match the golden model: {result.failure}")
    rounds = [batch.compute_counters or {} for batch in result.batches if batch.computed]
    counters = {name: np.sum([each[name] for each in rounds], axis=0) for name in rounds[0]}
    cycles = sum(batch.compute_cycles or 0 for batch in result.batches)
    return Totals(config, len(rounds), cycles, counters)


def busiest_source(workload: Workload) -> int:
    """The dense id of the vertex whose out-degree ends highest."""
    events = Events.concatenate([workload.initial, *(batch.events for batch in workload.batches)])
    edges = (events.mirrored() if workload.undirected else events).settled()
    return int(np.bincount(edges.src).argmax())


def lane_use_rows(
    graph: str, workload: Workload, config: Config, algorithms: Iterable[str] = ALGORITHMS
) -> list[list[object]]:
    """For each algorithm: its work, lane use, limits and stalls; then their geometric mean."""
    rows: list[list[object]] = []
    uses = []
    for algorithm in algorithms:
        run = measure(workload, config, algorithm)
        counters, pe_cycles = run.counters, run.cycles * config.compute.pes
        uses.append(run.lane_use())
        limits = (run.lines / config.memory.channels, counters["element_results"].max())
        shares = (
            counters["stall_memory"] / pe_cycles,
            counters["stall_crossbar"] / pe_cycles,
            counters["apply_cycles"] / run.cycles,
        )
        rows.append([graph, algorithm, counters["edges"], run.cycles, uses[-1]])
        rows[-1] += [*map(run.lane_use, limits), *(f"{share:.0%}" for share in shares)]
    mean = [graph, "geometric mean", "", "", geometric_mean(uses), *[""] * 5]
    return [*rows, mean] if len(rows) > 1 else rows


LANE_USE_HEADING = (
    *("Graph", "Algorithm", "Edges", "Cycles", "Lane use", "Memory limit", "Element limit"),
    *("Waiting for memory", "Held by crossbar", "Apply"),
)
