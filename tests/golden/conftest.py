import numpy as np
import pytest
from graphtide.golden import algorithms
from graphtide.streams import Batch, Events, Workload


def _workload(events, *, batch_size=10**9, initial=0, undirected=False, source=0):
    """A workload on ids as they are given; the first `initial` events are its initial graph."""
    seen = np.maximum.accumulate(np.maximum(events.src, events.dst).astype(int)) + 1
    vertices = int(seen[-1]) if len(events) else 0
    starts = range(initial, len(events), batch_size) or [len(events)]
    batches = []
    for index, start in enumerate(starts):
        part = events[start : start + batch_size]
        so_far = int(seen[start + len(part) - 1]) if len(events) else 0
        batches.append(Batch(index, len(part), part, so_far, last=start == starts[-1]))
    return Workload(
        labels=[f"v{vertex}" for vertex in range(vertices)],
        vertices=vertices,
        undirected=undirected,
        integer_weights=events.weight.dtype == np.int32,
        source=source,
        initial=events[:initial],
        static=initial == len(events),
        batches=batches,
    )


def _churn(seed, *, vertices=30, count=300, floats=False, deletions=0.35):
    """Random events in which deletions and repeats mostly hit earlier edges."""
    rng = np.random.default_rng(seed)
    reach = np.linspace(2, vertices, count).astype(int)
    src, dst = rng.integers(reach), rng.integers(reach)
    delete = rng.random(count) < deletions
    for at in np.flatnonzero(delete | (rng.random(count) < 0.15))[1:]:
        earlier = rng.integers(at)
        src[at], dst[at] = src[earlier], dst[earlier]
    weight = rng.integers(0, 6, count)
    return Events(src, dst, weight * rng.random(count) if floats else weight, delete)


@pytest.fixture(scope="session")
def workload_of():
    return _workload


@pytest.fixture(scope="session")
def churn():
    return _churn


@pytest.fixture(autouse=True)
def forget_registered_programs():
    before = set(algorithms.ALGORITHMS)
    yield
    for name in set(algorithms.ALGORITHMS) - before:
        del algorithms._algorithms[name]
