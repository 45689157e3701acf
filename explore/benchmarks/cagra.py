"""Misses of a PageRank iteration in a simulated cache, with and without Cagra's two techniques."""

from itertools import product
from pathlib import Path

from ...golden.cagra import SegmentedGraph, simulate_cache
from ...streams import load_workload

CACHE_BYTES = 64 * 1024
SEGMENT_VERTICES = 4096  # 8 bytes each: half the cache, which leaves room for the streams
BLOCK_VERTICES = 1024


def run(data: Path) -> str:
    """A row for each graph and layout."""
    rows = [
        "| Graph | Segments | Clustered | Expansion factor | Random misses | Sequential misses "
        "| Plain over this, all misses |",
        "|---|--:|---|--:|--:|--:|--:|",
    ]
    graphs = {"soc-Epinions1": str(data / "static/soc-Epinions1.txt.gz"), "rmat:17": "rmat:17"}
    for name, source in graphs.items():
        workload = load_workload(source, static=True)
        plain = 0
        for size, clustered in product((None, SEGMENT_VERTICES), (False, True)):
            graph = SegmentedGraph(
                workload.initial,
                workload.vertices,
                segment_size=size,
                block_size=BLOCK_VERTICES,
                clustered=clustered,
            )
            misses = simulate_cache(graph, cache_bytes=CACHE_BYTES)
            plain = plain or sum(misses)
            rows.append(
                f"| {name} | {len(graph.segments)} | {'yes' if clustered else 'no'} "
                f"| {graph.expansion_factor:.2f} | {misses.random:,} | {misses.sequential:,} "
                f"| {plain / sum(misses):.2f}x |"
            )
    return "\n".join(rows)
