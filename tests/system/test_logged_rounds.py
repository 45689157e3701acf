"""Rounds that start from a log of raw events, which the host writes, against the golden model."""

import numpy as np
import pytest
from graphtide.firmware.host.compute import changes
from graphtide.streams import Events, load_workload

from .rounds import checked, churn, flapping, repairing, total


@pytest.fixture(autouse=True)
def shuffled(monkeypatch):
    """A log is exact in any order, as the tiles' interleaving needs."""
    entries, random = changes.log_entries, np.random.default_rng(1)
    monkeypatch.setattr(
        changes, "log_entries", lambda *given, **kind: random.permutation(entries(*given, **kind))
    )


def repaired(workload, config, algorithm):
    return checked(workload, repairing(config), algorithm, oca=False, stalls=0.2)


@pytest.mark.parametrize("algorithm", ["bfs", "sssp", "sswp", "cc"])
@pytest.mark.parametrize("variant", [False, True], ids=["directed-integer", "undirected-float"])
def test_a_log_that_changes_each_edge_many_times(published, algorithm, variant):
    workload = load_workload(flapping(12, 1500, floats=variant), batch_size=75, undirected=variant)
    assert total(repaired(workload, published, algorithm), "vertices_revoked")


@pytest.mark.parametrize("algorithm", ["bfs", "sssp", "sswp", "cc", "charge", "reliability"])
@pytest.mark.parametrize(
    ("machine", "make", "vertices", "batch_size"),
    [
        ("improved", flapping, 10, 3),
        ("published", flapping, 20, 61),
        ("published", flapping, 160, 333),
        ("improved", churn, 400, 150),
    ],
    ids=["short", "resident", "sliced", "growing"],
)
def test_two_clusters_share_a_log(request, machine, algorithm, make, vertices, batch_size):
    events = make(vertices, min(1800, 40 * batch_size), floats=algorithm == "reliability")
    workload = load_workload(events, batch_size=batch_size)
    repaired(workload, request.getfixturevalue(machine), algorithm)


def test_a_round_that_serves_two_batches_reads_the_events_of_both(published):
    result = checked(load_workload(flapping(20, 900), batch_size=61), published, "sssp")
    assert not all(batch.computed for batch in result.batches)
    assert total(result, "vertices_revoked")


def test_a_dead_edge_leaves_no_overflow_behind(published):
    big = 2**31 - 1
    events = Events([0, 0, 1, 1], [1, 1, 2, 2], [big] * 4, [0, 0, 0, 1])
    result = repaired(load_workload(events, batch_size=2), published, "sssp")
    assert result.values.tolist() == [0, big, np.inf]


@pytest.mark.parametrize("algorithm", ["sssp", "charge"])
def test_new_edges_without_weights_are_read_once(published, algorithm):
    workload = load_workload(Events([0] * 6, range(1, 7)), batch_size=3)
    count = repaired(workload, published, algorithm).batches[1].compute_counters
    assert (count["edges"], count["vertices_revoked"]) == (3, 0)
