"""What the host does for a batch: its time, its bytes, and whether they grow with the graph."""

from pathlib import Path
from statistics import median
from typing import Any

from ...hdl import Config
from ...run.result import BatchResult
from ...streams import Workload, load_workload
from .choices import Choices, chosen
from .compute_runs import from_busiest_source
from .tables import table
from .update_runs import SMALL, STREAMS, matched

OPTIONS = ("row",)
_EVENT_BYTES = 16


def run(data: Path, choices: Choices) -> str:
    """Three tables, all with `--update hau` on `small`."""
    parts = {"time": _time, "bytes": _bytes, "growth": _growth}
    return "\n\n".join(parts[name](data, SMALL) for name in chosen("row", choices.row, parts))


def _batches(workload: Workload, config: Config, **options: Any) -> list[BatchResult]:
    return list(matched(from_busiest_source(workload), config, update="hau", **options).batches)


def _time(data: Path, config: Config) -> str:
    """Without the change log the design differs, so a second simulator is built."""
    workload = load_workload(data / "temporal/sx-askubuntu-a2q.txt.gz")
    rows = []
    for name, log in (("the hardware's log", True), ("the host", False)):
        batches = _batches(workload, config.with_settings({"update.change_log": log}))
        costs = (
            1e9 * sum(b.host_seconds or 0 for b in batches),
            sum(b.host_bytes or 0 for b in batches),
            sum((b.update_cycles or 0) + (b.compute_cycles or 0) for b in batches),
        )
        rows.append([name, *(cost / sum(b.events for b in batches) for cost in costs)])
    heading = ("Host ns an event", "Host bytes an event", "Cycles an event")
    return table(("A round's changes come from", *heading), rows)


def _bytes(data: Path, config: Config) -> str:
    """The most that any batch moved beyond its insertions and deletions themselves."""
    workloads = [
        load_workload(data / STREAMS["CollegeMsg"], limit=8_000, batch_size=2_000, window=window)
        for window in (None, 3_000)
    ]

    def beyond(workload: Workload, algorithm: str) -> int:
        pairs = zip(workload.batches, _batches(workload, config, algorithm=algorithm), strict=True)
        return max((done.host_bytes or 0) - _EVENT_BYTES * len(b.events) for b, done in pairs)

    rows = [
        [algorithm, *(beyond(workload, algorithm) for workload in workloads)]
        for algorithm in ("bfs", "sssp", "cc", "pagerank")
    ]
    return table(("Algorithm", "Most other bytes in a batch", "With a window"), rows)


def _growth(data: Path, config: Config) -> str:
    """One stream on two initial graphs, with a round of bfs after every batch."""
    rows = []
    for initial in ("rmat:13:8", "rmat:16:10"):
        workload = load_workload("rmat:13:2", initial=initial, batch_size=1_000)
        batches = _batches(workload, config, oca=False)
        microseconds = [1e6 * (batch.host_seconds or 0) for batch in batches]
        sizes = (workload.vertices, len(workload.initial))
        rows.append([f"`{initial}`", *sizes, median(microseconds), max(microseconds)])
    heading = ("Initial graph", "Vertices", "Its events", "Host µs a batch, median", "Worst")
    return table(heading, rows)
