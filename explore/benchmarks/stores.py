"""Cache lines that each store of the golden model touches, and the search work USC saves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...golden import STORES
from ...golden.update import baseline, reordered, usc
from ...streams import Events, Workload, load_workload

GRAPHS = {
    "Digg (flat)": "temporal/out.munmun_digg_reply",
    "MathOverflow (heavy-tailed)": "temporal/sx-mathoverflow.txt.gz",
}
BATCH_SIZE = 28_000
CHURN_DEGREE = 70
CHURN_EVENTS = 100_000


def run(data: Path) -> str:
    """Three tables: lines for each operation, churn on a hub, and work for each update path."""
    workloads = {
        name: load_workload(data / path, batch_size=BATCH_SIZE) for name, path in GRAPHS.items()
    }
    tables = (_operations(workloads), _churn(), _paths(workloads))
    return "\n\n".join("\n".join(table) for table in tables)


def _operations(workloads: dict[str, Workload]) -> Iterator[str]:
    yield "| Graph | Store | Lines an insert | Lines a delete | Lines a traversal | Bytes an edge |"
    yield "|---|---|--:|--:|--:|--:|"
    for graph, workload in workloads.items():
        costs = {name: _costs(name, workload) for name in STORES}
        for name, row in costs.items():
            yield "| {} | {} | {:.2f} | {:.2f} | {:.2f} | {:.0f} |".format(graph, name, *row)
        tango = costs.pop("graphtango")
        ratios = np.min(list(costs.values()), axis=0) / tango
        cells = " | ".join(f"{ratio:.2f}x" for ratio in ratios)
        yield f"| {graph} | next best over graphtango | {cells} |"


def _costs(name: str, workload: Workload) -> list[float]:
    """Insert the stream, traverse each vertex with edges, then delete all edges in random order."""
    stream = Events.concatenate(batch.events for batch in workload.batches)
    edges = stream.settled()
    sources = np.unique(edges.src).tolist()
    store = STORES[name]()
    baseline(store, stream)
    inserted, footprint = store.lines, store.footprint()
    for vertex in sources:
        store.neighbours(vertex)
    traversed = store.lines
    edges = edges[np.random.default_rng(1).permutation(len(edges))]
    baseline(store, Events(edges.src, edges.dst, delete=np.ones(len(edges), bool)))
    return [
        inserted / len(stream),
        (store.lines - traversed) / len(edges),
        (traversed - inserted) / len(sources),
        footprint / len(edges),
    ]


def _churn() -> Iterator[str]:
    yield "| Store | Lines an event | Longest search (entries) | Bytes before | Bytes after |"
    yield "|---|--:|--:|--:|--:|"
    count = CHURN_DEGREE + CHURN_EVENTS // 2
    targets = (1 + np.random.default_rng(1).choice(2**31, count, replace=False)).tolist()
    for name, new_store in STORES.items():
        store = new_store()
        for target in targets[:CHURN_DEGREE]:
            store.insert(0, target)
        lines, footprint, searched = store.lines, store.footprint(), [store.searched]
        for oldest, new in zip(targets, targets[CHURN_DEGREE:], strict=False):
            store.insert(0, new)
            searched.append(store.searched)
            store.delete(0, oldest)
            searched.append(store.searched)
        yield (
            f"| {name} | {(store.lines - lines) / CHURN_EVENTS:.2f} | {np.diff(searched).max()} "
            f"| {footprint:,} | {store.footprint():,} |"
        )


def _paths(workloads: dict[str, Workload]) -> Iterator[str]:
    yield "| Graph | Update | Visits | Scans | Entries searched | Lines |"
    yield "|---|---|--:|--:|--:|--:|"
    for graph, workload in workloads.items():
        for update in (baseline, reordered, usc):
            store = STORES["adjacency"]()
            applied = [update(store, batch.events) for batch in workload.batches]
            visits, scans = np.sum([(each.visits, each.scans) for each in applied], axis=0)
            yield (
                f"| {graph} | {update.__name__} | {visits:,} | {scans:,} "
                f"| {store.searched:,} | {store.lines:,} |"
            )
