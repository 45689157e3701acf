"""The CPU time that the golden model takes to apply events, against NetworkX's ``add_edge``."""

import gc
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx

from ...golden import Model
from ...streams import Workload, load_workload

REPEATS = 3
UPDATES = ("auto", "hau", "usc")


def run(data: Path) -> str:
    """A row for each stream: the least time of a few runs, in microseconds for each event."""
    streams = {
        "Digg": str(data / "temporal/out.munmun_digg_reply"),
        "MathOverflow": str(data / "temporal/sx-mathoverflow.txt.gz"),
        "rmat:16": "rmat:16",
    }
    rows = [
        "| Stream | Events | NetworkX | " + " | ".join(f"Model, {u}" for u in UPDATES) + " |",
        "|---|--:|--:|" + "--:|" * len(UPDATES),
    ]
    for name, source in streams.items():
        workload = load_workload(source)
        events = sum(batch.size for batch in workload.batches)
        reference = _seconds(partial(_networkx, workload))
        cells = [name, f"{events:,}", f"{1e6 * reference / events:.2f}"]
        for update in UPDATES:
            seconds = _seconds(partial(_model, workload, update))
            cells.append(f"{1e6 * seconds / events:.2f} ({seconds / reference:.2f}x)")
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows)


def _networkx(workload: Workload) -> object:
    graph = nx.DiGraph()
    for batch in workload.batches:
        columns = (batch.events.src, batch.events.dst, batch.events.weight)
        for src, dst, weight in zip(*(column.tolist() for column in columns), strict=True):
            graph.add_edge(src, dst, weight=weight)
    return graph


def _model(workload: Workload, update: str) -> object:
    """Includes the policies, the counts of work, and a snapshot after every batch."""
    model = Model(workload, algorithm="none", update=update)
    for batch in workload.batches:
        model.step(batch)
        model.edges()
    return model


def _seconds(build: Callable[[], object]) -> float:
    """The least CPU time to build a graph; freeing it is not timed."""
    times = []
    for _ in range(REPEATS):
        gc.collect()
        start = time.process_time()
        built = build()
        times.append(time.process_time() - start)
        del built
    return min(times)
