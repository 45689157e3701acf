"""What the compute engine's benchmarks share: checked runs and their totals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import geometric_mean
from typing import Any

import numpy as np

from ...hdl import Config, preset
from ...run.result import RunResult
from ...streams import Events, Workload
from .update_runs import matched

ALGORITHMS = ("bfs", "sssp", "sswp", "cc", "pagerank")
RMAT = "rmat:16:64"
ITERATIONS = 3
HEAVIEST = 255
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def compute_only(name: str, **settings: object) -> Config:
    """A preset without its update engine, and with `compute` settings changed."""
    changes = {f"compute.{key}": value for key, value in settings.items()}
    return preset(name).with_settings({"update.enabled": False, **changes})


@dataclass(frozen=True)
class Totals:
    """The compute rounds of one run, added up.

    `graph_edges` are the final graph's and `needed_edges` those of them that leave a vertex which
    the algorithm reaches. Both count once for each fixed iteration of PageRank.
    """

    config: Config
    rounds: int
    cycles: int
    counters: Mapping[str, Any]
    graph_edges: int
    needed_edges: int

    @property
    def lines(self) -> int:
        """Lines read and written."""
        return int(self.counters["lines_read"] + self.counters["lines_written"])

    def lane_use(self, cycles: float | None = None) -> float:
        """Needed edges per lane per cycle; with `cycles`, had the run taken only that long.

        An edge counts once however often it is traversed, so wasted work lowers the figure.
        """
        return self.needed_edges / self.config.compute.total_lanes / (cycles or self.cycles)


def measure(workload: Workload, config: Config, algorithm: str, **options: Any) -> Totals:
    """Run the RTL against the golden model.

    A static PageRank makes `ITERATIONS` iterations. For sssp and sswp, an unweighted graph gets
    weights, without which they would only repeat bfs.
    """
    if algorithm == "pagerank" and workload.static:
        options["iterations"] = ITERATIONS
    if algorithm in ("sssp", "sswp"):
        workload = with_weights(workload)
    result = matched(workload, config, algorithm=algorithm, **options)
    rounds = [batch.compute_counters or {} for batch in result.batches if batch.computed]
    counters = {name: np.sum([each[name] for each in rounds], axis=0) for name in rounds[0]}
    cycles = sum(batch.compute_cycles or 0 for batch in result.batches)
    passes = options.get("iterations") or 1
    edges = (passes * len(result.edges), passes * reached_edges(result, algorithm))
    return Totals(config, len(rounds), cycles, counters, *edges)


def reached_edges(result: RunResult, algorithm: str) -> int:
    """The edges that leave a vertex with a path from the source; all, if there is no source."""
    reached = result.values > 0 if algorithm == "sswp" else np.isfinite(result.values)
    return int(reached[result.edges.src].sum())


def _all_events(workload: Workload) -> Events:
    return Events.concatenate([workload.initial, *(batch.events for batch in workload.batches)])


def with_weights(workload: Workload) -> Workload:
    """`workload` if it has weights; otherwise with one from 1 to `HEAVIEST` fixed by each edge."""
    if (_all_events(workload).weight != 1).any():
        return workload

    def weighed(events: Events) -> Events:
        mixed = events.keys(undirected=workload.undirected) * _MIXER
        hashed = (mixed ^ mixed >> 32) * _MIXER >> 32
        return Events(events.src, events.dst, 1 + hashed % HEAVIEST, events.delete)

    batches = [replace(batch, events=weighed(batch.events)) for batch in workload.batches]
    return replace(workload, initial=weighed(workload.initial), batches=batches)


def busiest_source(workload: Workload) -> int:
    """The dense id of the vertex whose out-degree ends highest."""
    events = _all_events(workload)
    edges = (events.mirrored() if workload.undirected else events).settled()
    return int(np.bincount(edges.src).argmax())


def from_busiest_source(workload: Workload) -> Workload:
    """`workload` with its `busiest_source` as the source."""
    return replace(workload, source=busiest_source(workload))


def lane_use_rows(
    graph: str, workload: Workload, config: Config, algorithms: Iterable[str] = ALGORITHMS
) -> list[list[object]]:
    """For each algorithm: its work, lane use, limits and stalls; then their geometric mean."""
    rows: list[list[object]] = []
    uses, costs = [], []
    for algorithm in algorithms:
        run = measure(workload, config, algorithm)
        counters, pe_cycles = run.counters, run.cycles * config.compute.pes
        uses.append(run.lane_use())
        costs.append(run.cycles / run.graph_edges)
        limits = (run.lines / config.memory.channels, counters["element_results"].max())
        shares = (
            counters["stall_memory"] / pe_cycles,
            counters["stall_crossbar"] / pe_cycles,
            counters["apply_cycles"] / run.cycles,
        )
        rows.append([graph, algorithm, run.cycles, costs[-1], uses[-1]])
        rows[-1] += [counters["edges"] / run.needed_edges, *map(run.lane_use, limits)]
        rows[-1] += [f"{share:.0%}" for share in shares]
    mean = [graph, "**geometric mean**", "", *map(geometric_mean, (costs, uses)), *[""] * 6]
    return [*rows, mean] if len(rows) > 1 else rows


LANE_USE_HEADING = (
    *("Graph", "Algorithm", "Cycles", "Cycles an edge", "Lane use", "Traversals an edge"),
    *("Memory limit", "Element limit", "Waiting for memory", "Held by crossbar", "Apply"),
)
