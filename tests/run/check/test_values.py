import graphtide
import numpy as np
import pytest
from graphtide.golden import Model
from graphtide.golden.pagerank import power_iteration
from graphtide.run.check.values import rank_difference
from graphtide.streams import load_workload

TINY = graphtide.preset("tiny")
BIG = 2**31 - 1


def test_each_rank_is_held_to_the_iterations_from_either_start():
    workload = load_workload("rmat:8", static=True)
    edges, count = Model(workload).edges(), workload.vertices
    before = np.random.default_rng(1).dirichlet(np.ones(count - 9))
    for start in (np.pad(before, (0, 9)), np.full(count, 1 / count)):
        iterates = power_iteration(edges, start)
        found = [next(iterates) for _ in range(3)][-1].astype(np.float32).astype(float)
        assert rank_difference(found, before, 3, edges, workload.labels) is None
        for wrong in (found[7] * 1.0002, np.nan):
            found[7] = wrong
            problem = rank_difference(found, before, 3, edges, workload.labels)
            assert problem.startswith(f"vertex {workload.labels[7]}: hardware has pagerank")


def test_a_personalised_rank_may_be_off_only_by_what_fixed_point_loses():
    workload = load_workload([(k, k + 1) for k in range(300)], static=True)
    edges, labels, parts = Model(workload).edges(), workload.labels, np.eye(301)[0]
    before = 0.15 * 0.85 ** np.arange(301)
    exact = next(power_iteration(edges, before, parts))
    found = np.floor(exact * 2**55) / 2**55
    assert found[-1] == 0 < exact[-1]
    assert rank_difference(found, before, 1, edges, labels, "ppr", parts) is None
    found[150] = 0  # of 4e-12
    problem = rank_difference(found, before, 1, edges, labels, "ppr", parts)
    assert problem.startswith("vertex 150: hardware has ppr value 0,")


def test_incremental_ranks_raise_no_false_alarm():
    options = {"batch_size": 25, "window": 120, "algorithm": "pagerank"}
    assert graphtide.compare("rmat:6:4", TINY, **options).failure is None


@pytest.mark.parametrize("batch_size", [1, 2, 5])
def test_only_the_final_graph_decides_whether_a_distance_overflows(batch_size):
    far = [("a", "b", BIG), ("b", "c", BIG), ("c", "d", 1)]
    options = {"algorithm": "sssp", "batch_size": batch_size, "oca": False}
    run = graphtide.compare([*far, ("a", "c", 3), ("d", "e", 1)], TINY, **options)
    assert run.match, run.failure
    assert run.values == {"a": 0, "b": BIG, "c": 3, "d": 4, "e": 5}
    with pytest.raises(graphtide.InputError, match="vertex c overflows 32 bits"):
        graphtide.compare([*far, ("d", "e", 1)], TINY, **options)
