"""PageRank's incremental rounds on the improved machine, which push residuals."""

import numpy as np
import pytest
from graphtide.streams import Events, load_workload

from .rounds import checked, churn, cycles, flapping, total


def ring(count):
    return Events(range(count), [*range(1, count), 0])


@pytest.mark.parametrize("undirected", [False, True])
def test_ranks_follow_a_graph_that_grows_and_loses_edges(improved, undirected):
    events = churn(125, 420)
    stream = {"initial": events[:180], "batch_size": 20, "undirected": undirected}
    result = checked(load_workload(events[180:], **stream), improved, "pagerank", stalls=0.2)
    assert total(result, "fresh_starts") < len(result.batches) / 4


def test_a_batch_that_changes_no_edge_sends_nothing_after_the_opening(improved):
    edges = flapping(100, 600)
    again = Events([0] * 4, [1] * 4)
    result = checked(
        load_workload(again, initial=edges, batch_size=1), improved, "pagerank", oca=False
    )
    assert result.batches[-1].compute_counters["iterations"] == 1


def test_a_new_trap_costs_far_less_than_a_fresh_start(improved):
    trap = Events([0, 8, 8], [1, 8, 9], delete=np.arange(3) == 2)
    workload = load_workload(trap, initial=ring(128), batch_size=1)
    pushed, afresh = (
        checked(workload, improved, "pagerank", oca=False, incremental=each)
        for each in (True, False)
    )
    assert pushed.values[8] == pytest.approx(1 / 0.15 / 128, rel=1e-4)
    assert total(pushed, "fresh_starts") == 0
    assert total(pushed, "edges") < total(afresh, "edges") / 10
    assert cycles(pushed) < cycles(afresh)


def test_a_hub_that_loses_its_rank_leaves_no_error_behind(improved):
    """The hub holds nearly half of all rank, and hands it to one vertex."""
    leaves = list(range(2, 120))
    star = Events([0, *leaves, *[1] * len(leaves)], [1, *[0] * len(leaves), *leaves])
    moves = Events(
        [0, *leaves * 2],
        [1, *[0] * len(leaves), *leaves[1:], 2],
        delete=np.repeat([False, True, False], [1, 118, 118]),
    )
    workload = load_workload(
        Events.concatenate([moves[:1]] * 236 + [moves[1:]]), initial=star, batch_size=236
    )
    assert total(checked(workload, improved, "pagerank", oca=False), "fresh_starts") == 0


def test_a_graph_that_grows_manyfold_starts_afresh(improved):
    events = Events.concatenate([ring(10)] * 12 + [ring(120)])
    result = checked(load_workload(events, batch_size=120), improved, "pagerank", oca=False)
    assert result.batches[-1].compute_counters["fresh_starts"] == 1


def test_ranks_outgrow_the_buffers(improved):
    chords = Events(range(6), range(126, 132))
    workload = load_workload(chords, initial=ring(126), batch_size=1)
    assert workload.vertices > improved.compute.capacity
    checked(workload, improved, "pagerank", oca=False)


@pytest.mark.signoff
def test_no_error_builds_up_over_2000_batches(improved):
    ends = (np.random.default_rng(1).random((2, 4000)) ** 2 * 60).astype(int)
    workload = load_workload(Events(*ends), batch_size=2, window=150)
    result = checked(workload, improved, "pagerank", oca=False)
    assert len(result.batches) >= 2000 > 20 * total(result, "fresh_starts")
