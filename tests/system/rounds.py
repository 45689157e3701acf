"""Made-up streams, and checked runs of them, for the tests of the compute engine."""

from pathlib import Path

import numpy as np
from graphtide.run.loop import RunOptions
from graphtide.sim_tb.native.simulator import compare
from graphtide.streams import Events

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "charge.py"
ALGORITHMS = ["bfs", "sssp", "sswp", "cc", "pagerank"]

# Changes to `tiny`: two clusters, more lanes than updating elements, and buffers that hold only 128
# vertices. A lane has two places in each bin, so that rows spill at once.
SLICED = {"update.enabled": False, "memory.channels": 2, "memory.latency": 30} | {
    f"compute.{key}": value
    for key, value in {
        "algorithms": ",".join([*ALGORITHMS, "ppr", "reach", "kcore", "charge", "reliability"]),
        "clusters": 2,
        "pes": 4,
        "lanes": 2,
        "vertex_buffer": 32,
        "recent_rows": 8,
        "split_threshold": 16,
        "combining_stages": 2,
        "bin_depth": 2,
        "segmenting": True,
        "clustering": True,
    }.items()
}


def churn(vertices, count, *, floats=False, seed=1):
    """A growing, skewed graph: a third of the events delete an edge and a sixth reweigh one."""
    random = np.random.default_rng(seed)
    so_far = np.minimum(vertices, np.arange(count) * 2 * vertices // count + 5)
    ends = (random.random((2, count)) ** [[2], [1.5]] * so_far).astype(int)
    kind, earlier = random.random(count), (random.random(count) * np.arange(count)).astype(int)
    kind[0] = 1
    weight = random.random(count) ** 4 if floats else random.integers(0, 9, count)
    return Events(*np.where(kind < 1 / 2, ends[:, earlier], ends), weight, kind < 1 / 3)


def flapping(vertices, count, *, floats=False):
    """A few edges for each vertex, each inserted, reweighted and deleted again and again."""
    random = np.random.default_rng(vertices)
    ends = random.integers(0, vertices, (2, 3 * vertices))
    ends[0, :3] = 0
    chosen = np.concatenate(([0], random.integers(0, 3 * vertices, count - 1)))
    weight = random.random(count) if floats else random.integers(0, 6, count)
    return Events(*ends[:, chosen], weight, (random.random(count) < 0.35) & (np.arange(count) > 0))


def repairing(config):
    """`config`, made to repair its values whatever that costs."""
    return config.with_settings(
        {"compute.adaptive_repair": False} if config.compute.improved else {}
    )


def checked(workload, config, algorithm, **options):
    result = compare(workload, config, RunOptions(algorithm=algorithm, **options))
    assert result.failure is None
    return result


def total(result, counter):
    return sum(batch.compute_counters.get(counter, 0) for batch in result.batches)


def cycles(result):
    return sum(batch.compute_cycles or 0 for batch in result.batches)
