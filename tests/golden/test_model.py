import numpy as np
import pytest
from graphtide.golden import STORES, Model
from graphtide.streams import Events, InputError, load_workload


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("update", ["hau", "usc"])
@pytest.mark.parametrize(("undirected", "floats"), [(False, False), (True, True)])
def test_the_snapshot_and_the_store_hold_the_stream_so_far(
    workload_of, churn, store, update, undirected, floats
):
    events = churn(2, floats=floats)
    workload = workload_of(events, batch_size=23, initial=70, undirected=undirected)
    model = Model(workload, algorithm="none", update=update, store=store)
    history = []
    for batch in workload.batches:
        model.step(batch)
        edges = model.edges()
        history.append(edges)
        stored = [
            (vertex, *edge)
            for vertex in range(batch.vertices)
            for edge in sorted(model.store.neighbours(vertex))
        ]
        assert stored == list(zip(edges.src, edges.dst, edges.weight, strict=True))
    for count, edges in enumerate(history, 1):  # later steps left the earlier snapshots alone
        so_far = events[: 70 + 23 * count]
        assert edges == (so_far.mirrored() if undirected else so_far).settled()
        assert edges.weight.dtype == (np.float32 if floats else np.int32)


def test_a_step_reports_its_own_work_and_absent_deletes(workload_of):
    events = Events([0, 0, 0, 0], [1, 2, 3, 2], delete=[0, 0, 1, 1])
    workload = workload_of(events, initial=2)
    step = Model(workload).step(workload.batches[0])
    assert step.work == {"visits": 2, "scans": 2, "searched": 4, "lines": 4}
    assert step.absent_deletes == 1


def test_a_deferred_round_keeps_the_old_values_but_not_the_old_edges(workload_of):
    workload = workload_of(Events([0, 1, 2], [1, 2, 3]), batch_size=1)
    model, seen = Model(workload), []
    for batch in workload.batches:
        computed = model.step(batch).decision.computed
        seen.append((computed, len(model.edges()), model.values().tolist()))
    assert seen == [(True, 1, [0, 1]), (False, 2, [0, 1]), (True, 3, [0, 1, 2, 3])]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "dfs"}, "unknown algorithm 'dfs': choose from bfs, sssp"),
        ({"store": "csr"}, "unknown store 'csr': choose from adjacency, graphtango, stinger"),
        ({"iterations": 3}, "for pagerank and ppr, not bfs"),
        ({"algorithm": "pagerank", "iterations": -1}, "0 or more"),
        ({"algorithm": "pagerank", "iterations": 2.5}, "--iterations must be a whole number"),
    ],
)
def test_bad_options_are_refused(workload_of, options, cause):
    with pytest.raises(InputError, match=cause):
        Model(workload_of(Events([0], [1])), **options)


def test_batches_out_of_order_are_refused(workload_of):
    workload = workload_of(Events([0, 1], [1, 2]), batch_size=1)
    with pytest.raises(InputError, match="batch 0 is next, not 1"):
        Model(workload).step(workload.batches[1])


def test_mathoverflow_uses_both_paths_and_aggregates_rounds(data):
    workload = load_workload(data / "temporal/sx-mathoverflow.txt.gz", batch_size=28000)
    model = Model(workload)
    decisions = [model.step(batch).decision for batch in workload.batches]
    assert {decision.path for decision in decisions} == {"hau", "usc"}
    assert not all(decision.computed for decision in decisions)
    assert (len(model.values()), len(model.edges())) == (24_818, 239_978)


@pytest.mark.parametrize("update", ["hau", "usc"])
def test_an_undirected_absent_delete_counts_once(update):
    deletions = Events([0, 2, 3], [1, 1, 3], delete=[True] * 3)
    workload = load_workload(deletions, initial=[(0, 2), (1, 3)], undirected=True)
    assert Model(workload, update=update).step(workload.batches[0]).absent_deletes == 3
